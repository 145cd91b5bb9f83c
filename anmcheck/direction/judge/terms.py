"""The terms of the score, which is the log-odds that x causes y.

Each is a figure of x -> y less the same figure of y -> x, so swapping the two negates it. As far
as a noise model can be trusted, its evidence counts in full. For the rest, only bounded terms
count, so that a pair which follows no model never earns near certainty. The weights are a logistic
regression with no intercept, from ``benchmarks/probability.py`` and ``benchmarks/edges.py``.
"""

from __future__ import annotations

import functools
import json
import math
from importlib import resources

from anmcheck.direction.judge.evidence import Figures
from anmcheck.inputs.variables import COARSE_TIES
from anmcheck.results.pairs import Term

_HALF_FIT = 4.0  # the -log p at which a model counts as half fitting; about p = 0.02
_HALF_POWER = 200  # the rows at which the test rejects about half of the reversed models

Terms = dict[Term, float]


@functools.cache
def weights(subject: str) -> dict[str, float]:
    """Return the fitted weights for "pairs", "colliders" or "presence"."""
    text = resources.files("anmcheck.direction.judge").joinpath("weights.json").read_text("utf-8")
    return {name: float(weight) for name, weight in json.loads(text)[subject].items()}


def terms_of(forward: Figures, backward: Figures) -> Terms:
    """Return each term's share of the score."""
    fitted = weights("pairs")
    # Adding zero turns a negative zero into a plain one.
    return {term: fitted[term] * size + 0.0 for term, size in unweighted(forward, backward).items()}


def unweighted(forward: Figures, backward: Figures) -> Terms:
    """Return the terms before their weights."""
    trusted, rows = trust(forward, backward), min(forward.rows, backward.rows)
    quick = (
        math.tanh(strength_of(forward.family_gain - backward.family_gain, rows))
        + math.tanh(strength_of(forward.pair_gain - backward.pair_gain, rows))
    ) / 2
    return {
        Term.MISFIT: trusted * (math.log1p(backward.surprise) - math.log1p(forward.surprise)),
        Term.LIKELIHOOD: trusted * strength_of(forward.model_gain - backward.model_gain, rows),
        Term.ROUGH_LIKELIHOOD: (1 - trusted) * quick,
        Term.REPEATED_VALUES: (1 - trusted) * (forward.cause_repeats - backward.cause_repeats),
        Term.EQUAL_PILES: (1 - trusted) * (forward.cause_piles - backward.cause_piles),
        Term.SKEW: (1 - trusted) * (forward.effect_skew - backward.effect_skew),
    }


def trust(forward: Figures, backward: Figures) -> float:
    """Return from 0 to 1 how plainly a model fits one way, on data where it could have failed."""
    fit = 1 / (1 + (min(forward.surprise, backward.surprise) / _HALF_FIT) ** 2)
    smooth = max(0.0, 1 - max(forward.ties, backward.ties) / COARSE_TIES)
    rows = min(forward.rows, backward.rows)
    return fit * smooth * rows / (rows + _HALF_POWER)


def strength_of(gap: float, rows: float) -> float:
    """Turn a gap in log-likelihood a row into evidence, which grows with the rows, but slowly."""
    return math.asinh(gap * math.sqrt(rows))
