"""One direction of an edge: what its noise models share."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from anmcheck.builtin.scorers import Debiased
from anmcheck.core.lazy import cached_property
from anmcheck.direction.judge.evidence import Exemption, MissedMean, ModelFit, NoiseResult
from anmcheck.direction.own_model import Miss, miss_of
from anmcheck.direction.test import NoiseTest
from anmcheck.errors import DataError
from anmcheck.fitting.features import InputFeatures
from anmcheck.fitting.missed import Residuals, residuals_of
from anmcheck.fitting.parts import Parts
from anmcheck.fitting.problem import Problem
from anmcheck.fitting.regression import Data, Regression
from anmcheck.fitting.sides import InputSides
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.options import Options, name_of

_FEWEST_MONOTONE = 50  # distinct points; fewer may be in order by luck when the noise is low


class Direction:
    """y on x, on each of the repeated fold splits."""

    def __init__(self, data: Data, options: Options, parts: Parts) -> None:
        if data.y.labelled.any() and not options.automatic:
            raise DataError(
                f"{data.y.name} holds labels, so it cannot be the effect in a noise model; "
                "to compare its groups, use it as x in `anmcheck test` or goodness_of_fit"
            )
        self.data, self.options, self.parts = data, options, parts
        self.regression = Regression(data, options, parts)
        self._tests: dict[str, NoiseTest] = {}
        # Its tests must not refer back to it, or its arrays would outlive it.
        self.misses = cache(partial(_misses_of, self.regression))

    def rows(self, keep: Array) -> Direction:
        """Return the same direction on some of the rows."""
        x, y, covariates = self.data.x, self.data.y, self.data.covariates
        data = Data(x.rows(keep), y.rows(keep), covariates and covariates.rows(keep))
        return Direction(data, self.options, self.parts)

    def under(self, model: str) -> NoiseTest:
        """Return the test of a noise model, with any mean that the default regressor missed."""
        if model not in self._tests:
            problems = [Problem(*split, model) for split in self._splits]
            self._tests[model] = NoiseTest(problems, self.exempt, self._missed, self.misses)
        return self._tests[model]

    def noise_result(self, model: str) -> NoiseResult:
        """Return what the judge needs of a model's test."""
        return self.under(model).noise_result

    def measure(self, model: str) -> ModelFit:
        """Return what the score needs of a model's fit."""
        return self.under(model).measure

    @cached_property
    def _splits(self) -> list[tuple[Regression, InputFeatures, InputSides]]:
        steps = self._needs_steps
        first = self._with_steps if steps else self.regression
        given = self.data, self.options, self.parts
        others = [Regression(*given, repeat, steps) for repeat in range(1, self.options.repeats)]
        features = [(regression, InputFeatures(regression)) for regression in (first, *others)]
        return [(*each, InputSides(each[0], each[1].kernel)) for each in features]

    @property
    def _by_default(self) -> bool:
        """Whether the regressor and the test are ours to improve on."""
        default = isinstance(self.parts.scorer, Debiased) and self.data.regress_on_x
        return default and name_of(self.options.regressor) == Options.regressor

    @cached_property
    def _left(self) -> list[Residuals]:
        return [residuals_of(self.regression, y) for y in self.data.y.values.T]

    @property
    def _needs_steps(self) -> bool:
        return self._by_default and not self.exempt and any(each.hold_signal for each in self._left)

    @cached_property
    def _with_steps(self) -> Regression:
        return self.regression.with_steps()

    @cached_property
    def _missed(self) -> MissedMean:
        if not self._needs_steps:
            return MissedMean.NO
        left = (residuals_of(self._with_steps, y) for y in self.data.y.values.T)
        return MissedMean.REMAINS if any(each.hold_signal for each in left) else MissedMean.PERHAPS

    @cached_property
    def residuals(self) -> Array:
        """The residuals of the mean, in sample and whatever the model."""
        fits = [self.regression.additive(y)[1].fit for y in self.data.y.values.T]
        means = [self.regression.folds.collect(fit.in_sample) for fit in fits]
        return np.asarray(self.data.y.values - np.column_stack(means))

    @cached_property
    def exempt(self) -> Exemption | None:
        """Why this direction fits without a test, if it does."""
        if self.data.y.labelled.any():
            return Exemption.LABELS
        return Exemption.NOISE_FREE if self._noise_free() else None

    def _noise_free(self) -> bool:
        """Whether y is a function of the inputs, so that the residuals are only numerical error."""
        inputs, values = self.regression.inputs, self.data.y.values
        if all(each.vanish for each in self._left):
            return True
        return inputs.shape[1] == values.shape[1] == 1 and _monotone(inputs[:, 0], values[:, 0])


def _misses_of(regression: Regression) -> list[Miss]:
    """Return what the user's own regressor, if there is one, leaves of each column's mean."""
    y = regression.data.y
    if name_of(regression.options.regressor) == Options.regressor or y.labelled.any():
        return []
    return [miss_of(regression, column) for column in y.values.T]


def _monotone(x: Array, y: Array) -> bool:
    """Whether many distinct points lie in exactly the same order, which noise would upset.

    A steep function leaves the smoother an error, which would pass for noise and draw an arrow.
    """
    products = (x[:20] - x[0]) * (y[:20] - y[0])
    if products.min() < 0 < products.max():  # the first few rows nearly always settle it
        return False
    order = np.argsort(x)
    across, up = np.diff(x[order]), np.diff(y[order])
    up = up * np.sign(up.sum())
    in_order = (np.sign(across) == np.sign(up)).all()
    return bool(in_order and np.count_nonzero(across) >= _FEWEST_MONOTONE)
