"""Adds the parents that the quick choice cannot see, and drops those that may be chance."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy.special import ndtri_exp

from anmcheck.core.likelihoods.bases import gentle
from anmcheck.discovery.search.space import Space
from anmcheck.fitting.quick.parents import MOST_PARENTS, Parents
from anmcheck.fitting.quick.sample import mask_of, members, take
from anmcheck.fitting.quick.scores import Family, Scores
from anmcheck.independence.between import between_log_pvalue
from anmcheck.independence.links import Links
from anmcheck.inputs.variables import FEWEST_ROWS

_WORTH_A_FIT = 12.0  # a chi-square on a few degrees of freedom; below it no parent pays its price


class Refiner:
    """Settles each family once the order is known."""

    def __init__(self, scores: Scores, space: Space, alpha: float) -> None:
        self._scores, self._space = scores, space
        self.log_level = math.log(alpha / space.links)
        self.links = Links(scores)
        self.margin = functools.cache(self._margin_of)
        self.with_changes = functools.cache(self._with_changes)

    @property
    def least_correlation(self) -> float:
        """About the weakest straight relation that passes the level half of the time."""
        z = -float(ndtri_exp(self.log_level - math.log(4)))
        return math.tanh(z / math.sqrt(max(self._scores.rows - 3, 1)))

    def refined(self, family: Family, before: int) -> Family:
        """Return a family in which every parent that could be left out has earned its place."""
        space, node = self._space, family.node
        candidates = before & space.allowed[node]
        steady = [u for u in members(candidates & ~mask_of(family.parents)) if self._is_steady(u)]
        steady.sort(key=lambda other: -self._between_margin(family, other))
        for other in steady:
            full = (mask_of(family.parents) & ~space.first[node]).bit_count() >= MOST_PARENTS
            if not full and self.earned(family.plus(other), other):
                family = family.plus(other)
        return self.pruned(family, before)

    def around(self, team: Parents, chosen: Family, required: Parents) -> Family:
        """Return a team of parents, with those of some others that still pay beside it."""
        family = Family.of(chosen.node, {*team, *chosen.parents})
        for other in chosen.parents:
            if other not in (*team, *required) and self.worth(family, other) <= 0:
                family = family.minus(other)
        return family

    def pruned(self, family: Family, before: int) -> Family:
        """Drop the weakest parent for as long as one has not earned its place."""
        required = self._space.required(family.node, before)
        while weak := [
            parent
            for parent in family.parents
            if parent not in required and not self.earned(family, parent)
        ]:
            # A candidate that is tried first goes last, or another would stand in for it.
            first = self._space.first[family.node]
            ranks = [(first >> parent & 1, self.worth(family, parent)) for parent in weak]
            family = family.minus(weak[ranks.index(min(ranks))])
        return family

    def earned(self, family: Family, parent: int) -> bool:
        """Whether a parent is beyond chance, and pays its price."""
        lessons = self._scores.lessons_for(family.node, mask_of(family.parents))
        in_a_team = any(parent in lesson.family.parents for lesson in lessons)
        return (in_a_team or self.margin(family, parent) > 0) and self.worth(family, parent) > 0

    def worth(self, family: Family, other: int) -> float:
        """Return the penalised log-likelihood that one parent adds beside the others."""
        wide, narrow = family.plus(other), family.minus(other)
        gaps = self._scores.sample.gaps(wide.members)
        more, fewer = self._scores.gain(wide, gaps), self._scores.gain(narrow, gaps)
        gain = more.gaussian - fewer.gaussian
        gain += self._space.bonus(wide) - self._space.bonus(narrow)
        if not self._is_steady(family.node, other):
            return gain
        between = self._between_margin(family, other)
        return between if self._is_steady(family.node) else max(gain, between)

    def _margin_of(self, family: Family, parent: int) -> float:
        """Return how far the quick test's log p-value lies below the level."""
        margin = self.log_level - self.links.log_pvalue(family, parent)
        if self._is_steady(family.node, parent):  # it has two chances, which share the level
            return max(margin, self._between_margin(family, parent)) - math.log(2)
        return margin

    def _is_steady(self, *nodes: int) -> bool:
        return any(self._scores.sample.variables[node].steady for node in nodes)

    def _between_margin(self, family: Family, other: int) -> float:
        """The mean of a node's own past would say all about its mean."""
        given = family.minus(other, *members(self._space.past[family.node]))
        return self.log_level - between_log_pvalue(self.links.units, given, other)

    def _with_changes(self, family: Family) -> Family:
        """Add the watched nodes that change the family's spread or slopes."""
        for other in self._promising(
            family, self._space.watched & self._space.allowed[family.node]
        ):
            if self.worth(family, other) > 0:
                family = family.plus(other)
        return family

    def _promising(self, family: Family, candidates: int) -> list[int]:
        """Return the candidates that the noise's level, spread or slopes vary with, best first."""
        sample, others = self._scores.sample, list(members(candidates & ~mask_of(family.parents)))
        gaps = sample.gaps(family.members)
        rows = sample.rows_of(family.node, gaps)
        if not others or rows.sum() < FEWEST_ROWS:
            return []
        noise = gentle(self._scores.fit(family, gaps).noise.round(9)[:, None])
        slopes = [
            noise[:, 0] * take(sample.gentle[parent][:, 0], rows) for parent in family.parents
        ]
        signs = np.zeros((sample.n, 2 + len(slopes)))
        signs[rows] = np.column_stack([noise, *slopes])
        signs[rows] -= signs[rows].mean(axis=0)
        squares = {}
        for other in others:
            sums = (sample.bases[other][:, :4].T @ signs) ** 2 / rows.sum()
            squares[other] = round(float(sums[:, :2].sum() + sums[0, 2:].max(initial=0)), 3)
        best_first = sorted(others, key=lambda other: -squares[other])
        return [other for other in best_first if squares[other] > _WORTH_A_FIT]
