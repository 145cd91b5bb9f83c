"""Folds the context back into a result: lagged links become arcs, and environments changes."""

from __future__ import annotations

from dataclasses import replace

from anmcheck.direction.judge.structure import CERTAIN
from anmcheck.discovery.changes import changes_of
from anmcheck.discovery.delays import delay_notes
from anmcheck.discovery.describe import (
    ArcRecord,
    Description,
    LagRecord,
    curve_panel,
    presence_of,
    sign_of,
)
from anmcheck.discovery.levels import unbiased_log_pvalue
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.proposal import Proposal
from anmcheck.discovery.search.space import Arc
from anmcheck.discovery.spaces import has_past
from anmcheck.errors import listing
from anmcheck.independence.links import Sign, curve_of
from anmcheck.inputs.dependence import LaggedUnits
from anmcheck.results.graphs import Status
from anmcheck.results.pairs import probability_of

BY_TIME = "time alone orients it: the earlier value helps to predict the later one"


def fold(nodes: Nodes, proposal: Proposal, result: Description) -> None:
    """Add what the context columns say to the arcs and the nodes."""
    if has_past(nodes):
        _fold_lags(nodes, proposal, result)
    if nodes.study.rows.environment is not None:
        _fold_environments(nodes, proposal, result)


def _fold_lags(nodes: Nodes, proposal: Proposal, result: Description) -> None:
    pasts: dict[Arc, list[int]] = {}
    for parent, node in sorted(proposal.dag.edges):
        if nodes.source(parent) != parent:
            pasts.setdefault((nodes.source(parent), node), []).append(parent)
    for node in nodes.own:
        result.nodes.setdefault(node, {})["lags"] = _own_lags(
            nodes, proposal, node, pasts.pop((node, node), [])
        )
    for arc, record in result.arcs.items():
        now = LagRecord(
            0, record.marks, record.status, record.presence, record.strength, record.sign
        )
        result.arcs[arc] = replace(record, lags=[0], by_lag=[now])
    within_step = dict(result.arcs)
    for arc, parents in pasts.items():
        result.arcs[arc] = _lagged(nodes, proposal, result, arc, parents, within_step.get(arc))
        if arc[::-1] not in pasts and arc[::-1] in within_step and arc in within_step:
            del result.arcs[arc[::-1]]  # an edge without a direction gives way to the arrow
    result.notes += delay_notes(nodes, proposal)


def _own_lags(nodes: Nodes, proposal: Proposal, node: int, parents: list[int]) -> list[int]:
    """In a panel every one is adjusted for, and those that show are listed."""
    if isinstance(nodes.study.dependence, LaggedUnits):
        dag, log_level = proposal.dag, proposal.refiner.log_level
        parents = [u for u in parents if unbiased_log_pvalue(nodes, dag, (u, node)) < log_level]
    return list(map(nodes.lag, parents))


def _lagged(
    nodes: Nodes,
    proposal: Proposal,
    result: Description,
    arc: Arc,
    parents: list[int],
    now: ArcRecord | None,
) -> ArcRecord:
    """Return the arc of a column that acts at some lags, and perhaps within the step too."""
    (source, target), family = arc, proposal.family(arc[1])
    links = list(now.by_lag or ()) if now else []
    for parent in parents:
        status = Status.GIVEN if proposal.space.fixed[target] >> parent & 1 else Status.IMPLIED
        link = LagRecord(
            nodes.lag(parent),
            "-->",
            status.value,
            presence_of(proposal, parent, target),
            None,
            None,
        )
        if curve := curve_of(nodes.scores, family, [parent]):
            link = replace(
                link, strength=curve.strength, sign=sign_of(nodes, curve, parent, target)
            )
            result.panels.setdefault(frozenset(arc), []).append(
                curve_panel(nodes, curve, parent, target)
            )
        links.append(link)
    acting = [link for link in links if link.marks == "-->"]
    notes = [BY_TIME]
    if now and now.marks != "-->":
        notes.append(f"within a step the two are joined too, as {now.marks}")
    elif now:
        notes.append(
            f"within a step it is {now.status}, at a probability of {now.probability or 0.5:.2f}"
        )
    together = curve_of(
        nodes.scores, family, parents + ([source] if len(acting) > len(parents) else [])
    )
    signs = {link.sign for link in acting}
    return replace(
        now or ArcRecord("-->", ""),
        marks="-->",
        status=now.status
        if now and now.status == Status.TESTED and now.marks == "-->"
        else links[-1].status,
        notes="; ".join(notes),
        score=CERTAIN,
        probability=probability_of(CERTAIN),
        presence=max(link.presence or 0.0 for link in acting),
        strength=together.strength if together else None,
        sign=signs.pop() if len(signs) == 1 else Sign.MIXED.value,
        lags=[link.lag for link in acting],
        by_lag=links,
    )


def _fold_environments(nodes: Nodes, proposal: Proposal, result: Description) -> None:
    environments, unmoved = nodes.study.rows.environments, []
    result.attributes["environments"] = list(environments)
    with nodes.bar("comparing environments", "nodes", len(nodes.own)) as bar:
        for node in nodes.own:
            family = proposal.family(node)
            family = family.minus(*(u for u in family.parents if nodes.environment(u) is not None))
            changes = changes_of(nodes, family, environments)
            result.nodes.setdefault(node, {}).update(
                changed_in=[change.environment for change in changes if change.changed],
                changes={c.environment: {"size": c.size, "pvalue": c.pvalue} for c in changes},
            )
            at_work = nodes.at_work.get(node)
            unmoved += [
                f"{nodes.names[node]} in {change.environment}"
                for change in changes
                if at_work is not None and not at_work[environments[change.environment]].any()
                if not change.changed
            ]
            bar.update()
    if unmoved:
        result.notes.append(
            f"the data contradict the declared target(s) {listing(sorted(unmoved))}: it acts there "
            "as it does elsewhere. Check the declaration, or leave it out"
        )
