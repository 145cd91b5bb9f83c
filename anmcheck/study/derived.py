"""Columns that were computed from others: copies, other units, sums, and new labels."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Hashable, Mapping

import numpy as np

from anmcheck.errors import listing
from anmcheck.inputs.arrays import ROUNDING, TINY, Array
from anmcheck.inputs.variables import FEWEST_ROWS
from anmcheck.study.columns import Column

_TOTAL_NAME = re.compile(r"(?i)(.*[\W_])?(total|tot|sum|mean|average|avg|overall)([\W_].*)?")
_SEARCHED_ROWS = 1000  # spread through the table; what is found there is checked on all rows
_MOST_SOURCES = 40
_EXACT = 1e-6  # of a column's spread: the error of single precision
_COARSEST = 0.02  # of its spread; an error past this may be noise, however the values are rounded
_ONE_WAY = 0.9  # the share by which a running total's rises outnumber its falls
_STEADY = 0.02  # the usual change in the slope of a recoding, from one value to the next
_FEWEST_ORDERED = 50  # distinct values, for the same order to be no accident


def derived_columns(columns: Mapping[Hashable, Column]) -> dict[Hashable, str]:
    """Return, for each derived column, a phrase that names its sources."""
    varying = {name: column for name, column in columns.items() if _varies(column)}
    reasons = _recoded(varying)
    numeric = {
        name: column.values
        for name, column in varying.items()
        if name not in reasons and not column.labels and not np.isinf(column.values).any()
    }
    return reasons | _linear(numeric)


def _varies(column: Column) -> bool:
    values = column.values[column.present]
    return len(values) >= FEWEST_ROWS and values.min() < values.max()


def _recoded(columns: Mapping[Hashable, Column]) -> dict[Hashable, str]:
    """Find columns that group the rows as an earlier one does, or put them in the same order."""
    reasons: dict[Hashable, str] = {}
    seen: dict[bytes, list[Hashable]] = {}
    for name, column in columns.items():
        levels, first, ranks = np.unique(column.values, return_index=True, return_inverse=True)
        if len(levels) >= _FEWEST_ORDERED and not column.labels:
            top = len(levels) - 1 - np.isnan(levels[-1])
            forms = [ranks, np.where(column.present, top - ranks, ranks)]
        elif FEWEST_ROWS <= len(ranks) - np.bincount(ranks).max() >= 2 * len(levels):
            forms = [-1 - first[ranks]]  # the groups, whatever they are called
        else:
            continue
        alike = (other for form in forms for other in seen.get(form.tobytes(), ()))
        if source := [
            u for u in alike if not _only_grow_together(column.values, columns[u].values)
        ]:
            same = np.array_equal(column.values, columns[source[0]].values, equal_nan=True)
            how = "a copy of" if same and not column.labels else "a rescaling or recoding of"
            reasons[name] = f"it is {how} {source[0]}"
        else:
            seen.setdefault(forms[0].tobytes(), []).append(name)
    return reasons


def _only_grow_together(first: Array, second: Array) -> bool:
    """Running totals put the rows in one order too, but their steps keep no steady ratio."""
    steps = np.diff(np.column_stack([first, second])[~np.isnan(first)], axis=0)
    steps = steps[steps.all(axis=1)]
    if len(steps) < _FEWEST_ORDERED - 1 or np.abs(np.sign(steps[:, 0]).mean()) < _ONE_WAY:
        return False
    ratios = np.log(np.abs(steps[:, 0])) - np.log(np.abs(steps[:, 1]))
    return bool(np.median(np.abs(np.diff(ratios))) > _STEADY)


def _linear(columns: Mapping[Hashable, Array]) -> dict[Hashable, str]:
    """Find columns that are weighted sums of others, to within the rounding of their values."""
    if len(columns) < 2:
        return {}
    names = list(columns)
    rows = len(columns[names[0]])
    spread = np.linspace(0, rows - 1, min(rows, _SEARCHED_ROWS)).astype(int)
    sample = np.column_stack([_standard(columns[name][spread]) for name in names])
    filled = np.nan_to_num(sample)
    reasons: dict[Hashable, str] = {}
    for place in reversed(range(len(names))):
        others = [j for j, name in enumerate(names) if j != place and name not in reasons]
        if names[place] in reasons:
            continue
        group = sorted([place, *_pursue(sample, filled, place, others)])
        weights = _relation([columns[names[j]] for j in group]) if len(group) > 1 else None
        if weights is not None:
            members = [names[j] for j in group]
            made = members.pop(_computed(members, weights))
            how = "a rescaling of" if len(members) == 1 else "a sum of, or computed from,"
            reasons[made] = f"it is {how} {listing(members, _MOST_SOURCES)}"
    return reasons


def _standard(values: Array) -> Array:
    known = values[~np.isnan(values)]
    if not known.size:
        return values
    size = np.abs(known).max() + TINY  # first, so that no square overflows
    return np.asarray((values / size - (known / size).mean()) / ((known / size).std() + TINY))


def _pursue(sample: Array, filled: Array, target: int, others: list[int]) -> list[int]:
    """Add the column that explains most of what is left, until nothing is; else return none."""
    chosen: list[int] = []
    while len(chosen) <= min(_MOST_SOURCES, len(others)):
        rows = ~np.isnan(sample[:, [target, *chosen]]).any(axis=1)
        if rows.sum() < max(FEWEST_ROWS, 3 * len(chosen)):
            break
        design = np.column_stack([np.ones(rows.sum()), sample[:, chosen][rows]])
        axes, triangle = np.linalg.qr(design)
        left = sample[rows, target] - axes @ (axes.T @ sample[rows, target])
        gains = _gains(filled if rows.all() else filled[rows], axes, left)[others]
        if left.std() < _COARSEST:
            weights = np.linalg.lstsq(triangle, axes.T @ sample[rows, target])[0][1:]
            # A column that came in early may have no part in the end.
            least = max(5 * left.std() / math.sqrt(len(left)), _EXACT)
            needed = [j for j, weight in zip(chosen, weights, strict=True) if abs(weight) > least]
            if left.std() < _EXACT or not gains.max(initial=0) > 0.1:
                return needed
        if not gains.size or gains.max() * rows.sum() < 2 * math.log(len(others)) + 2:
            break  # no more than the best of so many would gain by chance
        chosen.append(others[int(gains.argmax())])
    return []


def _gains(candidates: Array, axes: Array, left: Array) -> Array:
    """Return the share of what is left that each candidate would explain."""
    lengths = np.einsum("ij,ij->j", candidates, candidates) - ((axes.T @ candidates) ** 2).sum(0)
    usable = lengths > _EXACT * len(left)
    return np.asarray(
        usable * (left @ candidates) ** 2 / (lengths + ROUNDING) / (left @ left + TINY)
    )


def _relation(columns: list[Array]) -> Array | None:
    """Return weights under which the standardised columns add up to zero, if rounding is all."""
    table = np.column_stack(columns)
    table = table[~np.isnan(table).any(axis=1)]
    standard = np.column_stack([_standard(column) for column in table.T])
    weights = np.linalg.eigh(standard.T @ standard)[1][:, 0]
    weights /= np.abs(weights).max()
    steps = np.array([_last_digit(column) / (column.std() + TINY) for column in table.T])
    # Rounding moves each value by at most half a step, and evenly.
    rounding = math.sqrt(((weights * steps) ** 2).sum() / 12)
    return (
        weights
        if (standard @ weights).std() <= np.clip(1.2 * rounding, _EXACT, _COARSEST)
        else None
    )


def _last_digit(values: Array) -> float:
    """Return the unit of the last decimal that is written; zero if there are very many."""
    for digits in itertools.takewhile(lambda digits: digits < 9, itertools.count()):
        if np.allclose(values, values.round(digits), rtol=1e-12, atol=0):
            return float(10.0**-digits)
    return 0.0


def _computed(names: list[Hashable], weights: Array) -> int:
    """Return which of some linearly bound columns was most likely made from the others."""
    if len(names) > 2:
        for place, name in enumerate(names):
            if _TOTAL_NAME.fullmatch(str(name)):
                return place
        first_is_their_sum = (weights[1:] * weights[0] < 0).all()
        if first_is_their_sum and np.abs(weights).argmax() == 0:
            return 0
    return len(names) - 1
