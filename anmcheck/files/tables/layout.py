"""Finds the table in a text file: the separator, the header and the rows."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from anmcheck.errors import AnmcheckError
from anmcheck.files.tables import cells

SEPARATORS = ("\t", ";", ",", "|", " ")
SAMPLE_ROWS = 200
_COMMENT = re.compile(r"\s*(#(?!N/?A|NV\b|\w+[!/])|//|%\s)")
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')
_GLUED = re.compile(r"[\d.][\s,;|]+[-+.\d]|\d[,;|]$")


class Row(NamedTuple):
    """The trimmed cells of one row, and the line it starts on."""

    line: int
    cells: list[str]


def split_rows(text: str, separator: str, comments: bool = True) -> Iterator[Row]:
    """Yield the rows that are neither empty nor, unless `comments` is false, comments."""
    start = 0  # the line on which the current row began; zero between rows

    def lines() -> Iterator[str]:
        nonlocal start
        for number, line in enumerate(io.StringIO(text), 1):
            if not start:
                if comments and _COMMENT.match(line):
                    continue
                start = number
            yield line

    if separator == " ":
        parsed: Iterable[list[str]] = (
            [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line.strip())]
            for line in lines()
        )
    else:
        csv.field_size_limit(2**31 - 1)  # a packed cell holds a whole variable
        parsed = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    for raw in parsed:
        row = [cell.strip() for cell in raw]
        if any(row):
            yield Row(start, row)
        start = 0


def find_separator(text: str) -> str:
    """Choose the separator that gives rows of one width, and leaves no numbers glued together."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    end = text.find("\n", 300_000)
    head = text if end < 0 else text[:end]

    def merit(separator: str) -> tuple[bool, bool, bool]:
        rows = [row.cells for row in itertools.islice(split_rows(head, separator), SAMPLE_ROWS)]
        body = rows[len(rows) // 2 :]
        width, count = Counter(map(len, body)).most_common(1)[0] if body else (0, 0)
        if width < 2 or all(sum(map(bool, row)) < 2 for row in body):
            return False, False, False
        values = [cell for row in body[:20] for cell in row[:30]]
        packed = (
            width == 3
            and separator != " "
            and len(body[0][1].split()) > 4
            and " " not in body[0][0]
        )
        glued = (c for c in values if _GLUED.search(c) and not re.search("[a-df-zA-DF-Z:]", c))
        clean = packed or sum(not cells.is_number(cell) for cell in glued) <= len(values) / 20
        return True, clean, count >= 0.9 * len(body)

    return max(SEPARATORS, key=merit)


class Layout(NamedTuple):
    """Where the data start, and what the columns are called."""

    names: list[str] | None
    start: int  # the position of the first data row among the rows
    width: int


def find_layout(rows: Sequence[Row], header: bool | None) -> Layout:
    """Find the header among the first rows; what stands above it is a title."""
    body = [row.cells for row in rows[len(rows) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    body = [row for row in body if len(row) == width]
    valued = [j for j in range(width) if _mostly_values([row[j] for row in body[:20]])]

    def is_data(row: list[str]) -> bool:
        own = [row[j] for j in valued] if len(row) == width else []
        return (
            bool(own)
            and all((cell and cells.is_missing(cell)) or _is_value(cell) for cell in own if cell)
            and any(own)
        )

    start = next((i for i, row in enumerate(rows) if is_data(row.cells)), 1)
    filled = max(sum(map(bool, row)) for row in body)
    above = [
        i
        for i, (_, row) in enumerate(rows[:start])
        if width - 1 <= len(_trimmed(row, width)) <= width + 1
        and sum(map(bool, row)) >= min(2, filled)
    ]
    exact = [i for i in above if len(_trimmed(rows[i].cells, width)) == width]
    if not valued:
        above = exact = above[:1]
    wordy = [i for i in above if not any(_is_value(cell) for cell in rows[i].cells[-len(valued) :])]
    named = [i for i in wordy if not all(re.fullmatch(r"[(\[].*[)\]]|", c) for c in rows[i].cells)]
    if header is False:
        return Layout(None, min([start, *(i for i in exact if i not in wordy)]), width)
    if above:
        position = (named or wordy or exact or above)[-1]
        names = _trimmed(rows[position].cells, width)
        units = [i for i in wordy if i > position]
        if len(names) == width - 1 and any(row[-1] for row in body):
            names = ["", *names]  # R's write.table has no heading over the row names
        return Layout((names + [""] * width)[:width], max([position, *units]) + 1, width)
    start = min(start, len(rows) - 1) if valued else 0
    if header or _numbers_as_names(rows[start:], valued):
        return Layout(rows[start].cells, start + 1, width)
    return Layout(None, start, width)


def commented_names(text: str, separator: str, before: int, width: int) -> list[str] | None:
    """Return the names in a comment just above the data, as numpy.savetxt writes them."""
    lines = list(itertools.islice(io.StringIO(text), before - 1))
    if not lines or not _COMMENT.match(lines[-1]):
        return None
    rows = list(split_rows(_COMMENT.sub("", lines[-1], count=1), separator, comments=False))
    if not rows or len(rows[0].cells) != width or any(map(_is_value, rows[0].cells)):
        return None
    return rows[0].cells if rows[0].cells[0] else ["#", *rows[0].cells[1:]]


def _trimmed(row: list[str], width: int) -> list[str]:
    return row[:width] if not any(row[width:]) else row


def _is_value(cell: str) -> bool:
    """Whether a cell is a number, a date, a yes or no, or a packed variable."""
    first = cell[:200].split()[:3]
    packed = len(first) == 3 and all(map(cells.is_number, first))
    return (
        packed or cells.is_number(cell) or cells.is_date(cell) or cell.lower() in ("true", "false")
    )


def _mostly_values(column: list[str]) -> bool:
    present = [cell for cell in column if not cells.is_missing(cell)]
    return 2 * sum(map(_is_value, present)) > len(present)


def _numbers_as_names(rows: Sequence[Row], valued: list[int]) -> bool:
    """Recognise pandas's 0, 1, ...; refuse other whole numbers that stand apart from the data."""
    first, rest = (
        rows[0].cells,
        [row.cells for row in rows[1:] if len(row.cells) == len(rows[0].cells)],
    )
    named = [cell for cell in first if cell]
    if (
        len(rest) < 10
        or len(set(named)) < len(named)
        or not all(c.isascii() and c.isdigit() for c in named)
    ):
        return False
    counting = named == [str(position) for position in range(len(named))]
    if counting and not first[0]:
        return True
    for j in (j for j in valued if first[j]):
        values = [
            v for row in rest if (v := cells.number(row[j], ".") or cells.number(row[j], ","))
        ]
        if len(values) < 10 or (any(row[j].lstrip("-").isdigit() for row in rest) and counting):
            return False
        low, high = min(values), max(values)
        if not counting and low - 5 * (high - low) <= float(first[j][:300]) <= high + 5 * (
            high - low
        ):
            return False
    if counting:
        return True
    raise AnmcheckError(
        f"line {rows[0].line} ({', '.join(first[:4])}) may be names or data; "
        "give --header or --no-header"
    )
