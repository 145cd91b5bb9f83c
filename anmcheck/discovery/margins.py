"""The one rule for what other edges add to an arrow: no more than the margin that chose it."""

from __future__ import annotations

import functools
import math

import networkx as nx

from anmcheck.direction.judge.structure import collider_log_odds
from anmcheck.discovery.search.space import Space
from anmcheck.fitting.quick.sample import members
from anmcheck.fitting.quick.scores import Scores

# Slow sampling, smoothing and measurement error keep a series' neighbours from screening it off, so
# short series show colliders that point either way. Only this share of a gain counts, which still
# leaves enough to sharp series of some hundred steps.
_WORTH_IN_SERIES = 0.25


class Margins:
    """What a working DAG loses if one of its arrows is turned."""

    def __init__(self, scores: Scores, space: Space, dag: nx.DiGraph, is_series: bool) -> None:
        self._scores, self._space, self._dag = scores, space, dag
        self._worth = _WORTH_IN_SERIES if is_series else 1.0
        self.of = functools.cache(self._of)

    def log_odds(self, u: int, v: int, trust: float) -> float:
        """Return what colliders, or their absence, add to u -> v where a model fits so well."""
        return collider_log_odds(trust, self.of(u, v))

    def _of(self, u: int, v: int) -> float:
        """Return the log-likelihood by which u -> v beats v -> u; it is negative if it loses."""
        if self._dag.has_edge(v, u):
            return -self.of(v, u)
        if not self._dag.has_edge(u, v):
            return math.inf
        gain, watched = self._worth * self._scores.turning(self._dag, u, v), self._space.watched
        # A change at v may as well be one at u, which v would then pass on.
        if any(self._dag.has_edge(w, v) and not self._dag.has_edge(w, u) for w in members(watched)):
            gain = max(gain, self._scores.turning_freely(self._dag, u, v, watched))
        return -gain
