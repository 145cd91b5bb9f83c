"""The check of a DAG, and the small plots that reports on graphs show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from anmcheck.inputs.arrays import Array
from anmcheck.results.views import Displayed

if TYPE_CHECKING:
    import pandas as pd


class Panel(NamedTuple):
    """A scatter plot of some noise, or of a partial effect, against a variable, for reports."""

    title: str
    across: str
    up: str
    x: Array
    y: Array
    rejected: bool
    fitted: Array | None = None  # a curve through the points, at each x


@dataclass(frozen=True)
class NodeCheck:
    """One row of a check; docs/reference.md describes the fields."""

    node: Any
    parents: tuple[Any, ...]
    model: str | None
    pvalue: float | None  # None if it could not be tested
    rejected: bool
    hsic: float | None
    p_parents: float | None
    p_others: float | None
    suggestion: str | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class GraphCheck(Displayed):
    """Whether each node of a DAG fits a noise model on its parents."""

    nodes: tuple[NodeCheck, ...]
    settings: dict[str, Any] = field(repr=False)
    notes: tuple[str, ...]
    _panels: Mapping[frozenset[Any], Sequence[Panel]] = field(
        default_factory=dict, repr=False, compare=False
    )

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each node."""
        import pandas as pd

        return pd.DataFrame(map(vars, self.nodes))
