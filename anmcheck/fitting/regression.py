"""The folds and regressions of one direction, which its noise models share."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmcheck.core.folds import Folds
from anmcheck.core.sharing import content_key
from anmcheck.core.smoothing.design import Design, kernel_design, spread_design
from anmcheck.core.smoothing.ridge import Smoother, fit_smoother
from anmcheck.errors import DataError, PluginError
from anmcheck.fitting.parts import Estimator, LinearSmoother, Parts, fit_predict, fresh_copy
from anmcheck.inputs import limits
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.options import Options, name_of
from anmcheck.inputs.variables import Variable, join

_FEWEST_IN_SPLIT = 8
_SAMPLE_ROWS = 20_000


@dataclass(frozen=True)
class Data:
    """The variables of one test."""

    x: Variable
    y: Variable
    covariates: Variable | None = None
    regress_on_x: bool = True


class Regression:
    """Cross-fits targets on the inputs. Everything is computed on first use, and only once.

    Noise models may rely on `inputs`, `mean` and `smooth`. The rest may change.
    """

    def __init__(self, data: Data, options: Options, parts: Parts, repeat: int = 0) -> None:
        self.data, self.options, self.parts, self._repeat = data, options, parts, repeat
        self._predictions: dict[Hashable, Array] = {}
        self._means: dict[Hashable, Smoother] = {}

    def generator(self, purpose: int) -> np.random.Generator:
        """Return a random stream that depends only on the seed, the repeat and the purpose."""
        return np.random.default_rng([self.options.seed, self._repeat, purpose])

    def sample(self, rows: Array) -> Array:
        """Return a random sample of rows that is large enough for any summary."""
        return np.asarray(rows[self.folds.order[:_SAMPLE_ROWS]])

    @cached_property
    def folds(self) -> Folds:
        """The split of the rows."""
        n, count = len(self.data.y.values), self.options.folds
        share = self.options.train_share or getattr(self.parts.scorer, "train_share", None)
        if self.options.path == "gram" and n > limits.GRAM_ROWS:
            raise DataError(f"the gram path takes {limits.GRAM_ROWS} rows, not {n}; use low-rank")
        if share is None:
            if n < count:
                raise DataError(f"too few rows: {n} cannot fill {count} folds")
            return Folds.cross(self.data.y.dependence, count, self.generator(0))
        if n * min(share, 1 - share) < _FEWEST_IN_SPLIT:
            raise DataError(f"too few rows: each side of the split needs {_FEWEST_IN_SPLIT}")
        return Folds.single(n, share, self.generator(0))

    @cached_property
    def inputs(self) -> Array:
        """The regression's inputs, W."""
        causes = [self.data.x] if self.data.regress_on_x else []
        return join(
            causes + ([] if self.data.covariates is None else [self.data.covariates])
        ).values

    @cached_property
    def _design(self) -> Design:
        return kernel_design(self.inputs, self.folds)

    def smooth(self, target: Array) -> Smoother:
        """Fit a target with the default regressor, whichever one the user chose."""
        return fit_smoother(self._design, target)

    def spread(self, target: Array) -> Smoother:
        """Fit a log scale, which the rows show far less plainly than a mean."""
        return fit_smoother(self._spread_design, target)

    @cached_property
    def _spread_design(self) -> Design:
        return self._design if self.inputs.shape[1] == 1 else spread_design(self.inputs, self.folds)

    def mean(self, target: Array) -> Smoother:
        """Fit a target with the user's regressor, as a linear smoother that is cheap to refit.

        Any other regressor is cross-fitted once, and its prediction is one more input of the
        default smoother, which then also takes up its smooth errors.
        """
        key, regressor = content_key(target), self.parts.regressor
        if key not in self._means:
            if not isinstance(regressor, LinearSmoother):
                design = self._design.with_column(self.predict(target))
            elif regressor.design is kernel_design:
                design = self._design
            else:
                design = regressor.design(self.inputs, self.folds)
            self._means[key] = fit_smoother(design, target)
        return self._means[key]

    def predict(self, target: Array) -> Array:
        """Return the out-of-fold prediction of the user's regressor itself."""
        if isinstance(self.parts.regressor, LinearSmoother):
            return self.mean(target).prediction
        if (key := content_key(target)) not in self._predictions:
            self._predictions[key] = self._cross_fit(self.parts.regressor, target)
        return self._predictions[key]

    def _cross_fit(self, regressor: Estimator, y: Array) -> Array:
        labels, result, trains = self.folds.labels, np.empty_like(y), self.folds.trains
        name, inputs = name_of(self.options.regressor), self.inputs
        for training in np.unique(trains, axis=0):
            train, new = training[labels] > 0, (trains == training).all(axis=1)[labels]
            try:
                estimator = fresh_copy(regressor, self.options.seed)
            except Exception as error:
                raise PluginError(f"the regressor {name!r} cannot be copied: {error}") from error
            result[new] = fit_predict(estimator, name, inputs[train], y[train], inputs[new])
        return result
