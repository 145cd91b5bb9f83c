"""The graph that `orient_graph` returns."""

import networkx as nx

from anmcheck.results.views import Displayed


class OrientedGraph(Displayed, nx.DiGraph):  # type: ignore[misc]
    """A networkx.DiGraph that can also plot itself and show itself in a notebook."""
