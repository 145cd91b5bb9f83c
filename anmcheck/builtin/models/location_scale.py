"""The location-scale model, y = m(x) + s(x) e."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from anmcheck.core.smoothing.ridge import Smoother
from anmcheck.core.smoothing.surface import Surface
from anmcheck.fitting.mechanism import Mechanism
from anmcheck.fitting.noise import NoiseFit
from anmcheck.fitting.regression import Regression
from anmcheck.inputs.arrays import Array

_SCALE_FLOOR = 0.01  # of the mean absolute residual; tied data can have none at all in places
_FAINT_SCALE = 0.25  # of the typical scale; rows with less count for little in the test
_LARGEST_STEP = 5.0  # an outlier counts as this many scales when the scale is fitted


class LocationScale:
    """y = m(x) + s(x) e, with e independent of x."""

    name = "location-scale"

    def fit(self, regression: Regression, y: Array) -> NoiseFit:
        """Fit the mean and the scale."""
        return LocationScaleFit(regression, y, regression.mean(y))


class LocationScaleFit(NoiseFit):
    """Adds a scale to a `first` fit of the mean, and refits the mean with weights 1 / s^2.

    log s is fitted by Fisher scoring for E|residual| = s, whose weights are all one, so that
    every step is the same kind of ridge regression.
    """

    scaled = True

    def __init__(
        self, regression: Regression, y: Array, first: Smoother, spread: Smoother | None = None
    ) -> None:
        sizes = _sizes(y, first)
        rough = np.log(sizes + 0.1 * np.median(sizes))
        spread = _scoring_step(sizes, spread.retuned(rough) if spread else regression.spread(rough))
        log_scale = _bounded(spread.in_sample, sizes)
        weights = np.exp(-2 * (log_scale - log_scale.mean()))
        self._mean = first.retuned(y, weights).robust(np.exp(log_scale))
        sizes = _sizes(y, self._mean)
        self._spread = _scoring_step(sizes, spread)
        self._scale = np.exp(_bounded(self._spread.prediction, sizes))
        self.y, self.prediction = y, self._mean.prediction

    def standardise(self, values: Array) -> Array:
        return np.asarray((values - self._mean.prediction) / self._scale)

    def mechanism(self, inputs: Array) -> Mechanism:
        """Return the fit as a function of any inputs."""
        bounds = float(np.log(self._scale.min())), float(np.log(self._scale.max()))
        return Mechanism(Surface.of(self._mean, inputs), Surface.of(self._spread, inputs), bounds)

    def redraw(self, noise: Array, rng: np.random.Generator) -> Array:
        centre = self._spread.in_sample[:, None]
        log_scale = np.clip(self._spread.plausible(noise.shape[1], rng), centre - 2, centre + 2)
        residuals = self._mean.refit(noise, rng, np.exp(log_scale))
        fitted = self._spread.out_of_fold(_working_response(np.abs(residuals), log_scale))
        return np.asarray(residuals / np.exp(np.clip(fitted, centre - 4, centre + 4)))

    @cached_property
    def noise(self) -> Array:
        return np.asarray(self.residuals / self._mean.inflation)

    @cached_property
    def trust(self) -> Array:
        # Where the scale nearly vanishes, no regression is accurate relative to it.
        resolved = 1 + (_FAINT_SCALE * np.exp(np.log(self._scale).mean()) / self._scale) ** 2
        return np.asarray((self._mean.inflation * self._spread.inflation) ** -4 / resolved)

    @property
    def fences(self) -> tuple[float, float]:
        return self._mean.fences


def _sizes(y: Array, mean: Smoother) -> Array:
    sizes = np.abs(y - mean.prediction) / mean.inflation
    return np.asarray(np.maximum(sizes, _SCALE_FLOOR * sizes.mean() + 1e-100))


def _bounded(log_scale: Array, sizes: Array) -> Array:
    return np.asarray(np.clip(log_scale, np.log(sizes.min()), np.log(sizes.max())))


def _working_response(sizes: Array, log_scale: Array) -> Array:
    return np.asarray(log_scale + np.minimum(sizes / np.exp(log_scale), _LARGEST_STEP) - 1)


def _scoring_step(sizes: Array, last: Smoother) -> Smoother:
    return last.retuned(_working_response(sizes, _bounded(last.in_sample, sizes)))
