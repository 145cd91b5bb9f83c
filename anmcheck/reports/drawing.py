"""Draws a graph in layers, with its edges styled by status."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import ConnectionStyle, FancyArrowPatch
from matplotlib.path import Path as Outline

from anmcheck.files.graphs.dot import STYLES
from anmcheck.graphs.mixed import MixedGraph, edge_data, mirrored
from anmcheck.inputs.arrays import Array
from anmcheck.reports.layout import Layout, layered
from anmcheck.reports.tables import label_width, short

_MOST_EDGES = 300
_LEGEND = 0.65  # inches under the graph
_LARGEST = 40.0  # inches; a larger layout is shrunk to this
_RED, _PURPLE = "#b3261e", "#7b2cbf"


def draw_graph(figure: Any, graph: nx.Graph) -> Layout:
    """Draw onto a figure, and return the layout. Only the strongest edges may be drawn."""
    mixed = MixedGraph.from_networkx(graph)
    every = [(u, v, marks, edge_data(graph, u, v, marks)) for u, v, marks in mixed.edges()]
    every += [
        (d["source"], d["target"], "---", {"status": "dropped"})
        for d in graph.graph.get("dropped", ())
    ]
    edges = sorted(every, key=lambda edge: -abs(edge[3].get("score") or 0))[:_MOST_EDGES]
    edges.sort(key=lambda edge: (not edge[2].endswith(">"), edge[3].get("status") == "dropped"))
    # An open edge hangs the way that it leans.
    edges = [
        (v, u, mirrored(marks), data)
        if marks[2] != ">" and (data.get("score") or 0) < 0
        else (u, v, marks, data)
        for u, v, marks, data in edges
    ]
    used = {node for edge in edges for node in edge[:2]}
    texts = {node: short(node, 24) for node in graph if node in used or len(graph) <= _MOST_EDGES}
    layout = layered({node: label_width(node) for node in texts}, [e[:2] for e in edges])
    width, height = max(layout.size[0], 5.5), layout.size[1] + _LEGEND
    zoom, margin = (
        min(1.0, _LARGEST / max(width, height)),
        np.array([(width - layout.size[0]) / 2, 0]),
    )
    layout = Layout(
        {node: place + margin for node, place in layout.nodes.items()},
        {edge: path + margin for edge, path in layout.paths.items()},
        (width, height),
    )
    figure.set_layout_engine("none")
    figure.set_size_inches(width * zoom, height * zoom)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    boxes, legend = {}, {}
    for node, place in layout.nodes.items():
        face, line = (
            ("#fde7e5", _RED) if graph.nodes[node].get("rejected") else ("#eef2f7", "#4a6785")
        )
        box = {"boxstyle": "round,pad=0.4", "facecolor": face, "edgecolor": line}
        label = axes.text(*place, texts[node], ha="center", va="center", bbox=box, size=10 * zoom)
        boxes[node] = label.get_bbox_patch()
        if line == _RED:
            legend["rejected node"] = Line2D([], [], marker="s", ls="", mfc=face, mec=line, ms=9)
    for u, v, marks, data in edges:
        name, look = _style(marks, data)
        legend[name] = Line2D([], [], **look)
        path = layout.paths[u, v]
        style = ("<|" if marks[0] == "<" else "") + "-" + ("|>" if marks[2] == ">" else "")
        ends = {"patchA": boxes[u], "patchB": boxes[v], "mutation_scale": 13 * zoom}
        axes.add_artist(_arrow(path, arrowstyle=style, zorder=4, **ends, **look))
        for near, far, mark in ((path[0], path[1], marks[0]), (path[-1], path[-2], marks[2])):
            if mark == "o":
                axes.plot(
                    *(near + 0.24 * (far - near)), "o", mfc="white", mec=look["color"], zorder=5
                )
    if legend:
        title = (
            f"the {len(edges)} strongest of {len(every)} edges" if len(edges) < len(every) else None
        )
        figure.legend(
            legend.values(), legend, loc="lower center", ncols=4, frameon=False, title=title
        )
    return layout


def _style(marks: str, data: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    status = str(data.get("status", "given" if marks.endswith(">") else "open"))
    colour, line = STYLES.get(status, STYLES["open"])
    if status == "dropped":
        return status, {"color": "#e3a6a1", "ls": (0, (4, 3)), "lw": 1.0}
    if data.get("contradicted"):
        status, colour = "contradicted by the data", _RED
    elif data.get("change") == "turned":
        status, colour = f"turned, {status}", _PURPLE
    return short(status), {"color": colour, "ls": line, "lw": 1.6}


def _arrow(points: Array, **look: Any) -> FancyArrowPatch:
    """Return an arrow through the points, with rounded corners, that stops at its two patches."""
    middles = (points[:-1] + points[1:]) / 2
    vertices = [points[0], (points[0] + middles[0]) / 2, middles[0]]
    vertices += [point for pair in zip(points[1:-1], middles[1:], strict=True) for point in pair]
    vertices += [(middles[-1] + points[-1]) / 2, points[-1]]
    arrow = FancyArrowPatch(tuple(points[0]), tuple(points[-1]), **look)
    arrow.set_connectionstyle(_Through(np.array(vertices)))
    return arrow


class _Through(ConnectionStyle.Arc3):
    """Connects two points by a given chain of quadratic curves."""

    def __init__(self, vertices: Array) -> None:
        super().__init__()
        self._vertices = vertices

    def connect(self, start: Any, end: Any) -> Outline:
        first, last = self._vertices[0], self._vertices[-1]
        zoom = np.hypot(*np.subtract(end, start)) / np.hypot(*(last - first))
        points = start + (self._vertices - first) * (zoom, -zoom)
        return Outline(points, [Outline.MOVETO] + [Outline.CURVE3] * (len(points) - 1))
