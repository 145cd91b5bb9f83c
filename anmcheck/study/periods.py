"""Reads a column as moments, in the forms that only a time column is tried for.

These are `Dec-23`, `2024Q1`, `2024-W05`, `202401`, `13:30` and `week 3`, and dates in parts.
"""

from __future__ import annotations

import calendar
import contextlib
import datetime
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from anmcheck.errors import AmbiguousError, DataError
from anmcheck.inputs.arrays import Array
from anmcheck.study.columns import Column
from anmcheck.study.dates import DAY, dates, days_of, is_date

PARTS = ("date", "year", "quarter", "month", "week", "day", "time", "hour", "minute", "second")

_DAYS_IN = {"week": 7, "day": 1, "time": 1 / DAY, "hour": 1 / 24, "minute": 60 / DAY}
_DAYS_IN["second"] = 1 / DAY
_NO_DATE = {"", "na", "n/a", "nan", "nat", "none", "null"}
_YEARS = range(1800, 2200)  # in which a number such as 202401 passes for a date
_MONTHS = {
    name.lower(): number
    for names in (calendar.month_abbr, calendar.month_name)
    for number, name in enumerate(names)
    if name
}
_PERIODS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})\W?Q(?P<quarter>[1-4])",
        r"Q(?P<quarter>[1-4])\W?(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})\W?W(?P<week>\d\d?)",
        r"(?P<year>\d{4})(?:\W?M|[-/])(?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\W{0,2}(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})\W?(?P<month>[a-z]{3,9})",
    )
]
# The forms of a whole number, by its digits. ISO weeks get their Monday.
_CODES = {
    5: [r"(?P<year>\d{4})(?P<quarter>[1-4])"],
    6: [r"(?P<year>\d{4})(?P<month>\d\d)", r"(?P<year>\d{4})(?P<week>\d\d)"],
}
_STAMPS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_CLOCK = re.compile(r"(\d{1,3}):(\d\d)(?::(\d\d(?:\.\d+)?))?", re.ASCII)
_NUMBERED = re.compile(r"(\D*?)(\d{1,15}(?:\.\d+)?)(\D*)", re.ASCII)


