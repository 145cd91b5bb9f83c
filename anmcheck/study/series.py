"""Unfolds a series: each column's past, and the clock, become further columns."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from anmcheck.errors import AnmcheckError
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.dependence import Clustered, Lagged, Serial
from anmcheck.inputs.variables import FEWEST_ROWS
from anmcheck.study.columns import Column
from anmcheck.study.drivers import common_movement
from anmcheck.study.screen import TIME_NAME
from anmcheck.study.seasons import periods_of
from anmcheck.study.unfolded import Context, Study

_GAP = 1.5  # usual steps; months differ by less, and a missed step makes two
_LONG_SERIES = 20  # steps; a shorter series' own mean says too much of its future


def find_time(columns: Mapping[Hashable, Column], clusters: Column | None) -> Hashable | None:
    """Return a column of dates, or else one named like a time, that no series repeats."""
    dated = [name for name, column in columns.items() if column.is_time]
    for name in dated + [name for name in columns if TIME_NAME.fullmatch(str(name))]:
        column = columns[name]
        if column.labels or column.present.sum() < 2:
            continue
        series = np.zeros(len(column.values)) if clusters is None else clusters.values
        moments = np.column_stack([series, column.values])[column.present]
        unique = len(np.unique(moments, axis=0)) == len(moments)
        # A measured duration may be called "time" too, but its values lie on no grid.
        steps = np.diff(np.unique(column.values[column.present]))
        regular = steps.size and np.isclose(steps, np.median(steps), rtol=0.1, atol=0).mean() > 0.5
        if column.is_time or (unique and regular):
            return name
    return None


def unfold_series(study: Study, lags: int, time: tuple[Hashable, Column] | None) -> Study:
    """Put the rows in time order, and add what went before each. Rows without a past go."""
    n = study.dependence.n
    series = (
        study.dependence.clusters if isinstance(study.dependence, Clustered) else np.zeros(n, int)
    )
    moments = np.arange(n, dtype=float) if time is None else _moments(*time)
    known = np.flatnonzero((series >= 0) & ~np.isnan(moments))
    order = known[np.lexsort((moments[known], series[known]))]
    series, moments = series[order], moments[order]
    notes = [] if time is None else [f"the rows are ordered by {time[0]}"]
    if len(order) < n:
        notes.append(f"left out {n - len(order)} row(s) without a time or a cluster")
    steps = _steps(series, moments, time, notes)

    places = np.arange(lags, len(order))
    places = places[
        (series[places] == series[places - lags]) & (steps[places] - steps[places - lags] == lags)
    ]
    if len(places) < FEWEST_ROWS:
        raise AnmcheckError(
            f"only {len(places)} rows have all {lags} step(s) before them, and {FEWEST_ROWS} are "
            "needed; give fewer lags, or put the rows on a regular grid of times"
        )
    columns = {name: column.take(order[places]) for name, column in study.columns.items()}
    for name in study.names:
        for lag in range(1, lags + 1):
            past = Context(f"{name} (lag {lag})", source=name, lag=lag)
            columns[past] = study.columns[name].take(order[places - lag])
    numeric = {
        name: study.columns[name].values[order]
        for name in study.names
        if not study.columns[name].labels
    }
    for clock, values in _clocks(numeric, series, steps).items():
        columns[clock] = Column(values[places], is_time=True)
    if moved := common_movement(numeric, places):
        for name, values in moved.items():
            driver = Context(f"the common driver of {name}", only=name, estimated=True)
            columns[driver] = Column(values)
        notes.append(
            "the series mostly move together within a step, as if one driver moved them all. "
            "Each is adjusted for that, and only its major links are kept"
        )
    kind = Serial if isinstance(study.dependence, Serial) else Lagged
    return replace(
        study.noting(*notes),
        columns=columns,
        dependence=kind(len(places)),
        environment=study.environment and study.environment.take(order[places]),
    )


def _moments(name: Hashable, column: Column) -> Array:
    if column.labels or np.isinf(column.values).any():
        raise AnmcheckError(
            f"the time column {name} must hold numbers, or dates such as 2024-01-31"
        )
    return column.values


def _steps(
    series: Array, moments: Array, time: tuple[Hashable, Column] | None, notes: list[str]
) -> Array:
    """Count each row's steps from the start of its series, with more than one across a gap."""
    same = np.diff(series) == 0
    counts = np.ones(len(same), int)
    if time is not None and same.any():
        spans = np.diff(moments)
        if (spans[same] == 0).any():
            raise AnmcheckError(
                f"{(spans[same] == 0).sum()} row(s) repeat a value of the time column {time[0]}. "
                "If the table holds several series, give --clusters, or name another with --time"
            )
        spans = spans / np.median(spans[same])
        gaps = same & (spans > _GAP)
        counts[gaps] = np.maximum(spans[gaps].round(), 2)
        if gaps.any():
            notes.append(f"{time[0]} has {gaps.sum()} gap(s), and no lag reaches across one")
    steps = np.concatenate([[0], np.cumsum(counts)])[: len(series)]
    return np.asarray(steps - steps[np.searchsorted(series, series)])


def _clocks(numeric: Mapping[Hashable, Array], series: Array, steps: Array) -> dict[Context, Array]:
    """Return what moves series together without a link: time, seasons, and each series' level."""
    clocks = {Context("the trend"): steps.astype(float)}
    for period in periods_of(list(numeric.values()), steps):
        clocks[Context(f"a season of {period:.5g} steps")] = (steps % period).round(6)
    _, member, sizes = np.unique(series, return_inverse=True, return_counts=True)
    if len(sizes) > 1 and np.median(sizes) >= _LONG_SERIES:
        for name, values in numeric.items():
            present = np.isfinite(values)
            totals = np.bincount(member, np.where(present, values, 0))
            means = totals / np.maximum(np.bincount(member, present), 1)
            clocks[Context(f"the level of {name}", only=name)] = means[member]
    return clocks
