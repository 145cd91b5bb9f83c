"""The tests of families, each made once and kept as a record. This is the work that workers get."""

from __future__ import annotations

import functools
import gc
import itertools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from anmcheck.core.likelihoods.bases import LeastSquares, given_functions, predictor_of
from anmcheck.direction.both_ways import standard_of
from anmcheck.direction.figures import effect_of, figures_of
from anmcheck.direction.judge.evidence import (
    Evidence,
    Exemption,
    Figures,
    Measure,
    MissedMean,
    Trial,
)
from anmcheck.direction.judge.verdict import Judgement, judge
from anmcheck.direction.one_way import Direction
from anmcheck.errors import DataError
from anmcheck.fitting.quick.scores import Family
from anmcheck.fitting.regression import Data
from anmcheck.independence.others import others_pvalues
from anmcheck.inputs.arrays import TINY, Array
from anmcheck.inputs.dependence import Dependence, LaggedUnits
from anmcheck.inputs.options import Options, name_of
from anmcheck.inputs.variables import Variable, join
from anmcheck.plugins.loading import load_parts
from anmcheck.results.tests import pvalue_of
from anmcheck.study.complete import Input, complete

SHOWN_ROWS = 300
_LARGE_ROWS = 10_000  # from here, a collection costs little beside a fit
_KEPT_DIRECTIONS = 2  # a family's own, and one reversed; at 100,000 rows each holds 400 MB


class Subject(StrEnum):
    """What a question is about. The first word of a checkpoint's key."""

    TEST = "test"  # the node's noise, against its parents
    MEASURE = "measure"  # the same fit, as the score sees it
    BLAME = "blame"  # the same noise, against each parent alone
    CHECK = "check"  # the test, and against the others
    FIGURES = "figures"  # of the edge from the one other node, given the parents


class Question(NamedTuple):
    """Something to compute. Nodes are numbers, in an order that depends only on the data."""

    subject: Subject
    model: str
    family: Family
    others: tuple[int, ...] = ()

    @property
    def key(self) -> str:
        """Its name in a checkpoint."""
        return json.dumps([self.subject, self.model, *self.family, *filter(None, [self.others])])

    @property
    def nodes(self) -> set[int]:
        """The nodes whose columns it needs."""
        return {*self.family.members, *self.others}


@dataclass(frozen=True)
class Answer:
    """The record of a question. A test that was not made is None, and so cannot pass for a fit."""

    trial: Trial | None = None
    noise: tuple[float | None, ...] = ()  # on the `shown_rows`, for reports
    others: tuple[float, ...] = ()  # the noise's p-value against each other node, or each parent
    hsic: float | None = None
    measure: Measure | None = None
    figures: tuple[Figures, ...] = ()
    problem: str | None = None  # why it could not be computed

    def to_json(self) -> dict[str, object]:
        """Return it as a checkpoint holds it."""
        record: dict[str, object] = {
            "noise": self.noise,
            "others": self.others,
            "hsic": self.hsic,
            "measure": self.measure and astuple(self.measure),
            "figures": [astuple(side) for side in self.figures],
            "problem": self.problem,
        }
        record = {key: value for key, value in record.items() if value not in (None, (), [])}
        return record if self.trial is None else record | vars(self.trial)

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Answer:
        """Undo `to_json`. Earlier releases wrote fewer of the fields."""
        trial = None
        if "log_pvalue" in record:
            exempt = Exemption(record["exempt"]) if record.get("exempt") else None
            trial = Trial(record["log_pvalue"], exempt, MissedMean(record.get("missed", "no")))
        return cls(
            trial=trial,
            noise=tuple(record.get("noise", ())),
            others=tuple(record.get("others", ())),
            hsic=record.get("hsic"),
            measure=Measure(*record["measure"]) if "measure" in record else None,
            figures=tuple(Figures(*side) for side in record.get("figures", ())),
            problem=record.get("problem"),
        )


def stored_answers(records: Mapping[str, Any]) -> dict[Question, Answer]:
    """Read a checkpoint's records. An earlier release's record of a pair holds two tests."""
    answers = {}
    for key, record in records.items():
        subject, model, node, parents, *others = json.loads(key)
        family = Family.of(node, parents)
        if subject == "pair" and "logs" in record:
            ways = (family, Family(parents[0], (node,)))
            for way, log_pvalue in zip(ways, record["logs"], strict=True):
                answers[Question(Subject.TEST, record["model"], way)] = Answer(Trial(log_pvalue))
        elif subject in list(Subject):
            question = Question(Subject(subject), model, family, *map(tuple, others))
            answers[question] = Answer.from_json(record)
    return answers


