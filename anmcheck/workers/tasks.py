"""The unit of work that is handed to workers."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple


class Task(NamedTuple):
    """A call ``function(*arguments, *columns)``. Columns may be large, and shared by tasks."""

    key: Hashable
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    columns: tuple[Any, ...]

    def run(self) -> tuple[Any, Any]:
        """Return the key and the result."""
        return self.key, self.function(*self.arguments, *self.columns)
