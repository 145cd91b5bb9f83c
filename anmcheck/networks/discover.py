"""Finds a graph from the data alone, or revises one, and then tests its edges."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import networkx as nx

from anmcheck.errors import listing
from anmcheck.graphs.knowledge import Rules
from anmcheck.graphs.mixed import MixedGraph
from anmcheck.networks.edges import Adjusted
from anmcheck.networks.families import Question
from anmcheck.networks.nodes import Nodes
from anmcheck.networks.orient import Orienter
from anmcheck.results.graphs import OrientedGraph
from anmcheck.search.order import Search, mask_of

_MINOR = 0.1  # of all that a node's parents gain


def find_graph(
    nodes: Nodes, rules: Rules, force: bool, start: MixedGraph | None = None
) -> OrientedGraph:
    """Search for a DAG, and draw those of its arrows that the data support.

    With a `start`, the search still looks at every pair of nodes, so that an edge which the start
    lacks does not make others look real. But only the start's edges are tested and returned.
    """
    names, numbers, count = nodes.names, nodes.numbers, len(nodes.names)
    start = None if start is None else start.relabelled(numbers)
    marked = [] if start is None else list(start.edges())
    hints = {(u, v) for u, v, marks in marked if marks != "<->"}
    hints |= {(v, u) for u, v, marks in marked if not marks.endswith(">")}
    apart = {frozenset((u, v)) for u, v, marks in marked if marks == "<->"}
    allowed = [
        mask_of(u for u in range(count) if u != v and not rules.bars(names[u], names[v]))
        for v in range(count)
    ]
    required = nx.empty_graph(count, nx.DiGraph)
    required.add_edges_from(
        sorted((numbers[u], numbers[v]) for u, v in rules.required if {u, v} <= {*names})
    )
    search = Search(nodes.scores, allowed, required, True, hints, rules.earlier(names))
    dag = search.run()
    _prune_misfits(nodes, search, dag)

    graph = _pattern(dag, lambda u, v: rules.settles(names[u], names[v]))
    inside = {frozenset(edge[:2]) for edge in (graph.edges() if start is None else marked)} - apart
    edges = [(u, v) for u, v, _ in graph.edges() if frozenset((u, v)) in inside]
    orienter = Orienter(graph, Adjusted(nodes, edges, dag), nodes.options.alpha)
    for u, v, marks in graph.edges():
        if marks == "-->" and not rules.settles(names[u], names[v]):
            orienter.status[u, v] = "implied"
    orienter.decide()
    orienter.doubt()
    if force:
        orienter.force()
    result = orienter.result(names)
    if start is not None:
        _record_changes(result, start, search, dag, names)
    return result


def _prune_misfits(nodes: Nodes, search: Search, dag: nx.DiGraph) -> None:
    """Drop the minor parents of each node that the models on its own scale do not fit.

    A parent that adds little may then only make up for the misfit.
    """
    minor = {}
    for node in sorted(dag):
        parents = sorted(dag.pred[node], key=lambda u: search.worth(node, dag.pred[node], u))[:-1]
        least = _MINOR * (nodes.scores(node, dag.pred[node]) - nodes.scores(node, ()))
        loose = (u for u in parents if not search.fixed.has_edge(u, node))
        if own := [u for u in loose if search.worth(node, dag.pred[node], u) < least]:
            minor[node] = own
    failing = [node for node in minor if not nodes.variables[node].coarse]
    models = [
        model
        for model in nodes.parts.models
        if not (nodes.parts.reads_intervals(model) and nodes.options.automatic)
    ]
    for place, model in enumerate(models):
        asked = [Question.of("test", model, node, dag.pred[node]) for node in failing]
        answers = nodes.ask(asked, models[place + 1 :])
        failing = [
            node for node, found in zip(failing, answers, strict=True) if nodes.rejected(found)
        ]
    dag.remove_edges_from([(parent, node) for node in failing for parent in minor[node]])


def _pattern(dag: nx.DiGraph, settled: Callable[[int, int], bool]) -> MixedGraph:
    """Return the skeleton, with the arrows of unshielded colliders and of the knowledge."""
    graph = MixedGraph(sorted(dag), "cpdag")
    for u, v in sorted(dag.edges):
        collides = any(
            w != u and w not in dag.pred[u] and w not in dag.succ[u] for w in dag.pred[v]
        )
        graph.add(u, v, "-->" if collides or settled(u, v) else "---")
    return graph


def _record_changes(
    result: OrientedGraph, start: MixedGraph, search: Search, dag: nx.DiGraph, names: Sequence[Any]
) -> None:
    """Keep the result to the start's edges, and say what became of each, and why."""
    notes, dropped = [result.graph["notes"]], []
    absent = [(u, v) for u, v in dag.edges if start.adjacent[u].get(v, "<->") == "<->"]
    result.remove_edges_from((names[a], names[b]) for edge in absent for a, b in (edge, edge[::-1]))
    for u, v, marks in start.edges():
        ends = names[u], names[v]
        arcs = [arc for arc in (ends, ends[::-1]) if result.has_edge(*arc)]
        if marks == "<->":
            kept = {"marks": marks, "status": "given", "verdict": "skipped", "contradicted": False}
            result.add_edges_from((ends, ends[::-1]), **kept, notes="", change="kept")
        elif not arcs:
            ways = [
                (a, b)
                for a, b in ((u, v), (v, u))
                if search.allowed[b] >> a & 1 and not nx.has_path(dag, b, a)
            ]
            gain = max((search.worth(b, dag.pred[b], a) for a, b in ways), default=None)
            why = (
                "the knowledge leaves it no direction"
                if gain is None
                else "the other parents leave it too little to explain"
            )
            dropped.append(
                {"source": ends[0], "target": ends[1], "marks": marks, "gain": gain, "notes": why}
            )
        else:
            change = "kept" if len(arcs) == 2 else "oriented"
            if marks.endswith(">"):
                change = "opened" if len(arcs) == 2 else "kept" if arcs == [ends] else "turned"
            a, b = (u, v) if dag.has_edge(u, v) else (v, u)
            for arc in arcs:
                result.edges[arc].update(change=change, gain=search.worth(b, dag.pred[b], a))
            notes += [f"turned {ends[0]} {marks} {ends[1]}"] * (change == "turned")
    if dropped:
        notes.append(
            "dropped " + listing(("{source} {marks} {target}".format(**d) for d in dropped), 100)
        )
    if new := [f"{names[u]} --- {names[v]}" for u, v in absent if v not in start.adjacent[u]]:
        notes.append(f"adjusted for, but not in the input and so not added: {listing(new)}")
    result.graph.update(dropped=dropped, notes="; ".join(filter(None, notes)))
    result.graph["kind"] = "pag" if any(marks == "<->" for *_, marks in start.edges()) else "cpdag"
