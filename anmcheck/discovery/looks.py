"""Lets a test of a long table stop at the first of a few growing samples that settles it.

Only a rejection beyond doubt settles a test, so each early look takes about 1e-11 of the level, and
a model that fits, or a link that is absent, has always been tested on all the rows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

from anmcheck.direction.judge.evidence import BEYOND_DOUBT, MissedMean
from anmcheck.discovery.records import Answer, Question

_FIRST_LOOK = 2000  # rows; on fewer, a test's fixed costs are most of its time
_GROWTH = 8
_LARGEST_SHARE = 0.4  # of the rows; a larger look would seldom save what it costs

_Found = TypeVar("_Found", Answer, Answer | None)


def early_looks(rows: int) -> Iterator[int]:
    """Yield the sizes of the samples that come before all the rows."""
    size = _FIRST_LOOK
    while size <= _LARGEST_SHARE * rows:
        yield size
        size *= _GROWTH


def deciding(ask: Callable[[Question], _Found], question: Question, rows: int) -> _Found:
    """Return the answer of the first look that settles a test or a link, or else of the last."""
    for size in early_looks(rows):
        answer = ask(question._replace(look=size))
        if answer is not None and settles(answer):
            return answer
    return ask(question)


def settles(answer: Answer) -> bool:
    """Whether it rejects beyond doubt. A mean that was missed may be followed on more rows."""
    if answer.trial is not None:
        return answer.trial.log_pvalue < -BEYOND_DOUBT and answer.trial.missed is MissedMean.NO
    return bool(answer.links) and answer.links[0] < -BEYOND_DOUBT
