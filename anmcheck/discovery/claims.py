"""From the DAG that a user wants checked to a claim on the nodes and their context."""

from __future__ import annotations

from dataclasses import replace

import networkx as nx

from anmcheck.discovery import spaces
from anmcheck.discovery.check import Claim
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.proposal import propose
from anmcheck.graphs.knowledge import Rules
from anmcheck.graphs.mixed import MixedGraph, require_acyclic


def claim_of(nodes: Nodes, rules: Rules, given: MixedGraph) -> Claim:
    """Return the graph's arrows, with the context that each node needs, which the data choose.

    In a series, so do they the lags of arrows that state none.
    """
    graph = given.relabelled(nodes.own_numbers)
    pairs = [(u, v) for u, v, marks in graph.edges() if marks == "<->"] + graph.also_confounded
    confounded = frozenset(map(frozenset, pairs))
    space = spaces.open_space(nodes, rules)
    if spaces.has_past(nodes) and not graph.lags:
        arcs = spaces.directions(graph)
        return Claim(
            propose(nodes, spaces.within(replace(space, earlier=()), nodes, arcs)).dag, confounded
        )
    if spaces.has_past(nodes):
        graph = spaces.within_step(graph)
    arrows = graph.arrows()
    require_acyclic(nx.relabel_nodes(arrows, dict(enumerate(nodes.names))).edges, "the graph has")
    if not space.context:
        return Claim(arrows, confounded)
    return Claim(propose(nodes, spaces.on_skeleton(space, nodes, graph)).dag, confounded)
