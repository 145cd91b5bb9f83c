"""The search for an order of the nodes, and with it a DAG.

One node at a time moves to its best place, and each takes its parents from those before it, as in
BOSS (Andrews and others, 2023). The result is a best guess, which the tests then adjust for.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from anmcheck.core.likelihoods.bases import gentle
from anmcheck.graphs.mixed import Edge
from anmcheck.search.parents import MOST_PARENTS
from anmcheck.search.scores import Scores

_HINT = 2.0  # the log-likelihood that a hinted arrow is worth
# Where interactions gain much, a further parent may only stand in for those that the quick fit
# misses. So it must add this share of their gain.
_STRAIN = 0.2
_RESTARTS = 3
_MOST_RESTARTED = 30  # nodes
_TRIED_ADDITIONS = 4


@dataclass
class Search:
    """Sets of nodes are bit masks."""

    scores: Scores
    allowed: Sequence[int]  # for each node, its possible parents
    fixed: nx.DiGraph  # arrows that must be there
    choosing: bool  # whether parents are chosen; else all the possible ones before a node count
    hints: Collection[Edge] = ()
    earlier: Collection[Edge] = ()  # pairs that keep their order, with or without an edge

    def __post_init__(self) -> None:
        self._family = functools.lru_cache(maxsize=2**18)(self._family_of)
        self._order = nx.compose(self.fixed, nx.DiGraph(list(self.earlier)))
        if not nx.is_directed_acyclic_graph(self._order):  # required arrows lead back round a tier
            self._order = self.fixed

    def run(self) -> nx.DiGraph:
        """Return the best DAG that is found."""
        count, rng = len(self.allowed), np.random.default_rng(0)
        ranks = [np.array([sum(v == node for _, v in self.hints) for node in range(count)])]
        ranks += [rng.random(count) for _ in range(_RESTARTS - 1) if count <= _MOST_RESTARTED]
        orders = (
            nx.lexicographical_topological_sort(self._order, key=r.__getitem__) for r in ranks
        )
        order = max((self._improved(list(order)) for order in orders), key=self._total)
        dag = nx.DiGraph()
        dag.add_nodes_from(range(count))
        for node, before in zip(order, _prefixes(order), strict=False):
            parents = self._family(node, before & self.allowed[node])[1]
            if self.choosing:
                parents = self._refined(node, set(parents), before & self.allowed[node])
            dag.add_edges_from((parent, node) for parent in sorted(parents))
        return dag

    def _family_of(self, node: int, candidates: int) -> tuple[float, Any]:
        if self.choosing:
            required = tuple(sorted(self.fixed.pred[node]))
            parents = self.scores.selection.choose(node, candidates, required)
        else:
            parents = tuple(_members(candidates))
        hinted = sum((parent, node) in self.hints for parent in parents)
        return self.scores(node, parents) + _HINT * hinted, parents

    def _score(self, node: int, before: int) -> float:
        return self._family(node, before & self.allowed[node])[0]

    def _total(self, order: list[int]) -> float:
        return round(sum(map(self._score, order, _prefixes(order))), 4)

    def _improved(self, order: list[int]) -> list[int]:
        moved = True
        while moved:
            moved = False
            for node in sorted(order):
                place, others = order.index(node), [other for other in order if other != node]
                first = max((others.index(u) + 1 for u in self._order.pred[node]), default=0)
                last = min((others.index(v) for v in self._order.succ[node]), default=len(others))
                masks, lost, totals = _prefixes(others), 0.0, {}
                for position in range(first, last + 1):
                    totals[position] = round(self._score(node, masks[position]) - lost, 4)
                    if position < last and self.allowed[other := others[position]] >> node & 1:
                        before = masks[position]
                        lost += self._score(other, before | 1 << node) - self._score(other, before)
                best = max(totals, key=totals.__getitem__)
                if totals[best] > totals[place] + 1e-3:
                    order, moved = [*others[:best], node, *others[best:]], True
        return order

    def _refined(self, node: int, parents: set[int], candidates: int) -> set[int]:
        """Add and prune by the full score, which sees what an additive model of the mean cannot."""
        scores = self.scores
        noise = gentle(scores.fit(node, tuple(sorted(parents))).noise.round(9)[:, None])
        others = [other for other in _members(candidates) if other not in parents]
        others.sort(key=lambda j: -round(((scores.selection.bases[j][:, :4].T @ noise) ** 2).sum()))
        for other in others[:_TRIED_ADDITIONS]:
            if len(parents) < MOST_PARENTS and self.worth(node, parents, other) > 0:
                parents.add(other)
        while loose := sorted(parents - set(self.fixed.pred[node])):
            weakest = min(loose, key=lambda parent: self.worth(node, parents, parent))
            if self.worth(node, parents, weakest) > 0:
                break
            parents.remove(weakest)
        return parents

    def worth(self, node: int, parents: Collection[int], other: int) -> float:
        """Return the penalised log-likelihood that one parent adds beside the others."""
        without = set(parents) - {other}
        more, fewer = (self.scores.figures(node, own) for own in (without | {other}, without))
        gain = more.gaussian - fewer.gaussian - _STRAIN * min(more.strain, fewer.strain)
        return gain + _HINT * ((other, node) in self.hints)


def _prefixes(order: Sequence[int]) -> list[int]:
    return list(itertools.accumulate(order, lambda mask, node: mask | 1 << node, initial=0))


def _members(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def mask_of(nodes: Iterable[int]) -> int:
    """Return a set of nodes as a bit mask."""
    return sum(1 << node for node in nodes)
