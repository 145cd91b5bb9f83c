"""Draws the arrows of a graph: the most probable first, with what follows from each."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

from anmcheck.direction.judge.structure import CERTAIN, collider_log_odds
from anmcheck.direction.judge.verdict import Judgement, Objection
from anmcheck.discovery.dag import Arc, causal_edges
from anmcheck.discovery.orientation.resamples import NO_RESAMPLES, Resamples
from anmcheck.discovery.search.margins import Margins
from anmcheck.graphs.meek import against_a_collider, against_a_cycle
from anmcheck.graphs.mixed import Kind, MixedGraph
from anmcheck.inputs.arrays import TIE_DIGITS
from anmcheck.results.graphs import Status
from anmcheck.results.pairs import Reason, Term


class Support(NamedTuple):
    """What other edges say for an arrow."""

    arrow: Arc
    log_odds: float
    nodes: tuple[int, ...]  # the other nodes that it rests on
    binding: bool  # whether it may draw the arrow, and not just add to its probability
    is_collider: bool = False


_CLASH = Objection(Reason.CLASH, "its likelier direction would close a cycle or undo a given mark")


@dataclass
class EdgeState:
    """An edge (u, v) while it is being decided."""

    ends: Arc
    judged: Judgement | None  # forward is u -> v; None if it could not be tested
    status: Status
    support: Support | None = None
    remarks: list[str] = field(default_factory=list)
    veto: Reason | None = None  # what keeps it open, other than its own evidence
    _judgements: dict[tuple[Arc, Support | None], Judgement] = field(default_factory=dict)

    def judgement(self, arrow: Arc) -> Judgement | None:
        """Return the judgement with any support, so that forward is `arrow`."""
        if self.judged is None:
            return None
        if (arrow, self.support) not in self._judgements:  # every drawn arrow asks again
            judgement = self.judged if arrow == self.ends else self.judged.mirrored()
            if self.support is not None:
                sign = 1 if self.support.arrow == arrow else -1
                judgement = judgement.supported(Term.OTHER_EDGES, sign * self.support.log_odds)
            self._judgements[arrow, self.support] = judgement
        return self._judgements[arrow, self.support]

    def score(self, arrow: Arc) -> float:
        """Return an arrow's log-odds."""
        if (judgement := self.judgement(arrow)) is not None:
            return judgement.score
        if self.support is None:
            return 0.0
        return self.support.log_odds if self.support.arrow == arrow else -self.support.log_odds

    def limit_to(self, probability: float) -> None:
        """Take off its support whatever makes the supported arrow more probable than this.

        An implied arrow is held to it. Any other edge keeps at least its own evidence.
        """
        if self.support is None or probability >= 1:
            return
        excess = self.score(self.support.arrow) - math.log(probability / (1 - probability))
        left = self.support.log_odds - max(excess, 0)
        self.support = self.support._replace(
            log_odds=left if self.earned is Status.IMPLIED else max(left, 0)
        )

    @property
    def likelier(self) -> Arc:
        """The direction that it leans."""
        return self.ends if self.score(self.ends) >= 0 else self.ends[::-1]

    @property
    def earned(self) -> Status | None:
        """The status with which its likelier arrow may be drawn, if it may."""
        judgement = self.judgement(self.likelier)
        if judgement is not None and judgement.verdict.sign > 0:
            return Status.TESTED
        if self.support is None or not self.support.binding or self.support.arrow != self.likelier:
            return None
        if judgement is None:
            return Status.IMPLIED if self.support.log_odds >= CERTAIN else None
        return Status.IMPLIED if judgement.may_follow(1) else None


