"""The tests of a family: one node, given a set of parents. This is the work that workers get."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from anmcheck.core.likelihoods.bases import LeastSquares, basis_of, gentle, normal_scores, products
from anmcheck.errors import DataError
from anmcheck.fitting.regression import Data
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.dependence import dependence_of
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import Variable, join, prepare
from anmcheck.pairs.direction import Direction
from anmcheck.pairs.test import Test
from anmcheck.pairs.verdict import orient_named
from anmcheck.plugins.loading import load_parts
from anmcheck.results.tests import pvalue_of

SHOWN_ROWS = 300


class Question(NamedTuple):
    """Something to compute. Nodes are numbers, in an order that depends only on the data."""

    what: str  # "test", "check" or "pair"
    model: str
    node: int
    parents: tuple[int, ...]
    others: tuple[int, ...] = ()  # for a check, the node's other non-descendants

    @classmethod
    def of(
        cls, what: str, model: str, node: int, parents: Iterable[int], others: Iterable[int] = ()
    ) -> Question:
        """Build a question; equal sets give equal questions."""
        return cls(what, model, node, tuple(sorted(parents)), tuple(sorted(others)))

    @property
    def key(self) -> str:
        """Its name in a checkpoint."""
        return json.dumps(self if self.others else self[:4])


def shown_rows(count: int) -> Array:
    """Return the rows, evenly spread through the table, that a report draws."""
    return np.linspace(0, count - 1, min(count, SHOWN_ROWS)).astype(int)


def answer(
    questions: Sequence[Question],
    names: tuple[str, ...],
    options: Options,
    clusters: Any,
    *columns: Any,
) -> dict[str, dict[str, Any]]:
    """Answer from the node's column, its parents' and any others', as JSON values by key.

    The questions differ in their model alone, and share a regression. Those after the first are
    answered for as long as the one before is rejected.
    """
    found = _answers(questions, list(zip(names, columns, strict=True)), options, clusters)
    answers: dict[str, dict[str, Any]] = {}
    for question in questions:
        try:
            answers[question.key] = next(found)
        except DataError as error:
            answers[question.key] = {"problem": str(error)}
        if not rejected(answers[question.key], options):
            break
    return answers


def rejected(found: dict[str, Any], options: Options) -> bool:
    """Whether an answer is a test that rejects."""
    return pvalue_of(found.get("log_pvalue", 0)) <= options.alpha


def _answers(
    questions: Sequence[Question], named: list[tuple[str, Any]], options: Options, clusters: Any
) -> Iterator[dict[str, Any]]:
    what, size = questions[0].what, 1 + len(questions[0].parents)
    if what == "pair":
        pair = orient_named(named[1], named[0], options, None, clusters, estimated=False)
        logs = [pair.forward.log_pvalue, pair.backward.log_pvalue]
        found = {"model": pair.model, "logs": logs, "score": pair.score}
        yield found | {"verdict": pair.verdict, "notes": list(pair.notes)}
        return
    (node, *parents), _ = prepare(named[:size], options.missing, clusters)
    parts, direction = load_parts(options), None
    if parents and not (what == "check" and node.labelled.any()):
        direction = Direction(Data(join(parents), node), options, parts)
    for question in questions:
        with parts.computing():
            test = None if direction is None else direction.under(question.model)
            found = {} if test is None else _tested(test, node)
            if what == "check":
                others = (prepare([own], options.missing)[0][0] for own in named[size:])
                found |= _checked(test, node, parents, others, options.serial)
        yield found


def _tested(test: Test, node: Variable) -> dict[str, Any]:
    found: dict[str, Any] = {"log_pvalue": test.score.log_pvalue, "exempt": test.exempt}
    if test.exempt is None:
        found["noise"] = _shown(test.problem.noise[:, 0], node)
    return found


def _shown(noise: Array, node: Variable) -> list[float | None]:
    rows, scaled = shown_rows(len(node.kept)), (noise / (noise.std() + 1e-300)).round(2)
    values = scaled[np.cumsum(node.kept)[rows] - 1].tolist()
    return [value if own else None for value, own in zip(values, node.kept[rows], strict=True)]


def _checked(
    test: Test | None,
    node: Variable,
    parents: list[Variable],
    others: Iterable[Variable],
    serial: bool,
) -> dict[str, Any]:
    """Test the node's noise against each other variable, by a generalised covariance measure.

    What the parents say about that variable is taken out first. Errors in the node's own fit,
    which are functions of the parents, then act only at second order (Shah and Peters, 2020).
    """
    n, columns = len(node.values), [parent.values for parent in parents]
    given = LeastSquares([*map(basis_of, columns), *products(list(map(gentle, columns)))], n)
    noise = node.values if test is None else test.problem.noise
    left = gentle(noise)
    left = (left - given(left)) * (test is None or test.exempt is None)
    dependence, pvalues = dependence_of(n, serial, node.clusters), []
    for other in others:
        right = np.zeros((len(other.kept), 4))
        own = other.values if other.labelled.any() else normal_scores(other.values[:, 0])[:, None]
        right[other.kept] = basis_of(own.clip(-2.5, 2.5))[:, :4]
        right = right[node.kept] - given(right[node.kept])
        rows = (left[:, :, None] * right[:, None]).reshape(n, -1)
        sums = rows if dependence is None else dependence.sums(rows)
        values, vectors = np.linalg.eigh(sums.T @ sums)
        real = values > 1e-6 * n
        statistic = ((rows.sum(axis=0) @ vectors[:, real]) ** 2 / values[real]).sum()
        pvalues.append(float(chdtrc(max(real.sum(), 1), statistic)))
    if test is None:
        return {"others": pvalues, "noise": _shown(noise[:, 0], node)}
    return {"others": pvalues, "hsic": test.result().hsic}
