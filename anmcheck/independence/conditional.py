"""The test that two variables are independent given others, with an error of second order.

Each variable is fitted on the given ones, and its features are cleared of what those explain. The
products of the two sides' features then have a mean that is the product of two errors (Shah and
Peters, 2020). Products with the given variables find links that average out (Scheidegger, Hörrmann
and Bühlmann, 2022). Neither side ever sees the other, which is why they may be fitted in sample.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from scipy.special import gammaln

from anmcheck.core.cache import cached, content_key
from anmcheck.core.folds import Folds
from anmcheck.core.likelihoods.bases import (
    LeastSquares,
    Predictor,
    contrasts_of,
    given_functions,
    is_light_tailed,
    light_tailed,
    normal_scores,
    predictor_of,
    products,
)
from anmcheck.core.likelihoods.gains import entropy, gaussian_entropy
from anmcheck.core.likelihoods.quickfit import Predictors
from anmcheck.core.runtime import DEVICE_ROWS, on_host, present_device
from anmcheck.core.smoothing.bases import fine_basis
from anmcheck.core.smoothing.close import CloseFit, fit_closely
from anmcheck.core.smoothing.design import Design
from anmcheck.core.statistics.laws import log_combined
from anmcheck.fitting.parts import Parts
from anmcheck.fitting.quick.sample import within_units
from anmcheck.fitting.regression import Data, Regression, whole_folds
from anmcheck.independence.association import Association
from anmcheck.inputs.arrays import TIE_DIGITS, Array
from anmcheck.inputs.dependence import Dependence, Lagged, LaggedUnits
from anmcheck.inputs.options import Options, name_of
from anmcheck.inputs.variables import Variable, join

Correction = Callable[[Array], Array]  # of the columns that are fitted
Kept = TypeVar("Kept")

_ROWS_A_PRODUCT = 20
_NOTHING_LEFT = 1e-7  # of a variable's variance; below it, the residuals are numerical error


class Side(NamedTuple):
    """A variable's features, cleared of what its own fit on the given variables explains."""

    noise: Association | None  # None if the given variables leave nothing of it
    functions: Predictor  # of its value
    freedom: float  # the parameters that its fit used up
    log_orders: float  # of the ways to arrange its values, one of which chance must give

    def log_pvalue(self, cause: Side) -> float | None:
        """Test the level and the spread of this side's noise against the other's functions.

        It is None if the given variables fix the cause, which may then act in their place.
        """
        if self.noise is None:
            return 0.0
        if cause.noise is None:
            return None
        log_pvalue = self.noise.log_pvalue(cause.functions, min(self.freedom, cause.freedom))
        return max(log_pvalue, -min(self.log_orders, cause.log_orders))

    def log_pvalue_both_ways(self, other: Side) -> float:
        """Test two sides where neither is known to be the effect."""
        return log_combined([self.log_pvalue(other) or 0.0, other.log_pvalue(self) or 0.0])

    def quick_log_pvalue(self, cause: Predictor) -> float:
        """Test against a variable that was not fitted. That may only propose a link."""
        return 0.0 if self.noise is None else self.noise.log_pvalue(cause)


