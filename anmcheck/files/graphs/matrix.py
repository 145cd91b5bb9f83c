"""Adjacency matrices as text."""

from __future__ import annotations

from anmcheck.errors import AnmcheckError
from anmcheck.files.output import csv_text
from anmcheck.files.tables import cells
from anmcheck.files.tables.layout import Row
from anmcheck.graphs.matrices import CONVENTIONS, from_matrix, to_matrix
from anmcheck.graphs.mixed import Kind, MixedGraph

LOGICAL = {"TRUE": "1", "True": "1", "FALSE": "0", "False": "0"}


def parse_matrix(rows: list[Row], convention: str | None) -> MixedGraph:
    """Read a matrix, with or without names over its columns and before its rows."""
    table = [row.cells for row in rows]
    width = len(table[-1])
    labelled = not all(_is_entry(row[0]) for row in table[1:])
    counted = [row[0] for row in table[1:]] in (
        [str(i + k) for i in range(width - 1)] for k in (0, 1)
    )
    headed = len(table[0]) < width or (
        not all(map(_is_entry, table[0])) and not (labelled and len(table) < width)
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
    values = [
        [cells.number(LOGICAL.get(cell, cell or "0"), decimal) for cell in row] for row in body
    ]
    return from_matrix(values, names, convention)


def _is_entry(cell: str) -> bool:
    return cell in LOGICAL or cells.is_number(cell)


def render_matrix(graph: MixedGraph, convention: str | None) -> str:
    """Write a matrix whose corner cell names its convention."""
    convention = convention or ("causal-learn" if graph.inferred_kind() is Kind.PAG else "from-to")
    names, matrix = [str(node) for node in graph.adjacent], to_matrix(graph, convention).tolist()
    return csv_text(
        [[convention, *names], *([name, *row] for name, row in zip(names, matrix, strict=True))]
    )
