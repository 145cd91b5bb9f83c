"""Orients a graph: the most convincing edge first, with Meek's rules in between."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import networkx as nx

from anmcheck.graphs.meek import implied
from anmcheck.graphs.mixed import Edge, MixedGraph
from anmcheck.networks.edges import Adjusted, Evidence, Pairwise
from anmcheck.networks.nodes import Nodes
from anmcheck.results.batches import NO_PROBABILITY
from anmcheck.results.graphs import OrientedGraph
from anmcheck.results.pairs import SIGNS, probability_of
from anmcheck.results.tests import pvalue_of

_STRONG = 0.02  # an arrow is contradicted at this share of alpha, if the reverse fits


class Tests(Protocol):
    """What the orientation needs to know about the edges."""

    evidence: dict[Edge, Evidence]

    def update(self, arrows: nx.DiGraph) -> None:
        """Take note of the known arrows."""

    def leans_forward(self, edge: Edge) -> bool:
        """Whether the best guess for (u, v) is u -> v."""


def known_arrows(graph: MixedGraph) -> tuple[nx.DiGraph, list[Edge]]:
    """Return the arrows, and the edges that can be causal.

    An arrowhead at v rules out every path from v to u, so ``o->`` counts as an arrow.
    """
    arrows, edges = graph.arrows(), []
    for u, v, marks in graph.edges():
        if marks != "<->" and not (marks.endswith(">") and nx.has_path(arrows, v, u)):
            edges.append((u, v))
            arrows.add_edges_from([(u, v)] * (marks == "o->"))
    return arrows, edges


class Orienter:
    """Orients, in place, a graph whose nodes are 0, 1, ..."""

    def __init__(self, graph: MixedGraph, tests: Tests, alpha: float, implies: bool = True) -> None:
        self._graph, self._tests, self._alpha = graph, tests, alpha
        self._implies = implies and graph.kind != "pag"
        self._arrows, self._edges = known_arrows(graph)
        self._confounded = [(u, v) for u, v, marks in graph.edges() if marks == "<->"]
        self.status = {(u, v): "given" if m.endswith(">") else "open" for u, v, m in graph.edges()}

    def decide(self) -> None:
        """Draw every arrow that the evidence supports."""
        self._propagate("implied")
        while decided := [
            (edge, arrow) for edge in self._pending() if (arrow := self._decided(edge))
        ]:
            edge, arrow = max(decided, key=lambda item: self._strength(item[0]))
            self._draw(edge, arrow, "tested")
            self._propagate("implied")
        for edge in self._edges:  # an implied arrow that its own test confirms counts as tested
            if self.status[edge] == "implied" and self._decided(edge) in list(self._arrows.edges):
                self.status[edge] = "tested"

    def doubt(self) -> None:
        """Reopen each implied arrow whose own model is rejected."""
        for edge in (edge for edge in self._edges if self.status[edge] == "implied"):
            arrow = edge if self._arrows.has_edge(*edge) else edge[::-1]
            logs = self._evidence(*arrow).logs
            if logs and pvalue_of(logs[0]) <= self._alpha:
                self._graph.set(*edge, "---")
                self._arrows.remove_edge(*arrow)
                self.status[edge], self._implies = "open", False  # a collider may be hidden now

    def force(self) -> None:
        """Give the other edges their likelier direction, as far as any is allowed."""
        while pending := [
            e for e in self._pending() if self._allowed(*e) or self._allowed(*e[::-1])
        ]:
            edge = max(pending, key=self._strength)
            arrow = edge if self._tests.leans_forward(edge) else edge[::-1]
            self._draw(edge, arrow if self._allowed(*arrow) else arrow[::-1], "forced")
            self._propagate("forced")

    def _pending(self) -> list[Edge]:
        return [(u, v) for u, v in self._edges if self._graph.adjacent[u][v] not in ("-->", "<--")]

    def _evidence(self, u: int, v: int) -> Evidence:
        evidence = self._tests.evidence
        return evidence[v, u].mirrored() if (v, u) in evidence else evidence.get((u, v), Evidence())

    def _strength(self, edge: Edge) -> float:
        return round(abs(self._evidence(*edge).score), 6)

    def _decided(self, edge: Edge) -> Edge | tuple[()]:
        found = self._evidence(*edge)
        arrow = edge if found.verdict == "forward" else edge[::-1]
        return arrow if found.verdict in SIGNS and found.trusted and self._allowed(*arrow) else ()

    def _allowed(self, u: int, v: int) -> bool:
        """Whether u -> v keeps every mark: neither end of a <-> may become the other's ancestor."""
        if self._graph.adjacent[u][v] in ("o--", "<-o") or nx.has_path(self._arrows, v, u):
            return False
        if not self._confounded:
            return True
        drawn = self._graph.arrows()
        above, below = {u, *nx.ancestors(drawn, u)}, {v, *nx.descendants(drawn, v)}
        ends = (pair for edge in self._confounded for pair in (edge, edge[::-1]))
        return not any(a in above and b in below and not nx.has_path(drawn, a, b) for a, b in ends)

    def _draw(self, edge: Edge, arrow: Edge, status: str) -> None:
        self._graph.set(*arrow, "-->")
        self._arrows.add_edge(*arrow)
        self.status[edge] = status

    def _propagate(self, status: str) -> None:
        changed = self._implies
        while changed:
            changed = False
            for edge in self._pending():
                known = self._graph.kind == "cpdag"
                found = [
                    a for a in (edge, edge[::-1]) if implied(self._graph, self._arrows, *a, known)
                ]
                if len(found) == 1:  # rules that point both ways say nothing
                    self._draw(edge, found[0], status)
                    changed = True
        self._tests.update(self._arrows)

    def result(self, names: Sequence[Any]) -> OrientedGraph:
        """Return the graph under the nodes' names, with each edge's status and evidence."""
        graph, notes, panels = self._graph.to_networkx(), list(self._graph.notes), {}
        for u, v, data in graph.edges(data=True):
            data["status"] = status = self.status[(u, v) if (u, v) in self.status else (v, u)]
            found = self._evidence(u, v)
            remarks, panels[frozenset((names[u], names[v]))] = list(found.notes), found.panels
            data["contradicted"] = (
                status in ("given", "implied")
                and found.verdict == "backward"
                and found.trusted
                and pvalue_of(found.logs[0]) <= _STRONG * self._alpha
            )
            if data["contradicted"]:
                remarks.append(
                    "the data contradict this arrow: it is rejected, and the reverse fits"
                )
                notes.append(f"the data contradict the {status} arrow {names[u]} -> {names[v]}")
            elif status == "open" and found.verdict in SIGNS and found.trusted:
                remarks.append("the tested direction would close a cycle or undo a given mark")
            if data["marks"] == "<->" and u < v:
                notes.append(f"{names[u]} <-> {names[v]} stays bidirected, and is not tested")
            data.update(verdict=found.verdict, notes="; ".join(remarks))
            if found.logs:
                data.update(score=found.score, model=found.model)
                data["probability"] = (
                    None if NO_PROBABILITY in remarks else probability_of(found.score)
                )
                data["p_forward"], data["p_backward"] = map(pvalue_of, found.logs)
                data["adjusted_for"] = ", ".join(sorted(str(names[node]) for node in found.given))
        graph.graph["notes"] = "; ".join(notes)
        result = OrientedGraph(nx.relabel_nodes(graph, dict(enumerate(names))))
        result._panels = panels
        return result


def orient(nodes: Nodes, graph: MixedGraph, strategy: str, force: bool) -> OrientedGraph:
    """Orient the open edges of a graph on these nodes."""
    numbered = graph.relabelled(nodes.numbers)
    edges, adjusted = known_arrows(numbered)[1], strategy == "adjusted"
    tests = Adjusted(nodes, edges) if adjusted else Pairwise(nodes, edges)
    orienter = Orienter(numbered, tests, nodes.options.alpha, adjusted)
    orienter.decide()
    if force:
        orienter.force()
    return orienter.result(nodes.names)
