"""Discovery, revision and checks of graphs, beside PC, RESIT and DoWhy. Needs ANMCHECK_DATA."""

import random

import networkx as nx
import numpy as np
from common import arguments, each, repeat, table, timed
from networks import PUBLIC, distance, network

import anmcheck
from anmcheck.graphs.objects import from_object

FAMILIES = PUBLIC | {"multiplicative": 5, "products": 5, "hubs": 5}
CHECKED = {"additive": 30, "multiplicative": 10}
RESIT_GRAPHS = 2  # of each family


def resit(data):
    import lingam
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = lingam.RESIT(HistGradientBoostingRegressor(max_depth=3, random_state=0))
    return model.fit(data.to_numpy())


def named(found, data):
    return nx.relabel_nodes(
        from_object(found).to_networkx(), dict(zip(from_object(found).adjacent, data, strict=True))
    )


def compared(family, number):
    """Return the distances of PC, of BOSS and of `discover`."""
    from causallearn.search.ConstraintBased.PC import pc
    from causallearn.search.PermutationBased.BOSS import boss

    sample = network(family, number)
    values = sample.data.to_numpy()
    random.seed(number)  # BOSS shuffles the nodes with it
    peers = timed(pc, values, show_progress=False)[0], timed(boss, values, verbose=False)[0]
    graphs = [
        *(named(peer, sample.data) for peer in peers),
        anmcheck.discover(sample.data, force=True),
    ]
    return [distance(graph, sample.graph) for graph in graphs]


def search(args):
    def rows():
        for family, count in FAMILIES.items():
            graphs = max(1, round(count * (0.1 if args.quick else args.share)))
            pc, boss, ours = each(args, graphs, compared, family).mean(axis=0)
            yield family, graphs, *(f"{mean:.1f}" for mean in (pc, boss, ours)), f"{ours / pc:.2f}"

    table(args, "discovery", ["Family", "Graphs", "PC", "BOSS", "discover", "Over PC"], rows())


def revised(family, number):
    """Return PC's distance, the edges that it missed, and the distance after revision."""
    from causallearn.search.ConstraintBased.PC import pc

    sample = network(family, number)
    start = timed(pc, sample.data.to_numpy(), show_progress=False)[0]
    before = named(start, sample.data)
    missed = len(set(map(frozenset, sample.graph.edges)) - set(map(frozenset, before.edges)))
    after = anmcheck.orient_graph(sample.data, start, revise=True, force=True)
    return distance(before, sample.graph), missed, distance(after, sample.graph)


def revision(args):
    def rows():
        for family in ("sparse", "post-nonlinear"):
            runs = repeat(args, 10, revised, family)
            yield family, len(runs), *(f"{mean:.1f}" for mean in runs.mean(axis=0))

    table(args, "revision", ["Family", "Graphs", "PC", "PC missed", "PC, revised"], rows())


def beside_resit(family, number):
    sample = network(family, number)
    (theirs, slow), (ours, quick) = (
        timed(resit, sample.data),
        timed(anmcheck.discover, sample.data, force=True),
    )
    return (
        distance(named(theirs, sample.data), sample.graph),
        distance(ours, sample.graph),
        slow,
        quick,
    )


def peer(args):
    def rows():
        for family in ("sparse", "dense", "post-nonlinear", "sachs-853", "multiplicative"):
            found = each(args, min(FAMILIES[family], RESIT_GRAPHS), beside_resit, family)
            means = found.mean(axis=0)
            yield family, len(found), *(f"{value:.1f}" for value in (*means, means[2] / means[3]))

    header = ["Family", "Graphs", "RESIT", "discover", "RESIT, s", "discover, s", "Times faster"]
    table(args, "resit", header, rows())


def honest(number):
    """Count the arrows outside the true equivalence class, and those of it that are found."""
    from causallearn.utils.DAG2CPDAG import dag2cpdag

    from anmcheck.toolkits import to_causallearn

    def arrows(graph):
        return {(u, v) for u, v in graph.edges if not graph.has_edge(v, u)}

    sample = network("linear-gaussian", number)
    truth = from_object(dag2cpdag(to_causallearn(sample.graph))).to_networkx()
    found = anmcheck.discover(sample.data)
    return (
        distance(found, truth),
        len(arrows(truth)),
        len(arrows(found) & arrows(truth)),
        len(arrows(found) - arrows(truth)),
    )


def equivalence(args):
    found = repeat(args, 10, honest)
    header = ["Graphs", "Distance to the class", "Its arrows", "Found", "Other arrows"]
    table(args, "equivalence", header, [(len(found), *(f"{value:.1f}" for value in found.mean(0)))])


def spoiled(family, number):
    """Return a true DAG with its data, the same with one edge turned, and that edge."""
    sample = network(family, number)
    for u, v in np.random.default_rng(number).permutation(list(sample.graph.edges)).tolist():
        turned = sample.graph.copy()
        turned.remove_edge(u, v)
        turned.add_edge(v, u)
        if nx.is_directed_acyclic_graph(turned):
            return sample, turned, (u, v)


def checked(family, number):
    sample, turned, (u, v) = spoiled(family, number)
    (true, seconds), false = (
        timed(anmcheck.check_graph, sample.data, sample.graph),
        anmcheck.check_graph(sample.data, turned),
    )
    ends = [row for row in false.nodes if row.node in (u, v) and row.rejected]
    remedy = any(row.suggestion == f"turn {v} -> {u}" for row in ends)
    return any(row.rejected for row in true.nodes), bool(ends), remedy, seconds


def falsified(family, number):
    from dowhy.gcm.falsify import falsify_graph

    sample, turned, _ = spoiled(family, number)
    np.random.seed(number)
    options = {"n_permutations": 20, "show_progress_bar": False, "n_jobs": 1}
    (true, seconds), (false, _) = (
        timed(falsify_graph, dag, sample.data, **options) for dag in (sample.graph, turned)
    )
    return bool(true.falsified), bool(false.falsified), np.nan, seconds


def check(args, method="check_graph", function=checked, counts=CHECKED):
    def rows():
        for family, count in counts.items():
            found = repeat(args, count, function, family)
            totals = ("" if np.isnan(total) else int(total) for total in found[:, :3].sum(axis=0))
            yield method, family, len(found), *totals, f"{np.median(found[:, 3]):.0f}"

    header = ["True DAG rejected", "Turned edge caught", "Remedy named", "Seconds"]
    table(args, method, ["Method", "Family", "Graphs", *header], rows())


def dowhy(args):
    """On small graphs, since falsify_graph is too slow on the others."""
    check(args, "check_graph, small", checked, {"small": 8})
    check(args, "falsify_graph", falsified, {"small": 8})


if __name__ == "__main__":
    parts = (search, revision, peer, equivalence, check, dowhy)
    args, chosen = arguments(__doc__, {part.__name__: part for part in parts})
    for part in chosen:
        part(args)
