"""What the rest of a graph says of an edge: its direction, and whether it is there at all."""

from __future__ import annotations

import math
from typing import NamedTuple

from anmcheck.direction.judge.terms import weights
from anmcheck.results.pairs import probability_of

CERTAIN = math.log(99)  # the log-odds that stand for what is given: no arrow is stated above 0.99
_PLAIN_MARGIN = 3.0  # in log p; past a few of these, a false edge is not due to chance
_LEAST_SHARE = 0.01  # below this, the simulated graphs have too few edges to go by
_PLAIN_COLLIDER = 10.0  # the log-likelihood by which a collider beats the turned edge plainly


def collider_figures(trust: float, margin: float = math.inf) -> dict[str, float]:
    """Return a collider's terms before their weights. `margin` is what turning the edge loses."""
    size = math.tanh(max(margin, 0.0) / _PLAIN_COLLIDER)
    return {"trusted": trust * size, "untrusted": (1 - trust) * size}


def collider_log_odds(trust: float, margin: float = math.inf) -> float:
    """Return what a collider, or its absence, adds to an arrow: much where a model fits."""
    return _weighted("colliders", collider_figures(trust, margin))


class Link(NamedTuple):
    """The evidence that a parent belongs to a family."""

    margin: float  # how far its log p-value lies below the level, which allows for all the pairs
    worth: float  # the log-likelihood that it adds, less its price
    share: float  # that, over what all the node's parents gain
    redundancy: float  # the share of it that the other parents explain

    @property
    def figures(self) -> dict[str, float]:
        """The terms of its presence, before their weights.

        A parent that nearly repeats another often only makes up for the error with which that one
        is measured.
        """
        return {
            "constant": 1.0,
            "margin": math.tanh(self.margin / _PLAIN_MARGIN),
            "size": math.log1p(max(self.margin, 0.0)),
            "share": math.log(max(self.share, _LEAST_SHARE)),
            "redundancy": -math.log(max(1 - self.redundancy, _LEAST_SHARE)),
        }

    @property
    def presence(self) -> float:
        """The chance that the two nodes are really joined."""
        return probability_of(min(_weighted("presence", self.figures), CERTAIN))


def _weighted(subject: str, figures: dict[str, float]) -> float:
    return math.fsum(weights(subject)[name] * size for name, size in figures.items())
