"""Measures the two directions of an edge for the score."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import chdtr

from anmcheck.core.likelihoods.bases import (
    basis_of,
    normal_scores,
)
from anmcheck.core.likelihoods.cells import has_pile, on_pile
from anmcheck.direction.inflation import variance_inflation
from anmcheck.direction.judge.evidence import Effect, Figures
from anmcheck.direction.judge.fit import narrowest_fit
from anmcheck.direction.judge.verdict import STRICT_SHARE
from anmcheck.direction.one_way import Direction
from anmcheck.errors import DataError
from anmcheck.fitting.regression import Data
from anmcheck.inputs.arrays import TIE_DIGITS, Array
from anmcheck.inputs.variables import COARSE_TIES, Variable, join

_FITS = 3.0  # -log p at about 0.05
_UNRELATED = 11.3  # the 99% point of a chi-square with three degrees of freedom
_COUNTED_ROWS = 300  # repeats are counted among so many rows, since they grow with the sample


def effect_of(variable: Variable) -> Effect:
    """Describe a variable to the judge."""
    most, rows, distinct = variable.counts.max(), len(variable.values), len(variable.counts)
    if distinct > 10 and (most > rows / 5 or variable.ties <= COARSE_TIES):
        values = f"has the same value in {most} of {rows} rows"
    else:
        values = f"takes only {distinct} distinct values"
    always_fits = variable.categorical or bool(variable.labelled.any())
    return Effect(variable.name, always_fits, variable.coarse, values)


def figures_of(
    forward: Direction, backward: Direction, given: Sequence[Variable], with_models: bool = True
) -> tuple[Figures, Figures]:
    """Measure y on x and x on y. Both directions also have the `given` variables as inputs.

    Unless it is `with_models`, only the figures of the columns and the rows are taken.
    """
    x, y = backward.data.y, forward.data.y
    single = x.values.shape[1] == y.values.shape[1] == 1
    if single and (stray := _stray_pile(forward, x) | _stray_pile(backward, y)).any():
        with contextlib.suppress(DataError):  # too few other rows
            others = [variable.rows(~stray) for variable in given]
            return _off_pile(forward.rows(~stray), backward.rows(~stray), others, with_models)
    rows = len(y.values)
    ahead, behind = Figures(rows, y.ties), Figures(rows, x.ties)
    if backward.exempt and forward.exempt and not y.labelled.any():
        return ahead, behind
    ahead, behind = _with_effective_share(ahead, behind, forward, backward)
    if single:
        ahead = replace(ahead, effect_skew=_skew(y))
        behind = replace(behind, effect_skew=_skew(x))
    if all(side.values.shape[1] == 1 or side.labelled.all() for side in (x, y)):
        ahead = replace(ahead, cause_repeats=_repeats(x), cause_piles=_equal_piles(x))
        behind = replace(behind, cause_repeats=_repeats(y), cause_piles=_equal_piles(y))
    models = _weighed_models(forward, backward) if with_models else None
    if models is None:
        return ahead, behind
    # Where both ways fail the strict level, the judge gives their likelihoods no weight.
    is_coarse, least = x.coarse or y.coarse, STRICT_SHARE * forward.options.alpha
    counts = single and (is_coarse or _better_pvalue((forward, backward), models[0]) > least)
    sides = zip((ahead, behind), (forward, backward), models, strict=True)
    ahead, behind = (_with_model(*each, given, counts) for each in sides)
    return ahead, behind


def _off_pile(
    forward: Direction, backward: Direction, given: Sequence[Variable], with_models: bool
) -> tuple[Figures, Figures]:
    """Measure the rows that are off a stray pile, and whether a model fits them."""
    best = partial(_better_pvalue, (forward, backward))
    pvalue = best(narrowest_fit(best, list(forward.parts.models), forward.options.alpha))
    ahead, behind = figures_of(forward, backward, given, with_models)
    return replace(ahead, off_pile=pvalue), replace(behind, off_pile=pvalue)


def _with_effective_share(
    ahead: Figures, behind: Figures, forward: Direction, backward: Direction
) -> tuple[Figures, Figures]:
    """Add the effective share of the rows, which is 1 / the variance inflation."""
    inflation, ignores_dependence = variance_inflation(forward, backward)
    share = round(1 / inflation, TIE_DIGITS)
    return (
        replace(ahead, effective_share=share, ignores_dependence=ignores_dependence),
        replace(behind, effective_share=share, ignores_dependence=ignores_dependence),
    )


def _weighed_models(forward: Direction, backward: Direction) -> tuple[str, str] | None:
    """Return the model by which each direction is measured; None if the models allow no fair pair.

    It is the narrowest that fits either way. A coarse effect needs one that reads intervals, and
    the other direction then keeps to its effect's own scale.
    """
    parts, alpha, sides = forward.parts, forward.options.alpha, (forward, backward)
    if not any(side.data.y.coarse for side in sides):
        model = narrowest_fit(partial(_better_pvalue, sides), list(parts.models), alpha)
        return model, model
    widest = list(parts.models)[-1]
    if not parts.reads_intervals(widest) or any(side.data.y.values.shape[1] > 1 for side in sides):
        return None

    def model_of(side: Direction) -> str:
        if side.data.y.coarse:
            return widest
        *narrower, last = parts.on_own_scale
        return next(
            (model for model in narrower if not side.noise_result(model).rejects(alpha)), last
        )

    return model_of(forward), model_of(backward)


def _better_pvalue(sides: Sequence[Direction], model: str) -> float:
    return max(side.noise_result(model).pvalue for side in sides)


def _with_model(
    figures: Figures, side: Direction, model: str, given: Sequence[Variable], counts: bool
) -> Figures:
    """A model is credited only with what its cause adds to the `given` variables."""
    measure = side.measure(model)
    gain = measure.gain if counts else 0.0
    if counts and given:
        without = Direction(Data(join(given), side.data.y), side.options, side.parts)
        gain -= without.under(model).gain
    return replace(figures, neg_log_pvalue=measure.neg_log_pvalue, model_gain=gain)


def _stray_pile(side: Direction, cause: Variable) -> Array:
    """Return the rows on a pile of the effect that is no floor or ceiling, such as dropouts.

    No model has such an effect, so on all rows it would look like the cause whatever the truth.
    """
    y, counts = side.data.y.values[:, 0], side.data.y.counts
    if counts.max() <= math.sqrt(len(y)) or not has_pile(counts):
        return np.zeros(len(y), bool)
    pile = on_pile(y)
    # Where a floor is reached depends on the cause. This is a score test that it does not.
    shift = basis_of(normal_scores(cause.values[:, 0])[:, None])[pile, :3].sum(axis=0)
    unrelated = shift @ shift / (len(y) * pile.var()) < _UNRELATED
    widest = list(side.parts.models)[-1]
    return pile & (unrelated or side.measure(widest).neg_log_pvalue > _FITS + 1)


def _repeats(cause: Variable) -> float:
    """Return the expected share of repeats among 300 rows: 1 - distinct values / rows.

    Causes such as ages, doses and dates tend to be recorded more coarsely than outcomes.
    A lone pile does not count: floors and zeros are as common in outcomes.
    """
    counts = cause.counts
    if has_pile(counts):
        counts = np.delete(counts, counts.argmax())
    drawn = min(_COUNTED_ROWS, counts.sum())
    distinct = (1 - (1 - drawn / counts.sum()) ** counts).sum()
    return float(1 - distinct / drawn)


def _equal_piles(cause: Variable) -> float:
    """Return tanh((-log p - 1) / 3), where p is the lower tail of the counts' chi-square.

    Piles that are more equal than chance allows mark a variable that someone set.
    """
    counts = cause.counts
    if counts.mean() < 3:
        return 0.0
    chance = chdtr(len(counts) - 1, len(counts) * counts.var() / counts.mean())
    return math.tanh(max(0.0, -math.log(max(chance, 1e-30)) - 1) / 3)


def _skew(effect: Variable) -> float:
    """Return tanh |skewness|. Costs, counts and rare events tend to be outcomes, and skewed."""
    column = effect.values[:, 0]
    return math.tanh(abs(float(column * column @ column)) / len(column))
