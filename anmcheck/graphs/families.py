"""The fit and the test of a family: one node, given a set of parents."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from anmcheck.core.entropy import dither, entropy, gaussian_entropy
from anmcheck.errors import DataError
from anmcheck.fitting.regression import Data
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import Variable, join, prepare
from anmcheck.pairs.direction import Direction, Test
from anmcheck.pairs.score import noise_costs
from anmcheck.pairs.verdict import orient_named
from anmcheck.plugins.loading import load_parts


class Question(NamedTuple):
    """Something to compute. Nodes are numbers, in an order that depends only on the data."""

    what: str  # "cost", "test" or "pair"
    model: str
    node: int
    parents: tuple[int, ...]

    @classmethod
    def of(cls, what: str, model: str, node: int, parents: Iterable[int]) -> Question:
        """Build a question; equal parent sets give equal questions."""
        return cls(what, model, node, tuple(sorted(parents)))


Ask = Callable[[list[Question]], list[dict[str, Any]]]


def answer(
    question: Question, names: tuple[str, ...], options: Options, *columns: Any
) -> dict[str, Any]:
    """Answer a question from the node's column and its parents', as JSON values."""
    named = list(zip(names, columns, strict=True))
    try:
        if question.what == "pair":
            pair = orient_named(named[1], named[0], options)
            logs = [pair.forward.log_pvalue, pair.backward.log_pvalue]
            return {
                "model": pair.model,
                "logs": logs,
                "score": pair.score,
                "notes": list(pair.notes),
            }
        (node, *parents), _ = prepare(named)
        with load_parts(options).computing():
            if question.what == "cost":
                return {"cost": _cost(node, parents, question.model, options)}
            return {"log_pvalue": _fit(node, parents, question.model, options).score.log_pvalue}
    except DataError as error:
        return {"problem": str(error)}


def _fit(node: Variable, parents: list[Variable], model: str, options: Options) -> Test:
    return Direction(Data(join(parents), node), options, load_parts(options)).under(model)


def _cost(node: Variable, parents: list[Variable], model: str, options: Options) -> float:
    """Return -log p(node | parents) per row.

    A node with a point mass would always look best without parents. So what the parents gain is
    measured on the rows off the family's point masses, or the node's own if that leaves too few.
    """
    if not parents:
        return _marginal_cost(node, options.seed)
    own, family = ~node.point_mass, ~np.any([v.point_mass for v in (node, *parents)], axis=0)
    keep = family if 4 * family.sum() >= own.sum() else own
    if keep.all():
        return _fitted_cost(node, parents, model, options)
    alone = _marginal_cost(node, options.seed)
    try:
        node, given = node.rows(keep), join(parents).rows(keep)
        gain = _marginal_cost(node, options.seed) - _fitted_cost(node, [given], model, options)
    except DataError:
        gain = 0.0
    return alone - gain


def _fitted_cost(node: Variable, parents: list[Variable], model: str, options: Options) -> float:
    problem = _fit(node, parents, model, options).problem
    return sum(noise_costs(problem, problem.fits[0])) / 2


def _marginal_cost(node: Variable, seed: int) -> float:
    values = node.values[:20_000, 0]
    values = values + dither(values, np.random.default_rng(seed))
    return (entropy(values) + gaussian_entropy(values)) / 2
