"""A batch on one core, on two, and on a Dask cluster of two workers; and what a client can feed."""

import os
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from common import arguments, table
from speed import peak

import anmcheck
from anmcheck.simulate import random_graph

ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": "268435456", "MALLOC_MMAP_THRESHOLD_": "33554432"}


def local_cluster():
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


def workers(args):
    """All pairs of a simulated network, timed once every process has started."""
    data = random_graph(nodes=5 if args.quick else 15, edges=5 if args.quick else 22).data

    def timed(**where):
        anmcheck.orient_pairs(data, **where)
        start = time.perf_counter()
        found = anmcheck.orient_pairs(data, **where).to_frame()
        return time.perf_counter() - start, found

    runs = {"serial": timed(), "--jobs 2": timed(n_jobs=2)}
    for name, settings in (
        ("Dask's own allocator settings", {}),
        ("started as documented", ALLOCATOR),
    ):
        with mock.patch.dict(os.environ, settings), local_cluster() as cluster:
            runs[f"2 Dask workers, {name}"] = timed(scheduler=cluster.scheduler_address)
    alone, expected = runs["serial"]
    logs = ["log_p_forward", "log_p_backward"]
    rows = [
        (
            name,
            f"{seconds / len(found):.3f}",
            f"{alone / seconds:.2f}",
            f"{(found.verdict == expected.verdict).sum()} of {len(found)}",
            f"{(found[logs] - expected[logs]).abs().max().max():.0e}",
        )
        for name, (seconds, found) in runs.items()
    ]
    header = ["Run", "Seconds a pair", "Speed-up", "Same verdicts", "Largest gap in log p"]
    table(args, "workers", header, rows)


def client(args):
    """All pairs of 1,000 constant columns, which are skipped at once, leaving the handling."""
    data = pd.DataFrame(np.ones((1000, 100 if args.quick else 1000))).add_prefix("v")
    with local_cluster() as cluster, tempfile.TemporaryDirectory() as folder:
        start = time.process_time()  # the scheduler is a thread of this process
        batch = anmcheck.orient_pairs(
            data, scheduler=cluster.scheduler_address, checkpoint=Path(folder) / "checkpoint"
        )
        spent = time.process_time() - start
    header = ["Pairs", "Client and scheduler, CPU seconds", "Pairs a second", "Peak, MiB"]
    table(args, "client", header, [(len(batch), *map(round, (spent, len(batch) / spent, peak())))])


if __name__ == "__main__":
    args, chosen = arguments(__doc__, {"client": client, "workers": workers})
    for part in chosen:
        part(args)
