"""tigramite's graphs of series."""

from __future__ import annotations

import networkx as nx

from anmcheck.graphs import tigramite
from anmcheck.inputs.arrays import Array


def to_tigramite(graph: nx.DiGraph) -> Array:
    """Write a graph of series as tigramite's array.

    Parameters
    ----------
    graph : networkx.DiGraph
        A result that was found with `lags`.

    Returns
    -------
    numpy.ndarray
        Of shape (series, series, lags + 1).

    Examples
    --------
    >>> from anmcheck import discover, simulate, toolkits
    >>> graph = discover(simulate.series(300, nodes=2, edges=1).data, lags=2)
    >>> toolkits.to_tigramite(graph).shape
    (2, 2, 3)
    """
    return tigramite.to_tigramite(graph)
