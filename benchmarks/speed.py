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

from common import arguments, table

PEER_SCRIPT = """
import sys, numpy as np
from causallearn.search.FCMBased.ANM.ANM import ANM
data = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
print(ANM().cause_or_effect(data[:, :1], data[:, 1:]))
"""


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
    times = [
        seconds(lambda: orient(sample.x, sample.y, model=method))
        for _ in range(6 if n <= 10**5 else 2)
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


def throughput():
    """Return the machine's GFLOP/s and exp rate in JAX, and the same for the hot loop."""
    import jax
    import numpy as np

    import anmcheck
    from anmcheck.core import whitened
    from anmcheck.core.runtime import computing

    def rate(work, function, *arguments):
        arguments = jax.device_put(arguments)
        return (
            work
            / 1e9
            / min(seconds(lambda: jax.block_until_ready(function(*arguments))) for _ in range(30))
        )

    calls, original = [], whitened.cross_sums
    whitened.cross_sums = lambda *arguments: calls.append(arguments) or original(*arguments)
    sample = anmcheck.simulate.causal_arrow(1000)
    anmcheck.goodness_of_fit(sample.x, sample.y)
    side, inputs, noise, _ = calls[-1]
    rank, directions = side.features.projection.shape
    with computing():
        square = np.random.default_rng(0).random((1024, 1024))
        points = rate(noise.size, original, *calls[-1])
        return (
            rate(2 * 1024**3, jax.jit(lambda a: a @ a), square),
            points * 2 * directions * (rank + 2 * inputs.shape[1]),
            rate(512 * 1024, jax.jit(jax.numpy.exp), square[:512]),
            points * rank,
        )


def process(*arguments, cache=None):
    """Run Python, and return its output, its seconds and its peak in MiB."""
    with tempfile.TemporaryDirectory() as empty:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        environment = os.environ | threads | {"JAX_COMPILATION_CACHE_DIR": cache or empty}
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
    small, middle, large, big, huge = (
        (100, 200, 400, 5000, 50_000) if args.quick else (1000, 2000, 4000, 10**5, 10**6)
    )
    peer = {n: apart(time_pair, "causal-learn", n) for n in (small, middle, large)}

    def row(label, against, cold, warm, memory):
        ratio = f"{peer[against][1] / warm:.1f} (n = {against})" if against else ""
        return label, f"{cold:.2f}", f"{warm:.3f}", f"{memory:.0f}", ratio

    def rows():
        for n, found in peer.items():
            yield row(f"causal-learn, n = {n}", None, *found)
        for model in ("additive", "auto"):
            for n in (small, large):
                yield row(f"{model}, n = {n}", n, *apart(time_pair, model, n))
        for n in (big, huge):
            yield row(f"additive, n = {n}", middle, *apart(time_pair, "additive", n))
        if "ANMCHECK_DATA" in os.environ and not args.quick:
            with tempfile.TemporaryDirectory() as cache:
                suite = Path(os.environ["ANMCHECK_DATA"]) / "tuebingen"
                cold, warm = (
                    process("-m", "anmcheck", "orient", suite, cache=cache) for _ in range(2)
                )
            yield row(
                "Tübingen, 108 pairs, whole process", large, cold[1], warm[1], max(cold[2], warm[2])
            )

    table(
        args,
        "speed",
        ["Run", "Cold, s", "Warm, s", "Peak, MiB", "Times faster than causal-learn, warm"],
        rows(),
    )


def startup(args):
    with tempfile.TemporaryDirectory() as cache:
        file = Path(cache) / "pair.csv"
        process("-m", "anmcheck", "simulate", "causal-arrow", "-n", 1000, "-o", file)
        commands = {
            "anmcheck orient": ("-m", "anmcheck", "orient", file),
            "causal-learn script": ("-c", PEER_SCRIPT, file),
        }
        runs = {
            name: [process(*command, cache=cache) for _ in range(2)]
            for name, command in commands.items()
        }
    rows = [(name, f"{a[1]:.2f}", f"{b[1]:.2f}", f"{b[2]:.0f}") for name, (a, b) in runs.items()]
    table(
        args,
        "startup",
        ["Whole process, n = 1000", "First run, s", "Second run, s", "Peak, MiB"],
        rows,
    )


def memory(args):
    count = 50 if args.quick else 5000
    header = ["Pairs done", *(str(count * fifth // 5) for fifth in range(1, 6))]
    table(args, "memory", header, [["Peak, MiB", *map(round, apart(memory_over_a_batch, count))]])


def hot_loop(args):
    flops, own_flops, exps, own_exps = apart(throughput)
    rows = [
        (name, f"{machine:.2f}", f"{own:.2f}", f"{own / machine:.0%}")
        for name, machine, own in (
            ("matrix multiply, GFLOP/s", flops, own_flops),
            ("exp, 10^9/s", exps, own_exps),
        )
    ]
    table(args, "hot-loop", ["Operation", "Machine", "Hot loop", "Share"], rows)


def time_graph(method, count):
    """Return the seconds of a first graph, the warm mean of `count` graphs, and the peak in MiB."""
    import graphs

    def once(seed):
        found = (
            graphs.resit("additive", seed)
            if method == "RESIT"
            else graphs.ours("additive", {}, 10, seed)
        )
        return found[-1]

    rounds = 1 if method == "RESIT" else 2  # RESIT compiles nothing
    times = [once(seed) for _ in range(rounds) for seed in range(count)]
    return times[0], sum(times[-count:]) / count, peak()


def graph(args):
    count = 1 if args.quick else 3
    found = {method: apart(time_graph, method, count) for method in ("RESIT", "anmcheck")}
    rows = [
        (method, f"{cold:.1f}", f"{warm:.1f}", f"{memory:.0f}", f"{found['RESIT'][1] / warm:.1f}")
        for method, (cold, warm, memory) in found.items()
    ]
    header = ["A graph of 10 nodes", "Cold, s", "Warm, s", "Peak, MiB", "Times faster, warm"]
    table(args, "graph-speed", header, rows)


def main():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import anmcheck

    compileall.compile_dir(Path(anmcheck.__file__).parent, quiet=1)  # as pip leaves it
    parts = {
        "pairs": pairs,
        "startup": startup,
        "graph": graph,
        "memory": memory,
        "hot-loop": hot_loop,
    }
    args, chosen = arguments(__doc__, parts)
    for part in chosen:
        part(args)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(globals()[sys.argv[2]](*json.loads(sys.argv[3]))))
    else:
        main()
