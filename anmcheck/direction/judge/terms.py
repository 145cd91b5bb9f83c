"""The terms of the score, which is the log-odds that x causes y.

Each is a figure of x -> y less the same figure of y -> x, so swapping the two negates it. Figures
from a noise model count only as far as one fits. The habits of real data always count, but they are
bounded and their weights are small. The weights are a logistic regression with no intercept, from
``benchmarks/probability.py`` and ``benchmarks/edges.py``.
"""

from __future__ import annotations

import functools
import json
import math
from importlib import resources

from anmcheck.direction.judge.evidence import Figures
from anmcheck.inputs.variables import COARSE_TIES
from anmcheck.results.pairs import HABITS, Term

_HALF_FIT = 4.0  # the -log p at which a model counts as half fitting; about p = 0.02
_HALF_POWER = 200  # the rows at which the test rejects about half of the reversed models
_MOST_WITHOUT_FIT = math.log(3)  # where no model fits, the odds are at most three to one

Terms = dict[Term, float]


@functools.cache
def weights(subject: str) -> dict[str, float]:
    """Return the fitted weights for "pairs", "colliders" or "presence"."""
    text = resources.files("anmcheck.direction.judge").joinpath("weights.json").read_text("utf-8")
    return {name: float(weight) for name, weight in json.loads(text)[subject].items()}


def terms_of(forward: Figures, backward: Figures, fit: float = 1.0) -> Terms:
    """Return each term's share of the score. `fit` says from 0 to 1 whether any model fits."""
    fitted, sizes = weights("pairs"), unweighted(forward, backward, fit)
    # Adding zero turns a negative zero into a plain one.
    terms = {term: fitted[term] * size + 0.0 for term, size in sizes.items()}
    by_habits = abs(math.fsum(terms[term] for term in HABITS))
    share = fit + (1 - fit) * _MOST_WITHOUT_FIT / max(by_habits, _MOST_WITHOUT_FIT)
    return terms | {term: share * terms[term] for term in HABITS}


def unweighted(forward: Figures, backward: Figures, fit: float) -> Terms:
    """Return the terms before their weights.

    The quick likelihood stands in where the rows are too few or too tied for the model's own.
    """
    trusted, rows = trust(forward, backward), _independent_rows(forward, backward)
    likelihood = strength_of(forward.model_gain - backward.model_gain, rows)
    quick = (
        math.tanh(strength_of(forward.family_gain - backward.family_gain, rows))
        + math.tanh(strength_of(forward.pair_gain - backward.pair_gain, rows))
    ) / 2
    return {
        Term.LIKELIHOOD: fit * trusted * likelihood,
        Term.ROUGH_LIKELIHOOD: fit * (1 - trusted) * forward.row_worth * quick,
        Term.REPEATED_VALUES: forward.cause_repeats - backward.cause_repeats,
        Term.EQUAL_PILES: forward.cause_piles - backward.cause_piles,
        Term.SKEW: forward.effect_skew - backward.effect_skew,
    }


def _independent_rows(*sides: Figures) -> float:
    return min(side.rows * side.row_worth for side in sides)


def trust(forward: Figures, backward: Figures) -> float:
    """Return from 0 to 1 how plainly a model fits one way, on data where it could have failed."""
    fit = 1 / (1 + (min(forward.surprise, backward.surprise) / _HALF_FIT) ** 2)
    smooth = max(0.0, 1 - max(forward.ties, backward.ties) / COARSE_TIES)
    rows = _independent_rows(forward, backward)
    return fit * smooth * rows / (rows + _HALF_POWER)


def strength_of(gap: float, rows: float) -> float:
    """Turn a gap in log-likelihood a row into evidence, which grows with the rows, but slowly."""
    return math.asinh(gap * math.sqrt(rows))
