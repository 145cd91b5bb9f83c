"""Orients a given graph, revises one, or finds one from the data alone."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from anmcheck.discovery import spaces
from anmcheck.discovery.decide import decide
from anmcheck.discovery.describe import Description, describe
from anmcheck.discovery.edges import Hearing
from anmcheck.discovery.folding import fold
from anmcheck.discovery.hidden import hidden_signs, separate_confounded
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.proposal import Proposal, propose
from anmcheck.discovery.revision import record_changes
from anmcheck.discovery.search.space import Arc
from anmcheck.discovery.stability import stability
from anmcheck.discovery.standins import drop_stand_ins
from anmcheck.errors import listing
from anmcheck.graphs.knowledge import Rules
from anmcheck.graphs.mixed import Kind, MixedGraph

_STRONG_CORRELATION = 0.3


class Wishes(NamedTuple):
    """What the user asked for, besides the graph."""

    force: bool = False
    hidden: bool = False
    resamples: int = 0


def orient_skeleton(
    nodes: Nodes, rules: Rules, given: MixedGraph, adjusted: bool, force: bool
) -> Description:
    """Orient the open edges of a graph. Unless they are `adjusted`, each pair stands alone."""
    graph = given.relabelled(nodes.own_numbers)
    if not adjusted:
        return describe(nodes, *decide(nodes, graph, None, False, force), None, found=False)
    proposal = propose(nodes, spaces.on_skeleton(spaces.open_space(nodes, rules), nodes, graph))
    result = describe(nodes, *decide(nodes, graph, proposal, False, force), proposal, found=False)
    fold(nodes, proposal, result)
    result.notes += proposal.notes
    return result


def propose_summary(nodes: Nodes, rules: Rules, given: MixedGraph) -> Proposal:
    """Find at which lags, and which way, each edge of a graph without lags acts."""
    graph = given.relabelled(nodes.own_numbers)
    arcs = spaces.directions(graph)
    proposal = propose(nodes, spaces.within(spaces.open_space(nodes, rules), nodes, arcs))
    _add_unseen(nodes, proposal, sorted(arcs))
    proposal.confounded = [(u, v) for u, v, marks in graph.edges() if marks == "<->"]
    return proposal


def find_graph(
    nodes: Nodes, rules: Rules, wishes: Wishes, given: MixedGraph | None = None
) -> Description:
    """Search for a DAG, and draw those of its arrows that the data support.

    With a `given` graph, the search still looks at every pair of nodes, so that an edge which it
    lacks does not make others look real. But only its edges are tested and returned.
    """
    start = None if given is None else given.relabelled(nodes.own_numbers)
    space = spaces.open_space(nodes, rules)
    proposal = propose(nodes, space if start is None else spaces.hinted(space, start))
    drop_stand_ins(nodes, proposal)
    _add_unseen(nodes, proposal, spaces.required_arcs(nodes, rules))
    if wishes.hidden:
        separate_confounded(nodes, proposal)
    result, hearings = settle(nodes, proposal, wishes.force)
    if not wishes.hidden:
        tested = (hearing.family for hearing in hearings.values() if hearing.judgement)
        result.notes += hidden_signs(nodes, proposal, tested)
    if start is not None:
        record_changes(nodes, result, start, proposal)
    if wishes.resamples:
        counts = stability(nodes, proposal.space, wishes.resamples)
        for (u, v), record in result.arcs.items():
            count = max(counts[u, v], counts[v, u]) if record.marks == "<->" else counts[u, v]
            result.arcs[u, v] = replace(record, stability=count / wishes.resamples)
    result.notes += _few_rows(nodes, proposal)
    return result


def _add_unseen(nodes: Nodes, proposal: Proposal, arcs: Iterable[Arc]) -> None:
    """Join, within the step, any of these pairs that the search joined at no lag."""
    dag, unseen = proposal.dag, []
    for u, v in arcs:
        joined = u in map(nodes.source, dag.pred[v]) or v in map(nodes.source, dag.pred[u])
        if not joined:
            dag.add_edge(*((v, u) if nx.has_path(dag, v, u) else (u, v)))
            unseen.append(f"{nodes.names[u]} and {nodes.names[v]}")
    if unseen:
        proposal.notes.append(
            f"no link shows between {listing(unseen)}, so there may be no edge to orient"
        )


def settle(nodes: Nodes, proposal: Proposal, force: bool) -> tuple[Description, dict[Arc, Hearing]]:
    """Judge and describe the edges that the search found."""
    graph = MixedGraph(nodes.own, Kind.CPDAG)
    for u, v in proposal.arcs_among(nodes.own):
        graph.add(u, v, "-->" if proposal.space.settles(u, v) else "---")
    for u, v in proposal.confounded:
        graph.add(u, v, "<->")
    orienter, hearings = decide(nodes, graph, proposal, True, force)
    result = describe(nodes, orienter, hearings, proposal, found=True)
    fold(nodes, proposal, result)
    result.notes += proposal.notes
    result.attributes["kind"] = (Kind.PAG if proposal.confounded else Kind.CPDAG).value
    return result, hearings


def _few_rows(nodes: Nodes, proposal: Proposal) -> list[str]:
    """Say how strong an edge must be, where only strong ones can show."""
    least = proposal.refiner.least_correlation
    if least < _STRONG_CORRELATION:
        return []
    return [
        f"so few rows show only strong edges (a correlation of about {least:.1f} or more), so a "
        "missing edge says little. Fewer columns would lower that bar"
    ]
