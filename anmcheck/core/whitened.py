"""The whitened statistic: a regularised Wald form of the debiased cross-covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from anmcheck.core.correction import Correction
from anmcheck.core.features import FeatureMap
from anmcheck.core.folds import Folds, Stream, sum_blocks
from anmcheck.core.laws import log_tail
from anmcheck.core.runtime import compiled
from anmcheck.inputs.variables import Array

RIDGE = 0.01  # gamma: directions with less than this share of the largest variance fade out
_DIRECTIONS = 12  # kept for one column; the rest lie far below the ridge
_X_DIRECTIONS = 16
_JOINT_DIRECTIONS = 48


class _NoiseSide(NamedTuple):
    """Takes noise to the corrected features M, in their principal directions."""

    features: FeatureMap
    correction: Correction
    centre: Any
    slopes: Any


@dataclass(frozen=True)
class Whitened:
    """The statistic as a function of the noise, with its weights fixed by the observed data."""

    inputs: Stream  # the weighted, centred x features A, in their principal directions
    basis: Array  # the functions of the covariates that the slopes may vary with
    side: _NoiseSide
    weights: Array
    spectrum: Array  # under the null, the statistic is the sum of spectrum * (chi-square - 1)
    noise: Array  # the observed noise

    def __call__(self, noise: Array) -> Array:
        """Compute the statistic for noise of shape (blocks, folds, rows, draws, columns).

        The pairs of a row with itself are left out, so that no single outlier can reject.
        """
        sums, squares = sum_blocks(
            lambda *block: cross_sums(self.side, *block), self.inputs, noise, self.basis
        )
        return np.asarray(np.einsum("adb,ab->d", sums**2 - squares, self.weights))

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


def whiten(
    inputs: Sequence[Stream],
    columns: int,
    features: FeatureMap,
    correction: Correction,
    noise: Array,
    trust: Array,
    basis: Array,
) -> Whitened:
    """Find the principal directions of both sides; under the null their covariances multiply.

    `inputs` are features of x's `columns`, to be set side by side. `trust` weights the rows;
    it depends on the inputs alone, so the null is unchanged. `basis` is orthonormal under it.
    """
    joined = inputs[0]
    if len(inputs) > 1:
        joined = Stream(len(noise), lambda i: side_by_side(tuple(s[i] for s in inputs)))
    total, total_square = trust.sum(), (trust**2).sum()
    first, heavy_first, second = sum_blocks(moments, joined, trust)
    x_mean = first / total
    shift = np.outer(x_mean, heavy_first - x_mean * total_square / 2)
    count = _X_DIRECTIONS if columns == 1 else _JOINT_DIRECTIONS
    x_variances, x_axes = _principal(second - shift - shift.T, count)
    rotated = Stream(len(noise), lambda i: rotate(joined[i], trust[i], x_mean, x_axes))

    first, second, slopes = sum_blocks(
        lambda *block: noise_moments(features, correction, *block), noise, trust, basis
    )
    mean, rank = first / total, len(features.errors)
    to_corrected = np.vstack([np.eye(rank), -slopes.reshape(-1, rank) / total])
    covariance = to_corrected.T @ (second / total - np.outer(mean, mean)) @ to_corrected
    count = _DIRECTIONS if noise.shape[-1] == 1 else _JOINT_DIRECTIONS
    variances, axes = _principal(covariance, count)
    turned = FeatureMap(
        features.kernel, features.bandwidth, features.landmarks, features.projection @ axes, None
    )
    side = _NoiseSide(turned, correction, mean @ to_corrected @ axes, -to_corrected[rank:] @ axes)

    # Heavy-tailed noise inflates the correction's variance, which must not set the ridge.
    plain = np.linalg.eigvalsh((second / total - np.outer(mean, mean))[:rank, :rank])[-1]
    products = np.outer(x_variances, variances)
    weights = 1 / (products + RIDGE * x_variances[0] * min(variances[0], plain) + 1e-100)
    return Whitened(rotated, basis, side, weights, (products * weights).ravel(), noise)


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
def moments(values: Any, trust: Any) -> Any:
    """Sum t v, t^2 v and t^2 v v' over a block."""
    weighted = (values * trust[..., None]).reshape(-1, values.shape[-1])
    return weighted.sum(axis=0), trust.ravel() @ weighted, weighted.T @ weighted


@compiled
def rotate(values: Any, trust: Any, mean: Any, axes: Any) -> Any:
    """Centre and weight features, and turn them to their principal directions."""
    return ((values - mean) * trust[..., None]).reshape(-1, len(mean)) @ axes


def _controls(correction: Correction, noise: Any, basis: Any) -> Any:
    products = basis[..., :, None] * correction.flat_controls(noise)[..., None, :]
    return products.reshape(*noise.shape[:-1], -1)


@compiled
def noise_moments(
    features: FeatureMap, correction: Correction, noise: Any, trust: Any, basis: Any
) -> Any:
    """Sum the first two moments of (features, controls), and the slopes, over a block."""
    noise, basis = noise.reshape(trust.size, -1), basis.reshape(trust.size, -1)
    weight = trust.reshape(-1, 1)
    values = noise.__array_namespace__().concat(
        [features(noise), _controls(correction, noise, basis)], axis=-1
    )
    targets = correction.targets(noise, features.derivatives(noise)).reshape(trust.size, -1)
    return trust.ravel() @ values, (values * weight).T @ values, (basis * weight).T @ targets


@compiled
def cross_sums(side: _NoiseSide, inputs: Any, noise: Any, basis: Any) -> Any:
    """Sum A (x) M and its square over a block, for every draw."""
    rows, draws = len(inputs), noise.shape[-2]
    noise = noise.reshape(rows, draws, -1)
    controls = _controls(side.correction, noise, basis.reshape(rows, 1, -1))
    corrected = side.features(noise) - side.centre
    for position, slope in enumerate(side.slopes):
        corrected = corrected - controls[..., position, None] * slope
    corrected = corrected.reshape(rows, -1)
    shape = (inputs.shape[1], draws, -1)
    return (inputs.T @ corrected).reshape(shape), (inputs.T**2 @ corrected**2).reshape(shape)
