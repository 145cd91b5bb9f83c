"""From whatever users pass to checked, standardised arrays."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from anmcheck.errors import ConstantError, DataError
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.codes import suspect_values
from anmcheck.inputs.columns import cluster_codes, columns_of
from anmcheck.inputs.frames import aligned

FEWEST_ROWS = 20
_COARSE = 0.04  # as with 25 equally common values, or a fifth of the rows on one


@dataclass(frozen=True)
class Variable:
    """One or more columns with mean 0 and deviation 1; labels become one indicator each."""

    name: str
    values: Array
    centre: Array
    scale: Array
    labelled: Array  # true for the indicators of a column with three or more labels
    kept: Any = None  # true at the user's rows that are used
    clusters: Array | None = None  # the cluster of each of those rows, numbered from zero

    @property
    def categorical(self) -> bool:
        """Whether it holds only labels, or a single column of two values."""
        if self.labelled.all():
            return True
        low, high = self.values.min(), self.values.max()
        return self.values.shape[1] == 1 and bool(np.isin(self.values, (low, high)).all())

    @cached_property
    def counts(self) -> Array:
        """How often each distinct value occurs, in the column that has the fewest."""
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
        return self.ties > _COARSE

    def rows(self, keep: Array) -> Variable:
        """Return some of the rows, standardised again."""
        values = self.values[keep]
        if len(values) < FEWEST_ROWS or not np.ptp(values, axis=0).all():
            raise DataError(f"too few rows or values of {self.name} are left")
        mean, deviation = values.mean(axis=0), values.std(axis=0)
        clusters = (
            None
            if self.clusters is None
            else np.unique(self.clusters[keep], return_inverse=True)[1]
        )
        centre, scale = self.centre + self.scale * mean, self.scale * deviation
        return Variable(
            self.name, (values - mean) / deviation, centre, scale, self.labelled, None, clusters
        )

    def shown(self, rows: Array) -> Array:
        """Return some rows for a plot: the first column in the user's units, or labels' numbers."""
        if self.labelled.all():
            return np.asarray(self.values[rows].argmax(axis=1), float)
        return np.asarray(self.values[rows, 0] * self.scale[0] + self.centre[0])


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


def prepare(
    named: Sequence[tuple[str, Any]],
    missing: Collection[Any] = (),
    clusters: Any = None,
    drop_codes: bool = True,
) -> tuple[list[Variable], list[str]]:
    """Check inputs of equal length and drop the rows where any is missing. Also returns notes."""
    inputs, notes = aligned([*named, *([] if clusters is None else [("clusters", clusters)])])
    groups = None if clusters is None else cluster_codes(inputs.pop())
    tables = [
        (name, columns_of(name, data, missing))
        for (name, _), data in zip(named, inputs, strict=True)
    ]
    every = tables if groups is None else [*tables, ("clusters", [(groups, True)])]
    lengths = [len(columns[0][0]) for _, columns in every]
    if len(set(lengths)) > 1:
        sizes = ", ".join(f"{name} has {n}" for (name, _), n in zip(every, lengths, strict=True))
        raise DataError(f"unequal lengths ({sizes} rows); each row must be one observation")
    keep = ~np.any([np.isnan(values) for _, columns in every for values, _ in columns], axis=0)
    n, dropped = int(keep.sum()), int((~keep).sum())
    notes += [f"dropped {dropped} of {len(keep)} rows with missing values"] if dropped else []
    if n < FEWEST_ROWS:
        for name in (name for name, columns in tables if dropped and np.isnan(columns[0][0]).all()):
            raise DataError(
                f"{name} is empty: no row is left after dropping {dropped} missing values"
            )
        because = f" after dropping {dropped} with missing values" if dropped else ""
        raise DataError(f"too few rows: {n}{because}; at least {FEWEST_ROWS} are needed")
    odd = [
        (name, v, suspect_values(v))
        for name, columns in tables
        for v, coded in columns
        if not coded
    ]
    odd = [
        (name, rows, codes) for name, v, codes in odd if (rows := np.isin(v, codes) & keep).any()
    ]
    usual = keep & ~np.any([rows for _, rows, _ in odd], axis=0)
    if drop := drop_codes and usual.sum() >= FEWEST_ROWS:
        keep = usual
    notes += [
        f"{name} is {' or '.join(f'{code:.12g}' for code in codes)} in {rows.sum()} row(s), far "
        "from its other values, like a code for missing; "
        + ("those rows are left out" if drop else "if it is one, give --missing")
        for name, rows, codes in odd
    ]
    variables = []
    groups = None if groups is None else np.unique(groups[keep], return_inverse=True)[1]
    for name, columns in tables:
        parts = [_standardise(name, values, keep, coded) for values, coded in columns]
        varying = [part for part in parts if part is not None]
        if not varying:
            raise ConstantError(f"{name} is constant, so there is nothing to test")
        if len(varying) < len(parts):
            notes.append(f"left out {len(parts) - len(varying)} constant column(s) of {name}")
        variables.append(replace(join(varying), name=name, kept=keep, clusters=groups))
    return variables, notes


def _standardise(name: str, column: Array, keep: Array, coded: bool) -> Variable | None:
    infinite = np.flatnonzero(np.isinf(column) & keep)
    if infinite.size:
        raise DataError(
            f"{name} is infinite in row {infinite[0] + 1}; remove the row or mark it as missing"
        )
    column = column[keep]
    if column.min() == column.max():
        return None
    if coded and len(levels := np.unique(column)) > 2:
        indicators, ones = (column[:, None] == levels).astype(float), np.ones(len(levels))
        return Variable(name, indicators - indicators.mean(0), indicators.mean(0), ones, ones > 0)
    # A power of two scales exactly, and keeps the squares from overflowing or vanishing.
    exponent = np.frexp(np.abs(column).max())[1]
    column = np.ldexp(column, -exponent)
    shifted = column - column[0]
    mean, deviation = shifted.mean(), shifted.std()
    centre, scale = np.ldexp([[column[0] + mean], [deviation]], exponent)
    return Variable(name, ((shifted - mean) / deviation)[:, None], centre, scale, np.zeros(1, bool))
