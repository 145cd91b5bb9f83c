"""Reads and writes graph files in every supported format."""

from __future__ import annotations

import csv
import io
import json
import re
import warnings
from pathlib import Path
from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError, unknown
from anmcheck.files.formats import GRAPH_FORMATS, SCHEMA_VERSION, graph_format_of
from anmcheck.files.graphs import dot, lists, tetrad
from anmcheck.files.output import write_atomically
from anmcheck.files.source import display_name, read_text
from anmcheck.graphs.mixed import MixedGraph

_FENCE = re.compile(r"(?s)(\s*+)```\w*[ \t]*(\n.*\n)[ \t]*```\s*")
_SIGNATURES = {
    "graphml": r"\s*<(\?xml|graphml|!)",
    "json": dot.COMMENTS + r"\{",
    "tetrad": r"(?is)(.*\n)?\s*graph nodes:",
    "gml": r"(?s)(.*\n)?\s*graph\s*\[",
    "dagitty": dot.HEADING.format("dag|pdag|mag|pag"),
    "dot": dot.HEADING.format("digraph|graph"),
}


def read_graph(
    path: str | Path, *, format: str | None = None, convention: str | None = None
) -> nx.DiGraph:
    """Read a graph file. An undirected edge points both ways; ``marks`` keeps each edge's ends."""
    return read_mixed(Path(path), format, convention).to_networkx()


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


def parse_graph(text: str, format: str | None = None, convention: str | None = None) -> MixedGraph:
    """Read a graph from text."""
    if format is not None and format not in GRAPH_FORMATS:
        raise unknown("graph format", format, GRAPH_FORMATS)
    if fenced := _FENCE.fullmatch(text):  # copied from Markdown
        text = fenced[1] + fenced[2]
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
    return graph


def parse_networkx(text: str, format: str) -> nx.Graph:
    """Read one of the formats that networkx parses."""
    if format == "graphml" and "<!ENTITY" in text:
        raise AnmcheckError("GraphML with entity definitions is not read; export it again")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if format == "graphml":
                graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*>", "", text))
            elif format == "gml":
                graph = nx.parse_gml(text, label=None)
            else:
                data = json.loads(
                    re.sub(dot.COMMENTS, lambda m: "\n" * m[0].count("\n"), text, count=1)
                )
                graph = nx.node_link_graph(data, edges="edges" if "edges" in data else "links")
    except Exception as error:
        raise AnmcheckError(
            f"it is not valid {format}: {' '.join(str(error).split())[:200]}"
        ) from None
    # igraph, Gephi and yEd number their nodes, and keep the names in an attribute.
    if all(re.fullmatch(r"n?\d+", str(node)) for node in graph):
        for key in ("label", "name"):
            names = {node: str(data[key]) for node, data in graph.nodes(data=True) if key in data}
            if len(set(names.values())) == len(graph):
                return nx.relabel_nodes(graph, names)
    return graph


def render_graph(graph: nx.Graph, format: str, convention: str | None = None) -> str:
    """Write a graph as text."""
    if format not in GRAPH_FORMATS:
        raise unknown("graph format", format, GRAPH_FORMATS)
    mixed = MixedGraph.from_networkx(graph)

    def data(u: Any, v: Any) -> dict[str, Any]:
        return _scalars(graph.get_edge_data(u, v) or {})

    if format == "tetrad":
        return tetrad.render(mixed)
    if format == "dot":
        return dot.render_dot(mixed, data)
    if format == "dagitty":
        return dot.render_dagitty(mixed)
    if format == "matrix":
        return lists.render_matrix(mixed, convention)
    if format in ("edges", "arcs"):
        return lists.render_list(mixed, data, format == "arcs")
    plain = nx.DiGraph(**_scalars(graph.graph))
    plain.add_nodes_from(map(str, graph))
    for u, v, marks in mixed.to_networkx().edges(data="marks"):
        plain.add_edge(str(u), str(v), **data(u, v) | {"marks": marks})
    if format == "json":
        content = {"schema_version": SCHEMA_VERSION, **nx.node_link_data(plain, edges="edges")}
        return json.dumps(content, indent=1, allow_nan=False) + "\n"
    if format == "gml":
        return "\n".join(nx.generate_gml(plain)) + "\n"
    if unfit := [node for node in plain if re.search("[\x00-\x08\x0b\x0c\x0e-\x1f]", node)]:
        raise AnmcheckError(f"GraphML cannot hold the name {unfit[0]!r}; write JSON instead")
    buffer = io.BytesIO()
    nx.write_graphml_xml(plain, buffer)
    return buffer.getvalue().decode()


def _scalars(attributes: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if isinstance(value, str | int | float)}
