"""Notes for where the method's assumptions look shaky."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from anmcheck.core.statistics.laws import log_tail
from anmcheck.fitting.problem import Problem
from anmcheck.inputs.variables import Variable
from anmcheck.pairs.direction import Direction


def coarse(effect: Variable, intervals: bool) -> list[str]:
    """Say where ties decide a model's test: against it, or if it reads `intervals`, for it."""
    if intervals:
        always = f"{effect.name} takes only 2 distinct values, so as the effect it always fits"
        return [always] * effect.categorical
    return [
        f"{tied(effect)}, so as the effect it is likely to be rejected whatever the true "
        "direction; the post-nonlinear model reads ties as intervals"
    ] * effect.coarse


def tied(variable: Variable) -> str:
    """Describe a coarse variable."""
    most, rows = variable.counts.max(), len(variable.values)
    if len(variable.counts) > 10 and most > rows / 5:
        return f"{variable.name} has the same value in {most} of {rows} rows"
    return f"{variable.name} takes only {len(variable.counts)} distinct values"


def serial(directions: Sequence[Direction]) -> list[str]:
    """Look for correlation between the residuals of neighbouring rows.

    It must show in every direction: rows that are only sorted by one variable show it in one.
    """
    if directions[0].regression.folds.dependence or any(side.exempt for side in directions):
        return []

    def lag_one(direction: Direction) -> float:
        residuals = direction.residuals[:100_000, 0]
        centred = np.clip(residuals, *np.quantile(residuals, (0.02, 0.98)))
        centred -= centred.mean()
        return float(centred[1:] @ centred[:-1] / (centred @ centred + 1e-12))

    correlation = min(map(lag_one, directions), key=abs)
    if abs(correlation) < max(0.15, 3.5 / math.sqrt(len(directions[0].residuals))):
        return []
    return [
        f"neighbouring rows are serially correlated (residuals, lag one: {correlation:.2f}); "
        "the test assumes independent rows, so p-values may be too small; give --serial for rows "
        "in time order, or --clusters for repeated measures"
    ]


def independent(forward: Problem, backward: Problem) -> list[str]:
    """Run an ordinary HSIC test of x and y on the first blocks."""
    real = forward.folds.real[:2]
    x, y = (p.features.x.stacked(2)[real][:, :32] for p in (forward, backward))
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    weights = np.outer(*(np.linalg.eigvalsh(side.T @ side / len(x)) for side in (x, y)))
    if log_tail(float(np.sum((x.T @ y) ** 2)) / len(x), weights.ravel()) < math.log(0.01):
        return []
    return ["the two variables appear independent, so there may be no edge to orient"]
