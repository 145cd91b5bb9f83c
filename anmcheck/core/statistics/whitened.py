"""The whitened statistic: a regularised Wald form of the debiased cross-covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from anmcheck.core.folds import Folds, Stream, sum_blocks
from anmcheck.core.kernels.features import FeatureMap
from anmcheck.core.runtime import compiled
from anmcheck.core.statistics.correction import Correction
from anmcheck.core.statistics.laws import log_tail
from anmcheck.inputs.arrays import Array

_WIDE = 30  # times the ridge, for the term that leans to the largest directions
TABLE_ROWS = 2048
_COUPLED = 64  # the coordinates, of largest variance, in which a drift changes the limit law


class NoiseSide(NamedTuple):
    """Takes noise to the corrected features M, in their principal directions."""

    features: FeatureMap
    correction: Correction
    centre: Array
    slopes: Array  # for each function of the covariates, the constant first, and each control
    grid: Array | None = None  # the middle, width and reach of `table`
    table: Array | None = None  # for one column of noise, M on a grid that widens in the tails

    def exact(self, noise: Array) -> Array:
        """Evaluate M without the table, and without what varies with the covariates."""
        return (
            self.features(noise)
            - self.centre
            - self.correction.flat_controls(noise) @ self.slopes[0]
        )

    def __call__(self, noise: Array, basis: Array) -> Array:
        xp = noise.__array_namespace__()
        if self.table is None or self.grid is None:
            values = self.exact(noise)
        else:
            place = xp.asinh((noise[..., 0] - self.grid[0]) / self.grid[1]) / self.grid[2]
            row = xp.clip((place + 1) * (TABLE_ROWS / 2), 0, TABLE_ROWS - 1).astype(int)
            values = xp.take(self.table, row, axis=0)
        if len(self.slopes) == 1:
            return values
        slopes = xp.tensordot(basis[:, 1:], self.slopes[1:], axes=1)
        return values - self.correction.flat_controls(noise) @ slopes


@dataclass(frozen=True)
class Whitened:
    """The statistic as a function of the noise, with its weights fixed by the observed data."""

    inputs: Stream  # the weighted, centred x features A, in their principal directions
    basis: Array  # the functions of the covariates that the slopes may vary with
    side: NoiseSide
    noise: Array  # the observed noise
    variances: Array  # of each coordinate of the sum of A (x) M, under the null
    ridge: float
    drifts: Array  # how each of a model's further parameters moves that sum
    lean: float = 0.0  # how much more the few largest directions count
    offsets: Array | float = 0.0  # what dependent rows' products add to each squared coordinate

    @cached_property
    def _weights(self) -> Array:
        return 1 / (self.variances + self.ridge) + self.lean / (self.variances + _WIDE * self.ridge)

    @cached_property
    def _ignored(self) -> Array:
        """U, where the form is diag(weights) - U U': the drifts count as more variance."""
        weighted = self.drifts * self._weights[:, None]
        values, vectors = np.linalg.eigh(np.eye(weighted.shape[1]) + weighted.T @ self.drifts)
        return np.asarray(weighted @ (vectors / np.sqrt(values)))

    @cached_property
    def spectrum(self) -> Array:
        """Under the null, the statistic is the sum of spectrum * (chi-square - 1)."""
        shares = self.variances * self._weights
        if self.drifts.size:
            top = np.argsort(-shares, kind="stable")[:_COUPLED]
            taken = self._ignored[top] * np.sqrt(self.variances[top, None])
            shares[top] = np.maximum(np.linalg.eigvalsh(np.diag(shares[top]) - taken @ taken.T), 0)
        return np.asarray(shares)

    def __call__(self, noise: Array) -> Array:
        """Compute the statistic for noise of shape (blocks, folds, rows, draws, columns).

        The pairs of a row with itself are left out, so that no single outlier can reject.
        """
        summing = partial(cross_sums, self.side, self._weights)
        sums, squares = sum_blocks(summing, self.inputs, noise, self.basis)
        ignored = ((sums @ self._ignored) ** 2 - self.variances @ self._ignored**2).sum(axis=1)
        return np.asarray((sums**2 - self.offsets) @ self._weights - squares - ignored)

    def allowing_for(self, folds: Folds) -> Whitened:
        """Return the statistic with each coordinate's variance widened by any dependence."""
        if folds.dependence.independent:
            return self
        noise = Stream(
            len(self.noise), lambda i: corrected(self.side, self.noise[i], self.basis[i])
        )
        sides = (side.stacked().reshape(*folds.index.shape, -1) for side in (self.inputs, noise))
        wider = self.variances * folds.dependence.inflation(*map(folds.gather, sides)).ravel()
        ridge = self.ridge * wider.max() / (self.variances.max() + 1e-300) + 1e-100
        return replace(self, variances=wider, ridge=ridge, offsets=wider - self.variances)

    @cached_property
    def observed(self) -> float:
        """The statistic of the data."""
        return float(self(self.noise[..., None, :])[0])

    @cached_property
    def limit(self) -> float:
        """The data's log p-value in the limit law."""
        return self.log_tail(self.observed)

    @property
    def deviation(self) -> float:
        """The statistic's standard deviation in the limit law."""
        return float(np.sqrt(2 * self.spectrum @ self.spectrum))

    @property
    def standardised(self) -> float:
        """The statistic of the data, in those deviations."""
        return self.observed / (self.deviation + 1e-100)

    def log_tail(self, value: float) -> float:
        """Return the log p-value of the limit law."""
        return log_tail(value + self.spectrum.sum(), self.spectrum)


@compiled
def corrected(side: NoiseSide, noise: Array, basis: Array) -> Array:
    """Evaluate M on a block."""
    return side(noise.reshape(-1, 1, noise.shape[-1]), basis.reshape(-1, basis.shape[-1]))


@compiled
def cross_sums(
    side: NoiseSide, weights: Array, inputs: Array, noise: Array, basis: Array
) -> tuple[Array, Array]:
    """Sum A (x) M over a block, and its weighted squares: a row and a number for every draw."""
    rows, draws = len(inputs), noise.shape[-2]
    right = side(noise.reshape(rows, draws, -1), basis.reshape(rows, -1))
    sums = (inputs.T @ right.reshape(rows, -1)).reshape(inputs.shape[1], draws, -1)
    right *= right
    squares = right @ (inputs**2 @ weights.reshape(inputs.shape[1], -1))[..., None]
    return sums.swapaxes(0, 1).reshape(draws, -1), squares.sum(axis=(0, 2))
