"""Keeps a found graph to the edges of the one that it revises, and says what became of each."""

from __future__ import annotations

from dataclasses import replace

import networkx as nx

from anmcheck.discovery.describe import ArcRecord, Description
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.proposal import Proposal
from anmcheck.discovery.search.space import Arc
from anmcheck.errors import listing
from anmcheck.graphs.mixed import FEEDBACK, Kind, MixedGraph
from anmcheck.results.graphs import Status


def record_changes(
    nodes: Nodes, result: Description, start: MixedGraph, proposal: Proposal
) -> None:
    """Give each of the start's edges a `change` and a `gain`, and list those that were dropped."""
    names, dropped = nodes.names, []
    beyond = [(u, v) for u, v in result.arcs if v not in start.adjacent[u]]
    for arc in beyond:
        del result.arcs[arc]
    for u, v, marks in start.edges():
        arcs = [arc for arc in ((u, v), (v, u)) if arc in result.arcs]
        gain = _gain(nodes, proposal, u, v)
        if marks == "<->":
            kept = ArcRecord(marks, Status.GIVEN.value, change="kept")
            result.arcs |= {(u, v): kept, (v, u): kept}
        elif arcs:
            change = _change(marks, (u, v), arcs, result.arcs[arcs[0]].marks)
            for arc in arcs:
                result.arcs[arc] = replace(result.arcs[arc], change=change, gain=gain)
            if change == "turned":
                result.notes.append(f"turned {names[u]} {marks} {names[v]}")
        else:
            why = "the other parents leave it too little to explain"
            if gain is None:
                why = "the knowledge leaves it no direction"
            dropped.append(
                {"source": names[u], "target": names[v], "marks": marks, "gain": gain, "notes": why}
            )
    if dropped:
        edges = ("{source} {marks} {target}".format(**edge) for edge in dropped)
        result.notes.append(f"dropped {listing(edges, 100)}")
    if beyond:
        pairs = sorted({" --- ".join(sorted(str(names[node]) for node in arc)) for arc in beyond})
        result.notes.append(
            f"adjusted for, but not in the input and so not added: {listing(pairs)}"
        )
    confounded = any(record.marks == "<->" for record in result.arcs.values())
    result.attributes.update(dropped=dropped, kind=(Kind.PAG if confounded else Kind.CPDAG).value)


def _change(old: str, ends: Arc, arcs: list[Arc], new: str) -> str:
    if new == "<->":
        return "confounded"
    if old == FEEDBACK:
        return (
            "kept"
            if len(arcs) == 2 and new == "-->"
            else "opened"
            if len(arcs) == 2
            else "oriented"
        )
    if not old.endswith(">"):
        return "kept" if new == "---" else "oriented"
    if new == "---":
        return "opened"
    return "kept" if ends in arcs else "turned"


def _gain(nodes: Nodes, proposal: Proposal, u: int, v: int) -> float | None:
    """Return the most that an edge adds, in a direction that the knowledge and the DAG allow."""
    gains = []
    for cause, effect in ((u, v), (v, u)):
        family = proposal.family(effect)
        parents = [parent for parent in family.parents if nodes.source(parent) == cause]
        if proposal.space.allowed[effect] >> cause & 1 and not nx.has_path(
            proposal.dag, effect, cause
        ):
            parents.append(cause)
        gains += [proposal.refiner.worth(family, parent) for parent in parents]
    return max(gains, default=None)
