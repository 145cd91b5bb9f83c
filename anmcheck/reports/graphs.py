"""A graph as a table, with its findings in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx

from anmcheck.errors import listing
from anmcheck.graphs.digraphs import evidence_of, from_networkx
from anmcheck.reports.text import CAUTION, Summary, counted
from anmcheck.results.graphs import Status

_STATUSES = {
    Status.GIVEN: "the input or the knowledge had this arrowhead",
    Status.TESTED: "the model fits this way and not the other; for <->, it fits neither way",
    Status.IMPLIED: "it follows from time, from a change, or from which nodes are independent",
    Status.FORCED: "the data can't tell; this is the best guess",
    Status.OPEN: "the data can't tell",
}
_COLUMNS = {  # each is shown if any edge has it
    "status": "",
    "change": "",
    "gain": "the log-likelihood that the edge adds, less its price",
    "lags": "the delays at which it acts; 0 is within the step",
    "presence": "the chance that the two are joined at all",
    "probability": "the chance that it points left to right, if they are",
    "strength": "the share of the right one's variance that the left alone explains",
    "sign": "",
    "stability": "the share of the resamples that have this arc",
    "verdict": "",
    "model": "",
    "p_forward": "",
    "p_backward": "",
    "reason": "",
}


class ShownEdge(NamedTuple):
    """An edge with its attributes."""

    source: Any
    target: Any
    marks: str
    data: dict[str, Any]


def edges_of(graph: nx.Graph) -> list[ShownEdge]:
    """Return a pair's links, one edge for each kind of marks, and then those that were dropped."""
    bundles = (each for each in from_networkx(graph).bundles() if each.source != each.target)
    edges = [ShownEdge(*bundle[:3], evidence_of(graph, bundle)) for bundle in bundles]
    return edges + [
        ShownEdge(edge["source"], edge["target"], edge["marks"], edge | {"change": "dropped"})
        for edge in graph.graph.get("dropped", ())
    ]


def summarise_graph(graph: nx.Graph) -> Summary:
    """Tabulate a graph's edges and, where it has them, its lags and environments."""
    edges = edges_of(graph)
    keys = [key for key in _COLUMNS if any(key in edge.data for edge in edges)]
    rows = [
        [f"{u} {marks} {v}", *(_cell(data.get(key)) for key in keys), data.get("notes")]
        for u, v, marks, data in edges
    ]
    counts = Counter(edge.data.get("status") for edge in edges)
    legend = [
        f"{status} ({counts[status]}): {text}"
        for status, text in _STATUSES.items()
        if counts[status]
    ]
    legend += [f"{key}: {_COLUMNS[key]}" for key in keys if _COLUMNS[key]]
    tables = (
        ("Evidence at each lag", _lags(graph)),
        (
            "Changes: their size, in deviations of the noise, with * where the node is named",
            _changes(graph),
        ),
        ("Set aside", _set_aside(graph)),
    )
    notes = str(graph.graph.get("notes", "")).split("; ")
    return Summary(
        header=["edge", *(key.replace("_", " ") for key in keys), "notes"],
        rows=rows,
        legend=[*legend, CAUTION],
        subjects=[frozenset(edge[:2]) for edge in edges],
        findings=_findings(graph, edges),
        notes=list(filter(None, notes)),
        more=[(title, table) for title, table in tables if table.rows],
    )


def _cell(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, list) else value


def _findings(graph: nx.Graph, edges: Sequence[ShownEdge]) -> str:
    kept = [edge for edge in edges if edge.data.get("change") != "dropped"]
    hidden = sum(edge.marks == "<->" for edge in kept)
    forced = sum(edge.data.get("status") == Status.FORCED for edge in kept)
    arrows = sum(edge.marks == "-->" for edge in kept) - forced
    findings = f"No edge joins any of the {counted(len(graph), 'column')}."
    if kept:
        parts = {
            "with a direction": arrows,
            "with only a guess at one": forced,
            "left open": len(kept) - arrows - forced - hidden,
            "due to a hidden cause": hidden,
        }
        listed = ", ".join(f"{count} {words}" for words, count in parts.items() if count)
        findings = f"{counted(len(kept), 'edge')} among {counted(len(graph), 'column')}: {listed}."
    if len(kept) < len(edges):
        findings += f" The revision dropped {len(edges) - len(kept)}."
    if "environments" in graph.graph:
        changed = [
            f"{node} (in {listing(places)})"
            for node, places in graph.nodes(data="changed_in")
            if places
        ]
        findings += f" The mechanism changes at {listing(changed) or 'no node'}."
    return findings


def _lags(graph: nx.Graph) -> Summary:
    keys, rows = ("status", "presence", "strength", "sign"), list[list[Any]]()
    mixed = from_networkx(graph)
    place = {node: number for number, node in enumerate(graph)}
    links = mixed.links() if mixed.states_lags else ()
    for u, v, lag, marks in sorted(
        links, key=lambda k: (k[0] == k[1], place[k[0]], place[k[1]], k.lag)
    ):
        arcs = (graph.get_edge_data(*arc, {}) for arc in ([(u, v)] if lag else [(u, v), (v, u)]))
        entries = (entry for arc in arcs for entry in arc.get("by_lag", ()) if entry["lag"] == lag)
        label = f"{u}, on its own past" if u == v and marks == "-->" else f"{u} {marks} {v}"
        evidence: dict[str, Any] = next(entries, {})
        rows.append([label, lag, *map(evidence.get, keys)])
    return Summary(["link", "lag", *keys], rows, ())


def _changes(graph: nx.Graph) -> Summary:
    environments, rows = list(map(str, graph.graph.get("environments", ()))), []
    for node, data in graph.nodes(data=True):
        if changes := data.get("changes"):
            stars = {name: "*" if name in data.get("changed_in", ()) else "" for name in changes}
            cells = {name: f"{change['size']:.2f}{stars[name]}" for name, change in changes.items()}
            rows.append([str(node), *map(cells.get, environments)])
    return Summary(["node", *environments], rows, ())


def _set_aside(graph: nx.Graph) -> Summary:
    items = filter(None, str(graph.graph.get("set_aside", "")).split("; "))
    return Summary(["column", "why"], [item.rpartition(": ")[::2] for item in items], ())
