"""Lets a test of a long table stop at the first of a few growing samples that settles it.

Only a rejection beyond doubt settles a test, so each early look takes about 1e-11 of the level.
A link that is absent has always been tested on all the rows.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import TypeVar

from anmcheck.direction.judge.evidence import BEYOND_DOUBT, MissedMean, Trial
from anmcheck.direction.judge.verdict import Judgement
from anmcheck.discovery.records import Answer, Question
from anmcheck.results.pairs import Verdict

_FIRST_LOOK = 2000  # rows; on fewer, a test's fixed costs are most of its time
_GROWTH = 8
_LARGEST_SHARE = 0.4  # of the rows; a larger look would seldom save what it costs
_PLAIN_SCORE = 3.0  # a probability of 0.95

_Found = TypeVar("_Found", Answer, Answer | None)


def early_looks(rows: int) -> Iterator[int]:
    """Yield the sizes of the samples that come before all the rows."""
    size = _FIRST_LOOK
    while size <= _LARGEST_SHARE * rows:
        yield size
        size *= _GROWTH


def deciding(ask: Callable[[Question], _Found], question: Question, rows: int) -> _Found:
    """Return the answer of the first look that settles a test or a link, or else of its own."""
    for size in itertools.takewhile(lambda size: size != question.look, early_looks(rows)):
        answer = ask(question._replace(look=size))
        if answer is not None and settles(answer):
            return answer
    return ask(question)


def decides_the_edge(judgement: Judgement, look: int, last: int | None) -> bool:
    """Whether more rows are needless, for figures from one look and tests from up to the `last`.

    An arrow's model has then fitted eight times the rows on which the reverse failed beyond doubt.
    Where the tests had all the rows and allow no arrow, the figures could not give one.
    """
    if last is None and (judgement.outcome is Verdict.NEITHER or judgement.objection):
        return True
    failed = [
        _is_beyond_doubt(trial) and trial.look is not None and trial.look <= look
        for trial in (judgement.forward, judgement.backward)
    ]
    is_plain = judgement.verdict.sign != 0 and abs(judgement.score) > _PLAIN_SCORE
    return all(failed) or (any(failed) and is_plain)


def settles(answer: Answer) -> bool:
    """Whether a test or a link rejects beyond doubt."""
    if answer.trial is not None:
        return _is_beyond_doubt(answer.trial)
    return bool(answer.links) and answer.links[0] < -BEYOND_DOUBT


def _is_beyond_doubt(trial: Trial) -> bool:
    """A mean that was missed may be followed on more rows."""
    return trial.log_pvalue < -BEYOND_DOUBT and trial.missed is MissedMean.NO
