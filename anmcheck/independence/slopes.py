"""What a parent does to a node, with the other parents held: its slope, its curve and its share.

All come from the default regression f of the node on its parents. The slope is

    mean(w (f' + a (y - f))) / mean(w),

where w are the rows' weights. The second term takes the regression's first-order error out again:
a is the derivative's Riesz representer, fitted in the same basis (Chernozhukov, Newey and Singh,
2022) and on the same rows (Hirshberg and Wager, 2021). The interval is from cross-fitted residuals.
The curve adds up the regression's local changes (Apley and Zhu, 2016), so it never asks for a case
that is unlike all the rows.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from anmcheck.core.likelihoods.bases import LeastSquares, given_functions, predictor_of
from anmcheck.core.smoothing.bases import kernel_basis
from anmcheck.core.smoothing.crossfit import fold_coefficients, fold_gains
from anmcheck.core.smoothing.design import Dense, Design
from anmcheck.core.smoothing.ridge import Solver, Weighted, smooth
from anmcheck.fitting.regression import Data, Regression
from anmcheck.inputs.arrays import ROUNDING, TINY, Array
from anmcheck.inputs.dependence import Dependence, LaggedUnits
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import FEWEST_ROWS, Variable, join
from anmcheck.plugins.loading import load_parts

MOST_ROWS = 20_000
_LEAST_STEP = 1e-4  # in deviations; a difference over less would be lost in rounding
_UNDERSMOOTHING = 4.0  # times the kernels' weights, for the representer
_LEAST_WEIGHT = 0.05  # so that it also corrects a curve too faint for the regression to take up
_LINE_WEIGHT = 10.0  # so large that no straight term is shrunk, even that of a rare label
_NEARLY_FIXED = 0.02  # of a parent's variance, left by the others
_LEAST_OVERLAP = 0.05  # the share of a label's rows that are taken for the other's
_CURVE_POINTS = 25
_MONOTONE = 0.15  # a curve may go back by this share of its range, as a fitted one does by chance
_OWN_SHARE = 0.25  # of its strength; a source with less in its own curve acts through products


class Sign(StrEnum):
    """Which way the target moves as the source rises."""

    RISES = "+"
    FALLS = "-"
    MIXED = "mixed"

    @property
    def opposite(self) -> Sign:
        """The sign as the source falls."""
        return {Sign.RISES: Sign.FALLS, Sign.FALLS: Sign.RISES}.get(self, self)


class Slope(NamedTuple):
    """An estimate in the user's units, with its 95% interval."""

    value: float
    low: float
    high: float

    def times(self, factor: float) -> Slope:
        """Return it for so many units."""
        return Slope(self.value * factor, *sorted((self.low * factor, self.high * factor)))


class Curve(NamedTuple):
    """What a source adds to its target on each row, in the user's units or as labels' numbers."""

    source: Array
    fitted: Array
    partial: Array  # the same, plus the target's noise


