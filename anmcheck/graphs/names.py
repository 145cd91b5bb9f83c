"""Finds columns by name."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import Any


def spellings(columns: Sequence[Any]) -> dict[str, Any]:
    """Map each column's name to it, with accents composed and decomposed too (as macOS does)."""
    variants = {
        unicodedata.normalize(form, str(column)): column
        for form in ("NFC", "NFD")
        for column in columns
    }
    return variants | {str(column): column for column in columns}
