"""The check of a DAG, and the small plots that reports on graphs show."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from anmcheck.inputs.arrays import Array
from anmcheck.results.views import Displayed

if TYPE_CHECKING:
    import pandas as pd


CORRELATED_ROOTS = "the graph fails only because its root causes are correlated"
NO_CLAIM = "untested: it has no parents, and no other node should be independent of it"


class ResidualPlot(NamedTuple):
    """A scatter plot of some noise, or of a partial effect, against a variable, for reports."""

    title: str
    across: str
    up: str
    x: Array
    y: Array
    rejected: bool
    fitted: Array | None = None  # a curve through the points, at each x
    x_labels: tuple[str, ...] = ()  # with these, the values are places among them
    y_labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class NodeCheck:
    """One row of a check; docs/results.md describes the fields."""

    node: Hashable
    parents: tuple[Hashable, ...]
    model: str | None
    pvalue: float | None  # None if it could not be tested
    rejected: bool
    hsic: float | None
    p_parents: float | None
    p_others: float | None
    suggestion: str | None
    notes: tuple[str, ...]
    missed: float | None = None
    mean_pvalue: float | None = None

    @property
    def tested(self) -> bool:
        """Whether it had a test. Earlier releases saved a p-value of 1 for some that had none."""
        return self.p_parents is not None or self.p_others is not None


@dataclass(frozen=True)
class GraphCheck(Displayed):
    """Whether each node of a DAG fits a noise model on its parents.

    Attributes
    ----------
    nodes : tuple of records
        Each has ``node``, ``parents``, ``model``, ``pvalue`` (None if it could not be tested),
        ``rejected``, ``hsic``, ``p_parents``, ``p_others``, ``suggestion`` and ``notes``.
        With your own regressor, ``missed`` and ``mean_pvalue`` are as in `GoodnessOfFit`.
    settings : dict
        The options that were used.
    notes : tuple of str
        What was noticed about the table and the graph.

    Examples
    --------
    >>> import anmcheck
    >>> sample = anmcheck.simulate.causal_arrow(500)
    >>> check = anmcheck.check_graph({"dose": sample.x, "effect": sample.y}, "dose -> effect")
    >>> check.to_frame()["rejected"].tolist()
    [False, False]
    """

    nodes: tuple[NodeCheck, ...]
    settings: dict[str, Any] = field(repr=False)
    notes: tuple[str, ...]
    _panels: Mapping[frozenset[Hashable], Sequence[ResidualPlot]] = field(
        default_factory=dict, repr=False, compare=False
    )

    @property
    def _unused(self) -> list[str]:
        """The fields that tables and files leave out, since no regressor of the user's ran."""
        return ["missed", "mean_pvalue"] if all(row.missed is None for row in self.nodes) else []

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each node."""
        import pandas as pd

        return pd.DataFrame(map(vars, self.nodes)).drop(columns=self._unused)
