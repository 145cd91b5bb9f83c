"""Checks that each node's noise is independent of its parents and its other non-descendants."""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import networkx as nx
import numpy as np

from anmcheck.direction.adjust import adjusted_pvalues
from anmcheck.direction.judge.fit import narrowest_fit, usual_model
from anmcheck.direction.judge.verdict import regressor_note
from anmcheck.discovery.dag import Arc
from anmcheck.discovery.evidence.nodes import Job, Nodes
from anmcheck.discovery.evidence.records import Answer
from anmcheck.discovery.evidence.tester import Tester
from anmcheck.discovery.search.margins import turning
from anmcheck.discovery.search.space import Space
from anmcheck.errors import one_note
from anmcheck.fitting.quick.scores import Family
from anmcheck.results.checks import CORRELATED_ROOTS, NO_CLAIM, NodeCheck, ResidualPlot
from anmcheck.results.tests import pvalue_of

_TRIED_CHANGES = 3
_MUCH_LIKELIER = 20.0  # in log-likelihood; a true edge of a simulated graph never lost by so much


@dataclass(frozen=True)
class Claim:
    """A DAG on the numbered nodes, and the pairs whose noises it lets depend on each other."""

    dag: nx.DiGraph
    confounded: frozenset[frozenset[int]] = frozenset()

    def excused(self, node: int) -> set[int]:
        """Return the nodes that a hidden cause ties to this one's noise."""
        partners = {other for pair in self.confounded if node in pair for other in pair} - {node}
        return partners.union(*(nx.descendants(self.dag, partner) for partner in partners))

    def with_arrow(self, u: int, v: int) -> Claim | None:
        """Return it with u -> v added or turned that way; None if that makes a cycle."""
        dag = self.dag.copy()
        dag.remove_edges_from([(v, u)])
        dag.add_edge(u, v)
        return Claim(dag, self.confounded) if nx.is_directed_acyclic_graph(dag) else None

    def with_hidden_cause(self, u: int, v: int) -> Claim:
        """Return it with u <-> v in place of any edge."""
        dag = self.dag.copy()
        dag.remove_edges_from([(u, v), (v, u)])
        return Claim(dag, self.confounded | {frozenset((u, v))})


class NodeTests(NamedTuple):
    """A node's two tests, under the narrowest model that fits, or else the one that fits best."""

    family: Family
    others: tuple[int, ...]
    model: str
    answer: Answer
    links: tuple[float, ...] = ()  # the p-value of its link to each of the others

    @property
    def p_parents(self) -> float | None:
        """That of the noise against the parents."""
        return None if self.answer.noise_result is None else self.answer.noise_result.pvalue

    @property
    def p_others(self) -> float | None:
        """That of the noise against all the other non-descendants, by Bonferroni's rule."""
        pvalues = self.links
        return min(1.0, max(len(pvalues) * min(pvalues), sys.float_info.min)) if pvalues else None

    @property
    def pvalue(self) -> float | None:
        """That of both together; None if the node could not be tested."""
        parts = [pvalue for pvalue in (self.p_parents, self.p_others) if pvalue is not None]
        return min(1.0, len(parts) * min(parts)) if parts else None

    def fits(self, level: float) -> bool:
        """Whether it is not rejected. A first node claims nothing, and so cannot be wrong."""
        if self.pvalue is None:
            return not (self.family.parents or self.answer.problem)
        return self.pvalue > level

    @property
    def most_dependent(self) -> int | None:
        """The other non-descendant on which the noise depends most."""
        pvalues = self.links
        return self.others[int(np.argmin(pvalues))] if pvalues else None


