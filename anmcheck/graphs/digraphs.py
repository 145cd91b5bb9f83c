"""Reads networkx's graphs, which hold one arc each way for all of a pair's links."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError
from anmcheck.graphs.links import ONE_WAY, Arc, Link, lags_in, mirrored
from anmcheck.graphs.mixed import FEEDBACK, MARKS, Bundle, Kind, MixedGraph, Naming


def from_networkx(graph: nx.Graph) -> MixedGraph:
    """Convert a networkx graph, honouring the marks and lags that anmcheck's own graphs carry."""
    kind = graph.graph.get("kind")
    result = MixedGraph(graph.nodes, Kind(kind) if kind in list(Kind) else None)
    result.latents = [node for node, data in graph.nodes(data=True) if _is_latent(data)]
    result.selected = [node for node, mark in graph.nodes(data="selection") if _is_true(mark)]
    if graph.graph.get("naming") in list(Naming):
        result.naming = Naming(graph.graph["naming"])
    for node, data in graph.nodes(data=True) if graph.is_directed() else ():
        for link in _stated_links(node, node, data, "-->"):
            result.add_link(link)
    # A loop on every node is a matrix's diagonal.
    filled = len(graph) > 1 and all(graph.has_edge(node, node) for node in graph)
    now = nx.empty_graph(graph, _plain_type(graph))
    for u, v, data in graph.edges(data=True):
        # An undirected copy of a result no longer says which end was the earlier.
        links = _stated_links(u, v, data, data.get("marks") or "-->") if graph.is_directed() else []
        result.states_lags |= bool(links)
        delayed = [link for link in links if link.lag]
        for link in delayed:
            result.add_link(link)
        if (
            not delayed
            and (data.get("by_lag") != [] or not graph.is_directed())
            and (u != v or not filled)
        ):
            now.add_edges_from([(u, v, data)])
        for _, _, _, marks in (link for link in links if delayed and not link.lag):
            now.add_edge(u, v, marks=marks)
            if marks not in ONE_WAY and marks in MARKS:
                now.add_edge(v, u, marks=mirrored(marks))
    for u, v, data in now.edges(data=True):
        marks = _current_marks(now, u, v, data)
        result.add(u, v, marks, FEEDBACK if data.get("marks") == "-->" else "---")
    return result


def _stated_links(u: Hashable, v: Hashable, data: Mapping[str, Any], marks: str) -> list[Link]:
    """`by_lag` adds the links that the arc does not show. `lags` decides for those that it does."""
    links = {lag: Link(u, v, lag, marks) for lag in lags_in(data.get("lags"), f"{u} -> {v}")}
    for entry in _entries(u, v, data):
        if entry["marks"] != marks or "lags" not in data:
            for lag in lags_in(entry["lag"], f"{u} -> {v}"):
                links.setdefault(lag, Link(u, v, lag, entry["marks"]))
    return [link for link in links.values() if link.lag or u != v]


def _entries(u: Hashable, v: Hashable, data: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    entries = data.get("by_lag") or ()
    for entry in entries if isinstance(entries, list | tuple) else [None]:
        if not isinstance(entry, Mapping) or not {"lag", "marks"} <= entry.keys():
            raise AnmcheckError(f"by_lag of {u} -> {v} must list each link's lag and marks")
        yield entry


def _plain_type(graph: nx.Graph) -> type[nx.Graph]:
    if graph.is_multigraph():
        return nx.MultiDiGraph if graph.is_directed() else nx.MultiGraph  # type: ignore[no-any-return]
    return nx.DiGraph if graph.is_directed() else nx.Graph  # type: ignore[no-any-return]


def _is_latent(attributes: Mapping[str, Any]) -> bool:
    """DoWhy marks such a node observed="no"."""
    return _is_true(attributes.get("latent")) or attributes.get("observed") == "no"


def _is_true(mark: object) -> bool:
    """GML has no truth values, and writes 1."""
    return str(mark).lower() in ("true", "1")


def _current_marks(graph: nx.Graph, u: Hashable, v: Hashable, data: dict[str, Any]) -> str:
    """Return an arc's marks. Where arcs were added or removed since, the arcs decide."""
    marks = data.get("marks")
    if isinstance(marks, dict) and {u, v} <= marks.keys():  # pgmpy's MAG
        return f"{mirrored(str(marks[u]))}-{marks[v]}"
    if data.get("type") == "bidirected":  # pgmpy's ADMG
        return "<->"
    if not graph.is_directed():
        return "---"
    if marks is not None and marks not in MARKS:
        return str(marks)  # refused by `add`
    if graph.is_multigraph():
        return marks or "-->"
    if not graph.has_edge(v, u):
        return marks if marks in ONE_WAY else "-->"
    other = graph.edges[v, u].get("marks")
    if marks == other == "-->":
        return FEEDBACK
    kept = {marks, other if other not in MARKS else mirrored(other)} - {None}
    return str(kept.pop()) if len(kept) == 1 and not {marks, other} & {*ONE_WAY} else "---"


def current_by_lag(arc: Arc, entries: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Return an entry for each link of an arc, without the evidence of those that were edited."""
    known = {(entry["lag"], entry["marks"]): entry for entry in entries}
    return [known.get(link[2:], {"lag": link.lag, "marks": link.marks}) for link in arc.links]


def evidence_of(graph: nx.Graph, bundle: Bundle) -> dict[str, Any]:
    """Return the attributes of some links, with the status mended if the user has edited them."""
    u, v, marks, lags = bundle
    data = dict(graph.get_edge_data(u, v) or {})
    if data.get("marks", marks) != marks or not data:
        # It may be a link that an arrow's arc does not show.
        for tail, head, own in ((u, v, marks), (v, u, mirrored(marks))):
            for entry in _entries(tail, head, graph.get_edge_data(tail, head) or {}):
                is_hidden = graph.edges[tail, head].get("marks") != own
                if is_hidden and entry["marks"] == own and entry["lag"] in lags:
                    known = {k: value for k, value in entry.items() if value is not None}
                    return {k: known[k] for k in known if k != "lag"} | {"lags": list(lags)}
    if "status" in data and data.get("marks", marks) != marks:
        data["status"] = "given" if marks == "-->" else "open"
        data.pop("reason", None)
    return data | ({"lags": list(lags)} if lags else {})
