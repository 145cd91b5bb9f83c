"""One direction of a pair: what its noise models share."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from anmcheck.errors import DataError
from anmcheck.fitting.features import InputFeatures
from anmcheck.fitting.parts import Parts
from anmcheck.fitting.problem import Problem
from anmcheck.fitting.regression import Data, Regression
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.options import Options
from anmcheck.pairs.test import Test

_NOISE_FREE = (2e-5, 2e-4)  # bounds on the median and 90th percentile of |residual| / spread of y


class Direction:
    """y on x, on each of the repeated fold splits."""

    def __init__(self, data: Data, options: Options, parts: Parts) -> None:
        if data.y.labelled.any() and not options.automatic:
            raise DataError(
                f"{data.y.name} holds labels, so it cannot be the effect in a noise model; "
                "to compare its groups, use it as x in `anmcheck test` or goodness_of_fit"
            )
        regressions = [Regression(data, options, parts, i) for i in range(options.repeats)]
        self._splits = [(regression, InputFeatures(regression)) for regression in regressions]
        self.data, (self.regression, self.features) = data, self._splits[0]
        self._tests: dict[str, Test] = {}

    def under(self, model: str) -> Test:
        """Return the test of a noise model."""
        if model not in self._tests:
            problems = [Problem(*split, model) for split in self._splits]
            self._tests[model] = Test(problems, self.exempt)
        return self._tests[model]

    @cached_property
    def residuals(self) -> Array:
        """The residuals of the mean, in sample and whatever the model."""
        return np.column_stack(
            [y - self.regression.mean(y).in_sample for y in self.data.y.values.T]
        )

    @cached_property
    def exempt(self) -> str | None:
        """Why this direction fits without a test, if it does."""
        return (
            "labels" if self.data.y.labelled.any() else "noise-free" if self._noise_free() else None
        )

    def _noise_free(self) -> bool:
        """Whether y is a function of the inputs, so that the residuals are only numerical error."""
        inputs, values = self.regression.inputs, self.data.y.values
        y = self.regression.sample(values)
        spreads = np.quantile(np.abs(y - np.median(y, axis=0)), 0.75, axis=0)

        def vanish(residuals: Array) -> bool:
            sizes = np.abs(self.regression.sample(residuals))
            quantiles = np.quantile(sizes / np.where(spreads > 0, spreads, 1), (0.5, 0.9), axis=0)
            return bool((quantiles.max(axis=1) < _NOISE_FREE).all() and sizes.mean() < 1e-2)

        # The fit in sample comes free, and nearly always settles it.
        if vanish(self.residuals / 3) and vanish(
            values - np.column_stack([self.regression.mean(own).prediction for own in values.T])
        ):
            return True
        return inputs.shape[1] == y.shape[1] == 1 and _monotone(inputs, values)


def _monotone(x: Array, y: Array) -> bool:
    """Whether many distinct points lie in exactly the same order, which noise would upset."""
    x, y = x[:2000, 0], y[:2000, 0]
    order = np.argsort(x)
    across, up = np.diff(x[order]), np.diff(y[order])
    up = up * np.sign(up.sum())
    return bool(np.count_nonzero(across) >= 50 and (np.sign(across) == np.sign(up)).all())
