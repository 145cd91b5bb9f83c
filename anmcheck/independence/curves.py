"""What some parents add to a node beyond its others, by the quick fit: how much, and which way."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from anmcheck.core.likelihoods.bases import LeastSquares, basis_of, products
from anmcheck.fitting.quick.sample import take
from anmcheck.fitting.quick.scores import Family, Scores
from anmcheck.independence.links import strongest_first
from anmcheck.inputs.arrays import ROUNDING, Array
from anmcheck.inputs.variables import FEWEST_ROWS

_CURVE_POINTS = 25
_MONOTONE = 0.15  # a curve may go back by this share of its range, as a fitted one does by chance


class Sign(StrEnum):
    """Which way the target moves as the source rises."""

    RISES = "+"
    FALLS = "-"
    MIXED = "mixed"

    @property
    def opposite(self) -> Sign:
        """The sign as the source falls."""
        return {Sign.RISES: Sign.FALLS, Sign.FALLS: Sign.RISES}.get(self, self)


class Curve(NamedTuple):
    """What a source adds to its target, in the user's units."""

    strength: float  # the share of the target's variance, beyond its other parents
    sign: Sign
    source: Array  # the source on each row, or the number of its label
    partial: Array  # the target, less what the other parents add; or the number of its label
    fitted: Array


def curve_of(scores: Scores, family: Family, sources: Sequence[int]) -> Curve | None:
    """Return the strength of some parents together, and the first one's curve.

    It is None if too few rows have them all.
    """
    sample, source = scores.sample, sources[0]
    rows = sample.rows_of(family.node, sample.gaps(family.members))
    n, target = int(rows.sum()), sample.variables[family.node]
    values = take(sample.values[family.node], rows)
    if n < FEWEST_ROWS or values.std(axis=0).max() < ROUNDING:
        return None
    sizes = dict(zip(family.parents, scores.selection.shares(*family).sizes, strict=True))
    others = strongest_first(scores, family.minus(*sources))
    functions = {parent: take(sample.bases[parent][:, : sizes[parent]], rows) for parent in sizes}

    def unexplained(parents: Sequence[int]) -> float:
        additive = [functions[parent] for parent in parents]
        lines = products([functions[parent][:, :1] for parent in parents])
        bends = products([take(sample.gentle[parent], rows) for parent in parents])
        designs = [additive, additive + lines, additive + lines + bends] if lines else [additive]
        return min(_errors(design, values) for design in designs).unexplained

    strength = max(unexplained(others) - unexplained([*sources, *others]), 0.0)
    design = [functions[parent] for parent in (*sources, *others)]
    fit = LeastSquares(design, n)
    fitted = design[0] @ fit.coefficients(values[:, 0])[1 : 1 + sizes[source]]
    own_share = (fitted - LeastSquares(design[1:], n)(fitted)).var() / values.var()
    raw = take(sample.raw[source], rows)
    if sample.is_levelled(sample.variables[source]):  # the curve is of the source as it was given
        basis = basis_of(raw)[:, : sizes[source]]
        within = LeastSquares([sample.dependence.on(rows).within(basis)], n)
        fitted = basis @ within.coefficients(fitted)[1:]
    across = sample.variables[source].in_units(raw)
    if target.labels:
        labels = target.in_units(take(sample.raw[family.node], rows))
        return Curve(strength, Sign.MIXED, across, labels, labels)
    # A source that acts mostly through products, or on the spread, has no sign of its own.
    is_additive = own_share / 4 < strength < own_share * 4
    has_sign = is_additive and len(sample.variables[source].labels) < 3
    partial, unit, centre = fitted + values[:, 0] - fit(values[:, 0]), *target.scale, *target.centre
    return Curve(
        strength,
        _sign(across, fitted) if has_sign else Sign.MIXED,
        across,
        partial * unit + centre,
        fitted * unit + centre,
    )


class _Errors(NamedTuple):
    """Of a fit, as shares of the target's variance."""

    left_out: float  # with each row predicted from the others; the least is the best fit
    unexplained: float  # the noise alone, without the fit's own error: one less the adjusted R²


def _errors(design: Sequence[Array], values: Array) -> _Errors:
    fit = LeastSquares(design, len(values))
    shares = ((values - fit(values)) ** 2).sum(axis=1) / values.var(axis=0, ddof=1).sum()
    spare = np.maximum(1 - fit.leverages(), ROUNDING)
    return _Errors(float(np.mean(shares / spare**2)), min(float(np.mean(shares / spare)), 1.0))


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