class NodeFit:
    """A node's regression on its parents, which are named by their places. It runs on the host."""

    def __init__(
        self,
        node: Variable,
        parents: Sequence[Variable],
        seed: int,
        weights: Array | None = None,
        leading: int = 0,
    ) -> None:
        """Slopes are for the population that the rows' `weights` stand for.

        If the parents are too many for each to have a curve, so many `leading` ones get theirs.
        """
        self._node, self._parents, self._seed, self._leading = node, parents, seed, leading
        weights = np.ones(len(node.values)) if weights is None else weights / weights.max()
        self._weights = weights * weights.sum() / (weights @ weights)
        self.effective_rows = float(self._weights.sum())  # Kish's effective sample size
        self._target = node.dependence.within(node.values)
        self._starts = np.cumsum([0, *(parent.values.shape[1] for parent in parents)])
        self._own_parts: dict[int, Array] = {}

    def strength(self, sources: Sequence[int]) -> float:
        """Return the share of the node's variance that some parents explain beyond the others."""
        whole = self._unexplained(range(len(self._parents)))
        if not self._node.labelled.any():
            whole = min(whole, float(self._fit.variance / self._target.var()))
        others = [place for place in range(len(self._parents)) if place not in sources]
        return max(self._unexplained(others) - whole, 0.0)

    def slope(self, sources: Sequence[int]) -> Slope | None:
        """Return the change for one unit more of each of some parents, such as a series' lags.

        Three or more labels have no units, and so no slope. Nor has a curve that zigzags through
        every row, since nothing then says how it runs between them.
        """
        ends = (self._node, *(self._parents[place] for place in sources))
        if any(end.labelled.any() for end in ends):
            return None
        if self._fit.variance < ROUNDING and Sign.MIXED in map(self.sign, sources):
            return None
        terms = [self._fit.terms(self._fit.derivatives(self._starts[place])) for place in sources]
        return self._estimate(terms, [1 / end.scale[0] for end in ends[1:]])

    def contrast(self, source: int, label: int, base: int) -> Slope | None:
        """Return the change from one of a parent's labels, the `base`, to another."""
        if not self._parents[source].labelled.any():
            slope = self.slope([source])
            return slope and slope.times(label - base)
        start, stop = self._starts[source : source + 2]
        high, low = (self._fit.at_label(start, stop, each) for each in (label, base))
        return self._estimate([self._fit.terms(high - low)], [1.0])

    def is_nearly_fixed(self, source: int, labels: Sequence[int] = ()) -> bool:
        """Whether the other parents all but determine one, or which of two labels it has.

        Each is also tried alone, since its curve can then be finer.
        """
        values = self._parents[source].values
        rows, column = np.ones(len(values), bool), 0
        if values.shape[1] > 1:
            rows, column = np.isin(values.argmax(axis=1), labels), labels[0]
        others = [each.values[rows] for at, each in enumerate(self._parents) if at != source]
        target = values[rows, column : column + 1]
        return any(_fixes(inputs, target) for inputs in (others, *([each] for each in others)))

    def curve(self, source: int) -> Curve:
        """Return a parent's curve. A node of labels is shown as it is."""
        node, parent = self._node, self._parents[source]
        across = parent.in_units(parent.values)
        if node.labels:
            return Curve(across, node.in_units(node.values), node.in_units(node.values))
        own = self._own_part(source)[:, None]
        return Curve(across, node.in_units(own), node.in_units(own + self._fit.residuals))

    def sign(self, source: int, errors: float = 0.0) -> Sign:
        """Read the curve between the source's outer twentieths, where it is well determined.

        It may go back by so many more `errors`, each that of a mean of the noise.
        """
        parent = self._parents[source]
        if self._node.labelled.any() or parent.labelled.any():
            return Sign.MIXED
        own = self._own_part(source)
        if own.var() <= _OWN_SHARE * self.strength([source]) * self._target.var():
            return Sign.MIXED
        places = (np.linspace(0.05, 0.95, _CURVE_POINTS) * len(own)).astype(int)
        ordered = own[np.argsort(parent.values[:, 0], kind="stable")]
        curve = ordered[places] if np.ptp(ordered[places]) > ROUNDING else ordered
        error = np.sqrt(self._fit.variance / self.effective_rows)
        allowed = _MONOTONE * np.ptp(curve) + errors * error
        if (np.maximum.accumulate(curve) - curve).max() < allowed:
            return Sign.RISES
        if (curve - np.minimum.accumulate(curve)).max() < allowed:
            return Sign.FALLS
        return Sign.MIXED

    @functools.cached_property
    def _fit(self) -> _SlopeFit:
        inputs, leading = join(self._parents), int(self._starts[self._leading])
        return _SlopeFit(self._node, inputs, self._seed, self._weights, leading)

    def _own_part(self, source: int) -> Array:
        if source not in self._own_parts:
            self._own_parts[source] = self._fit.accumulated(*self._starts[source : source + 2])
        return self._own_parts[source]

    def _unexplained(self, places: Sequence[int]) -> float:
        inputs = [self._parents[place].values for place in places]
        return _unexplained(self._target, inputs, self._node.dependence)

    def _estimate(self, terms: Sequence[_Terms], units: Sequence[float]) -> Slope | None:
        """Add up some estimates. Student's interval has Satterthwaite's degrees of freedom.

        It is None if the margin, over one deviation of a parent, passes the node's whole range.
        """
        shares, scales = self._weights / self._weights.sum(), np.array(units) / max(units)
        changes = np.column_stack([each.changes for each in terms]) * scales
        loadings = np.column_stack([each.loadings for each in terms]) * scales
        value = float(shares @ changes.sum(axis=1) + scales @ [each.correction for each in terms])
        parts = np.hstack([changes, loadings * self._fit.out_of_fold]) * shares[:, None]
        dependence = self._node.dependence.for_means()
        deviation, freedom = dependence.error_of_total(parts - np.outer(shares, parts.sum(axis=0)))
        squares = (shares * loadings.sum(axis=1)) ** 2
        freedom = min(freedom, 1 / np.sum((squares / (squares.sum() + TINY)) ** 2))
        reach = float(stdtrit(freedom, 0.975) * deviation)
        if not reach < np.ptp(self._node.values):
            return None
        return Slope(value, value - reach, value + reach).times(
            float(self._node.scale[0] * max(units))
        )


