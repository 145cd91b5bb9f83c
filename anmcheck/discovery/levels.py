"""Tests a link of a panel without the bias that comes from taking out the units' means.

A unit's mean holds its later values. In short series that weakens a column's own lag, and makes an
effect's past seem to act on its cause (Nickell, 1981). The bias follows from how shocks spread,
so the straight-line version of the graph is fitted with it taken off, until that settles.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import networkx as nx
import numpy as np

from anmcheck.core.likelihoods.bases import LeastSquares, given_functions
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.search.space import Arc
from anmcheck.fitting.quick.scores import Family
from anmcheck.independence.association import Association
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.dependence import LaggedUnits
from anmcheck.inputs.variables import FEWEST_ROWS

_ROUNDS = 50
_SETTLED = 1e-4  # in standardised slopes
_LONGEST_ECHO = 60  # steps for which a shock is followed; by then the bias is small anyway
_MOST_ECHO = 3.0  # deviations; a fit that explodes must not take the correction with it


class _Lines(NamedTuple):
    """A family in straight lines, on its own rows."""

    parents: list[int]
    rows: Array
    design: Array
    target: Array
    inverse: Array  # of the design's inner products
    pairs: Array  # for each distance, the pairs of rows so far apart in a unit, over its rows
    freedom: int


def unbiased_log_pvalue(nodes: Nodes, dag: nx.DiGraph, arc: Arc) -> float:
    """Test that a parent says nothing of a node beyond the others; the DAG may lack it."""
    sample, (parent, node) = nodes.scores.sample, arc
    families = {v: Family.of(v, dag.pred[v]) for v in nodes.own if not nodes.variables[v].steady}
    families[node] = families[node].plus(parent)
    contrasts = _contrasts(nodes, families)
    lines = {v: _lines_of(nodes, family, contrasts) for v, family in families.items()}
    own = lines[node]
    if len(own.target) < FEWEST_ROWS:
        return 0.0
    biases = _biases(
        nodes, {v: each for v, each in lines.items() if len(each.target) >= FEWEST_ROWS}
    )
    bias = biases[node].copy()
    if nodes.source(parent) != node and parent in own.parents:
        # Straight lines only approach the truth, so the bias may be as large again.
        place = own.parents.index(parent)
        slope = (own.inverse @ (own.design.T @ own.target) - bias)[place]
        bias[place] += np.sign(slope) * min(abs(slope), abs(bias[place]))
    target = own.target - own.design @ bias
    given = given_functions([sample.predictor(u, own.rows) for u in own.parents if u != parent])
    noise = target - LeastSquares(given, len(target))(target)
    dependence = sample.dependence.on(own.rows)
    if nodes.source(parent) == node:  # the unit's mean ties the sizes of its rows together too
        test = Association(noise[:, None], None, given, [], dependence)
    else:
        partners = [sample.gentle[u][own.rows] for u in own.parents if u != parent]
        test = Association.of_noise(noise, given, partners, dependence)
    return test.log_pvalue(sample.predictor(parent, own.rows))


def _contrasts(nodes: Nodes, families: Mapping[int, Family]) -> dict[int, Array]:
    """Score the labels of each such column, in the way that its parents predict best."""
    sample, contrasts = nodes.scores.sample, {}
    for node, family in families.items():
        if sample.raw[node].shape[1] > 1:
            labels = sample.dependence.within(sample.raw[node])
            fit = LeastSquares([sample.bases[u][:, :2] for u in family.parents], sample.n)
            contrasts[node] = np.linalg.svd(fit(labels), full_matrices=False)[2][0]
    return contrasts


def _lines_of(nodes: Nodes, family: Family, contrasts: Mapping[int, Array]) -> _Lines:
    sample = nodes.scores.sample
    parents = [u for u in family.parents if not nodes.variables[u].steady]
    rows = sample.rows_of(family.node, sample.gaps(family.members))
    units = sample.dependence.on(rows)
    assert isinstance(units, LaggedUnits)
    columns = np.zeros((units.n, 1 + len(parents)))
    for place, u in enumerate([family.node, *parents] if units.n else ()):
        # A column and its lags are put on one scale.
        source, values = nodes.source(u), units.within(sample.raw[u][rows])
        weights = contrasts.get(source, np.ones(1))
        if len(weights) != values.shape[1]:  # a label that only the first or last step has
            weights = np.eye(values.shape[1])[0]
        ratio = nodes.variables[u].scale[0] / nodes.variables[source].scale[0]
        columns[:, place] = ratio * values @ weights
    design, sizes = columns[:, 1:], np.bincount(units.units)
    pairs = (1 - np.arange(_LONGEST_ECHO)[:, None] / sizes).clip(0).sum(axis=1)
    inverse = np.linalg.pinv(design.T @ design, rcond=1e-10, hermitian=True)
    freedom = max(units.n - len(sizes) - len(parents), 1)
    return _Lines(parents, rows, design, columns[:, 0], inverse, pairs, freedom)


def _biases(nodes: Nodes, lines: dict[int, _Lines]) -> dict[int, Array]:
    """Return the bias of each family's slopes."""
    plain = {v: each.inverse @ (each.design.T @ each.target) for v, each in lines.items()}
    biases = {v: np.zeros(len(each.parents)) for v, each in lines.items()}
    last_move = math.inf
    for _ in range(_ROUNDS):
        slopes = {v: plain[v] - biases[v] for v in lines}
        echoes = _echoes(nodes, lines, slopes)
        anew = {v: _bias(nodes, lines[v], slopes[v], echoes[:, :, v]) for v in lines}
        move = max(np.abs(anew[v] - biases[v]).max(initial=0) for v in lines)
        # Near a random walk, chance may leave no solution. The nearest approach then serves.
        if move > last_move or move < _SETTLED:
            break
        biases, last_move = anew, move
    return biases


def _bias(nodes: Nodes, lines: _Lines, slopes: Array, echoes: Array) -> Array:
    """A parent's later values, which are in the unit's mean, hold the echoes of a node's shock."""
    variance = ((lines.target - lines.design @ slopes) ** 2).sum() / lines.freedom
    shared = np.zeros(len(lines.parents))
    for place, parent in enumerate(lines.parents):
        pairs = lines.pairs[nodes.lag(parent) :]
        if nodes.source(parent) in nodes.own:
            shared[place] = pairs @ echoes[: len(pairs), nodes.source(parent)]
    return np.asarray(-variance * lines.inverse @ shared)


def _echoes(nodes: Nodes, lines: dict[int, _Lines], slopes: dict[int, Array]) -> Array:
    """Entry [h, u, v] is what a shock of v adds to u, h steps later."""
    count, longest = len(nodes.own), nodes.longest_lag
    effects = np.zeros((longest + 1, count, count))
    for v, each in lines.items():
        for u, slope in zip(each.parents, slopes[v], strict=True):
            if nodes.source(u) in nodes.own:
                effects[nodes.lag(u), v, nodes.source(u)] = slope
    echoes = np.zeros((_LONGEST_ECHO, count, count))
    echoes[0] = np.linalg.pinv(np.eye(count) - effects[0])
    for step in range(1, max(np.count_nonzero(each.pairs) for each in lines.values())):
        lags = range(1, min(step, longest) + 1)
        total = sum((effects[lag] @ echoes[step - lag] for lag in lags), np.zeros((count, count)))
        echoes[step] = (echoes[0] @ total).clip(-_MOST_ECHO, _MOST_ECHO)
    return echoes
