"""Answers queries on links: family by family on the workers, and each only once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from anmcheck.discovery.evidence.nodes import Job, Nodes
from anmcheck.discovery.evidence.tester import Tester
from anmcheck.discovery.settling.settle import Query
from anmcheck.fitting.quick.scores import Family
from anmcheck.fitting.quick.screening import score_statistics

_MOST_OTHERS = 8  # quick tests of one family, so that the work does not grow with all the pairs
_COSTS = {False: 0.05, True: 0.5}  # of a quick and a close test, in tests of a direction


class CachedLinkTests:
    """The `LinkTests` of a table."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._known: dict[bool, dict[Query, float | None]] = {False: {}, True: {}}

    def __call__(self, queries: Sequence[Query], *, close: bool) -> dict[Query, float | None]:
        """Return log p-values. Of a family's many quick ones, the unlikeliest are just zero."""
        known, by_family = self._known[close], dict[Family, list[int]]()
        for query in dict.fromkeys(queries):
            if query not in known:
                by_family.setdefault(query.given, []).append(query.other)
        jobs = []
        for family, others in by_family.items():
            known.update({Query(family, other): 0.0 for other in others})
            tested = others if close else self._likeliest(family, others)
            own, members = [Query(family, other) for other in tested], {*family.members, *tested}
            jobs.append(Job(partial(_answers, own, close), members, _COSTS[close] * len(own)))
        for answers in self._nodes.run(jobs, "confirming"):
            known.update(answers)
        return {query: known[query] for query in queries}

    def _likeliest(self, family: Family, others: list[int]) -> list[int]:
        """A score test cannot see what differs only between units, or tell many labels apart."""
        if len(others) <= _MOST_OTHERS:
            return others
        variables, squares = (
            self._nodes.variables,
            score_statistics(self._nodes.scores, family, others),
        )
        unseen = [u for u in others if variables[u].time_invariant or variables[u].labelled.any()]
        ranked = sorted((u for u in others if u not in unseen), key=lambda u: -squares[u])
        return [*unseen, *ranked[:_MOST_OTHERS]]


def _answers(queries: Sequence[Query], close: bool, tester: Tester) -> dict[Query, float | None]:
    return {query: tester.link(*query, close=close) for query in queries}
