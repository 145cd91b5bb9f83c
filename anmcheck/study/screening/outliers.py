"""A few rows that lie far from all the rest, as those in a wrong unit do.

In a heavy tail each value lies beyond the next too, but by a steady law. With the distances from
the median in falling order, i log(d_i / d_(i+1)) are independent and exponential in any power tail
(Hill, 1975). So an F-test compares the first k of these with those that follow.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import fdtrc

from anmcheck.core.masked import read_off
from anmcheck.errors import counted, listing
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.variables import FEWEST_ROWS
from anmcheck.study.tables.columns import Column

_LARGEST_SHARE = 0.05  # of the rows; more are a population of their own
_REFERENCE = 40  # rows, next in from the far ones, that show the tail's own law
_FAR = 2.0  # times as far out as any other row, on the geometric mean
_FALSE_ALARMS = 0.05
_FEWEST_VALUES = 20  # distinct ones; a column with no more puts the rows in groups


def far_rows(columns: Sequence[Column], groups: Iterable[Column] = ()) -> Array:
    """Return true at the rows that lie far out, unless they are most of some known group."""
    groups, distances = list(groups), []
    for column in columns:
        values = np.where(np.isin(column.values, column.suspects.codes), np.nan, column.values)
        known = np.sort(values[np.isfinite(values)]) / 2  # whose differences cannot overflow
        if column.labels or np.count_nonzero(np.diff(known)) < _FEWEST_VALUES:
            groups.append(column)
        elif not column.is_time:
            sizes = np.abs(values / 2 - read_off(known, np.array(len(known)), 0.5))
            sizes[~np.isfinite(sizes)] = 0
            ordered = np.sort(sizes[sizes > 0])
            distances.append(sizes / read_off(ordered, np.array(len(ordered)), 0.8))
    far = np.zeros(len(columns[0].values), bool)
    # A whole row in the wrong unit is strongest in its farthest column.
    for each in [*distances, np.max(distances, axis=0)] if distances else ():
        found = _beyond_the_tail(each, _FALSE_ALARMS / (len(distances) + 1))
        if found.any() and not any(_is_a_group(found, group) for group in groups):
            far |= found
    return far & (far.sum() <= _most_far(len(far)) <= len(far) - 2 * FEWEST_ROWS)


def far_note(numbers: Array, left_out: bool = True) -> str:
    """Name far rows by their numbers, counted from zero."""
    action = (
        "They are left out. If they are right, give --no-guess-missing"
        if left_out
        else "Check them, since the result may rest on them"
    )
    return (
        f"found {counted(len(numbers), 'row')} far from all the others, as if mistyped or in "
        f"another unit (counted from 1: {listing(numbers + 1)}). {action}"
    )


def _most_far(rows: int) -> int:
    return math.ceil(_LARGEST_SHARE * rows)


def _beyond_the_tail(distances: Array, level: float) -> Array:
    ordered = -np.sort(-distances[distances > 0])
    most, reference = _most_far(len(ordered)), min(_REFERENCE, len(ordered) // 3)
    ranks = np.arange(1, most + reference + 1)
    sums = np.cumsum(ranks * -np.diff(np.log(ordered[: most + reference + 1])))
    counts, outer = ranks[:most], sums[:most] / ranks[:most]
    if not (outer > math.log(_FAR)).any():
        return np.zeros(len(distances), bool)
    inner = np.maximum((sums[reference:] - sums[:most]) / reference, 0.01)
    pvalues = np.where(outer > math.log(_FAR), fdtrc(2 * counts, 2 * reference, outer / inner), 1)
    best = int(pvalues.argmin())
    midway = ordered[best + 1] * math.exp(outer[best] / 2)
    return np.asarray((distances > midway) & (pvalues[best] * most < level))


def _is_a_group(far: Array, column: Column) -> bool:
    """Whether most far rows have one value of a column, and most rows with that value are far."""
    values, counts = np.unique(column.values[far], return_counts=True)
    members = np.count_nonzero(column.values == values[counts.argmax()])
    return bool(2 * counts.max() > max(far.sum(), members, 2) and members)
