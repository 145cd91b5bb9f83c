"""Reads and writes graph files in every supported format."""

from __future__ import annotations

import csv
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError, listing, unknown
from anmcheck.files.formats import GRAPH_FORMATS, graph_format_of
from anmcheck.files.graphs import dot, edgelist, lists, tetrad
from anmcheck.files.graphs.markup import parse_networkx, render_markup
from anmcheck.files.graphs.matrix import render_matrix
from anmcheck.files.output import csv_text, write_atomically
from anmcheck.files.source import display_name, read_text, unfenced
from anmcheck.graphs.matching import looks_made_up
from anmcheck.graphs.mixed import MixedGraph, Naming, edge_data
from anmcheck.graphs.objects import from_object
from anmcheck.study.frames import frame_columns

# What results hold besides plain values. JSON keeps these as they are.
_STRUCTURED = (
    *("probability", "dropped", "lags", "by_lag"),
    *("changed_in", "changes", "environments", "targets"),
)
_SIGNATURES = {
    "edgelist": edgelist.SIGNATURE,
    "graphml": r"\s*<(\?xml|graph|!)",
    "json": dot.COMMENTS + r"\{(?!\s*[('])",
    "tetrad": r"(?is)(.*\n)?\s*graph nodes:",
    "gml": r"(?s)(.*\n)?\s*graph\s*\[",
    "dagitty": dot.HEADING.format("dag|pdag|mag|pag"),
    "dot": dot.HEADING.format("digraph|graph"),
}


def read_graph(
    path: str | Path,
    *,
    format: str | None = None,
    convention: str | None = None,
    encoding: str | None = None,
) -> nx.DiGraph:
    """Read a graph file.

    Parameters
    ----------
    path : path
        The file.
    format : str, optional
        "edges", "arcs", "matrix", "tetrad", "dagitty", "dot", "graphml", "gml" or "json".
        By default it is told from the content.
    convention : str, optional
        How a matrix holds an arrow: "from-to", "to-from", or a toolkit such as "lingam".
    encoding : str, optional
        The text's encoding, such as "cp1251", if it is not Unicode.

    Returns
    -------
    networkx.DiGraph
        An open edge is present in both directions. Each arc's ``marks`` hold its two ends.

    Examples
    --------
    >>> import pathlib, anmcheck
    >>> _ = pathlib.Path("graph.dot").write_text("digraph { rain -> flood }")
    >>> list(anmcheck.read_graph("graph.dot").edges(data="marks"))
    [('rain', 'flood', '-->')]
    """
    mixed = read_mixed(Path(path), format, convention, encoding)
    graph = mixed.to_networkx()
    if mixed.naming is not Naming.NAME:
        graph.graph["naming"] = mixed.naming.value
    if mixed.notes:
        graph.graph["notes"] = "; ".join(mixed.notes)
    return graph


def write_graph(
    graph: nx.Graph, path: str | Path, *, format: str | None = None, convention: str | None = None
) -> None:
    """Write a graph file. If the format cannot hold all of the graph, a warning or error says so.

    Parameters
    ----------
    graph : networkx.Graph
        A result, or any networkx graph.
    path : path
        The file, which is replaced in one step.
    format : str, optional
        "edges", "arcs", "matrix", "tetrad", "dagitty", "dot", "graphml", "gml" or "json".
        By default it is told from the path's ending.
    convention : str, optional
        How a matrix holds an arrow: "from-to", "to-from", or a toolkit such as "lingam".

    Examples
    --------
    >>> import networkx, anmcheck
    >>> anmcheck.write_graph(networkx.DiGraph([("rain", "flood")]), "graph.graphml")
    >>> list(anmcheck.read_graph("graph.graphml").edges)
    [('rain', 'flood')]
    """
    write_atomically(path, render_graph(graph, format or graph_format_of(Path(path)), convention))


def read_mixed(
    path: Path,
    format: str | None = None,
    convention: str | None = None,
    encoding: str | None = None,
) -> MixedGraph:
    """Read a graph file, whose content tells the format."""
    text, notes = read_text(path, encoding)
    if format is None and path.suffix.lower() == ".arcs":
        format = "arcs"
    try:
        graph = parse_graph(text, format, convention)
    except AnmcheckError as error:
        raise AnmcheckError(f"{display_name(path)}: {error}") from None
    graph.notes += [f"{display_name(path)}: {note}" for note in notes]
    return graph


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
        graph.naming = Naming.NAME
        return graph
    return from_object(source, convention, directed)


