"""The names of the file formats. Kept apart so that the command's help imports nothing heavy."""

from __future__ import annotations

from pathlib import Path

from anmcheck.errors import AnmcheckError

SCHEMA_VERSION = 1
GRAPH_FORMATS = ("edges", "arcs", "matrix", "tetrad", "graphml", "gml", "dot", "json", "dagitty")
PLOT_FORMATS = ("png", "svg", "pdf")
GRAPH_ENDINGS = {
    **{f".{name}": name for name in GRAPH_FORMATS},
    **{".csv": "arcs", ".txt": "tetrad", ".gv": "dot", ".edgelist": "edgelist", ".adj": "matrix"},
}


def graph_format_of(path: Path) -> str:
    """Return the graph format that a file's ending implies."""
    if path.suffix.lower() not in GRAPH_ENDINGS:
        raise AnmcheckError(
            f"the ending of {path} names no graph format; "
            f"use {', '.join(GRAPH_ENDINGS)}, or give --format"
        )
    return GRAPH_ENDINGS[path.suffix.lower()]


def plot_format_of(path: Path) -> str:
    """Return the picture format that a file's ending implies."""
    if path.suffix.lower()[1:] not in PLOT_FORMATS:
        raise AnmcheckError(f"a plot's name must end in .png, .svg or .pdf, and {path} does not")
    return path.suffix.lower()[1:]
