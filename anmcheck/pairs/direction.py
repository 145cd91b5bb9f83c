"""The goodness-of-fit test of one direction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from anmcheck.core.kernels import Discrete
from anmcheck.errors import AnmcheckError, DataError, PluginError, blamed
from anmcheck.fitting.features import InputFeatures
from anmcheck.fitting.parts import Parts
from anmcheck.fitting.problem import Problem, Score
from anmcheck.fitting.regression import Data, Regression
from anmcheck.inputs.options import Options, name_of
from anmcheck.inputs.variables import Array, label, prepare
from anmcheck.pairs import notes as remarks
from anmcheck.plugins.loading import load_parts
from anmcheck.results.tests import GoodnessOfFit, Picture, Spread, pvalue_of

_PICTURE_ROWS = 1500
_NOISE_FREE = (2e-5, 2e-4)  # bounds on the median and 90th percentile of |residual| / spread of y


def goodness_of_fit(
    x: Any,
    y: Any,
    *,
    covariates: Any = None,
    model: Any = "additive",
    scorer: Any = "debiased",
    regressor: Any = "kernel-ridge",
    kernel: Any = "auto",
    alpha: float = 0.05,
    seed: int = 0,
    regress_on_x: bool = True,
    **options: Any,
) -> GoodnessOfFit:
    """Test whether the noise of y, after regression on x and any covariates, is independent of x.

    A small p-value speaks against the model; a large one does not prove it. With
    ``regress_on_x=False``, y is regressed on the covariates alone. docs/reference.md lists the
    further `options`.
    """
    settings = Options.of(
        model=model,
        scorer=scorer,
        regressor=regressor,
        kernel=kernel,
        alpha=alpha,
        seed=seed,
        **options,
    )
    if settings.automatic:
        raise AnmcheckError("model 'auto' is for pairs and graphs; name one, such as additive")
    if covariates is None and not regress_on_x:
        raise AnmcheckError("leaving x out of the regression needs covariates to regress on")
    named = [(label(x, "x"), x), (label(y, "y"), y)]
    if covariates is not None:
        named.append((label(covariates, "covariates"), covariates))
    parts = load_parts(settings)
    variables, notes = prepare(named, drop_codes=False)
    data = Data(
        variables[0], variables[1], variables[2] if covariates is not None else None, regress_on_x
    )
    with parts.computing():
        direction = Direction(data, settings, parts)
        result = direction.under(name_of(model)).result()
        notes += remarks.few_values(data.y)
        notes += [] if direction.noise_free else remarks.serial([direction.residuals])
    return replace(result, notes=(*notes, *result.notes))


class Direction:
    """y on x, on each of the repeated fold splits."""

    def __init__(self, data: Data, options: Options, parts: Parts) -> None:
        if data.y.labelled.any():
            raise DataError(
                f"{data.y.name} holds labels, so it cannot be the effect in a noise model; "
                "to compare its groups, use it as x in `anmcheck test` or goodness_of_fit"
            )
        regressions = [Regression(data, options, parts, i) for i in range(options.repeats)]
        self._splits = [(regression, InputFeatures(regression)) for regression in regressions]
        self.data, (self.regression, self.features) = data, self._splits[0]
        self._tests: dict[str, Test] = {}

    def under(self, model: str) -> Test:
        """Return the test of a noise model."""
        if model not in self._tests:
            problems = [Problem(*split, model) for split in self._splits]
            self._tests[model] = Test(problems, self.noise_free)
        return self._tests[model]

    @cached_property
    def residuals(self) -> Array:
        """The regressor's own residuals, whatever the model."""
        return np.column_stack([y - self.regression.predict(y) for y in self.data.y.values.T])

    @cached_property
    def noise_free(self) -> bool:
        """Whether y is a function of the inputs, so that the residuals are only numerical error."""
        inputs, values = self.regression.inputs, self.data.y.values
        y, residuals = map(self.regression.sample, (values, self.residuals))
        spreads = np.quantile(np.abs(y - np.median(y, axis=0)), 0.75, axis=0)
        sizes = np.quantile(
            np.abs(residuals) / np.where(spreads > 0, spreads, 1), (0.5, 0.9), axis=0
        )
        if (sizes.max(axis=1) < _NOISE_FREE).all() and np.abs(residuals).mean() < 1e-2:
            return True
        return inputs.shape[1] == y.shape[1] == 1 and _monotone(inputs, values)