class Given:
    """Fits any variables on the same others, and the same rows."""

    def __init__(
        self, variables: Sequence[Variable], dependence: Dependence, options: Options, parts: Parts
    ) -> None:
        self._variables, self._dependence = variables, dependence
        self._options, self._parts = options, parts
        predictors = [self.predictor(variable) for variable in variables]
        self._low_order = [predictor.low_order for predictor in predictors]
        self._bases = [predictor.basis for predictor in predictors]
        self._effective_share = min(
            (self._share_for(each[:, :1]) for each in self._low_order), default=1.0
        )
        self._functions = given_functions(predictors, self._effective_share)

    def predictor(self, variable: Variable) -> Predictor:
        """Return a variable's functions as they are."""
        if isinstance(self._dependence, LaggedUnits):
            return within_units(variable.values, self._dependence)
        return predictor_of(variable.values)

    def fits(
        self, variable: Variable, close: bool = True, corrected: Correction | None = None
    ) -> tuple[list[CloseFit], Array]:
        """Fit one column, or a few contrasts of one of labels. Also returns the residuals."""
        targets = (
            variable.values if self._suits_its_scale(variable) else contrasts_of(variable.values)
        )
        targets = corrected(targets) if corrected else targets
        targets = without_levels(targets, self._variables, self._dependence)
        fit = self.fit if close else self._least_squares
        fits = [fit(variable, target) for target in targets.T]
        return fits, self._dependence.within(targets - np.column_stack([fit.mean for fit in fits]))

    def mean_side(self, variable: Variable, corrected: Correction | None = None) -> Association:
        """Return a test of a variable's mean alone, after least squares."""
        _, residuals = self.fits(variable, False, corrected)
        return Association(residuals, None, self._functions, [], self._dependence)

    def side(self, variable: Variable, close: bool, corrected: Correction | None = None) -> Side:
        """Return the features of one column, or of one of labels.

        Unless it is `close`, the fit is by least squares on a few functions of each given variable.
        """
        within, n = self._dependence.within, self._dependence.n
        fits, residuals = self.fits(variable, close, corrected)
        # In most noise models, the mean of any feature is a function of the variable's own mean.
        means = (predictor_of(fit.mean.round(TIE_DIGITS)[:, None]) for fit in fits)
        along = [given_functions([mean], self._effective_share)[0] for mean in means]
        known = LeastSquares([within(c) for c in (*along, *(fit.columns for fit in fits))], n)

        trust = np.min([fit.trust for fit in fits], axis=0)[:, None]

        def cleared(columns: Array) -> Array:
            return np.asarray(trust * (within(columns) - known(within(columns))))

        locations, sizes, noise = trust * residuals, None, residuals
        if not variable.coarse:
            noise = Predictors([], self._low_order, n, n).evened(residuals, fits[0].mean)
        if not variable.categorical:
            scores = normal_scores(noise[:, 0].round(9))[:, None]
            sizes = cleared(np.abs(scores))
            if not variable.coarse:  # the ranks of a coarse variable's residuals follow its mean
                locations = cleared(scores)
        # The first functions are those that were fitted.
        basis, low_order, is_label = self.predictor(variable)
        basis, low_order = (
            np.hstack([locations, cleared(each[:, len(fits) :])])[:, : each.shape[1]]
            for each in (basis, low_order)
        )
        functions = Predictor(basis, low_order, is_label)
        freedom = max(fit.freedom for fit in fits)
        log_orders = float(gammaln(n + 1) - gammaln(variable.counts + 1).sum())
        if residuals.var(axis=0).max() < _NOTHING_LEFT:
            return Side(None, functions, freedom, log_orders)
        association = Association(
            basis if is_label else locations,
            sizes,
            self._functions,
            self._low_order,
            self._dependence,
            self._bases,
            self._effective_share,
        )
        return Side(association, functions, freedom, log_orders)

    def _share_for(self, noise: Array) -> float:
        """Return effective rows / rows for a fit with this noise. With lags, it is one."""
        if isinstance(self._dependence, Lagged):
            return 1.0
        rising = np.column_stack([each[:, 0] for each in self._low_order])
        return 1 / float(self._dependence.inflation(noise - noise.mean(), rising).max())

    def _suits_its_scale(self, variable: Variable) -> bool:
        """Whether a skewed or heavy-tailed column is likelier as it is than as normal scores.

        That is so where its tails come from the given variables, and not from its noise.
        """
        values = variable.values
        if variable.coarse or values.shape[1] > 1 or not self._variables or is_light_tailed(values):
            return False
        plain = LeastSquares([*self._functions, self._raw_terms], len(values))
        as_it_is, as_scores = (
            entropy(each) - gaussian_entropy(each - plain(each))
            for each in (values[:, 0], light_tailed(values)[:, 0])
        )
        return as_it_is > as_scores

    @cached_property
    def _raw_terms(self) -> Array:
        """The given columns as they are, with their products if the rows can bear those."""
        lines = [each.values for each in self._variables if not each.labelled.any()]
        n, pairs = self._dependence.n, products(lines)
        is_bearable = (len(lines) + len(pairs)) * _ROWS_A_PRODUCT <= n
        return np.hstack([np.empty((n, 0)), *lines, *(pairs if is_bearable else ())])

    @cached_property
    def _inputs(self) -> Array:
        columns = (
            each.values if each.labelled.any() else light_tailed(each.values)
            for each in self._variables
        )
        return np.hstack(list(columns))

    @cached_property
    def _design(self) -> tuple[Folds, Design]:
        folds = whole_folds(self._dependence, self._options.seed)
        return folds, fine_basis(self._inputs, folds).design

    def _least_squares(self, variable: Variable, target: Array) -> CloseFit:
        """The test counts these functions among its own, so the fit uses up no more rows."""
        nothing, within = np.empty((len(target), 0)), self._dependence.within
        is_heavy_tailed = self._variables and not (
            variable.coarse or is_light_tailed(target[:, None])
        )
        fit = LeastSquares(
            [*self._functions, self._raw_terms if is_heavy_tailed else nothing], len(target)
        )
        mean = fit(within(target[:, None])[:, 0])
        return CloseFit(mean, nothing, 0 * target, 1 + 0 * target, 0.0)

    def fit(self, variable: Variable, target: Array) -> CloseFit:
        """Fit a function of a variable. Any regressor but the default is offered as a column."""
        offered = np.empty((len(target), 0))
        if not self._variables:
            return self._least_squares(variable, target)
        if name_of(self._options.regressor) != Options.regressor:
            data = Data(join(self._variables), variable)
            offered = Regression(data, self._options, self._parts).predict(target)[:, None]
        if not (variable.coarse or is_light_tailed(target[:, None])):
            offered = np.hstack([offered, self._raw_terms])
        left = target - LeastSquares(self._low_order, len(target))(target)
        share = self._share_for(left[:, None])
        # Its steps give each fit shapes of its own, which are worth compiling only on many rows.
        with on_host() if len(target) < DEVICE_ROWS else nullcontext():
            return fit_closely(*self._design, self._inputs, target, offered, share)


