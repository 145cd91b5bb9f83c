"""Drops the links of a series that only stand in for a node's own past, or its unit's level."""

from __future__ import annotations

import math

import networkx as nx
import numpy as np

from anmcheck.core.likelihoods.bases import LeastSquares, given_functions
from anmcheck.discovery.levels import unbiased_log_pvalue
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.search.refine import Refiner
from anmcheck.discovery.search.space import Arc, Space
from anmcheck.fitting.quick.scores import Family
from anmcheck.independence.association import Association
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.dependence import LaggedUnits
from anmcheck.inputs.variables import FEWEST_ROWS

_FURTHER_LAGS = 30
_SMOOTH = 0.05  # the share of a series that its own past leaves unexplained
_STEPS_A_LAG = 10  # of a series, since each further lag costs it a row


def drop_echoes(nodes: Nodes, dag: nx.DiGraph, space: Space, refiner: Refiner) -> None:
    """Take out of the DAG each link between two columns that fails one of the two tests."""
    free = [
        (u, v)
        for u, v in sorted(dag.edges)
        if nodes.source(u) in nodes.own and nodes.source(u) != v
        if not (space.fixed[v] | space.joined[v]) >> u & 1
        if not (nodes.variables[u].steady or nodes.variables[v].steady)
    ]
    for node in {v for _, v in free}:
        parents = [u for u, v in free if v == node]
        stand_ins = _standing_in(nodes, Family.of(node, dag.pred[node]), parents, refiner.log_level)
        dag.remove_edges_from((parent, node) for parent in stand_ins)
    if not isinstance(nodes.study.dependence, LaggedUnits):
        return
    for arc in (arc for arc in free if nodes.lag(arc[0]) and dag.has_edge(*arc)):
        _turn_if_needless(nodes, dag, space, arc, refiner.log_level)
    free += [(v, u) for u, v in free if dag.has_edge(v, u)]
    worth = {
        (u, v): refiner.worth(Family.of(v, dag.pred[v]), u) for u, v in free if dag.has_edge(u, v)
    }
    for arc in sorted(worth, key=worth.__getitem__):
        if unbiased_log_pvalue(nodes, dag, arc) > refiner.log_level:
            dag.remove_edge(*arc)


def _turn_if_needless(
    nodes: Nodes, dag: nx.DiGraph, space: Space, arc: Arc, log_level: float
) -> None:
    """Drop a delayed link that shows only beside its source's present value, and turn that edge.

    The bias lets both ways of an edge within the step fit alike, so the search may take either.
    """
    source, node = nodes.source(arc[0]), arc[1]
    may_turn = space.allowed[source] >> node & 1 and not space.fixed[node] >> source & 1
    if not (dag.has_edge(source, node) and may_turn):
        return
    turned = dag.copy()
    turned.remove_edge(source, node)
    turned.add_edge(node, source)
    if nx.is_directed_acyclic_graph(turned) and unbiased_log_pvalue(nodes, turned, arc) > log_level:
        dag.remove_edges_from([arc, (source, node)])
        dag.add_edge(node, source)


def _standing_in(nodes: Nodes, family: Family, parents: list[int], log_level: float) -> list[int]:
    """Return the parents that say nothing once the node's longer past is known.

    A smooth series is far better predicted from many of its own values than from a few, and any
    other smooth one then seems to help. There, only what is new in the parent may count.
    """
    sample, node, count = nodes.scores.sample, family.node, _further_lags(nodes)
    if not count or nodes.variables[node].coarse or nodes.variables[node].labelled.any():
        return []
    own_past = _past_of(nodes, node, count)
    rows = sample.rows_of(node, sample.gaps(family.members)) & ~np.isnan(own_past).any(axis=1)
    if rows.sum() < max(FEWEST_ROWS, _STEPS_A_LAG / 2 * count):
        return []
    dependence, n = sample.dependence.on(rows), int(rows.sum())
    target, own_past = (dependence.within(each[rows]) for each in (sample.values[node], own_past))

    def functions(given: Family) -> list[Array]:
        predictors = [sample.predictor(u, rows) for u in given.parents]
        return [dependence.within(part) for part in given_functions(predictors)]

    def left(parts: list[Array]) -> Array:
        return np.asarray(target[:, 0] - LeastSquares(parts, n)(target[:, 0]))

    whole = functions(family)
    # By Akaike's rule, the longer past must be worth having even beside the parents.
    if left([*whole, own_past]).var() >= left(whole).var() * math.exp(-2 * count / n):
        return []
    is_smooth, stand_ins = left([own_past]).var() < _SMOOTH * target.var(), list[int]()
    for parent in parents:
        given = [*functions(family.minus(parent, *stand_ins)), own_past]
        if is_smooth:
            given.append(dependence.within(np.nan_to_num(_past_of(nodes, parent, count)[rows])))
        test = Association.of_noise(left(given), given, [], dependence)
        if test.log_pvalue(sample.predictor(parent, rows)) > log_level:
            stand_ins.append(parent)
    return stand_ins


def _further_lags(nodes: Nodes) -> int:
    """Return how far back the series can bear to look; zero if that is no further than the lags."""
    series = nodes.study.rows.series
    assert series is not None
    count = min(_FURTHER_LAGS, int(np.median(np.bincount(series)[series]) // _STEPS_A_LAG))
    return count if count > nodes.longest_lag else 0


def _past_of(nodes: Nodes, node: int, count: int) -> Array:
    """Return a column for each of a node's last values, on the rows of the search."""
    rows, variable, chosen = nodes.study.rows, nodes.variables[node], nodes.scores.sample.chosen
    values = np.full(rows.n + 1, np.nan)  # the last is for the rows that have no such past
    values[:-1][variable.kept] = variable.values[:, 0]
    return np.column_stack([values[rows.earlier(lag, chosen)] for lag in range(1, count + 1)])