class Test:
    """One noise model in one direction."""

    def __init__(self, problems: Sequence[Problem], noise_free: bool) -> None:
        self.problems, self.problem, self.noise_free = problems, problems[0], noise_free

    @cached_property
    def score(self) -> Score:
        """The scorer's answer. Repeats give twice their median p-value, which is valid (Rüger)."""
        if self.noise_free:
            return Score(0.0, 0.0, "noise-free")
        scores = sorted(map(_checked_score, self.problems), key=lambda score: score.log_pvalue)
        rank = (len(scores) + 1) // 2
        middle = scores[rank - 1]
        return replace(
            middle, log_pvalue=min(0.0, middle.log_pvalue + math.log(len(scores) / rank))
        )

    @property
    def rejected(self) -> bool:
        """Whether the model is rejected at the chosen level."""
        return pvalue_of(self.score.log_pvalue) <= self.problem.options.alpha

    def result(self) -> GoodnessOfFit:
        """Collect the test and the estimate; the estimate comes from the first split."""
        problem, score = self.problem, self.score
        data, options = problem.data, problem.options
        hsic = hsic_u = 0.0
        spread = Spread(len(problem.y), 0.0, np.zeros(1), 0.0, None)
        bandwidth = residual_bandwidth = None
        if self.noise_free:
            notes = [f"{data.y.name} is a function of the inputs with no measurable noise"]
        else:
            hsic, hsic_u, sigma, spectrum, remainder = problem.estimate
            draws = problem.bootstrap if score.calibration == "bootstrap" else None
            spread = Spread(problem.folds.n_tested, sigma, spectrum, remainder, draws)
            if not isinstance(problem.features.map.kernel, Discrete):
                bandwidth = _numbers(problem.features.map.bandwidth * data.x.scale)
            residual_bandwidth = _numbers(problem.noise_map.bandwidth * problem.noise_units)
            notes = remarks.rank(problem)
        return GoodnessOfFit(
            x=data.x.name,
            y=data.y.name,
            n=len(problem.y),
            model=problem.model,
            scorer=name_of(options.scorer),
            calibration=score.calibration,
            statistic=score.statistic,
            pvalue=pvalue_of(score.log_pvalue),
            log_pvalue=score.log_pvalue,
            alpha=options.alpha,
            rejected=self.rejected,
            hsic=hsic,
            hsic_u=hsic_u,
            bandwidth=bandwidth,
            residual_bandwidth=residual_bandwidth,
            notes=tuple(notes),
            _spread=spread,
            _picture=_picture(problem),
        )


def _monotone(x: Array, y: Array) -> bool:
    """Whether many distinct points lie in exactly the same order, which noise would upset."""
    x, y = x[:2000, 0], y[:2000, 0]
    order = np.argsort(x)
    across, up = np.diff(x[order]), np.diff(y[order])
    up = up * np.sign(up.sum())
    return bool(np.count_nonzero(across) >= 50 and (np.sign(across) == np.sign(up)).all())


def _checked_score(problem: Problem) -> Score:
    name = name_of(problem.options.scorer)
    with blamed(f"the scorer {name!r}"):
        score = problem.parts.scorer(problem)
        result = Score(float(score.statistic), float(score.log_pvalue), str(score.calibration))
    if not (math.isfinite(result.statistic) and -math.inf < result.log_pvalue <= 0):
        raise PluginError(
            f"the scorer {name!r} returned {result}; both numbers must be finite, "
            "and the log p-value at most zero"
        )
    return result


def _numbers(values: Array) -> float | tuple[float, ...]:
    return float(values[0]) if len(values) == 1 else tuple(map(float, values))


def _picture(problem: Problem) -> Picture:
    x, y, fit = problem.data.x, problem.data.y, problem.fits[0]
    rows = problem.folds.order[:_PICTURE_ROWS]
    if x.labelled.all():
        shown = x.values[rows].argmax(axis=1).astype(float)
    else:
        shown = x.values[rows, 0] * x.scale[0] + x.centre[0]
    values, fitted = (part[rows] * y.scale[0] + y.centre[0] for part in (fit.y, fit.prediction))
    return Picture(shown, values, fitted, fit.residuals[rows] * problem.noise_units[0], fit.scaled)
