"""Measures each link of a result: its strength, its sign, its slope and its curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from anmcheck.discovery.describe import Description, Effect
from anmcheck.discovery.families import Tester, shown_rows
from anmcheck.discovery.nodes import Job, Nodes
from anmcheck.discovery.proposal import Proposal
from anmcheck.fitting.quick.sample import members
from anmcheck.fitting.quick.scores import Family
from anmcheck.graphs.links import ONE_WAY
from anmcheck.independence.curves import Curve, curve_of
from anmcheck.independence.slopes import Slope
from anmcheck.results.checks import Panel
from anmcheck.study.columns import natural

# A node with the parents that are held, and those that move: one, or a column at several lags.
Contrast = tuple[Family, tuple[int, ...]]


def measure(nodes: Nodes, proposal: Proposal | None, result: Description) -> None:
    """Give each link its effect, and each arc of several lags that of them all together."""
    families = _families(nodes, proposal, result)
    links: dict[tuple[int, int, int], Contrast] = {}
    acting: dict[tuple[int, int], list[int]] = {}
    for (u, v, lag), evidence in result.links.items():
        if u != v and (parent := nodes.earlier(u, lag)) is not None:
            family = families[v] if lag else _read_as(u, families[v], proposal, result)
            links[u, v, lag] = _contrast(nodes, proposal, family, [parent])
            if evidence.marks == "-->":
                acting.setdefault((u, v), []).append(parent)
    arcs = {
        (u, v): _contrast(nodes, proposal, families[v], parents)
        for (u, v), parents in acting.items()
        if len(parents) > 1
    }
    causal = [links[key] for key in links if result.links[key].marks != "<->"]
    slopes = _slopes(nodes, [*causal, *arcs.values()])
    for (u, v, lag), contrast in links.items():
        curve = _curve(nodes, proposal, contrast)
        result.effects[u, v, lag] = effect = _effect(nodes, u, curve, slopes.get(contrast))
        if curve is not None:
            panel = _panel(nodes, curve, contrast)
            result.panels.setdefault(frozenset((u, v)), []).append(panel)
        if effect.slope is not None and (labels := _in_order(nodes.variables[u].labels)):
            evidence = result.links[u, v, lag]
            note = f"its slope compares {nodes.names[u]} = {labels[1]} with {labels[0]}".replace(
                "; ", ", "
            )
            notes = "; ".join(filter(None, (evidence.notes, note)))
            result.links[u, v, lag] = replace(evidence, notes=notes)
    for (u, v), contrast in arcs.items():
        result.effects[u, v, None] = _effect(
            nodes, u, _curve(nodes, proposal, contrast), slopes.get(contrast)
        )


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


def _is_between_units(nodes: Nodes, node: int, sources: Sequence[int]) -> bool:
    return any(nodes.variables[end].steady for end in (node, *sources))


def _contrast(
    nodes: Nodes, proposal: Proposal | None, family: Family, sources: Sequence[int]
) -> Contrast:
    """Between the units of a panel, a node's own past would say all about its level."""
    if proposal is not None and _is_between_units(nodes, family.node, sources):
        family = family.minus(*members(proposal.space.past[family.node]))
    return Family.of(family.node, {*family.parents, *sources}), tuple(sources)


def _curve(nodes: Nodes, proposal: Proposal | None, contrast: Contrast) -> Curve | None:
    family, sources = contrast
    if proposal is not None and _is_between_units(nodes, family.node, sources):
        return curve_of(proposal.refiner.links.units, family, sources)
    return curve_of(nodes.scores, family, sources)


def _slopes(nodes: Nodes, contrasts: Sequence[Contrast]) -> dict[Contrast, Slope | None]:
    """One fit serves all the slopes of a family. Labels have no units, unless there are two."""
    wanted: dict[Family, list[tuple[int, ...]]] = {}
    for family, sources in contrasts:
        if not nodes.variables[family.node].labels and len(nodes.variables[sources[0]].labels) < 3:
            wanted.setdefault(family, []).append(sources)
    jobs = [Job(partial(_slopes_of, *each), each[0].members, 0.2) for each in wanted.items()]
    return {key: slope for found in nodes.run(jobs, "measuring") for key, slope in found.items()}


def _slopes_of(
    family: Family, wanted: Sequence[tuple[int, ...]], tester: Tester
) -> dict[Contrast, Slope | None]:
    return {(family, sources): tester.slope(family, sources) for sources in wanted}


def _in_order(labels: Sequence[str]) -> list[str]:
    """Labels are coded as they first appear, but the order of the rows must not set a sign."""
    return sorted(labels, key=lambda label: (natural(label.casefold()), label))


def _effect(nodes: Nodes, source: int, curve: Curve | None, slope: Slope | None) -> Effect:
    labels, sign = nodes.variables[source].labels, None if curve is None else curve.sign
    if list(labels) != _in_order(labels):
        sign = sign and sign.opposite
        slope = slope and Slope(-slope.value, -slope.high, -slope.low)
    strength = None if curve is None else curve.strength
    return Effect(strength, None if sign is None else sign.value, *(slope or ()))


def _panel(nodes: Nodes, curve: Curve, contrast: Contrast) -> Panel:
    """Return the picture of what a source adds to its target. Labels are shown as they are."""
    (node, parents), (source,) = contrast
    rows, across, up = shown_rows(len(curve.source)), nodes.names[source], nodes.names[node]
    is_bare = len(parents) == 1 or nodes.variables[node].labels
    return Panel(
        title=f"what {across} adds to {up}",
        across=str(across),
        up=str(up) if is_bare else f"{up}, less its other parents",
        x=curve.source[rows],
        y=curve.partial[rows],
        rejected=False,
        fitted=curve.fitted[rows],
        x_labels=nodes.variables[source].labels,
        y_labels=nodes.variables[node].labels,
    )
