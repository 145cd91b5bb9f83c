"""The direction of one pair."""

from __future__ import annotations

from typing import Any

from anmcheck.fitting.regression import Data
from anmcheck.inputs.options import AUTO, Options
from anmcheck.inputs.variables import label, prepare
from anmcheck.pairs import notes as remarks
from anmcheck.pairs.direction import Direction
from anmcheck.pairs.score import evidence
from anmcheck.plugins.loading import load_parts
from anmcheck.results.pairs import SIGNS, PairResult, verdict_of

_SECOND_LOOK_MARGIN = 1.0  # the score that a location-scale arrow needs under model="auto"


def orient_pair(
    x: Any,
    y: Any,
    *,
    covariates: Any = None,
    model: Any = "auto",
    scorer: Any = "debiased",
    regressor: Any = "kernel-ridge",
    kernel: Any = "auto",
    alpha: float = 0.05,
    seed: int = 0,
    **options: Any,
) -> PairResult:
    """Test the noise model in both directions, and say which way the edge points, if either.

    Both regressions also take any `covariates`. docs/reference.md lists the further `options`.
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
    return orient_named((label(x, "x"), x), (label(y, "y"), y), settings, covariates)


def orient_named(
    first: tuple[str, Any], second: tuple[str, Any], options: Options, covariates: Any = None
) -> PairResult:
    """Orient two named inputs."""
    parts = load_parts(options)
    more = [] if covariates is None else [(label(covariates, "covariates"), covariates)]
    (x, y, *given), notes = prepare([first, second, *more])
    adjusted = given[0] if given else None
    with parts.computing():
        forward = Direction(Data(x, y, adjusted), options, parts)
        backward = Direction(Data(y, x, adjusted), options, parts)
        models = list(parts.models)
        score, model = evidence(forward, backward, models), models[0]
        if options.automatic:
            model, why = _choose_model(forward, backward, score)
            notes += why
        notes += remarks.few_values(x) + remarks.few_values(y)
        if not (forward.noise_free or backward.noise_free):
            notes += remarks.serial([forward.residuals, backward.residuals])
            notes += (
                []
                if given
                else remarks.independent(
                    forward.under(model).problem, backward.under(model).problem
                )
            )
        fits = forward.under(model).result(), backward.under(model).result()
    verdict = verdict_of(fits[0].rejected, fits[1].rejected)
    if verdict in SIGNS and SIGNS[verdict] * score <= 0:
        score = SIGNS[verdict] * 0.1 / (1 + abs(score))  # the verdict stands, but ranks last
    notes += fits[0].notes + fits[1].notes
    return PairResult(x.name, y.name, len(x.values), verdict, score, model, *fits, tuple(notes))


def _choose_model(forward: Direction, backward: Direction, score: float) -> tuple[str, list[str]]:
    """Use the additive model, unless it fails both ways or its arrow goes against the score."""

    def verdict(model: str) -> str:
        return verdict_of(forward.under(model).rejected, backward.under(model).rejected)

    narrow, wide = AUTO
    additive = verdict(narrow)
    if additive == "both" or (additive in SIGNS and SIGNS[additive] * score >= 0):
        return narrow, []
    wider = verdict(wide)
    support = SIGNS.get(wider, 0) * score
    if additive == "neither":
        if wider in SIGNS and support < _SECOND_LOOK_MARGIN:
            return narrow, ["location-scale fits one way only, but too narrowly for an arrow"]
        return wide, []
    if support < 0:
        return narrow, ["the likelihoods favour the other direction"]
    return wide, ["the additive model's arrow goes against the score, and is not used"]
