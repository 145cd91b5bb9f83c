"""Notes for where the method's assumptions look shaky."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from anmcheck.core.features import RANKS
from anmcheck.core.laws import log_tail
from anmcheck.fitting.problem import Problem
from anmcheck.inputs.variables import FEW_VALUES, Array, Variable


def few_values(effect: Variable) -> list[str]:
    """Additive noise cannot produce an effect that takes only a few values, or piles up on one."""
    if effect.distinct <= FEW_VALUES:
        fault = f"takes only {effect.distinct} distinct values"
    elif count := int(effect.point_mass.sum()):
        values = np.unique(effect.values[effect.point_mass]) * effect.scale + effect.centre
        values[np.abs(values) < 1e-9 * effect.scale] = 0  # rounding, from the standardisation
        fault = (
            f"is {' or '.join(f'{v:g}' for v in values)} in {count} of {len(effect.values)} rows"
        )
    else:
        return []
    return [
        f"{effect.name} {fault}, so a model with it as the effect "
        "is likely to be rejected whatever the true direction"
    ]


def serial(directions: Sequence[Array]) -> list[str]:
    """Look for correlation between the residuals of neighbouring rows.

    It must show in every direction: rows that are only sorted by one variable show it in one.
    """

    def lag_one(residuals: Array) -> float:
        residuals = residuals[:100_000, 0]
        centred = np.clip(residuals, *np.quantile(residuals, (0.02, 0.98)))
        centred -= centred.mean()
        return float(centred[1:] @ centred[:-1] / (centred @ centred + 1e-12))

    correlation = min(map(lag_one, directions), key=abs)
    if abs(correlation) < max(0.15, 3.5 / math.sqrt(len(directions[0]))):
        return []
    return [
        f"neighbouring rows are serially correlated (residuals, lag one: {correlation:.2f}); "
        "the test assumes independent rows, so p-values may be too small"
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


def rank(problem: Problem) -> list[str]:
    """Say when the cap on the rank cut a kernel's features short."""
    if problem.options.path == "gram":
        return []
    data = problem.data
    sides = (
        (data.x.name, problem.features.map),
        (f"the residuals of {data.y.name}", problem.noise_map),
    )
    return [
        f"the kernel on {name} was cut at rank {RANKS[-1]}, leaving out {side.errors[-1]:.2%} "
        "of its trace; the gram path is exact"
        for name, side in sides
        if side.errors[-1] > 1e-4
    ]
