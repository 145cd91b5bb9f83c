"""A fit that follows a mean closely, steps included, at the cost of following some noise too.

What a regression misses of two variables' means passes for a link between them, and what it takes
of their noise does not. So this fit is in sample, and smooths less than would predict best.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from anmcheck.core.folds import Folds
from anmcheck.core.likelihoods.bases import LeastSquares
from anmcheck.core.smoothing.boxes import Cuts, forward_selection
from anmcheck.core.smoothing.design import Design
from anmcheck.core.smoothing.ridge import Fit, Solver, Weighted, smooth
from anmcheck.core.stages import fetch, stage
from anmcheck.inputs.arrays import ROUNDING, TIE_DIGITS, Array

_ROUNDS = 6  # of looking for steps; those that are found let the smoother show further ones
_STEPS_A_ROUND = 12
_ROWS_A_STEP = 12  # with fewer, the steps would take the noise that sets their penalty
_PENALTY = 16.0  # in noise variances; a step that chance offers seldom gains so much
_TOLERANCE = 4.0  # in log-likelihood; the weights are then multiplied, so they may be rough
_UNDERSMOOTHING = 4.0  # times the kernels' weights, which divides the squared bias by about that


class CloseFit(NamedTuple):
    """A target's mean on each row."""

    mean: Array
    columns: Array  # the steps and other columns that it took in beside the smoother
    stepped: Array  # their part of the mean
    trust: Array  # a weight that falls from one near a step, where a row may be on its wrong side
    freedom: float  # the parameters that it used up


def fit_closely(
    folds: Folds,
    design: Design,
    inputs: Array,
    target: Array,
    offered: Array,
    effective_share: float = 1.0,
) -> CloseFit:
    """Fit a smoother, with the steps that beat their penalty and the `offered` columns unpenalised.

    There is a single fold, which trains itself. Rows that repeat each other's noise have a
    `effective_share` below one, or the fit would take that noise for signal.
    """
    smoother = _InSampleFit.tuned(folds, design, target, effective_share)
    columns, goal = smoother.projected(offered), smoother.projected(target[:, None])
    mean = smooth = smoother.mean(columns, goal)
    is_curved = inputs.shape[1] > 1 and _steps_along_itself(smoother, target)
    plane = LeastSquares([inputs], len(target))(target).round(TIE_DIGITS)
    along_inputs, boxes = Cuts(inputs), list[Array]()
    boxes += along_inputs.tree(target)
    straight = Cuts(plane[:, None], along_inputs) if inputs.shape[1] > 1 else None
    for _ in range(_ROUNDS):
        residuals = target - mean
        boxes += along_inputs.jumps(residuals)
        if straight is not None:  # a border may also cut across the inputs
            every = Cuts(mean.round(TIE_DIGITS)[:, None], straight) if is_curved else straight
            boxes += every.tree(residuals) + every.halves(residuals) + every.halves(target)
        steps = _selected_steps(smoother, columns, boxes, residuals)
        if not steps.values.size:
            break
        columns, boxes = columns.beside(steps), []
        smoother = smoother.retuned(target - columns.values @ smoother.slopes(columns, goal))
        mean = smoother.mean(columns, goal)
    trust = smoother.variance / (smoother.variance + (mean - smooth) ** 2)
    smoother, values = smoother.undersmoothed(), columns.values
    mean, stepped = smoother.mean(columns, goal), values @ smoother.slopes(columns, goal)
    return CloseFit(mean, values, stepped, trust, smoother.freedom + values.shape[1])


@dataclass(frozen=True, eq=False)
class _Columns:
    """Columns C on the rows, with B' C, which no tuning changes."""

    values: Array
    projected: Array

    def beside(self, others: _Columns) -> _Columns:
        values = np.hstack([self.values, others.values])
        return _Columns(values, np.hstack([self.projected, others.projected]))


