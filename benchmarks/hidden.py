"""Hidden common causes, beside lingam's CAM-UV and causal-learn's FCI."""

import numpy as np
from common import arguments, repeat, table, timed
from networks import arrows, bidirected, network

import anmcheck

FRESH = 1000  # the graphs of earlier seeds served to design the rules


def ours(data, hidden=True):
    graph = anmcheck.discover(data, hidden=hidden)
    return arrows(graph), bidirected(graph)


def without_option(data):
    return ours(data, hidden=False)


def camuv(data):
    import lingam

    weights, names = lingam.CAMUV().fit(data.to_numpy()).adjacency_matrix_, data.columns
    drawn = {(names[j], names[i]) for i, j in np.argwhere(weights == 1)}
    return drawn, {frozenset(names[pair]) for pair in np.argwhere(np.isnan(weights))}


def fci(data):
    from causallearn.search.ConstraintBased.FCI import fci

    ends, names = fci(data.to_numpy(), show_progress=False)[0].graph, data.columns
    drawn = {(names[i], names[j]) for i, j in np.argwhere((ends == -1) & (ends.T == 1))}
    return drawn, {frozenset(names[pair]) for pair in np.argwhere((ends == 1) & (ends.T == 1))}


def case(kind, seed):
    """Return a table, its true arrows, and its confounded pairs."""
    if kind == "two hidden":
        nodes = 8 + seed % 5
        sample = anmcheck.simulate.random_graph(
            nodes=nodes, edges=nodes, hidden=2, seed=FRESH + seed
        )
        return sample.data, arrows(sample.graph), bidirected(sample.graph)
    family, _, left_out = kind.partition(", ")
    sample = network(family, seed)
    graph = sample.graph
    if not left_out:
        return sample.data, set(graph.edges), set()
    forks = [node for node in graph if len(graph.succ[node]) >= 2]
    gone = min(forks, key=lambda node: (len(graph.succ[node]), len(graph.pred[node]), node))
    children = list(graph.succ[gone])
    true = {(u, v) for u, v in graph.edges if gone not in (u, v)}
    true |= {(u, v) for u in graph.pred[gone] for v in children}
    pairs = {frozenset((u, v)) for u in children for v in children if u != v}
    return sample.data.drop(columns=gone), true, pairs


def counts(kind, methods, seed):
    data, true, pairs = case(kind, seed)
    rows = []
    for method in methods:
        (drawn, named), seconds = timed(method, data)
        right = len(drawn & true), len(true), len(drawn - true), len(named & pairs), len(pairs)
        rows.append((*right, len(named - pairs), bool(named), seconds))
    return rows


def compare(args, name, kinds, peers):
    methods = {"without `hidden`": without_option, "with `hidden`": ours} | peers

    def rows():
        for kind, count in kinds.items():
            runs = repeat(args, count, counts, kind, list(methods.values()))
            totals = runs.sum(axis=0)
            for method, total in zip(methods, totals, strict=True):
                right, true, wrong, named, pairs, false, graphs = total[:-1].astype(int)
                shares = f"{right} of {true}", wrong, f"{named} of {pairs}", false, graphs
                yield kind, len(runs), method, *shares, f"{total[-1] / totals[0, -1]:.1f}"

    header = ["Graphs", "Count", "Method", "True arrows drawn", "Wrong arrows", "Pairs named"]
    table(args, name, [*header, "False `<->`", "Graphs with `<->`", "Time, as a ratio"], rows())


def confounded(args):
    compare(args, "hidden", {"two hidden": 10}, {"CAM-UV": camuv, "FCI": fci})


def alone(args):
    compare(args, "hidden-alone", {"two hidden": 20}, {})


def none(args):
    kinds = dict.fromkeys(("additive", "multiplicative", "post-nonlinear"), 10)
    compare(args, "hidden-none", kinds, {})


def left_out(args):
    kinds = {"sparse, one left out": 10, "post-nonlinear, one left out": 10}
    compare(args, "hidden-left-out", kinds, {"CAM-UV": camuv})


if __name__ == "__main__":
    parts = (confounded, alone, none, left_out)
    args, chosen = arguments(__doc__, {part.__name__: part for part in parts})
    for part in chosen:
        part(args)
