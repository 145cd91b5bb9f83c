"""The post-nonlinear model, h(y) = m(x) + s(x) e, which reads tied values as intervals."""

from __future__ import annotations

from dataclasses import replace
from statistics import NormalDist

import numpy as np
from scipy.linalg import block_diag

from anmcheck.builtin.models.location_scale import LocationScaleFit
from anmcheck.core.likelihoods.cells import Cells
from anmcheck.core.smoothing.splines import Splines
from anmcheck.core.smoothing.transformation import Curve, Transformation, interpolate, locate
from anmcheck.fitting.mechanism import Bend, Mechanism
from anmcheck.fitting.noise import NoiseFit
from anmcheck.fitting.regression import Regression
from anmcheck.inputs.arrays import Array

_SPLINES = 7
_FITTING_ROWS = 3000  # h has few parameters, and needs no more
_ERROR = 0.3  # a plausible error in the log of h's slope, which the test ignores


class PostNonlinear:
    """h(y) = m(x) + s(x) e for an increasing h: skewed, bounded, rounded or counted effects."""

    name = "post-nonlinear"
    intervals = True

    def fit(self, regression: Regression, y: Array) -> NoiseFit:
        """Fit h, and then the mean and scale of h(y)."""
        return _Fit(regression, y)


class _Fit(LocationScaleFit):
    """The location-scale fit of h(y). For a tied y, h(y) is drawn inside its cell.

    While h is fitted, m and log s are curves of a pilot fit. That takes few parameters, whatever
    the regressor and however many inputs there are.
    """

    def __init__(self, regression: Regression, y: Array) -> None:
        cells = Cells.of(y)
        start, bounds = Curve.towards_normal(cells), cells.bounds
        pilot = regression.mean(_pilot_target(start, cells, y))
        sizes = np.abs(pilot.target - pilot.in_sample)
        spread = regression.spread(np.log(sizes + 0.3 * sizes.mean() + 1e-12))
        splines = Splines.place(pilot.in_sample, _SPLINES)
        features = np.column_stack(
            [splines(pilot.in_sample), spread.in_sample - spread.in_sample.mean()]
        )
        level = np.full(len(splines.sites), np.log(1.25 * sizes.mean() + 1e-6))
        first = Transformation(start, np.append(splines.sites, 0), np.append(level, 0), np.zeros(2))
        # Both curves are expected to keep roughly the pilot's shape.
        steps = np.diff(np.eye(len(level), len(level) + 1), axis=0)
        loose = steps.T @ steps + np.diag(np.append(0 * level + 0.01, 0.5))
        rows = regression.folds.order[:_FITTING_ROWS]
        model = first.fitted(bounds[:, rows], features[rows], block_diag(loose, 4 * loose))

        tied, latent = cells.counts[cells.of_row] > 1, model.curve(y)
        latent[tied] = model.draw(bounds[:, tied], features[tied], regression.generator(4))
        # Inside an open cell, an error in h moves the edge alone.
        self._reach = np.where(
            cells.counts[[0, -1]] > 1, model.curve.heights[[0, -1]], (-np.inf, np.inf)
        )
        self._curve, self._centre, self._unit = model.curve, latent.mean(), latent.std()
        latent = (latent - self._centre) / self._unit
        super().__init__(regression, latent, pilot.retuned(latent), spread)
        self.residuals = super().standardise(latent)
        middle = self._curve.inverse(self.prediction * self._unit + self._centre)
        self.y, self.prediction = y, np.clip(middle, y.min(), y.max())

    def standardise(self, values: Array) -> Array:
        return super().standardise((self._curve(values) - self._centre) / self._unit)

    def mechanism(self, inputs: Array) -> Mechanism:
        return replace(super().mechanism(inputs), bend=Bend(self._curve, self._centre, self._unit))

    def drift(self, rows: Array, noise: Array) -> Array:
        scale = self._scale[rows, None] * self._unit
        heights = self._mean.prediction[rows, None] * self._unit + self._centre + scale * noise
        inside = np.clip(heights, *self._reach)
        speeds = interpolate(self._curve.gradients, *locate(self._curve.heights, inside))
        return np.asarray(_ERROR * speeds / scale[..., None])


def _pilot_target(curve: Curve, cells: Cells, y: Array) -> Array:
    """Return h(y). A pile at either end gets the mean of a normal tail of its size."""
    target, ends = curve(y), (0, len(cells.counts) - 1)
    for sign, cell, edge in zip((-1, 1), ends, curve(cells.edges[[1, -2]]), strict=True):
        if cells.counts[cell] > 1:
            score = NormalDist().inv_cdf(share := cells.counts[cell] / len(y))
            target[cells.of_row == cell] = edge + sign * (NormalDist().pdf(score) / share + score)
    return target
