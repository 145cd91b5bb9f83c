"""Tests a node's noise against variables that are not its parents."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from anmcheck.core.likelihoods.bases import basis_of, given_functions, predictor_of
from anmcheck.fitting.quick.sample import within_units
from anmcheck.independence.association import Association
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.dependence import LaggedUnits
from anmcheck.inputs.variables import FEWEST_ROWS, Variable
from anmcheck.results.tests import pvalue_of


def others_pvalues(
    node: Variable, noise: Array, parents: Sequence[Variable], others: Iterable[Variable]
) -> tuple[float, ...]:
    """Return a p-value for each other variable, on the rows that it has too.

    What the parents say about that variable is taken out first. Errors in the node's own fit,
    which are functions of the parents, then act only at second order (Shah and Peters, 2020).
    """

    @functools.lru_cache(maxsize=1)
    def association(mask: bytes) -> Association:
        rows = np.frombuffer(mask, bool)
        dependence = node.dependence.on(rows)
        functions = given_functions([predictor_of(parent.values[rows]) for parent in parents])
        given = [dependence.within(part) for part in functions]
        if noise.shape[1] > 1:
            levels = dependence.within(basis_of(noise[rows])[:, :4])
            return Association(levels, None, given, [], dependence)
        return Association.of_noise(dependence.within(noise[rows])[:, 0], given, [], dependence)

    pvalues = []
    for other in others:
        rows, log_pvalue = other.kept[node.kept], 0.0
        if rows.sum() >= FEWEST_ROWS:
            values, units = other.values[node.kept[other.kept]], node.dependence.on(rows)
            in_panel = isinstance(units, LaggedUnits)
            predictor = within_units(values, units) if in_panel else predictor_of(values)
            log_pvalue = association(rows.tobytes()).log_pvalue(predictor)
        pvalues.append(pvalue_of(log_pvalue))
    return tuple(pvalues)
