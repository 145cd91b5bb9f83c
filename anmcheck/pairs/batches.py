"""Orients many pairs. One bad pair is skipped, and the batch goes on."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tqdm import tqdm

from anmcheck.batch.checkpoint import Checkpoint, fingerprint, settings_of
from anmcheck.batch.tasks import Task
from anmcheck.batch.workers import Workers
from anmcheck.errors import AnmcheckError, DataError, PluginError, unknown
from anmcheck.inputs.limits import check_pair_count
from anmcheck.inputs.options import Options, between
from anmcheck.inputs.variables import label
from anmcheck.pairs import adjust as after
from anmcheck.pairs.verdict import orient_named
from anmcheck.plugins.loading import load_parts
from anmcheck.results.batches import BatchResult, Pair, PairRecord, plain


def orient_pairs(
    data: Any,
    *,
    force: bool = False,
    adjust: str | None = None,
    intervals: float | None = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> BatchResult:
    """Orient a batch: every pair of a DataFrame's columns, ``{id: (x, y)}``, or a list of (x, y).

    `intervals` is a confidence level. The `options` are those of `orient_pair`.
    """
    settings = Options.of(**options)
    load_parts(settings)
    if adjust is not None and adjust not in after.ADJUSTMENTS:
        raise unknown("adjustment", adjust, after.ADJUSTMENTS)
    level = None if intervals is None else between("intervals", intervals, 1)
    pairs = _pairs_of(data)
    uses = Counter(id(column) for pair in pairs for column in _columns(pair))
    shared = {id(c): c for p in pairs for c in _columns(p) if c is not None and uses[id(c)] > 1}
    with ExitStack() as stack:
        workers = stack.enter_context(Workers(n_jobs, scheduler, list(shared.values())))
        records: dict[int, PairRecord] = {}
        save: Callable[[str, Any], None] | None = None
        if checkpoint is not None:
            contents = fingerprint(item for pair in pairs for item in pair[:6])
            store = Checkpoint(checkpoint, settings_of(settings, intervals=level), contents)
            save = stack.enter_context(store).add
            records = {int(key): PairRecord.from_dict(value) for key, value in store.done.items()}
        tasks = (
            Task(
                i,
                _orient,
                (pair._replace(x_data=None, y_data=None), settings, level),
                _columns(pair),
            )
            for i, pair in enumerate(pairs)
            if i not in records
        )
        bar = tqdm(
            total=len(pairs), initial=len(records), unit="pair", disable=not progress, leave=False
        )
        stack.enter_context(bar)
        faults: list[str] = []
        for position, (record, fault) in workers.run(tasks):
            records[position] = record
            if fault:  # not saved, so that a mended plugin gets another try
                faults.append(record.notes[-1])
            elif save is not None:
                save(str(position), plain(record))
            bar.update()
    ordered = [records[position] for position in range(len(pairs))]
    if faults and all(record.score is None for record in ordered):
        raise PluginError(faults[0])
    if adjust is not None:
        ordered = after.adjust(ordered, adjust, settings.alpha)
    if force:
        ordered = [after.forced(record) for record in ordered]
    return BatchResult(
        tuple(ordered), {**settings.describe(), "force": bool(force), "adjust": adjust}
    )


def _columns(pair: Pair) -> tuple[Any, Any]:
    return pair.x_data, pair.y_data


def _orient(
    pair: Pair, options: Options, level: float | None, x: Any, y: Any
) -> tuple[PairRecord, bool]:
    """Return the pair's record, and whether a plugin failed on it."""
    reason, fault = pair.problem, False
    if reason is None:
        try:
            return PairRecord.of(
                pair, orient_named((pair.x, x), (pair.y, y), options), level
            ), False
        except (DataError, PluginError) as error:
            reason, fault = str(error), isinstance(error, PluginError)
    rows = len(x) if getattr(x, "ndim", 0) else 0
    return PairRecord(pair.id, pair.x, pair.y, rows, notes=(*pair.notes, reason)), fault


def _pairs_of(data: Any) -> Sequence[Pair]:
    if hasattr(data, "columns"):
        if len(set(map(str, data.columns))) < len(data.columns):
            raise AnmcheckError("the table repeats a column name; rename one")
        columns = [(str(name), data[name]) for name in data.columns]
        check_pair_count(len(columns) * (len(columns) - 1) // 2)
        pairs = [
            Pair(f"{x}:{y}", x, y, a, b) for (x, a), (y, b) in itertools.combinations(columns, 2)
        ]
    else:
        try:
            items = data.items() if isinstance(data, Mapping) else enumerate(data, 1)
            pairs = [item if isinstance(item, Pair) else _named(key, *item) for key, item in items]
        except TypeError:
            raise AnmcheckError(
                "give a DataFrame, a mapping of ids to (x, y), or a list of (x, y)"
            ) from None
        check_pair_count(len(pairs))
    if not pairs:
        raise AnmcheckError("there are no pairs to orient; give at least two columns")
    return pairs


def _named(key: Any, x: Any, y: Any) -> Pair:
    return Pair(str(key), label(x, "x"), label(y, "y"), x, y)
