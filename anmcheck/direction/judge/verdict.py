"""The judge: the one place that decides which way an edge points."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from anmcheck.direction.judge.evidence import Effect, Evidence, MissedMean, NoiseResult
from anmcheck.direction.judge.fit import narrowest_fit
from anmcheck.direction.judge.terms import credibility, terms_of
from anmcheck.results.pairs import (
    MARGINAL_TERMS,
    SERIAL_ROWS,
    Grounds,
    Reason,
    Term,
    Verdict,
    grounds_of,
    probability_of,
)

LEAST_PROBABILITY = 0.75  # below this, real pairs' arrows are wrong about one time in three
# An arrow that follows from others has no test of its own behind it. On real tables those below
# this were wrong more often than right.
LEAST_IMPLIED = 0.85
_LEAST_BY_MODELS = 2 / 3  # the probability that an arrow needs without the marginal terms
STRICT_SHARE = 0.02  # the share of the level at which a model is rejected beyond doubt
_LEAN = 0.6  # the probability from which a note says that it rests on the marginal terms


class Objection(NamedTuple):
    """Why no arrow is drawn, in a phrase and in full."""

    reason: Reason
    words: str


class Criteria(NamedTuple):
    """What a direction must meet."""

    models: Sequence[str]  # from the narrowest to the widest
    alpha: float
    automatic: bool = True  # false for a named model, whose two p-values alone give the verdict


@dataclass(frozen=True)
class Judgement:
    """The outcome for (x, y). Forward means that x causes y."""

    x: str
    y: str
    model: str
    forward: NoiseResult
    backward: NoiseResult
    outcome: Verdict  # of the two tests, with an arrow that won unfairly taken back
    evidence: Mapping[Term, float]
    automatic: bool = True
    credibility: float = 0.0  # from 0 to 1: how well a noise model fits
    remarks: tuple[str, ...] = ()
    objection: Objection | None = None
    ignores_dependence: bool = False  # whether the tests take dependent rows for independent ones
    interim: int | None = None  # the rows behind the evidence, if they were not all

    @property
    def verdict(self) -> Verdict:
        """The outcome, without an arrow that the rest of the evidence does not bear out."""
        is_held_back = self._falls_short or (self.ignores_dependence and self.outcome.sign)
        return Verdict.BOTH if is_held_back else self.outcome

    @property
    def reason(self) -> Reason:
        """Why the verdict is an arrow, or why it is none."""
        if self.objection is not None:
            return self.objection.reason
        if self.outcome is Verdict.BOTH:
            return (
                Reason.NO_NOISE
                if self.forward.exempt and self.backward.exempt
                else Reason.BOTH_WAYS
            )
        if self.ignores_dependence:
            return Reason.DEPENDENT_ROWS
        if self.outcome is Verdict.NEITHER:
            return Reason.NEITHER_WAY
        if self._falls_short:
            return Reason.WEAK if self.outcome.sign * self.score > 0 else Reason.CONFLICT
        return Reason.ONE_WAY

    @property
    def terms(self) -> dict[Term, float]:
        """The parts of the score. A named model's arrow is kept just on its side of zero."""
        terms, total = dict(self.evidence), math.fsum(self.evidence.values())
        if not self.automatic and self.outcome.sign and self.outcome.sign * total <= 0:
            terms[Term.VERDICT] = self.outcome.sign * 0.1 / (1 + abs(total)) - total
        return terms

    @cached_property
    def score(self) -> float:
        """The log-odds that x causes y."""
        return math.fsum(self.terms.values())

    @property
    def probability(self) -> float:
        """The chance that x causes y, given that one causes the other."""
        return probability_of(self.score)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know about the verdict and the probability."""
        notes = [self.objection.words, *self.remarks] if self.objection else [*self.remarks]
        if self.ignores_dependence:
            notes.append(
                f"{SERIAL_ROWS}, so p-values may be too small, and no arrow rests on them. Give "
                "--serial or --lags for rows in time order, or --clusters for repeated measures"
            )
        if self.reason is Reason.WEAK:
            notes.append("the model fits one way only, but the evidence is too weak for an arrow")
        elif self.reason is Reason.CONFLICT:
            notes.append("the model fits one way only, but the other evidence leans against it")
        if probability_of(abs(self.score)) >= _LEAN and grounds_of(self.terms) is Grounds.MARGINALS:
            notes.append(
                "the probability rests mostly on habits of real data, such as causes being "
                "recorded more coarsely, and not on a noise model"
            )
        return tuple(notes)

    @property
    def _falls_short(self) -> bool:
        return self.automatic and self.outcome.sign != 0 and not self.bears_out(self.outcome.sign)

    def bears_out(self, sign: int) -> bool:
        """Whether an arrow, forward for +1, is probable enough, also without the marginal terms."""
        by_models = math.fsum(
            size for term, size in self.evidence.items() if term not in MARGINAL_TERMS
        )
        is_probable = probability_of(sign * self.score) >= LEAST_PROBABILITY
        return is_probable and probability_of(sign * by_models) >= _LEAST_BY_MODELS

    def may_follow(self, sign: int) -> bool:
        """Whether other edges may draw an arrow that its two tests leave open."""
        probable = probability_of(sign * self.score) >= LEAST_IMPLIED
        is_opposed = self.outcome.sign == -sign or self.ignores_dependence
        return probable and self.bears_out(sign) and not is_opposed

    def supported(self, term: Term, log_odds: float) -> Judgement:
        """Return it with evidence from the rest of a graph."""
        return replace(self, evidence={**self.evidence, term: log_odds})

    def mirrored(self) -> Judgement:
        """Return the same judgement of (y, x)."""
        return replace(
            self,
            x=self.y,
            y=self.x,
            forward=self.backward,
            backward=self.forward,
            outcome=self.outcome.mirrored,
            evidence={term: 0.0 - size for term, size in self.evidence.items()},
        )


def judge(forward: Evidence, backward: Evidence, criteria: Criteria) -> Judgement:
    """Test both directions under the narrowest model that fits the likelier one.

    The other direction could not earn an arrow under a narrower model, so it is not asked for.
    """
    score = math.fsum(terms_of(forward.figures, backward.figures).values())
    likelier = [side for side, sign in ((forward, 1), (backward, -1)) if sign * score >= 0]
    models = criteria.models
    undecidable = forward.effect.always_fits or backward.effect.always_fits
    if undecidable or all(side.effect.coarse for side in likelier):
        models = models[-1:]  # only the widest reads ties as intervals
    model = narrowest_fit(
        lambda model: max(side.under(model).pvalue for side in likelier), models, criteria.alpha
    )
    judgement = _under(model, forward, backward, criteria)
    smooth = not (forward.effect.coarse or backward.effect.coarse)
    if smooth and len(models) > 1 and model == models[-1] and judgement.outcome.sign:
        rejection = min(judgement.forward.pvalue, judgement.backward.pvalue)
        # The widest is a third test of data that two have failed, and bends to fit a confounder.
        if rejection > STRICT_SHARE * criteria.alpha:
            return _too_weak(_under(models[-2], forward, backward, criteria))
    return judgement


def _too_weak(earlier: Judgement) -> Judgement:
    if earlier.outcome.sign:
        return earlier
    remark = "only the most flexible model tells the two ways apart, and too weakly to count"
    return replace(earlier, remarks=(*earlier.remarks, remark))


def _under(model: str, forward: Evidence, backward: Evidence, criteria: Criteria) -> Judgement:
    ahead, behind = forward.under(model), backward.under(model)
    outcome = Verdict.of(ahead.rejects(criteria.alpha), behind.rejects(criteria.alpha))
    objection: Objection | None = None
    if criteria.automatic:
        if outcome is Verdict.BACKWARD:
            objection = _objection(backward.effect, behind, forward.effect, ahead)
        elif outcome is Verdict.FORWARD:
            objection = _objection(forward.effect, ahead, backward.effect, behind)
        objection = _always_fits(backward.effect) or _always_fits(forward.effect) or objection
    remarks = []
    pvalue = forward.figures.off_pile or max(ahead.pvalue, behind.pvalue)
    fit = _fit_weight(pvalue, criteria.alpha)
    if forward.figures.off_pile:
        remarks.append("many rows are piled on one value. The probability is from the other rows")
    for effect, noise_result in ((forward.effect, ahead), (backward.effect, behind)):
        if outcome is Verdict.NEITHER or noise_result.missed is MissedMean.REMAINS:
            remarks += regressor_note(effect.name, noise_result, criteria.alpha)
    return Judgement(
        x=backward.effect.name,
        y=forward.effect.name,
        model=model,
        forward=ahead,
        backward=behind,
        outcome=Verdict.BOTH if objection else outcome,
        evidence=terms_of(forward.figures, backward.figures, fit),
        automatic=criteria.automatic,
        credibility=fit * credibility(pvalue, forward.figures, backward.figures),
        remarks=tuple(remarks),
        objection=objection,
        ignores_dependence=forward.figures.ignores_dependence,
    )


def _fit_weight(pvalue: float, alpha: float) -> float:
    """Return how far a model's figures count, from the p-value of its better direction.

    A true model is rejected now and then, but seldom by much, so they fade out and do not stop.
    """
    return min(max(pvalue / alpha - STRICT_SHARE, 0.0) / (1 - STRICT_SHARE), 1.0)


def regressor_note(name: str, noise_result: NoiseResult, alpha: float) -> list[str]:
    """Say so if a rejection may be the regressor's fault."""
    if noise_result.missed is MissedMean.NO or not noise_result.rejects(alpha):
        return []
    return [
        f"the mean of {name} has steps or fast turns that are hard to fit, so the regressor is the "
        "likely cause of its rejection. Give --regressor another one, or transform the inputs"
    ]


def _always_fits(effect: Effect) -> Objection | None:
    if not effect.always_fits:
        return None
    return Objection(
        Reason.FEW_VALUES,
        f"{effect.name} {effect.values}, and such an effect always fits, so the tests cannot "
        "decide. If you know the direction, a graph takes it in --tiers",
    )


def _objection(
    winner: Effect, won: NoiseResult, loser: Effect, lost: NoiseResult
) -> Objection | None:
    """Say so if an arrow into `winner` owes its win to something other than the noise."""
    if won.exempt and winner.coarse:
        return Objection(
            Reason.NO_NOISE,
            f"{winner.name} {winner.values}, which can be read back exactly from {loser.name} even "
            "if it is the cause, so the tests cannot decide",
        )
    if lost.missed is MissedMean.REMAINS:
        return Objection(
            Reason.MISSED_MEAN,
            f"only the model of {loser.name} is rejected, and not fairly, so the tests cannot "
            "decide",
        )
    return None
