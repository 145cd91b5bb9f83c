"""The columns of a graph as numbered nodes, with one cache of all the fits on them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence, Sized
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, Self

import numpy as np
from tqdm import tqdm

from anmcheck.batch.checkpoint import Checkpoint, fingerprint, settings_of
from anmcheck.batch.tasks import Task
from anmcheck.batch.workers import Workers
from anmcheck.core.runtime import computing
from anmcheck.errors import AnmcheckError, ConstantError
from anmcheck.inputs.frames import aligned
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import prepare
from anmcheck.networks.families import Question, answer, rejected, shown_rows
from anmcheck.plugins.loading import load_parts
from anmcheck.results.checks import Panel
from anmcheck.search.scores import Scores


@dataclass(frozen=True)
class Running:
    """Where the fits run, and where they are saved."""

    n_jobs: int = 1
    scheduler: Any = None
    checkpoint: str | Path | None = None
    progress: bool = False


class Nodes(ExitStack):
    """Answers questions through the workers, each only once; use it as a context manager.

    Nodes are numbered in an order set by their values, so that no other order matters.
    """

    def __init__(
        self,
        columns: Mapping[Any, Any],
        clusters: Any,
        options: Options,
        running: Running,
        optional: Collection[Any] = (),
    ) -> None:
        """An `optional` column is left out if it is constant."""
        super().__init__()
        self.options, self._running, self.clustered = options, running, clusters is not None
        self.parts = load_parts(options, running.scheduler, self.clustered)
        named = [(str(name), columns[name]) for name in columns]
        inputs, self.notes = aligned(
            [*named, ("clusters", clusters)] if clusters is not None else named
        )
        self._clusters = None if clusters is None else inputs.pop()
        table, variables = dict(zip(columns, inputs, strict=True)), {}
        if len({len(own) for own in inputs if isinstance(own, Sized)}) > 1:
            raise AnmcheckError(
                "the columns have unequal lengths; each row must be one observation"
            )
        keys = {}
        for name, column in table.items():
            try:
                (variables[name],), notes = prepare(
                    [(str(name), column)], options.missing, self._clusters
                )
            except ConstantError:
                if name not in optional:
                    raise
                self.notes.append(f"{name} is constant, and is left without edges")
                continue
            self.notes += [
                f"{name}: {note} from its tests" if "dropped" in note else note for note in notes
            ]
            # Checkpoints number the nodes by all their rows, suspect codes included.
            (whole,), _ = prepare([(str(name), column)], options.missing, drop_codes=False)
            keys[name] = whole.values[:50, 0].round(6).tolist(), str(name)
        self.notes.sort()
        self.names = sorted(keys, key=keys.__getitem__)
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.variables = [variables[name] for name in self.names]
        self._columns = [table[name] for name in self.names]
        self._known: dict[str, Any] = {}

    def __enter__(self) -> Self:
        running, more = self._running, [] if self._clusters is None else [self._clusters]
        with ExitStack() as stack:
            self._workers = stack.enter_context(
                Workers(running.n_jobs, running.scheduler, self._columns + more)
            )
            self._store = None
            if running.checkpoint is not None:
                data = fingerprint(["graph", *map(str, self.names), *self._columns, *more])
                self._store = Checkpoint(running.checkpoint, settings_of(self.options), data)
                self._known.update(stack.enter_context(self._store).done)
            bar = tqdm(desc="testing", unit=" fits", disable=not running.progress, leave=False)
            self._bar = stack.enter_context(bar)
            stack.enter_context(computing("cpu"))
            self.push(stack.pop_all())
        return self

    @cached_property
    def scores(self) -> Scores:
        """The quick scores of families."""
        return Scores(self.variables, self.options)

    def ask(self, questions: Sequence[Question], wider: Sequence[str] = ()) -> list[dict[str, Any]]:
        """Return the answers, from the cache or the checkpoint where they are there.

        `wider` names the models that will be asked for next if a test rejects. They are tested
        right away, while the regression that they share is at hand.
        """
        new = {question.key: question for question in questions if question.key not in self._known}
        tasks = (self._task(question, wider) for question in new.values())
        for _, answers in self._workers.run(tasks) if new else ():
            for key, found in answers.items():
                self._known[key] = found
                if self._store is not None:
                    self._store.add(key, found)
                self._bar.update()
        return [self._known[question.key] for question in questions]

    def rejected(self, found: dict[str, Any]) -> bool:
        """Whether an answer is a test that rejects."""
        return rejected(found, self.options)

    def _task(self, question: Question, wider: Sequence[str]) -> Task:
        later = (question._replace(model=model) for model in wider)
        questions = (question, *takewhile(lambda own: own.key not in self._known, later))
        nodes = (question.node, *question.parents, *question.others)
        arguments = (questions, tuple(str(self.names[node]) for node in nodes), self.options)
        columns = (self._clusters, *(self._columns[node] for node in nodes))
        return Task(question.key, answer, arguments, columns)

    def panel(
        self, found: dict[str, Any], node: int, against: int, title: str, rejected: bool
    ) -> list[Panel]:
        """Return the picture of a node's noise against another node, if the answer holds any."""
        other = self.variables[against]
        rows = shown_rows(len(other.kept))
        noise = np.array(found.get("noise", [None] * len(rows)), float)
        both = other.kept[rows] & ~np.isnan(noise)
        x = other.shown(np.cumsum(other.kept)[rows[both]] - 1)
        labels = str(self.names[against]), f"noise of {self.names[node]}"
        return [Panel(title, *labels, x, noise[both], rejected)] if both.any() else []
