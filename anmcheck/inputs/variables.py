"""From whatever users pass to checked, standardised arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from anmcheck.errors import ConstantError, DataError
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.columns import Column, columns_of, groups_of
from anmcheck.inputs.dependence import Clustered, Dependence, Serial
from anmcheck.inputs.frames import aligned
from anmcheck.inputs.options import Options

FEWEST_ROWS = 20
COARSE_TIES = 0.04  # as with 25 equally common values, or a fifth of the rows on one


@dataclass(frozen=True)
class Variable:
    """One or more columns with mean 0 and deviation 1; labels become one indicator each."""

    name: str
    values: Array
    centre: Array
    scale: Array
    labelled: Array  # true for the indicators of a column with three or more labels
    kept: Array  # true at the user's rows that are used
    dependence: Dependence  # of those rows

    @cached_property
    def categorical(self) -> bool:
        """Whether it holds only labels, or a single column of two values."""
        if self.labelled.all():
            return True
        low, high = self.values.min(), self.values.max()
        return self.values.shape[1] == 1 and bool(np.isin(self.values, (low, high)).all())

    @cached_property
    def counts(self) -> Array:
        """How often each distinct value occurs, in the column that has the fewest."""
        if self.labelled.all():
            return np.asarray((self.values > 0).sum(axis=0))
        return min((np.unique(c, return_counts=True)[1] for c in self.values.T), key=len)

    @property
    def ties(self) -> float:
        """The chance that two rows have the same value."""
        return float(self.counts @ (self.counts - 1.0)) / (
            len(self.values) * (len(self.values) - 1)
        )

    @property
    def coarse(self) -> bool:
        """Whether it is so rounded or piled up that, as an effect, it must be read as intervals."""
        return self.ties > COARSE_TIES

    def rows(self, keep: Array) -> Variable:
        """Return some of the rows, standardised again."""
        values = self.values[keep]
        if len(values) < FEWEST_ROWS or not np.ptp(values, axis=0).all():
            raise DataError(f"too few rows or values of {self.name} are left")
        mean, deviation = values.mean(axis=0), np.where(self.labelled, 1, values.std(axis=0))
        kept = self.kept.copy()
        kept[kept] = keep
        return replace(
            self,
            values=(values - mean) / deviation,
            centre=self.centre + self.scale * mean,
            scale=self.scale * deviation,
            kept=kept,
            dependence=self.dependence.on(keep),
        )

    def split(self) -> list[Variable]:
        """Return each numeric column as a variable of its own, and any labels as one more."""
        if self.values.shape[1] == 1 or self.labelled.all():
            return [self]
        groups = [np.array([j]) for j in np.flatnonzero(~self.labelled)]
        if self.labelled.any():
            groups.append(np.flatnonzero(self.labelled))
        return [
            replace(
                self,
                values=self.values[:, group],
                centre=self.centre[group],
                scale=self.scale[group],
                labelled=self.labelled[group],
            )
            for group in groups
        ]

    def shown(self, rows: Array) -> Array:
        """Return some rows for a plot."""
        return self.in_units(self.values[rows])

    def in_units(self, values: Array) -> Array:
        """Return the first column of some values in the user's units, or their labels' numbers."""
        if self.labelled.all():
            return np.asarray(values.argmax(axis=1), float)
        return np.asarray(values[:, 0] * self.scale[0] + self.centre[0])


def join(variables: Sequence[Variable]) -> Variable:
    """Set variables side by side."""
    if len(variables) == 1:
        return variables[0]
    parts = ((v.values, v.centre, v.scale, v.labelled) for v in variables)
    values, centre, scale, labelled = map(np.hstack, zip(*parts, strict=True))
    name = ", ".join(v.name for v in variables)
    return replace(
        variables[0], name=name, values=values, centre=centre, scale=scale, labelled=labelled
    )


class Input(NamedTuple):
    """A variable as it was read: on all the rows, and in the user's units."""

    name: str
    columns: Sequence[Column]


def prepare(
    named: Sequence[tuple[str, Any]],
    options: Options,
    clusters: Any = None,
    drop_codes: bool = True,
) -> tuple[list[Variable], list[str]]:
    """Read what a user passed as the variables of one test. Also returns notes."""
    everything = list(named) if clusters is None else [*named, ("clusters", clusters)]
    data, notes = aligned(everything)
    groups = None if clusters is None else groups_of("clusters", data.pop())
    inputs = [
        Input(name, columns_of(name, values, options.missing))
        for (name, _), values in zip(named, data, strict=True)
    ]
    dependence = dependence_of(inputs, options, groups)
    variables, more = complete(inputs, dependence, options, drop_codes)
    return variables, notes + more


