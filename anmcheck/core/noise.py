"""Noise models for one column: out-of-fold residuals, and the same for data drawn from the fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmcheck.core.design import Design
from anmcheck.core.folds import Folds
from anmcheck.core.ridge import Smoother, fit_smoother
from anmcheck.inputs.variables import Array

_SCALE_FLOOR = 0.01  # of the mean absolute residual; tied data can have none at all in places
_FAINT_SCALE = 0.25  # of the typical scale; rows with less count for little in the test
_LARGEST_STEP = 5.0  # an outlier counts as this many scales when the scale is fitted
_FENCE = 2.0  # robust deviations from the median, past which a residual is an outlier


@dataclass(frozen=True)
class NoiseFit:
    """Y = m(W) + s(W) e, fitted out of fold. All arrays are laid out in blocks."""

    residuals: Array  # Y - m(W)
    scale: Array  # s(W); one in the additive model
    mean_smoother: Smoother | None = None  # absent for a regressor that is no linear smoother
    scale_smoother: Smoother | None = None
    fences: tuple[float, float] = (-np.inf, np.inf)  # the noise is clipped here when m is fitted

    @property
    def noise(self) -> Array:
        """The estimate of e."""
        return np.asarray(self.residuals / self.scale)

    @property
    def inflation(self) -> Array:
        """How much the regression's own error widens each residual."""
        if self.mean_smoother is None:
            return np.ones_like(self.residuals)
        return np.asarray(np.sqrt(1 + self.mean_smoother.leverage))

    @property
    def trust(self) -> Array:
        """A weight near one where the fit is well determined, and near zero where it guesses."""
        weight = self.inflation**-4
        if self.scale_smoother is not None:
            # Where the scale nearly vanishes, no regression is accurate relative to it.
            typical = np.exp(self.scale_smoother.folds.mean(np.log(self.scale)))
            resolved = 1 + (_FAINT_SCALE * typical / self.scale) ** 2
            weight = weight / (1 + self.scale_smoother.leverage) ** 2 / resolved
        return weight

    def refit(self, errors: Array, rng: np.random.Generator) -> Array:
        """Build data with these errors (one column a draw), refit, and return the new estimates.

        The true function of each draw comes from the posterior. Drawing from the fitted function
        alone would leave out the smoothing bias, which is largest where rows are sparse.
        """
        assert self.mean_smoother is not None
        count = errors.shape[-1]
        clipped = _clipped(errors, self.fences, self.mean_smoother.folds)
        if self.scale_smoother is not None:
            centre = self.scale_smoother.in_sample()[..., None]
            log_scale = np.clip(self.scale_smoother.plausible(count, rng), centre - 2, centre + 2)
            scale = np.exp(log_scale)
            errors, clipped = errors * scale, clipped * scale
        mean = self.mean_smoother.plausible(count, rng)
        residuals = mean + errors - self.mean_smoother.out_of_fold(mean + clipped)
        residuals /= self.inflation[..., None]
        if self.scale_smoother is None:
            return np.asarray(residuals)
        working = _working_response(np.abs(residuals), log_scale)
        log_scale = np.clip(self.scale_smoother.out_of_fold(working), centre - 4, centre + 4)
        return np.asarray(residuals / np.exp(log_scale))


def fit_additive(design: Design, folds: Folds, y: Array, weights: Array | None = None) -> NoiseFit:
    """Fit the mean by kernel ridge."""
    smoother = fit_smoother(design, folds, y, weights)
    return NoiseFit(y - smoother.out_of_fold(y[..., None])[..., 0], np.ones_like(y), smoother)


def resist_outliers(fit: NoiseFit, y: Array, scale: Array | float = 1.0) -> NoiseFit:
    """Refit the mean with outlying noise clipped (Newton steps towards Huber's estimate).

    If the noise is independent of the inputs, this moves m by a constant (times s), so the null
    is the same. But one outlier no longer bends the curve and shifts its neighbours' residuals.
    """
    smoother = fit.mean_smoother
    if smoother is None:
        return fit
    folds = smoother.folds
    for _ in range(2):
        fitted = smoother.in_sample()
        noise = (y - fitted) / scale
        sample = noise[folds.real][:50_000]
        middle = np.median(sample)
        half, most = np.quantile(np.abs(sample - middle), (0.5, 0.8))
        reach = max(_FENCE * 1.4826 * half, most) + 1e-12
        fences = (float(middle - reach), float(middle + reach))
        working = fitted + scale * _clipped(noise, fences, folds)
        smoother = fit_smoother(smoother.design, folds, working, smoother.weights, smoother)
    residuals = y - smoother.out_of_fold(working[..., None])[..., 0]
    return NoiseFit(residuals, fit.scale, smoother, None, fences)


def _clipped(noise: Array, fences: tuple[float, float], folds: Folds) -> Array:
    clipped = np.clip(noise, *fences)
    return np.asarray(clipped / np.maximum(folds.mean(clipped == noise), 0.5))


def fit_location_scale(design: Design, folds: Folds, y: Array, first: NoiseFit) -> NoiseFit:
    """Add a scale to an additive fit, and refit a linear smoother's mean with weights 1 / s^2.

    log s is fitted by Fisher scoring for E|residual| = s, whose weights are all one, so that
    every step is the same kind of ridge regression.
    """
    sizes = _sizes(first, folds)
    rough = np.log(sizes + 0.1 * np.median(sizes[folds.real]))
    smoother = _scoring_step(sizes, fit_smoother(design, folds, rough))[0]
    mean = first
    if first.mean_smoother is not None:
        log_scale = _bounded(smoother.in_sample(), sizes)
        weights = np.exp(-2 * (log_scale - folds.mean(log_scale)))
        mean = fit_additive(first.mean_smoother.design, folds, y, weights)
        mean = resist_outliers(mean, y, np.exp(log_scale))
        sizes = _sizes(mean, folds)
    smoother, working = _scoring_step(sizes, smoother)
    scale = np.exp(_bounded(smoother.out_of_fold(working[..., None])[..., 0], sizes))
    return NoiseFit(mean.residuals, scale, mean.mean_smoother, smoother, mean.fences)


def _sizes(fit: NoiseFit, folds: Folds) -> Array:
    sizes = np.abs(fit.residuals) / fit.inflation
    return np.asarray(np.maximum(sizes, _SCALE_FLOOR * folds.mean(sizes) + 1e-100))


def _bounded(log_scale: Array, sizes: Array) -> Array:
    return np.asarray(np.clip(log_scale, np.log(sizes.min()), np.log(sizes.max())))


def _working_response(sizes: Array, log_scale: Array) -> Array:
    return np.asarray(log_scale + np.minimum(sizes / np.exp(log_scale), _LARGEST_STEP) - 1)


def _scoring_step(sizes: Array, last: Smoother) -> tuple[Smoother, Array]:
    working = _working_response(sizes, _bounded(last.in_sample(), sizes))
    return fit_smoother(last.design, last.folds, working, start=last), working
