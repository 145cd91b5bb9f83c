"""A quick look for signal that a regression left in its out-of-fold residuals."""

from __future__ import annotations

import math

import numpy as np

from anmcheck.core.folds import Folds
from anmcheck.core.likelihoods.bases import normal_scores
from anmcheck.core.sharing import shared
from anmcheck.core.smoothing.ridge import Smoother
from anmcheck.inputs.arrays import TINY, Array

_ROWS = 1500  # a random sample; what does not show in so many rows is a trifle
_LEAST_Z = 3.0  # for neighbours; smooth pairs pass it about once in a thousand
_FALSE_ALARMS = 0.002  # the chance that any corner stands out by chance
_CUTS = (0.2, 0.4, 0.6, 0.8)
_MOST_CUT_INPUTS = 50


def leaves_signal(inputs: Array, residuals: Array, folds: Folds) -> bool:
    """Whether neighbouring rows, or the rows in a corner of two inputs, share their residuals."""
    rows = folds.order[:_ROWS]
    inputs, residuals = inputs[rows], residuals[rows] - residuals[rows].mean()
    if _neighbours_agree(inputs, residuals, folds.labels[rows], folds.dependence.independent):
        return True
    several = 1 < inputs.shape[1] <= _MOST_CUT_INPUTS
    return several and folds.dependence.independent and _corner_stands_out(inputs, residuals)


def fails_where_sparse(inputs: Array, mean: Smoother) -> bool:
    """Whether the residuals are large where the fit is unsure, and even where it is not.

    In the thin tails of skewed inputs, a mean may turn faster than any regressor can follow.
    """
    rows = mean.design.folds.order[:_ROWS]
    sizes, unsure = np.abs(mean.target - mean.prediction)[rows], mean.inflation[rows]
    if _rank_z(sizes, unsure) < _LEAST_Z:
        return False
    dense = unsure <= np.median(unsure)
    along = (mean.prediction[rows], *inputs[rows].T)
    return all(abs(_rank_z(sizes[dense], column[dense])) < _LEAST_Z for column in along)


def _rank_z(first: Array, second: Array) -> float:
    return float(normal_scores(first) @ normal_scores(second)) / math.sqrt(len(first))


def _neighbours_agree(inputs: Array, residuals: Array, fold: Array, independent: bool) -> bool:
    """Steps and fast turns leave the same error in rows that lie close together."""
    if inputs.shape[1] == 1 and independent:
        ordered = residuals[np.argsort(inputs[:, 0], kind="stable")]
        products = ordered[1:] * ordered[:-1]
    else:
        # Rows of one stretch or cluster agree for another reason.
        first, second = _neighbours(inputs, None if independent else fold)
        products = residuals[first] * residuals[second]
    return bool(products.sum() > _LEAST_Z * math.sqrt(products @ products + TINY))


@shared
def _neighbours(inputs: Array, groups: Array | None) -> Array:
    """Return each pair of rows of which one is the other's nearest, outside any group of its."""
    points = (inputs - np.median(inputs, axis=0)).astype(np.float32)
    # Half the squared distance, less what is the same along a row, in one product.
    left = np.column_stack([points, np.ones_like(points[:, 0])])
    distances = left @ np.column_stack([-points, np.vecdot(points, points) / 2]).T
    if groups is not None:
        distances[groups[:, None] == groups] = np.inf
    np.fill_diagonal(distances, np.inf)
    return np.unique(np.sort([np.arange(len(inputs)), distances.argmin(axis=1)], axis=0), axis=1)


def _corner_stands_out(inputs: Array, residuals: Array) -> bool:
    """Among many inputs no rows are close, but a rule on two of them shifts a whole corner."""
    above = inputs[:, :, None] > np.quantile(inputs, _CUTS, axis=0).T
    sides = above.reshape(len(inputs), -1).astype(float)
    sides -= sides.mean(axis=0)
    sums = (sides.T * residuals) @ sides
    variances = (sides.T**2 * residuals**2) @ sides**2
    largest = float((sums**2 / (variances + TINY)).max())
    return largest > 2 * math.log(sums.size / 2 / _FALSE_ALARMS) - 5  # Mills's ratio gives the 5
