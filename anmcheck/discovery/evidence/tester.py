"""The tests of families, each made once and kept as a record. This is the work that workers get."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from anmcheck.builtin.scorers import Debiased
from anmcheck.core.runtime import on_host
from anmcheck.core.smoothing.close import CloseFit
from anmcheck.direction.both_ways import criteria_of, likelihood_alone
from anmcheck.direction.figures import effect_of, figures_of
from anmcheck.direction.judge.evidence import Evidence, MissedMean, ModelFit, NoiseResult
from anmcheck.direction.judge.verdict import Judgement, judge
from anmcheck.direction.one_way import Direction
from anmcheck.discovery.evidence.records import Answer, EffectSize, Question, Subject
from anmcheck.discovery.evidence.sequential import decides_the_edge, deciding, interim_sizes
from anmcheck.errors import DataError
from anmcheck.fitting.quick.scores import Family
from anmcheck.fitting.regression import Data
from anmcheck.independence.conditional import Fitter, Given, without_levels
from anmcheck.independence.link import link_test
from anmcheck.independence.panels import Dynamics, unit_means
from anmcheck.independence.slopes import MOST_ROWS, NodeFit
from anmcheck.inputs.arrays import TIE_DIGITS, TINY, Array
from anmcheck.inputs.dependence import Dependence
from anmcheck.inputs.options import Options, name_of
from anmcheck.inputs.variables import FEWEST_ROWS, Variable, join
from anmcheck.plugins.loading import load_parts
from anmcheck.results.tests import pvalue_of
from anmcheck.study.complete import Input, complete
from anmcheck.study.screening.piles import off_piles, piles_of
from anmcheck.study.tables.columns import Column

SHOWN_ROWS = 300
_KEPT_DIRECTIONS = 2  # a family's own, and one reversed; at 100,000 rows each holds 400 MB


def shown_rows(count: int) -> Array:
    """Return the rows, evenly spread through the table, that a report draws."""
    return np.linspace(0, count - 1, min(count, SHOWN_ROWS)).astype(int)


class WorkerContext(NamedTuple):
    """What a worker needs besides the columns."""

    names: dict[int, str]  # of its nodes, in the columns' order
    not_intervened: dict[int, Array]
    dynamics: Dynamics
    options: Options
    known: Mapping[Question, Answer]
    stops_early: bool


class Tester:
    """Answers questions on some nodes, from the known records where it can."""

    def __init__(self, setting: WorkerContext, dependence: Dependence, *columns: Column) -> None:
        named = zip(setting.names.items(), columns, strict=True)
        self._inputs = {node: Input(name, [column]) for (node, name), column in named}
        self._piled = {
            node: np.isin(column.values, piles)
            for node, (_, (column,)) in self._inputs.items()
            if setting.options.guess_missing and (piles := piles_of(column)).size
        }
        self._dependence, self._not_intervened, self._dynamics = (
            dependence,
            setting.not_intervened,
            setting.dynamics,
        )
        self.options, self.parts = setting.options, load_parts(setting.options)
        self.criteria = criteria_of(self.options, self.parts)
        self._fitter = Fitter(self.options, self.parts)
        self._known, self.asked = dict(setting.known), dict[Question, Answer]()
        self._rows_to_spare = dependence.n if setting.stops_early else 0  # for interim analyses
        self._direction = functools.lru_cache(_KEPT_DIRECTIONS)(self._direction_of)
        self._without_steps = functools.lru_cache(1)(self._without_steps_of)
        self._node_fit = functools.lru_cache(1)(self._node_fit_of)

    def forget_fits(self) -> None:
        """Free the fits now. They and the tester refer to each other, and so would linger."""
        for kept in (self._direction, self._without_steps, self._node_fit):
            kept.cache_clear()
        self._fitter = Fitter(self.options, self.parts)

    def noise_result(self, family: Family, model: str, last: int | None = None) -> NoiseResult:
        """Test a node's noise against its parents, on samples of up to `last` rows, or on all.

        Raises DataError if that cannot be done.
        """
        question = Question(Subject.TEST, model, family, (), last)
        ask = functools.partial(self._answer, compute=self._test)
        answer = deciding(ask, question, self._interim_rows, self.options.alpha)
        if answer.noise_result is None:
            raise DataError(answer.problem)
        return answer.noise_result

    def measure(self, family: Family, model: str, interim: int | None) -> ModelFit:
        """Measure a model's fit to a family. Raises DataError if that cannot be done."""
        answer = self._answer(Question(Subject.MEASURE, model, family, (), interim), self._measure)
        if answer.measure is None:
            raise DataError(answer.problem)
        return answer.measure

    def per_parent(self, family: Family, model: str) -> dict[int, float]:
        """Return the p-value, in the limit law, of a node's noise against each parent alone.

        The test of them all dilutes a misfit along one. Labels get 1, and so do all where there is
        no test, or the regressor may be at fault.
        """
        answer = self._answer(Question(Subject.PER_PARENT, model, family), self._per_parent)
        pvalues = itertools.chain(answer.others, itertools.repeat(1.0))
        return dict(zip(family.parents, pvalues, strict=False))

    def check(self, family: Family, model: str) -> Answer:
        """Test a node's noise against its parents, if it has any, and estimate the misfit."""
        return self._answer(Question(Subject.CHECK, model, family), self._check)

    def link(
        self, given: Family, other: int, *, close: bool, may_stop: bool = True
    ) -> float | None:
        """Return the log p-value of `link_test`. It is None where the rows allow no test."""
        question = Question(Subject.LINK if close else Subject.QUICK_LINK, "", given, (other,))
        ask = functools.partial(self._answer, compute=self._link)
        answer = deciding(ask, question, self._rows_to_spare if may_stop else 0, self.options.alpha)
        return answer.links[0] if answer.links else None

    def effect(self, family: Family, sources: tuple[int, ...]) -> EffectSize | None:
        """Return what some parents do to a node, if that can be measured."""
        return self._answer(Question(Subject.EFFECT, "", family, sources), self._effect).effect

    def close_fit(self, family: Family, rows: Array) -> tuple[Array, CloseFit]:
        """Fit a node on some of the table's rows. Also returns which of them the fit has."""
        variables = self._variables(family.members, [family.node]).values()
        node, *parents = (each.rows(rows[each.kept]) for each in variables)
        with self.parts.computing(len(node.values)):
            (fit,), _ = self._fitter.given(parents, node.dependence).fits(node)
        return node.kept[rows], fit

    def judge(self, family: Family, cause: int) -> Judgement:
        """Judge the edge from one parent. The reverse test adjusts for the same other parents."""
        for interim, further in itertools.pairwise([*interim_sizes(self._interim_rows), None]):
            assert interim is not None
            with contextlib.suppress(DataError):  # the sample may lack a rare value
                judgement = self._judged(family, cause, interim, further)
                if decides_the_edge(judgement, interim, further):
                    return replace(judgement, interim=interim)
        return self._judged(family, cause, None, None)

    def direction(
        self, family: Family, ends: Collection[int] = (), interim: int | None = None
    ) -> Direction:
        """Return a family's regression, without the rows where it was set or a parent is piled.

        Two directions get the same rows if both are given the `ends` of their edge.
        """
        set_nodes = frozenset({family.node, *ends} & self._not_intervened.keys())
        held = frozenset(self._piled.keys() & family.parents).difference(ends)
        return self._direction(family, set_nodes, held, interim)

    @property
    def _interim_rows(self) -> int:
        """The rows for a direction's interim analyses. Counted draws cannot give so small a p."""
        return self._rows_to_spare if isinstance(self.parts.scorer, Debiased) else 0

    def _judged(
        self, family: Family, cause: int, interim: int | None, last: int | None
    ) -> Judgement:
        """Judge by the figures of one sample, and by tests that go on to the `last` at most."""
        given, reverse = family.minus(cause), reversed_family(family, cause)
        question = Question(Subject.FIGURES, name_of(self.options.model), given, (cause,), interim)
        answer = self._answer(question, self._figures)
        if not answer.figures:
            raise DataError(answer.problem)
        y, x, *_ = self._variables(
            (family.node, cause, *given.parents), (family.node, cause)
        ).values()
        ahead, behind = (
            Evidence(effect_of(node), figures, functools.partial(self.noise_result, way, last=last))
            for node, figures, way in zip((y, x), answer.figures, (family, reverse), strict=True)
        )
        return judge(ahead, behind, self.criteria)

    def _answer(self, question: Question, compute: Callable[[Question], Answer]) -> Answer:
        if question not in self._known:
            try:
                with self.parts.computing(question.interim or self._dependence.n):
                    answer = compute(question)
            except DataError as error:
                answer = Answer(problem=str(error))
            self._known[question] = answer
        self.asked[question] = self._known[question]
        return self._known[question]

    def _variables(
        self,
        nodes: Sequence[int],
        set_nodes: Iterable[int],
        interim: int | None = None,
        held: Iterable[int] = (),
    ) -> dict[int, Variable]:
        """Return nodes on the rows that all have, but for those where any `set_nodes` were set.

        The rows on a pile of a node that is `held` fixed are left out too.
        """
        inputs = {node: self._inputs[node] for node in nodes}
        if masks := [
            self._not_intervened[node] for node in set_nodes if node in self._not_intervened
        ]:
            name, (column,) = inputs.pop(nodes[0])
            values = np.where(np.all(masks, axis=0), column.values, np.nan)
            first = Input(name, [replace(column, values=values)])
            # The marker of an environment whose rows are left out is constant on the others.
            varying = {node: each for node, each in inputs.items() if _varies(each, first)}
            inputs = {nodes[0]: first, **(varying or inputs)}
        piled = (self._piled[node] for node in held if node in self._piled)
        rows = off_piles(piled, [column for _, (column,) in inputs.values()])
        variables = complete(list(inputs.values()), self._dependence, self.options, among=rows)[0]
        if interim is not None:
            if interim not in interim_sizes(len(variables[0].values)):
                raise DataError("the gaps leave too few rows for an interim analysis")
            variables = self._sampled(variables, interim)
        return dict(zip(inputs, variables, strict=True))

    def _sampled(self, variables: Sequence[Variable], rows: int) -> list[Variable]:
        kept = variables[0].kept
        drawn = np.zeros(len(kept), bool)
        drawn[self._dependence.draw(kept, rows, np.random.default_rng([self.options.seed, 11]))] = 1
        return [variable.rows(drawn[kept]) for variable in variables]

    def _direction_of(
        self, family: Family, set_nodes: frozenset[int], held: frozenset[int], interim: int | None
    ) -> Direction:
        node, *parents = self._variables(family.members, set_nodes, interim, held).values()
        data = Data(join(parents), _levelled(node, parents))
        if set_nodes <= {family.node} and held == self._piled.keys() & family.parents:
            return _Recorded(data, self, family, interim)
        return Direction(data, self.options, self.parts)

    def _link(self, question: Question) -> Answer:
        family, (other,) = question.family, question.others
        variables = self._variables(
            (family.node, other, *family.parents), [family.node], question.interim, family.parents
        )
        if other not in variables:  # it is constant where the node is not set
            return Answer(links=(0.0,))
        close = question.subject is Subject.LINK
        log_pvalue = link_test(family, other, variables, self._fitter, self._dynamics, close=close)
        return Answer(links=() if log_pvalue is None else (round(log_pvalue, TIE_DIGITS),))

    def _test(self, question: Question) -> Answer:
        _, model, family, _, interim = question
        test = self.direction(family, interim=interim).under(model)
        self.measure(family, model, interim)  # while the fit is at hand
        noise_result, node = replace(test.noise_result, interim=interim), test.problem.data.y
        if test.exempt:
            return Answer(noise_result, miss=test.miss)
        if interim is None:
            return Answer(noise_result, _shown(test.problem.noise[:, 0], node), miss=test.miss)
        rows = np.flatnonzero(node.kept)[shown_rows(interim)]
        noise = _shown(test.problem.noise[:, 0], node, rows)
        return Answer(noise_result, noise, tuple(rows.tolist()), miss=test.miss)

    def _measure(self, question: Question) -> Answer:
        direction = self.direction(question.family, interim=question.interim)
        return Answer(measure=direction.under(question.model).measure)

    def _per_parent(self, question: Question) -> Answer:
        family = question.family
        test = self.direction(family).under(question.model)
        if test.exempt or test.missed is not MissedMean.NO:
            return Answer()
        pvalues = (pvalue_of(each.limit.log_pvalue) for each in test.problem.along_columns)
        # Any markers that these rows leave constant are missing, but they come last.
        _, *parents = self._variables(family.members, [family.node]).values()
        return Answer(
            others=tuple(1.0 if each.labelled.any() else next(pvalues, 1.0) for each in parents)
        )

    def _figures(self, question: Question) -> Answer:
        (effect, given), (cause,) = question.family, question.others
        family, ends = question.family.plus(cause), (cause, effect)
        forward = self.direction(family, ends, question.interim)
        backward = self.direction(reversed_family(family, cause), ends, question.interim)
        _, _, *others = self._variables((*ends, *given), ends, question.interim, given).values()
        ahead, behind = figures_of(forward, backward, others, with_models=not others)
        if others:
            alone = likelihood_alone(forward.data.y, backward.data.y, self.options, self.parts)
            ahead, behind = replace(ahead, alone=alone), replace(behind, alone=0.0 - alone)
        return Answer(figures=(ahead, behind))

    def _node_fit_of(self, family: Family, between_units: bool) -> tuple[NodeFit, list[int]]:
        """Return a node's fit, and the parents that vary in it."""
        variables = self._variables(family.members, [family.node])
        if between_units:
            means = {node: unit_means(variable) for node, variable in variables.items()}
            variables = {node: each for node, each in means.items() if each is not None}
        if family.node not in variables or len(variables[family.node].values) < FEWEST_ROWS:
            raise DataError("too few units differ")
        node, *parents = variables.values()
        if len(node.values) > MOST_ROWS:
            node, *parents = self._sampled([node, *parents], MOST_ROWS)
        return NodeFit(node, parents, self.options.seed), list(variables)[1:]

    def _effect(self, question: Question) -> Answer:
        """In a panel it is measured within the units, unless an end is constant there."""
        family, sources = question.family, question.others
        ends = self._variables((family.node, *sources), [family.node]).values()
        if between_units := any(end.time_invariant for end in ends):
            family = family.minus(*self._dynamics.past(family.node))
        with on_host():
            fit, parents = self._node_fit(family, between_units)
            if not {*sources} <= {*parents}:
                raise DataError("the source is constant on these rows")
            places = [parents.index(source) for source in sources]
            curve = [each[shown_rows(len(each))].tolist() for each in fit.curve(places[0])]
            found = EffectSize(fit.strength(places), fit.sign(places[0]), fit.slope(places), curve)
        return Answer(effect=found)

    def _without_steps_of(self, family: Family) -> Direction | None:
        """Return a family's regression with the steps taken out of its node, if it has any.

        Out of fold, the rows at a step's border get its wrong side, which looks like a misfit.
        """
        node, *parents = self._variables(
            family.members, [family.node], None, family.parents
        ).values()
        if node.coarse:
            return None
        node = _levelled(node, parents)
        given = Given(parents, node.dependence, Options(seed=self.options.seed), self.parts)
        fit = given.fit(node, node.values[:, 0])
        if not fit.columns.size:
            return None
        node = replace(node, values=node.values - fit.stepped[:, None])
        data = Data(join(parents), node.rows(np.ones(len(node.values), bool)))
        return Direction(data, self.options, self.parts)

    def _check(self, question: Question) -> Answer:
        family = question.family
        node, *parents = self._variables(
            family.members, [family.node], None, family.parents
        ).values()
        _require_movement(node)
        if not parents or node.labelled.any():
            return Answer(noise=_shown(node.values[:, 0], node))
        test = self.direction(family).under(question.model)
        miss = test.miss  # of the node as it is, with any steps
        if test.noise_result.rejects(self.options.alpha) and (
            smooth := self._without_steps(family)
        ):
            test = max(
                test, smooth.under(question.model), key=lambda each: each.noise_result.log_pvalue
            )
        if test.exempt:
            return Answer(test.noise_result, hsic=0.0, miss=miss)
        noise = _shown(test.problem.noise[:, 0], node)
        return Answer(test.noise_result, noise, hsic=test.result().hsic, miss=miss)


