"""From a user's table to a study: read, screened and unfolded."""

from __future__ import annotations

import os
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from anmcheck.discovery.nodes import Sources
from anmcheck.errors import AnmcheckError
from anmcheck.files.tables.columns import Table
from anmcheck.files.targets import read_targets
from anmcheck.inputs.limits import check_lag_count
from anmcheck.inputs.options import Options, whole_number
from anmcheck.study.columns import Column, column_of, groups_of
from anmcheck.study.complete import Input, dependence_of
from anmcheck.study.environments import checked_targets, unfold_environments
from anmcheck.study.frames import aligned, table_of, without_groups
from anmcheck.study.repeats import distinct_rows, order_notes
from anmcheck.study.screen import chosen_names, found_names, no_variable, screen
from anmcheck.study.series import find_time, unfold_series
from anmcheck.study.unfolded import Study


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What the user said about a table's rows and columns."""

    columns: Any = None
    exclude: Any = None
    clusters: Any = None
    lags: Any = None
    time: Any = None
    environment: Any = None
    targets: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "lags", 0 if self.lags is None else whole_number("lags", self.lags, 0)
        )
        if self.time is not None and not self.lags:
            raise AnmcheckError(
                "time needs lags; give the longest delay to look at, as in --lags 3"
            )
        if self.targets is not None and self.environment is None:
            raise AnmcheckError(
                "targets need an environment: the column that names each row's experiment"
            )


class Reading:
    """A table, from which the columns with a role of their own are taken out."""

    def __init__(self, data: Any, layout: Layout, options: Options) -> None:
        self.layout, self._options = layout, options
        self._table: Mapping[Any, Any] = table_of(data)
        self._file = data if isinstance(data, Table) else None
        self.all_names = list(self._table)
        self._roles = {role: self._take(role) for role in ("clusters", "environment", "time")}
        names = [name for name in self._table if not self._file or name != self._file.row_names]
        self.names = chosen_names(names, layout.columns, layout.exclude)
        self.left_out = [name for name in names if name not in self.names]

    def _take(self, role: str) -> Any:
        given = getattr(self.layout, role)
        if self._file is None or not isinstance(given, str):
            self._table, values = without_groups(self._table, role, given)
            return values
        if role == "time":
            column = self._file.column(given)
            self._file.take_labels(given)
            return column
        return self._file.take_labels(given)

    def variables(self) -> list[Hashable]:
        """Return the columns that a toolkit would have been given, for nodes that are positions."""
        return [
            name
            for name in self.names
            if no_variable(str(name), self._column(name, self._table[name])) is None
        ]

    def _column(self, name: Hashable, values: Any) -> Column:
        if self._file is not None:
            return self._file.column(str(name))
        return column_of(str(name), values, self._options.missing)

    def study(
        self, names: Iterable[Hashable], named: Collection[Hashable]
    ) -> tuple[Study, Sources, list[str]]:
        """Return some columns as a study, and what was set aside. Those that were `named` stay."""
        layout, names = self.layout, list(names)
        given = {role: values for role, values in self._roles.items() if values is not None}
        inputs, notes = aligned(
            [*((str(name), self._table[name]) for name in names), *given.items()]
        )
        raw = dict(zip(names, inputs, strict=False))
        roles = dict(zip(given, inputs[len(names) :], strict=True))
        columns = {name: self._column(name, values) for name, values in raw.items()}
        groups = {role: groups_of(role, roles[role]) for role in roles.keys() - {"time"}}
        time = self._time(columns, named, roles.get("time"), groups.get("clusters"))
        everything = [*columns.items(), *groups.items(), *([] if time is None else [time])]
        dependence = dependence_of(
            [Input(str(name), [column]) for name, column in everything],
            self._options,
            groups.get("clusters"),
        )
        if time is not None:
            columns.pop(time[0], None)

        screened = screen(columns, named)
        kept = {name: columns[name] for name in screened.kept}
        study = Study(
            kept, dependence, (*notes, *screened.notes), environment=groups.get("environment")
        )
        if layout.lags:
            check_lag_count(len(kept), layout.lags)
            study = unfold_series(study, layout.lags, time)
        elif kept:
            study = self._with_rows_screened(study)
        if study.environment is not None:
            study = unfold_environments(study, self._targets(study.environment))
        whole = study.dependence.n == dependence.n and not layout.lags
        sources = Sources(raw, roles.get("clusters")) if whole else Sources()
        return study, sources, [f"{name}: {reason}" for name, reason in screened.set_aside.items()]

    def _time(
        self,
        columns: Mapping[Hashable, Column],
        named: Collection[Hashable],
        given: Any,
        clusters: Column | None,
    ) -> tuple[Hashable, Column] | None:
        if given is not None:
            name = self.layout.time if isinstance(self.layout.time, str | int) else "time"
            return name, column_of(str(name), given)
        if not self.layout.lags:
            return None
        # It is looked for in the whole table, since a graph or `columns` would not name it.
        spare = {name: column for name, column in columns.items() if name not in named}
        excluded = found_names("exclude", self.layout.exclude or (), list(self._table))
        for name in (name for name in self._table if name not in columns and name not in excluded):
            try:
                spare[name] = self._column(name, self._table[name])
            except AnmcheckError:
                continue
        time = find_time(spare, clusters)
        return None if time is None else (time, spare[time])

    def _with_rows_screened(self, study: Study) -> Study:
        if not study.dependence.independent:
            return study
        compared = dict(study.columns)
        if study.environment is not None:
            compared[object()] = study.environment
        keep, notes = distinct_rows(compared)
        study = study if keep.all() else study.rows(keep)
        # Pooled experiments come in blocks, which would look like drift.
        return study.noting(*notes, *(() if study.environment else order_notes(study.columns)))

    def _targets(self, environment: Column) -> Mapping[str, list[Hashable]]:
        targets = self.layout.targets
        if isinstance(targets, str | os.PathLike):
            targets = read_targets(Path(targets))
        return {} if targets is None else checked_targets(targets, environment, self.all_names)

    def settings(self) -> dict[str, object]:
        """Return the settings that a result records, where they are used."""
        layout, settings = self.layout, dict[str, object]()
        if layout.clusters is not None:
            settings["clusters"] = True
        if layout.lags:
            settings["lags"] = layout.lags
        if layout.environment is not None:
            named = isinstance(layout.environment, str)
            settings["environment"] = layout.environment if named else True
        return settings
