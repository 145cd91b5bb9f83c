"""Pairs with lags or environments: each is a graph of two nodes."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from typing import Any

from anmcheck.api.studies import Layout, Reading
from anmcheck.direction.adjust import finished
from anmcheck.discovery.nodes import Nodes, Running
from anmcheck.discovery.two_nodes import orient_in_context
from anmcheck.errors import AnmcheckError
from anmcheck.inputs.limits import check_pair_count
from anmcheck.inputs.options import Options
from anmcheck.results.batches import BatchResult, Pair, PairRecord
from anmcheck.results.pairs import PairResult
from anmcheck.study.screen import found_names


def orient_columns(reading: Reading, x: Hashable, y: Hashable, options: Options) -> PairResult:
    """Orient two columns of a table."""
    study, _, _ = reading.study([x, y], named=[x, y])
    with Nodes(study, options, Running()) as nodes:
        return orient_in_context(nodes, x, y)


def orient_table(
    data: Any,
    chosen: Sequence[tuple[str, str]],
    layout: Layout,
    options: Options,
    force: bool,
    adjust: str | None,
    level: float | None,
) -> BatchResult:
    """Orient the `chosen` pairs of a table's columns, or else all of them."""
    reading, notes = Reading(data, layout, options), tuple[str, ...]()
    pairs = [tuple(found_names("--pair", pair, reading.names)) for pair in chosen]
    if not pairs:
        study, _, _ = reading.study(reading.names, reading.names if layout.columns else ())
        pairs, notes = list(itertools.combinations(study.names, 2)), study.notes
    check_pair_count(len(pairs))
    if not pairs or any(len(set(pair)) != 2 for pair in pairs):
        raise AnmcheckError("a pair needs two different columns")
    records = []
    for x, y in pairs:
        pair = Pair(f"{x}:{y}", str(x), str(y))
        records.append(PairRecord.of(pair, orient_columns(reading, x, y, options), level))
    settings = {**options.describe(), "force": force, "adjust": adjust, **reading.settings()}
    return BatchResult(finished(records, adjust, force, options.alpha), settings, notes)
