"""Graphs as Python and R print them, rewritten as the plain lists and matrices that they hold."""

from __future__ import annotations

import ast
import contextlib
import re

from anmcheck.files.output import csv_text
from anmcheck.graphs.mixed import MixedGraph

_NODE = r"\[([^\[\]|\n]+)(?:\|([^\[\]\n]+))?\]"
_MODEL = re.compile(
    rf'(?s)(?:.*\bmodel:|\s*\[1\])?\s*"?((?:{_NODE}\s*){{2,}}+)"?(?:\s*nodes:.*)?\s*'
)
_LITERAL = re.compile(r"(?s)\s*(?:\w+\()?(\[.*\]|\{.*\})(?:,\s*dtype=\w+)?\)?\s*")


def model_string(text: str) -> MixedGraph | None:
    """Read bnlearn's ``[a][b|a][c|a:b]``; None for any other text."""
    match = _MODEL.fullmatch(text) if "][" in text else None
    if match is None:
        return None
    graph = MixedGraph()
    for node, parents in re.findall(_NODE, match[1]):
        graph.add_node(node)
        for parent in filter(None, parents.split(":")):
            graph.add(parent, node, "-->")
    return graph


def as_lines(text: str) -> str:
    """Take off Python's brackets and quotes, and R's numbers of rows and columns."""
    if literal := _LITERAL.fullmatch(text):
        if re.fullmatch(r"(?:[-+\d.e\s,\[\]]|True|False)*", literal[1]) and "]" in literal[1][:-1]:
            return "\n".join(
                " ".join(row.replace(",", " ").split()) for row in re.split(r"[\[\]]", literal[1])
            )
        with contextlib.suppress(ValueError, SyntaxError, TypeError, MemoryError):
            items = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", literal[1]))
            items = sorted(items, key=str) if isinstance(items, set) else items
            if isinstance(items, list) and all(isinstance(item, str) for item in items):
                return "\n".join(items)
            if isinstance(items, list):
                return csv_text([c for c in item if not isinstance(c, dict)] for item in items)
    return re.sub(r"(?m)^[ \t]*\[\d+,\]|\[,\d+\]", " ", text)
