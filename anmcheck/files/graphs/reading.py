"""Reads and writes graph files in every supported format."""

from __future__ import annotations

import csv
import os
import re
from pathlib import Path
from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError, unknown
from anmcheck.files.formats import GRAPH_FORMATS, graph_format_of
from anmcheck.files.graphs import dot, lists, tetrad
from anmcheck.files.graphs.markup import parse_networkx, render_markup
from anmcheck.files.graphs.matrix import render_matrix
from anmcheck.files.output import csv_text, write_atomically
from anmcheck.files.source import display_name, read_text, unfenced
from anmcheck.graphs.matching import looks_made_up
from anmcheck.graphs.mixed import MixedGraph, edge_data
from anmcheck.graphs.objects import from_object
from anmcheck.inputs.frames import frame_columns

_SIGNATURES = {
    "graphml": r"\s*<(\?xml|graphml|!)",
    "json": dot.COMMENTS + r"\{(?!\s*[('])",
    "tetrad": r"(?is)(.*\n)?\s*graph nodes:",
    "gml": r"(?s)(.*\n)?\s*graph\s*\[",
    "dagitty": dot.HEADING.format("dag|pdag|mag|pag"),
    "dot": dot.HEADING.format("digraph|graph"),
}


def read_graph(
    path: str | Path, *, format: str | None = None, convention: str | None = None
) -> nx.DiGraph:
    """Read a graph file. An undirected edge points both ways; ``marks`` keeps each edge's ends."""
    mixed = read_mixed(Path(path), format, convention)
    graph = mixed.to_networkx()
    graph.graph.update({} if mixed.naming == "name" else {"naming": mixed.naming})
    return graph


def write_graph(
    graph: nx.Graph, path: str | Path, *, format: str | None = None, convention: str | None = None
) -> None:
    """Write a graph file, in the format that the path's ending implies unless one is given."""
    write_atomically(path, render_graph(graph, format or graph_format_of(Path(path)), convention))


def read_mixed(
    path: Path,
    format: str | None = None,
    convention: str | None = None,
    encoding: str | None = None,
) -> MixedGraph:
    """Read a graph file, whose content tells the format."""
    text = read_text(path, encoding)
    if format is None and path.suffix.lower() == ".arcs":
        format = "arcs"
    try:
        return parse_graph(text, format, convention)
    except AnmcheckError as error:
        raise AnmcheckError(f"{display_name(path)}: {error}") from None


def graph_of(source: Any, convention: str | None = None, directed: bool = False) -> MixedGraph:
    """Read whatever holds a graph: a path, a graph's text, a table of edges, or an object."""
    if (
        isinstance(source, str)
        and re.search(r"\n|\{|->|--|\]\[", source)
        and not os.path.exists(source)
    ):
        is_name = re.fullmatch(r"\S*\.\w+", source)  # of a file that is absent
        return graph_of(Path(source)) if is_name else parse_graph(source, None, convention)
    if isinstance(source, str | os.PathLike):
        return read_mixed(Path(source), None, convention)
    if isinstance(source, list) and source and all(isinstance(item, str) for item in source):
        return parse_graph("\n".join(source))
    columns = None if isinstance(source, MixedGraph | nx.Graph) else frame_columns(source)
    names = [str(name) for name, _ in columns or ()]
    if (
        columns
        and lists.is_edge_table(names)
        and {*map(str, getattr(source, "index", ()))} != {*names}
    ):
        graph = lists.parse(
            csv_text([names, *zip(*(list(c) for _, c in columns), strict=True)]), None, None
        )
        graph.naming = "name"
        return graph
    return from_object(source, convention, directed)


def parse_graph(text: str, format: str | None = None, convention: str | None = None) -> MixedGraph:
    """Read a graph from text."""
    if format is not None and format not in GRAPH_FORMATS:
        raise unknown("graph format", format, GRAPH_FORMATS)
    text = unfenced(text)
    if format is None:
        order = ("graphml", "json", "dagitty", "dot", "tetrad", "gml")
        format = next((name for name in order if re.match(_SIGNATURES[name], text[:20_000])), None)
    try:
        if format == "tetrad":
            graph = tetrad.parse(text)
        elif format in ("dot", "dagitty"):
            graph = dot.parse(text)
        elif format in ("graphml", "gml", "json"):
            graph = MixedGraph.from_networkx(parse_networkx(text, format))
        else:
            graph = lists.parse(text, format, convention)
    except (RecursionError, csv.Error):
        raise AnmcheckError("it is nested or quoted in a way that cannot be read") from None
    if not graph.adjacent:
        raise AnmcheckError("it holds no graph")
    if graph.naming == "name" and looks_made_up(graph.adjacent):
        graph.naming = "either"
    return graph


def render_graph(graph: nx.Graph, format: str, convention: str | None = None) -> str:
    """Write a graph as text."""
    if format not in GRAPH_FORMATS:
        raise unknown("graph format", format, GRAPH_FORMATS)
    mixed = from_object(graph)

    def data(u: Any, v: Any) -> dict[str, Any]:
        return _scalars(edge_data(graph, u, v, mixed.adjacent[u][v]))

    if format == "tetrad":
        return tetrad.render(mixed)
    if format == "dot":
        return dot.render_dot(mixed, data)
    if format == "dagitty":
        return dot.render_dagitty(mixed)
    if format == "matrix":
        return render_matrix(mixed, convention)
    if format in ("edges", "arcs"):
        return lists.render_list(mixed, data, format == "arcs")
    plain = nx.DiGraph(**_scalars(graph.graph))
    if format == "json" and "dropped" in graph.graph:
        ends = ("source", "target")
        plain.graph["dropped"] = [
            own | {end: str(own[end]) for end in ends} for own in graph.graph["dropped"]
        ]
    plain.add_nodes_from(map(str, mixed.adjacent))
    plain.add_nodes_from(map(str, mixed.latents), latent=True)
    for u, v, marks in mixed.to_networkx().edges(data="marks"):
        null = format == "json" and "probability" in (graph.get_edge_data(u, v) or {})
        plain.add_edge(
            str(u), str(v), **dict.fromkeys(["probability"] * null) | data(u, v) | {"marks": marks}
        )
    return render_markup(plain, format)


def _scalars(attributes: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if isinstance(value, str | int | float)}
