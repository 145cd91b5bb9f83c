"""Summary graphs of series, beside tigramite's PCMCI+ and lingam's VARLiNGAM.

The real series are test sets; they, netsim and finance need ANMCHECK_DATA.
"""

import signal

import numpy as np
import pandas as pd
from common import arguments, gather, repeat, table, timed
from networks import arrows, with_truth
from speed import peak

import anmcheck

LAGS = 3
FRESH = 1000  # the independent series of earlier seeds served to choose settings
PEER_SECONDS = 45  # of processor time, for one table
PATIENCE = 5  # times our own time, for the comparison of speed
PUBLIC = {
    "netsim": (1, 2, 3, 5, 8, 10, 11),
    "finance": (1,),
    "it-monitoring": (1, 3, 4, 6),
    "rivers-flood": (1,),
}


def pcmci(data, lags=LAGS, test=None):
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    search = PCMCI(DataFrame(data.to_numpy(float)), test or ParCorr())
    links = search.run_pcmciplus(tau_max=lags, pc_alpha=0.01)["graph"]
    return {(data.columns[i], data.columns[j]) for i, j, _ in np.argwhere(links == "-->") if i != j}


def varlingam(data):
    import lingam

    scaled = ((data - data.mean()) / data.std()).to_numpy()
    weights = lingam.VARLiNGAM(lags=LAGS, random_state=0).fit(scaled).adjacency_matrices_
    return {(data.columns[i], data.columns[j]) for _, j, i in np.argwhere(weights) if i != j}


def f1(drawn, true):
    return 2 * len(drawn & true) / max(len(drawn) + len(true), 1)


def in_time(seconds, peer, data, **options):
    """Return a peer's arrows, or None if it runs out of processor time."""

    def stop(*_):
        raise TimeoutError

    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        return timed(peer, data, **options)[0]
    except TimeoutError:
        return None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def compared(kind, number):
    """Return F1 as drawn and as forced, the peers', and the arrows right, reversed and other."""
    if kind == "simulated":
        nodes = 6 + number % 5
        sample = anmcheck.simulate.series(nodes=nodes, edges=nodes + 1, seed=number)
        data, true = sample.data, set(sample.graph.edges)
    else:
        data, true = with_truth(f"series/{kind}", number)
    graph = anmcheck.discover(data, lags=LAGS, force=True)
    drawn = {arc for arc in arrows(graph) if graph.edges[arc]["status"] != "forced"}
    answers = (in_time(PEER_SECONDS, peer, data) for peer in (pcmci, varlingam))
    peers = (np.nan if answer is None else f1(answer, true) for answer in answers)
    turned = {(u, v) for u, v in drawn - true if (v, u) in true}
    counts = len(drawn & true), len(turned), len(drawn - true - turned)
    return f1(drawn, true), f1(arrows(graph), true), *peers, *counts


def scores(args, name, kinds):
    def rows():
        for kind, numbers in kinds.items():
            results = np.array(gather(args, compared, [(kind, number) for number in numbers]))
            means = (
                f"{mean:.2f}".replace("nan", "timed out") for mean in results[:, :4].mean(axis=0)
            )
            yield kind, len(numbers), *means, *results[:, 4:].sum(axis=0).astype(int)

    header = ["Series", "Tables", "F1", "F1, forced", "PCMCI+", "VARLiNGAM"]
    table(args, name, [*header, "Arrows right", "Reversed", "Other"], rows())


def simulated(args):
    scores(args, "series-simulated", {"simulated": range(2 if args.quick else 10)})


def design(args):
    scores(args, "series-design", {kind: PUBLIC[kind] for kind in ("netsim", "finance")})


def real(args):
    scores(args, "series-real", {kind: PUBLIC[kind] for kind in ("it-monitoring", "rivers-flood")})


def any_edge(kind, seed, steps=500, columns=5):
    rng = np.random.default_rng(FRESH + seed)
    noise, time = rng.standard_normal((steps, columns)), np.arange(steps)[:, None]
    values = {
        "walks": noise.cumsum(axis=0),
        "trends": noise + rng.uniform(-8, 8, columns) * time / steps,
        "seasons": noise + 2 * np.sin(2 * np.pi * time / 24 + rng.uniform(0, 7, columns)),
    }[kind]
    return anmcheck.discover(pd.DataFrame(values), lags=2).number_of_edges() > 0


def independent(args):
    runs = {kind: repeat(args, 100, any_edge, kind) for kind in ("walks", "trends", "seasons")}
    rows = ((kind, len(each), int(each.sum())) for kind, each in runs.items())
    table(args, "series-independent", ["Series", "Tables", "With any edge"], rows)


def speed(args):
    """Beside PCMCI+ with its nearest-neighbour test. Run this part alone, for the memory's sake."""
    data = anmcheck.simulate.series(2000, nodes=10, edges=11, lags=LAGS).data
    ours, memory = timed(anmcheck.discover, data, lags=LAGS)[1], round(peak())

    from tigramite.independence_tests.cmiknn import CMIknn

    # Its own choice of a block length fails in NumPy 2.4.
    test = CMIknn(workers=1, sig_samples=200, sig_blocklength=1)
    timed(pcmci, data.iloc[:60, :2], lags=1, test=test)  # it compiles its shuffles first
    answer, theirs = timed(in_time, PATIENCE * ours, pcmci, data, test=test)
    ratio = f"{'over ' * (answer is None)}{theirs / ours:.0f}"
    table(args, "series-speed", ["Times faster", "Peak, MiB"], [(ratio, memory)])


if __name__ == "__main__":
    parts = (simulated, independent, design, real, speed)
    args, chosen = arguments(__doc__, {part.__name__: part for part in parts})
    for part in chosen:
        part(args)
