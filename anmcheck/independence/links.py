"""Whether a node is joined to a parent at all, and how strongly, given its other parents."""

from __future__ import annotations

import functools
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from anmcheck.core.likelihoods.bases import LeastSquares, basis_of, given_functions, products
from anmcheck.fitting.quick.sample import take
from anmcheck.fitting.quick.scores import Family, Scores
from anmcheck.independence.association import Association
from anmcheck.independence.between import unit_scores
from anmcheck.inputs.arrays import ROUNDING, Array
from anmcheck.inputs.dependence import Lagged, Serial
from anmcheck.inputs.variables import FEWEST_ROWS

_WALK = 0.05  # two walks remember about this share of their steps
_WIDER = 0.5  # the share by which chance then inflates a link's statistic, far in its tail
_FOLDS = 5
_CURVE_POINTS = 25
_MONOTONE = 0.15  # a curve may go back by this share of its range, as a fitted one does by chance


class Sign(StrEnum):
    """Which way the target moves as the source rises."""

    RISES = "+"
    FALLS = "-"
    MIXED = "mixed"


class Curve(NamedTuple):
    """What a source adds to its target, in the user's units."""

    strength: float  # the share of the target's variance, beyond its other parents, out of fold
    sign: Sign
    source: Array  # the source on each row, or the number of its label
    partial: Array  # the target, less what the other parents add
    fitted: Array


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


def curve_of(scores: Scores, family: Family, sources: list[int]) -> Curve | None:
    """Return the strength of some parents together, and the first one's curve.

    It is None if too few rows have them all.
    """
    sample, source = scores.sample, sources[0]
    family = Family.of(family.node, {*family.parents, *sources})
    rows = sample.rows_of(family.node, sample.gaps(family.members))
    n, target = int(rows.sum()), sample.variables[family.node]
    values = take(sample.values[family.node], rows)
    if n < FEWEST_ROWS or values.std(axis=0).max() < ROUNDING:
        return None
    sizes = dict(zip(family.parents, scores.selection.shares(*family).sizes, strict=True))
    others = strongest_first(scores, family.minus(*sources))
    functions = {parent: take(sample.bases[parent][:, : sizes[parent]], rows) for parent in sizes}
    gentle = {parent: take(sample.gentle[parent], rows) for parent in sizes}
    fold = np.arange(n) * _FOLDS // n
    if sample.dependence.independent:
        fold = np.random.default_rng(0).permutation(fold)

    def least_error(parents: list[int]) -> float:
        additive = [functions[parent] for parent in parents]
        pairs = products([gentle[parent] for parent in parents])
        designs = [additive, additive + pairs] if pairs else [additive]
        return min(_held_out_error(design, values, fold) for design in designs)

    explained = least_error(others) - least_error([*sources, *others])
    strength = float(np.clip(explained / values.var(axis=0).sum(), 0, 1))

    design = [functions[parent] for parent in (*sources, *others)]
    fit = LeastSquares(design, n)
    fitted = design[0] @ fit.coefficients(values[:, 0])[1 : 1 + sizes[source]]
    raw = take(sample.raw[source], rows)
    if sample.is_levelled(sample.variables[source]):  # the curve is of the source as it was given
        basis = basis_of(raw)[:, : sizes[source]]
        fitted = (
            basis
            @ LeastSquares([sample.dependence.on(rows).within(basis)], n).coefficients(fitted)[1:]
        )
    partial = fitted + values[:, 0] - fit(values[:, 0])
    across = sample.variables[source].in_units(raw)
    has_labels = sample.variables[source].labelled.any() or target.labelled.any()
    sign = Sign.MIXED if has_labels else _sign(across, fitted)
    unit, centre = target.scale[0], target.centre[0]
    return Curve(strength, sign, across, partial * unit + centre, fitted * unit + centre)


def _held_out_error(parts: list[Array], values: Array, fold: Array) -> float:
    """Return the mean squared error of least squares, with each fold predicted from the others."""
    design = np.hstack([np.ones((len(values), 1)), *parts])
    gram, cross, error = design.T @ design, design.T @ values, 0.0
    ridge = np.diag(np.arange(len(gram)) > 0)  # one row's worth, against collinear functions
    for held_out in (fold == number for number in range(_FOLDS)):
        part, wanted = design[held_out], values[held_out]
        coefficients = np.linalg.solve(gram - part.T @ part + ridge, cross - part.T @ wanted)
        error += float(((wanted - part @ coefficients) ** 2).sum())
    return error / len(values)


def _sign(source: Array, fitted: Array) -> Sign:
    """Read a curve between the source's outer twentieths, where it is well determined."""
    places = (np.linspace(0.05, 0.95, _CURVE_POINTS) * len(source)).astype(int)
    ordered = fitted[np.argsort(source, kind="stable")]
    curve = ordered[places] if np.ptp(ordered[places]) > ROUNDING else ordered
    allowed = _MONOTONE * np.ptp(curve)
    if (np.maximum.accumulate(curve) - curve).max() < allowed:
        return Sign.RISES
    if (curve - np.minimum.accumulate(curve)).max() < allowed:
        return Sign.FALLS
    return Sign.MIXED
