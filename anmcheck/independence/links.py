"""Whether a node is joined to a parent at all, by the quick test, given its other parents."""

from __future__ import annotations

import functools

import numpy as np

from anmcheck.core.likelihoods.bases import given_functions
from anmcheck.fitting.quick.sample import take
from anmcheck.fitting.quick.scores import Family, Scores
from anmcheck.independence.association import Association
from anmcheck.independence.between import unit_scores
from anmcheck.inputs.dependence import Lagged, Serial
from anmcheck.inputs.variables import FEWEST_ROWS

_WALK = 0.05  # two walks remember about this share of their steps
_WIDER = 0.5  # the share by which chance then inflates a link's statistic, far in its tail


class Links:
    """Tests links. A family's side is prepared once for the candidates that come in a row."""

    def __init__(self, scores: Scores) -> None:
        self._scores, self._sample = scores, scores.sample
        self._association = functools.lru_cache(1)(functools.partial(association_of, scores))

    def log_pvalue(self, family: Family, other: int) -> float:
        """Test that `other` says nothing of a node beyond its parents, on the rows of them all."""
        sample, family = self._sample, family.minus(other)
        gaps = sample.gaps((*family.members, other))
        rows = sample.rows_of(family.node, gaps)
        if rows.sum() < FEWEST_ROWS or sample.variables[family.node].steady:
            return 0.0
        log_pvalue = self._association(family, gaps).log_pvalue(sample.predictor(other, rows))
        return log_pvalue / self.widening(family.node, other)

    @functools.cached_property
    def units(self) -> Scores:
        """The scores of a panel's units, by their means."""
        return unit_scores(self._scores)

    def widening(self, node: int, other: int) -> float:
        """Return how many times wider the statistic's law is where both series wander.

        By chance a walk seems to return to its mean (Dickey and Fuller, 1979), and to whatever
        else moves as slowly. Its noise has no memory, so the test itself sees nothing amiss.
        """
        sample = self._sample
        if not isinstance(sample.dependence, Lagged):
            return 1.0
        memory = Serial(sample.n).inflation(*(sample.gentle[end][:, :1] for end in (node, other)))
        return 1 + _WIDER * min(float(memory[0, 0] - 1) / (_WALK * sample.n), 1.0)


def association_of(scores: Scores, family: Family, gaps: int) -> Association:
    """Return the test of what a family leaves unexplained against any further variable."""
    sample, node = scores.sample, family.node
    rows = sample.rows_of(node, gaps)
    parents = strongest_first(scores, family)
    given = given_functions([sample.predictor(parent, rows) for parent in parents])
    partners = [take(sample.gentle[parent], rows) for parent in parents]
    dependence = sample.dependence.on(rows)
    if sample.variables[node].coarse:  # its noise would be drawn at random, which costs power
        levels = take(scores.selection.targets[node], rows)
        return Association(levels, None, given, partners, dependence)
    return Association.of_noise(scores.fit(family, gaps).noise, given, partners, dependence)


def strongest_first(scores: Scores, family: Family) -> list[int]:
    """Return the parents, by what each is worth beside the others."""
    if not family.parents:
        return []
    worth = scores.selection.shares(*family).worth
    return [family.parents[place] for place in np.argsort(-worth, kind="stable")]