def shown_rows(count: int) -> Array:
    """Return the rows, evenly spread through the table, that a report draws."""
    return np.linspace(0, count - 1, min(count, SHOWN_ROWS)).astype(int)


class Tester:
    """Answers questions on some nodes, from the `known` records where it can."""

    def __init__(
        self,
        inputs: Mapping[int, Input],
        dependence: Dependence,
        at_work: Mapping[int, Array],
        options: Options,
        known: Mapping[Question, Answer],
    ) -> None:
        self._inputs, self._dependence, self._at_work = inputs, dependence, at_work
        self.options, self.parts = options, load_parts(options)
        self.standard = standard_of(options, self.parts)
        self._known, self.new = dict(known), dict[Question, Answer]()
        self._direction = functools.lru_cache(_KEPT_DIRECTIONS)(self._direction_of)

    def trial(self, family: Family, model: str) -> Trial:
        """Test a node's noise against its parents. Raises DataError if that cannot be done."""
        answer = self._answer(Question(Subject.TEST, model, family), self._test)
        if answer.trial is None:
            raise DataError(answer.problem)
        return answer.trial

    def measure(self, family: Family, model: str) -> Measure:
        """Measure a model's fit to a family. Raises DataError if that cannot be done."""
        answer = self._answer(Question(Subject.MEASURE, model, family), self._measure)
        if answer.measure is None:
            raise DataError(answer.problem)
        return answer.measure

    def blame(self, family: Family, model: str) -> dict[int, float]:
        """Return the p-value, in the limit law, of a node's noise against each parent alone.

        The test of them all dilutes a misfit along one. Labels get 1, and so do all where there is
        no test, or the regressor may be at fault.
        """
        answer = self._answer(Question(Subject.BLAME, model, family), self._blame)
        pvalues = itertools.chain(answer.others, itertools.repeat(1.0))
        return dict(zip(family.parents, pvalues, strict=False))

    def check(self, family: Family, others: Iterable[int], model: str) -> Answer:
        """Test a node's noise against its parents, and against each of some other nodes."""
        question = Question(Subject.CHECK, model, family, tuple(sorted(others)))
        return self._answer(question, self._check)

    def judge(self, family: Family, cause: int) -> Judgement:
        """Judge the edge from one parent. The reverse test adjusts for the same other parents."""
        given, reverse = family.minus(cause), reversed_family(family, cause)
        question = Question(Subject.FIGURES, name_of(self.options.model), given, (cause,))
        answer = self._answer(question, self._figures)
        if not answer.figures:
            raise DataError(answer.problem)
        y, x, *_ = self._variables((family.node, cause, *given.parents), (family.node, cause))
        return judge(
            Evidence(effect_of(y), answer.figures[0], functools.partial(self.trial, family)),
            Evidence(effect_of(x), answer.figures[1], functools.partial(self.trial, reverse)),
            self.standard,
        )

    def direction(self, family: Family, set_nodes: Iterable[int] = ()) -> Direction:
        """Return a family's regression, without the rows where it or the `set_nodes` were set."""
        return self._direction(family, frozenset({family.node, *set_nodes} & self._at_work.keys()))

    def _answer(self, question: Question, compute: Callable[[Question], Answer]) -> Answer:
        if question not in self._known:
            try:
                with self.parts.computing():
                    answer = compute(question)
            except DataError as error:
                answer = Answer(problem=str(error))
            self._known[question] = self.new[question] = answer
        return self._known[question]

    def _variables(self, nodes: Sequence[int], set_nodes: Iterable[int]) -> list[Variable]:
        """Return nodes on the rows that all have, and on which none of the others was set."""
        inputs = [self._inputs[node] for node in nodes]
        if masks := [self._at_work[node] for node in set_nodes if node in self._at_work]:
            (column,) = inputs[0].columns
            values = np.where(np.all(masks, axis=0), column.values, np.nan)
            inputs[0] = Input(inputs[0].name, [replace(column, values=values)])
            # The marker of an environment whose rows are left out is constant on the others.
            varying = [each for each in inputs[1:] if _varies(each, inputs[0])]
            inputs[1:] = varying or inputs[1:]
        return complete(inputs, self._dependence, self.options)[0]

    def _direction_of(self, family: Family, set_nodes: frozenset[int]) -> Direction:
        if self._dependence.n >= _LARGE_ROWS:
            gc.collect()  # a dropped direction refers to itself, so its arrays would linger
        node, *parents = self._variables(family.members, set_nodes)
        data = Data(join(parents), _levelled(node, parents))
        if set_nodes <= {family.node}:
            return _Recorded(data, self, family)
        return Direction(data, self.options, self.parts)

    def _test(self, question: Question) -> Answer:
        test = self.direction(question.family).under(question.model)
        self.measure(question.family, question.model)  # while the fit is at hand
        if test.exempt:
            return Answer(test.trial)
        return Answer(test.trial, _shown(test.problem.noise[:, 0], test.problem.data.y))

    def _measure(self, question: Question) -> Answer:
        return Answer(measure=self.direction(question.family).under(question.model).measure)

    def _blame(self, question: Question) -> Answer:
        family = question.family
        test = self.direction(family).under(question.model)
        if test.exempt or test.missed is not MissedMean.NO:
            return Answer()
        pvalues = (pvalue_of(each.limit) for each in test.problem.along_columns)
        # Any markers that these rows leave constant are missing, but they come last.
        _, *parents = self._variables(family.members, [family.node])
        return Answer(
            others=tuple(1.0 if each.labelled.any() else next(pvalues, 1.0) for each in parents)
        )

    def _figures(self, question: Question) -> Answer:
        (effect, given), (cause,) = question.family, question.others
        family, ends = question.family.plus(cause), (cause, effect)
        forward = self.direction(family, ends)
        backward = self.direction(reversed_family(family, cause), ends)
        others = self._variables((*ends, *given), ends)[2:]
        return Answer(figures=figures_of(forward, backward, others))

    def _check(self, question: Question) -> Answer:
        family = question.family
        node, *parents = self._variables(family.members, [family.node])
        others = (self._variables([other], ())[0] for other in question.others)
        _require_movement(node)
        if not parents or node.labelled.any():
            pvalues = others_pvalues(node, node.values, parents, others)
            return Answer(noise=_shown(node.values[:, 0], node), others=pvalues)
        test = self.direction(family).under(question.model)
        if test.exempt:
            return Answer(test.trial, others=(1.0,) * len(question.others), hsic=0.0)
        noise = test.problem.noise
        pvalues = others_pvalues(node, noise, parents, others)
        return Answer(test.trial, _shown(noise[:, 0], node), pvalues, test.result().hsic)


