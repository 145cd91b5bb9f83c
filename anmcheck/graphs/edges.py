"""The evidence on the edges of a graph: adjusted for the other parents, or of each pair alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx

from anmcheck.graphs.families import Ask, Question
from anmcheck.graphs.mixed import Edge
from anmcheck.graphs.search import WorkingDag
from anmcheck.inputs.options import Options, name_of
from anmcheck.pairs.score import LIKELIHOOD_WEIGHT
from anmcheck.results.pairs import SIGNS, verdict_of
from anmcheck.results.tests import pvalue_of


@dataclass(frozen=True)
class Evidence:
    """The two-way test of an edge (u, v); forward means u -> v."""

    model: str = ""
    logs: tuple[float, ...] = ()  # the two log p-values; empty if the edge cannot be tested
    score: float = 0.0
    trusted: bool = True  # false where the likelihood goes against the tests
    given: tuple[int, ...] = ()  # the nodes that both tests adjust for
    notes: tuple[str, ...] = ()

    def verdict(self, alpha: float) -> str:
        """Combine the two decisions."""
        return (
            verdict_of(*(pvalue_of(log) <= alpha for log in self.logs)) if self.logs else "skipped"
        )

    def mirrored(self) -> Evidence:
        """Return the evidence on (v, u)."""
        return replace(self, logs=self.logs[::-1], score=-self.score)


class Pairwise:
    """Tests each pair alone."""

    def __init__(self, edges: list[Edge], options: Options, ask: Ask) -> None:
        answers = ask([Question("pair", name_of(options.model), v, (u,)) for u, v in edges])
        self.evidence = dict(zip(edges, map(self._evidence, answers), strict=True))

    @staticmethod
    def _evidence(found: dict[str, Any]) -> Evidence:
        if "problem" in found:
            return Evidence(notes=(found["problem"],))
        return Evidence(
            found["model"], tuple(found["logs"]), found["score"], notes=tuple(found["notes"])
        )

    def update(self, arrows: nx.DiGraph) -> None:
        """Known arrows change nothing here."""

    def leans_forward(self, edge: Edge) -> bool:
        """Whether the best guess for (u, v) is u -> v."""
        return self.evidence[edge].score >= 0


class Adjusted:
    """Tests each end of an edge against the other, given other parents from the working DAG.

    Both tests adjust for the parents of the likely effect, which would otherwise pass for noise
    and hide the reverse direction's misfit. The likely cause's parents are added only if both
    tests reject: they leave the cause little variation, which weakens the test.
    """

    def __init__(
        self, count: int, edges: list[Edge], sources: set[int], options: Options, ask: Ask
    ) -> None:
        self._edges, self._sources, self._options, self._ask = edges, sources, options, ask
        self._first, *self._wider = map(name_of, options.models)
        self._working = WorkingDag(count, edges, sources, self._first, ask)
        self.evidence: dict[Edge, Evidence] = {}

    def update(self, arrows: nx.DiGraph) -> None:
        """Test again if the known arrows upset the working DAG."""
        if self.evidence and all(self._working.dag.has_edge(*arrow) for arrow in arrows.edges):
            return
        self._working.search(arrows)
        stages = [(self._first, False), (self._first, True)]
        stages += [(model, False) for model in self._wider]
        edges = self._edges
        for model, both_ends in stages:
            self.evidence |= self._test(model, edges, both_ends)
            edges = [e for e in edges if self.evidence[e].verdict(self._options.alpha) == "neither"]

    def leans_forward(self, edge: Edge) -> bool:
        """Whether the best guess for (u, v) is u -> v."""
        return bool(self._working.dag.has_edge(*edge))

    def _test(self, model: str, edges: list[Edge], both_ends: bool) -> dict[Edge, Evidence]:
        working = self._working
        given = {edge: working.other_parents(edge, both_ends) for edge in edges}
        answers = self._ask(
            [
                Question.of("test", model, effect, given[edge] | {cause})
                for edge in edges
                for cause, effect in (edge, edge[::-1])
            ]
        )
        gains = working.gains(model, [[e if self.leans_forward(e) else e[::-1]] for e in edges])
        result = {}
        for (u, v), gain, *both in zip(edges, gains, answers[::2], answers[1::2], strict=True):
            problems = tuple(
                dict.fromkeys(found["problem"] for found in both if "problem" in found)
            )
            if problems:
                result[u, v] = Evidence(notes=problems)
                continue
            logs = tuple(found["log_pvalue"] for found in both)
            likelihood = -gain if self.leans_forward((u, v)) else gain
            if {u, v} & self._sources:
                likelihood = 0.0
            score = math.log1p(-logs[1]) - math.log1p(-logs[0]) + LIKELIHOOD_WEIGHT * likelihood
            found = Evidence(model, logs, score, given=tuple(given[u, v]))
            if SIGNS.get(found.verdict(self._options.alpha), 0) * likelihood < 0:
                note = "one direction is rejected, but the likelihood favours it"
                score = math.copysign(0.1 / (1 + abs(score)), logs[0] - logs[1])
                found = replace(found, score=score, trusted=False, notes=(note,))
            result[u, v] = found
        return result
