"""From a working DAG to a result: its edges are judged, drawn and described."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import networkx as nx

from anmcheck.direction.judge.verdict import Judgement
from anmcheck.discovery.edges import Hearing, hear
from anmcheck.discovery.margins import Margins
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.orient import Hold, Orienter, Support, causal_edges
from anmcheck.discovery.proposal import Proposal
from anmcheck.discovery.search.space import Arc
from anmcheck.discovery.spaces import has_past
from anmcheck.graphs.meek import collider_partners
from anmcheck.graphs.mixed import MixedGraph
from anmcheck.results.pairs import Reason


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
        margins = Margins(nodes.scores, proposal.space, dag, has_past(nodes))
        colliders = _colliders(nodes, dag, margins, judged, vouched)
        held = _held(nodes, proposal, judged)
        orienter = Orienter(graph, judged, colliders, context, held, margins)
    orienter.decide()
    if force:
        orienter.force()
    return orienter, hearings


def _held(nodes: Nodes, proposal: Proposal, arcs: Iterable[Arc]) -> dict[Arc, Hold]:
    """Return the arrows that must not be drawn."""
    held = {}
    for u, v in arcs:
        for tail, head in ((u, v), (v, u)):
            if v in proposal.unfit:
                words = "an end of it fits no model that suits the other nodes"
                held[tail, head] = Hold(Reason.UNFIT_END, words)
            elif nodes.variables[u].steady or nodes.variables[v].steady:
                words = "it shows only between units, where time gives no order"
                held[tail, head] = Hold(Reason.NO_ORDER, words)
            elif nodes.names[head] in nodes.study.pastless:
                words = f"the past of {nodes.names[head]} is mostly missing"
                held[tail, head] = Hold(Reason.NO_ORDER, words)
    return held


def _colliders(
    nodes: Nodes,
    dag: nx.DiGraph,
    margins: Margins,
    judged: Mapping[Arc, Judgement | None],
    vouched: bool,
) -> dict[Arc, Support]:
    """An experiment that sets one end, or a past that drives one, counts as a collider does."""
    supports = {}
    for (u, v), judgement in judged.items():
        partners = {*collider_partners(dag, u, v), *(nodes.setting(u) ^ nodes.setting(v))}
        partners |= {w for w in dag.pred[u] if nodes.lag(w) and w not in dag.pred[v]}
        if judgement is None or not partners:
            continue
        # The search alone knows of the context, so it vouches for those colliders.
        binding = vouched or any(partner not in nodes.own for partner in partners)
        log_odds = margins.log_odds(u, v, judgement.trust)
        supports[u, v] = Support((u, v), log_odds, tuple(sorted(partners)), binding, True)
    return supports
