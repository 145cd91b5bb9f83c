"""Values that look like codes for "missing", such as -999, and not like measurements."""

from __future__ import annotations

import itertools
import re

import numpy as np

from anmcheck.inputs.arrays import Array

_MOST_VALUES = 3  # at each end, as in 997, 998 and 999
_FAR, _FAR_SHARE = 3.0, 0.05  # a gap, in ranges of the other values; and the most rows beyond it
_NINES, _NINES_SHARE = 0.5, 0.3  # the same for a repeated value that is written with nines


def suspect_values(column: Array) -> Array:
    """Return the few values at either end that a wide gap parts from all the others."""
    levels, counts = np.unique(column[np.isfinite(column)], return_counts=True)

    def apart(outer: slice, gap: float, span: float) -> bool:
        rows = counts[outer].sum()
        nines = rows > 1 and any(re.fullmatch(r"-?9+(\.9+)?", f"{v:.12g}") for v in levels[outer])
        far, share = (_NINES, _NINES_SHARE) if nines else (_FAR, _FAR_SHARE)
        return bool(gap / far > span and rows <= max(share * counts.sum(), 1))

    ends = itertools.product(range(_MOST_VALUES + 1), repeat=2)
    for low, high in sorted(ends, key=sum, reverse=True):
        top = len(levels) - high
        if top - low < 3:
            continue
        span = levels[top - 1] / 2 - levels[low] / 2  # halves, which cannot overflow
        if (not low or apart(slice(low), levels[low] / 2 - levels[low - 1] / 2, span)) and (
            not high or apart(slice(top, None), levels[top] / 2 - levels[top - 1] / 2, span)
        ):
            return np.concatenate([levels[:low], levels[top:]])
    return levels[:0]
