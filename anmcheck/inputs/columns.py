"""From whatever users pass as a variable to columns of floats."""

from __future__ import annotations

import contextlib
import datetime
import numbers
import sys
from collections.abc import Collection
from decimal import Decimal
from typing import Any

import numpy as np

from anmcheck.errors import AnmcheckError, DataError
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.frames import as_array, frame_columns

MOST_LEVELS = 50
MOST_COLUMNS = 200


def columns_of(name: str, data: Any, missing: Collection[Any] = ()) -> list[tuple[Array, bool]]:
    """Split an input into float columns, each with whether its numbers are codes of labels."""
    if (columns := frame_columns(data)) is not None:
        parts = [values for _, values in columns]
    else:
        try:
            array = as_array(data)
        except ValueError:
            raise DataError(f"the rows of {name} have unequal lengths") from None
        if array.ndim not in (1, 2):
            raise DataError(f"{name} must have shape (n,) or (n, d), not {array.shape}")
        parts = [array] if array.ndim == 1 else list(array.T)
    if not 0 < len(parts) <= MOST_COLUMNS:
        raise DataError(
            f"{name} has {len(parts)} columns; give 1 to {MOST_COLUMNS}, a row per case"
        )
    return [_column(name, part, missing) for part in parts]


def cluster_codes(clusters: Any) -> Array:
    """Number the clusters as they first appear, with NaN where a row has none."""
    if isinstance(clusters, str):
        raise AnmcheckError(
            f"clusters={clusters!r} names no column here; give a label for each row"
        )
    values = np.asarray(as_array(clusters), dtype=object)
    if values.ndim != 1:
        raise DataError(f"clusters must be one label a row, not of shape {values.shape}")
    present, result = ~is_absent(values), np.full(len(values), np.nan)
    codes: dict[str, int] = {}
    result[present] = [codes.setdefault(str(item), len(codes)) for item in values[present]]
    return result


def is_absent(values: Array) -> Array:
    """Return where an array of objects holds None, NaN or pandas's NA."""
    if pandas := sys.modules.get("pandas"):
        return np.asarray(pandas.isna(values))
    return np.array([item is None or item != item for item in values], bool)


def _column(name: str, column: Any, missing: Collection[Any]) -> tuple[Array, bool]:
    declared, values = str(column.dtype) == "category", np.asarray(column)
    codes = [code for code in map(_number, missing) if code is not None]
    if values.dtype.kind in "mM":
        return np.where(np.isnat(values), np.nan, values.astype("int64")), False
    if values.dtype.kind == "c":
        raise DataError(f"{name} holds complex numbers; pass the two parts as columns")
    if values.dtype.kind in "biuf" and not declared:
        coded = np.isin(
            values, np.array(codes, values.dtype if values.dtype.kind == "f" else float)
        )
        return np.where(coded, np.nan, values.astype(float)), False
    present = ~is_absent(values)
    if missing:
        present[present] = [
            str(v) not in missing and _number(v) not in codes for v in values[present]
        ]
    items, result = values[present], np.full(len(values), np.nan)
    read = list(map(_number, items))
    numeric = np.array([number is not None for number in read], bool)
    if numeric.all() and not declared:
        result[present] = read
        return result, False
    if not declared and numeric.sum() * 2 > len(items):
        row = int(np.flatnonzero(present)[np.argmin(numeric)])
        raise DataError(
            f"{name} is numeric but row {row + 1} holds {values[row]!r}; correct or remove it, "
            "or name it in missing="
        )
    # Codes follow first appearance, so that renaming the labels changes nothing.
    labels: dict[str, int] = {}
    result[present] = [labels.setdefault(str(item), len(labels)) for item in items]
    if len(labels) > MOST_LEVELS:
        raise DataError(
            f"{name} has {len(labels)} distinct labels, more than {MOST_LEVELS}; "
            "convert it to numbers or merge groups"
        )
    return result, True


def _number(item: Any) -> float | None:
    """Read an object as a number; dates, times and durations as seconds."""
    item = item.start_time if hasattr(item, "start_time") else item  # a pandas period
    if isinstance(item, datetime.timedelta):
        return item.total_seconds()
    if isinstance(item, datetime.time):
        item = datetime.datetime.combine(datetime.date(1970, 1, 1), item)
    if isinstance(item, datetime.datetime):
        return (item if item.tzinfo else item.replace(tzinfo=datetime.UTC)).timestamp()
    if isinstance(item, datetime.date):
        return _number(datetime.datetime.combine(item, datetime.time()))
    with contextlib.suppress(ValueError, OverflowError):
        return float(item) if isinstance(item, str | numbers.Real | Decimal | np.bool_) else None
    return None
