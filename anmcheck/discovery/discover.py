"""Orients a given graph, revises one, or finds one from the data alone."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from anmcheck.discovery import spaces
from anmcheck.discovery.decide import decide
from anmcheck.discovery.describe import Description, describe, note_early_stops
from anmcheck.discovery.edges import Hearing
from anmcheck.discovery.effects import measure
from anmcheck.discovery.folding import fold
from anmcheck.discovery.given import join_unseen, propose_on
from anmcheck.discovery.hidden import hidden_signs, separate_barred, separate_confounded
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
        result = describe(nodes, *decide(nodes, graph, None, False, force), None, found=False)
        measure(nodes, None, result)
        note_early_stops(nodes, result)
        result.attributes["kind"] = given.inferred_kind().value
        return result
    proposal = propose_on(nodes, rules, graph)
    if spaces.has_past(nodes) and not graph.states_lags:
        return settle(nodes, proposal, force, graph)[0]
    now = graph.within_step()
    result = describe(nodes, *decide(nodes, now, proposal, False, force), proposal, found=False)
    fold(nodes, proposal, result, graph)
    measure(nodes, proposal, result)
    note_early_stops(nodes, result)
    result.notes += proposal.notes
    result.attributes["kind"] = given.inferred_kind().value
    return result


def find_graph(
    nodes: Nodes, rules: Rules, wishes: Wishes, given: MixedGraph | None = None
) -> Description:
    """Search for a DAG, and draw those of its arrows that the data support.

    With a `given` graph, the search still looks at every pair of nodes, so that an edge which it
    lacks does not make others look real. But only its edges are tested and returned.
    """
    start = None if given is None else given.relabelled(nodes.own_numbers)
    space = spaces.with_barred_pairs(spaces.open_space(nodes, rules), nodes, rules)
    proposal = propose(nodes, space if start is None else spaces.hinted(space, start))
    drop_stand_ins(nodes, proposal)
    barred = separate_barred(proposal)
    join_unseen(nodes, proposal, sorted(space.demanded))
    if wishes.hidden:
        separate_confounded(nodes, proposal)
    result, hearings = settle(nodes, proposal, wishes.force)
    if not wishes.hidden:
        _withdraw(nodes, result, barred)
        tested = (hearing.family for hearing in hearings.values() if hearing.judgement)
        result.notes += hidden_signs(nodes, proposal, tested)
    if start is not None:
        record_changes(nodes, result, start, proposal)
    if wishes.resamples:
        counts = stability(nodes, proposal.space, wishes.resamples)
        for (u, v, lag), evidence in result.links.items():
            count = max(counts[u, v], counts[v, u]) if evidence.marks == "<->" else counts[u, v]
            result.links[u, v, lag] = replace(evidence, stability=count / wishes.resamples)
    result.notes += _few_rows(nodes, proposal)
    marks = {link.marks for link in result.each_link()}
    result.attributes["kind"] = (Kind.CPDAG if marks <= {"-->", "---"} else Kind.PAG).value
    return result


def settle(
    nodes: Nodes,
    proposal: Proposal,
    force: bool,
    given: MixedGraph | None = None,
) -> tuple[Description, dict[Arc, Hearing]]:
    """Judge and describe the edges that the search found. A `given` graph's marks stay."""
    is_pag = given is not None and given.kind is Kind.PAG
    graph = MixedGraph(nodes.own, Kind.PAG if is_pag else Kind.CPDAG)
    for u, v in proposal.arcs_among(nodes.own):
        graph.add(u, v, _marks(proposal, given, u, v))
    bidirected = [(u, v) for u, v, marks in (given.edges() if given else ()) if marks == "<->"]
    for u, v in (*proposal.confounded, *bidirected):
        graph.add(u, v, "<->")
    orienter, hearings = decide(nodes, graph, proposal, True, force)
    result = describe(nodes, orienter, hearings, proposal, found=True)
    fold(nodes, proposal, result, given)
    measure(nodes, proposal, result)
    note_early_stops(nodes, result)
    result.notes += proposal.notes
    result.attributes["kind"] = (Kind.PAG if is_pag else Kind.CPDAG).value
    return result, hearings


def _marks(proposal: Proposal, given: MixedGraph | None, u: int, v: int) -> str:
    """Return what is known of an edge within a step before it is tested."""
    is_required = (u, v) in proposal.space.demanded and (u, v) in proposal.promised
    if given and "o" in given.adjacent[u][v] and not is_required:
        return given.adjacent[u][v]
    return "-->" if proposal.space.settles(u, v) or (u, v) in proposal.promised else "---"


def _withdraw(nodes: Nodes, result: Description, barred: Collection[Arc]) -> None:
    """Take out the hidden causes that only the knowledge implies, since none were asked for."""
    for u, v in barred:
        del result.links[u, v, 0], result.links[v, u, 0]
    if pairs := sorted(
        " and ".join(sorted(str(nodes.names[end]) for end in arc)) for arc in barred
    ):
        result.notes.append(
            f"{listing(pairs)} stay dependent, though the knowledge lets neither cause the other. "
            "That is adjusted for, and --hidden draws it as <->"
        )


def _few_rows(nodes: Nodes, proposal: Proposal) -> list[str]:
    """Say how strong an edge must be, where only strong ones can show."""
    least = proposal.refiner.least_correlation
    if least < _STRONG_CORRELATION:
        return []
    return [
        f"so few rows show only strong edges (a correlation of about {least:.1f} or more), so a "
        "missing edge says little. Fewer columns would lower that bar"
    ]
