"""The graph that the functions on graphs return."""

from __future__ import annotations

import types
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any

import networkx as nx

from anmcheck.results.checks import GraphCheck, Panel
from anmcheck.results.views import Displayed


class Status(StrEnum):
    """Why an edge has its marks. Results hold these as plain strings."""

    GIVEN = "given"
    TESTED = "tested"
    IMPLIED = "implied"
    FORCED = "forced"
    OPEN = "open"


class OrientedGraph(Displayed, nx.DiGraph):  # type: ignore[misc]
    """A networkx.DiGraph that can also plot itself and show itself in a notebook."""

    _panels: Mapping[frozenset[Any], Sequence[Panel]] = types.MappingProxyType({})


def checked_graph(check: GraphCheck) -> OrientedGraph:
    """Return the DAG of a check, with each node's outcome, for drawing."""
    graph = OrientedGraph()
    graph.add_nodes_from((row.node, {"rejected": row.rejected}) for row in check.nodes)
    graph.add_edges_from((parent, row.node) for row in check.nodes for parent in row.parents)
    graph._panels = check._panels
    return graph
