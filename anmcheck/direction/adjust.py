"""What is decided after the tests: adjustment for many pairs, and forced directions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from anmcheck.inputs.arrays import Array
from anmcheck.results.batches import PairRecord
from anmcheck.results.pairs import Reason

ADJUSTMENTS = ("holm", "bh")


def adjusted_pvalues(pvalues: Array, method: str) -> Array:
    """Return Holm's or Benjamini and Hochberg's adjusted p-values."""
    order, count = np.argsort(pvalues), len(pvalues)
    ordered, ranks = pvalues[order], np.arange(1, count + 1)
    result = np.empty(count)
    if method == "holm":
        result[order] = np.maximum.accumulate(ordered * (count + 1 - ranks))
    else:
        result[order] = np.minimum.accumulate((ordered * count / ranks)[::-1])[::-1]
    return np.minimum(result, 1)


def adjust(
    records: Sequence[PairRecord],
    method: str,
    alpha: float,
    drawn_by: Mapping[int, float] | None = None,
) -> list[PairRecord]:
    """Withdraw each arrow whose rejection does not survive adjustment over all the tests.

    It never makes an arrow: a rejection that is merely no longer significant is no sign of fit.
    `drawn_by` has the p-value of each arrow that was not drawn by its record's two tests.
    """
    tested = [position for position, record in enumerate(records) if record.score is not None]
    pvalues = np.array([(records[i].p_forward, records[i].p_backward) for i in tested], float)
    for row, position in enumerate(tested):
        if drawn_by and position in drawn_by:
            pvalues[row] = drawn_by[position], 1.0
    smallest = adjusted_pvalues(pvalues.ravel(), method).reshape(-1, 2).min(axis=1)
    result = list(records)
    for position, value in zip(tested, smallest, strict=True):
        record = replace(records[position], p_adjusted=float(value))
        if record.direction and value > alpha:
            note = f"{record.verdict} on its own, but not after the {method} adjustment"
            record = replace(record, verdict="both", direction=None, reason=Reason.WEAK.value)
            record = replace(record, notes=(*record.notes, note))
        result[position] = record
    return result


def finished(
    records: Sequence[PairRecord],
    method: str | None,
    force: bool,
    alpha: float,
    drawn_by: Mapping[int, float] | None = None,
) -> tuple[PairRecord, ...]:
    """Apply any adjustment, and then force the undecided pairs if asked to."""
    if method is not None:
        records = adjust(records, method, alpha, drawn_by)
    return tuple(map(forced, records) if force else records)


def forced(record: PairRecord) -> PairRecord:
    """Give an undecided pair the direction of its score, and mark it."""
    if record.direction or record.score is None:
        return record
    notes = record.notes if record.score else (*record.notes, "a tie: the direction is arbitrary")
    direction = "forward" if record.score >= 0 else "backward"
    return replace(
        record, direction=direction, forced=True, reason=Reason.FORCED.value, notes=notes
    )
