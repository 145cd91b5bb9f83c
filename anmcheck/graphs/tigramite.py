"""tigramite's graph arrays, in which [i, j, lag] is the link from i, so many steps back, to j."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from anmcheck.errors import AnmcheckError
from anmcheck.graphs.digraphs import from_networkx
from anmcheck.graphs.links import Link, mirrored
from anmcheck.graphs.mixed import FEEDBACK, Kind, MixedGraph, Naming
from anmcheck.inputs.arrays import Array


def is_tigramite(source: Any) -> bool:
    """Whether this is the result of one of tigramite's searches, or its graph array."""
    array = source.get("graph") if isinstance(source, dict) else source
    return isinstance(array, np.ndarray) and array.ndim == 3 and array.dtype.kind in "UO"


def from_tigramite(source: Any) -> MixedGraph:
    """Read a result of PCMCI+, LPCMCI or their kin."""
    array = source["graph"] if isinstance(source, Mapping) else source
    if array.shape[0] != array.shape[1]:
        raise AnmcheckError(f"tigramite's graph has the shape (N, N, lags + 1), not {array.shape}")
    graph = MixedGraph(range(len(array)), Kind.CPDAG)
    graph.naming, graph.states_lags = Naming.POSITION, True
    links = [
        Link(i, j, lag, _marks(str(array[i, j, lag])))
        for i, j, lag in np.argwhere(array != "").tolist()
    ]
    # To PCMCI+, which allows for no hidden cause, o-o is just an open edge.
    is_pag = any(link.marks in ("o->", "<->") for link in links)
    for link in links:
        graph.add_link(link._replace(marks="---") if link.marks == "o-o" and not is_pag else link)
    return graph


def _marks(text: str) -> str:
    """An end at which the rules disagree is written x, and is as unknown as a circle."""
    return f"{text[0] if text[0] in '<-' else 'o'}-{text[-1] if text[-1] in '>-' else 'o'}"


def to_tigramite(graph: nx.DiGraph) -> Array:
    """Return a summary graph as tigramite's array, with the nodes in the graph's order."""
    place, mixed = {node: number for number, node in enumerate(graph)}, from_networkx(graph)
    longest = max(graph.graph.get("lags", 0), mixed.longest_lag)
    array = np.full((len(place), len(place), longest + 1), "", "<U3")
    for u, v, lag, marks in mixed.links():
        is_open = marks == "---" or (not lag and mixed.adjacent[u][v] == FEEDBACK)
        array[place[u], place[v], lag] = spelled = "o-o" if is_open else marks
        if lag == 0:
            array[place[v], place[u], 0] = mirrored(spelled)
    return array
