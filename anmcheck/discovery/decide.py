"""From a working DAG to a result: its edges are judged, drawn and described."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import networkx as nx

from anmcheck.direction.judge.structure import collider_log_odds
from anmcheck.direction.judge.verdict import Judgement
from anmcheck.discovery.edges import Hearing, hear
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.orient import Orienter, Support, causal_edges
from anmcheck.discovery.proposal import Proposal
from anmcheck.discovery.search.space import Arc
from anmcheck.discovery.spaces import has_past
from anmcheck.graphs.meek import collider_partners
from anmcheck.graphs.mixed import MixedGraph

# Slow sampling, smoothing and measurement error keep a series' neighbours from screening it off.
# On netsim's blurred series, colliders that gain up to 30 point either way about equally often, so
# only this share of a gain counts. Sharp series of some hundred steps gain several times as much.
_WORTH_IN_SERIES = 0.25


def decide(
    nodes: Nodes, graph: MixedGraph, proposal: Proposal | None, vouched: bool, force: bool
) -> tuple[Orienter, dict[Arc, Hearing]]:
    """Orient a graph on the numbered nodes, in place. Without a proposal, each pair stands alone.

    The proposal's colliders add to the probabilities, and draw arrows if they are `vouched` for.
    """
    edges = causal_edges(graph)[1]
    if proposal is None:
        hearings = hear(nodes, edges, None)
        orienter = Orienter(graph, {arc: hearing.judgement for arc, hearing in hearings.items()})
    else:
        dag = proposal.dag
        hearings = hear(nodes, [(u, v) if dag.has_edge(u, v) else (v, u) for u, v in edges], dag)
        judged = {arc: hearing.judgement for arc, hearing in hearings.items()}
        context = [node for node in dag if nodes.environment(node) is not None and dag.succ[node]]
        for node in context:
            for child in dag.succ[node]:
                graph.add(node, child, "-->")
        colliders = _colliders(nodes, proposal, judged, vouched)
        orienter = Orienter(graph, judged, colliders, context, _held(nodes, proposal, judged))
    orienter.decide()
    if force:
        orienter.force()
    return orienter, hearings


def _held(nodes: Nodes, proposal: Proposal, arcs: Iterable[Arc]) -> dict[Arc, str]:
    """Return the arrows that must not be drawn, each with the reason."""
    held = {}
    for u, v in arcs:
        for tail, head in ((u, v), (v, u)):
            if v in proposal.unfit:
                held[tail, head] = "an end of it fits no model that suits the other nodes"
            elif nodes.variables[u].steady or nodes.variables[v].steady:
                held[tail, head] = "it shows only between units, where time gives no order"
            elif nodes.names[head] in nodes.study.pastless:
                held[tail, head] = f"the past of {nodes.names[head]} is mostly missing"
    return held


def _colliders(
    nodes: Nodes, proposal: Proposal, judged: Mapping[Arc, Judgement | None], vouched: bool
) -> dict[Arc, Support]:
    """An experiment that sets one end, or a past that drives one, counts as a collider does."""
    dag: nx.DiGraph = proposal.dag
    worth, supports = _WORTH_IN_SERIES if has_past(nodes) else 1.0, {}
    for (u, v), judgement in judged.items():
        partners = {*collider_partners(dag, u, v), *(nodes.setting(u) ^ nodes.setting(v))}
        partners |= {w for w in dag.pred[u] if nodes.lag(w) and w not in dag.pred[v]}
        if judgement is None or not partners:
            continue
        gain = worth * nodes.scores.turning(dag, u, v)
        if any(map(nodes.environment, partners)):
            gain = max(gain, nodes.scores.turning_freely(dag, u, v, proposal.space.watched))
        # The search alone knows of the context, so it vouches for those colliders.
        binding = vouched or any(partner not in nodes.own for partner in partners)
        log_odds = collider_log_odds(judgement.trust, -gain)
        supports[u, v] = Support((u, v), log_odds, tuple(sorted(partners)), binding, True)
    return supports