class _InSampleFit:
    """A fit in sample, S = W W', as the host sees it: with the rows in the data's order."""

    def __init__(self, folds: Folds, design: Design, fit: Fit, effective_share: float) -> None:
        self._folds, self._design, self._fit, self.effective_share = (
            folds,
            design,
            fit,
            effective_share,
        )
        self._posterior, *numbers = _summary(fit)
        self.variance, self.freedom = map(float, fetch(numbers))
        self.count, self._root = folds.n * effective_share, fetch(self._posterior)
        self._whitened: dict[_Columns, Array] = {}

    @classmethod
    def tuned(
        cls, folds: Folds, design: Design, target: Array, effective_share: float
    ) -> _InSampleFit:
        fit = _tuned(design, folds.deal(target), np.array(effective_share), None)
        return cls(folds, design, fit, effective_share)

    def retuned(self, target: Array) -> _InSampleFit:
        return self._with(_tuned(self._design, self._folds.deal(target), None, self._fit))

    def undersmoothed(self) -> _InSampleFit:
        """Smooth less than this fit, as far as that leaves half of the rows to the test."""
        result = self._with(_scaled(self._design, self._fit, _UNDERSMOOTHING))
        while result.freedom > self.count / 2:
            result = self._with(_scaled(self._design, result._fit, 1 / _UNDERSMOOTHING))
        return result

    def left_out(self, target: Array) -> tuple[Array, Array]:
        """Return the target's residuals, and those with each row predicted from the others."""
        leverage = self._folds.collect(_leverage(self._design, self._posterior))
        residuals = target - self._folds.collect(self._fit.in_sample)
        return residuals, residuals / (1 - np.minimum(leverage, 1 - ROUNDING))

    def projected(self, values: Array) -> _Columns:
        """Make the one pass over the rows that some columns need."""
        if not values.size:
            return _Columns(values, np.empty((len(self._root), 0)))
        projected = fetch(_projected(self._design, self._folds.deal(values)))
        return _Columns(np.asarray(values, float), projected)

    def unsmoothed(self, left: _Columns, right: _Columns) -> Array:
        """Return L' (I - S) R."""
        return np.asarray(left.values.T @ right.values - self._white(left).T @ self._white(right))

    def slopes(self, columns: _Columns, target: _Columns) -> Array:
        """Return the columns' coefficients, in their joint fit with the smoother."""
        return _solve(self.unsmoothed(columns, columns), self.unsmoothed(columns, target)[:, 0])

    def mean(self, columns: _Columns, target: _Columns) -> Array:
        """Return that joint fit."""
        slopes = self.slopes(columns, target)
        whitened = self._white(target)[:, 0] - self._white(columns) @ slopes
        smooth = self._folds.collect(_values(self._design, self._posterior, whitened))
        return np.asarray(smooth + columns.values @ slopes)

    def _white(self, columns: _Columns) -> Array:
        """Return W' C."""
        if columns not in self._whitened:
            self._whitened[columns] = self._root.T @ columns.projected
        return self._whitened[columns]

    def _with(self, fit: Fit) -> _InSampleFit:
        return _InSampleFit(self._folds, self._design, fit, self.effective_share)


@stage
def _tuned(design: Design, target: Array, effective_share: Array | None, start: Fit | None) -> Fit:
    rows = None if effective_share is None else Weighted.of(design, effective_share=effective_share)
    return smooth(design, target, rows=rows, start=start, tolerance=_TOLERANCE)


@stage
def _scaled(design: Design, fit: Fit, factor: float) -> Fit:
    amplitudes = (factor * fit.solver.amplitudes).clip(max=fit.rows.largest_amplitudes)
    return fit._replace(solver=Solver.of(design.priors, fit.rows, amplitudes))


@stage
def _summary(fit: Fit) -> tuple[Array, Array, Array]:
    return fit.solver.posterior, fit.variance, fit.solver.freedom.sum()


@stage
def _leverage(design: Design, posterior: Array) -> Array:
    return design.basis.leverage(design.split, (posterior @ posterior.T)[None])


@stage
def _projected(design: Design, columns: Array) -> Array:
    return design.project(columns * design.split.mask[:, None])[0]


@stage
def _values(design: Design, posterior: Array, whitened: Array) -> Array:
    return design.predict(posterior @ whitened[:, None])[:, 0]


def _steps_along_itself(smoother: _InSampleFit, target: Array) -> bool:
    """Whether the target jumps at some value of its own smooth fit, as at any curved border.

    A fit that has seen a row would always seem to, so each row is predicted from the others.
    """
    if smoother.effective_share < 1 / 2:  # the others then hold a copy of it
        return False
    residuals, left_out = smoother.left_out(target)
    cuts = Cuts((target - left_out).round(TIE_DIGITS)[:, None])
    boxes = cuts.halves(target) + cuts.halves(left_out)
    nothing = smoother.projected(np.empty((len(target), 0)))
    return bool(_selected_steps(smoother, nothing, boxes, residuals).values.size)


def _selected_steps(
    smoother: _InSampleFit, columns: _Columns, boxes: list[Array], residuals: Array
) -> _Columns:
    """Return the boxes that gain enough beyond what the smoother and the columns could fit."""
    distinct = list({box.tobytes(): box for box in boxes}.values())
    steps = smoother.projected(np.array(distinct, bool).reshape(-1, len(residuals)).T)
    across = smoother.unsmoothed(columns, steps)
    gram = smoother.unsmoothed(steps, steps)
    gram -= across.T @ _solve(smoother.unsmoothed(columns, columns), across)
    most = min(_STEPS_A_ROUND, int(smoother.count) // _ROWS_A_STEP - columns.values.shape[1])
    chosen = forward_selection(gram, residuals @ steps.values, _PENALTY * smoother.variance, most)
    return _Columns(steps.values[:, chosen], steps.projected[:, chosen])


def _solve(gram: Array, cross: Array) -> Array:
    ridge = ROUNDING * (1 + gram.diagonal().max(initial=0))
    return np.linalg.solve(gram + ridge * np.eye(len(gram)), cross)
