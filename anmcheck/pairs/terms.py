"""The terms of the score, which is the log-odds that x causes y.

Each is a figure of x -> y less the same figure of y -> x, so swapping the two negates it. The
weights are a logistic regression with no intercept, from ``benchmarks/probability.py``.
"""

from __future__ import annotations

import contextlib
import functools
import json
import math
from collections.abc import Callable, Sequence
from functools import partial
from importlib import resources
from typing import cast

import numpy as np
from scipy.special import chdtr

from anmcheck.core.likelihoods.bases import basis_of, normal_scores
from anmcheck.core.likelihoods.cells import on_pile
from anmcheck.errors import DataError
from anmcheck.fitting.problem import Problem
from anmcheck.fitting.regression import Data
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.variables import Variable
from anmcheck.pairs.direction import Direction
from anmcheck.pairs.likelihoods import density_gain, interval_gain

_TIE_DECAY = 30.0  # a density loses 1 - 1/e of its say when two rows in so many are tied
_HALF_FIT = 4.0  # the -log p at which a model counts as half fitting
_UNRELATED = 11.3  # the 99% point of a chi-square with three degrees of freedom
_UNFIT_SAY = 0.3  # the say that a likelihood keeps where its model fits neither way


@functools.cache
def _weights() -> dict[str, dict[str, float]]:
    text = resources.files("anmcheck.pairs").joinpath("weights.json").read_text("utf-8")
    return cast(dict[str, dict[str, float]], json.loads(text))


def weighted(figures: dict[str, float], automatic: bool) -> dict[str, float]:
    """Return each term's share of the score. ``auto`` and a single model have their own weights."""
    weights = _weights()["auto" if automatic else "named"]
    return {name: weights[name] * value + 0.0 for name, value in figures.items()}


def figures_of(forward: Direction, backward: Direction, models: Sequence[str]) -> dict[str, float]:
    """Return the unweighted terms, under some models from the narrowest to the widest."""
    data, parts = forward.data, forward.regression.parts
    if (forward.exempt and backward.exempt) or data.x.labelled.any() or data.y.labelled.any():
        return {}

    single = data.covariates is None and data.x.values.shape[1] + data.y.values.shape[1] == 2
    if (
        single
        and (stray := _stray_pile(forward, models[-1]) | _stray_pile(backward, models[-1])).any()
    ):
        with contextlib.suppress(DataError):  # too few other rows
            x, y = data.x.rows(~stray), data.y.rows(~stray)
            sides = (
                Direction(Data(*ends), forward.regression.options, parts)
                for ends in ((x, y), (y, x))
            )
            return figures_of(next(sides), next(sides), models)

    def gap(figure: Callable[[Problem], float], *among: str) -> float:
        """The difference between each direction's best model."""
        ours, theirs = (
            max(np.mean([figure(p) for p in side.under(model).problems]) for model in among)
            for side in (forward, backward)
        )
        return evidence(float(ours - theirs), len(data.x.values))

    def surprises(model: str) -> list[float]:
        return [side.under(model).surprise for side in (forward, backward)]

    # The widest model on y's own scale: one that may also bend y fits both ways too often.
    main = next((m for m in reversed(models) if not parts.reads_intervals(m)), models[-1])
    fit, smooth = fitting(surprises(main)), smoothness(data.x, data.y)
    figures = {"misfit": misfit(surprises(main))}
    if not single:
        return figures
    figures["likelihood"] = gap(density_gain, main) * smooth * say(fit)
    if models[0] != main:
        own = fitting(surprises(models[0]))
        figures["narrow likelihood"] = gap(density_gain, models[0]) * smooth * own
    if (unsettled := doubt(fit, smooth)) > 0:
        figures["best interval likelihood"] = gap(interval_gain, *models) * unsettled
    if smooth < 0.9:
        implied = gap(partial(interval_gain, implied=True), models[-1])
        figures["tied likelihood"] = implied * doubt(1, smooth)
    return figures | habits(data.x, data.y, unsettled)


def _stray_pile(side: Direction, widest: str) -> Array:
    """Return the rows on a pile of the effect that is no floor or ceiling, such as dropouts.

    No model has such an effect, so on all rows it would look like the cause whatever the truth.
    """
    x, y = side.data.x.values[:, 0], side.data.y.values[:, 0]
    pile = on_pile(y)
    if pile.sum() <= math.sqrt(len(y)):
        return np.zeros(len(y), bool)
    # Where a floor is reached depends on the cause. This is a score test that it does not.
    shift = basis_of(normal_scores(x)[:, None])[pile, :3].sum(axis=0)
    unrelated = shift @ shift / (len(y) * pile.var()) < _UNRELATED
    return pile & (unrelated or side.under(widest).surprise > _HALF_FIT)


def edge_figures(
    x: Variable, y: Variable, surprises: Sequence[float], gap: float, rows: float
) -> dict[str, float]:
    """Return the terms for a graph's edge, whose one gap in likelihood already allows for ties."""
    fit, smooth, likelihood = fitting(surprises), smoothness(x, y), evidence(gap, rows)
    return {
        "misfit": misfit(surprises),
        "likelihood": likelihood * smooth * say(fit),
        "best interval likelihood": likelihood * doubt(fit, smooth),
        **({} if x.labelled.any() or y.labelled.any() else habits(x, y, doubt(fit, smooth))),
    }


def evidence(gap: float, rows: float) -> float:
    """Turn a gap in log-likelihood per row into evidence, which grows with the rows, but slowly."""
    return math.asinh(gap * math.sqrt(rows))


def fitting(surprises: Sequence[float]) -> float:
    """Return near one where a model fits at least one way, and near zero where it does not."""
    return 1 / (1 + (min(surprises) / _HALF_FIT) ** 2)


def misfit(surprises: Sequence[float]) -> float:
    """Compare the forward and the backward -log p."""
    return (math.log1p(surprises[1]) - math.log1p(surprises[0])) * fitting(surprises)


def say(fit: float) -> float:
    """Return how much a model's likelihood counts."""
    return _UNFIT_SAY + (1 - _UNFIT_SAY) * fit


def smoothness(x: Variable, y: Variable) -> float:
    """Return one for a pair without ties, and near zero where either variable is coarse."""
    return math.exp(-_TIE_DECAY * max(x.ties, y.ties))


def doubt(fit: float, smooth: float) -> float:
    """Return zero where a model plainly fits continuous data, and one where that is far off."""
    return max(0.0, 1 - fit * smooth / 0.9)


def habits(x: Variable, y: Variable, unsettled: float) -> dict[str, float]:
    """Return the terms that no noise model implies. They count only where none settles the pair."""
    return {
        name: (figure(x) - figure(y)) * unsettled
        for name, figure in (("repeated values", _repeated), ("equal piles", _designed))
    }


def _repeated(variable: Variable) -> float:
    """Causes such as ages, doses and dates tend to be recorded more coarsely than outcomes."""
    return 1 - len(variable.counts) / len(variable.values)


def _designed(variable: Variable) -> float:
    """Piles that are more equal than chance allows mark a variable that someone set."""
    counts = variable.counts
    if counts.mean() < 3:
        return 0.0
    chance = chdtr(len(counts) - 1, len(counts) * counts.var() / counts.mean())
    return math.tanh(max(0.0, -math.log(max(chance, 1e-30)) - 1) / 3)
