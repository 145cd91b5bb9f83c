"""The noise model of one direction, cross-fitted. Everything is computed on first use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from anmcheck.core import exact
from anmcheck.core.design import Design, kernel_design
from anmcheck.core.folds import Folds
from anmcheck.core.noise import NoiseFit, fit_additive, fit_location_scale, resist_outliers
from anmcheck.errors import DataError, PluginError
from anmcheck.fitting.parts import LinearSmoother, Parts, fit_predict, fresh_copy
from anmcheck.inputs.options import Options, name_of
from anmcheck.inputs.variables import Array, Variable, join

_FEWEST_IN_SPLIT = 8
_SAMPLE_ROWS = 20_000


@dataclass(frozen=True)
class Data:
    """The variables of one test."""

    x: Variable
    y: Variable
    covariates: Variable | None = None
    regress_on_x: bool = True


class Fitted:
    """Folds, fits and residuals. It is additive, or adds a scale to an `additive` fit."""

    def __init__(
        self, data: Data, options: Options, parts: Parts, repeat: int, additive: Self | None
    ) -> None:
        self.data, self.options, self.parts, self._repeat = data, options, parts, repeat
        self._additive: Self | None = additive
        self.model = "additive" if additive is None else "location-scale"
        self.draws = options.draws
        self.rng = self.generator(1)

    @property
    def x(self) -> Array:
        """The standardised x, of shape (n, d)."""
        return self.data.x.values

    @property
    def y(self) -> Array:
        """The standardised y, of shape (n, d)."""
        return self.data.y.values

    @property
    def covariates(self) -> Array | None:
        """The standardised covariates, if there are any."""
        return None if self.data.covariates is None else self.data.covariates.values

    @cached_property
    def residuals(self) -> Array:
        """The out-of-fold residuals, divided by the fitted scale in the location-scale model."""
        return self.folds.gather(self.noise)

    @property
    def fold(self) -> Array:
        """The fold of each row."""
        return self.folds.labels

    def generator(self, purpose: int) -> np.random.Generator:
        """Return a random stream that depends only on the seed, the repeat and the purpose."""
        return np.random.default_rng([self.options.seed, self._repeat, purpose])

    def sample(self, rows: Array) -> Array:
        """Return a random sample of rows that is large enough for any summary."""
        return np.asarray(rows[self.folds.sample(_SAMPLE_ROWS)])

    def with_scale(self) -> Self:
        """Return the location-scale problem, which starts from this additive fit."""
        return type(self)(self.data, self.options, self.parts, self._repeat, self)

    @cached_property
    def folds(self) -> Folds:
        """The split of the rows."""
        if self._additive is not None:
            return self._additive.folds
        n, count = len(self.y), self.options.folds
        share = self.options.train_share or getattr(self.parts.scorer, "train_share", None)
        if self.options.path == "gram" and n > exact.MOST_ROWS:
            raise DataError(f"the gram path takes {exact.MOST_ROWS} rows, not {n}; use low-rank")
        if share is None:
            if n < count:
                raise DataError(f"too few rows: {n} cannot fill {count} folds")
            return Folds.cross(n, count, self.generator(0))
        if n * min(share, 1 - share) < _FEWEST_IN_SPLIT:
            raise DataError(f"too few rows: each side of the split needs {_FEWEST_IN_SPLIT}")
        return Folds.single(n, share, self.generator(0))

    @cached_property
    def inputs(self) -> Array:
        """The regression's inputs, W."""
        own = [self.data.x] if self.data.regress_on_x else []
        return join(own + ([] if self.data.covariates is None else [self.data.covariates])).values

    @cached_property
    def design(self) -> Design:
        """The default design, which also fits the scale for any regressor."""
        if self._additive is not None:
            return self._additive.design
        return kernel_design(self.inputs, self.folds)

    @cached_property
    def fits(self) -> list[NoiseFit]:
        """The noise model of each column of y."""
        folds, regressor = self.folds, self.parts.regressor
        if self._additive is not None:
            pairs = zip(self.y.T, self._additive.fits, strict=True)
            return [fit_location_scale(self.design, folds, folds.spread(y), f) for y, f in pairs]
        if not isinstance(regressor, LinearSmoother):
            return [self._cross_fit(y) for y in self.y.T]
        default = regressor.design is kernel_design
        design = self.design if default else regressor.design(self.inputs, folds)
        return [fit_additive(design, folds, folds.spread(y)) for y in self.y.T]

    def _cross_fit(self, y: Array) -> NoiseFit:
        labels, residuals, trains = self.fold, np.empty_like(y), self.folds.trains
        for training in np.unique(trains, axis=0):
            train, new = training[labels] > 0, (trains == training).all(axis=1)[labels]
            name = name_of(self.options.regressor)
            try:
                estimator = fresh_copy(self.parts.regressor, self.options.seed)
            except Exception as error:
                raise PluginError(f"the regressor {name!r} cannot be copied: {error}") from error
            inputs = self.inputs
            residuals[new] = y[new] - fit_predict(
                estimator, name, inputs[train], y[train], inputs[new]
            )
        return NoiseFit(self.folds.spread(residuals), np.ones(self.folds.index.shape))

    @cached_property
    def noise(self) -> Array:
        """The residuals, in blocks."""
        return np.stack([fit.noise for fit in self.fits], axis=-1)

    @cached_property
    def robust_fits(self) -> list[NoiseFit]:
        """The fits behind the whitened statistic. Location-scale fits are robust already."""
        if self._additive is not None:
            return self.fits
        pairs = zip(self.fits, self.y.T, strict=True)
        return [resist_outliers(fit, self.folds.spread(y)) for fit, y in pairs]

    @cached_property
    def standardised(self) -> Array:
        """The robust fits' noise, without the widening that the regression's own error causes."""
        return np.stack([fit.noise / fit.inflation for fit in self.robust_fits], axis=-1)
