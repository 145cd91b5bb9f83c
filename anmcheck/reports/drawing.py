"""Draws a graph in layers, with its edges styled by status, sign and strength."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import ConnectionStyle, FancyArrowPatch
from matplotlib.path import Path as Outline

from anmcheck.files.graphs.dot import STYLES
from anmcheck.graphs.links import mirrored
from anmcheck.inputs.arrays import Array
from anmcheck.reports.graphs import edges_of
from anmcheck.reports.layout import Layout, layered
from anmcheck.reports.text import label_width, short

_MOST_EDGES = 300
_LEGEND = 0.95  # inches under the graph
_LARGEST = 40.0  # inches; a larger layout is shrunk to this
_RED, _PURPLE = "#b3261e", "#7b2cbf"
_SIGNS = {
    "+": ("rises", "#2166ac"),
    "-": ("falls", "#c2570c"),
    "mixed": ("turns, or labels", "#555555"),
}
_LINES = {"implied": (0, (5, 1.5)), "forced": (0, (3, 1.5, 1, 1.5)), "open": "dotted"}
_BOW = 0.25  # inches by which the two arrows of feedback bend apart


def draw_graph(figure: Any, graph: nx.Graph) -> Layout:
    """Draw onto a figure, and return the layout. Only the strongest edges may be drawn."""
    every: list[tuple[Hashable, Hashable, str, dict[str, Any]]] = [
        (u, v, "---", {"status": "dropped"})
        if data.get("change") == "dropped"
        else (u, v, marks, data)
        for u, v, marks, data in edges_of(graph)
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
        face, line, meaning = "#eef2f7", "#4a6785", None
        if graph.nodes[node].get("rejected"):
            face, line, meaning = "#fde7e5", _RED, "rejected node"
        elif graph.nodes[node].get("changed_in"):
            face, line, meaning = "#fff0c2", "#9a6b00", "changed node"
        box = {"boxstyle": "round,pad=0.4", "facecolor": face, "edgecolor": line}
        label = axes.text(*place, texts[node], ha="center", va="center", bbox=box, size=10 * zoom)
        boxes[node] = label.get_bbox_patch()
        if meaning:
            legend[meaning] = Line2D([], [], marker="s", ls="", mfc=face, mec=line, ms=9)
    straight, drawn = dict(layout.paths), set[tuple[Hashable, Hashable]]()
    for u, v, marks, data in edges:
        look, keys = _style(marks, data)
        legend |= {name: Line2D([], [], **key) for name, key in keys.items()}
        path = straight[u, v]
        if (v, u) in straight or marks == "<->" or (u, v) in drawn:
            path = layout.paths[u, v] = _bowed(layout.paths[u, v])
        drawn.add((u, v))
        if data.get("lags"):
            middle = (path[len(path) // 2] + path[(len(path) - 1) // 2]) / 2
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
            text = (
                "lag " + ",".join(map(str, data["lags"])) if isinstance(data["lags"], list) else ""
            )
            axes.text(*middle, text, ha="center", va="center", size=7 * zoom, bbox=box, zorder=6)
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
            "a wider edge explains more" if any("strength" in edge[3] for edge in edges) else None
        )
        if len(edges) < len(every):
            title = f"the {len(edges)} strongest of {len(every)} edges"
        # Kinds of line come before colours, which are drawn wider.
        legend = dict(sorted(legend.items(), key=lambda item: item[1].get_linewidth()))
        figure.legend(
            legend.values(), legend, loc="lower center", ncols=4, frameon=False, title=title
        )
    return layout


def _style(marks: str, data: dict[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Return an edge's look, and the legend's keys for it.

    The line shows the status, the colour the sign, and the width the strength. An edge without a
    sign is coloured by its status.
    """
    status = str(data.get("status", "given" if marks.endswith(">") else "open"))
    if status == "dropped":
        faint = {"color": "#e3a6a1", "ls": (0, (4, 3)), "lw": 1.0}
        return faint, {status: faint}
    colour, line = STYLES.get(status, STYLES["open"])[0], _LINES.get(status, "solid")
    meaning = None
    if data.get("contradicted"):
        meaning, colour = "contradicted by the data", _RED
    elif data.get("change") == "turned":
        meaning, colour = "turned", _PURPLE
    elif marks == "<->":
        meaning, colour = "hidden cause", "#0b6e4f"
    elif data.get("sign") in _SIGNS:
        meaning, colour = _SIGNS[data["sign"]]
    name = "tested or given" if meaning and status in ("tested", "given") else short(status)
    keys = {name: {"color": "#222222" if meaning else colour, "ls": line, "lw": 1.4}}
    if meaning:
        keys[meaning] = {"color": colour, "lw": 4}
    width = 0.8 + 3.2 * data["strength"] ** 0.5 if "strength" in data else 1.6
    alpha = 0.3 + 0.7 * data.get("stability", 1.0)
    return {"color": colour, "ls": line, "lw": width, "alpha": alpha}, keys


def _bowed(path: Array) -> Array:
    """Bend a path to its left, so that it does not lie on its reverse or on other edges."""
    along = (path[-1] - path[0]) / np.hypot(*(path[-1] - path[0]))
    inner = path[1:-1] if len(path) > 2 else path.mean(axis=0, keepdims=True)
    return np.vstack([path[0], inner + _BOW * np.array([along[1], -along[0]]), path[-1]])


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
