"""Finds what orders the rows.

A table with the newest row first turns every arrow. So the given order is the last resort, and a
column that looks like time but cannot be read as such is an error.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from anmcheck.errors import AmbiguousError, AnmcheckError, DataError, listing
from anmcheck.inputs.arrays import Array
from anmcheck.study.calendar import share_a_schedule, spans_of, usual_step
from anmcheck.study.columns import Column
from anmcheck.study.periods import PARTS, as_dates, as_numbers, joined
from anmcheck.study.screen import TIME_NAME
from anmcheck.study.table import Table

# Others, such as t, period or reaction_time, are as often the names of measurements.
_ONLY_A_TIME = re.compile(r"(?i)(time|date|datetime|timestamp|year|month|week|day|hour|minute)s?")
_MOSTLY = 0.75  # of the moves from one row to the next


class Time(NamedTuple):
    """Each row's moment, and the columns that give it."""

    names: tuple[Hashable, ...]
    moments: Column

    def __str__(self) -> str:
        return " and ".join(map(str, self.names))


def named_time(table: Table, name: Hashable) -> Time:
    """Read the column that the user named as the time."""
    column = table.column(name)
    if not column.present.any():
        raise AnmcheckError(f"the time column {name} is empty; fill it in, or name another")
    moments = as_dates(str(name), column) or as_numbers(column)
    if moments is None or np.isinf(moments.values).any():
        raise AnmcheckError(
            f"the time column {name} must hold numbers, or dates such as 2024-01-31"
        )
    return Time((name,), moments)


class Finder:
    """Looks for the time among some columns, with each row's series given by `groups`."""

    def __init__(
        self, table: Table, names: Collection[Hashable], named: Collection[Hashable], groups: Array
    ) -> None:
        """The columns that the user `named` as variables count only if they are plainly times."""
        self._groups, self._named = groups, named
        self._dates: dict[Hashable, Column] = {}
        self._others: dict[Hashable, Column] = {}  # those that are named like a time
        self._troubles: list[AnmcheckError] = []
        # The choice must not depend on the order of the columns.
        for name in sorted(
            names, key=lambda n: (n not in table.index, not _is_only_a_time(n), str(n))
        ):
            try:
                self._sort(name, table.column(name))
            except (AmbiguousError, DataError) as error:
                if name not in named and (
                    TIME_NAME.fullmatch(str(name)) or " dates " in str(error)
                ):
                    self._troubles.append(error)

    def _sort(self, name: Hashable, column: Column) -> None:
        if len(column.values) != len(self._groups) or np.isinf(column.values).any():
            return
        if not spans_of(*self._in_given_order(column)).any():  # such as a date of birth
            return
        if dates := as_dates(str(name), column):
            self._dates[name] = dates
        elif _is_only_a_time(name) or (TIME_NAME.fullmatch(str(name)) and name not in self._named):
            self._others[name] = column

    def find(self) -> tuple[Time | None, list[str]]:
        """Return the time, or else notes on the columns that were passed over."""
        for time in self._candidates():
            if self._never_repeats(time.moments):
                return time, []
        for error in self._troubles:
            raise error
        for name, dates in self._dates.items():
            if name not in self._named:
                return Time((name,), dates), []  # ordering the rows will say what is repeated
        doubtful = {name: c for name, c in self._others.items() if name not in self._named}
        for name, column in doubtful.items():
            self._refuse_if_a_time(name, column)
        if not doubtful:
            return None, []
        return None, [
            f"{listing(doubtful)} is named like a time, but repeats or lies on no grid, so it is "
            "taken for a variable. Give --time if it orders the rows, and --clusters if the table "
            "holds several series"
        ]

    def _candidates(self) -> Iterator[Time]:
        """Yield dates, then dates in parts, then numbers. Those on a grid come first."""
        for name in sorted(self._dates, key=lambda name: not self._on_a_grid(self._dates[name])):
            yield Time((name,), self._dates[name])
        yield from self._in_parts()
        numeric = {name: as_numbers(column) for name, column in self._others.items()}
        for name, column in numeric.items():
            if column and self._on_a_grid(column):
                yield Time((name,), column)
        for name, column in numeric.items():
            if column and _is_only_a_time(name) and 1.0 in self._moves(column):
                yield Time((name,), column)

    def _in_parts(self) -> Iterator[Time]:
        """Yield ever finer parts together, such as the year and month, and then the day too."""
        by_part: dict[str, Hashable] = {str(name).lower(): name for name in self._others}
        columns: Mapping[Hashable, Column] = self._others | self._dates
        for name in list(self._dates)[:1]:
            # A date has its year and its day already.
            by_part = {part: by_part[part] for part in PARTS[6:] if part in by_part} | {
                "date": name
            }
        parts = [part for part in PARTS if part in by_part]
        if not parts or self._never_repeats(columns[by_part[parts[0]]]):
            return
        for count in range(2, len(parts) + 1):
            if moments := joined({part: columns[by_part[part]] for part in parts[:count]}):
                yield Time(tuple(by_part[part] for part in parts[:count]), moments)

    def _refuse_if_a_time(self, name: Hashable, column: Column) -> None:
        """One that mostly rises from row to row, as the hour of the day does, turns no arrow."""
        numbers, is_unique = as_numbers(column), self._never_repeats(column)
        if numbers is None:
            if not is_unique:  # a few labels, such as weekdays
                return
            reason = f"its values, such as {column.labels[0][:40]!r}, are neither numbers nor dates"
        else:
            rises, falls = self._moves(numbers)
            runs_one_way = max(rises, falls) > _MOSTLY * (rises + falls)
            if rises > _MOSTLY or not (runs_one_way or _is_only_a_time(name)):
                return
            reason = (
                f"its values are uneven and in no order (if they are times, give --time {name})"
                if is_unique
                else "it repeats its values (if the table holds several series, give --clusters)"
            )
        raise AnmcheckError(
            f"{name} looks like the time, but cannot order the rows: {reason}. If the rows are in "
            f"time order as they stand, give --exclude {name}, or name it in --columns"
        )

    def _known(self, column: Column) -> Array:
        return np.flatnonzero(column.present & (self._groups >= 0))

    def _in_given_order(self, column: Column) -> tuple[Array, Array]:
        known = self._known(column)
        order = known[np.argsort(self._groups[known], kind="stable")]
        return column.values[order], self._groups[order]

    def _in_own_order(self, column: Column) -> tuple[Array, Array]:
        known = self._known(column)
        order = known[np.lexsort((column.values[known], self._groups[known]))]
        return column.values[order], self._groups[order]

    def _never_repeats(self, column: Column) -> bool:
        """It must also give most rows a moment."""
        is_filled = 2 * len(self._known(column)) > (self._groups >= 0).sum()
        return bool(is_filled and spans_of(*self._in_own_order(column)).all())

    def _on_a_grid(self, column: Column) -> bool:
        """A measured duration may be called "time" too, but its values lie on none."""
        moments, series = self._in_own_order(column)
        return usual_step(spans_of(moments, series)).share > 0.5 or (
            share_a_schedule(moments, series)
        )

    def _moves(self, column: Column) -> tuple[float, float]:
        """Return the shares of the rows at which it rises, and at which it falls."""
        spans = spans_of(*self._in_given_order(column))
        return float((spans > 0).mean()), float((spans < 0).mean())


def _is_only_a_time(name: Hashable) -> bool:
    return bool(_ONLY_A_TIME.fullmatch(str(name)))
