"""Rows that are no new observations: repeats, and rows that follow from the one before."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import numpy as np
from scipy.special import ndtri

from anmcheck.core.likelihoods.bases import LeastSquares, basis_of, gentle
from anmcheck.errors import listing
from anmcheck.inputs.arrays import TINY, Array
from anmcheck.inputs.variables import FEWEST_ROWS
from anmcheck.study.columns import Column
from anmcheck.study.screen import TIME_NAME

_RAREST = 3  # values of a row that count towards its chance; further columns may follow from these
_BEYOND_CHANCE = 20.0  # times the repeats that independent columns give; strong relations give 10
_FEWEST_REPEATS = 5
_FALSE_ALARMS = 0.002
_LEAST_CORRELATION = 0.15  # a weaker one hardly moves a p-value


def distinct_rows(columns: Mapping[Hashable, Column]) -> tuple[Array, list[str]]:
    """Mark the rows to keep: all, or each one's first copy if chance can't explain them."""
    codes = np.column_stack([np.unique(c.values, return_inverse=True)[1] for c in columns.values()])
    everything = np.ones(len(codes), bool)
    if len(codes) < FEWEST_ROWS:
        return everything, []
    keys = np.ascontiguousarray(codes).view(f"V{codes.itemsize * codes.shape[1]}")[:, 0]
    _, first, copies = np.unique(keys, return_index=True, return_counts=True)
    distinct = codes[first]
    shares = np.column_stack([np.bincount(column)[column] for column in distinct.T]) / len(first)
    chances = np.sort(shares, axis=1)[:, :_RAREST].prod(axis=1)
    expected = float(-np.expm1(-len(first) * chances).sum())
    if (copies > 1).sum() < max(_FEWEST_REPEATS, min(_BEYOND_CHANCE * expected, len(first) + 1)):
        return everything, []
    seen = f"{len(codes) - len(first)} of {len(codes)} rows repeat an earlier row exactly"
    if len(columns) <= 2 or len(first) < FEWEST_ROWS:
        return everything, [
            f"{seen}, which makes p-values too small. Remove them if they are copies"
        ]
    keep = np.zeros(len(codes), bool)
    keep[first] = True
    return keep, [
        f"{seen}, far more than chance gives, so only the {len(first)} distinct rows are used. "
        "If they are real repeated measures, give --clusters"
    ]


def order_notes(columns: Mapping[Hashable, Column]) -> list[str]:
    """Say so if columns drift, or follow the row before, other than by being sorted."""
    sorters, moving = [], {}
    for name, column in columns.items():
        values = column.values[column.present]
        if len(values) < FEWEST_ROWS or not np.isfinite(values).all() or not np.ptp(values):
            continue
        filled = np.where(column.present, column.values, np.median(values))[:, None]
        steps = np.diff(values)
        is_sorted = (steps >= 0).all() or (steps <= 0).all()
        if is_sorted and not (column.is_time or TIME_NAME.fullmatch(str(name))):
            sorters.append(basis_of(filled / np.abs(filled).max()))
        elif not is_sorted and not column.labels:
            moving[name] = gentle(filled)
    if not moving:
        return []
    functions = np.hstack(list(moving.values()))
    n = len(functions)
    left = functions - LeastSquares(sorters, n)(functions)
    left /= np.sqrt((left**2).sum(axis=0) + TINY) + 1e-3
    # Each column's level, against the level and the bend of every column one row before.
    correlations = np.abs(left[:-1].T @ left[1:, ::2])
    least = max(-ndtri(_FALSE_ALARMS / 2 / correlations.size) / math.sqrt(n), _LEAST_CORRELATION)
    following = [
        name for name, r in zip(moving, correlations.max(axis=0), strict=True) if r > least
    ]
    if not following:
        return []
    return [
        f"{listing(following, 6)} drift(s) or depend(s) on the row before, so the rows are not "
        "independent and edges may be false or missing. Give --lags for rows in time order, "
        "--clusters for repeated measures, or --environment for batches"
    ]
