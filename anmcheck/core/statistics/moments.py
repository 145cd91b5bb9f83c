"""The principal directions of the whitened statistic's two sides, from their moments."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from anmcheck.core.folds import Folds, Stream, add_blocks
from anmcheck.core.kernels.features import FeatureMap
from anmcheck.core.runtime import compiled, fetch
from anmcheck.core.statistics.correction import Correction
from anmcheck.core.statistics.whitened import TABLE_ROWS, NoiseSide, Whitened
from anmcheck.inputs.arrays import Array

RIDGE = 0.01  # gamma: directions with less than this share of the largest variance fade out
_DIRECTIONS = 12  # kept for one column; the rest lie far below the ridge
_X_DIRECTIONS = 16
_JOINT_DIRECTIONS = 48


class Drift(NamedTuple):
    """How the noise moves when a model's further parameters are off by a plausible error."""

    edges: Array  # of stretches of the noise, as one column
    speeds: (
        Array  # for each row of the first block, stretch and parameter, times the stretch's share
    )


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
        self._edges = np.cumsum([0, *(stream[0].shape[-1] for stream in inputs)])
        total, rank = trust.sum(), len(features.errors)
        pending = None if drift is None else drift_sums(features, drift, self._joined[0], trust[0])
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
        self._side = NoiseSide(turned, correction, mean @ to_corrected @ axes, slopes)
        if noise.shape[-1] == 1:
            middle, width = np.median(noise[0][trust[0] > 0]), features.bandwidth[0]
            grid = np.array(
                [middle, width, np.arcsinh(2 * np.abs(noise - middle).max() / width + 1)]
            )
            points = middle + width * np.sinh(
                grid[2] * ((np.arange(TABLE_ROWS) + 0.5) * 2 / TABLE_ROWS - 1)
            )
            self._side = self._side._replace(
                grid=grid, table=tabulated(self._side, points[:, None])
            )
        self._drifts = np.zeros((len(self._x_mean), axes.shape[1], 0))
        if drift is not None and drifted is not None:
            moved, values = drifted
            values = values @ axes - correction.flat_controls(drift.edges) @ slopes[0]
            derivatives = np.diff(values, axis=0) / (np.diff(drift.edges, axis=0) + 1e-12)
            self._drifts = derivatives.T @ moved * (total / trust[0].sum())

    def whiten(self, columns: int, chosen: range) -> Whitened:
        """Return the statistic on some of the `inputs`, which see so many `columns` in all."""
        count = _X_DIRECTIONS if columns == 1 else _JOINT_DIRECTIONS
        span = slice(self._edges[chosen.start], self._edges[chosen.stop])
        variances, leading = _principal(self._x_covariance[span, span], count)
        axes = np.zeros((len(self._x_mean), leading.shape[1]))
        axes[span] = leading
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
def side_by_side(blocks: tuple[Array, ...]) -> Array:
    """Join blocks of features."""
    return blocks[0].__array_namespace__().concat(blocks, axis=-1)


@compiled
def moments(
    features: FeatureMap, correction: Correction, x: Array, noise: Array, trust: Array, basis: Array
) -> tuple[Array, ...]:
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
def drift_sums(features: FeatureMap, drift: Drift, x: Array, trust: Array) -> tuple[Array, Array]:
    """Sum x's centred features times the speeds, and evaluate the noise's at the edges."""
    x, trust = x.reshape(trust.size, -1), trust.ravel()
    centred = (x - trust @ x / trust.sum()) * trust[:, None]
    moved = centred.T @ drift.speeds.reshape(len(x), -1)
    return moved.reshape(len(moved), len(drift.edges) - 1, -1), features(drift.edges)


@compiled
def tabulated(side: NoiseSide, points: Array) -> Array:
    """Evaluate the corrected features on a grid, from which every draw then only looks them up."""
    return side.exact(points)


@compiled
def rotate(values: Array, trust: Array, mean: Array, axes: Array) -> Array:
    """Centre and weight features, and turn them to their principal directions."""
    return (values.reshape(-1, len(mean)) @ axes - mean @ axes) * trust.reshape(-1, 1)
