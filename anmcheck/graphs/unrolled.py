"""Graphs in which a node such as ``rain:2`` is a column two steps back, as Tetrad writes them."""

from __future__ import annotations

from collections.abc import Collection, Hashable

from anmcheck.errors import listing
from anmcheck.graphs.links import Link, mirrored, split_lag
from anmcheck.graphs.mixed import MixedGraph

Places = dict[Hashable, tuple[Hashable, int]]  # each node's series, and how many steps back it lies


def looks_unrolled(graph: MixedGraph) -> bool:
    """Without data to say so: whether every series has all its lags, or nothing causes a past."""
    places = _places(graph, ())
    series, lags = ({place[side] for place in places.values()} for side in (0, 1))
    into_the_past = any(places[v][1] for _, v, marks in graph.written() if marks[-1] == ">")
    return len(places) == len(series) * len(lags) or not into_the_past


def _places(graph: MixedGraph, columns: Collection[str]) -> Places:
    """Where a column is named `C18:1`, no `C18:2` is a lag."""
    by_text = {text: text for text in columns} | {str(node): node for node in graph.adjacent}
    series = by_text.keys() - {split[0] for name in columns if (split := split_lag(name))}
    places: Places = {node: (node, 0) for node in graph.adjacent}
    for node in graph.adjacent:
        if (split := split_lag(node)) and split[0] in series:
            places[node] = by_text[split[0]], split[1]
    return places


def rolled_up(graph: MixedGraph, columns: Collection[str] = ()) -> MixedGraph:
    """Return it with a node for each series."""
    places = _places(graph, columns)
    lagged = [node for node, place in places.items() if place != (node, 0)]
    if graph.states_lags or not lagged:
        return graph
    result = MixedGraph((node for node, _ in places.values()), graph.kind or graph.inferred_kind())
    result.notes, result.naming, result.states_lags = list(graph.notes), graph.naming, True
    result.latents, result.selected = (
        list(dict.fromkeys(places[node][0] for node in nodes))
        for nodes in (graph.latents, graph.selected)
    )
    result.notes.append(f"names such as {lagged[0]} are read as a column so many steps back")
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
