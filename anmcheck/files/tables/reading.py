"""Reads a table from delimited text, xlsx or Parquet; the content decides which."""

from __future__ import annotations

from pathlib import Path

from anmcheck.errors import AnmcheckError
from anmcheck.files.source import display_name, gunzip, read_bytes
from anmcheck.files.tables.delimited import from_text
from anmcheck.files.tables.parquet import from_parquet
from anmcheck.files.tables.sheet import ReadOptions, Sheet
from anmcheck.files.tables.workbook import from_workbook
from anmcheck.inputs import limits


def read_table(path: Path, options: ReadOptions) -> Sheet:
    """Read one table from a file or standard input."""
    return parse_table(read_bytes(path), display_name(path), options)


def parse_table(content: bytes, source: str, options: ReadOptions) -> Sheet:
    """Read one table from bytes."""
    content = gunzip(content, source, limits.UNPACKED_BYTES)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return from_parquet(content, source, options)
    if content.startswith(b"PK\x03\x04"):
        return from_workbook(content, source, options)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise AnmcheckError(f"{source} is an old or protected Excel file; save it as xlsx or CSV")
    return from_text(content, source, options)
