"""Lets a test of a long table stop at the first of a few growing samples that settles it.

Only a plain rejection settles a test, so each early look adds at most a thousandth to the level.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

from anmcheck.direction.judge.evidence import BEYOND_DOUBT, MissedMean
from anmcheck.direction.judge.verdict import Judgement
from anmcheck.discovery.records import Answer, Question
from anmcheck.results.pairs import Verdict

_FIRST_LOOK = 2000  # rows; on fewer, a test's fixed costs are most of its time
_GROWTH = 8
_LARGEST_SHARE = 0.4  # of the rows; a larger look would seldom save what it costs
_SHARE_OF_LEVEL = 0.001


def early_looks(rows: int) -> Iterator[int]:
    """Yield the sizes of the samples that come before all the rows."""
    size = _FIRST_LOOK
    while size <= _LARGEST_SHARE * rows:
        yield size
        size *= _GROWTH


def deciding(
    ask: Callable[[Question], Answer], question: Question, rows: int, alpha: float
) -> Answer:
    """Return the answer of the first look that settles a test or a link, or else of its own."""
    for size in itertools.takewhile(lambda size: size != question.look, early_looks(rows)):
        answer = ask(question._replace(look=size))
        if settles(answer, alpha):
            return answer
    return ask(question)


def decides_the_edge(judgement: Judgement, look: int, last: int | None) -> bool:
    """Whether more rows are needless, for figures from one look and tests from up to the `last`.

    An arrow's model has then fitted more rows than its reverse needed to fail, and the arrow is
    probable enough for others to follow from it.
    Where the tests had all the rows and allow no arrow, the figures could not give one.
    """
    if last is None and (judgement.outcome is Verdict.NEITHER or judgement.objection):
        return True
    trials = (judgement.forward, judgement.backward)
    failed = [trial.look is not None and trial.look <= look for trial in trials]
    sign = judgement.verdict.sign
    return all(failed) or (any(failed) and sign != 0 and judgement.may_follow(sign))


def settles(answer: Answer, alpha: float) -> bool:
    """Whether more rows are needless for a test or a link.

    A mean that was missed may be followed on more rows. A link must be beyond doubt, since its
    presence grows with the evidence.
    """
    if answer.trial is not None:
        is_fair = answer.trial.missed is MissedMean.NO
        return is_fair and answer.trial.rejects(_SHARE_OF_LEVEL * alpha)
    return bool(answer.links) and answer.links[0] < min(
        -BEYOND_DOUBT, math.log(_SHARE_OF_LEVEL * alpha)
    )
