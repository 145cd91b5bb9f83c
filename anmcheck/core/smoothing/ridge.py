"""Cross-fitted kernel ridge regression that tunes itself by marginal likelihood.

The kernel is a weighted sum of the design's candidates. The weights (which set both bandwidth
and penalty) come from fixed-point updates of the marginal likelihood, so they vary smoothly with
the data. They are chosen once, on all the training rows; the coefficients are cross-fitted.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anmcheck.core.smoothing.design import Design
from anmcheck.core.smoothing.solver import Solver, Weighted
from anmcheck.inputs.arrays import Array

_MOST_STEPS = 11
_TOLERANCE = 0.5  # tuning stops when a step promises less log-likelihood: no evidence for it
_REVIVED = 1e-3  # added to each kernel's weight, so that one which has died out can come back
_FENCE = 2.0  # robust deviations from the median, past which a residual is an outlier


@dataclass(frozen=True)
class Smoother:
    """A ridge regression tuned on one target: a linear map to out-of-fold predictions."""

    solver: Solver
    target: Array
    coefficients: Array  # from all training rows
    noise: float  # the variance of a row of weight one
    tolerance: float  # to which it was tuned
    fences: tuple[float, float] = (-np.inf, np.inf)  # where the target's noise was clipped

    @property
    def design(self) -> Design:
        """The basis and its kernels."""
        return self.solver.rows.design

    @property
    def inflation(self) -> Array:
        """How much the regression's own error widens each residual."""
        return self.solver.inflation

    @cached_property
    def prediction(self) -> Array:
        """The out-of-fold prediction of the target."""
        return self.out_of_fold(self.target[:, None])[:, 0]

    @cached_property
    def in_sample(self) -> Array:
        """The prediction of the target from all training rows."""
        return self._on_every_row(self.coefficients)

    def out_of_fold(self, targets: Array) -> Array:
        """Predict each fold from the others, for any number of target columns."""
        return self.design.predict(self.solver.fitted(self.solver.rows.project(targets)))

    def plausible(self, count: int, rng: np.random.Generator) -> Array:
        """Draw regression functions from the posterior, evaluated at the rows."""
        return self._on_every_row(self._drawn(count, rng))

    def refit(self, noise: Array, rng: np.random.Generator, scale: Array | float = 1.0) -> Array:
        """Draw a target for each column of noise, refit, and return the out-of-fold residuals.

        The true function of each draw comes from the posterior. Drawing from the fitted function
        alone would leave out the smoothing bias, which is largest where rows are sparse.
        """
        rows, drawn = self.solver.rows, self._drawn(noise.shape[1], rng)
        projected = rows.grams @ drawn + rows.project(scale * _clipped(noise, self.fences))
        errors = self.design.predict([drawn - each for each in self.solver.fitted(projected)])
        return np.asarray((errors + scale * noise) / self.inflation[:, None])

    def robust(self, scale: Array | float = 1.0) -> Smoother:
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
        """Tune on a nearby target, or with other weights, starting from this fit.

        Where this fit's kernel suits the new target too, the two share all their factorisations.
        """
        if weights is None:
            return _tuned(self.solver, target, self.tolerance)
        rows = Weighted(self.design, weights, self.design.grams(weights))
        return _tuned(Solver(rows, self.solver.amplitudes + _REVIVED), target, self.tolerance)

    def _drawn(self, count: int, rng: np.random.Generator) -> Array:
        deviations = self.solver.posterior @ rng.standard_normal((len(self.coefficients), count))
        return np.asarray(self.coefficients[:, None] + np.sqrt(self.noise) * deviations)

    def _on_every_row(self, coefficients: Array) -> Array:
        return self.design.predict([coefficients] * len(self.design.folds.sizes))


def fit_smoother(
    design: Design, target: Array, tolerance: float = _TOLERANCE, row_worth: float = 1.0
) -> Smoother:
    """Tune a smoother on one target, until a step promises less log-likelihood than `tolerance`."""
    rows = Weighted(design, np.ones(len(target)), design.plain_grams, row_worth)
    return _tuned(Solver(rows, np.full(design.priors.count, 0.3 * row_worth)), target, tolerance)


def _clipped(noise: Array, fences: tuple[float, float]) -> Array:
    clipped = np.clip(noise, *fences)
    return np.asarray(clipped / np.maximum((clipped == noise).mean(axis=0), 0.5))


def _tuned(solver: Solver, target: Array, tolerance: float) -> Smoother:
    """Maximise the marginal likelihood over the kernels' weights (MacKay's updates)."""
    rows = solver.rows
    folds = rows.design.folds
    projected = folds.tunes @ rows.design.project(rows.weights * target)
    squares = (rows.weights * target**2) @ folds.tunes[folds.labels]
    for step in range(_MOST_STEPS + 1):
        coefficients, seen = solver.solve(projected)
        left = squares - coefficients @ (2 * projected - rows.gram @ coefficients)
        freedom = solver.amplitudes * solver.expected  # the parameters that each kernel uses up
        noise = max(left, 1e-14 * squares + 1e-200) / max(rows.count - 1 - freedom.sum(), 1.0)
        ratios = np.clip(seen / noise / solver.expected, 1e-2, 1e2)
        change = np.where(solver.expected > 0, ratios, 1.0)
        if step == _MOST_STEPS or _promise(change, freedom) < tolerance:
            break
        start = solver.amplitudes + (_REVIVED * (change > 1) if step == 0 else 0)
        # Small updates creep, since the kernels overlap, so they go half as far again.
        further = np.sqrt(np.clip(change, 0.5, 2))
        solver = Solver(rows, np.clip(start * change * further, 1e-12, rows.largest_amplitudes))
    return Smoother(solver, target, coefficients, noise, tolerance)


def _promise(change: Array, freedom: Array) -> float:
    """Return about what the log-likelihood gains if the kernels' weights are multiplied so.

    A kernel that has died out and wants to grow would come to use at least one parameter.
    """
    at_stake = np.where(change > 1, np.maximum(freedom, 1), freedom)
    return float(at_stake @ (change - 1 - np.log(change))) / 2
