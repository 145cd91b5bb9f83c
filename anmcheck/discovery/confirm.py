"""Puts every edge that the search proposes to the independence test, on all the rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import networkx as nx

from anmcheck.discovery.families import Tester
from anmcheck.discovery.nodes import Job, Nodes
from anmcheck.discovery.search.refine import Refiner
from anmcheck.discovery.search.space import Arc, Space
from anmcheck.fitting.quick.parents import MOST_PARENTS, Parents
from anmcheck.fitting.quick.sample import MOST_ROWS, mask_of, members
from anmcheck.fitting.quick.scores import Family, Scores
from anmcheck.independence.links import Links

_MOST_CELLS = 2_000_000  # that are screened for faint edges; each takes some 200 bytes
_RECOVERED = 1 / 3  # of what a parent adds; its own parents must add as much to be tried instead


class Case(NamedTuple):
    """What is asked about one family."""

    family: Family
    doubtful: Parents  # those of its parents that must be tested
    rivals: Mapping[int, Parents]  # for some parents, the nodes that may belong in their place
    log_level: float  # for a parent that the search proposed
    log_search_level: float  # for any other, which allows for all the pairs

    def bar(self, parent: int) -> float:
        """Return the log p-value that confirms a parent."""
        return self.log_level if parent in self.family.parents else self.log_search_level


class Finding(NamedTuple):
    """A family as the test leaves it, and the log p-values of the parents that it confirmed."""

    family: Family
    confirmed: dict[int, float]


class Confirmer:
    """Changes a working DAG in place, until the test agrees with each of its families."""

    def __init__(self, nodes: Nodes, dag: nx.DiGraph, space: Space, refiner: Refiner) -> None:
        self._nodes, self._dag, self._space, self._refiner = nodes, dag, space, refiner
        # The search has ruled out chance among all the pairs. What is left to rule out is a missed
        # mean, and only a proposed edge can be due to that.
        self._log_level = math.log(nodes.options.alpha)
        self._confirmed: dict[Arc, float] = {}

    def run(self) -> dict[Arc, float]:
        """Drop, replace and add edges. Returns the log p-value that confirmed each."""
        changed = list(self._nodes.own)
        for _ in range(MOST_PARENTS):
            self._prune(changed)
            if not (changed := self._grow(changed)):
                break
        return self._confirmed

    def _family(self, node: int) -> Family:
        return Family.of(node, self._dag.pred[node])

    def _is_free(self, u: int, v: int) -> bool:
        """Whether u -> v would be an edge of the result that nobody gave.

        A column that is constant within units has a test of its own, between them.
        """
        nodes, space = self._nodes, self._space
        return (
            nodes.source(u) in nodes.own
            and nodes.source(u) != v
            and bool((space.allowed[v] & ~space.fixed[v] & ~space.joined[v]) >> u & 1)
            and not (nodes.variables[u].steady or nodes.variables[v].steady)
        )

    def _prune(self, which: Iterable[int]) -> None:
        """Once a family has changed, it and its node's children may have new rivals."""
        dag, waiting = self._dag, set(which)
        seen = set(map(self._family, waiting))
        while waiting:
            cases = [self._case(node) for node in sorted(waiting)]
            jobs = [_job(case) for case in cases if case.doubtful or case.rivals]
            waiting = set()
            for family, confirmed in self._nodes.run(jobs, "confirming"):
                node = family.node
                dag.remove_edges_from(list(dag.in_edges(node)))
                dag.add_edges_from((u, node) for u in family.parents)
                self._confirmed |= {(u, node): value for u, value in confirmed.items()}
                if family not in seen:
                    seen.add(family)
                    waiting |= {node, *dag.succ[node]}

    def _case(self, node: int) -> Case:
        """A parent is tested again only if, beside new ones, the quick fit no longer wants it."""
        family = self._family(node)
        free = [u for u in family.parents if self._is_free(u, node)]
        doubtful = tuple(
            u
            for u in free
            if (u, node) not in self._confirmed or self._refiner.worth(family, u) < 0
        )
        rivals = {u: others for u in free if (others := self._rivals(family, u))}
        return Case(family, doubtful, rivals, self._log_level, self._refiner.log_level)

    def _rivals(self, family: Family, parent: int) -> Parents:
        """Return a parent's own parents, if they could do much of its work."""
        scores, above = self._nodes.scores, self._family(parent).parents
        others = tuple(
            u for u in above if u not in family.parents and self._is_free(u, family.node)
        )
        if not others:
            return ()
        without = family.minus(parent)
        instead = Family.of(family.node, (*without.parents, *others))
        recovers = scores.change([without], [instead]) > _RECOVERED * scores.change(
            [without], [family]
        )
        # Where the parent's own mean had to be taught, the quick fit cannot judge.
        return others if recovers or scores.lessons_for(parent, mask_of(above)) else ()

    def _candidates(self, node: int) -> list[int]:
        """Return the nodes that a node could take as further parents."""
        space, family = self._space, self._family(node)
        if (mask_of(family.parents) & ~space.first[node]).bit_count() >= MOST_PARENTS:
            return []
        taken = mask_of({*family.members, *nx.descendants(self._dag, node)})
        return [u for u in members(space.allowed[node] & ~taken) if self._is_free(u, node)]

    def _worth_a_fit(self, family: Family, candidates: list[int], log_level: float) -> list[int]:
        """Return the candidates that the search may have missed.

        That is for want of rows, or else for a missed mean, which a node without parents has not.
        On a long table a close fit is dear, so the quick test proposes them.
        """
        if self._nodes.scores.sample.chosen.all():
            return candidates if family.parents else []
        return [u for u in candidates if self._on_all_rows.log_pvalue(family, u) < log_level]

    @cached_property
    def _on_all_rows(self) -> Links:
        nodes = self._nodes
        most = max(_MOST_CELLS // len(nodes.variables), MOST_ROWS)
        dependence, seed = nodes.study.dependence, nodes.options.seed
        return Links(Scores(nodes.variables, seed, dependence, nodes.at_work, most=most))

    def _grow(self, which: Iterable[int]) -> list[int]:
        """Give each node the plainest parent that it lacks, if any. Returns those that took one.

        The level is shared among the links that are still absent, as in Holm's rule.
        """
        nodes, dag = self._nodes, self._dag
        candidates = {node: self._candidates(node) for node in nodes.own}
        log_level = math.log(nodes.options.alpha / max(sum(map(len, candidates.values())), 1))
        jobs = [
            Job(partial(_plainest, family, others, log_level), {*family.members, *others}, 1)
            for family in map(self._family, which)
            if (others := self._worth_a_fit(family, candidates[family.node], log_level))
        ]
        grown = []
        for log_pvalue, u, v in sorted(nodes.run(jobs, "confirming")):
            is_plain = log_pvalue / self._refiner.links.widening(v, u) < log_level
            if is_plain and not nx.has_path(dag, v, u):
                dag.add_edge(u, v)
                self._confirmed[u, v] = log_pvalue
                grown.append(v)
        return grown


def _job(case: Case) -> Job[Finding]:
    involved = {*case.family.members}.union(*case.rivals.values())
    return Job(partial(_settled, case), involved, (len(case.doubtful) + len(case.rivals)) / 2)


def _settled(case: Case, tester: Tester) -> Finding:
    """Put a parent's own parents in its place if the test tells them apart; test the others."""

    def shows(family: Family, other: int) -> bool:
        return (tester.link(family, other) or 0.0) <= case.log_level

    for parent, rivals in case.rivals.items():
        instead = Family.of(case.family.node, {*case.family.minus(parent).parents, *rivals})
        if shows(instead, parent) or not any(shows(instead.plus(parent), u) for u in rivals):
            continue
        finding = _pruned(instead, sorted({*case.doubtful, *rivals} - {parent}), case, tester)
        # Otherwise the further columns have only cost the test its power.
        if {*rivals} & {*finding.confirmed} and not shows(finding.family, parent):
            return finding
    return _pruned(case.family, case.doubtful, case, tester)


def _pruned(family: Family, doubtful: Sequence[int], case: Case, tester: Tester) -> Finding:
    """Drop the weakest parent that fails, and give the others that failed another try.

    One that the search proposed stays if it cannot be tested.
    """
    confirmed: dict[int, float] = {}
    while doubtful:
        log_pvalues = {
            u: value or 0.0
            for u in doubtful
            if (value := tester.link(family, u)) is not None or u not in case.family.parents
        }
        confirmed |= {u: value for u, value in log_pvalues.items() if value <= case.bar(u)}
        doubtful = sorted(log_pvalues.keys() - confirmed.keys(), key=lambda u: (log_pvalues[u], u))
        if doubtful:
            family = family.minus(doubtful.pop())
    return Finding(family, confirmed)


def _plainest(
    family: Family, others: Sequence[int], log_level: float, tester: Tester
) -> tuple[float, int, int]:
    log_pvalue, other = min(zip(tester.others(family, others, log_level), others, strict=True))
    return log_pvalue, other, family.node
