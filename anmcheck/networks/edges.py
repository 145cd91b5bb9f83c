"""The evidence on the edges of a graph: adjusted for the other parents, or of each pair alone."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx

from anmcheck.graphs.mixed import Edge
from anmcheck.inputs.options import name_of
from anmcheck.networks.families import Question
from anmcheck.networks.nodes import Nodes
from anmcheck.pairs import contest, terms
from anmcheck.pairs import notes as remarks
from anmcheck.results.batches import NO_PROBABILITY
from anmcheck.results.checks import Panel
from anmcheck.results.pairs import SIGNS, agreeing_score, mirrored_verdict, verdict_of
from anmcheck.results.tests import pvalue_of
from anmcheck.search.order import Search, mask_of


@dataclass(frozen=True)
class Evidence:
    """The two-way test of an edge (u, v); forward means u -> v."""

    model: str = ""
    logs: tuple[float, ...] = ()  # the two log p-values; empty if the edge cannot be tested
    score: float = 0.0
    verdict: str = "skipped"
    trusted: bool = True  # false where a named model's verdict goes against the likelihood
    given: tuple[int, ...] = ()  # the nodes that both tests adjust for
    notes: tuple[str, ...] = ()
    panels: tuple[Panel, ...] = ()

    def mirrored(self) -> Evidence:
        """Return the evidence on (v, u)."""
        verdict = mirrored_verdict(self.verdict)
        return replace(self, logs=self.logs[::-1], score=-self.score, verdict=verdict)


class Pairwise:
    """Tests each pair alone."""

    def __init__(self, nodes: Nodes, edges: list[Edge]) -> None:
        model, self._alpha = name_of(nodes.options.model), nodes.options.alpha
        answers = nodes.ask([Question("pair", model, v, (u,)) for u, v in edges])
        self.evidence = dict(zip(edges, map(self._evidence, answers), strict=True))

    def _evidence(self, found: dict[str, Any]) -> Evidence:
        if "problem" in found:
            return Evidence(notes=(found["problem"],))
        verdict = found.get("verdict") or verdict_of(
            *(pvalue_of(log) <= self._alpha for log in found["logs"])
        )
        notes = (*found["notes"], *[NO_PROBABILITY] * ("verdict" not in found))
        return Evidence(found["model"], tuple(found["logs"]), found["score"], verdict, notes=notes)

    def update(self, arrows: nx.DiGraph) -> None:
        """Known arrows change nothing here."""

    def leans_forward(self, edge: Edge) -> bool:
        """Whether the best guess for (u, v) is u -> v."""
        return self.evidence[edge].score >= 0


class Adjusted:
    """Tests each end of an edge against the other, given other parents from a working DAG.

    Both tests adjust for the parents of the likely effect, which would otherwise pass for noise
    and hide the reverse direction's misfit. So one test serves all the edges into a node. It sets
    the model, the narrowest that fits; the reverse is then tested once, under that one.
    """

    def __init__(self, nodes: Nodes, edges: list[Edge], dag: nx.DiGraph | None = None) -> None:
        """Without a `dag`, one is searched for among the orientations of the edges."""
        self._nodes, self._edges, self._dag = nodes, edges, dag
        self._models = list(nodes.parts.models)
        self.evidence: dict[Edge, Evidence] = {}

    def update(self, arrows: nx.DiGraph) -> None:
        """Search and test again if the known arrows upset the working DAG."""
        if not self._edges:
            return
        if self._dag is None or not all(self._dag.has_edge(*arrow) for arrow in arrows.edges):
            skeleton = nx.Graph(self._edges)
            allowed = [mask_of(skeleton.adj.get(node, ())) for node in sorted(arrows)]
            self._dag, self.evidence = Search(self._nodes.scores, allowed, arrows, False).run(), {}
        self.evidence = self.evidence or self._tested(self._dag, arrows)

    def leans_forward(self, edge: Edge) -> bool:
        """Whether the best guess for (u, v) is u -> v."""
        return self._dag is not None and bool(self._dag.has_edge(*edge))

    def _tested(self, dag: nx.DiGraph, arrows: nx.DiGraph) -> dict[Edge, Evidence]:
        nodes, likely, gaps = self._nodes, {}, {}
        for edge in self._edges:
            arrow = edge if dag.has_edge(*edge) else edge[::-1]
            gap = -nodes.scores.turning(dag, *arrow) / nodes.scores.rows
            # A known arrow had no choice in the search, so its likelihood says how it leans.
            likely[edge], gaps[edge] = (
                (arrow[::-1], -gap) if gap < 0 and arrows.has_edge(*arrow) else (arrow, gap)
            )
        given = {edge: set(dag.pred[v]) - {u} for edge, (u, v) in likely.items()}

        def ask(edges: Iterable[Edge], way: int, *wider: str) -> dict[Edge, dict[str, Any]]:
            ends = {edge: likely[edge][::way] for edge in edges}
            asked = [
                Question.of("test", models[e], v, given[e] | {u}) for e, (u, v) in ends.items()
            ]
            return dict(zip(ends, nodes.ask(asked, wider), strict=True))

        # A coarse variable gets a fair hearing from the widest model alone.
        coarse = {e for e in self._edges if any(nodes.variables[node].coarse for node in e)}
        models, forward = dict.fromkeys(coarse, self._models[-1]), dict[Edge, Any]()
        pending = [edge for edge in self._edges if edge not in coarse]
        for place, model in enumerate(self._models):
            pending += sorted(coarse) if model == self._models[-1] else []
            models |= dict.fromkeys(pending, model)
            forward |= ask(pending, 1, *self._models[place + 1 :])
            pending = [edge for edge in pending if nodes.rejected(forward[edge])]
        result = {}
        for edge, backward in ask(self._edges, -1).items():
            found = self._judged(likely[edge], models[edge], gaps[edge], forward[edge], backward)
            found = replace(found, given=tuple(given[edge]))
            result[edge] = found if likely[edge] == edge else found.mirrored()
        return result

    def _judged(self, arrow: Edge, model: str, gap: float, *both: dict[str, Any]) -> Evidence:
        """Weigh the two tests of the likely arrow, whose likelihood is higher by `gap` a row."""
        if problems := tuple(
            dict.fromkeys(found["problem"] for found in both if "problem" in found)
        ):
            return Evidence(notes=problems)
        nodes, logs = self._nodes, tuple(found["log_pvalue"] for found in both)
        x, y = (nodes.variables[node] for node in arrow)
        figures = terms.edge_figures(x, y, [-log for log in logs], gap, nodes.scores.rows)
        score, verdict = (
            math.fsum(terms.weighted(figures, True).values()),
            verdict_of(*map(nodes.rejected, both)),
        )
        panels = []
        for (u, v), found in zip((arrow, arrow[::-1]), both, strict=True):
            pvalue = pvalue_of(found["log_pvalue"])
            title = f"{nodes.names[u]} \u2192 {nodes.names[v]}: p = {pvalue:.2g}"
            panels += nodes.panel(found, v, u, title, nodes.rejected(found))
        result = Evidence(model, logs, score, verdict, panels=tuple(panels))
        free = [own for own in (x, y) if own.categorical]
        if nodes.options.automatic and free:
            return replace(result, verdict="both", notes=(contest.always_fits(free[0]),))
        if verdict not in SIGNS:
            return result
        reason = (
            "the likelihood favours the other direction"
            if verdict == "backward"
            else contest.improbable(score)
        )
        if not nodes.options.automatic:
            notes = [
                note
                for own in (x, y)
                for note in remarks.coarse(own, nodes.parts.reads_intervals(model))
            ]
            score = agreeing_score(score, verdict)
            return replace(
                result, score=score, trusted=not reason, notes=(*filter(None, [reason]), *notes)
            )
        if both[0].get("exempt") and y.coarse:
            reason = contest.read_back(y)
        if model == self._models[-1] and not (x.coarse or y.coarse):
            reason = reason or contest.improbable(score, contest.LAST_LOOK_PROBABILITY)
        if reason is None:
            return result
        note = f"the {model} model fits one way only, but that arrow is withdrawn: {reason}"
        return replace(result, verdict="both", notes=(note,))
