"""Cross-fitted kernel ridge regression that tunes itself by marginal likelihood.

The kernel is a weighted sum of the design's candidates. The weights (which set both bandwidth
and penalty) come from fixed-point updates of the marginal likelihood, so they vary smoothly with
the data. They are chosen once, on all the training rows; the coefficients are cross-fitted.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from anmcheck.core.design import Design
from anmcheck.inputs.variables import Array

_STEPS = 12
_LARGEST_SIGNAL = 1e13  # rows times signal-to-noise ratio; float64 cannot solve for more
_FENCE = 2.0  # robust deviations from the median, past which a residual is an outlier


@dataclass(frozen=True)
class Smoother:
    """A ridge regression tuned on one target: a linear map to out-of-fold predictions."""

    design: Design
    target: Array
    weights: Array
    grams: Array  # B' W B for each fold
    amplitudes: Array  # the weight of each kernel, relative to the noise variance
    noise: float  # the variance of a row of weight one
    gain: Array  # from B' W y of all training rows to their coefficients
    coefficients: Array  # from all training rows
    fences: tuple[float, float] = (-np.inf, np.inf)  # where the target's noise was clipped

    @cached_property
    def prediction(self) -> Array:
        """The out-of-fold prediction of the target."""
        return self.out_of_fold(self.target[:, None])[:, 0]

    @cached_property
    def in_sample(self) -> Array:
        """The prediction of the target from all training rows."""
        return self.design.predict([self.coefficients] * len(self.grams))

    @cached_property
    def inflation(self) -> Array:
        """How much the regression's own error widens each residual."""
        return np.asarray(
            np.sqrt(1 + np.maximum(self.design.leverage(self._gains), 0) * self.weights)
        )

    def out_of_fold(self, targets: Array) -> Array:
        """Predict each fold from the others, for any number of target columns."""
        projected = self.design.project(targets * self.weights[:, None])
        training = np.tensordot(self.design.folds.trains, projected, 1)
        return self.design.predict(list(map(np.matmul, self._gains, training)))

    def plausible(self, count: int, rng: np.random.Generator) -> Array:
        """Draw regression functions from the posterior, evaluated at the rows."""
        normal = rng.standard_normal((len(self.gain), count))
        drawn = self.coefficients[:, None] + np.sqrt(self.noise) * (self._root @ normal)
        return self.design.predict([drawn] * len(self.grams))

    def refit(self, noise: Array, rng: np.random.Generator, scale: Any = 1.0) -> Array:
        """Draw a target for each column of noise, refit, and return the out-of-fold residuals.

        The true function of each draw comes from the posterior. Drawing from the fitted function
        alone would leave out the smoothing bias, which is largest where rows are sparse.
        """
        mean = self.plausible(noise.shape[1], rng)
        fitted = self.out_of_fold(mean + scale * _clipped(noise, self.fences))
        return np.asarray((mean + scale * noise - fitted) / self.inflation[:, None])

    def robust(self, scale: Any = 1.0) -> Smoother:
        """Refit with outlying noise clipped (Newton steps towards Huber's estimate).

        If the noise is independent of the inputs, this moves the curve by a constant (times the
        scale). But one outlier no longer bends it and shifts its neighbours' residuals.
        """
        last = self
        for _ in range(2):
            noise = (self.target - last.in_sample) / scale
            sample = noise[self.design.folds.order[:50_000]]
            middle = np.median(sample)
            half, most = np.quantile(np.abs(sample - middle), (0.5, 0.8))
            reach = max(_FENCE * 1.4826 * half, most) + 1e-12
            fences = (float(middle - reach), float(middle + reach))
            last = last.retuned(last.in_sample + scale * _clipped(noise, fences))
        return replace(last, fences=fences)

    def retuned(self, target: Array) -> Smoother:
        """Tune on a nearby target, starting from this fit."""
        start = self.amplitudes + 1e-3
        return _tune(self.design, target, self.weights, self.grams, start, _STEPS // 2)

    @cached_property
    def _gains(self) -> list[Array]:
        """For each fold, the matrix that takes its training rows' B' W y to coefficients."""
        prior, identity = _prior(self.design, self.amplitudes), np.eye(len(self.gain))
        training = np.tensordot(self.design.folds.trains, self.grams, 1)
        return [np.linalg.solve(identity + prior @ gram, prior) for gram in training]

    @cached_property
    def _root(self) -> Array:
        """The symmetric square root of the gain, which has no arbitrary signs."""
        values, vectors = np.linalg.eigh((self.gain + self.gain.T) / 2)
        return np.asarray((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)


def fit_smoother(design: Design, target: Array, weights: Array | None = None) -> Smoother:
    """Tune a smoother on one target."""
    weights = np.ones(len(target)) if weights is None else weights
    start = np.full(design.priors.count, 0.3)
    return _tune(design, target, weights, design.grams(weights), start, _STEPS)


def _clipped(noise: Array, fences: tuple[float, float]) -> Array:
    clipped = np.clip(noise, *fences)
    return np.asarray(clipped / np.maximum((clipped == noise).mean(axis=0), 0.5))


def _prior(design: Design, amplitudes: Array) -> Array:
    """The covariance of the coefficients, with a nearly free intercept."""
    intercept = np.outer(design.constant, (100 + amplitudes.sum()) * design.constant)
    return np.asarray(design.priors.mixed(amplitudes) + intercept)


def _tune(
    design: Design, target: Array, weights: Array, grams: Array, start: Array, steps: int
) -> Smoother:
    """Maximise the marginal likelihood over the kernels' weights (MacKay's updates)."""
    priors, tunes = design.priors, design.folds.tunes
    gram, projected = np.tensordot(tunes, grams, 1), tunes @ design.project(weights * target)
    squares, rows = (weights * target**2) @ tunes[design.folds.labels], design.folds.sizes @ tunes
    identity, cap = np.eye(len(gram)), _LARGEST_SIGNAL / np.maximum(priors.traces(gram), rows)
    for _ in range(steps):
        amplitudes = start
        prior = _prior(design, amplitudes)
        inverse = np.linalg.inv(identity + gram @ prior)
        dual = inverse @ projected
        fitted = prior @ dual
        left = squares - 2 * fitted @ projected + fitted @ gram @ fitted
        freedom = max(rows - len(gram) + np.trace(inverse), 1.0)
        noise = max(left, 1e-14 * squares + 1e-200) / freedom
        seen, expected = priors.traces(np.outer(dual, dual)) / noise, priors.traces(inverse @ gram)
        factor = np.where(expected > 0, np.clip(seen / expected, 1e-2, 1e2), 1.0)
        start = np.clip(amplitudes * factor, 1e-12, cap)
    return Smoother(design, target, weights, grams, amplitudes, noise, prior @ inverse, fitted)