def dependence_of(inputs: Sequence[Input], options: Options, clusters: Column | None) -> Dependence:
    """Check that all have the same rows, and return how those depend on each other."""
    lengths = [(name, len(columns[0].values)) for name, columns in inputs]
    if clusters is not None:
        lengths.append(("clusters", len(clusters.values)))
    n = lengths[0][1]
    if any(length != n for _, length in lengths):
        sizes = ", ".join(f"{name} has {length}" for name, length in lengths)
        raise DataError(f"unequal lengths ({sizes} rows); each row must be one observation")
    if clusters is not None:
        return Clustered(n, np.nan_to_num(clusters.values, nan=-1).astype(int))
    return Serial(n) if options.serial else Dependence(n)


def complete(
    inputs: Sequence[Input], dependence: Dependence, options: Options, drop_codes: bool = True
) -> tuple[list[Variable], list[str]]:
    """Standardise the inputs on the rows that none of them lacks. Also returns notes."""
    keep, notes = _complete_rows(inputs, dependence)
    if options.guess_missing:
        keep, more = _without_codes(inputs, keep, drop_codes)
        notes += more
    dependence, variables = dependence.on(keep), []
    for name, columns in inputs:
        parts = [_standardise(name, column, keep, dependence) for column in columns]
        varying = [part for part in parts if part is not None]
        if not varying:
            raise ConstantError(f"{name} is constant, so there is nothing to test")
        if len(varying) < len(parts):
            notes.append(f"left out {len(parts) - len(varying)} constant column(s) of {name}")
        variables.append(replace(join(varying), name=name))
    return variables, notes


def _complete_rows(inputs: Sequence[Input], dependence: Dependence) -> tuple[Array, list[str]]:
    present = [column.present for _, columns in inputs for column in columns]
    keep = np.all([dependence.usable, *present], axis=0)
    n, dropped = int(keep.sum()), int((~keep).sum())
    if n >= FEWEST_ROWS:
        return keep, [
            f"dropped {dropped} of {len(keep)} rows with missing values"
        ] if dropped else []
    for name, columns in inputs:
        if dropped and not columns[0].present.any():
            raise DataError(
                f"{name} is empty: no row is left after dropping {dropped} missing values"
            )
    because = f" after dropping {dropped} with missing values" if dropped else ""
    raise DataError(f"too few rows: {n}{because}; at least {FEWEST_ROWS} are needed")


def _without_codes(inputs: Sequence[Input], keep: Array, drop: bool) -> tuple[Array, list[str]]:
    """Name the values that look like codes for "missing" and, if asked to, leave their rows out."""
    suspicious = [
        (name, column.suspects, np.isin(column.values, column.suspects.codes) & keep)
        for name, columns in inputs
        for column in columns
        if column.suspects.codes.size
    ]
    usual = keep.copy()
    for _, suspects, rows in suspicious:
        if suspects.certain:
            usual &= ~rows
    drop = drop and usual.sum() >= FEWEST_ROWS
    notes = []
    for name, suspects, rows in suspicious:
        if not rows.any():
            continue
        codes = " or ".join(f"{code:.12g}" for code in suspects.codes)
        if drop and suspects.certain:
            action = "Those rows are left out. If the value is real, give --no-guess-missing"
        else:
            action = "If it is one, give --missing"
        notes.append(
            f"{name} is {codes} in {rows.sum()} row(s), far from its other values, like a code "
            f"for missing. {action}"
        )
    return usual if drop else keep, notes


def _standardise(name: str, column: Column, keep: Array, dependence: Dependence) -> Variable | None:
    """Return None for a constant column."""
    infinite = np.flatnonzero(np.isinf(column.values) & keep)
    if infinite.size:
        raise DataError(
            f"{name} is infinite in row {infinite[0] + 1}; remove the row or mark it as missing"
        )
    values = column.values[keep]
    if values.min() == values.max():
        return None
    if column.labels and len(levels := np.unique(values)) > 2:
        indicators, ones = (values[:, None] == levels).astype(float), np.ones(len(levels))
        shares = indicators.mean(axis=0)
        return Variable(name, indicators - shares, shares, ones, ones > 0, keep, dependence)
    # A power of two scales exactly, and keeps the squares from overflowing or vanishing.
    exponent = np.frexp(np.abs(values).max())[1]
    values = np.ldexp(values, -exponent)
    shifted = values - values[0]
    mean, deviation = shifted.mean(), shifted.std()
    centre, scale = np.ldexp([[values[0] + mean], [deviation]], exponent)
    standard = ((shifted - mean) / deviation)[:, None]
    return Variable(name, standard, centre, scale, np.zeros(1, bool), keep, dependence)
