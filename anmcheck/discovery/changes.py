"""The environments in which a node's own mechanism differs from the one that most rows share."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from anmcheck.discovery.nodes import Nodes
from anmcheck.errors import DataError
from anmcheck.fitting.quick.sample import MOST_ROWS
from anmcheck.fitting.quick.scores import Family, Scores
from anmcheck.independence.between import between_log_pvalue, between_shift, unit_scores
from anmcheck.independence.conditional import Given
from anmcheck.independence.links import association_of
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.dependence import Lagged, LaggedUnits
from anmcheck.inputs.variables import Variable
from anmcheck.results.tests import pvalue_of
from anmcheck.study.columns import Column
from anmcheck.study.complete import Input, complete

LEAST_SIZE = 0.2  # Cohen's "small": large samples find trifles below it, which are not named


class Change(NamedTuple):
    """How a node's mechanism in one environment compares with its usual one."""

    environment: str
    pvalue: float  # adjusted for the number of nodes and environments
    size: float  # the shift, in deviations of the noise, that would be as plain
    changed: bool


def changes_of(nodes: Nodes, family: Family, environments: Mapping[str, Array]) -> list[Change]:
    """Compare each environment, given by its rows, with those in which the node acts as usual.

    The usual ones are what is left after the most unlike one is taken out, again and again.
    """
    tests = len(nodes.own) * len(environments)
    log_level = math.log(nodes.options.alpha / tests)
    at_work = nodes.at_work.get(family.node)
    usual = [name for name, rows in environments.items() if at_work is None or at_work[rows].any()]
    while len(usual) > 1:
        outcomes = _compare(nodes, family, [environments[name] for name in usual])
        if min(log_pvalue for log_pvalue, _ in outcomes) > log_level:
            break
        if len(usual) == 2:  # each is as unlike the other; the larger stays, or else the first
            usual.remove(max(usual, key=nodes.study.rows.standing.index))
        else:
            usual.pop(outcomes.index(min(outcomes)))
    changes = []
    for name, rows in environments.items():
        log_pvalue, size = 0.0, 0.0
        if others := [environments[other] for other in usual if other != name]:
            log_pvalue, size = _compare(nodes, family, [rows, np.any(others, axis=0)], sized=True)[
                0
            ]
        changed = name not in usual and log_pvalue <= log_level and size >= LEAST_SIZE
        changes.append(Change(name, min(1.0, tests * pvalue_of(log_pvalue)), size, changed))
    return changes


def _compare(
    nodes: Nodes, family: Family, groups: Sequence[Array], sized: bool = False
) -> list[tuple[float, float]]:
    """Test each group of rows against the others, in level, spread and slopes.

    Returns log p-values, each with a size if `sized`.
    """
    rng, used = np.random.default_rng([nodes.options.seed, 6]), np.zeros(len(groups[0]), bool)
    dependence = nodes.study.dependence
    if isinstance(dependence, LaggedUnits) and nodes.study.rows.units_are_environments:
        dependence = Lagged(dependence.n)  # a unit's level is then its environment's
    for rows in groups:  # a small environment keeps its rows beside large ones
        used[dependence.draw(rows, MOST_ROWS // len(groups), rng)] = True
    columns = [nodes.study.columns[nodes.names[node]] for node in family.members]
    columns[0] = replace(columns[0], values=np.where(used, columns[0].values, np.nan))
    used &= np.all([column.present for column in columns], axis=0)
    parents = {
        parent: column
        for parent, column in zip(family.parents, columns[1:], strict=True)
        if len(np.unique(column.values[used])) > 1
    }
    columns[1:] = parents.values()
    base = Family(0, tuple(range(1, len(columns))))
    own_past = [at for at, u in enumerate(parents, 1) if nodes.source(u) == family.node]
    outcomes = [(0.0, 0.0)] * len(groups)
    seen = [place for place, rows in enumerate(groups) if 0 < (rows & used).sum() < used.sum()]
    inputs = [Input("", [c]) for c in (*columns, *(Column(groups[place] * 1.0) for place in seen))]
    with contextlib.suppress(DataError):  # too few rows, or a node that is constant on them
        variables, _ = complete(inputs, dependence, nodes.options)
        scores = Scores(variables, nodes.options.seed)
        association, everywhere = association_of(scores, base, 0), np.ones(scores.sample.n, bool)
        confirmed = _confirmation(nodes, variables[0], variables[1 : len(columns)])
        for marker, place in enumerate(seen[:1] if sized else seen, len(columns)):
            log_pvalue = association.log_pvalue(scores.sample.predictor(marker, everywhere))
            if log_pvalue < math.log(nodes.options.alpha) and not variables[marker].steady:
                log_pvalue = max(log_pvalue, confirmed(variables[marker]))
            size = _size(scores, base, marker) if sized else 0.0
            if variables[marker].steady:  # its level shows only between the units
                between, shift = _between(scores, base.minus(*own_past), marker)
                if variables[0].steady or between < log_pvalue:
                    log_pvalue, size = between, shift
                log_pvalue = min(log_pvalue + math.log(2), 0.0)
            outcomes[place] = log_pvalue, size
    return outcomes


def _confirmation(
    nodes: Nodes, node: Variable, parents: Sequence[Variable]
) -> Callable[[Variable], float]:
    """Return the independence test of a node and any marker. The node is fitted once, if at all.

    Where the parents fix a marker, the test cannot speak, and the quick one stands.
    """
    given = Given(parents, node.dependence, nodes.options, nodes.parts)
    side = functools.cache(lambda: given.side(node))

    def log_pvalue(marker: Variable) -> float:
        with nodes.parts.computing(len(node.values)):
            confirmed = side().log_pvalue(given.side(marker))
        return -math.inf if confirmed is None else confirmed

    return log_pvalue


def _between(scores: Scores, family: Family, marker: int) -> tuple[float, float]:
    """Return the log p-value and the size of a shift in the units' means."""
    units, spread = unit_scores(scores), float(scores.sample.values[family.node].std())
    return between_log_pvalue(units, family, marker), between_shift(units, family, marker) / spread


def _size(scores: Scores, family: Family, marker: int) -> float:
    """Return the shift between two groups that would gain as much likelihood as the marker does."""
    gain = scores.gain(family.plus(marker), 0).gaussian - scores.gain(family, 0).gaussian
    gain = max(gain + scores.selection.prices[marker, 0], 0.0)
    share = float((scores.sample.values[marker] > 0).mean())
    return math.sqrt(math.expm1(min(2 * gain / scores.rows, 30)) / (share * (1 - share)))
