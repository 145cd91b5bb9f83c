"""A small basis for each column, ordered from straight to wavy, for quick fits of many families."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr, ndtri

from anmcheck.core.smoothing.priors import cholesky
from anmcheck.inputs.arrays import Array

WIDTH = 10
_MOST_INTERACTING = 6


def normal_scores(column: Array) -> Array:
    """Return the normal quantile of each value's rank; tied values share one."""
    _, level, counts = np.unique(column, return_inverse=True, return_counts=True)
    return np.asarray(ndtri((np.cumsum(counts) - counts / 2) / len(column))[level])


def basis_of(values: Array) -> Array:
    """Return `WIDTH` centred, orthonormal functions of a column or of labels' indicators.

    Those that a variable with few values cannot fill are zero, and come last.
    """
    if values.shape[1] > 1:
        candidates = values[:, np.argsort(-values.var(axis=0).round(9), kind="stable")[:WIDTH]]
    else:
        column, scores = values[:, 0], normal_scores(values[:, 0])
        # Waves follow the rows and the range alike, so that both bulk and tails are resolved.
        middle = np.clip(column, *np.quantile(column, (0.002, 0.998)))
        place = (ndtr(scores) + (middle - middle.min()) / (np.ptp(middle) + 1e-300)) / 2
        waves = np.cos(np.pi * place[:, None] * np.arange(1, WIDTH - 2))
        candidates = np.column_stack([column, scores, scores**2, waves])
    result, count = np.zeros((len(values), WIDTH)), 0
    for candidate in (candidates - candidates.mean(axis=0)).T:
        new = candidate - result @ (candidate @ result) / len(values)
        if new.std() > 1e-4 * candidate.std():
            result[:, count], count = new / new.std(), count + 1
    return result


def gentle(values: Array) -> Array:
    """Return a rising and a bent function of a column, both tame in the tails."""
    if values.shape[1] > 1:
        return basis_of(values)[:, :2]
    scores = np.clip(normal_scores(values[:, 0]), -2.5, 2.5)
    pair = np.column_stack([scores, np.cos(1.3 * scores)])
    return np.asarray((pair - pair.mean(axis=0)) / (pair.std(axis=0) + 1e-9))


def products(parts: Sequence[Array]) -> list[Array]:
    """Return, for every two of the first few parts, the products of their columns."""
    pairs = itertools.combinations(parts[:_MOST_INTERACTING], 2)
    return [(a[:, :, None] * b[:, None]).reshape(len(a), -1) for a, b in pairs]


class LeastSquares:
    """Fits any targets on a constant and some columns, which may be collinear."""

    def __init__(self, parts: Sequence[Array], rows: int, weights: Array | None = None) -> None:
        self._design = np.hstack([np.ones((rows, 1)), *parts])
        self._weighted = self._design if weights is None else self._design * weights[:, None]
        gram = self._weighted.T @ self._design
        self._factor = cholesky(gram + 1e-9 * gram[0, 0] * np.eye(len(gram)))

    def __call__(self, targets: Array) -> Array:
        """Return the fitted values."""
        return np.asarray(
            self._design @ lapack.dpotrs(self._factor, self._weighted.T @ targets, lower=1)[0]
        )
