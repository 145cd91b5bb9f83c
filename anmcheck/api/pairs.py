"""`orient_pairs`: from whatever holds several pairs to a batch."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from anmcheck.errors import AnmcheckError, DataError
from anmcheck.files.tables.long import find_id_column, split_long
from anmcheck.inputs.columns import is_absent
from anmcheck.inputs.frames import (
    aligned,
    distinct,
    frame_columns,
    label,
    table_of,
    without_clusters,
)
from anmcheck.inputs.limits import check_pair_count
from anmcheck.pairs.batches import run_pairs
from anmcheck.results.batches import BatchResult, Pair


def orient_pairs(
    data: Any,
    *,
    force: bool = False,
    adjust: str | None = None,
    intervals: float | None = None,
    clusters: Any = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> BatchResult:
    """Orient a batch: every pair of a table's columns, ``{id: (x, y)}``, or a list of (x, y).

    A table with a column such as ``pair_id`` is split by it, as the command splits a file.
    `intervals` is a confidence level. The `options` are those of `orient_pair`.
    """
    return run_pairs(
        _pairs_of(data, clusters),
        force=force,
        adjust=adjust,
        intervals=intervals,
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
        **options,
    )


def _pairs_of(data: Any, clusters: Any) -> Sequence[Pair]:
    rows = isinstance(data, list | tuple) and data and isinstance(data[0], list | tuple)
    numbers = (
        isinstance(data, np.ndarray)
        and data.ndim == 2
        and np.ndim(data.flat[0] if data.size else 0) == 0
    )
    if numbers or (rows and all(map(np.isscalar, data[0])) and not isinstance(data[0], Pair)):
        pairs = _table_pairs(table_of(data), clusters)
    elif (columns := frame_columns(data)) is not None:
        pairs = _table_pairs(distinct(columns), clusters)
    else:
        try:
            items = data.items() if isinstance(data, Mapping) else enumerate(data, 1)
            pairs = [
                item if isinstance(item, Pair) else _named(key, clusters, *item)
                for key, item in items
            ]
        except TypeError:
            raise AnmcheckError(
                "give a DataFrame or an array, a mapping of ids to (x, y), or a list of (x, y)"
            ) from None
        check_pair_count(len(pairs))
    if not pairs:
        raise AnmcheckError("there are no pairs to orient; give at least two columns")
    return pairs


def _table_pairs(table: Mapping[Any, Any], clusters: Any) -> list[Pair]:
    table, clusters = without_clusters(table, clusters)

    def text(name: Any) -> list[str]:
        values = np.asarray(table[name], dtype=object)
        return ["" if gap else str(v) for v, gap in zip(values, is_absent(values), strict=True)]

    notes: list[str] = []
    group = find_id_column(list(table), text, notes)
    names = [name for name in table if name != group]
    check_pair_count(len(names) * (len(names) - 1) // 2)
    columns = list(itertools.combinations(names, 2))
    if group is None:
        return [
            Pair(f"{x}:{y}", str(x), str(y), table[x], table[y], clusters=clusters)
            for x, y in columns
        ]
    return [
        Pair(
            name,
            str(x),
            str(y),
            table[x].take(rows),
            table[y].take(rows),
            notes=tuple(notes),
            clusters=None if clusters is None else clusters.take(rows),
        )
        for name, x, y, rows in split_long(text(group), group, columns)
    ]


def _named(key: Any, clusters: Any, x: Any, y: Any) -> Pair:
    """Rows are matched here, so that a checkpoint sees the values as they are paired."""
    pair = Pair(str(key), label(x, "x"), label(y, "y"))
    try:
        more = [] if clusters is None else [("clusters", clusters)]
        (x, y, *rest), notes = aligned([(pair.x, x), (pair.y, y), *more])
    except DataError as error:
        return pair._replace(problem=str(error))
    return pair._replace(x_data=x, y_data=y, notes=tuple(notes), clusters=rest[0] if rest else None)
