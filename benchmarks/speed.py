"""Time and peak memory, beside causal-learn's ANM on the same data in the same run.

Every measurement is a fresh process, confined to one core where the system allows it.
"""

import compileall
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import arguments, public_data, table

PEER_SCRIPT = """
import sys, numpy as np
from causallearn.search.FCMBased.ANM.ANM import ANM
data = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
print(ANM().cause_or_effect(data[:, :1], data[:, 1:]))
"""
RESIT_SCRIPT = """
import sys, lingam, numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
model = lingam.RESIT(HistGradientBoostingRegressor(max_depth=3, random_state=0))
print(model.fit(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)).causal_order_)
"""
GRAPH_SCRIPT = """
import sys
sys.path.insert(0, sys.argv[2])
import anmcheck, pandas
truth = anmcheck.read_graph(sys.argv[1] + "/truth1.edges")
anmcheck.orient_graph(pandas.read_csv(sys.argv[1] + "/data1.csv"), list(truth.edges))
"""
COMMAND = ("-m", "anmcheck")


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def time_pair(method, n):
    """Return cold seconds, the median of the warm ones, and the peak in MiB."""
    import anmcheck

    sample = anmcheck.simulate.causal_arrow(n)
    if method == "causal-learn":  # it compiles nothing, so one call is timed
        from causallearn.search.FCMBased.ANM.ANM import ANM

        once = seconds(lambda: ANM().cause_or_effect(sample.x[:, None], sample.y[:, None]))
        return once, once, peak()
    orient = anmcheck.orient_pair
    y, model = (sample.y.round(1), "auto") if method == "rounded" else (sample.y, method)
    times = [
        seconds(lambda: orient(sample.x, y, model=model)) for _ in range(12 if n < 10**5 else 2)
    ]
    return times[0], sorted(times[1:])[len(times) // 2 - 1], peak()


def memory_over_a_batch(count):
    """Return the peak in MiB after each fifth of one batch of mixed sizes."""
    import anmcheck
    from anmcheck.builtin.scorers import Debiased

    peaks = []

    def watching(problem):
        peaks.append(peak())
        return Debiased()(problem)

    sizes = [40 + (number * 37) % 900 for number in range(count)]
    samples = (anmcheck.simulate.causal_arrow(n, seed=seed) for seed, n in enumerate(sizes))
    anmcheck.orient_pairs([(s.x, s.y) for s in samples], model="additive", scorer=watching)
    return [peaks[len(peaks) * fifth // 5 - 1] for fifth in range(1, 6)]


def process(*arguments):
    """Run Python, and return its output, its seconds and its peak in MiB."""
    with tempfile.TemporaryDirectory() as empty:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        environment = os.environ | threads | {"JAX_COMPILATION_CACHE_DIR": empty}
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, env=environment
        )
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {arguments}")
    return (
        output,
        time.perf_counter() - start,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
    )


def apart(function, *arguments):
    return json.loads(process(__file__, "--child", function.__name__, json.dumps(arguments))[0])


def pairs(args):
    small, middle, big, huge = (
        (100, 200, 5000, 50_000) if args.quick else (1000, 1500, 10**5, 10**6)
    )
    peer = {n: apart(time_pair, "causal-learn", n) for n in (small, middle)}

    def row(label, against, _, warm, memory):
        ratio = f"{peer[against][1] / warm:.1f} (n = {against})" if against else ""
        return label, f"{warm:.3f}", f"{memory:.0f}", ratio

    def rows():
        for n, found in peer.items():
            yield row(f"causal-learn, n = {n}", None, *found)
        for model in ("additive", "auto", "rounded"):
            label = "auto, on a rounded effect" if model == "rounded" else model
            yield row(f"{label}, n = {small}", small, *apart(time_pair, model, small))
        for n in (big, huge):
            yield row(f"additive, n = {n}", middle, *apart(time_pair, "additive", n))

    table(args, "speed", ["Run", "Warm, s", "Peak, MiB", "Times faster than causal-learn"], rows())


def first_runs(args):
    with tempfile.TemporaryDirectory() as folder:
        pair, data, skeleton = (Path(folder) / name for name in ("p.csv", "d.csv", "s.txt"))
        process(*COMMAND, "simulate", "causal-arrow", "-n", 1000, "-o", pair)
        process(*COMMAND, "simulate", "graph", "-o", data, "--skeleton", skeleton)
        cases = {
            "One pair, beside causal-learn": ((pair,), ("-c", PEER_SCRIPT, pair)),
            "A graph, beside RESIT": ((data, "--skeleton", skeleton), ("-c", RESIT_SCRIPT, data)),
        }
        rows = []
        for name, (ours, theirs) in cases.items():
            ours, theirs = process(*COMMAND, "orient", *ours)[1], process(*theirs)[1]
            rows.append((name, *(f"{value:.2f}" for value in (ours, theirs, ours / theirs))))
    table(args, "first-runs", ["Whole process", "anmcheck, s", "Peer, s", "Ratio"], rows)


def real_graphs(args):
    """Time the true skeletons here and in an earlier checkout, which ANMCHECK_BEFORE names."""
    if "ANMCHECK_BEFORE" not in os.environ:
        print("skipped: set ANMCHECK_BEFORE to a checkout of commit 11badf7")
        return

    def rows():
        for name in ("sachs-853", "light-tunnel"):
            folder = public_data().resolve() / "graphs" / name
            ours, theirs = (
                process("-c", GRAPH_SCRIPT, folder, home)[1]
                for home in (Path(__file__).parent.parent, os.environ["ANMCHECK_BEFORE"])
            )
            yield name, *(f"{value:.1f}" for value in (ours, theirs, theirs / ours))

    table(args, "real-graphs", ["Graph", "Now, s", "Before, s", "Times faster"], rows())


def memory(args):
    count = 50 if args.quick else 5000
    header = ["Pairs done", *(str(count * fifth // 5) for fifth in range(1, 6))]
    table(args, "memory", header, [["Peak, MiB", *map(round, apart(memory_over_a_batch, count))]])


def main():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import anmcheck

    compileall.compile_dir(Path(anmcheck.__file__).parent, quiet=1)  # as pip leaves it
    parts = {
        "pairs": pairs,
        "first-runs": first_runs,
        "real-graphs": real_graphs,
        "memory": memory,
    }
    args, chosen = arguments(__doc__, parts)
    for part in chosen:
        part(args)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(globals()[sys.argv[2]](*json.loads(sys.argv[3]))))
    else:
        main()
