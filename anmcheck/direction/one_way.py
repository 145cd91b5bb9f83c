"""One direction of an edge: what its noise models share."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from anmcheck.builtin.scorers import Debiased
from anmcheck.core.smoothing.trees import BoostedTrees
from anmcheck.direction.judge.evidence import Exemption, Measure, MissedMean, Trial
from anmcheck.direction.test import Test
from anmcheck.errors import DataError
from anmcheck.fitting.features import InputFeatures
from anmcheck.fitting.missed import fails_where_sparse, leaves_signal
from anmcheck.fitting.parts import Parts
from anmcheck.fitting.problem import Problem
from anmcheck.fitting.regression import Data, Regression
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.options import Options, name_of

# Bounds on |residual| over the spread of y, below which it is the smoother's numerical error: on
# the median and the 90th percentile, and on the mean, which a jump in y may lift.
_NOISE_FREE, _NOISE_FREE_MEAN = (2e-5, 2e-4), 1e-2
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
        regressions = [Regression(data, options, parts, i) for i in range(options.repeats)]
        self._splits = [(regression, InputFeatures(regression)) for regression in regressions]
        self.regression = regressions[0]
        self._tests: dict[str, Test] = {}

    def rows(self, keep: Array) -> Direction:
        """Return the same direction on some of the rows."""
        x, y, covariates = self.data.x, self.data.y, self.data.covariates
        data = Data(x.rows(keep), y.rows(keep), covariates and covariates.rows(keep))
        return Direction(data, self.options, self.parts)

    def under(self, model: str) -> Test:
        """Return the test of a noise model, with any mean that the default regressor missed."""
        if model not in self._tests:
            if self._by_default and not self.exempt and self._misses_mean:
                test = self._flexible._plain_test(model)
                test.missed = MissedMean.PERHAPS
                if self._flexible._misses_mean:
                    test.missed = MissedMean.REMAINS
            else:
                test = self._plain_test(model)
                doubtful = self._by_default and test.limit <= math.log(self.options.alpha)
                if doubtful and self._fails_where_sparse:
                    test.missed = MissedMean.PERHAPS
            self._tests[model] = test
        return self._tests[model]

    def trial(self, model: str) -> Trial:
        """Return what the judge needs of a model's test."""
        return self.under(model).trial

    def measure(self, model: str) -> Measure:
        """Return what the score needs of a model's fit."""
        return self.under(model).measure

    def _plain_test(self, model: str) -> Test:
        return Test([Problem(*split, model) for split in self._splits], self.exempt)

    @property
    def _by_default(self) -> bool:
        """Whether the regressor and the test are ours to improve on."""
        default = isinstance(self.parts.scorer, Debiased) and self.data.regress_on_x
        return default and name_of(self.options.regressor) == Options.regressor

    @cached_property
    def _misses_mean(self) -> bool:
        regression = self.regression
        return any(
            leaves_signal(regression.inputs, y - regression.mean(y).prediction, regression.folds)
            for y in self.data.y.values.T
        )

    @cached_property
    def _fails_where_sparse(self) -> bool:
        means = map(self.regression.mean, self.data.y.values.T)
        return any(fails_where_sparse(self.regression.inputs, mean) for mean in means)

    @cached_property
    def _flexible(self) -> Direction:
        """The same direction, with trees taken in as any plugin's regressor is."""
        parts = replace(self.parts, regressor=BoostedTrees())
        return Direction(self.data, self.options, parts)

    @cached_property
    def residuals(self) -> Array:
        """The residuals of the mean, in sample and whatever the model."""
        return np.column_stack(
            [y - self.regression.mean(y).in_sample for y in self.data.y.values.T]
        )

    @cached_property
    def exempt(self) -> Exemption | None:
        """Why this direction fits without a test, if it does."""
        if self.data.y.labelled.any():
            return Exemption.LABELS
        return Exemption.NOISE_FREE if self._noise_free() else None

    def _noise_free(self) -> bool:
        """Whether y is a function of the inputs, so that the residuals are only numerical error."""
        inputs, values = self.regression.inputs, self.data.y.values
        y = self.regression.sample(values)
        spreads = np.quantile(np.abs(y - np.median(y, axis=0)), 0.75, axis=0)

        def vanish(residuals: Array) -> bool:
            sizes = np.abs(self.regression.sample(residuals))
            quantiles = np.quantile(sizes / np.where(spreads > 0, spreads, 1), (0.5, 0.9), axis=0)
            small = (quantiles.max(axis=1) < _NOISE_FREE).all()
            return bool(small and sizes.mean() < _NOISE_FREE_MEAN)

        # The fit in sample comes free, and nearly always settles it.
        if vanish(self.residuals / 3):
            predictions = [self.regression.mean(column).prediction for column in values.T]
            if vanish(values - np.column_stack(predictions)):
                return True
        return inputs.shape[1] == y.shape[1] == 1 and _monotone(inputs[:, 0], values[:, 0])


def _monotone(x: Array, y: Array) -> bool:
    """Whether many distinct points lie in exactly the same order, which noise would upset.

    A steep function leaves the smoother an error, which would pass for noise and draw an arrow.
    """
    order = np.argsort(x)
    across, up = np.diff(x[order]), np.diff(y[order])
    up = up * np.sign(up.sum())
    in_order = (np.sign(across) == np.sign(up)).all()
    return bool(in_order and np.count_nonzero(across) >= _FEWEST_MONOTONE)
