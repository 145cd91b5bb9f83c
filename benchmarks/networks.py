"""Graphs with data for the benchmarks: simulated here, or from ANMCHECK_DATA."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
from common import public_data

import anmcheck
from anmcheck.simulate import MECHANISMS, GraphSample, random_graph

PUBLIC = {"sparse": 10, "dense": 10, "post-nonlinear": 10, "syntren": 5, "sachs-853": 1}
TIERED = (1, 2, 6)  # the numbers of the tables with tiers


def products(seed, n=1000):
    """Skewed multiplicative noise: each node is the sum of its parents, times exp |e|."""
    graph, rng = random_graph(2, edges=10, seed=seed).graph, np.random.default_rng([seed, 1])
    columns = {}
    for node in nx.topological_sort(graph):
        parents = [columns[parent] for parent in graph.pred[node]]
        noise = np.exp(np.abs(rng.normal(0, rng.uniform(0.3, 1), n)))
        columns[node] = np.sum(parents, axis=0) * noise if parents else rng.uniform(0, 2, n)
    return GraphSample(pd.DataFrame({node: columns[node] for node in graph}), graph)


def hubs(seed, n=1000):
    """Ten nodes with ten edges, and two more that each take eight parents."""
    sample, rng = random_graph(n, edges=10, seed=seed), np.random.default_rng([seed, 2])
    for hub in ("H1", "H2"):
        parents = rng.permutation(list(sample.data))[:8].tolist()
        waves = [np.sin(rng.uniform(0.7, 2) * sample.data[u] + rng.uniform(0, 7)) for u in parents]
        value = np.sum(waves, axis=0) + 0.6 * rng.standard_normal(n)
        sample.data[hub] = value / value.std()
        sample.graph.add_edges_from((parent, hub) for parent in parents)
    return sample


def real_tables():
    """Return each real table's number and source."""
    sources = pd.read_csv(public_data() / "real-tables" / "sources.csv")
    return dict(zip(sources["id"], sources["source"], strict=True))


def real_table(number):
    """Return a real table, and the pairs whose direction is known. They need not be direct."""
    folder = public_data() / "real-tables"
    lines = (folder / f"truth{number}.edges").read_text("utf-8").splitlines()
    return pd.read_csv(folder / f"data{number}.csv"), {tuple(line.split(" -> ")) for line in lines}


def tiered(number):
    """Return a table with tiers, and every pair from an earlier tier to a later one."""
    folder = public_data() / "tiers"
    tiers = [line.split(", ") for line in (folder / f"tiers{number}.txt").read_text().splitlines()]
    pairs = {
        (u, v) for early, late in itertools.combinations(tiers, 2) for u in early for v in late
    }
    return pd.read_csv(folder / f"data{number}.csv"), pairs


def network(family, number):
    """Return a family's graph of that number, counted from zero."""
    if family in MECHANISMS:
        return random_graph(mechanism=family, seed=number)
    if family == "small":
        return random_graph(300, nodes=5, edges=5, seed=number)
    if family == "few rows":
        return random_graph(100, mechanism=MECHANISMS[number % len(MECHANISMS)], seed=number)
    if family == "hubs":
        return hubs(number)
    if family == "products":
        return products(number)
    folder = public_data() / "graphs" / family
    data = pd.read_csv(folder / f"data{number + 1}.csv")
    graph = nx.DiGraph(anmcheck.read_graph(folder / f"truth{number + 1}.edges").edges)
    graph.add_nodes_from(data)
    return GraphSample(data, graph)


def folder_of(family):
    """Return the folder of ANMCHECK_DATA that a family needs, if any."""
    return f"graphs/{family}" if family in (*PUBLIC, "light-tunnel") else None


def joined(graph):
    return set(map(frozenset, graph.edges))


def distance(first, second):
    """The structural Hamming distance: pairs of nodes that are joined differently."""
    return len({frozenset(edge) for edge in set(first.edges) ^ set(second.edges)})


def arrows(graph):
    """Return the arcs that are drawn as arrows. Feedback gives two."""
    return {(u, v) for u, v, marks in graph.edges(data="marks", default="-->") if marks == "-->"}


def drawn_arrows(graph):
    """Return the arrows that were not forced."""
    return {arc for arc in arrows(graph) if graph.edges[arc].get("status") != "forced"}


def bidirected(graph):
    return {frozenset((u, v)) for u, v, marks in graph.edges(data="marks") if marks == "<->"}


def with_truth(folder, number):
    """Return a public table, and its true arcs."""
    folder = public_data() / folder
    lines = (folder / f"truth{number}.edges").read_text("utf-8").splitlines()
    arcs = {tuple(line.split(" -> ")) for line in lines if " -> " in line}
    return pd.read_csv(folder / f"data{number}.csv"), arcs
