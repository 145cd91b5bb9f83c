"""A pair with lags or environments, which is a graph of two nodes and their context."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace

from anmcheck.direction.both_ways import pair_result
from anmcheck.discovery.describe import ArcRecord, Description
from anmcheck.discovery.discover import propose_summary, settle
from anmcheck.discovery.families import reversed_family
from anmcheck.discovery.nodes import Nodes
from anmcheck.errors import listing
from anmcheck.graphs.knowledge import Knowledge, Rules
from anmcheck.graphs.mixed import MixedGraph
from anmcheck.results.pairs import PairResult, Term, Verdict


def orient_in_context(nodes: Nodes, x: Hashable, y: Hashable) -> PairResult:
    """Return the summary edge of two nodes as a pair's result, with the tests within the step."""
    edge = MixedGraph()
    edge.add(x, y, "---")
    proposal = propose_summary(nodes, Rules(Knowledge(), [x, y]), edge)
    summary, _ = settle(nodes, proposal, force=False)

    tail, head = (1, 0) if proposal.dag.has_edge(1, 0) else (0, 1)
    family, tester = proposal.family(head).plus(tail), nodes.tester()
    with nodes.parts.computing():
        judgement = tester.judge(family, tail)
        sides = [tester.direction(family), tester.direction(reversed_family(family, tail))]
        if nodes.names[head] == x:
            judgement, sides = judgement.mirrored(), sides[::-1]
        result = pair_result(judgement, sides[0], sides[1], ())

    cause, effect = nodes.numbers[x], nodes.numbers[y]
    ahead, behind = summary.arcs.get((cause, effect)), summary.arcs.get((effect, cause))
    verdict, score = _summary_verdict(ahead, behind)
    terms = dict(result.terms)
    if any(arc and any(arc.lags or ()) for arc in (ahead, behind)):
        terms = {Term.TIME.value: score}
    elif rest := round(score - math.fsum(terms.values()), 12):
        terms[Term.OTHER_EDGES.value] = rest
    notes = (*nodes.study.notes, *nodes.notes, *_findings(nodes, summary), *summary.notes)
    return replace(result, verdict=verdict.value, score=score, terms=terms, notes=notes)


def _summary_verdict(ahead: ArcRecord | None, behind: ArcRecord | None) -> tuple[Verdict, float]:
    if ahead and behind:
        if ahead.marks == "-->":  # feedback
            return Verdict.BOTH, 0.0
        return Verdict(ahead.verdict), ahead.score or 0.0
    if ahead:
        return Verdict.FORWARD, ahead.score or 0.0
    return Verdict.BACKWARD, -(behind.score or 0.0) if behind else 0.0


def _findings(nodes: Nodes, summary: Description) -> list[str]:
    """Say in words what a graph would hold as attributes."""
    findings = []
    if len(summary.arcs) == 2 and all(arc.marks == "-->" for arc in summary.arcs.values()):
        findings.append("each acts on the other: this is feedback")
    for (u, v), arc in summary.arcs.items():
        if any(arc.lags or ()):
            findings.append(
                f"{nodes.names[u]} -> {nodes.names[v]} at lag {listing(arc.lags or ())}"
            )
        findings.append(arc.notes)
    for node, attributes in summary.nodes.items():
        if isinstance(changed := attributes.get("changed_in"), list) and changed:
            findings.append(f"the mechanism of {nodes.names[node]} changes in {listing(changed)}")
    return list(dict.fromkeys(filter(None, findings)))
