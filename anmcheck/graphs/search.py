"""The working DAG: a best guess at every node's parents, which the tests then adjust for.

A wrong guess about one parent spoils the tests of the others. So the guess is made first, by a
local search for the orientation with the highest out-of-fold likelihood.
"""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx

from anmcheck.graphs.families import Ask, Question
from anmcheck.graphs.mixed import Edge


class WorkingDag:
    """An acyclic orientation of the edges that can be causal."""

    def __init__(
        self, count: int, edges: list[Edge], sources: set[int], model: str, ask: Ask
    ) -> None:
        """`sources` have no noise model of their own, and serve as parents where they may."""
        self._edges, self._sources, self._model, self._ask = edges, sources, model, ask
        self._rank = dict(enumerate(range(count)))
        self.dag = nx.DiGraph()

    def other_parents(self, edge: Edge, both_ends: bool) -> set[int]:
        """Return the other parents of the node that an edge points to, or of both its ends."""
        ends = edge if both_ends else edge[1:] if self.dag.has_edge(*edge) else edge[:1]
        return {parent for node in ends for parent in self.dag.pred[node]} - set(edge)

    def search(self, arrows: nx.DiGraph) -> None:
        """Start from the last guess, keep the known arrows, and move until nothing improves."""
        fixed = arrows.copy()
        for u, v in self._edges:
            source, other = (u, v) if u in self._sources else (v, u)
            if source in self._sources and not nx.has_path(fixed, other, source):
                fixed.add_edge(source, other)
        self._reorder(fixed)
        self.dag = nx.DiGraph()
        self.dag.add_nodes_from(fixed)
        self.dag.add_edges_from(sorted(edge, key=self._rank.__getitem__) for edge in self._edges)
        self._costs(self._model, [(node, set(self.dag.pred[node])) for node in self.dag])
        improved = True
        while improved:
            improved = False
            for node in sorted(self.dag):
                moves = [m for m in self._moves(node) if not any(fixed.has_edge(*e) for e in m)]
                gains = self.gains(self._model, moves)
                if moves and max(gains) > 1e-9:
                    best = moves[gains.index(max(gains))]
                    self.dag.remove_edges_from(best)
                    self.dag.add_edges_from((v, u) for u, v in best)
                    self._reorder(self.dag)
                    improved = True

    def gains(self, model: str, moves: list[list[Edge]]) -> list[float]:
        """Return how much reversing each list of arrows raises the log-likelihood per row."""
        changes = []
        for move in moves:
            after = {node: set(self.dag.pred[node]) for edge in move for node in edge}
            before = [(node, set(parents)) for node, parents in after.items()]
            for u, v in move:
                after[v].remove(u)
                after[u].add(v)
            changes.append((before, list(after.items())))
        self._costs(model, [family for change in changes for side in change for family in side])
        return [sum(self._costs(model, old)) - sum(self._costs(model, new)) for old, new in changes]

    def _costs(self, model: str, families: Iterable[tuple[int, set[int]]]) -> list[float]:
        questions = [
            Question.of("cost", model, n, p) for n, p in families if n not in self._sources
        ]
        # A family that cannot be fitted is costed as pure standardised noise.
        return [found.get("cost", 1.42) for found in self._ask(questions)]

    def _reorder(self, graph: nx.DiGraph) -> None:
        order = nx.lexicographical_topological_sort(graph, key=self._rank.__getitem__)
        self._rank = {node: position for position, node in enumerate(order)}

    def _moves(self, node: int) -> list[list[Edge]]:
        """Carry a node past its nearest parents or children, or reverse one arrow into it."""
        key = self._rank.__getitem__
        above = [(parent, node) for parent in sorted(self.dag.pred[node], key=key, reverse=True)]
        below = [(node, child) for child in sorted(self.dag.succ[node], key=key)]
        moves = [side[: count + 1] for side in (above, below) for count in range(len(side))]
        ancestors = {parent: nx.ancestors(self.dag, parent) for parent, _ in above}
        free = (e for e in above[1:] if not any(e[0] in others for others in ancestors.values()))
        return moves + [[edge] for edge in free]
