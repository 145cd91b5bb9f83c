"""The terms of the score, which is the log-odds that x causes y.

Each is a figure of x -> y less the same figure of y -> x, so swapping the two negates it. Figures
from a noise model count only as far as one fits. The marginal terms always count, but they are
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
from anmcheck.results.pairs import MARGINAL_TERMS, Term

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
    by_marginals = abs(math.fsum(terms[term] for term in MARGINAL_TERMS))
    share = fit + (1 - fit) * _MOST_WITHOUT_FIT / max(by_marginals, _MOST_WITHOUT_FIT)
    terms[Term.ROUGH_LIKELIHOOD] = 0.0  # stored results have it
    return terms | {term: share * terms[term] for term in MARGINAL_TERMS}


def unweighted(forward: Figures, backward: Figures, fit: float) -> Terms:
    """Return the terms before their weights.

    An edge has the likelihood of its pair alone. Its other parents are a guess, and on real tables
    a likelihood that is adjusted for them adds only noise (``benchmarks/edges.py adjusted``).
    """
    likelihood = fit * likelihood_of(forward, backward) if forward.alone is None else forward.alone
    return {
        Term.LIKELIHOOD: likelihood,
        Term.REPEATED_VALUES: forward.cause_repeats - backward.cause_repeats,
        Term.EQUAL_PILES: forward.cause_piles - backward.cause_piles,
        Term.SKEW: forward.effect_skew - backward.effect_skew,
    }


def likelihood_of(forward: Figures, backward: Figures) -> float:
    """Return the evidence in the gap between the two models' likelihoods.

    It grows with the rows, but slowly. Ties make a gap less sure, so for them it is bounded.
    """
    gap = (forward.model_gain - backward.model_gain) * _independent_rows(forward, backward) ** 0.5
    smooth = _smoothness(forward, backward)
    size = smooth * math.asinh(gap) + (1 - smooth) * forward.effective_share * math.tanh(gap)
    least = min(forward.neg_log_pvalue, backward.neg_log_pvalue)
    return _fit_quality(least, forward, backward) * size


def _independent_rows(*sides: Figures) -> float:
    return min(side.rows * side.effective_share for side in sides)


def credibility(pvalue: float, forward: Figures, backward: Figures) -> float:
    """Return from 0 to 1 how well a model with this p-value fits, where it could have failed."""
    return _fit_quality(-math.log(pvalue), forward, backward) * _smoothness(forward, backward)


def _fit_quality(neg_log_pvalue: float, *sides: Figures) -> float:
    rows, fit = _independent_rows(*sides), 1 / (1 + (neg_log_pvalue / _HALF_FIT) ** 2)
    return fit * rows / (rows + _HALF_POWER)


def _smoothness(forward: Figures, backward: Figures) -> float:
    return max(0.0, 1 - max(forward.ties, backward.ties) / COARSE_TIES)
