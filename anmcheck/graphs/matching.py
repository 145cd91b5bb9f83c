"""Finds each node's column."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import Any

from anmcheck.errors import AnmcheckError, listing, unknown


def spellings(columns: Sequence[Any]) -> dict[str, Any]:
    """Map each column's name to it, with accents composed and decomposed too (as macOS does)."""
    variants = {
        unicodedata.normalize(form, str(column)): column
        for form in ("NFC", "NFD")
        for column in columns
    }
    return variants | {str(column): column for column in columns}


def match_nodes(nodes: Sequence[Any], columns: Sequence[Any]) -> dict[Any, Any]:
    """Find each node's column: by name, or by position for the names that toolkits make up."""
    by_text = spellings(columns)
    missing = [node for node in nodes if str(node) not in by_text]
    if not missing:
        if len({by_text[str(node)] for node in nodes}) < len(nodes):
            raise AnmcheckError("two nodes of the graph have the same name; rename one")
        return {node: by_text[str(node)] for node in nodes}
    if len(missing) == len(nodes):
        for prefix, first in (("", 0), ("X", 1), ("x", 0), ("V", 1), ("", 1)):
            made_up = {f"{prefix}{i}": column for i, column in enumerate(columns, first)}
            if set(map(str, nodes)) == set(made_up):
                return {node: made_up[str(node)] for node in nodes}
    hint = str(unknown("column", str(missing[0]), columns)).partition("; ")[2]
    raise AnmcheckError(
        f"no column of the data for the node(s) {listing(sorted(map(str, missing)))}; {hint}"
    )
