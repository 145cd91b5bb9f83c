"""Pooled experiments, beside causal-learn's CD-NOD. The real ones need ANMCHECK_DATA."""

import numpy as np
import pandas as pd
from common import arguments, public_data, repeat, table, timed
from networks import arrows, with_truth

import anmcheck
from anmcheck.simulate.graphs import CHANGES, experiments


def cdnod(data):
    """Return its arrows, and the nodes that it joins to the environment."""
    from causallearn.search.ConstraintBased.CDNOD import cdnod

    values = data.drop(columns="environment")
    index = pd.factorize(data["environment"])[0][:, None].astype(float)
    ends = timed(cdnod, values.to_numpy(float), index, show_progress=False)[0].G.graph
    tails = np.argwhere((ends[:-1, :-1] == -1) & (ends[:-1, :-1].T == 1))
    drawn = {(values.columns[i], values.columns[j]) for i, j in tails}
    return drawn, set(values.columns[ends[-1, :-1] != 0])


def changes(graph):
    return {(node, name) for node, names in graph.nodes(data="changed_in") for name in names or ()}


def counts(change, seed):
    sample = experiments(change=change, seed=seed)
    true, changed = set(sample.graph.edges), changes(sample.graph)
    targets = {node for node, _ in changed}
    at_target = {edge for edge in true if targets & set(edge)}
    graph = anmcheck.discover(sample.data, environment="environment")
    theirs, their_nodes = cdnod(sample.data)
    return [
        figure
        for drawn, named, right in (
            (arrows(graph), changes(graph), changed),
            (theirs, their_nodes, targets),
        )
        for figure in (
            (len(drawn & at_target), len(at_target)),
            (len(drawn - true), len(drawn)),
            (len(named & right), len(named)),
            (len(named & right), len(right)),
        )
    ]


def simulated(args):
    def rows():
        for change in CHANGES:
            runs = repeat(args, 12, counts, change)
            shares = [f"{part:.0f} of {whole:.0f}" for part, whole in runs.sum(axis=0)]
            yield change, len(runs), "anmcheck", *shares[:4]
            yield change, len(runs), "CD-NOD", *shares[4:]

    header = ["Change", "Graphs", "Method", "Edges at a target oriented", "Arrows wrong"]
    table(args, "experiments", [*header, "Named changes true", "True changes named"], rows())


def names_a_node(seed):
    data = experiments(1200, nodes=5, edges=5, environments=0, seed=seed).data
    data["environment"] = np.repeat(list("abcd"), 300)
    return bool(changes(anmcheck.discover(data, environment="environment")))


def unchanged(args):
    runs = repeat(args, 40, names_a_node)
    table(args, "unchanged", ["Tables", "With a node named"], [(len(runs), int(runs.sum()))])


def after_a_batch(seed):
    """Return the false edges and the wrong arrows, without a batch effect and with one."""
    sample = experiments(900, environments=0, seed=seed)
    data, true = sample.data.drop(columns="environment"), set(sample.graph.edges)
    batch, rng = np.repeat(list("abc"), 300), np.random.default_rng([seed, 1])
    shifts = rng.uniform(0.5, 2, (3, data.shape[1])) * np.array([[0], [1], [-1]])
    shifted = data + np.repeat(shifts, 300, axis=0)
    return [
        (len(set(map(frozenset, g.edges)) - set(map(frozenset, true))), len(arrows(g) - true))
        for g in (anmcheck.discover(data), anmcheck.discover(shifted, environment=batch))
    ]


def batches(args):
    runs = repeat(args, 12, after_a_batch)
    totals = zip(("none", "on every node"), runs.sum(axis=0).astype(int), strict=True)
    rows = ((name, len(runs), *total) for name, total in totals)
    table(args, "batches-effect", ["Batch effect", "Graphs", "False edges", "Wrong arrows"], rows)


def real(args):
    def rows():
        for name, declared in (
            ("light-tunnel-interventions", False),
            ("sachs-conditions", False),
            ("sachs-conditions", True),
        ):
            data, true = with_truth(f"experiments/{name}", 1)
            targets = public_data() / "experiments" / name / "targets1.txt" if declared else None
            graph = anmcheck.discover(
                data, environment="environment", targets=targets, n_jobs=args.jobs
            )
            anmcheck.write_graph(graph, args.out / f"{name}-{declared}.json")
            named = {node for node, _ in changes(graph)}
            results = {"anmcheck" + (", with targets" if declared else ""): (arrows(graph), named)}
            if not declared:
                results["CD-NOD"] = cdnod(data)
            for method, (drawn, nodes) in results.items():
                turned = {(u, v) for u, v in drawn if (v, u) in true}
                other = drawn - true - turned
                yield (
                    name,
                    method,
                    len(drawn & true),
                    len(turned),
                    len(other),
                    ", ".join(sorted(nodes)),
                )

    header = ["Table", "Method", "Arrows right", "Reversed", "Other", "Nodes named"]
    table(args, "experiments-real", header, rows())


if __name__ == "__main__":
    args, chosen = arguments(
        __doc__, {part.__name__: part for part in (simulated, unchanged, batches, real)}
    )
    for part in chosen:
        part(args)
