"""Compares the units of a panel by their means, for a column that is constant within them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmcheck.core.likelihoods.bases import LeastSquares, given_functions
from anmcheck.fitting.quick.sample import take
from anmcheck.fitting.quick.scores import Family, Scores
from anmcheck.independence.association import Association
from anmcheck.inputs.arrays import ROUNDING
from anmcheck.inputs.dependence import Dependence, LaggedUnits

_SPARE_UNITS = 3  # beyond the functions that are fitted; fewer leave no measure of chance


def unit_scores(scores: Scores) -> Scores:
    """Return the quick scores of a table with a row for each unit, under the same nodes."""
    dependence = scores.dependence
    assert isinstance(dependence, LaggedUnits)
    count = int(dependence.units[-1]) + 1
    means = []
    for variable in scores.sample.variables:
        rows = variable.kept if len(variable.kept) == dependence.n else np.ones(dependence.n, bool)
        kept = np.bincount(dependence.units[rows], minlength=count) > 0
        values = dependence.on(rows).means(variable.values).round(12)
        means.append(
            replace(variable, values=values, kept=kept, dependence=Dependence(len(values)))
        )
    return Scores(means, 0, Dependence(count))


def between_log_pvalue(units: Scores, family: Family, other: int) -> float:
    """Test that `other` says nothing of a node's mean, beyond its parents' means."""
    sample = units.sample
    rows = sample.rows_of(family.node, sample.gaps((*family.members, other)))
    given = given_functions([sample.predictor(parent, rows) for parent in family.parents])
    candidate, count = sample.predictor(other, rows), int(rows.sum())
    fitted = [*given, candidate.basis if candidate.is_label else candidate.basis[:, :1]]
    if count - sum(int(part.any(axis=0).sum()) for part in fitted) <= _SPARE_UNITS:
        return 0.0
    levels = take(units.selection.targets[family.node], rows)
    return Association(levels, None, given, [], Dependence(count)).log_pvalue(candidate)


def between_shift(units: Scores, family: Family, marker: int) -> float:
    """Return how far the marked units' means lie from the others', in the node's deviations."""
    sample = units.sample
    marked = (sample.values[marker] > 0).astype(float)
    lines = [sample.bases[parent][:, :1] for parent in family.parents]
    if marked.std() < ROUNDING:
        return 0.0
    fit = LeastSquares([marked, *lines], sample.n)
    return float(np.abs(fit.coefficients(sample.values[family.node])[1]).max())
