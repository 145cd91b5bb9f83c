"""tigramite's graph arrays, in which [i, j, lag] is the link from i, so many steps back, to j."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from anmcheck.errors import AnmcheckError
from anmcheck.graphs.mixed import Kind, MixedGraph, Naming, mirrored
from anmcheck.inputs.arrays import Array

# PCMCI+ writes o-o for a link that it could not orient, and x-x where its rules disagree.
_WITHIN_STEP = {"-->": "-->", "<--": "<--", "<->": "<->", "o->": "o->", "<-o": "<-o"}


def is_tigramite(source: Any) -> bool:
    """Whether this is the result of one of tigramite's searches, or its graph array."""
    array = source.get("graph") if isinstance(source, dict) else source
    return isinstance(array, np.ndarray) and array.ndim == 3 and array.dtype.kind in "UO"


def from_tigramite(source: Any) -> MixedGraph:
    """Return the links within a step as edges, and every link's lag in `lags`."""
    array = source["graph"] if isinstance(source, Mapping) else source
    if array.shape[0] != array.shape[1]:
        raise AnmcheckError(f"tigramite's graph has the shape (N, N, lags + 1), not {array.shape}")
    graph, lags = MixedGraph(range(len(array)), Kind.CPDAG), dict[tuple[int, int], list[int]]()
    graph.naming = Naming.POSITION
    for i, j, lag in np.argwhere(array != "").tolist():
        marks = _WITHIN_STEP.get(str(array[i, j, lag]), "---")
        if lag == 0:
            graph.add(i, j, marks)
        if lag > 0 and marks == "<->":
            graph.notes.append(f"a hidden cause of columns {i} and {j} at lag {lag} is passed over")
        elif lag > 0 or marks not in ("<--", "<-o"):
            lags.setdefault((i, j), []).append(lag)
    graph.lags = {arc: tuple(delays) for arc, delays in lags.items()}
    return graph


def to_tigramite(graph: nx.DiGraph) -> Array:
    """Return a summary graph as tigramite's array, with the nodes in the graph's order."""
    place = {node: number for number, node in enumerate(graph)}
    links = [
        (node, node, lag, "-->") for node, lags in graph.nodes(data="lags") for lag in lags or ()
    ]
    for u, v, data in graph.edges(data=True):
        marks = data.get("marks", "---" if graph.has_edge(v, u) else "-->")
        plain = [{"lag": lag, "marks": "-->" if lag else marks} for lag in data.get("lags", [0])]
        links += [(u, v, link["lag"], link["marks"]) for link in data.get("by_lag", plain)]
    longest = max([graph.graph.get("lags", 0), *(lag for _, _, lag, _ in links)])
    array = np.full((len(place), len(place), longest + 1), "", "<U3")
    for u, v, lag, marks in links:
        spelled = "o-o" if marks == "---" else marks
        array[place[u], place[v], lag] = spelled
        if lag == 0:
            array[place[v], place[u], 0] = mirrored(spelled)
    return array