class Fitter:
    """Fits variables on others under the same options. Tests share its fits through the cache."""

    def __init__(self, options: Options, parts: Parts) -> None:
        self._options, self._parts = options, parts
        is_default = name_of(options.regressor) == Options.regressor
        self._identity = options.seed if is_default else object()
        # The cache refuses long rows, so the last of each magnitude stays here for the next test.
        self._last: dict[tuple[str, int], tuple[Hashable, Any]] = {}

    def given(self, variables: Sequence[Variable], dependence: Dependence) -> Given:
        """Return what fits any variable on these."""
        build = partial(Given, variables, dependence, self._options, self._parts)
        return self._kept("given", dependence.n, (dependence, *variables), build)

    def sides(
        self, variables: Sequence[Variable], given: Sequence[Variable], close: bool = True
    ) -> list[Side]:
        """Return the side of each variable. The first is the likeliest to be asked for again."""
        first, *others = variables

        def side(variable: Variable) -> Side:
            return cached(
                (self._identity, close, variable, *given),
                lambda: self.given(given, first.dependence).side(variable, close),
            )

        own = self._kept("side", len(first.values), (close, first, *given), partial(side, first))
        return [own, *map(side, others)]

    def _kept(
        self, kind: str, rows: int, inputs: Sequence[object], compute: Callable[[], Kept]
    ) -> Kept:
        place, key = (kind, rows.bit_length()), (present_device(), *map(content_key, inputs))
        last = self._last.pop(place, None)
        if last is None or last[0] != key:
            del last  # before its successor takes as much memory
            last = key, compute()
        self._last[place] = last
        return cast(Kept, last[1])


def without_levels(values: Array, given: Sequence[Variable], units: Dependence) -> Array:
    """Take from some columns what each unit of a panel has of its own, beyond some variables."""
    if not isinstance(units, LaggedUnits):
        return values
    if not given:
        return units.within(values)
    functions = np.hstack(given_functions([predictor_of(variable.values) for variable in given]))
    fit = LeastSquares([units.within(functions)], units.n)
    left = values - functions @ fit.coefficients(units.within(values))[1:]
    return np.asarray(values - units.means(left)[units.units])
