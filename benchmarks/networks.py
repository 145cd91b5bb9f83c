"""Graphs with data for the benchmarks: simulated here, or from ANMCHECK_DATA."""

import networkx as nx
import numpy as np
import pandas as pd
from common import public_data

import anmcheck
from anmcheck.simulate import MECHANISMS, GraphSample, random_graph

PUBLIC = {"sparse": 10, "dense": 10, "post-nonlinear": 10, "syntren": 5, "sachs-853": 1}


def products(seed, n=1000):
    """Skewed multiplicative noise: each node is the sum of its parents, times exp |e|."""
    graph, rng = random_graph(2, edges=10, seed=seed).graph, np.random.default_rng([seed, 1])
    columns = {}
    for node in nx.topological_sort(graph):
        parents = [columns[parent] for parent in graph.pred[node]]
        noise = np.exp(np.abs(rng.normal(0, rng.uniform(0.3, 1), n)))
        columns[node] = np.sum(parents, axis=0) * noise if parents else rng.uniform(0, 2, n)
    return GraphSample(pd.DataFrame({node: columns[node] for node in graph}), graph)


def network(family, number):
    """Return a family's graph of that number, counted from zero."""
    if family in MECHANISMS:
        return random_graph(mechanism=family, seed=number)
    if family == "small":
        return random_graph(300, nodes=5, edges=5, seed=number)
    if family == "products":
        return products(number)
    folder = public_data() / "graphs" / family
    data = pd.read_csv(folder / f"data{number + 1}.csv")
    graph = nx.DiGraph(anmcheck.read_graph(folder / f"truth{number + 1}.edges").edges)
    graph.add_nodes_from(data)
    return GraphSample(data, graph)


def distance(first, second):
    """The structural Hamming distance: pairs of nodes that are joined differently."""
    return len({frozenset(edge) for edge in set(first.edges) ^ set(second.edges)})
