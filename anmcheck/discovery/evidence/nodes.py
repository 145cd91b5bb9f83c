"""The columns of a graph as numbered nodes, with one cache of all the tests on them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NamedTuple, Self, TypeVar

import numpy as np
from tqdm import tqdm

from anmcheck.core.runtime import DEVICE_ROWS, backend_for, computing
from anmcheck.direction.both_ways import criteria_of
from anmcheck.direction.notes import is_large_miss, missed_mean
from anmcheck.direction.placing import placed
from anmcheck.discovery.evidence.records import Answer, Question, Subject, stored_answers
from anmcheck.discovery.evidence.sequential import interim_sizes
from anmcheck.discovery.evidence.tester import Tester, WorkerContext, shown_rows
from anmcheck.errors import ConstantError, counted, listing
from anmcheck.fitting.quick.scores import Family, Scores
from anmcheck.independence.panels import Dynamics, Origin, dynamics_of
from anmcheck.inputs.arrays import TIE_DIGITS
from anmcheck.inputs.dependence import Dependence
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import Variable
from anmcheck.plugins.loading import load_parts
from anmcheck.results.checks import ResidualPlot
from anmcheck.study.complete import Input, complete
from anmcheck.study.screening.piles import piles_of
from anmcheck.study.tables.columns import Column, columns_of
from anmcheck.study.unfolded import Context, Study
from anmcheck.workers.checkpoint import Checkpoint, settings_of
from anmcheck.workers.pool import Workers
from anmcheck.workers.tasks import Task

if TYPE_CHECKING:
    from tqdm import tqdm

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Execution:
    """Where and how far the fits run, and where they are saved."""

    n_jobs: int = 1
    scheduler: object = None
    checkpoint: str | Path | None = None
    progress: bool = False
    stops_early: bool = True  # whether a sample of a long table may settle a test


class Job(NamedTuple, Generic[Outcome]):
    """Work for a worker: a function of a `Tester` that has the columns of these nodes."""

    function: Callable[[Tester], Outcome]
    nodes: Collection[int]
    cost: float = 0.0  # roughly in tests; the dearest jobs start first


class Nodes(ExitStack):
    """Runs jobs through the workers, and makes each test only once; use it as a context manager.

    Nodes are numbered in an order set by their values, so that no other order matters. The
    context columns come last.
    """

    def __init__(
        self,
        study: Study,
        options: Options,
        execution: Execution,
        optional: Collection[Hashable] = (),
    ) -> None:
        """An `optional` column is left out if it is constant, as is any context column."""
        super().__init__()
        if execution.scheduler is None:
            n_jobs, options = placed(execution.n_jobs, options, study.dependence.n)
            execution = replace(execution, n_jobs=n_jobs)
        self.study, self.options, self.execution = study, options, execution
        self.parts = load_parts(options, execution.scheduler, study.rows.are_clustered)
        self.criteria = criteria_of(options, self.parts)
        variables, self.notes = _standardised(study, options, optional)
        columns = [name for name in variables if not isinstance(name, Context)]
        columns.sort(key=lambda name: _signature(str(name), study.columns[name]))
        self.names = columns + [name for name in variables if isinstance(name, Context)]
        self.own = range(len(columns))
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.own_numbers = {name: self.numbers[name] for name in columns}
        self.variables = [variables[name] for name in self.names]
        self.not_intervened = {
            self.numbers[name]: rows
            for name, rows in study.not_intervened.items()
            if name in self.numbers
        }
        self.known: dict[Question, Answer] = {}
        self.asked: set[Question] = set()  # in this run; a checkpoint may know more
        self._columns = [study.columns[name] for name in self.names]
        self._store: Checkpoint | None = None

    def __enter__(self) -> Self:
        execution, shared = self.execution, [self.study.dependence, *self._columns, *self.variables]
        with ExitStack() as stack:
            self.workers = stack.enter_context(
                Workers(execution.n_jobs, execution.scheduler, shared)
            )
            if execution.checkpoint is not None:
                self._store = stack.enter_context(self._checkpoint(execution.checkpoint))
                self.known = stored_answers(self._store.done)
            stack.enter_context(computing())
            self.push(stack.pop_all())
        return self

    def _checkpoint(self, path: str | Path) -> Checkpoint:
        rows, data = self.study.rows, self.study.fingerprint(self.names)
        has_roles = any(part is not None for part in (rows.series, rows.unit, rows.environment))
        is_screened = bool(self.study.set_aside) or self.study.as_given is None
        store = Checkpoint(path, settings_of(self.options), data, has_roles or is_screened)
        if store.is_inherited:
            self.notes.append(
                "the checkpoint is from an earlier release, which laid out the rows otherwise or "
                "had other data. Its tests stay in the file, but are not used"
            )
        return store

    @property
    def backend(self) -> str:
        """The backend of the tests on all the rows. It stays "auto" where Dask's workers choose."""
        options, rows = self.options, self.study.dependence.n
        if self.execution.scheduler is None:
            return backend_for(options.backend, options.device, rows)
        if options.device == "auto" and rows >= DEVICE_ROWS:
            return options.backend
        return backend_for(options.backend, "gpu" if options.device == "gpu" else "cpu", rows)

    @cached_property
    def scores(self) -> Scores:
        """The quick scores of families."""
        return Scores(self.variables, self.options.seed, self.study.dependence, self.not_intervened)

    @cached_property
    def dynamics(self) -> Dynamics:
        """How the nodes follow their past, as far as the link test must know."""
        every = range(len(self.names))
        moving = {u: self._columns[u] for u in every if not self.variables[u].time_invariant}
        origins = {
            u: Origin(self.source(u), self.lag(u)) for u in every if self.source(u) in self.own
        }
        return dynamics_of(moving, origins, self.study.dependence)

    def context(self, node: int) -> Context | None:
        """Return what a node stands for, if unfolding added it."""
        name = self.names[node]
        return name if isinstance(name, Context) else None

    def source(self, node: int) -> int:
        """Return the node whose past this one is, or else the node itself."""
        context = self.context(node)
        return (
            node if context is None or not context.lag else self.numbers.get(context.source, node)
        )

    def lag(self, node: int) -> int:
        """Return how many steps back a node lies."""
        return context.lag if (context := self.context(node)) else 0

    def earlier(self, node: int, lag: int) -> int | None:
        """Return a node so many steps back, or None if it has no such past."""
        if not lag:
            return node
        found = (u for u in range(len(self.names)) if (self.source(u), self.lag(u)) == (node, lag))
        return next(found, None)

    @property
    def longest_lag(self) -> int:
        """How many steps back the earliest node lies."""
        return max(map(self.lag, range(len(self.names))))

    def environment(self, node: int) -> str | None:
        """Return the environment that a node marks, if it does."""
        return context.environment if (context := self.context(node)) else None

    def is_piled(self, node: int) -> bool:
        """Whether the tests leave out some of a node's rows when they adjust for it."""
        return self.options.guess_missing and piles_of(self._columns[node]).size > 0

    def setting(self, node: int) -> set[int]:
        """Return the markers of the environments that have a node as a declared target."""
        if node not in self.not_intervened:
            return set()
        markers = filter(self.environment, range(len(self.names)))
        return {m for m in markers if not self._columns[m].values[self.not_intervened[node]].any()}

    def known_test(self, family: Family, model: str) -> Answer | None:
        """Return the record of a model's test on the most rows, if it has been made."""
        interims = reversed([*interim_sizes(self.study.dependence.n), None])
        answers = (self.known.get(Question(Subject.TEST, model, family, (), at)) for at in interims)
        return next(filter(None, answers), None)

    def narrowest_known(self, family: Family, level: float) -> str | None:
        """Return the narrowest model that has been tested on a family and fits; None if none."""
        for model in self.criteria.models:
            answer = self.known_test(family, model)
            if answer and answer.noise_result and not answer.noise_result.rejects(level):
                return model
        return None

    def missed_means(self) -> list[str]:
        """Return one note for all the tested families in which a user's regressor missed much."""
        misses = [(q.family, miss) for q in self.asked if (miss := self.known[q].miss)]
        large = {family for family, miss in misses if is_large_miss(*miss, self.options.alpha)}
        how_much = f"part of a mean in {len(large)} of the {len(dict(misses))} regressions tested"
        return [missed_mean(how_much, self.options, self.parts)] if large else []

    def bar(self, stage: str, unit: str, total: int | None = None) -> tqdm:
        """Return a progress bar, which shows only if it was asked for."""
        return tqdm(
            desc=stage,
            unit=f" {unit}",
            total=total,
            disable=not self.execution.progress,
            leave=False,
        )

    def tester(self) -> Tester:
        """Return a tester of all the nodes, in this process."""
        every = range(len(self.names))
        return Tester(self._setting(every), self.study.dependence, *self._columns)

    def run(self, jobs: Sequence[Job[Outcome]], stage: str = "testing") -> list[Outcome]:
        """Return the jobs' outcomes in order. The tests that they made are kept, and saved."""
        dearest_first = sorted(range(len(jobs)), key=lambda place: -jobs[place].cost)
        on_record: dict[int, list[Question]] = {}
        for question in self.known:
            on_record.setdefault(question.family.node, []).append(question)
        tasks = (self._task(place, jobs[place], on_record) for place in dearest_first)
        rows = sum(job.cost for job in jobs) * self.study.dependence.n
        outcomes: dict[int, Outcome] = {}
        with self.bar(stage, "nodes", len(jobs)) as bar:
            for place, (outcome, answers) in self.workers.run(tasks, rows) if jobs else ():
                outcomes[place] = outcome
                for question, answer in answers.items():
                    if self._store is not None and question not in self.known:
                        self._store.add(question.key, answer.to_json())
                    self.known[question] = answer
                self.asked.update(answers)
                bar.update()
        return [outcomes[place] for place in range(len(jobs))]

    def _task(self, key: int, job: Job[Outcome], on_record: Mapping[int, list[Question]]) -> Task:
        nodes = sorted(job.nodes)
        questions = (question for node in nodes for question in on_record.get(node, ()))
        known = {q: self.known[q] for q in questions if q.nodes.issubset(job.nodes)}
        columns = (self.study.dependence, *(self._columns[node] for node in nodes))
        return Task(key, _work, (job.function, self._setting(nodes)._replace(known=known)), columns)

    def _setting(self, nodes: Sequence[int]) -> WorkerContext:
        return WorkerContext(
            names={node: str(self.names[node]) for node in nodes},
            not_intervened={
                node: self.not_intervened[node] for node in nodes if node in self.not_intervened
            },
            dynamics=self.dynamics.of(nodes),
            options=self.options,
            known=self.known,
            stops_early=self.execution.stops_early,
        )

    def panel(
        self, answer: Answer | None, node: int, against: int, title: str, rejected: bool
    ) -> list[ResidualPlot]:
        """Return the picture of a node's noise against another node, if the answer holds any."""
        if answer is None or not answer.noise:
            return []
        other, noise = self.variables[against], np.array(answer.noise, float)
        rows = np.array(answer.shown) if answer.shown else shown_rows(len(other.kept))
        both = other.kept[rows] & ~np.isnan(noise)
        x = other.shown(np.cumsum(other.kept)[rows[both]] - 1)
        names = str(self.names[against]), f"noise of {self.names[node]}"
        panel = ResidualPlot(title, *names, x, noise[both], rejected, x_labels=other.labels)
        return [panel] if both.any() else []