class Orienter:
    """Orients, in place, a graph whose nodes are 0, 1, ..."""

    def __init__(
        self,
        graph: MixedGraph,
        judged: Mapping[Arc, Judgement | None],
        colliders: Mapping[Arc, Support] | None = None,
        context: Collection[int] = (),
        vetoes: Mapping[Arc, Objection] | None = None,
        margins: Margins | None = None,
        resamples: Resamples = NO_RESAMPLES,
    ) -> None:
        """Without `colliders`, each edge stands alone, and nothing follows from other arrows.

        The arrows from the `context` are known to be all that it has. An arrow among the
        `vetoes` is drawn only if it is forced. The `margins` bound what follows, and
        the `resamples` must bear out any arrow.
        """
        self._context, self._vetoes = set(context), vetoes or {}
        self._margins, self._resamples = margins, resamples
        self.graph, self._implies = graph, colliders is not None and graph.kind is not Kind.PAG
        self._arrows = causal_edges(graph)[0]
        self._confounded = [(u, v) for u, v, marks in graph.edges() if marks == "<->"]
        self.edges: dict[frozenset[int], EdgeState] = {}
        for (u, v), judgement in sorted(judged.items()):
            marks = graph.adjacent[u][v]
            status = Status.GIVEN if marks.endswith(">") or marks[0] == "<" else Status.OPEN
            support = (colliders or {}).get((u, v))
            self.edges[frozenset((u, v))] = EdgeState((u, v), judgement, status, support)

    def decide(self) -> None:
        """Draw every arrow that the evidence supports."""
        self._gather_support(forcing=False)
        while ready := [edge for edge in self._pending() if edge.earned and not self._veto(edge)]:
            edge = max(ready, key=_strength)
            self._draw(edge, edge.likelier, edge.earned or Status.OPEN)
            if edge.status is Status.IMPLIED:
                self._limit(edge)
            self._gather_support(forcing=False)
        for edge in self._pending():
            if veto := self._veto(edge):
                edge.veto = veto.reason
                edge.remarks.append(veto.words)
            self._limit(edge)

    def force(self) -> None:
        """Give the other edges their likelier direction, as far as any is allowed."""
        self._gather_support(forcing=True)
        while free := [
            e for e in self._pending() if self._allowed(*e.ends) or self._allowed(*e.ends[::-1])
        ]:
            edge = max(free, key=_strength)
            arrow = edge.likelier
            if not self._allowed(*arrow):
                arrow = arrow[::-1]
                edge.remarks[:] = [
                    "it leans the other way, which would close a cycle or undo a given mark"
                ]
            self._draw(edge, arrow, Status.FORCED)
            self._gather_support(forcing=True)

    def _veto(self, edge: EdgeState) -> Objection | None:
        """Return what keeps an edge's likelier arrow from being drawn, besides its evidence."""
        arrow = edge.likelier
        if arrow in self._vetoes or not edge.earned:
            return self._vetoes.get(arrow)
        objection = self._resamples.objection(*arrow, implied=edge.earned is Status.IMPLIED)
        return objection or (None if self._allowed(*arrow) else _CLASH)

    def _limit(self, edge: EdgeState) -> None:
        """Let other edges make an arrow no more probable than the resamples bear out."""
        if edge.support is not None:
            edge.limit_to(self._resamples.most_probable(*edge.support.arrow))

    def _pending(self) -> list[EdgeState]:
        adjacent = self.graph.adjacent
        return [
            e for e in self.edges.values() if adjacent[e.ends[0]][e.ends[1]] not in ("-->", "<--")
        ]

    def _allowed(self, u: int, v: int) -> bool:
        """Whether u -> v keeps every mark: neither end of a <-> may become the other's ancestor."""
        if self.graph.adjacent[u][v] in ("o--", "<-o") or nx.has_path(self._arrows, v, u):
            return False
        if not self._confounded or self.graph.kind is not Kind.PAG:
            return True
        drawn = self.graph.arrows()
        above, below = {u, *nx.ancestors(drawn, u)}, {v, *nx.descendants(drawn, v)}
        ends = (pair for edge in self._confounded for pair in (edge, edge[::-1]))
        return not any(a in above and b in below and not nx.has_path(drawn, a, b) for a, b in ends)

    def _draw(self, edge: EdgeState, arrow: Arc, status: Status) -> None:
        self.graph.set(*arrow, "-->")
        self._arrows.add_edge(*arrow)
        edge.status = status

    def _gather_support(self, forcing: bool) -> None:
        """Give each open edge what follows from the arrows so far. Rules that clash say nothing."""
        for edge in self._pending() if self._implies else ():
            ways = (self._following(edge, arrow, forcing) for arrow in (edge.ends, edge.ends[::-1]))
            supports = [support for support in ways if support is not None]
            if len(supports) != 1:
                continue
            old, (new,) = edge.support, supports
            if old is None or old.arrow != new.arrow or new.log_odds > old.log_odds:
                edge.support = new
            elif new.binding:
                edge.support = old._replace(binding=True)

    def _following(self, edge: EdgeState, arrow: Arc, forcing: bool) -> Support | None:
        """An arrow that follows from others is as probable as the weakest of them, at most."""
        options = []
        if path := against_a_cycle(self._arrows, *arrow):
            options.append(self._support(arrow, path, CERTAIN, binding=True))
        if not (edge.support and edge.support.is_collider and edge.support.arrow != arrow):
            for premises in against_a_collider(self.graph, self._arrows, *arrow):
                is_binding = self.graph.kind is Kind.CPDAG or premises[0][0] in self._context
                if is_binding or forcing:
                    most = self._most(edge, arrow, premises)
                    options.append(self._support(arrow, premises, most, binding=is_binding))
        return max(options, key=lambda support: support.log_odds, default=None)

    def _most(self, edge: EdgeState, arrow: Arc, premises: list[Arc]) -> float:
        """Return the most that the absence of a collider may add to an arrow."""
        if edge.judged is None or self._margins is None:
            return CERTAIN
        # A guess may have left the working DAG, whose margins then say nothing of what follows.
        states = (self.edges.get(frozenset(premise)) for premise in premises)
        if any(state and state.status is Status.FORCED for state in states):
            return collider_log_odds(edge.judged.credibility)
        return self._margins.log_odds(*arrow, edge.judged.credibility)

    def _support(self, arrow: Arc, premises: list[Arc], most: float, binding: bool) -> Support:
        weakest = min(map(self._sureness, premises))
        nodes = sorted(set(itertools.chain(*premises)) - set(arrow))
        return Support(arrow, max(min(weakest, most), 0.0), tuple(nodes), binding)

    def _sureness(self, arrow: Arc) -> float:
        edge = self.edges.get(frozenset(arrow))
        return math.inf if edge is None or edge.status is Status.GIVEN else edge.score(arrow)


def _strength(edge: EdgeState) -> float:
    return round(abs(edge.score(edge.ends)), TIE_DIGITS)