def as_dates(name: str, column: Column) -> Column | None:
    """Return a column as dates, or None. One that is mostly dates, but not all, is an error."""
    if column.is_time:
        return column
    if not column.labels:
        return _coded_dates(column.values)
    texts = [label.strip() for label in column.labels]
    written = [text for text in texts if text.lower() not in _NO_DATE]
    sample = written[:: len(written) // 200 + 1]
    if 2 * sum(is_date(text) or _period(text) is not None for text in sample) <= len(sample):
        return None
    if _are_days_of_months(written):
        return None
    try:
        days = dates(texts, None)
    except AmbiguousError as error:
        raise AmbiguousError(f"column {name!r} {error}") from None
    for place in np.flatnonzero(np.isnan(days)):
        if (period := _period(texts[place])) is not None:
            days[place] = period
        elif texts[place].lower() not in _NO_DATE:
            raise DataError(
                f"{texts[place][:40]!r} is among the dates of column {name!r}; correct it"
            )
    return Column(_spread(column, days), is_time=True)


def as_numbers(column: Column) -> Column | None:
    """Return a column as numbers, if its labels are times of day or all numbered alike."""
    if not column.labels:
        return column
    texts = [label.strip() for label in column.labels]
    clocks = [match for text in texts if (match := _CLOCK.fullmatch(text))]
    if len(clocks) == len(texts):
        seconds = [3600 * int(m[1]) + 60 * int(m[2]) + float(m[3] or 0) for m in clocks]
        return Column(_spread(column, seconds))
    numbered = [match for text in texts if (match := _NUMBERED.fullmatch(text))]
    if len(numbered) == len(texts) and len({(m[1], m[3]) for m in numbered}) == 1:
        sign = -1 if numbered[0][1] == "-" else 1
        return Column(_spread(column, [sign * float(m[2]) for m in numbered]))
    return None


def joined(parts: Mapping[str, Column]) -> Column | None:
    """Return the moments that columns such as year, month and day make together."""
    values = {}
    for part, column in parts.items():
        if part == "month" and column.labels and {*map(str.lower, column.labels)} <= _MONTHS.keys():
            values[part] = _spread(column, [_MONTHS[label.lower()] for label in column.labels])
        elif (numbers := as_numbers(column)) is not None:
            values[part] = numbers.values
        else:
            return None
    days = sum(length * values[part] for part, length in _DAYS_IN.items() if part in values)
    if "date" in values:
        return Column(values["date"] + days, is_time=True)
    if not values.keys() & {"year", "quarter", "month"}:
        return Column(np.asarray(days), is_time=True)
    months = values["month"] - 1 if "month" in values else 3 * (values.get("quarter", 1) - 1)
    months = 12 * (values.get("year", 1972) - 1970) + months
    known = np.abs(months) < 12 * 10**4
    starts = np.where(known, months, 0).astype("datetime64[M]").astype("datetime64[D]")
    return Column(np.where(known, starts.astype(float) + days, np.nan), is_time=True)


def _spread(column: Column, by_label: Sequence[float] | Array) -> Array:
    """Return each row's value, from each label's."""
    return np.take(np.append(by_label, np.nan), np.nan_to_num(column.values, nan=-1).astype(int))


def _coded_dates(values: Array) -> Column | None:
    present = ~np.isnan(values)
    distinct, member = np.unique(values[present], return_inverse=True)
    if len(distinct) < 3 or not 1e4 < distinct[0] < distinct[-1] < 1e14 or (distinct % 1).any():
        return None
    texts = [f"{value:.0f}" for value in distinct]
    if len(texts[0]) != len(texts[-1]) or not {int(texts[0][:4]), int(texts[-1][:4])} <= {*_YEARS}:
        return None
    readers: list[Callable[[str], float | None]] = [
        partial(_period, patterns=[re.compile(form)]) for form in _CODES.get(len(texts[0]), ())
    ]
    for read in readers or [_stamp]:
        days = list(itertools.takewhile(lambda day: day is not None, map(read, texts)))
        if len(days) == len(texts):
            result = np.full(len(values), np.nan)
            result[present] = np.array(days, float)[member]
            return Column(result, is_time=True)
    return None


def _stamp(text: str) -> float | None:
    with contextlib.suppress(KeyError, ValueError):
        return days_of(datetime.datetime.strptime(text, _STAMPS[len(text)]))
    return None


def _period(text: str, patterns: Sequence[re.Pattern[str]] = _PERIODS) -> float | None:
    """Return the first day of a quarter, a month or a week."""
    for match in filter(None, (pattern.fullmatch(text) for pattern in patterns)):
        parts, year = match.groupdict(), int(match["year"])
        if len(match["year"]) == 2:
            year += 2000 if year < 69 else 1900
        with contextlib.suppress(ValueError):
            if "week" in parts:
                return days_of(datetime.datetime.fromisocalendar(year, int(parts["week"]), 1))
            if "quarter" in parts:
                return days_of(datetime.datetime(year, 3 * int(parts["quarter"]) - 2, 1))
            month = _MONTHS.get(parts["month"].lower()) or int(parts["month"])
            return days_of(datetime.datetime(year, month, 1))
    return None


def _are_days_of_months(texts: Sequence[str]) -> bool:
    """Tell `Dec-23, Dec-24, ...` from months: from one to the next, the month mostly stays."""
    matches = [m for text in texts if (m := re.fullmatch(r"([A-Za-z]+)\W{0,2}(\d\d)", text))]
    months = [match[1] for match in matches]
    if len(set(months)) < 2 or not all(1 <= int(match[2]) <= 31 for match in matches):
        return False
    return 2 * sum(first == second for first, second in itertools.pairwise(months)) > len(months)
