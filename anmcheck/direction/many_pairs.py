"""Orients many pairs. One bad pair is skipped, and the batch goes on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tqdm import tqdm

from anmcheck.direction import adjust as after
from anmcheck.direction.both_ways import orient_named
from anmcheck.direction.placing import placed
from anmcheck.errors import DataError, PluginError, unknown
from anmcheck.inputs.options import Options, between
from anmcheck.plugins.loading import load_parts
from anmcheck.results.batches import BatchResult, Pair, PairRecord, plain
from anmcheck.study.fingerprint import fingerprint
from anmcheck.workers.checkpoint import Checkpoint, settings_of
from anmcheck.workers.pool import Workers
from anmcheck.workers.tasks import Task

_TESTS_A_PAIR = 2


def run_pairs(
    pairs: Sequence[Pair],
    *,
    force: bool = False,
    adjust: str | None = None,
    intervals: float | None = None,
    n_jobs: int = 1,
    scheduler: object = None,
    checkpoint: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> BatchResult:
    """Orient pairs that have been read; `orient_pairs` describes the options."""
    settings = Options.of(**options)
    clustered = any(pair.clusters is not None for pair in pairs)
    load_parts(settings, scheduler, clustered)
    if adjust is not None and adjust not in after.ADJUSTMENTS:
        raise unknown("adjustment", adjust, after.ADJUSTMENTS)
    level = None if intervals is None else between("intervals", intervals, 1)
    run_with = settings
    if scheduler is None:
        longest = max((_length(pair.x_data) for pair in pairs), default=0)
        n_jobs, run_with = placed(n_jobs, settings, longest)
    uses = Counter(id(column) for pair in pairs for column in _columns(pair))
    shared = {id(c): c for p in pairs for c in _columns(p) if c is not None and uses[id(c)] > 1}
    with ExitStack() as stack:
        workers = stack.enter_context(Workers(n_jobs, scheduler, list(shared.values())))
        records: dict[int, PairRecord] = {}
        save: Callable[[str, object], None] | None = None
        if checkpoint is not None:
            parts = ((*pair[:6], pair.clusters) if clustered else pair[:6] for pair in pairs)
            contents = fingerprint(item for part in parts for item in part)
            store = Checkpoint(checkpoint, settings_of(settings, intervals=level), contents)
            save = stack.enter_context(store).add
            records = {int(key): PairRecord.from_dict(value) for key, value in store.done.items()}
        tasks = (
            Task(
                i,
                _orient,
                (pair._replace(x_data=None, y_data=None, clusters=None), run_with, level),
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
        left = [pair for position, pair in enumerate(pairs) if position not in records]
        rows = _TESTS_A_PAIR * sum(_length(pair.x_data) for pair in left) if len(left) > 1 else 0
        for position, (record, fault) in workers.run(tasks, rows):
            records[position] = record
            if fault:  # not saved, so that a mended plugin gets another try
                faults.append(record.notes[-1])
            elif save is not None:
                save(str(position), plain(record))
            bar.update()
    ordered = [records[position] for position in range(len(pairs))]
    if faults and all(record.score is None for record in ordered):
        raise PluginError(faults[0])
    return BatchResult(
        after.finished(ordered, adjust, force, settings.alpha),
        {**settings.describe(), "force": bool(force), "adjust": adjust}
        | ({"clusters": True} if clustered else {}),
    )


def _length(column: Any) -> int:
    return len(column) if getattr(column, "ndim", 0) else 0


def _columns(pair: Pair) -> tuple[Any, ...]:
    return pair.x_data, pair.y_data, pair.clusters


def _orient(
    pair: Pair, options: Options, level: float | None, x: Any, y: Any, clusters: Any
) -> tuple[PairRecord, bool]:
    """Return the pair's record, and whether a plugin failed on it."""
    problem, fault = pair.problem, False
    if problem is None:
        try:
            result = orient_named(
                (pair.x, x),
                (pair.y, y),
                options,
                clusters=clusters,
                estimated=level is not None,
                watch_order=not pair.only_sorted,
            )
            return PairRecord.of(pair, result, level), False
        except (DataError, PluginError) as error:
            problem, fault = str(error), isinstance(error, PluginError)
    return PairRecord.skipped(pair, _length(x), problem), fault
