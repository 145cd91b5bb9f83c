"""Tables and columns of any library: their names, their values, and their row labels."""

from __future__ import annotations

import contextlib
import itertools
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from anmcheck.errors import AnmcheckError, DataError, describe, listing, unknown


def _foreign(data: Any) -> Any:
    """Wrap an Arrow, Polars or similar object with narwhals; None for anything else."""
    if type(data).__module__.partition(".")[0] in ("builtins", "numpy", "pandas", "anmcheck"):
        return None
    import narwhals

    if type(data).__name__ == "RecordBatch" and "pyarrow" in sys.modules:
        data = sys.modules["pyarrow"].table(data)
    wrapped = narwhals.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        try:
            return wrapped.collect()
        except Exception as error:
            raise AnmcheckError(f"the lazy frame cannot be computed: {describe(error)}") from error
    return wrapped if isinstance(wrapped, narwhals.DataFrame | narwhals.Series) else None


def _values(series: Any) -> Any:
    """Return a narwhals Series as an array. It gets no row labels, since it never had any."""
    if str(series.dtype).startswith(("Categorical", "Enum")):
        import pandas as pd

        return pd.Categorical(series.to_list())
    exact = series.null_count() and (series.dtype.is_integer() or str(series.dtype) == "Boolean")
    return np.array(series.to_list(), object) if exact else series.to_numpy()


def frame_columns(data: Any) -> list[tuple[Any, Any]] | None:
    """Return the names and values of a frame's columns; None if it is no frame."""
    if type(data).__module__.startswith("pandas") or hasattr(data, "iat"):
        return list(data.items()) if getattr(data, "ndim", 0) == 2 else None
    wrapped = _foreign(data)
    if hasattr(wrapped, "columns"):
        return [(name, _values(wrapped[name])) for name in wrapped.columns]
    return None


def distinct(columns: Sequence[tuple[Any, Any]]) -> dict[Any, Any]:
    """Return columns by name, if no name is repeated."""
    if len({str(name) for name, _ in columns}) < len(columns):
        raise AnmcheckError("the table repeats a column name; rename one")
    return dict(columns)


def table_of(data: Any) -> Mapping[Any, Any]:
    """Return the columns of a frame, a mapping or a two-dimensional array, by name."""
    if isinstance(data, Mapping):
        return data
    if (columns := frame_columns(data)) is not None:
        return distinct(columns)
    with contextlib.suppress(ValueError):
        if np.ndim(data) == 2:
            return dict(enumerate(as_array(data).T))
    raise AnmcheckError("the data must be a DataFrame or an array, with a column for each variable")


def without_clusters(table: Mapping[Any, Any], clusters: Any) -> tuple[Mapping[Any, Any], Any]:
    """Return the variables and the clusters, which are one of the columns or a label a row."""
    if clusters is None:
        return table, None
    if isinstance(clusters, str | int):
        if clusters not in list(table):
            raise unknown("column", clusters, table)
        return {name: table[name] for name in table if name != clusters}, table[clusters]
    clusters = as_array(clusters)
    for column in itertools.islice(table.values(), 1):
        if hasattr(column, "iloc") and hasattr(clusters, "iloc"):
            (_, matched), _ = aligned([("the data", column), ("clusters", clusters)])
            clusters = np.asarray(
                clusters if matched is clusters else matched.reindex(column.index)
            )
        if np.shape(clusters) != (len(column),):
            raise AnmcheckError(f"clusters must be one label for each of the {len(column)} rows")
    return table, clusters


def as_array(data: Any) -> Any:
    """Return anything but a frame as an array, with None where it is masked."""
    if hasattr(data, "iloc") or str(getattr(data, "dtype", "")) == "category":
        return data
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), None, data.data)  # type: ignore[call-overload]
    if (wrapped := _foreign(data)) is not None:
        return _values(wrapped)
    array = np.asarray(data)
    return np.asarray(data, dtype=object) if array.dtype.kind in "US" else array


def label(data: Any, default: str) -> str:
    """Name an input after its own name or columns, if it has any."""
    if (columns := frame_columns(data)) is not None:
        return ", ".join(str(name) for name, _ in columns) or default
    name = getattr(data, "name", None)
    return default if name is None or name == "" else str(name)


def aligned(named: Sequence[tuple[str, Any]]) -> tuple[list[Any], list[str]]:
    """Match the rows of pandas inputs by their labels. Also returns notes.

    Inputs that share no label at all are left to pair by position.
    """
    inputs = [data for _, data in named]
    indexes = [data.index for data in inputs if hasattr(data, "iloc")]
    if all(index.equals(indexes[0]) for index in indexes[1:]):
        return inputs, []
    shared = [a.isin(b).any() for a, b in itertools.combinations(indexes, 2) if not a.equals(b)]
    if not any(shared):
        return inputs, []
    if len(indexes) < len(inputs) or not all(shared) or not all(i.is_unique for i in indexes):
        raise DataError(
            f"the row labels of {listing(name for name, _ in named)} differ, and are repeated or "
            "absent in some; give all one index, or pass arrays to pair them by position"
        )
    # A sorted index sets the order, so that it does not matter which input comes first.
    rows = next((index for index in indexes if index.is_monotonic_increasing), indexes[0])
    for index in indexes:
        rows = rows[rows.isin(index)]
    lost = max(map(len, indexes)) - len(rows)
    notes = [f"matched rows by their index, which leaves out {lost} that not all inputs have"]
    return [data.loc[rows] for data in inputs], notes if lost else []
