"""Recognises other toolkits' graphs by their attributes, so that none has to be imported."""

from __future__ import annotations

from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError
from anmcheck.graphs.matrices import from_matrix
from anmcheck.graphs.mixed import MixedGraph


def from_object(source: Any, convention: str | None = None) -> MixedGraph:
    """Convert a graph, a search result, a matrix or a list of undirected edges."""
    if isinstance(source, MixedGraph):
        return source
    if isinstance(source, dict) and "G" in source:  # causal-learn's ges
        return from_object(source["G"])
    if isinstance(source, tuple) and source and hasattr(source[0], "get_nodes"):  # its fci
        return _with_kind(from_object(source[0]), "pag")
    if hasattr(source, "G"):  # its pc
        return from_object(source.G)
    if hasattr(source, "get_nodes") and hasattr(source, "graph"):
        names = [node.get_name() for node in source.get_nodes()]
        return _with_kind(from_matrix(source.graph, names, "causal-learn"), "cpdag")
    if hasattr(source, "undirected_edges") and hasattr(source, "directed_edges"):  # pgmpy's PDAG
        graph = MixedGraph(source.nodes(), "cpdag")
        for edges, marks in ((source.directed_edges, "-->"), (source.undirected_edges, "---")):
            for u, v in edges:
                graph.add(u, v, marks)
        return graph
    if isinstance(source, nx.Graph):
        return MixedGraph.from_networkx(source)
    if hasattr(source, "adjacency_matrix_") and not hasattr(source, "causal_graph_"):
        return from_matrix(source.adjacency_matrix_, None, "lingam")
    if hasattr(source, "causal_graph_"):  # a fitted pgmpy search
        return from_object(source.causal_graph_)
    if hasattr(source, "causal_matrix"):
        return from_object(source.causal_matrix, "gcastle")
    if hasattr(source, "iloc"):
        return _from_frame(source, convention)
    if isinstance(source, list | set | tuple) and convention is None and _is_edge_list(source):
        return MixedGraph.from_networkx(nx.Graph([tuple(edge) for edge in source]))
    if hasattr(source, "shape") or isinstance(source, list | tuple):
        labels = getattr(source, "columns", None)  # gCastle's Tensor has them
        dense = source.toarray() if hasattr(source, "toarray") else source
        return from_matrix(dense, None if labels is None else list(labels), convention)
    raise AnmcheckError(
        f"a {type(source).__name__} is not a graph; give a networkx, causal-learn or pgmpy graph, "
        "a matrix, a list of edges or a file"
    )


def _with_kind(graph: MixedGraph, kind: str) -> MixedGraph:
    graph.kind = kind
    return graph


def _is_edge_list(items: Any) -> bool:
    """Pairs are edges, but for two lists of two numbers, which are a matrix."""
    if not all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        return False
    return len(items) != 2 or any(isinstance(e, tuple) or isinstance(e[0], str) for e in items)


def _from_frame(frame: Any, convention: str | None) -> MixedGraph:
    names = list(frame.columns)
    if set(frame.index) == set(names):
        frame = frame.loc[names]
    elif list(frame.index) != list(range(len(names))):
        raise AnmcheckError("an adjacency table needs the same names on its rows and its columns")
    return from_matrix(frame.to_numpy(), names, convention)
