"""Orients a graph: the most convincing edge first, with Meek's rules in between."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import networkx as nx

from anmcheck.graphs.edges import Adjusted, Evidence, Pairwise
from anmcheck.graphs.families import Ask
from anmcheck.graphs.meek import implied
from anmcheck.graphs.mixed import Edge, MixedGraph
from anmcheck.inputs.options import Options
from anmcheck.results.pairs import SIGNS
from anmcheck.results.tests import pvalue_of

STRATEGIES = ("adjusted", "pairwise")
_STRONG = 0.02  # an arrow is contradicted at this share of alpha, if the reverse fits


class Orienter:
    """Orients, in place, a graph whose nodes are 0, 1, ..."""

    def __init__(
        self, graph: MixedGraph, sources: set[int], strategy: str, options: Options, ask: Ask
    ) -> None:
        self._graph, self._alpha = graph, options.alpha
        self._propagates = strategy == "adjusted" and graph.kind != "pag"
        self._arrows = nx.DiGraph()  # an arrowhead at v also rules out every path from v to u
        self._arrows.add_nodes_from(graph.adjacent)
        self._arrows.add_edges_from((u, v) for u, v, marks in graph.edges() if marks == "-->")
        self._status: dict[Edge, str] = {}
        self._edges: list[Edge] = []
        for u, v, marks in graph.edges():
            self._status[u, v] = "given" if marks.endswith(">") else "open"
            if marks == "<->" or (marks.endswith(">") and nx.has_path(self._arrows, v, u)):
                continue
            self._edges.append((u, v))
            if marks == "o->":
                self._arrows.add_edge(u, v)
        self._tests: Adjusted | Pairwise
        if strategy == "pairwise":
            self._tests = Pairwise(self._edges, options, ask)
        else:
            self._tests = Adjusted(len(graph.adjacent), self._edges, sources, options, ask)

    def run(self, force: bool) -> None:
        """Draw every arrow that the evidence supports; with `force`, the others too."""
        self._propagate("implied")
        while decided := [
            (edge, arrow) for edge in self._pending() if (arrow := self._decided(edge))
        ]:
            edge, arrow = max(decided, key=lambda item: self._strength(item[0]))
            self._draw(edge, arrow, "tested")
            self._propagate("implied")
        for edge in self._edges:  # an implied arrow that its own test confirms counts as tested
            sign = 1 if self._arrows.has_edge(*edge) else -1
            if self._status[edge] == "implied" and self._sign(edge) == sign:
                self._status[edge] = "tested"
        while force and (pending := self._pending()):
            edge = max(pending, key=self._strength)
            arrow = edge if self._tests.leans_forward(edge) else edge[::-1]
            self._draw(edge, arrow if self._allowed(*arrow) else arrow[::-1], "forced")
            self._propagate("forced")

    def _pending(self) -> list[Edge]:
        return [(u, v) for u, v in self._edges if self._graph.adjacent[u][v] not in ("-->", "<--")]

    def _strength(self, edge: Edge) -> float:
        return round(abs(self._tests.evidence[edge].score), 6)

    def _sign(self, edge: Edge) -> int:
        found = self._tests.evidence[edge]
        return SIGNS.get(found.verdict(self._alpha), 0) * found.trusted

    def _decided(self, edge: Edge) -> Edge | None:
        arrow = {1: edge, -1: edge[::-1]}.get(self._sign(edge))
        return arrow if arrow and self._allowed(*arrow) else None

    def _allowed(self, u: int, v: int) -> bool:
        return self._graph.adjacent[u][v] != "o--" and not nx.has_path(self._arrows, v, u)

    def _draw(self, edge: Edge, arrow: Edge, status: str) -> None:
        self._graph.set(*arrow, "-->")
        self._arrows.add_edge(*arrow)
        self._status[edge] = status

    def _propagate(self, status: str) -> None:
        changed = self._propagates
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

    def result(self, names: Sequence[Any]) -> nx.DiGraph:
        """Return the graph under the nodes' names, with each edge's status and evidence."""
        graph = self._graph.to_networkx()
        notes = list(self._graph.notes)
        for u, v, data in graph.edges(data=True):
            edge = (u, v) if (u, v) in self._status else (v, u)
            data["status"] = status = self._status[edge]
            found = self._tests.evidence.get(edge, Evidence())
            found = found if edge == (u, v) else found.mirrored()
            verdict, remarks = found.verdict(self._alpha), list(found.notes)
            data["contradicted"] = (
                status in ("given", "implied")
                and verdict == "backward"
                and found.trusted
                and pvalue_of(found.logs[0]) <= _STRONG * self._alpha
            )
            if data["contradicted"]:
                remarks.append(
                    "the data contradict this arrow: it is rejected, and the reverse fits"
                )
                notes.append(f"the data contradict the {status} arrow {names[u]} -> {names[v]}")
            elif status == "open" and verdict in SIGNS and found.trusted:
                remarks.append("the tested direction would close a cycle or undo a given mark")
            if data["marks"] == "<->" and u < v:
                notes.append(f"{names[u]} <-> {names[v]} stays bidirected, and is not tested")
            data.update(verdict=verdict, notes="; ".join(remarks))
            if found.logs:
                data.update(score=found.score, model=found.model)
                data["p_forward"], data["p_backward"] = map(pvalue_of, found.logs)
                data["adjusted_for"] = ", ".join(sorted(str(names[node]) for node in found.given))
        graph.graph["notes"] = "; ".join(notes)
        return nx.relabel_nodes(graph, dict(enumerate(names)))