def parse_graph(text: str, format: str | None = None, convention: str | None = None) -> MixedGraph:
    """Read a graph from text."""
    if format is not None and format not in GRAPH_FORMATS:
        raise unknown("graph format", format, GRAPH_FORMATS)
    text = unfenced(text)
    if format is None:
        order = ("edgelist", "graphml", "json", "dagitty", "dot", "tetrad", "gml")
        format = next((name for name in order if re.match(_SIGNATURES[name], text[:20_000])), None)
    try:
        if format == "tetrad":
            graph = tetrad.parse(text)
        elif format in ("dot", "dagitty"):
            graph = dot.parse(text)
        elif format in ("graphml", "gml", "json"):
            graph = from_object(parse_networkx(text, format))
        elif format == "edgelist":
            graph = edgelist.parse(text)
        else:
            graph = lists.parse(text, format, convention)
    except (RecursionError, csv.Error):
        raise AnmcheckError("it is nested or quoted in a way that cannot be read") from None
    if not graph.adjacent:
        raise AnmcheckError("it holds no graph")
    if graph.naming is Naming.NAME and looks_made_up(graph.adjacent):
        graph.naming = Naming.EITHER
    return graph


def render_graph(graph: nx.Graph, format: str, convention: str | None = None) -> str:
    """Write a graph as text."""
    if format not in (*GRAPH_FORMATS, "edgelist"):
        raise unknown("graph format", format, GRAPH_FORMATS)
    mixed = from_object(graph)
    _warn_of_losses(mixed, format)

    def data(u: Any, v: Any) -> dict[str, str | float]:
        return _scalars(edge_data(graph, u, v, mixed.adjacent[u][v]))

    if format == "tetrad":
        return tetrad.render(mixed)
    if format == "edgelist":
        return edgelist.render(mixed, data)
    if format == "dot":
        return dot.render_dot(mixed, data)
    if format == "dagitty":
        return dot.render_dagitty(mixed)
    if format == "matrix":
        return render_matrix(mixed, convention)
    if format in ("edges", "arcs"):
        return lists.render_list(mixed, data, format == "arcs")
    return render_markup(_plain_graph(graph, mixed, format == "json"), format)


def _warn_of_losses(graph: MixedGraph, format: str) -> None:
    lost = []
    if graph.lags and format in ("tetrad", "dagitty", "matrix"):
        lost.append("the lags")
    if graph.latents and format == "matrix":
        lost.append(f"that {listing(graph.latents)} is latent")
    if graph.selected and format not in ("tetrad", "json", "graphml", "gml"):
        lost.append(f"that {listing(graph.selected)} is a selection node")
    if lost:
        message = f"the {format} format cannot hold {' or '.join(lost)}; JSON keeps everything"
        warnings.warn(message, stacklevel=4)


def _plain_graph(graph: nx.Graph, mixed: MixedGraph, is_json: bool) -> nx.DiGraph:
    """Return a graph whose names are text, with the attributes that the format can hold."""

    def kept(attributes: Mapping[str, Any]) -> dict[str, Any]:
        if not is_json:
            return dict(_scalars(attributes))
        return {
            key: value
            for key, value in attributes.items()
            if isinstance(value, str | int | float) or key in _STRUCTURED
        }

    arcs, plain = mixed.to_networkx(), nx.DiGraph()
    plain.graph.update(kept(graph.graph))
    if "dropped" in plain.graph:
        plain.graph["dropped"] = [
            edge | {end: str(edge[end]) for end in ("source", "target")}
            for edge in graph.graph["dropped"]
        ]
    for node, marks in arcs.nodes(data=True):
        ours = {key: value for key, value in graph.nodes[node].items() if key in _STRUCTURED}
        plain.add_node(str(node), **kept(ours | marks))
    for u, v, marks in arcs.edges(data="marks"):
        evidence = kept(edge_data(graph, u, v, mixed.adjacent[u][v]))
        plain.add_edge(str(u), str(v), **evidence | {"marks": marks})
    return plain


def _scalars(attributes: Mapping[str, Any]) -> dict[str, str | float]:
    """Keep the plain values, and write our own lists of lags and environments as text."""
    plain = {
        key: value for key, value in attributes.items() if isinstance(value, str | int | float)
    }
    for key, separator in (("lags", " "), ("changed_in", ", ")):
        if isinstance(attributes.get(key), list | tuple):
            plain[key] = separator.join(map(str, attributes[key]))
    return plain
