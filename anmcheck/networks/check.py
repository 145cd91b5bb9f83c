"""Checks that each node's noise is independent of its parents and its other non-descendants."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from anmcheck.graphs.knowledge import Rules
from anmcheck.networks.families import Question
from anmcheck.networks.nodes import Nodes
from anmcheck.pairs.adjust import adjusted_pvalues
from anmcheck.results.checks import NodeCheck
from anmcheck.results.tests import pvalue_of

_TRIED_CHANGES = 3
_MUCH_LIKELIER = 20.0  # in log-likelihood


class _Outcome(NamedTuple):
    """A node's two tests, under the first model that fits or else the one that fits best."""

    question: Question
    found: dict[str, Any]

    @property
    def parents(self) -> float | None:
        return pvalue_of(self.found["log_pvalue"]) if "log_pvalue" in self.found else None

    @property
    def others(self) -> float | None:
        pvalues = self.found.get("others")
        return min(1.0, max(len(pvalues) * min(pvalues), sys.float_info.min)) if pvalues else None

    @property
    def pvalue(self) -> float:
        parts = [pvalue for pvalue in (self.parents, self.others) if pvalue is not None]
        return min(1.0, len(parts) * min(parts)) if parts else 1.0

    @property
    def culprit(self) -> int | None:
        """The other non-descendant on which the noise depends most."""
        pvalues = self.found.get("others")
        return self.question.others[int(np.argmin(pvalues))] if pvalues else None


def check_nodes(
    nodes: Nodes, dag: nx.DiGraph, rules: Rules, alpha: float
) -> tuple[list[NodeCheck], dict[Any, Any]]:
    """Return each node's row and pictures. Holm's adjustment holds the level over all the nodes."""
    names, dag = nodes.names, nx.relabel_nodes(dag, nodes.numbers)
    outcomes = _outcomes(nodes, [(dag, node) for node in range(len(names))], alpha / len(names))
    outcomes = [_simplest(nodes, dag, outcome, alpha / len(names)) for outcome in outcomes]
    adjusted = adjusted_pvalues(np.array([outcome.pvalue for outcome in outcomes]), "holm")
    rows, panels = [], {}
    for node, (outcome, pvalue) in enumerate(zip(outcomes, adjusted.tolist(), strict=True)):
        found, parents, culprit = outcome.found, outcome.question.parents, outcome.culprit
        fails = [
            pvalue <= alpha and own is not None and own <= max(outcome.pvalue, alpha / len(names))
            for own in (outcome.parents, outcome.others)
        ]
        notes = [found["problem"]] if "problem" in found else []
        notes += ["its noise depends on its parents"] * fails[0]
        shown = [
            p for u in parents for p in nodes.panel(found, node, u, f"parent {names[u]}", fails[0])
        ]
        if culprit is not None:
            notes += [f"its noise depends on {names[culprit]}"] * fails[1]
            shown += nodes.panel(found, node, culprit, f"nearest other: {names[culprit]}", fails[1])
        if parents and nodes.variables[node].categorical:
            notes.append("a yes/no or label effect always fits its parents")
        panels[frozenset([names[node]])] = shown
        rows.append(
            NodeCheck(
                names[node],
                tuple(sorted((names[parent] for parent in parents), key=str)),
                None if outcome.parents is None else outcome.question.model,
                *(pvalue, pvalue <= alpha, found.get("hsic"), outcome.parents, outcome.others),
                _suggestion(nodes, dag, rules, outcome, alpha / len(names))
                if pvalue <= alpha
                else None,
                tuple(notes),
            )
        )
    return rows, panels


def _outcomes(
    nodes: Nodes, cases: Sequence[tuple[nx.DiGraph, int]], level: float, models: Sequence[str] = ()
) -> list[_Outcome]:
    """A node fits if any of the models does, so its p-value is the largest of theirs."""
    models, best = models or list(nodes.parts.models), dict[int, _Outcome]()
    for model in models:
        asked = {}
        for i, (dag, node) in enumerate(cases):
            parents = set(dag.pred[node])
            unfair = nodes.variables[node].coarse and model != models[-1]
            if not unfair and (i not in best or (parents and best[i].pvalue <= level)):
                others = set(dag) - {node} - parents - nx.descendants(dag, node)
                asked[i] = Question.of("check", model, node, parents, others)
        for (i, question), found in zip(
            asked.items(), nodes.ask(list(asked.values())), strict=True
        ):
            outcome = _Outcome(question, found)
            best[i] = max(best.get(i, outcome), outcome, key=lambda own: own.pvalue)
    return [best[i] for i in range(len(cases))]


def _simplest(nodes: Nodes, dag: nx.DiGraph, outcome: _Outcome, level: float) -> _Outcome:
    """A wider model does not excuse a node if turning one of its edges makes that model needless.

    The turn must be much likelier, and leave both its ends fitting the narrowest model.
    """
    node, narrowest = outcome.question.node, list(nodes.parts.models)[:1]
    if outcome.question.model in narrowest or nodes.variables[node].coarse:
        return outcome
    for u, v in sorted((*dag.in_edges(node), *dag.out_edges(node))):
        if nodes.scores.turning(dag, u, v) > _MUCH_LIKELIER and (turned := _with(dag, v, u)):
            ends = _outcomes(nodes, [(turned, u), (turned, v)], level, narrowest)
            if all(end.pvalue > level for end in ends):
                return _outcomes(nodes, [(dag, node)], level, narrowest)[0]
    return outcome


def _with(dag: nx.DiGraph, u: int, v: int) -> nx.DiGraph | None:
    """Return the DAG with u -> v added or turned that way; None if that makes a cycle."""
    changed = dag.copy()
    changed.remove_edges_from([(v, u)])
    changed.add_edge(u, v)
    return changed if nx.is_directed_acyclic_graph(changed) else None


def _suggestion(
    nodes: Nodes, dag: nx.DiGraph, rules: Rules, outcome: _Outcome, level: float
) -> str | None:
    """Return the change with the best score after which the node fits, among the best few."""
    node, names, scores = outcome.question.node, nodes.names, nodes.scores
    changes = {}
    for u, v in (*dag.in_edges(node), *dag.out_edges(node)):
        changes[v, u] = scores.turning(dag, u, v), f"turn {names[u]} -> {names[v]}"
    if (other := outcome.culprit) is not None:
        for u, v in ((other, node), (node, other)):
            gain = scores(v, [*dag.pred[v], u]) - scores(v, dag.pred[v])
            changes.setdefault((u, v), (gain, f"add {names[u]} -> {names[v]}"))
    tried = 0
    for (u, v), (gain, words) in sorted(changes.items(), key=lambda item: (-item[1][0], item[0])):
        if gain <= 0 or tried == _TRIED_CHANGES:
            break
        if (changed := _with(dag, u, v)) and not rules.bars(names[u], names[v]):
            if _outcomes(nodes, [(changed, node)], level)[0].pvalue > level:
                return words
            tried += 1
    return None
