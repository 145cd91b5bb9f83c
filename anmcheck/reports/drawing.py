"""Draws a graph, with its edges styled by status."""

from __future__ import annotations

import math
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from anmcheck.files.graphs.dot import STYLES
from anmcheck.graphs.mixed import MixedGraph
from anmcheck.reports.tables import short

_MOST_EDGES = 600


def draw_graph(figure: Any, graph: nx.Graph) -> None:
    """Draw onto a figure. Of a very large graph, only the strongest edges are drawn."""
    every = [
        (u, v, marks, graph.get_edge_data(u, v, {}))
        for u, v, marks in MixedGraph.from_networkx(graph).edges()
    ]
    edges = sorted(every, key=lambda edge: -abs(edge[3].get("score") or 0))[:_MOST_EDGES]
    shown = nx.Graph()
    shown.add_nodes_from(graph if len(graph) <= _MOST_EDGES else ())
    shown.add_edges_from(edge[:2] for edge in edges)
    side = min(4 + 0.9 * math.sqrt(len(shown)), 20)
    figure.set_size_inches(side + 1, side - 0.5)
    axes = figure.subplots()
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.1, 1.1))
    axes.set_axis_off()
    if len(edges) < len(every):
        axes.set_title(f"the {len(edges)} strongest of {len(every)} edges")
    places = _places(shown)
    box = {"boxstyle": "round,pad=0.4", "facecolor": "#eef2f7", "edgecolor": "#4a6785"}
    labels = {
        node: axes.text(
            *place,
            short(node, 24),
            ha="center",
            va="center",
            bbox=box,
            size=10 if len(shown) < 30 else 7,
        )
        for node, place in places.items()
    }
    legend = {}
    for u, v, marks, data in edges:
        status = data.get("status", "given" if marks.endswith(">") else "open")
        colour, line = STYLES.get(str(status), STYLES["open"])
        if data.get("contradicted"):
            status, colour = "contradicted by the data", "#b3261e"
        legend[short(status)] = Line2D([], [], color=colour, ls=line, lw=1.6)
        style = ("<|" if marks[0] == "<" else "") + "-" + ("|>" if marks[2] == ">" else "")
        ends = {"patchA": labels[u].get_bbox_patch(), "patchB": labels[v].get_bbox_patch()}
        look: Any = {
            "mutation_scale": 14,
            "color": colour,
            "ls": line,
            "lw": 1.6,
            "zorder": 4,
            **ends,
        }
        axes.add_artist(FancyArrowPatch(places[u], places[v], arrowstyle=style, **look))
        for near, far, mark in ((u, v, marks[0]), (v, u, marks[2])):
            if mark == "o":
                step = places[far] - places[near]
                spot = places[near] + step * min(0.3, 1.1 / side / (np.hypot(*step) + 1e-9))
                axes.plot(*spot, "o", mfc="white", mec=colour, zorder=5)
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, frameon=False)


def _places(graph: nx.Graph) -> dict[Any, Any]:
    """On a circle no edge passes through a node, which matters most while the graph is small."""
    if len(graph) < 3:
        return dict(zip(graph, np.array([[-0.6, 0], [0.6, 0]]), strict=False))
    if len(graph) <= 24:
        return dict(nx.circular_layout(list(nx.dfs_preorder_nodes(graph))))
    lengths = dict(nx.shortest_path_length(graph))
    far = 1 + max(max(row.values()) for row in lengths.values()) / 2
    distances = {u: {v: lengths[u].get(v, far) for v in graph} for u in graph}
    return dict(nx.kamada_kawai_layout(graph, dist=distances))
