"""The whitened statistic: a regularised Wald form of the debiased cross-covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from anmcheck.core.correction import Correction
from anmcheck.core.features import FeatureMap
from anmcheck.core.folds import Folds, Stream, add_blocks, sum_blocks
from anmcheck.core.laws import log_tail
from anmcheck.core.runtime import compiled, fetch
from anmcheck.inputs.arrays import Array

RIDGE = 0.01  # gamma: directions with less than this share of the largest variance fade out
_WIDE = 30  # times that ridge, for the term that leans to the largest directions
_DIRECTIONS = 12  # kept for one column; the rest lie far below the ridge
_X_DIRECTIONS = 16
_JOINT_DIRECTIONS = 48
_TABLE_ROWS = 2048
_COUPLED = 64  # the coordinates, of largest variance, in which a drift changes the limit law


class Drift(NamedTuple):
    """How the noise moves when a model's further parameters are off by a plausible error."""

    edges: Array  # of stretches of the noise, as one column
    speeds: (
        Array  # for each row of the first block, stretch and parameter, times the stretch's share
    )


class _NoiseSide(NamedTuple):
    """Takes noise to the corrected features M, in their principal directions."""

    features: FeatureMap
    correction: Correction
    centre: Any
    slopes: Any  # for each function of the covariates, the constant first, and each control
    grid: Any = None  # the middle, width and reach of `table`
    table: Any = None  # for one column of noise, M on a grid that widens in the tails

    def exact(self, noise: Any) -> Any:
        return (
            self.features(noise)
            - self.centre
            - self.correction.flat_controls(noise) @ self.slopes[0]
        )

    def __call__(self, noise: Any, basis: Any) -> Any:
        xp = noise.__array_namespace__()
        if self.table is None:
            values = self.exact(noise)
        else:
            place = xp.asinh((noise[..., 0] - self.grid[0]) / self.grid[1]) / self.grid[2]
            row = xp.clip((place + 1) * (_TABLE_ROWS / 2), 0, _TABLE_ROWS - 1).astype(int)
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
    side: _NoiseSide
    noise: Array  # the observed noise
    variances: Array  # of each coordinate of the sum of A (x) M, under the null
    ridge: float
    drifts: Array  # how each of a model's further parameters moves that sum
    lean: float = 0.0  # how much more the few largest directions count
    offsets: Any = 0.0  # what products of dependent rows add to the square of each coordinate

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
        sums, squares = sum_blocks(partial(cross_sums, self.side), self.inputs, noise, self.basis)
        ignored = ((sums @ self._ignored) ** 2 - self.variances @ self._ignored**2).sum(axis=1)
        return np.asarray((sums**2 - squares - self.offsets) @ self._weights - ignored)

    def allowing_for(self, folds: Folds) -> Whitened:
        """Return the statistic with each coordinate's variance widened by any dependence."""
        if folds.dependence is None:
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

    @property
    def deviation(self) -> float:
        """The statistic's standard deviation in the limit law."""
        return float(np.sqrt(2 * self.spectrum @ self.spectrum))

    def log_tail(self, value: float) -> float:
        """Return the log p-value of the limit law."""
        return log_tail(value + self.spectrum.sum(), self.spectrum)


class Moments:
    """Both sides' covariances, from one pass over the rows. Under the null they multiply."""

    def __init__(
        self,
        inputs: Sequence[Stream],
        features: FeatureMap,
        correction: Correction,
        noise: Array,
        trust: Array,
        basis: Array,
        drift: Drift | None,
    ) -> None:
        """`inputs` are features of x, to be set side by side. `trust` weights the rows; it depends
        on the inputs alone, so the null is unchanged. `basis` is orthonormal under it.
        """
        self._noise, self._trust, self._basis = noise, trust, basis
        self._joined = Stream(len(noise), lambda i: side_by_side(tuple(s[i] for s in inputs)))
        self.first_width = inputs[0][0].shape[-1]
        total, rank = trust.sum(), len(features.errors)
        pending = () if drift is None else drift_sums(features, drift, self._joined[0], trust[0])
        sums = add_blocks(partial(moments, features, correction), self._joined, noise, trust, basis)
        (x_first, heavy_first, x_second, first, second, slopes), drifted = fetch((sums, pending))

        self._x_mean = x_first / total
        shift = np.outer(self._x_mean, heavy_first - self._x_mean * (trust**2).sum() / 2)
        self._x_covariance = x_second - shift - shift.T

        mean, to_corrected = (
            first / total,
            np.vstack([np.eye(rank), -slopes.reshape(-1, rank) / total]),
        )
        covariance = second / total - np.outer(mean, mean)
        count = _DIRECTIONS if noise.shape[-1] == 1 else _JOINT_DIRECTIONS
        self._variances, axes = _principal(to_corrected.T @ covariance @ to_corrected, count)
        # Heavy-tailed noise inflates the correction's variance, which must not set the ridge.
        self._largest = min(self._variances[0], np.linalg.eigvalsh(covariance[:rank, :rank])[-1])
        turned = features._replace(projection=features.projection @ axes)
        slopes = (-to_corrected[rank:] @ axes).reshape(basis.shape[-1], -1, axes.shape[1])
        self._side = _NoiseSide(turned, correction, mean @ to_corrected @ axes, slopes)
        if noise.shape[-1] == 1:
            middle, width = np.median(noise[0][trust[0] > 0]), features.bandwidth[0]
            grid = np.array(
                [middle, width, np.arcsinh(2 * np.abs(noise - middle).max() / width + 1)]
            )
            points = middle + width * np.sinh(
                grid[2] * ((np.arange(_TABLE_ROWS) + 0.5) * 2 / _TABLE_ROWS - 1)
            )
            self._side = self._side._replace(
                grid=grid, table=tabulated(self._side, points[:, None])
            )
        self._drifts = np.zeros((len(self._x_mean), axes.shape[1], 0))
        if drift is not None:
            moved, values = drifted
            values = values @ axes - correction.flat_controls(drift.edges) @ slopes[0]
            derivatives = np.diff(values, axis=0) / (np.diff(drift.edges, axis=0) + 1e-12)
            self._drifts = derivatives.T @ moved * (total / trust[0].sum())

    def whiten(self, columns: int, width: int | None = None) -> Whitened:
        """Return the statistic for an x of so many `columns`, on its first `width` features."""
        count = _X_DIRECTIONS if columns == 1 else _JOINT_DIRECTIONS
        variances, leading = _principal(self._x_covariance[:width, :width], count)
        axes = np.pad(leading, ((0, len(self._x_mean) - len(leading)), (0, 0)))
        joined, trust, mean = self._joined, self._trust, self._x_mean
        products = np.outer(variances, self._variances).ravel()
        return Whitened(
            Stream(len(trust), lambda i: rotate(joined[i], trust[i], mean, axes)),
            *(self._basis, self._side, self._noise, products),
            RIDGE * variances[0] * self._largest + 1e-100,
            np.tensordot(axes.T, self._drifts, 1).reshape(len(products), -1),
        )


