"""The fit and the test of a family: one node, given a set of parents."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from anmcheck.core.entropy import dither, entropy, gaussian_entropy
from anmcheck.core.runtime import computing
from anmcheck.errors import DataError
from anmcheck.options import Options
from anmcheck.orientation.evidence import noise_costs
from anmcheck.orientation.fit import Direction
from anmcheck.orientation.pair import orient_named
from anmcheck.plugins.fitted import Data
from anmcheck.plugins.parts import Parts
from anmcheck.variables import join, prepare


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
        if not parents:
            values = node.values[:20_000, 0]
            values = values + dither(values, np.random.default_rng(options.seed))
            return {"cost": (entropy(values) + gaussian_entropy(values)) / 2}
        with computing(options.device):
            additive = Direction.of(Data(join(parents), node), options, Parts.of(options))
            direction = additive.under(question.model)
            if question.what == "cost":
                return {"cost": sum(noise_costs(direction.problem, direction.problem.fits[0])) / 2}
            return {"log_pvalue": direction.score.log_pvalue}
    except DataError as error:
        return {"problem": str(error)}