def _least_squares(inputs: Sequence[Array], dependence: Dependence) -> LeastSquares:
    functions = given_functions([predictor_of(each) for each in inputs])
    return LeastSquares([dependence.within(each) for each in functions], dependence.n)


def _unexplained(target: Array, inputs: Sequence[Array], dependence: Dependence) -> float:
    """Return one less the adjusted R² of least squares on a few functions of some inputs."""
    fit = _least_squares(inputs, dependence)
    share = float((target - fit(target)).var(axis=0).sum() / target.var(axis=0).sum())
    return min(share * dependence.free / max(dependence.free + 1 - fit.parameters, 1), 1.0)


def _fixes(inputs: Sequence[Array], target: Array) -> bool:
    """Whether some inputs leave a column next to no variance, or tell its two values apart."""
    dependence, is_high = Dependence(len(target)), target == target.max()
    if _unexplained(target, inputs, dependence) < _NEARLY_FIXED:
        return True
    if len(np.unique(target)) > 2 or min(is_high.sum(), (~is_high).sum()) < FEWEST_ROWS:
        return False
    seems_high = _least_squares(inputs, dependence)(is_high.astype(float)) > 1 / 2
    return bool(max(np.mean(~seems_high[is_high]), np.mean(seems_high[~is_high])) < _LEAST_OVERLAP)


class _Terms(NamedTuple):
    """The parts of an estimate, on standardised columns."""

    changes: Array  # of the regression, on each row
    loadings: Array  # how far each row's noise moves the estimate, for its share of the weights
    correction: float


