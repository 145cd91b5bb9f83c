"""Batches on local cores, and on a real Dask cluster on loopback."""

import operator
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from samples import FEW, PAIRS

from anmcheck import AnmcheckError, orient_graph, orient_pairs
from anmcheck.workers.cluster import group_size
from anmcheck.workers.pool import Workers
from anmcheck.workers.tasks import Task


def assert_same(first, second):
    assert [record.verdict for record in first] == [record.verdict for record in second]
    for name in ("score", "log_p_forward", "log_p_backward"):
        np.testing.assert_allclose(
            *(batch.to_frame()[name] for batch in (first, second)), rtol=1e-5
        )


def wait_for_entry(journal, ended):
    while not ended() and not (journal.exists() and journal.read_bytes().count(b"\n") > 1):
        time.sleep(0.01)


@pytest.fixture
def cluster(need):
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with need("distributed").LocalCluster(n_workers=2, **settings) as running:
        yield running


def test_jobs_give_the_serial_result():
    assert_same(orient_pairs(FEW, n_jobs=2), orient_pairs(FEW))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_workers_end_when_the_run_is_killed():
    script = """
import time
from anmcheck.workers.tasks import Task
from anmcheck.workers.pool import Workers
for _ in Workers(2).run(Task(s, time.sleep, (s,), ()) for s in (0, 150, 150, 150)):
    print("running", flush=True)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        assert process.stdout.readline() == b"running\n"
        process.kill()
        assert process.communicate(timeout=100)[0] == b""  # a live worker holds the pipe open


@pytest.mark.slow
def test_a_cluster_survives_the_loss_of_a_worker(need, cluster, tmp_path, arrow):
    need("anmcheck_lightgbm")
    options = {"regressor": "lightgbm:n_estimators=30", "model": "additive"}
    journal, frame = tmp_path / "journal", pd.DataFrame({"x": arrow.x, "y": arrow.y})
    with cluster.get_client() as client, ThreadPoolExecutor() as pool:
        victim = need("psutil").Process(next(iter(cluster.workers.values())).pid)
        address = cluster.scheduler_address
        running = pool.submit(orient_pairs, PAIRS, scheduler=address, checkpoint=journal, **options)
        wait_for_entry(journal, running.done)
        victim.kill()
        assert not running.done()
        assert_same(running.result(200), orient_pairs(PAIRS, **options))
        graph = orient_graph(frame, nx.Graph([("x", "y")]), scheduler=client)
    serial = orient_graph(frame, nx.Graph([("x", "y")]))
    assert graph.edges["x", "y"]["score"] == pytest.approx(serial.edges["x", "y"]["score"])


@pytest.mark.slow
def test_grouped_tasks_get_their_own_columns_even_if_every_worker_is_lost(
    need, cluster, monkeypatch
):
    monkeypatch.setattr("anmcheck.workers.cluster._BUNDLE_BYTES", 24)  # three columns a bundle
    columns = [np.array([float(number)]) for number in range(40)]
    tasks = [
        Task((i, j), operator.sub, (), (columns[i], columns[j])) for i, j in np.ndindex(40, 40)
    ]
    monkeypatch.setattr("anmcheck.workers.cluster.group_size", lambda *_: 50)
    with Workers(scheduler=cluster.scheduler_address, shared=columns[:30]) as workers:
        results = workers.run(tasks)
        found = [next(results)]
        for nanny in list(cluster.workers.values()):
            need("psutil").Process(nanny.pid).kill()
        found += results
    assert sorted((key, value[0]) for key, value in found) == [
        ((i, j), i - j) for i, j in np.ndindex(40, 40)
    ]


def test_groups_grow_with_the_cluster_and_slow_tasks_go_alone():
    assert group_size(2, 0.2) == group_size(256, 60) == group_size(0, 0.2) == 1
    assert 1 < group_size(64, 0.2) < group_size(256, 0.2) < group_size(256, 0) <= 256


@pytest.mark.slow
def test_a_failing_cluster_is_explained(cluster):
    with pytest.raises(AnmcheckError, match="not LocalCluster"):
        orient_pairs(FEW, scheduler=cluster)
    with cluster.get_client() as client:
        odd = min(client.nthreads())
        client.run(exec, "import anmcheck; anmcheck.__version__ = 'other'", {}, workers=[odd])
        with pytest.raises(AnmcheckError, match=f"install anmcheck .* {odd}$"):
            orient_pairs(FEW, scheduler=client)


@pytest.mark.slow
def test_the_command_reports_a_lost_scheduler_in_one_line(cluster, tmp_path):
    table, journal = tmp_path / "table.csv", tmp_path / "journal"
    pd.DataFrame(np.random.default_rng(0).random((250, 30))).add_prefix("v").to_csv(
        table, index=False
    )
    flags = ["--scheduler", cluster.scheduler_address, "--checkpoint", journal]
    command = [sys.executable, "-m", "anmcheck", "orient", table, *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for_entry(journal, lambda: process.poll() is not None)
        cluster.close()
        *warned, error = process.communicate(timeout=200)[1].splitlines()
    assert (process.returncode, "connection to the cluster was lost" in error) == (2, True)
    assert all(line.startswith("warning: ") for line in warned)


@pytest.mark.slow
def test_an_adaptive_cluster_starts_its_first_worker_and_the_device_is_its_own(need):
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with need("distributed").LocalCluster(n_workers=0, **settings) as running:
        running.adapt(minimum=0, maximum=1, interval="200ms", wait_count=50)
        assert_same(orient_pairs(FEW, scheduler=running.scheduler_address), orient_pairs(FEW))
        if jax.default_backend() == "cpu":
            with pytest.raises(AnmcheckError, match=r"on a worker.*no gpu"):
                orient_pairs(FEW, scheduler=running.scheduler_address, device="gpu")
