"""A table as the search and the tests see it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

from anmcheck.inputs.arrays import Array
from anmcheck.inputs.dependence import Dependence
from anmcheck.study.columns import Column


@dataclass(frozen=True)
class Context:
    """Names a column that unfolding added. It has no parents, and is no node of a result."""

    label: str
    source: Hashable | None = None  # the column whose past it is
    lag: int = 0
    only: Hashable | None = None  # the one node that it may cause
    estimated: bool = False  # from the other columns, and so with error
    environment: str | None = None  # the one that it marks

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class Study:
    """Named columns on the same rows."""

    columns: Mapping[Hashable, Column]
    dependence: Dependence
    notes: tuple[str, ...] = ()
    # For a node that someone set on some rows: the other rows, on which its own mechanism acts.
    at_work: Mapping[Hashable, Array] = field(default_factory=dict)
    environment: Column | None = None

    @property
    def environments(self) -> dict[str, Array]:
        """The rows of each environment that has any, in the order in which they appear."""
        column = self.environment
        if column is None:
            return {}
        members = {label: column.values == code for code, label in enumerate(column.labels)}
        return {label: rows for label, rows in members.items() if rows.any()}

    @property
    def names(self) -> list[Hashable]:
        """The user's own columns."""
        return [name for name in self.columns if not isinstance(name, Context)]

    def noting(self, *notes: str) -> Study:
        """Return it with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def rows(self, keep: Array) -> Study:
        """Return the rows where `keep` is true."""
        return replace(
            self,
            columns={name: column.take(keep) for name, column in self.columns.items()},
            dependence=self.dependence.on(keep),
            at_work={name: rows[keep] for name, rows in self.at_work.items()},
            environment=self.environment and self.environment.take(keep),
        )