class Checker:
    """Checks one claim. Holm's adjustment holds the level over all the nodes."""

    def __init__(self, nodes: Nodes, claim: Claim, space: Space, alpha: float) -> None:
        """The `space` says which arrows may be suggested."""
        self._nodes, self._claim, self._space, self._alpha = nodes, claim, space, alpha
        self._level, self._models = alpha / len(nodes.own), nodes.criteria.models

    def run(
        self,
    ) -> tuple[list[NodeCheck], dict[frozenset[Hashable], list[ResidualPlot]], list[str]]:
        """Return each node's row, its pictures, and any note on them all."""
        nodes = self._nodes
        outcomes = self._outcomes([(self._claim, node) for node in nodes.own], self._models)
        outcomes = [self._unexcused(outcome) for outcome in outcomes]
        tested = {node: p for node, each in enumerate(outcomes) if (p := each.pvalue) is not None}
        holm = adjusted_pvalues(np.array(list(tested.values())), "holm")
        adjusted = dict(zip(tested, holm.tolist(), strict=True))
        rows, panels = [], {}
        for node, outcome in enumerate(outcomes):
            needed = [
                other.model if other.fits(self._level) else None
                for other in outcomes
                if other is not outcome and other.p_parents is not None
            ]
            row, panels[frozenset([nodes.names[node]])] = self._row(
                outcome, adjusted.get(node), needed
            )
            rows.append(row)
        pairs = self._correlated_roots(rows, outcomes)
        for node, row in enumerate(rows):
            if row.rejected and (own := [pair for pair in pairs if node in pair]):
                rows[node] = replace(row, suggestion=self._bidirected(own))
        remedy = (
            f"{CORRELATED_ROOTS}. Add {self._bidirected(pairs)}, or an arrow where one causes the "
            "other"
        )
        return rows, panels, [remedy] if pairs else []

    def _correlated_roots(
        self, rows: Sequence[NodeCheck], outcomes: Sequence[NodeTests]
    ) -> set[Arc]:
        """Return the pairs of root causes that depend on each other, if nothing else is amiss."""
        rejected = [node for node, row in enumerate(rows) if row.rejected]
        roots = {node for node, row in enumerate(rows) if not row.parents}
        if not roots.issuperset(rejected):
            return set()
        pairs = {
            (min(node, other), max(node, other))
            for node in rejected
            for other, pvalue in zip(outcomes[node].others, outcomes[node].links, strict=True)
            if other in roots and pvalue * len(outcomes[node].links) <= self._alpha
        }
        mended = self._claim
        for pair in pairs:
            mended = mended.with_hidden_cause(*pair)
        return pairs if pairs and self._fit(mended, rejected, self._models) else set()

    def _bidirected(self, pairs: Iterable[Arc]) -> str:
        named = (sorted(str(self._nodes.names[end]) for end in pair) for pair in pairs)
        return ", ".join(sorted(" <-> ".join(names) for names in named))

    def _row(
        self, outcome: NodeTests, pvalue: float | None, needed: Sequence[str | None]
    ) -> tuple[NodeCheck, list[ResidualPlot]]:
        nodes, names, answer = self._nodes, self._nodes.names, outcome.answer
        (node, parents), most_dependent = outcome.family, outcome.most_dependent
        rejected = pvalue is not None and pvalue <= self._alpha
        bar = max(outcome.pvalue or 0.0, self._level)
        by_parents, by_others = (
            rejected and part is not None and part <= bar
            for part in (outcome.p_parents, outcome.p_others)
        )
        notes, panels = [], []
        if pvalue is None:
            notes.append(one_note(f"untested: {answer.problem}") if answer.problem else NO_CLAIM)
        if by_parents and answer.noise_result is not None:
            notes.append("its noise depends on its parents")
            notes += regressor_note(str(names[node]), answer.noise_result, bar)
        for parent in parents:
            panels += nodes.panel(answer, node, parent, f"parent {names[parent]}", by_parents)
        if most_dependent is not None:
            panels += nodes.panel(
                answer, node, most_dependent, f"nearest other: {names[most_dependent]}", by_others
            )
            if by_others:
                notes.append(f"its noise depends on {names[most_dependent]}")
        if parents and nodes.variables[node].categorical:
            notes.append("a yes/no or label effect always fits its parents")
        if context := sorted(str(names[parent]) for parent in parents if parent not in nodes.own):
            notes.append(f"adjusted for {', '.join(context)}")
        sources = {
            names[nodes.source(parent)] for parent in parents if nodes.source(parent) in nodes.own
        }
        missed, mean_pvalue = answer.miss or (None, None)
        row = NodeCheck(
            node=names[node],
            parents=tuple(sorted(sources - {names[node]}, key=str)),
            model=None if outcome.p_parents is None else outcome.model,
            pvalue=pvalue,
            rejected=rejected,
            hsic=answer.hsic,
            p_parents=outcome.p_parents,
            p_others=outcome.p_others,
            suggestion=self._suggestion(outcome, usual_model(needed, self._models))
            if rejected
            else None,
            notes=tuple(notes),
            missed=missed,
            mean_pvalue=mean_pvalue,
        )
        return row, panels

    def _outcomes(
        self, cases: Sequence[tuple[Claim, int]], models: Sequence[str]
    ) -> list[NodeTests]:
        nodes, jobs = self._nodes, []
        for claim, node in cases:
            family, excused = Family.of(node, claim.dag.pred[node]), claim.excused(node)
            others = set(claim.dag) - {*family.members} - nx.descendants(claim.dag, node) - excused
            others = {u for u in others if u in nodes.own or self._space.allowed[node] >> u & 1}
            # Only the widest model reads the ties of a coarse effect as intervals.
            alone = nodes.variables[node].coarse or not family.parents
            tried = (models[-1:] if family.parents else models[:1]) if alone else models
            function = partial(_outcome, family, tuple(sorted(others)), tried, self._level)
            if excused.intersection(family.parents):
                problem = "it shares a hidden cause with a parent, or with a parent's ancestor"
                function = partial(
                    _untested, NodeTests(family, (), models[0], Answer(problem=problem))
                )
            jobs.append(Job(function, {*family.members, *others}, 2 * len(family.parents)))
        return nodes.run(jobs)

    def _fit(self, claim: Claim, ends: Sequence[int], models: Sequence[str]) -> bool:
        outcomes = self._outcomes([(claim, node) for node in ends], models)
        return all(outcome.fits(self._level) for outcome in outcomes)

    def _edges_at(self, node: int) -> list[Arc]:
        dag = self._claim.dag
        return sorted(
            (u, v) for u, v in (*dag.in_edges(node), *dag.out_edges(node)) if u in self._nodes.own
        )

    def _unexcused(self, outcome: NodeTests) -> NodeTests:
        """A wider model does not excuse a node if turning one of its edges makes it needless.

        The turn must be much likelier, and leave both its ends fitting the narrowest model.
        """
        nodes, claim, node, narrowest = (
            self._nodes,
            self._claim,
            outcome.family.node,
            self._models[:1],
        )
        if outcome.model in narrowest or nodes.variables[node].coarse:
            return outcome
        for u, v in self._edges_at(node):
            turned = (
                claim.with_arrow(v, u)
                if turning(nodes.scores, claim.dag, u, v) > _MUCH_LIKELIER
                else None
            )
            if turned and self._fit(turned, (u, v), narrowest):
                return self._outcomes([(claim, node)], narrowest)[0]
        return outcome

    def _suggestion(self, outcome: NodeTests, usual: str | None) -> str | None:
        """Return one change after which the node fits.

        An arrow that fits the table's usual model comes first, then a hidden cause, and last an
        arrow that needs a wider model.
        """
        node, arrows = outcome.family.node, self._promising_arrows(outcome)
        models = self._models[: self._models.index(usual) + 1] if usual else self._models
        for claim, head, words in arrows:
            if self._fit(claim, sorted({node, head}), models):
                return words
        partners = [u if v == node else v for u, v in self._edges_at(node)] + [
            outcome.most_dependent
        ]
        for other in partners if usual else ():
            if other is None or other not in self._nodes.own:
                continue
            if self._fit(self._claim.with_hidden_cause(node, other), (node, other), models):
                return self._bidirected([(node, other)])
        return next(
            (words for claim, _, words in arrows if self._fit(claim, [node], self._models)), None
        )

    def _promising_arrows(self, outcome: NodeTests) -> list[tuple[Claim, int, str]]:
        """Return the best few arrows to turn or add: the new claim, its head, and words."""
        node, dag = outcome.family.node, self._claim.dag
        names, scores = self._nodes.names, self._nodes.scores
        changes = {
            (v, u): (turning(scores, dag, u, v), f"turn {names[u]} -> {names[v]}")
            for u, v in self._edges_at(node)
        }
        if (other := outcome.most_dependent) is not None:
            for u, v in ((other, node), (node, other)):
                family = Family.of(v, dag.pred[v])
                if v in self._nodes.own and (u, v) not in changes:
                    gain = scores.change([family], [family.plus(u)])
                    changes[u, v] = gain, f"add {names[u]} -> {names[v]}"
        arrows = []
        for (u, v), (gain, words) in sorted(
            changes.items(), key=lambda item: (-item[1][0], item[0])
        ):
            claim = self._claim.with_arrow(u, v)
            if gain > 0 and claim and (self._space.allowed[v] | self._space.too_empty[v]) >> u & 1:
                arrows.append((claim, v, words))
        return arrows[:_TRIED_CHANGES]


def _outcome(
    family: Family, others: tuple[int, ...], models: Sequence[str], level: float, tester: Tester
) -> NodeTests:
    def under(model: str) -> NodeTests:
        answer = tester.check(family, model)
        if answer.problem or not others:
            return NodeTests(family, others, model, answer)
        return NodeTests(family, others, model, answer, _links(family, others, tester))

    return under(narrowest_fit(lambda model: under(model).pvalue or 0.0, models, level))


def _links(family: Family, others: Sequence[int], tester: Tester) -> tuple[float, ...]:
    """Return the p-value of a node's link to each of some others.

    The quick test proposes, and the close one confirms the strongest link that passes the level.
    """
    quick = {u: tester.link(family, u, close=False, may_stop=False) or 0.0 for u in others}
    found = dict(quick)
    for other in sorted(quick, key=quick.__getitem__):
        if quick[other] < math.log(tester.options.alpha) and quick[other] == min(found.values()):
            close = tester.link(family, other, close=True, may_stop=False)
            found[other] = max(quick[other], close or 0.0)
    return tuple(map(pvalue_of, found.values()))


def _untested(outcome: NodeTests, tester: Tester) -> NodeTests:
    return outcome