class _Recorded(Direction):
    """A family's own direction, which is not fitted for what the tester has on record."""

    def __init__(self, data: Data, tester: Tester, family: Family) -> None:
        super().__init__(data, tester.options, tester.parts)
        self._tester, self._family = tester, family

    def trial(self, model: str) -> Trial:
        return self._tester.trial(self._family, model)

    def measure(self, model: str) -> Measure:
        return self._tester.measure(self._family, model)


def reversed_family(family: Family, cause: int) -> Family:
    """Return a parent as the effect of the node, with the same other parents."""
    return Family.of(cause, {*family.members} - {cause})


def _require_movement(node: Variable) -> None:
    if node.steady:
        raise DataError(f"{node.name} is constant within each unit")


def _levelled(node: Variable, parents: Sequence[Variable]) -> Variable:
    """In a panel, take from a node what each unit has of its own, beyond what its parents give."""
    _require_movement(node)
    units = node.dependence
    if not isinstance(units, LaggedUnits) or node.coarse:
        return node
    functions = np.hstack(given_functions([predictor_of(parent.values) for parent in parents]))
    fit = LeastSquares([units.within(functions)], units.n)
    left = node.values - functions @ fit.coefficients(units.within(node.values))[1:]
    values = node.values - units.means(left)[units.units]
    return replace(node, values=values).rows(np.ones(units.n, bool))


def _varies(other: Input, node: Input) -> bool:
    rows = node.columns[0].present & other.columns[0].present
    return len(np.unique(other.columns[0].values[rows])) > 1


def _shown(noise: Array, node: Variable) -> tuple[float | None, ...]:
    rows, scaled = shown_rows(len(node.kept)), (noise / (noise.std() + TINY)).round(2)
    values = scaled[np.cumsum(node.kept)[rows] - 1].tolist()
    return tuple(
        value if kept else None for value, kept in zip(values, node.kept[rows], strict=True)
    )
