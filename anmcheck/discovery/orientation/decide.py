"""From a working DAG to a result: its edges are judged, drawn and described."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from anmcheck.direction.judge.verdict import Judgement, Objection
from anmcheck.discovery.dag import Arc, Dag, causal_edges
from anmcheck.discovery.evidence.nodes import Nodes
from anmcheck.discovery.orientation.edges import JudgedEdge, judge_edges
from anmcheck.discovery.orientation.orient import Orienter, Support
from anmcheck.discovery.orientation.resamples import NO_RESAMPLES, Resamples
from anmcheck.discovery.orientation.resampling import resample
from anmcheck.discovery.search.margins import Margins
from anmcheck.discovery.settling.proposal import Proposal
from anmcheck.graphs.meek import collider_partners
from anmcheck.graphs.mixed import MixedGraph
from anmcheck.results.graphs import Status
from anmcheck.results.pairs import Reason


class Decision(NamedTuple):
    """An oriented graph, with the tests and the resamples behind it."""

    orienter: Orienter
    judged_edges: dict[Arc, JudgedEdge]
    resamples: Resamples = NO_RESAMPLES


def decide(
    nodes: Nodes,
    graph: MixedGraph,
    proposal: Proposal | None,
    is_binding: bool,
    force: bool,
    resamples: int | None,
) -> Decision:
    """Orient a graph on the numbered nodes. Without a proposal, each pair stands alone.

    The proposal's colliders add to the probabilities, and draw arrows if it `is_binding`.
    """
    edges, drawn = causal_edges(graph)[1], NO_RESAMPLES
    if proposal is None:
        judged_edges = judge_edges(nodes, edges, None)
        judged = {arc: edge.judgement for arc, edge in judged_edges.items()}
        orienter = Orienter(graph, judged, vetoes=_vetoes(nodes, (), judged))
        orienter.decide()
    else:
        dag = proposal.dag
        judged_edges = judge_edges(
            nodes, [(u, v) if dag.has_edge(u, v) else (v, u) for u, v in edges], dag
        )
        judged = {arc: judged_edge.judgement for arc, judged_edge in judged_edges.items()}
        orienter = orient(nodes, graph, proposal, judged, is_binding, NO_RESAMPLES)
        earned = (Status.TESTED, Status.IMPLIED)
        arrows = [edge.likelier for edge in orienter.edges.values() if edge.status in earned]
        if drawn := resample(nodes, proposal, resamples, arrows):
            orienter = orient(nodes, graph, proposal, judged, is_binding, drawn)
    if force:
        orienter.force()
    return Decision(orienter, judged_edges, drawn)


def orient(
    nodes: Nodes,
    graph: MixedGraph,
    proposal: Proposal,
    judged: Mapping[Arc, Judgement | None],
    is_binding: bool,
    resamples: Resamples,
) -> Orienter:
    """Draw, on a copy of a graph, the arrows that are earned and that the resamples bear out."""
    dag, graph = proposal.dag, graph.copy()
    context = [node for node in dag if nodes.environment(node) is not None and dag.succ[node]]
    for node in context:
        for child in dag.succ[node]:
            graph.add(node, child, "-->")
    margins = Margins(nodes.scores, proposal.space, dag)
    colliders = _colliders(nodes, dag, margins, judged, is_binding)
    vetoes = _vetoes(nodes, proposal.unfit, judged)
    orienter = Orienter(graph, judged, colliders, context, vetoes, margins, resamples)
    orienter.decide()
    return orienter


def _vetoes(nodes: Nodes, unfit: Collection[int], arcs: Iterable[Arc]) -> dict[Arc, Objection]:
    """Return the arrows that must not be drawn."""
    vetoes = {}
    for u, v in arcs:
        for tail, head in ((u, v), (v, u)):
            if v in unfit:
                words = "one of its ends fits none of the noise models that the other nodes fit"
                vetoes[tail, head] = Objection(Reason.UNFIT_END, words)
            elif nodes.variables[u].time_invariant or nodes.variables[v].time_invariant:
                words = "it shows only between units, where time gives no order"
                vetoes[tail, head] = Objection(Reason.NO_ORDER, words)
            elif objection := spurious(nodes, u, v):
                vetoes[tail, head] = objection
            elif nodes.names[head] in nodes.study.past_missing:
                words = f"the past of {nodes.names[head]} is mostly missing"
                vetoes[tail, head] = Objection(Reason.NO_ORDER, words)
    return vetoes


def spurious(nodes: Nodes, u: int, v: int) -> Objection | None:
    """Say what may join two columns on any of the rows, though neither causes the other."""
    ends = {nodes.names[u], nodes.names[v]}
    if ends & nodes.study.bound:
        words = "arithmetic ties an end of it to other columns, which misleads the tests"
        return Objection(Reason.ARITHMETIC, words)
    if ends <= nodes.study.driven:
        words = "the common driver is known only roughly, and may join the two"
        return Objection(Reason.DRIVER, words)
    return None


def _colliders(
    nodes: Nodes,
    dag: Dag,
    margins: Margins,
    judged: Mapping[Arc, Judgement | None],
    is_binding: bool,
) -> dict[Arc, Support]:
    """An experiment that sets one end, or a past that drives one, counts as a collider does."""
    supports = {}
    for (u, v), judgement in judged.items():
        partners = {*collider_partners(dag, u, v), *(nodes.setting(u) ^ nodes.setting(v))}
        partners |= {w for w in dag.pred[u] if nodes.lag(w) and w not in dag.pred[v]}
        if not partners:
            continue
        # The search alone knows of the context, so those colliders may draw arrows.
        binding = is_binding or any(partner not in nodes.own for partner in partners)
        log_odds = margins.log_odds(u, v, judgement.credibility if judgement else 0.0)
        supports[u, v] = Support((u, v), log_odds, tuple(sorted(partners)), binding, True)
    return supports
