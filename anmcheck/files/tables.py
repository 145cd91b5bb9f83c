"""Reads a table from delimited text, xlsx or Parquet; the content decides which."""

from __future__ import annotations

import io
import itertools
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from anmcheck import limits
from anmcheck.errors import AnmcheckError, missing_extra, unknown
from anmcheck.files import cells, layout
from anmcheck.files.layout import Row
from anmcheck.files.output import unguarded
from anmcheck.files.source import decode, display_name, gunzip, open_zip, read_bytes
from anmcheck.files.table import ReadOptions, Table

PAIR_ID = re.compile(r"(sample|pair)[\W_]?(id|name|no|number)?|id", re.IGNORECASE)
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")


def read_table(path: Path, options: ReadOptions) -> Table:
    """Read one table from a file or standard input."""
    return parse_table(read_bytes(path), display_name(path), options)


def parse_table(content: bytes, source: str, options: ReadOptions) -> Table:
    """Read one table from bytes."""
    content = gunzip(content, source, limits.UNPACKED_BYTES)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return _from_parquet(content, source, options)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, source, options)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise AnmcheckError(f"{source} is an old or protected Excel file; save it as xlsx or CSV")
    text, notes = decode(content, source, options.encoding)
    if text.lstrip()[:2] in ('{"', "[{", "{\n", "[\n", "<?", "<!"):
        raise AnmcheckError(f"{source} is JSON, XML or HTML, not a table; save it as CSV")
    separator = options.separator or layout.find_separator(text)
    rows = layout.split_rows(text, separator)
    head = list(itertools.islice(rows, layout.SAMPLE_ROWS))
    found = _layout(head, source, options, notes)
    names, body = found.names, head[found.start :]
    if names is None and options.header is None:
        names = layout.commented_names(text, separator, body[0].line, found.width)
    if len(head) == layout.SAMPLE_ROWS and not any(map(PAIR_ID.fullmatch, names or ())):
        plain = _plain_numbers(text, separator, body, options)
        if plain is not None:
            return Table(source, names, plain, (), separator, options, notes)
    lines, columns = _columns(itertools.chain(body, rows), found.width, source, notes)
    return Table(
        source, names and list(map(unguarded, names)), columns, lines, separator, options, notes
    )


def _layout(head: list[Row], source: str, options: ReadOptions, notes: list[str]) -> layout.Layout:
    if not head:
        raise AnmcheckError(f"{source} is empty; it needs two columns of data")
    try:
        found = layout.find_layout(head, options.header)
    except AnmcheckError as error:
        raise AnmcheckError(f"{source}: {error}") from None
    if found.start >= len(head):
        raise AnmcheckError(f"{source} has a header but no rows of data")
    skipped = found.start - (found.names is not None)
    if skipped:
        notes.append(
            f"skipped {skipped} line(s) of text before the data on line {head[found.start].line}"
        )
    return found


def _plain_numbers(
    text: str, separator: str, body: list[Row], options: ReadOptions
) -> list[Any] | None:
    """Read a file of nothing but numbers at C speed; None if it may hold anything else."""
    proven = cells.proven_decimal([cell for row in body for cell in row.cells])
    if (options.decimal or proven or ("." if separator == "," else None)) != ".":
        return None
    try:
        values = np.loadtxt(
            io.BytesIO(text.encode()),
            delimiter=None if separator == " " else separator,
            skiprows=body[0].line - 1,
            quotechar='"',
            comments=None,
            ndmin=2,
            encoding="utf-8",
        )
    except ValueError:
        return None
    widths = {len(row.cells) for row in body}
    return list(np.ascontiguousarray(values.T)) if widths == {values.shape[1]} else None


def _columns(
    rows: Iterable[Row], width: int, source: str, notes: list[str]
) -> tuple[list[int], list[list[str]]]:
    lines: list[int] = []
    flat: list[str] = []
    for line, row in rows:
        if len(row) < width or any(row[width:]):
            raise AnmcheckError(
                f"{source}, line {line}: {len(row)} cells where the other rows have {width}; "
                "mend the line, or give --separator"
            )
        lines.append(line)
        flat += row[:width]
    columns = [flat[position::width] for position in range(width)]
    if (
        any(c[-1].lower().rstrip(":") in _TOTALS and c.count(c[-1]) == 1 for c in columns)
        and len(lines) > 1
    ):
        notes.append(f"left out line {lines[-1]}, a row of totals")
        return lines[:-1], [column[:-1] for column in columns]
    return lines, columns


def _from_workbook(content: bytes, source: str, options: ReadOptions) -> Table:
    open_zip(content, source).close()
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("reading xlsx", "openpyxl", "files") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                if next(_sheet_rows(sheet), None) and (
                    sheet.sheet_state == "visible" or options.sheet
                ):
                    sheets[sheet.title] = sheet
            if options.sheet is None and len(sheets) > 1:
                raise AnmcheckError(
                    f"{source} has the sheets {', '.join(sheets)}; choose one with --sheet"
                )
            if options.sheet is not None and options.sheet not in sheets:
                raise unknown("sheet", options.sheet, sheets)
            rows = list(_sheet_rows(sheets[options.sheet or next(iter(sheets))])) if sheets else []
    except AnmcheckError:
        raise
    except Exception as error:
        raise AnmcheckError(f"{source} is not a readable xlsx file; save it again") from error
    width = max((len(row.cells) for row in rows), default=0)
    rows = [Row(line, row + [""] * (width - len(row))) for line, row in rows]
    notes: list[str] = []
    found = _layout(rows[: layout.SAMPLE_ROWS], source, options, notes)
    lines, columns = _columns(rows[found.start :], width, source, notes)
    return Table(source, found.names, columns, lines, ",", options, notes)


def _sheet_rows(sheet: Any) -> Any:
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        # A stored number gets an exponent, so that no --decimal can change its meaning.
        row = [
            _exact(v) if isinstance(v, float) else "" if v is None else str(v).strip()
            for v in values
        ]
        if any(row):
            yield Row(line, row)


def _exact(value: float) -> str:
    mantissa, _, exponent = repr(value).partition("e")
    whole, _, fraction = mantissa.partition(".")
    return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}"


def _from_parquet(content: bytes, source: str, options: ReadOptions) -> Table:
    try:
        import pyarrow.parquet
    except ImportError:
        raise missing_extra("reading Parquet", "pyarrow", "files") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        size = 8 * file.metadata.num_rows * file.metadata.num_columns
        limits.check_size(source, size, limits.UNPACKED_BYTES, "unpacks to")
        frame = file.read().to_pandas()
    except AnmcheckError:
        raise
    except Exception as error:
        raise AnmcheckError(f"{source} is not a readable Parquet file; write it again") from error
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    columns = [_series(frame.iloc[:, position]) for position in range(frame.shape[1])]
    return Table(
        source, list(map(str, frame.columns)), columns, range(1, len(frame) + 1), ",", options
    )


def _series(series: Any) -> Sequence[str] | Any:
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    return [
        "" if gap else str(value).strip() for value, gap in zip(series, series.isna(), strict=True)
    ]
