"""Measures each link of a result: its strength, its sign, its slope and its curve."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from anmcheck.discovery.dag import Arc
from anmcheck.discovery.description.describe import Description, LinkRecord, LinkSize
from anmcheck.discovery.evidence.nodes import Job, Nodes
from anmcheck.discovery.evidence.records import EffectSize
from anmcheck.discovery.evidence.tester import Tester
from anmcheck.discovery.settling.proposal import Proposal
from anmcheck.errors import one_note
from anmcheck.fitting.quick.scores import Family
from anmcheck.graphs.links import ONE_WAY
from anmcheck.independence.slopes import Curve, Slope
from anmcheck.results.checks import ResidualPlot
from anmcheck.study.tables.columns import natural

# A node with the parents that are held, and those that move: one, or a column at several lags.
Contrast = tuple[Family, tuple[int, ...]]


def measure(nodes: Nodes, proposal: Proposal | None, result: Description) -> None:
    """Give each link its effect, and each arc of several lags that of them all together."""
    families = _families(nodes, proposal, result)
    contrasts: dict[tuple[int, int, int | None], Contrast] = {}
    acting: dict[tuple[int, int, str], list[int]] = {}
    for (u, v, lag), evidence in result.links.items():
        if u != v and (parent := nodes.earlier(u, lag)) is not None:
            family = families[v] if lag else _read_as(u, families[v], proposal, result)
            contrasts[u, v, lag] = family.plus(parent), (parent,)
            if evidence.marks in ONE_WAY:
                acting.setdefault((u, v, evidence.marks), []).append(parent)
    for (u, v, marks), parents in acting.items():
        if len(parents) > 1 and (marks == "-->" or (u, v, "-->") not in acting):
            contrasts[u, v, None] = Family.of(v, {*families[v].parents, *parents}), tuple(parents)
    found = _measured(nodes, contrasts.values())
    for (u, v, delay), contrast in contrasts.items():
        if (measured := found[contrast]) is None:
            continue
        if delay is not None:
            if result.links[u, v, delay].marks == "<->":
                measured = measured._replace(slope=None)
            panel = _panel(nodes, measured, contrast)
            result.panels.setdefault(frozenset((u, v)), []).append(panel)
            if measured.slope is not None:
                result.links[u, v, delay] = _with_labels(nodes, result.links[u, v, delay], u, v)
            elif _lacks_its_slope(nodes, result.links[u, v, delay], u, v):
                words = f"the slope of {nodes.names[v]} on {nodes.names[u]} cannot be estimated"
                result.links[u, v, delay] = _noting(result.links[u, v, delay], [words])
        result.effects[u, v, delay] = _effect(nodes, (u, v), measured)


def _families(nodes: Nodes, proposal: Proposal | None, result: Description) -> list[Family]:
    """A node's parents are those of the working DAG, but where an arrow was drawn otherwise."""
    parents = [set() if proposal is None else {*proposal.dag.pred[v]} for v in nodes.own]
    for (u, v, lag), evidence in result.links.items():
        if not lag and evidence.marks in ONE_WAY:
            parents[v].add(u)
            parents[u].discard(v)
    return [Family.of(v, parents[v]) for v in nodes.own]


def _read_as(source: int, family: Family, proposal: Proposal | None, result: Description) -> Family:
    """Return a family for an edge that is read against the working DAG.

    An open parent that would then form a collider becomes a child, and so must not be held.
    """
    if proposal is None or proposal.dag.has_edge(source, family.node):
        return family
    neighbours = {*proposal.dag.pred[source], *proposal.dag.succ[source], source}
    is_open = (u for u in family.parents if (family.node, u, 0) in result.links)
    return family.minus(*(u for u in is_open if u not in neighbours))


def _measured(nodes: Nodes, contrasts: Iterable[Contrast]) -> dict[Contrast, EffectSize | None]:
    """One fit serves all the parents of a family."""
    wanted: dict[Family, list[tuple[int, ...]]] = {}
    for family, sources in contrasts:
        wanted.setdefault(family, []).append(sources)
    jobs = [Job(partial(_effects, *each), each[0].members, 0.2) for each in wanted.items()]
    return {key: each for found in nodes.run(jobs, "measuring") for key, each in found.items()}


def _effects(
    family: Family, wanted: Sequence[tuple[int, ...]], tester: Tester
) -> dict[Contrast, EffectSize | None]:
    return {(family, sources): tester.effect(family, sources) for sources in wanted}


def label_order(labels: Sequence[str]) -> list[str]:
    """Labels are coded as they first appear, but the order of the rows must not set a sign."""
    return sorted(labels, key=lambda label: (natural(label.casefold()), label))


def _with_labels(nodes: Nodes, evidence: LinkRecord, source: int, target: int) -> LinkRecord:
    """Say what a slope means where an end has two labels."""
    notes = []
    if labels := label_order(nodes.variables[source].labels):
        notes.append(f"its slope compares {nodes.names[source]} = {labels[1]} with {labels[0]}")
    if labels := label_order(nodes.variables[target].labels):
        notes.append(f"its slope is of the chance that {nodes.names[target]} = {labels[1]}")
    return _noting(evidence, notes)


def _lacks_its_slope(nodes: Nodes, evidence: LinkRecord, *ends: int) -> bool:
    """A hidden cause has none to lack, and nor have three or more labels."""
    return evidence.marks != "<->" and not any(nodes.variables[end].labelled.any() for end in ends)


def _noting(evidence: LinkRecord, notes: Sequence[str]) -> LinkRecord:
    notes = [evidence.notes, *map(one_note, notes)]
    return replace(evidence, notes="; ".join(filter(None, notes)))


def _effect(nodes: Nodes, ends: Arc, measured: EffectSize) -> LinkSize:
    strength, sign, slope, _ = measured
    for labels in (nodes.variables[end].labels for end in ends):
        if list(labels) != label_order(labels):
            sign, slope = sign.opposite, slope and Slope(-slope.value, -slope.high, -slope.low)
    return LinkSize(strength, sign.value, *(slope or ()))


def _panel(nodes: Nodes, measured: EffectSize, contrast: Contrast) -> ResidualPlot:
    """Return the picture of what a source adds to its target. Labels are shown as they are."""
    (node, parents), (source,) = contrast
    curve, across, up = (
        Curve(*map(np.array, measured.curve)),
        nodes.names[source],
        nodes.names[node],
    )
    is_bare = len(parents) == 1 or nodes.variables[node].labels
    return ResidualPlot(
        title=f"what {across} adds to {up}",
        across=str(across),
        up=str(up) if is_bare else f"{up}, less its other parents",
        x=curve.source,
        y=curve.partial,
        rejected=False,
        fitted=curve.fitted,
        x_labels=nodes.variables[source].labels,
        y_labels=nodes.variables[node].labels,
    )
