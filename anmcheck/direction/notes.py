"""Notes for where the method's assumptions look shaky."""

from __future__ import annotations

import math

import numpy as np

from anmcheck.core.statistics.laws import log_tail
from anmcheck.direction.judge.evidence import Effect
from anmcheck.direction.one_way import Direction
from anmcheck.fitting.problem import Problem
from anmcheck.inputs.arrays import ROUNDING

_LEAST_CORRELATION = 0.15  # a weaker one hardly moves a p-value
_LEAST_Z = 3.5  # and so many standard errors keep false alarms rare in a large batch
_DEPENDENT = 0.01  # the level at which two variables count as related


def coarse(effect: Effect, intervals: bool) -> list[str]:
    """Say where ties decide a named model's test: against it or, if it has `intervals`, for it."""
    if intervals and effect.always_fits:
        return [f"{effect.name} {effect.values}, so as the effect it always fits"]
    if effect.coarse and not intervals:
        return [
            f"{effect.name} {effect.values}, so as the effect it is likely to be rejected whatever "
            "the true direction. The post-nonlinear model reads ties as intervals"
        ]
    return []


def serial(direction: Direction) -> list[str]:
    """Look for correlation between the residuals of neighbouring rows, in a single test."""
    if not direction.data.y.dependence.independent or direction.exempt:
        return []
    residuals = direction.residuals[:, 0]
    centred = np.clip(residuals, *np.quantile(residuals, (0.02, 0.98)))
    centred -= centred.mean()
    correlation = float(centred[1:] @ centred[:-1] / (centred @ centred + ROUNDING))
    if abs(correlation) < max(_LEAST_CORRELATION, _LEAST_Z / math.sqrt(len(centred))):
        return []
    return [
        f"neighbouring rows are serially correlated ({correlation:.2f} in the residuals), so "
        "p-values may be too small. Give --serial or --lags for rows in time order, or --clusters "
        "for repeated measures"
    ]


def independent(forward: Problem, backward: Problem) -> list[str]:
    """Run an ordinary HSIC test of x and y on two blocks, which are a random sample of the rows."""
    real = forward.folds.real[:2]
    x, y = (problem.features.x.stacked(2)[real][:, :32] for problem in (forward, backward))
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    weights = np.outer(*(np.linalg.eigvalsh(side.T @ side / len(x)) for side in (x, y)))
    if log_tail(float(np.sum((x.T @ y) ** 2)) / len(x), weights.ravel()) < math.log(_DEPENDENT):
        return []
    return ["the two variables appear independent, so there may be no edge to orient"]
