"""The verdict on one pair."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from anmcheck.results.tests import GoodnessOfFit
from anmcheck.results.views import Displayed

MEANINGS = {
    "forward": "x causes y: the noise model fits from x to y, and not the other way",
    "backward": "y causes x: the noise model fits from y to x, and not the other way",
    "both": "the data can't tell: the model fits both ways, or a note says why no arrow stands",
    "neither": "the model fits neither way: it is wrong for this pair, or there is a confounder",
    "skipped": "not tested; the note says why",
}
SIGNS = {"forward": 1, "backward": -1}


def probability_of(score: float) -> float:
    """Turn log-odds into a probability."""
    return 1 / (1 + math.exp(min(-score, 700)))


def mirrored_verdict(verdict: str) -> str:
    """Return the verdict on (y, x)."""
    return {"forward": "backward", "backward": "forward"}.get(verdict, verdict)


def agreeing_score(score: float, verdict: str) -> float:
    """Return the score, or one just past zero if it goes against a decided verdict."""
    if verdict in SIGNS and SIGNS[verdict] * score <= 0:
        return SIGNS[verdict] * 0.1 / (1 + abs(score))
    return score


def verdict_of(forward_rejected: bool, backward_rejected: bool) -> str:
    """Combine the two decisions."""
    if forward_rejected == backward_rejected:
        return "neither" if forward_rejected else "both"
    return "backward" if forward_rejected else "forward"


@dataclass(frozen=True)
class PairResult(Displayed):
    """The verdict on a pair, with the two tests behind it. A positive score means x causes y."""

    x: str
    y: str
    n: int
    verdict: str
    score: float
    model: str
    forward: GoodnessOfFit
    backward: GoodnessOfFit
    notes: tuple[str, ...]
    terms: Mapping[str, float] = field(default_factory=dict, hash=False)  # they add up to the score

    @property
    def probability(self) -> float:
        """The chance that x causes y, given that one causes the other."""
        return probability_of(self.score)

    def __repr__(self) -> str:
        return (
            f"PairResult(x={self.x!r}, y={self.y!r}, n={self.n}, verdict={self.verdict!r}, "
            f"score={self.score:.3g}, probability={self.probability:.3g}, "
            f"model={self.model!r}, p_forward={self.forward.pvalue:.3g}, "
            f"p_backward={self.backward.pvalue:.3g}, notes={self.notes!r})"
        )