class _SlopeFit:
    """The regression of one column, and the correction of any mean change in it."""

    def __init__(
        self, node: Variable, inputs: Variable, seed: int, weights: Array, leading: int
    ) -> None:
        options, dependence = Options(seed=seed), node.dependence
        dealt = replace(node, dependence=dependence.for_interpolation())
        folds = Regression(Data(inputs, dealt), options, load_parts(options)).folds
        self._inputs, self._weights = inputs, weights
        design, self._basis = kernel_basis(inputs.values, folds, None, leading)
        self._functions = self._regressors = self._basis(inputs.values)
        if isinstance(dependence, LaggedUnits):  # only what moves within the units counts
            self._regressors = dependence.within(self._functions) + self._functions.mean(axis=0)
            design = Design.of(folds.split, Dense(folds.deal(self._regressors)), design.priors)
        self._priors, target = design.priors, folds.deal(dependence.within(node.values))
        rows = Weighted.of(design, folds.deal(weights) if np.ptp(weights) else None, weights.mean())
        self._whole = fit = smooth(design, target[:, 0], rows=rows)
        self.variance = float(fit.variance) * (dependence.n - 1) / max(dependence.free, 1)
        self.residuals = folds.collect(target - fit.in_sample[:, None])
        gains = fold_gains(design, rows, fit.solver.root)
        projected = design.project(target * rows.weights[:, None])
        predictions = design.predict(fold_coefficients(design, gains, projected))
        self.out_of_fold = folds.collect(target - predictions)

    def derivatives(self, column: int) -> Array:
        """Return each basis function's slope along a column, as a central difference."""
        values = self._inputs.values[:, column]
        low, high = -_step_up(-values), _step_up(values)
        changes = self._at([column], high[:, None]) - self._at([column], low[:, None])
        return np.asarray(changes / (high - low)[:, None])

    def at_label(self, start: int, stop: int, label: int) -> Array:
        """Return the basis with one label on every row, for the indicators in some columns."""
        indicators = np.eye(stop - start)[label] - self._inputs.centre[start:stop]
        return self._at(range(start, stop), indicators)

    def terms(self, changes: Array) -> _Terms:
        """Estimate the mean of a change in the regression, which is given for each basis function.

        The representer is smoothed less than the regression. Each kernel's least weight is divided
        by the variance that it gives the change, or a rough one would swamp the estimate.
        """
        fit, weights, regressors = self._whole, self._weights, self._regressors
        scaled, wanted = changes * np.sqrt(weights / weights.sum())[:, None], weights @ changes
        roughness = np.maximum(self._priors.square_traces(scaled), 1)
        amplitudes = _UNDERSMOOTHING * fit.solver.amplitudes + _LEAST_WEIGHT / roughness
        amplitudes[0] += _LINE_WEIGHT
        amplitudes = np.minimum(amplitudes, fit.rows.largest_amplitudes)
        representer = regressors @ _solved(Solver.of(self._priors, fit.rows, amplitudes), wanted)
        # What the representer leaves of the change is estimated by the regression alone.
        left = _solved(fit.solver, wanted - (weights * representer) @ regressors)
        correction = float(np.average(representer * self.residuals[:, 0], weights=weights))
        return _Terms(changes @ fit.coefficients, representer + regressors @ left, correction)

    def accumulated(self, start: int, stop: int) -> Array:
        """Return the centred curve of the parent in some columns. Labels' is their plain effect."""
        inputs, coefficients = self._inputs.values, self._whole.coefficients
        if stop - start > 1:
            without = self._at(range(start, stop), np.zeros(1))
            labels = inputs[:, start:stop].argmax(axis=1)
            heights = _means(labels, (self._functions - without) @ coefficients)
            return np.asarray(heights[labels] - heights[labels].mean())
        values, places = np.unique(inputs[:, start], return_inverse=True)
        high = np.maximum(np.append(values[1:], 0), values + _LEAST_STEP).clip(max=values[-1])[
            places
        ]
        steps = np.maximum(high - inputs[:, start], ROUNDING)
        rises = (self._at([start], high[:, None]) - self._functions) @ coefficients
        heights = np.append(0, np.cumsum(_means(places, rises / steps)[:-1] * np.diff(values)))
        return np.asarray(heights[places] - heights[places].mean())

    def _at(self, columns: Sequence[int], values: Array) -> Array:
        """Return the basis on the rows, with other values in some columns."""
        inputs = self._inputs.values.copy()
        inputs[:, columns] = values
        return self._basis(inputs)


def _step_up(column: Array) -> Array:
    """Return the upper end of each row's difference.

    It is IQR / n^(1/3) further on, whose bias vanishes faster than the error, and at least the next
    value. For m tied rows that is the median of the next m, or else a pile of rows, such as the
    zeros of a dose, would be compared with a handful.
    """
    ordered, count = np.sort(column), len(column)
    first, beyond = (np.searchsorted(ordered, column, side) for side in ("left", "right"))
    neighbours = ordered[beyond + (np.minimum(beyond - first, count - beyond) - 1) // 2]
    step = max(np.ptp(np.quantile(column, (0.25, 0.75))) / count ** (1 / 3), _LEAST_STEP)
    return np.asarray(np.maximum(neighbours, column + step).clip(max=ordered[-1]))


def _solved(solver: Solver, projected: Array) -> Array:
    """Take B' W y to a ridge regression's coefficients."""
    posterior = solver.posterior
    return np.asarray(posterior @ (projected @ posterior))


def _means(groups: Array, values: Array) -> Array:
    return np.asarray(np.bincount(groups, values) / np.bincount(groups).clip(1))
