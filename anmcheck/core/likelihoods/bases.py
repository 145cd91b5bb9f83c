"""A small basis for each column, ordered from straight to wavy, for quick fits of many families."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import lapack
from scipy.special import ndtr, ndtri

from anmcheck.core.cache import shared
from anmcheck.core.smoothing.priors import lower_factor
from anmcheck.inputs.arrays import ROUNDING, TINY, Array, deviations, means

WIDTH = 10  # functions a column: enough for about four turns of a curve
_MOST_INTERACTING = 6  # parents; their pairs grow with the square
_ROWS_A_FUNCTION = 8  # what is adjusted for may use up one row in so many
MOST_CONTRASTS = 4  # of a variable with labels, that get a fit of their own
_NEW_SHARE = 1e-4  # of a function's size; what is left below this is rounding in the data


class Predictor(NamedTuple):
    """A variable's functions."""

    basis: Array  # ordered from straight to wavy, or the contrasts of labels
    low_order: Array  # two bounded functions, for a spread and for interactions
    is_label: bool


@shared
def predictor_of(values: Array) -> Predictor:
    """Return the functions of a column, or of labels' indicators."""
    basis, is_label = basis_of(values), values.shape[1] > 1
    return Predictor(basis, basis[:, :2] if is_label else low_order_basis(values), is_label)


def normal_scores(column: Array) -> Array:
    """Return the normal quantile of each value's rank; tied values share one."""
    order, n = np.argsort(column), len(column)
    ordered = column[order]
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    scores = np.empty(n)
    if len(starts) == n:
        scores[order] = _untied_scores(n)
    else:
        counts = np.diff(starts, append=n)
        scores[order] = np.repeat(ndtri((starts + counts / 2) / n), counts)
    return scores


@functools.lru_cache(maxsize=4)
def _untied_scores(n: int) -> Array:
    return np.asarray(ndtri((np.arange(n) + 0.5) / n))


def is_light_tailed(values: Array) -> bool:
    """Whether a standardised column is neither skewed nor heavy-tailed."""
    column = values[:, 0]
    squares = column * column
    return bool(abs(squares @ column) <= len(column) and squares @ squares <= 5 * len(column))


def light_tailed(values: Array) -> Array:
    """Return a standardised column as it is, or as normal scores if it is heavy-tailed."""
    if is_light_tailed(values):
        return values
    scores = normal_scores(values[:, 0])[:, None]
    return np.asarray((scores - scores.mean()) / (scores.std() + TINY))


def contrasts_of(values: Array) -> Array:
    """Return what is fitted of a variable: a light-tailed column, or contrasts of its labels."""
    if values.shape[1] == 1:
        return light_tailed(values)
    basis = predictor_of(values).basis
    return basis[:, : np.clip(basis.any(axis=0).sum(), 1, MOST_CONTRASTS)]


def basis_of(values: Array) -> Array:
    """Return `WIDTH` centred, orthonormal functions of a column, or all the contrasts of labels.

    Those that a variable with few values cannot fill are zero, and come last.
    """
    if values.shape[1] > 1:
        candidates = values[:, np.argsort(-values.var(axis=0).round(9), kind="stable")]
    else:
        column, scores = values[:, 0], normal_scores(values[:, 0])
        # Waves follow the rows and the range alike, so that both bulk and tails are resolved.
        middle = np.clip(column, *np.quantile(column, (0.002, 0.998)))
        place = (ndtr(scores) + (middle - middle.min()) / (np.ptp(middle) + TINY)) / 2
        waves = chebvander(np.cos(np.pi * place), WIDTH - 3).T[1:]  # cos(k pi place), for k from 1
        candidates = np.vstack([column, scores, scores**2, waves]).T
    functions = orthonormal(candidates - candidates.mean(axis=0), candidates.std(axis=0))
    return padded(functions)


def padded(functions: Array) -> Array:
    """Return some functions, with zeros after them if they are fewer than `WIDTH`."""
    return np.pad(functions, ((0, 0), (0, max(WIDTH - functions.shape[1], 0))))


def orthonormal(columns: Array, sizes: Array) -> Array:
    """Return centred columns made orthonormal in their order (Gram-Schmidt).

    One is left out if those before it leave next to nothing of its original size.
    """
    n = len(columns)
    result, count = np.empty(columns.shape[::-1]), 0
    for column, size in zip(columns.T, sizes, strict=True):
        new = column - (result[:count] @ column / n) @ result[:count]
        length = math.sqrt(new @ new / n)
        if size > ROUNDING and length > _NEW_SHARE * size:
            result[count], count = new / length, count + 1
    return result[:count].T


def low_order_basis(values: Array) -> Array:
    """Return a rising and a bent function of a column, both bounded."""
    scores = np.clip(normal_scores(values[:, 0]), -2.5, 2.5)
    pair = np.array([scores, np.cos(1.3 * scores)]).T  # by column, which is quicker to sum
    pair -= means(pair)
    return np.asarray(pair / (deviations(pair) + ROUNDING))


def products(parts: Sequence[Array]) -> list[Array]:
    """Return, for every two of the first few parts, the products of their columns."""
    pairs = itertools.combinations(parts[:_MOST_INTERACTING], 2)
    return [(a.T[:, None] * b.T).reshape(-1, len(a)).T for a, b in pairs]


def given_functions(predictors: Sequence[Predictor], effective_share: float = 1.0) -> list[Array]:
    """Return as many functions of some variables, and of their pairs, as the rows can bear."""
    if not predictors:
        return []
    room = int(len(predictors[0].basis) * effective_share) // _ROWS_A_FUNCTION
    width = min(max(room // len(predictors), 2 if 2 * room >= len(predictors) else 1), WIDTH)
    given = [each.basis if each.is_label else each.basis[:, :width] for each in predictors]
    pairs = products([each.low_order for each in predictors])
    return given + pairs[: max(room - width * len(predictors), 0) // 4]


class LeastSquares:
    """Fits any targets on a constant and some columns, which may be collinear."""

    def __init__(self, parts: Sequence[Array], rows: int) -> None:
        self._design = np.concat([np.ones((1, rows)), *(part.T for part in parts)]).T
        gram = self._design.T @ self._design
        self._factor = lower_factor(gram, ROUNDING * rows)

    def coefficients(self, targets: Array) -> Array:
        """Return the coefficients, the constant's first."""
        return np.asarray(lapack.dpotrs(self._factor, self._design.T @ targets, lower=1)[0])

    def explained(self, targets: Array) -> Array:
        """Return the sum of squares of each target's fitted values."""
        projected = self._design.T @ targets
        return np.asarray((projected * lapack.dpotrs(self._factor, projected, lower=1)[0]).sum(0))

    @property
    def parameters(self) -> int:
        """The number of columns that are not zero, with the constant."""
        return int(self._design.any(axis=0).sum())

    @property
    def nbytes(self) -> int:
        """Its size in memory."""
        return int(self._design.nbytes + self._factor.nbytes)

    def __call__(self, targets: Array) -> Array:
        """Return the fitted values."""
        return np.asarray((self.coefficients(targets).T @ self._design.T).T)
