"""Folds the context back into a result: lagged links become arcs, and environments changes."""

from __future__ import annotations

from dataclasses import replace

from anmcheck.direction.judge.structure import CERTAIN, presence_of
from anmcheck.discovery.changes import changes_of
from anmcheck.discovery.delays import delay_notes
from anmcheck.discovery.describe import Description, Evidence
from anmcheck.discovery.levels import unbiased_log_pvalue
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.presence import margin_of
from anmcheck.discovery.proposal import Proposal
from anmcheck.discovery.search.space import Arc
from anmcheck.errors import listing
from anmcheck.graphs.mixed import MixedGraph
from anmcheck.inputs.dependence import LaggedUnits
from anmcheck.results.graphs import Status
from anmcheck.results.pairs import Reason, Verdict, probability_of

_GIVEN = "it is given, and time orients it"
BY_TIME = "time alone orients it: the earlier value helps to predict the later one"


def fold(nodes: Nodes, proposal: Proposal, result: Description, given: MixedGraph | None) -> None:
    """Add what the context columns say to the links and the nodes."""
    if nodes.study.rows.series is not None:
        _fold_lags(nodes, proposal, result, given or MixedGraph(nodes.own))
    if nodes.study.rows.environment is not None:
        _fold_environments(nodes, proposal, result)


def _fold_lags(nodes: Nodes, proposal: Proposal, result: Description, given: MixedGraph) -> None:
    result.has_lags = True
    result.nodes |= {node: {} for node in nodes.own}
    for parent, node in sorted(proposal.dag.edges):
        source, lag = nodes.source(parent), nodes.lag(parent)
        if source == parent:
            continue
        if source != node:
            result.links[source, node, lag] = _delayed(nodes, proposal, given, (parent, node))
        elif (node, node, lag) not in given.delayed and _follows_itself(
            nodes, proposal, parent, node
        ):
            result.links[node, node, lag] = Evidence("-->", Status.IMPLIED.value, Reason.TIME.value)
    for key, marks in given.delayed.items():
        result.links.setdefault(key, Evidence.given(marks))
    result.notes += delay_notes(nodes, proposal)


def _follows_itself(nodes: Nodes, proposal: Proposal, parent: int, node: int) -> bool:
    """In a panel every own lag is adjusted for, whether or not it shows."""
    if not isinstance(nodes.study.dependence, LaggedUnits):
        return True
    if {(node, node), (parent, node)} & {*proposal.space.demanded}:
        return True
    return unbiased_log_pvalue(nodes, proposal.dag, (parent, node)) < proposal.refiner.log_level


def _delayed(nodes: Nodes, proposal: Proposal, given: MixedGraph, arc: Arc) -> Evidence:
    """Return the evidence of a link from one column's past to another column."""
    (parent, node), source, space = arc, nodes.source(arc[0]), proposal.space
    is_required = (source, node) in space.demanded or arc in space.demanded
    marks = given.delayed.get((source, node, nodes.lag(parent)), "-->")
    if (
        not given.states_lags
        and given.adjacent[source].get(node, "-")[0] == "o"
        and not is_required
    ):
        marks = "o->"  # time rules out the way back, but not a hidden cause
    is_given = space.fixed[node] >> parent & 1 or arc in proposal.promised or marks != "-->"
    evidence = Evidence(marks, Status.IMPLIED.value, Reason.TIME.value)
    if is_given or is_required:
        evidence = Evidence.given(marks)
    evidence = replace(evidence, presence=presence_of(margin_of(nodes, proposal, parent, node)))
    if marks == "-->":
        evidence = replace(
            evidence,
            verdict=Verdict.FORWARD.value,
            notes=_GIVEN if is_given else BY_TIME,
            score=CERTAIN,
            probability=probability_of(CERTAIN),
        )
    return evidence


def _fold_environments(nodes: Nodes, proposal: Proposal, result: Description) -> None:
    environments, unmoved = nodes.study.rows.environments, []
    result.attributes["environments"] = list(environments)
    with nodes.bar("comparing environments", "nodes", len(nodes.own)) as bar:
        for node in nodes.own:
            family = proposal.family(node)
            family = family.minus(*(u for u in family.parents if nodes.environment(u) is not None))
            changes = changes_of(nodes, family, environments)
            plain = nodes.study.plainly_changed.get(nodes.names[node], ())
            result.nodes.setdefault(node, {}).update(
                changed_in=[c.environment for c in changes if c.changed or c.environment in plain],
                changes={c.environment: {"size": c.size, "pvalue": c.pvalue} for c in changes},
            )
            at_work = nodes.at_work.get(node)
            unmoved += [
                f"{nodes.names[node]} in {change.environment}"
                for change in changes
                if at_work is not None and not at_work[environments[change.environment]].any()
                if not change.changed and change.environment not in plain
            ]
            bar.update()
    if unmoved:
        result.notes.append(
            f"the data contradict the declared target(s) {listing(sorted(unmoved))}: it acts there "
            "as it does elsewhere. Check the declaration, or leave it out"
        )
