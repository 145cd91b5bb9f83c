"""Orientation of random graphs: 10 nodes, 15 edges and 1,000 rows, unless it says otherwise."""

import time
import warnings

import numpy as np
from common import arguments, repeat, table

import anmcheck
from anmcheck.simulate import MECHANISMS, random_graph

GRAPHS = 30


def ours(mechanism, options, size, seed):
    """Return the shares right, wrong, open and right when forced, and the seconds."""
    sample = random_graph(mechanism=mechanism, nodes=size, edges=size * 3 // 2, seed=seed)
    start = time.perf_counter()
    # Forcing comes after all else, so the forced edges are the ones that would stay open.
    found = anmcheck.orient_graph(sample.data, sample.graph.to_undirected(), force=True, **options)
    seconds = time.perf_counter() - start
    right = np.array([sample.graph.has_edge(*edge) for edge in found.edges])
    left = np.array([status == "forced" for *_, status in found.edges(data="status")])
    return (right & ~left).mean(), (~right & ~left).mean(), left.mean(), right.mean(), seconds


def resit(mechanism, seed):
    """Orient the true skeleton by RESIT's causal order; RESIT itself is given no skeleton."""
    import lingam
    from sklearn.ensemble import HistGradientBoostingRegressor

    sample = random_graph(mechanism=mechanism, seed=seed)
    start = time.perf_counter()
    model = lingam.RESIT(HistGradientBoostingRegressor(max_depth=3, random_state=0))
    order = [sample.data.columns[i] for i in model.fit(sample.data.to_numpy()).causal_order_]
    seconds = time.perf_counter() - start
    return np.mean([order.index(u) < order.index(v) for u, v in sample.graph.edges]), seconds


def side_by_side(mechanism, seed):
    return *ours(mechanism, {}, 10, seed)[3:], *resit(mechanism, seed)


def distance(first, second):
    """The structural Hamming distance: pairs of nodes that are joined differently."""
    return len({frozenset(edge) for edge in set(first.edges) ^ set(second.edges)})


def after_pc(seed):
    from causallearn.search.ConstraintBased.PC import pc

    from anmcheck.graphs.objects import from_object

    sample = random_graph(seed=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = pc(sample.data.to_numpy(), show_progress=False)
    before = from_object(found).to_networkx()
    try:
        kept = anmcheck.orient_graph(sample.data, found)
    except anmcheck.AnmcheckError:  # PC's arrows formed a cycle
        kept = before
    return *(distance(graph, sample.graph) for graph in (before, kept)), kept is before


def summary(found):
    return *(
        f"{100 * share:.1f}" for share in found[:, :4].mean(0)
    ), f"{np.median(found[:, 4]):.1f}"


def skeletons(args):
    def rows():
        for mechanism in MECHANISMS:
            yield mechanism, "anmcheck", *summary(repeat(args, GRAPHS, ours, mechanism, {}, 10))
        alone = repeat(args, GRAPHS, ours, "additive", {"strategy": "pairwise"}, 10)
        yield "additive", "anmcheck, pairwise", *summary(alone)

    header = [
        "Mechanism",
        "Method",
        "Right, %",
        "Wrong, %",
        "Open, %",
        "Forced right, %",
        "Seconds",
    ]
    table(args, "graphs", header, rows())


def peer(args):
    def rows():
        for mechanism in MECHANISMS[:2]:
            found = repeat(args, GRAPHS, side_by_side, mechanism)
            shares, times = 100 * found[:, ::2].mean(0), np.median(found[:, 1::2], axis=0)
            yield mechanism, *(f"{value:.1f}" for value in (*shares, *times, times[1] / times[0]))

    header = ["anmcheck, forced right, %", "RESIT, right, %", "anmcheck, s", "RESIT, s"]
    table(args, "resit", ["Mechanism", *header, "Times faster"], rows())


def search(args):
    found = repeat(args, GRAPHS, after_pc)
    row = [*(f"{value:.1f}" for value in found[:, :2].mean(axis=0)), int(found[:, 2].sum())]
    table(
        args,
        "after-pc",
        ["PC", "PC, then anmcheck", "Refused"],
        [row],
    )


def scaling(args):
    large = 20 if args.quick else 100
    for _ in range(2):  # the first round compiles
        small = np.array([ours("additive", {}, 10, seed) for seed in range(5)])

    def rows():
        yield "10, compiled", *summary(small), 1
        for state in ("compiling for more parents", "compiled"):
            big = np.array([ours("additive", {"progress": True}, large, 0)])
            yield f"{large}, {state}", *summary(big), f"{big[0, 4] / np.median(small[:, 4]):.1f}"

    header = ["Nodes", "Right, %", "Wrong, %", "Open, %", "Forced right, %", "Seconds", "Ratio"]
    table(args, "scaling", header, rows())


if __name__ == "__main__":
    parts = {"skeletons": skeletons, "resit": peer, "pc": search, "scaling": scaling}
    args, chosen = arguments(__doc__, parts)
    for part in chosen:
        part(args)
