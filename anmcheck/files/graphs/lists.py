"""Graphs as tables: edge lists, arc lists and adjacency matrices."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from anmcheck.errors import AnmcheckError
from anmcheck.files.graphs.dot import OPERATORS
from anmcheck.files.output import csv_text, unguarded
from anmcheck.files.tables import cells, layout
from anmcheck.files.tables.layout import Row
from anmcheck.graphs.matrices import CONVENTIONS, from_matrix, to_matrix
from anmcheck.graphs.mixed import MARKS, MixedGraph

EVIDENCE = ("status", "verdict", "score", "model", "p_forward", "p_backward", "notes")
_ARC_HEADERS = (("from", "to"), ("cause", "effect"), ("parent", "child"), ("tail", "head"))
_EDGE_HEADERS = (("node1", "node2"), ("source", "target"), ("var1", "var2"), ("u", "v"))
_ARROWS = {
    **{marks: marks for marks in MARKS},
    **OPERATORS,
    "-": "---",
    "\u2192": "-->",
    "\u2190": "<--",
}
_ARROW_LINE = re.compile(
    r'(?:\d+\.\s+)?"?([^,;\t"]+?)"?(?:\s+([-<>o@\u2190\u2192]{1,3})\s+|(<?--?>|<--?|---?))"?([^,;\t"]+?)"?;?'
)


def parse(text: str, format: str | None, convention: str | None) -> MixedGraph:
    """Read a table as `format`: edges, arcs or matrix; None decides by its content."""
    if format != "matrix" and (drawn := _from_arrows(text)) is not None:
        return drawn
    rows = list(layout.split_rows(text, _separator(text)))
    while len(rows) > 1 and sum(map(bool, rows[0].cells)) < 2 and rows[0].cells[0]:
        rows.pop(0)  # a title
    if not rows:
        raise AnmcheckError("it holds no graph")
    rows = [Row(line, [unguarded(cell) for cell in row]) for line, row in rows]
    while (
        len(rows[0].cells) > 1
        and not any(row[-1] for _, row in rows)
        and len({len(r) for _, r in rows}) == 1
    ):
        rows = [Row(line, row[:-1]) for line, row in rows]
    width = len(rows[-1].cells)
    entries = [cell for row in rows[-width + 1 :] for cell in row.cells[1:]]
    square = width - 1 <= len(rows) <= width + 1 and all(
        cells.is_number(c) or cells.is_missing(c) for c in entries
    )
    named = _header(rows[0].cells) is not None
    if format == "matrix" or (
        format is None and square and not named and (width > 2 or "0" in entries)
    ):
        return _from_matrix(rows, convention)
    return _from_list(rows, format)


def _separator(text: str) -> str:
    """Take the first separator that gives most rows the same width."""
    head = "\n".join(text.split("\n", 200)[:200])
    for separator in layout.SEPARATORS:
        widths = [len(row.cells) for row in layout.split_rows(head, separator)]
        if (
            widths
            and 2 * sum(width > 1 for width in widths) >= len(widths)
            and Counter(widths).most_common(1)[0][0] > 1
        ):
            return separator
    return ","


def _from_arrows(text: str) -> MixedGraph | None:
    """Read lines such as ``A -> B``, if every line is one."""
    graph = MixedGraph()
    for line in map(str.strip, text.split("\n")):
        if line and not line.startswith(("#", "//")):
            match = _ARROW_LINE.fullmatch(line) if len(line) < 1000 else None
            if match is None or (match[2] or match[3]) not in _ARROWS:
                return None
            graph.add(match[1].strip(), match[4].strip(), _ARROWS[match[2] or match[3]])
    return graph if graph.adjacent else None


def _header(row: list[str]) -> tuple[int, int, bool] | None:
    """Return the positions of the two ends, and whether the names imply a direction."""
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in row]
    for pair in _ARC_HEADERS + _EDGE_HEADERS:
        if set(pair) <= set(names):
            return names.index(pair[0]), names.index(pair[1]), pair in _ARC_HEADERS
    return None


def _from_list(rows: list[Row], format: str | None) -> MixedGraph:
    start = next((i for i, row in enumerate(rows[:10]) if _header(row.cells)), None)
    first, second, directed, marks_at = 0, 1, False, None
    if start is not None:
        names, rows = rows[start].cells, rows[start + 1 :]
        if rows and len(rows[0].cells) == len(names) + 1:
            names = ["", *names]  # R's row names
        first, second, directed = _header(names) or (0, 1, False)
        marks_at = next(
            (
                i
                for i, name in enumerate(names)
                if name.lower() in ("marks", "type", "edge", "interaction")
            ),
            None,
        )
    elif all(len(row) == 3 and row[1] in _ARROWS for _, row in rows):
        second, marks_at = 2, 1
    graph, listed = MixedGraph(), []
    for line, row in rows:
        u, v = (row[position] if position < len(row) else "" for position in (first, second))
        extra = row[2:] if start is None and marks_at is None else []
        if (
            not u
            or not (v or start is not None)
            or (
                not all(cells.is_number(c) or not c for c in extra) and not extra[0].startswith("{")
            )
        ):
            raise AnmcheckError(
                f"line {line} is not two node names, and the file is no square matrix of numbers"
            )
        graph.add_node(u)
        if v:
            graph.add_node(v)
            own = row[marks_at] if marks_at is not None and marks_at < len(row) else ""
            listed.append((u, v, own))
    if not listed and marks_at is None:
        raise AnmcheckError(
            "it is in no known graph format, or lists no edge; see --skeleton-format"
        )
    pairs = {(u, v) for u, v, _ in listed}
    # A list with some edges both ways and some one way only can only be of arcs.
    directed = format == "arcs" or (
        format is None and (directed or any((v, u) in pairs for u, v in pairs))
    )
    words = {"": "-->" if directed else "---", "directed": "-->", "undirected": "---", **_ARROWS}
    for u, v, own in listed:
        graph.add(u, v, words.get(own.lower(), own))
    if (
        format is None
        and not directed
        and marks_at is None
        and start is not None
        and "source" in map(str.lower, names)
    ):
        graph.notes.append(
            "source and target were read as undirected; for arrows give --skeleton-format arcs"
        )
    return graph


def _from_matrix(rows: list[Row], convention: str | None) -> MixedGraph:
    table = [row.cells for row in rows]
    width = len(table[-1])
    labelled = not all(cells.is_number(row[0]) for row in table[1:])
    counted = [row[0] for row in table[1:]] in (
        [str(i + k) for i in range(width - 1)] for k in (0, 1)
    )
    headed = len(table[0]) < width or (
        not all(map(cells.is_number, table[0])) and not (labelled and len(table) < width)
    )
    headed = headed or len(table) == width + 1
    header, body = (table[0], table[1:]) if headed else (None, table)
    has_labels = labelled or len(body) == width - 1
    if header is not None and has_labels and len(header) == width:
        corner, header = header[0], header[1:]
        convention = convention or (corner if corner in CONVENTIONS else None)
    names = header or ([row[0] for row in body] if labelled else None)
    if has_labels:
        if header is not None and sorted(row[0] for row in body) == sorted(header):
            body = sorted(body, key=lambda row: header.index(row[0]))
        elif header is not None and not counted:
            raise AnmcheckError("the matrix needs the same names on its rows and its columns")
        body = [row[1:] for row in body]
    decimal = cells.proven_decimal([cell for row in body for cell in row]) or "."
    values = [[cells.number(cell, decimal) if cell else 0.0 for cell in row] for row in body]
    return from_matrix(values, names, convention)


def render_list(graph: MixedGraph, data: Any, arcs: bool) -> str:
    """Write a row for each edge, or for arcs one for each direction, then any lone nodes."""
    edges = list(graph.to_networkx().edges(data="marks")) if arcs else list(graph.edges())
    rows: list[list[Any]] = [
        [*(("from", "to") if arcs else ("node1", "node2")), "marks", *EVIDENCE]
    ]
    rows += [
        [str(u), str(v), marks, *(data(u, v).get(key, "") for key in EVIDENCE)]
        for u, v, marks in edges
    ]
    lone = (node for node, neighbours in graph.adjacent.items() if not neighbours)
    return csv_text(rows + [[str(node)] + [""] * (len(rows[0]) - 1) for node in lone])


def render_matrix(graph: MixedGraph, convention: str | None) -> str:
    """Write a matrix whose corner cell names its convention."""
    convention = convention or ("causal-learn" if graph.inferred_kind() == "pag" else "from-to")
    names, matrix = [str(node) for node in graph.adjacent], to_matrix(graph, convention).tolist()
    return csv_text(
        [[convention, *names], *([name, *row] for name, row in zip(names, matrix, strict=True))]
    )
