"""What ``auto`` makes of several models: which one to report, and whether its arrow stands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from anmcheck.inputs.variables import Variable
from anmcheck.pairs import notes as remarks
from anmcheck.pairs.direction import Direction
from anmcheck.pairs.likelihoods import interval_gain
from anmcheck.pairs.terms import evidence
from anmcheck.results.pairs import SIGNS, probability_of, verdict_of

LEAST_PROBABILITY = 0.55  # an arrow that the probability puts at about even odds is withdrawn
LAST_LOOK_PROBABILITY = 0.9  # what it needs after every narrower model failed fairly, both ways
_TIED_MARGIN = 0.3  # the evidence from intervals that shows a loser did not lose by its ties alone


class Outcome(NamedTuple):
    """The model that a result reports, its verdict, and why any arrow was withdrawn."""

    model: str
    verdict: str
    notes: tuple[str, ...] = ()


def decide(forward: Direction, backward: Direction, models: Sequence[str], score: float) -> Outcome:
    """Go from the narrowest model to the widest, until one fits both ways or its arrow stands."""
    for effect in (side.data.y for side in (forward, backward)):
        if effect.categorical or effect.labelled.any():
            return Outcome(models[-1], "both", (always_fits(effect),))
    withdrawn = None
    for model in models:
        verdict = verdict_of(forward.under(model).rejected, backward.under(model).rejected)
        if verdict == "both":
            return Outcome(model, verdict, withdrawn.notes if withdrawn else ())
        if verdict in SIGNS:
            winner, loser = (forward, backward)[:: SIGNS[verdict]]
            reason = improbable(SIGNS[verdict] * score) or _unfair(winner, loser, model, models[-1])
            arrow = f"{winner.data.x.name} -> {winner.data.y.name}"
            last_look = model == models[-1] and not (
                withdrawn or winner.data.y.coarse or loser.data.y.coarse
            )
            if reason is None and last_look and probability_of(abs(score)) < LAST_LOOK_PROBABILITY:
                note = f"the {model} model fits only {arrow}, but too narrowly for a last look"
                return Outcome(models[-2], "neither", (note,))
            if reason is None:
                return Outcome(model, verdict)
            note = f"the {model} model fits only {arrow}, but that arrow is withdrawn: {reason}"
            withdrawn = Outcome(model, "both", (note,))
    return withdrawn or Outcome(models[-1], "neither")


def always_fits(effect: Variable) -> str:
    """Explain why a yes/no or label variable gets no arrow."""
    return f"{remarks.tied(effect)}, and such an effect always fits, so fit alone gives no arrow"


def improbable(score: float, least: float = LEAST_PROBABILITY) -> str | None:
    """Say so if an arrow with this score is not borne out."""
    probability = probability_of(score)
    return f"its probability is only {probability:.2g}" if probability < least else None


def read_back(effect: Variable) -> str:
    """Explain why a coarse variable wins nothing by having no noise."""
    return f"{remarks.tied(effect)}, and such a cause can be read back from a precise effect"


def _unfair(winner: Direction, loser: Direction, model: str, widest: str) -> str | None:
    """Say so if ties may have decided the contest."""
    if winner.exempt and winner.data.y.coarse:
        return read_back(winner.data.y)
    if model == widest or not loser.data.y.coarse:
        return None
    if (
        loser.data.x.values.shape[1] + loser.data.y.values.shape[1] == 2
        and loser.data.covariates is None
    ):
        ours, theirs = (interval_gain(side.under(widest).problem, True) for side in (winner, loser))
        if evidence(ours - theirs, len(loser.data.y.values)) > _TIED_MARGIN:
            return None
    if loser.under(widest).rejected:
        return None
    return f"{remarks.tied(loser.data.y)}, and read as intervals it fits as the effect too"
