"""Cross-fitted kernel ridge regression that tunes itself by marginal likelihood.

The kernel is a weighted sum of the design's candidates. The weights (which set both bandwidth
and penalty) come from fixed-point updates of the marginal likelihood, so they vary smoothly with
the data. They are chosen once, on all the training rows; the coefficients are cross-fitted.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from anmcheck.core.smoothing.design import Design
from anmcheck.core.smoothing.priors import Priors, cholesky
from anmcheck.inputs.arrays import Array

_MOST_STEPS = 12
# Tuning stops when a step moves the log-likelihood by less than this a row, within these bounds.
# Even the upper one is no evidence for one fit over the other.
_TOLERANCE, _TOLERANCE_BOUNDS = 1e-4, (0.2, 1.0)
_LARGEST_SIGNAL = 1e12  # rows times signal-to-noise ratio; float64 cannot solve for more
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
    root: Array  # of the coefficients' prior covariance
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
        return self.design.predict(self._fitted(self._project(targets)))

    def plausible(self, count: int, rng: np.random.Generator) -> Array:
        """Draw regression functions from the posterior, evaluated at the rows."""
        return self.design.predict([self._drawn(count, rng)] * len(self.grams))

    def refit(self, noise: Array, rng: np.random.Generator, scale: Any = 1.0) -> Array:
        """Draw a target for each column of noise, refit, and return the out-of-fold residuals.

        The true function of each draw comes from the posterior. Drawing from the fitted function
        alone would leave out the smoothing bias, which is largest where rows are sparse.
        """
        drawn = self._drawn(noise.shape[1], rng)
        projected = self.grams @ drawn + self._project(scale * _clipped(noise, self.fences))
        errors = self.design.predict([drawn - refitted for refitted in self._fitted(projected)])
        return np.asarray((errors + scale * noise) / self.inflation[:, None])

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

    def retuned(self, target: Array, weights: Array | None = None) -> Smoother:
        """Tune on a nearby target, or with other weights, starting from this fit."""
        products = (
            (self.weights, self.grams) if weights is None else (weights, self.design.grams(weights))
        )
        return _tune(self.design, target, *products, self.amplitudes + 1e-3)

    def _drawn(self, count: int, rng: np.random.Generator) -> Array:
        deviations = self._posterior @ rng.standard_normal((len(self.root), count))
        return np.asarray(self.coefficients[:, None] + np.sqrt(self.noise) * deviations)

    def _project(self, targets: Array) -> Array:
        return self.design.project(targets * self.weights[:, None])

    def _fitted(self, projected: Array) -> list[Array]:
        """Take each fold's B' W y to the coefficients that predict each fold."""
        return list(map(np.matmul, self._gains, _combined(self.design.folds.trains, projected)))

    @cached_property
    def _gains(self) -> list[Array]:
        """For each fold, the matrix that takes its training rows' B' W y to coefficients."""
        training = _combined(self.design.folds.trains, self.grams)
        return [root @ root.T for root in map(self._gain_root, training)]

    @cached_property
    def _posterior(self) -> Array:
        return self._gain_root(_combined(self.design.folds.tunes, self.grams))

    def _gain_root(self, gram: Array) -> Array:
        """Return R, where R R' takes B' W y to the coefficients, and is their covariance."""
        factor = _factors(self.design.priors, self.root, gram)[1]
        return np.asarray(blas.dtrsm(1.0, factor, self.root.T, lower=1).T)


def fit_smoother(design: Design, target: Array) -> Smoother:
    """Tune a smoother on one target."""
    start = np.full(design.priors.count, 0.3)
    return _tune(design, target, np.ones(len(target)), design.plain_grams, start)


def _combined(weights: Array, folds: Array) -> Array:
    """Add up matrices, one a fold, with each row of weights."""
    return np.reshape(weights @ folds.reshape(len(folds), -1), weights.shape[:-1] + folds.shape[1:])


def _clipped(noise: Array, fences: tuple[float, float]) -> Array:
    clipped = np.clip(noise, *fences)
    return np.asarray(clipped / np.maximum((clipped == noise).mean(axis=0), 0.5))


def _factors(priors: Priors, root: Array, gram: Array) -> tuple[Array, Array]:
    """For a prior L L', return L' G and the Cholesky factor of I + L' G L."""
    half, inner = priors.products(root, gram)
    np.einsum("ii->i", inner)[...] += 1
    return half, cholesky(inner)


def _tune(
    design: Design, target: Array, weights: Array, grams: Array, amplitudes: Array
) -> Smoother:
    """Maximise the marginal likelihood over the kernels' weights (MacKay's updates)."""
    priors, tunes, constant = design.priors, design.folds.tunes, design.constant
    gram, projected = _combined(tunes, grams), tunes @ design.project(weights * target)
    squares, rows = (weights * target**2) @ tunes[design.folds.labels], design.folds.sizes @ tunes
    whole, intercept, best = priors.traces(gram), np.outer(constant, constant), -np.inf
    tolerance = np.clip(_TOLERANCE * rows, *_TOLERANCE_BOUNDS)
    for step in itertools.count(1):
        root = priors.root(amplitudes, (100 + amplitudes.sum()) * intercept)
        half, factor = _factors(priors, root, gram)
        white = lapack.dpotrs(factor, projected @ root, lower=1)[0]
        fitted = root @ white
        left = max(squares - fitted @ (2 * projected - gram @ fitted), 1e-14 * squares + 1e-200)
        evidence = -rows / 2 * np.log(left + white @ white) - np.log(factor.diagonal()).sum()
        if step > 1 and (step == _MOST_STEPS or abs(evidence - best) < tolerance):
            break
        known = blas.dtrsm(1.0, factor, half.T, lower=1, side=1, trans_a=1, overwrite_b=1).T
        expected = whole - priors.square_traces(known)
        noise = left / max(rows - 1 - amplitudes @ expected, 1.0)
        seen = priors.square_traces(blas.dtrsv(root.T, white)[None]) / noise
        change = np.where(expected > 0, np.clip(seen / expected, 1e-2, 1e2), 1.0)
        amplitudes = np.clip(amplitudes * change, 1e-12, _LARGEST_SIGNAL / np.maximum(whole, rows))
        best = evidence
    return Smoother(design, target, weights, grams, amplitudes, noise, root, fitted)
