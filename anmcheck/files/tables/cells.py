"""What the text of a cell means: a number as people write it, a missing value, a date, a yes."""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Collection, Sequence

import numpy as np

from anmcheck.errors import AmbiguousError
from anmcheck.inputs.arrays import Array

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "<na>", "null", "nil", "none", "missing"}
    | {".", "..", "-", "--", "\u2013", "\u2014", "?", "*", "\\n"}
    | {"#n/a", "#na", "#nv", "#null!", "#div/0!", "#value!", "#num!", "#ref!"}
)
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from the full-width forms
_SCALES = (re.compile(r"[-+\u00b1\u2212\u2013/]+|0"), re.compile(r"\*+"))
TRUTHS = {
    **dict.fromkeys(("yes", "y", "true", "t", "ja", "wahr", "oui", "vrai"), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", "nein", "falsch", "non", "faux"), 0.0),
}
_UNITS = re.compile(r"^[$€£¥]\s?|(?<=^[+-])[$€£¥]|\s?[%$€£¥]$")
_SPACED = r"[ \u00a0\u202f\u2009'\u2019]"
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{_SPACED}\d{{3}})+|[1-9]\d{{0,2}}(?:(?:[{group}]\d\d)*"
        rf"[{group}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][+-]?\d+)?|[+-]?inf(?:inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_GROUPS = {mark: re.compile(f"{_SPACED}|[{group}]") for mark, group in (".,", ",.")}
_TIME = r"(?:[ T]+(\d{1,2}:\d\d.*))?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})([-/.])(\d\d?)\2(\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(\d{{4}}|\d\d){_TIME}")
_WORDY_DATES = (
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%d %b %y",
    "%Y %m",
    "%b %Y",
    "%B %Y",
)


def is_missing(cell: str) -> bool:
    """Whether a trimmed cell is one of the usual spellings of a missing value."""
    return cell.lower() in MISSING


def symbols(distinct: Collection[str]) -> set[str]:
    """Return the grades of a column that holds only signs or stars; there - or * is no gap."""
    values = {cell for cell in distinct if not is_missing(cell)}
    for scale in _SCALES:
        if values - {"0"} and all(map(scale.fullmatch, values)):
            return set(filter(scale.fullmatch, distinct))
    return set()


def number(cell: str, decimal: str) -> float | None:
    """Read a trimmed cell with this decimal mark; None if it is no such number."""
    if len(cell) > 100:
        return None
    if not _NUMBERS[decimal].fullmatch(cell):
        cell = _UNITS.sub("", cell.translate(_NARROW).replace("\u2212", "-").removeprefix("'"))
        if cell.startswith("(") and cell.endswith(")"):  # an accountant's negative
            cell = "-" + _UNITS.sub("", cell[1:-1])
        elif cell.endswith("-"):
            cell = "-" + cell[:-1]
        if not _NUMBERS[decimal].fullmatch(cell):
            return None
    return float(_GROUPS[decimal].sub("", cell).replace(",", ".").lower().replace("d", "e"))


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number with either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_date(cell: str) -> bool:
    """Whether a trimmed cell is a date in either order."""
    return any(_date(cell, order) is not None for order in ("dmy", "mdy"))


def proven_decimal(cells: Sequence[str]) -> str | None:
    """Return the decimal mark that the cells prove, if they prove one."""
    votes = dict.fromkeys(".,", 0)
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        point, comma = number(cell, ".") is None, number(cell, ",") is None
        if point != comma:
            votes["," if point else "."] += 1
            if max(votes.values()) >= 50:
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def assumed_decimal(cells: Sequence[str], separator: str) -> str:
    """Return the point where nothing proves a mark but 1.234 can only be meant as a fraction."""
    numbers = [cell for cell in cells if is_number(cell)]
    doubtful = [cell for cell in numbers if number(cell, ".") != number(cell, ",")]
    uniform = len(doubtful) == len(numbers)
    if not doubtful or (
        "," not in "".join(doubtful) and (separator == "," or (uniform and separator != ";"))
    ):
        return "."
    raise AmbiguousError(
        f"has values such as {doubtful[0]!r}, where the mark may be for decimals or for thousands; "
        "give --decimal point or --decimal comma"
    )


def dates(cells: Sequence[str], order: str | None) -> Array:
    """Read dates as days since 1970, with NaN for any other cell."""
    orders = [order] if order else ["dmy", "mdy"]
    readings = [np.array([_date(cell, each) for cell in cells], float) for each in orders]
    failures = [int(np.isnan(reading).sum()) for reading in readings]
    if len(orders) == 2 and failures[0] == failures[1]:
        differ = np.flatnonzero(np.abs(readings[0] - readings[1]) > 0)
        if differ.size and "." not in cells[differ[0]][:6]:  # with dots the day comes first
            raise AmbiguousError(
                f"has dates such as {cells[differ[0]]!r}, where the day or the month may come "
                "first; give --date-order dmy or --date-order mdy"
            )
    return readings[int(np.argmin(failures))]


def _date(cell: str, order: str) -> float | None:
    if not 6 <= len(cell) <= 40:
        return None
    cell = cell if cell.isascii() else cell.translate(_NARROW)
    if match := _YEAR_FIRST.fullmatch(cell):
        year, _, month, day, clock = match.groups()
    elif match := _YEAR_LAST.fullmatch(cell):
        day, _, month, year, clock = match.groups()
        day, month = (day, month) if order == "dmy" else (month, day)
        year = year if len(year) == 4 else ("20" if int(year) < 69 else "19") + year
    else:
        if re.fullmatch(r"\d{4}-\d\d|(\d\d?\W)?[A-Za-z]{3,9}\W+(\d\d?\W+)?\d{2,4}", cell):
            for pattern in _WORDY_DATES:
                with contextlib.suppress(ValueError):
                    return _days(datetime.datetime.strptime(re.sub(r"\W+", " ", cell), pattern))
        return None
    try:
        return _days(
            datetime.datetime.combine(datetime.date(int(year), int(month), int(day)), _clock(clock))
        )
    except ValueError:
        return None


def _clock(text: str | None) -> datetime.time:
    if text is None:
        return datetime.time()
    if text.upper().endswith(("AM", "PM")):
        pattern = "%I:%M:%S%p" if text.count(":") == 2 else "%I:%M%p"
        return datetime.datetime.strptime(text.replace(" ", ""), pattern).time()
    padded = text if text[2] == ":" else "0" + text
    return datetime.time.fromisoformat(padded.replace("UTC", "Z").replace(" ", ""))


def _days(moment: datetime.datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)).timestamp() / 86400