def _work(
    function: Callable[[Tester], Outcome],
    setting: WorkerContext,
    dependence: Dependence,
    *columns: Column,
) -> tuple[Outcome, dict[Question, Answer]]:
    tester = Tester(setting, dependence, *columns)
    outcome = function(tester)
    tester.forget_fits()
    return outcome, tester.asked


def _standardised(
    study: Study, options: Options, optional: Collection[Hashable]
) -> tuple[dict[Hashable, Variable], list[str]]:
    """Return each column on its own rows, with one note for all that are constant or have gaps."""
    variables, constant, gappy, notes = {}, [], [], []
    for name, column in study.columns.items():
        inputs = [Input(str(name), columns_of(str(name), column))]
        try:
            (variables[name],), remarks = complete(inputs, study.dependence, options)
        except ConstantError:
            if name not in optional and not isinstance(name, Context):
                raise
            constant.append(name)
            continue
        if not isinstance(name, Context):
            notes += [remark for remark in remarks if not remark.startswith("dropped")]
            if missing := int((~column.present).sum()):
                gappy.append(f"{name} ({missing})")
    if names := _own_sorted(constant):
        notes.append(f"constant, and so left without edges: {listing(names)}")
    if gappy:
        notes.append(
            f"values are missing in {listing(sorted(gappy))}, of {study.dependence.n} rows. "
            "None is filled in: each test uses the rows that have all of its columns"
        )
    if unclustered := int((~study.dependence.usable).sum()):
        notes.append(f"left out {counted(unclustered, 'row')} without a cluster")
    return variables, sorted(notes)


def _own_sorted(names: Iterable[Hashable]) -> list[str]:
    return sorted(str(name) for name in names if not isinstance(name, Context))


def _signature(name: str, column: Column) -> tuple[list[float], str]:
    """Return what orders the nodes. Checkpoints rely on it, so it keeps suspect codes in."""
    whole = Dependence(len(column.values))
    (variable,), _ = complete([Input(name, [column])], whole, Options(guess_missing=False))
    return variable.values[:50, 0].round(TIE_DIGITS).tolist(), name