def covariate_basis(features: Stream | None, trust: Array, folds: Folds) -> Array:
    """Return the constant and, with covariates, their leading features, made orthonormal."""
    ones = np.ones((*trust.shape, 1))
    if features is None:
        return ones
    values = features.stacked()
    centred = values - np.tensordot(trust, values, 3) / trust.sum()
    covariance = np.tensordot(centred * trust[..., None], centred, ((0, 1, 2), (0, 1, 2)))
    variances, axes = _principal(covariance / trust.sum(), 3 if folds.n < 1000 else 7)
    scales = np.where(variances > 1e-8, 1 / np.sqrt(variances + 1e-100), 0)
    return np.concatenate([ones, centred @ (axes * scales)], axis=-1)


def _principal(covariance: Array, count: int) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(covariance)
    return np.maximum(values[::-1][:count], 0), np.ascontiguousarray(vectors[:, ::-1][:, :count])


@compiled
def side_by_side(blocks: tuple[Any, ...]) -> Any:
    """Join blocks of features."""
    return blocks[0].__array_namespace__().concat(blocks, axis=-1)


@compiled
def moments(
    features: FeatureMap, correction: Correction, x: Any, noise: Any, trust: Any, basis: Any
) -> Any:
    """Sum over a block: t v, t^2 v and t^2 v v' of x's features; the first two moments of the
    noise's (features, controls); and the slopes.
    """
    x, noise, weight, basis = (part.reshape(trust.size, -1) for part in (x, noise, trust, basis))
    controls = basis[:, :, None] * correction.flat_controls(noise)[:, None]
    values = x.__array_namespace__().concat([features(noise), controls.reshape(len(x), -1)], axis=1)
    targets = correction.targets(noise, features.derivatives(noise)).reshape(len(x), -1)
    x, trust = x * weight, trust.ravel()
    noise_sums = trust @ values, (values * weight).T @ values, (basis * weight).T @ targets
    return x.sum(axis=0), trust @ x, x.T @ x, *noise_sums


@compiled
def drift_sums(features: FeatureMap, drift: Drift, x: Any, trust: Any) -> Any:
    """Sum x's centred features times the speeds, and evaluate the noise's at the edges."""
    x, trust = x.reshape(trust.size, -1), trust.ravel()
    centred = (x - trust @ x / trust.sum()) * trust[:, None]
    moved = centred.T @ drift.speeds.reshape(len(x), -1)
    return moved.reshape(len(moved), len(drift.edges) - 1, -1), features(drift.edges)


@compiled
def tabulated(side: _NoiseSide, points: Any) -> Any:
    """Evaluate the corrected features on a grid, from which every draw then only looks them up."""
    return side.exact(points)


@compiled
def rotate(values: Any, trust: Any, mean: Any, axes: Any) -> Any:
    """Centre and weight features, and turn them to their principal directions."""
    return ((values - mean) * trust[..., None]).reshape(-1, len(mean)) @ axes


@compiled
def corrected(side: _NoiseSide, noise: Any, basis: Any) -> Any:
    """Evaluate M on a block."""
    return side(noise.reshape(-1, 1, noise.shape[-1]), basis.reshape(-1, basis.shape[-1]))


@compiled
def cross_sums(side: _NoiseSide, inputs: Any, noise: Any, basis: Any) -> Any:
    """Sum A (x) M and its square over a block: a row for every draw."""
    rows, draws = len(inputs), noise.shape[-2]
    right = side(noise.reshape(rows, draws, -1), basis.reshape(rows, -1)).reshape(rows, -1)
    sums = inputs.T @ right
    right *= right
    return tuple(
        part.reshape(len(part), draws, -1).swapaxes(0, 1).reshape(draws, -1)
        for part in (sums, inputs.T**2 @ right)
    )