class _Recorded(Direction):
    """A family's own direction, which is not fitted for what the tester has on record."""

    def __init__(self, data: Data, tester: Tester, family: Family, interim: int | None) -> None:
        super().__init__(data, tester.options, tester.parts)
        self._tester, self._family, self._interim = tester, family, interim

    def noise_result(self, model: str) -> NoiseResult:
        return self._tester.noise_result(self._family, model, self._interim)

    def measure(self, model: str) -> ModelFit:
        return self._tester.measure(self._family, model, self._interim)


def reversed_family(family: Family, cause: int) -> Family:
    """Return a parent as the effect of the node, with the same other parents."""
    return Family.of(cause, {*family.members} - {cause})


def _require_movement(node: Variable) -> None:
    if node.time_invariant:
        raise DataError(f"{node.name} is constant within each unit")


def _levelled(node: Variable, parents: Sequence[Variable]) -> Variable:
    """In a panel, take from a node what each unit has of its own, beyond what its parents give."""
    _require_movement(node)
    values = node.values if node.coarse else without_levels(node.values, parents, node.dependence)
    if values is node.values:
        return node
    return replace(node, values=values).rows(np.ones(len(values), bool))


def _varies(other: Input, node: Input) -> bool:
    rows = node.columns[0].present & other.columns[0].present
    return len(np.unique(other.columns[0].values[rows])) > 1


def _shown(noise: Array, node: Variable, rows: Array | None = None) -> tuple[float | None, ...]:
    rows = shown_rows(len(node.kept)) if rows is None else rows
    scaled = (noise / (noise.std() + TINY)).round(2)
    values = scaled[np.cumsum(node.kept)[rows] - 1].tolist()
    return tuple(
        value if kept else None for value, kept in zip(values, node.kept[rows], strict=True)
    )
