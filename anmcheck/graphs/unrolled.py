"""Graphs in which a node such as ``rain:2`` is a column two steps back, as Tetrad writes them."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from anmcheck.errors import listing
from anmcheck.graphs.links import Link, mirrored, split_lag
from anmcheck.graphs.mixed import MixedGraph


def rolled_up(graph: MixedGraph, columns: Collection[str] = ()) -> MixedGraph:
    """Return it with a node for each series. A name that is one of the `columns` is no lag."""
    by_text = {text: text for text in columns} | {str(node): node for node in graph.adjacent}
    places: dict[Any, tuple[Any, int]] = {node: (node, 0) for node in graph.adjacent}
    for node in graph.adjacent:
        if str(node) not in columns and (split := split_lag(node)) and split[0] in by_text:
            places[node] = by_text[split[0]], split[1]
    if graph.states_lags or all(place == (node, 0) for node, place in places.items()):
        return graph
    result = MixedGraph((node for node, _ in places.values()), graph.kind or graph.inferred_kind())
    result.notes, result.naming, result.states_lags = list(graph.notes), graph.naming, True
    result.latents, result.selected = (
        list(dict.fromkeys(places[node][0] for node in nodes))
        for nodes in (graph.latents, graph.selected)
    )
    past, against_time = {}, []
    for tail, head, written in graph.written():
        (u, back), (v, ahead), marks = places[tail], places[head], written
        if back < ahead:
            u, back, v, ahead, marks = v, ahead, u, back, mirrored(marks)
        if ahead:
            past[f"{tail} {written} {head}"] = u, v, back - ahead
            continue
        if back and marks[0] == "<" and marks != "<->":
            against_time.append(f"{tail} {written} {head}")
            marks = "o->" if "o" in marks else "-->"
        result.add_link(Link(u, v, back, marks))
    if against_time:
        result.notes.append(f"turned {listing(against_time)}, which pointed back in time")
    # An edge between two earlier steps repeats one into the present, or lacks its own past.
    present = {link[:3] for link in result.links()}
    present |= {(v, u, 0) for u, v, lag in present if not lag}
    if unrepeated := [text for text, key in past.items() if key not in present]:
        result.notes.append(
            f"passed over {listing(unrepeated)}: it lies in the past, and not in the present too"
        )
    return result
