"""Orientation of true skeletons: random ones of 10 nodes, 15 edges and 1,000 rows.

And public ones, which need ANMCHECK_DATA.
"""

import time

import numpy as np
from common import arguments, each, repeat, table
from networks import PUBLIC, network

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


def tested(family, number):
    sample = network(family, number)
    found = anmcheck.orient_graph(sample.data, sample.graph.to_undirected(), force=True)
    right = np.array([sample.graph.has_edge(*edge) for edge in found.edges])
    own = np.array([status == "tested" for *_, status in found.edges(data="status")])
    return len(right), (right & own).sum(), (~right & own).sum(), right.sum()


def real(args):
    counts = {"light-tunnel": 1, "sachs-853": 1, "syntren": PUBLIC["syntren"]}
    rows = (
        (name, *each(args, count, tested, name).sum(axis=0).astype(int))
        for name, count in counts.items()
    )
    table(
        args,
        "real-skeletons",
        ["Graphs", "Edges", "Tested, right", "Tested, wrong", "Forced right"],
        rows,
    )


if __name__ == "__main__":
    parts = {"skeletons": skeletons, "real": real}
    args, chosen = arguments(__doc__, parts)
    for part in chosen:
        part(args)
