"""From whatever users pass to checked, standardised arrays."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anmcheck.errors import DataError
from anmcheck.inputs.codes import suspect_values

Array = NDArray[Any]

FEWEST_ROWS = 20
FEW_VALUES = 10
MOST_LEVELS = 50
MOST_COLUMNS = 200


@dataclass(frozen=True)
class Variable:
    """One or more columns with mean 0 and deviation 1; labels become one indicator each."""

    name: str
    values: Array
    centre: Array
    scale: Array
    labelled: Array  # true for the indicators of a column with three or more labels

    @property
    def categorical(self) -> bool:
        """Whether it holds only labels, or a single column of two values."""
        if self.labelled.all():
            return True
        low, high = self.values.min(), self.values.max()
        return self.values.shape[1] == 1 and bool(np.isin(self.values, (low, high)).all())

    @cached_property
    def distinct(self) -> int:
        """The number of distinct values, in the column that has the fewest."""
        return min(len(np.unique(column)) for column in self.values.T)

    @property
    def continuous(self) -> bool:
        """Whether it is one column with more than a few values."""
        return self.values.shape[1] == 1 and self.distinct > FEW_VALUES

    @cached_property
    def point_mass(self) -> Array:
        """True at the rows where a continuous variable piles up: at zero, a floor or a ceiling.

        A pile holds over sqrt(n) rows, which is what the entropy estimate resolves. Rounding
        makes many equal piles, so it must also stand far above the third most frequent value.
        """
        if not self.continuous or self.distinct == len(self.values):
            return np.zeros(len(self.values), bool)
        _, level, counts = np.unique(self.values[:, 0], return_inverse=True, return_counts=True)
        return np.asarray(counts[level] > max(len(level) ** 0.5, 4 * np.sort(counts)[-3]))

    def rows(self, keep: Array) -> Variable:
        """Return some of the rows, standardised again."""
        values = self.values[keep]
        if len(values) < FEWEST_ROWS or not (varies := np.ptp(values, axis=0) > 0).any():
            raise DataError(f"too few rows or values of {self.name} are left")
        mean, deviation = values.mean(0), np.where(varies & ~self.labelled, values.std(0), 1.0)
        centre, scale = self.centre + self.scale * mean, self.scale * deviation
        return replace(self, values=(values - mean) / deviation, centre=centre, scale=scale)


def join(variables: Sequence[Variable]) -> Variable:
    """Set variables side by side."""
    if len(variables) == 1:
        return variables[0]
    parts = ((v.values, v.centre, v.scale, v.labelled) for v in variables)
    return Variable(", ".join(v.name for v in variables), *map(np.hstack, zip(*parts, strict=True)))


def prepare(
    named: Sequence[tuple[str, Any]], drop_codes: bool = True
) -> tuple[list[Variable], list[str]]:
    """Check inputs of equal length and drop the rows where any is missing. Also returns notes."""
    tables = [(name, columns_of(name, data)) for name, data in named]
    lengths = [len(columns[0][0]) for _, columns in tables]
    if len(set(lengths)) > 1:
        sizes = ", ".join(f"{name} has {n}" for (name, _), n in zip(tables, lengths, strict=True))
        raise DataError(f"unequal lengths ({sizes} rows); each row must be one observation")
    keep = ~np.any([np.isnan(values) for _, columns in tables for values, _ in columns], axis=0)
    n, dropped = int(keep.sum()), int((~keep).sum())
    notes = [f"dropped {dropped} of {len(keep)} rows with missing values"] if dropped else []
    for name, columns in tables:
        for values in (values for values, coded in columns if not coded):
            rows = np.isin(values, suspects := suspect_values(values))
            if (keep & rows).any():
                drop = drop_codes and (keep & ~rows).sum() >= FEWEST_ROWS
                notes.append(
                    f"{name} is {' or '.join(f'{v:.12g}' for v in suspects)} in {rows.sum()} row(s), "
                    "far from its other values, like a code for missing; "
                    + ("those rows are left out" if drop else "if it is one, give --missing")
                )
                keep &= ~(rows & drop)
    if n < FEWEST_ROWS:
        because = f" after dropping {dropped} with missing values" if dropped else ""
        raise DataError(f"too few rows: {n}{because}; at least {FEWEST_ROWS} are needed")
    variables = []
    for name, columns in tables:
        parts = [_standardise(name, values, keep, coded) for values, coded in columns]
        varying = [part for part in parts if part is not None]
        if not varying:
            raise DataError(f"{name} is constant, so there is nothing to test")
        if len(varying) < len(parts):
            notes.append(f"left out {len(parts) - len(varying)} constant column(s) of {name}")
        whole = join(varying)
        variables.append(Variable(name, whole.values, whole.centre, whole.scale, whole.labelled))
    return variables, notes


def label(data: Any, default: str) -> str:
    """Name an input after its pandas name or columns, if it has any."""
    if getattr(data, "ndim", 0) == 2 and hasattr(data, "columns"):
        return ", ".join(map(str, data.columns)) or default
    name = getattr(data, "name", None)
    return default if name is None else str(name)


def columns_of(name: str, data: Any) -> list[tuple[Array, bool]]:
    """Split an input into float columns, each with whether its numbers are codes of labels."""
    if hasattr(data, "iloc"):
        parts = [data] if data.ndim == 1 else [data.iloc[:, j] for j in range(data.shape[1])]
    else:
        if isinstance(data, np.ma.MaskedArray):
            data = np.where(np.ma.getmaskarray(data), None, data.data)  # type: ignore[call-overload]
        try:
            array = np.asarray(data)
        except ValueError:
            raise DataError(f"the rows of {name} have unequal lengths") from None
        if array.dtype.kind in "US":
            array = np.asarray(data, dtype=object)
        if array.ndim not in (1, 2):
            raise DataError(f"{name} must have shape (n,) or (n, d), not {array.shape}")
        parts = [array] if array.ndim == 1 else list(array.T)
    if not 0 < len(parts) <= MOST_COLUMNS:
        raise DataError(
            f"{name} has {len(parts)} columns; give 1 to {MOST_COLUMNS}, a row per case"
        )
    return [_column(name, part) for part in parts]


def _column(name: str, column: Any) -> tuple[Array, bool]:
    declared = str(column.dtype) == "category"
    if getattr(column.dtype, "tz", None) is not None:
        column = column.dt.tz_convert(None)
    values = np.asarray(column)
    if values.dtype.kind in "mM":
        return np.where(np.isnat(values), np.nan, values.astype("int64")), False
    if values.dtype.kind == "c":
        raise DataError(f"{name} holds complex numbers; pass the two parts as columns")
    if values.dtype.kind in "biuf" and not declared:
        return values.astype(float), False
    pandas = sys.modules.get("pandas")
    present = np.array([item is not None and not _is_nan(item) for item in values], bool)
    if pandas is not None:
        present &= ~pandas.isna(values)
    items, result = values[present], np.full(len(values), np.nan)
    numeric = np.array([_is_number(item) for item in items], bool)
    if numeric.all() and not declared:
        result[present] = [float(item) for item in items]
        return result, False
    if not declared and numeric.sum() * 2 > len(items):
        row = int(np.flatnonzero(present)[np.argmin(numeric)])
        raise DataError(
            f"{name} is numeric but row {row + 1} holds {values[row]!r}; correct or remove it"
        )
    # Codes follow first appearance, so that renaming the labels changes nothing.
    codes: dict[str, int] = {}
    result[present] = [codes.setdefault(str(item), len(codes)) for item in items]
    if len(codes) > MOST_LEVELS:
        raise DataError(
            f"{name} has {len(codes)} distinct labels, more than {MOST_LEVELS}; "
            "convert it to numbers or merge groups"
        )
    return result, True


def _is_nan(item: Any) -> bool:
    return isinstance(item, float | np.floating) and bool(np.isnan(item))


def _is_number(item: Any) -> bool:
    if isinstance(item, str):
        try:
            float(item)
        except ValueError:
            return False
        return True
    return isinstance(item, numbers.Real | Decimal | np.bool_)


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
