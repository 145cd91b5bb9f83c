"""A fit that follows a mean closely, steps included, at the price of following some noise too.

What a regression misses of two variables' means passes for a link between them, and what it takes
of their noise does not. So this fit is in sample, and smooths less than would predict best.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from anmcheck.core.likelihoods.bases import LeastSquares
from anmcheck.core.smoothing.boxes import Cuts, paying
from anmcheck.core.smoothing.design import Design
from anmcheck.core.smoothing.ridge import Smoother, fit_smoother
from anmcheck.core.smoothing.solver import Solver
from anmcheck.inputs.arrays import ROUNDING, TIE_DIGITS, Array

_ROUNDS = 6  # of looking for steps; those that are found let the smoother show further ones
_STEPS_A_ROUND = 12
_ROWS_A_STEP = 12  # with fewer, the steps would take the noise that sets their price
_PRICE = 16.0  # in noise variances; a step that chance offers seldom gains so much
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
    design: Design, inputs: Array, target: Array, offered: Array, row_worth: float = 1.0
) -> CloseFit:
    """Fit a smoother, with the steps that pay their price and the `offered` columns unpenalised.

    The design has a single fold, which trains itself. Rows that repeat each other's noise have a
    `row_worth` below one, or the fit would take that noise for signal.
    """
    smoother, columns = fit_smoother(design, target, _TOLERANCE, row_worth), offered
    mean, _ = _with_columns(smoother.solver, columns, target)
    smooth = mean
    is_curved = inputs.shape[1] > 1 and _steps_along_itself(smoother)
    plane = LeastSquares([inputs], len(target))(target).round(TIE_DIGITS)
    along_inputs, boxes = Cuts(inputs), list[Array]()
    boxes += along_inputs.tree(target)
    for _ in range(_ROUNDS):
        residuals = target - mean
        boxes += along_inputs.jumps(residuals)
        if inputs.shape[1] > 1:  # a border may also cut across the inputs
            across = [plane, mean.round(TIE_DIGITS)] if is_curved else [plane]
            every = Cuts(np.column_stack([inputs, *across]))
            boxes += every.tree(residuals) + every.halves(residuals) + every.halves(target)
        steps = _paying_steps(smoother, columns, boxes, residuals)
        if not steps.size:
            break
        columns, boxes = np.hstack([columns, steps]), []
        _, stepped = _with_columns(smoother.solver, columns, target)
        smoother = smoother.retuned(target - stepped)
        mean, _ = _with_columns(smoother.solver, columns, target)
    trust = smoother.noise / (smoother.noise + (mean - smooth) ** 2)
    solver = _undersmoothed(smoother.solver)
    freedom = float(solver.amplitudes @ solver.expected) + columns.shape[1]
    mean, stepped = _with_columns(solver, columns, target)
    return CloseFit(mean, columns, stepped, trust, freedom)


def _undersmoothed(tuned: Solver) -> Solver:
    """Smooth less than the tuned fit, as far as that leaves half of the rows to the test."""
    rows = tuned.rows
    amplitudes = np.minimum(_UNDERSMOOTHING * tuned.amplitudes, rows.largest_amplitudes)
    solver = Solver(rows, amplitudes)
    while solver.amplitudes @ solver.expected > rows.count / 2:
        solver = Solver(rows, solver.amplitudes / _UNDERSMOOTHING)
    return solver


def _steps_along_itself(smoother: Smoother) -> bool:
    """Whether the target jumps at some value of its own smooth fit, as at any curved border.

    A fit that has seen a row would always seem to, so each row is predicted from the others.
    """
    if smoother.solver.rows.row_worth < 1 / 2:  # the others then hold a copy of it
        return False
    target, root = smoother.target, smoother.solver.posterior
    residuals = target - smoother.in_sample
    leverage = np.minimum(smoother.design.leverage([root @ root.T]), 1 - ROUNDING)
    cuts = Cuts((target - residuals / (1 - leverage)).round(TIE_DIGITS)[:, None])
    boxes = cuts.halves(target) + cuts.halves(residuals / (1 - leverage))
    return bool(_paying_steps(smoother, np.empty((len(target), 0)), boxes, residuals).size)


def _paying_steps(
    smoother: Smoother, columns: Array, boxes: list[Array], residuals: Array
) -> Array:
    """Return the boxes that gain enough beyond what the smoother and the columns could fit."""
    steps, taken = np.array(boxes, float).reshape(-1, len(residuals)).T, columns.shape[1]
    gram, _ = _unsmoothed_gram(smoother.solver, np.hstack([columns, steps]))
    across = gram[:taken, taken:]
    gram = gram[taken:, taken:] - across.T @ _solve(gram[:taken, :taken], across)
    most = min(_STEPS_A_ROUND, int(smoother.solver.rows.count) // _ROWS_A_STEP - taken)
    return steps[:, paying(gram, residuals @ steps, _PRICE * smoother.noise, most)]


def _with_columns(solver: Solver, columns: Array, target: Array) -> tuple[Array, Array]:
    """Return the joint fit of a smoother and some columns, and the columns' part of it."""
    gram, whitened = _unsmoothed_gram(solver, np.column_stack([columns, target]))
    slopes = _solve(gram[:-1, :-1], gram[:-1, -1])
    coefficients = solver.posterior @ (whitened[:, -1] - whitened[:, :-1] @ slopes)
    own = columns @ slopes
    return solver.rows.design.predict([coefficients]) + own, own


def _unsmoothed_gram(solver: Solver, columns: Array) -> tuple[Array, Array]:
    """For the smoother S = W W', return C' (I - S) C and W' C."""
    whitened = solver.posterior.T @ solver.rows.design.project(columns)[0]
    return columns.T @ columns - whitened.T @ whitened, whitened


def _solve(gram: Array, cross: Array) -> Array:
    ridge = ROUNDING * (1 + gram.diagonal().max(initial=0))
    return np.linalg.solve(gram + ridge * np.eye(len(gram)), cross)
