"""Meek's rules: arrows that follow from other arrows."""

from __future__ import annotations

import itertools
from typing import Any

import networkx as nx

from anmcheck.graphs.mixed import MixedGraph


def implied(graph: MixedGraph, arrows: nx.DiGraph, u: Any, v: Any, colliders_known: bool) -> bool:
    """Whether the undirected edge between u and v must be u -> v.

    That no cycle may form holds for any skeleton. Rules 1, 3 and 4 forbid new colliders, which
    only a CPDAG rules out.
    """
    if nx.has_path(arrows, u, v):  # rule 2, for paths of any length
        return True
    if not colliders_known or nx.has_path(arrows, v, u):
        return False
    adjacent = graph.adjacent
    if any(parent not in adjacent[v] for parent in arrows.pred[u]):  # rule 1
        return True
    undirected = [node for node, marks in adjacent[u].items() if marks == "---" and node != v]
    into_v = [node for node in undirected if arrows.has_edge(node, v)]
    if any(b not in adjacent[a] for a, b in itertools.combinations(into_v, 2)):  # rule 3
        return True
    return any(  # rule 4
        far not in adjacent[v] and near in adjacent[u] and arrows.has_edge(far, near)
        for far in undirected
        for near in arrows.pred[v]
    )
