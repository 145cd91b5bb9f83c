"""The additive model, y = m(x) + e."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from anmcheck.core.smoothing.ridge import Smoother
from anmcheck.core.smoothing.surface import Surface
from anmcheck.fitting.mechanism import Mechanism
from anmcheck.fitting.noise import NoiseFit
from anmcheck.fitting.regression import Regression
from anmcheck.inputs.arrays import Array


class Additive:
    """y = m(x) + e, with e independent of x."""

    name = "additive"

    def fit(self, regression: Regression, y: Array) -> NoiseFit:
        """Fit the mean."""
        return _Fit(regression, y)


class _Fit(NoiseFit):
    """Estimates use the regressor's own fit, as in the paper; the default test, a robust one."""

    def __init__(self, regression: Regression, y: Array) -> None:
        self.y, self._regression = y, regression

    @cached_property
    def prediction(self) -> Array:  # type: ignore[override]
        return self._regression.predict(self.y)

    @cached_property
    def _mean(self) -> Smoother:
        return self._regression.mean(self.y).robust()

    def standardise(self, values: Array) -> Array:
        return np.asarray(values - self._mean.prediction)

    def mechanism(self, inputs: Array) -> Mechanism:
        """Return the fit as a function of any inputs."""
        return Mechanism(Surface.of(self._mean, inputs))

    def redraw(self, noise: Array, rng: np.random.Generator) -> Array:
        return self._mean.refit(noise, rng)

    @cached_property
    def residuals(self) -> Array:
        return np.asarray(self.y - self.prediction)

    @cached_property
    def noise(self) -> Array:
        return np.asarray(self.standardise(self.y) / self._mean.inflation)

    @cached_property
    def trust(self) -> Array:
        return self._mean.inflation**-4

    @property
    def fences(self) -> tuple[float, float]:
        return self._mean.fences
