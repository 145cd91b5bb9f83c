"""Answers a graph's questions through the workers, each only once."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from anmcheck.batch.checkpoint import Checkpoint
from anmcheck.batch.tasks import Task
from anmcheck.batch.workers import Workers
from anmcheck.graphs.families import Question, answer
from anmcheck.inputs.options import Options


@dataclass
class Answerer:
    """Remembers answers, in a checkpoint too if there is one."""

    names: Sequence[str]
    columns: Sequence[Any]
    options: Options
    workers: Workers
    checkpoint: Checkpoint | None
    progress: Any
    _known: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.checkpoint is not None:
            self._known.update(self.checkpoint.done)

    def __call__(self, questions: list[Question]) -> list[dict[str, Any]]:
        keys = [json.dumps(question) for question in questions]
        new = {key: q for key, q in zip(keys, questions, strict=True) if key not in self._known}
        for key, found in self.workers.run(map(self._task, new.items())) if new else ():
            self._known[key] = found
            if self.checkpoint is not None:
                self.checkpoint.add(key, found)
            self.progress.update()
        return [self._known[key] for key in keys]

    def _task(self, item: tuple[str, Question]) -> Task:
        key, question = item
        nodes = (question.node, *question.parents)
        arguments = (question, tuple(self.names[node] for node in nodes), self.options)
        return Task(key, answer, arguments, tuple(self.columns[node] for node in nodes))
