"""Long tables, in which a column says which pair each row belongs to."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from anmcheck.errors import AnmcheckError
from anmcheck.inputs.limits import check_pair_count
from anmcheck.inputs.variables import FEWEST_ROWS

PAIR_ID = re.compile(r"(sample|pair)[\W_]?(id|name|no|number)?|id", re.IGNORECASE)


def find_id_column(
    names: Sequence[Any], text: Callable[[Any], Sequence[str]], notes: list[str]
) -> Any:
    """Find a column that is named like a pair id, and whose values repeat like one."""
    for name in (name for name in names if PAIR_ID.fullmatch(str(name)) and len(names) > 2):
        ids, plain = text(name), str(name).lower().startswith("pair")
        if len(ids) >= (3 if plain else FEWEST_ROWS) * len(set(ids)):
            notes += [] if plain else [f"each value of {name!r} is taken as a separate pair"]
            return name
    return None


def split_long(
    ids: Sequence[str], group: str, columns: Sequence[tuple[Any, Any]]
) -> Iterator[tuple[str, Any, Any, list[int]]]:
    """Yield each pair's id, its two columns and its rows."""
    rows: dict[str, list[int]] = {}
    for position, name in enumerate(ids):
        rows.setdefault(name, []).append(position)
    if "" in rows:
        raise AnmcheckError(f"data row {rows[''][0] + 1} has no {group!r}; fill it in")
    check_pair_count(len(rows) * len(columns))
    for (name, its_rows), (x, y) in itertools.product(rows.items(), columns):
        yield name if len(columns) == 1 else f"{name}/{x}:{y}", x, y, its_rows
