"""The direction of one pair."""

from __future__ import annotations

import math
from typing import Any

from anmcheck.fitting.regression import Data
from anmcheck.inputs.frames import label
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import prepare
from anmcheck.pairs import notes as remarks
from anmcheck.pairs.contest import decide
from anmcheck.pairs.direction import Direction
from anmcheck.pairs.terms import figures_of, weighted
from anmcheck.plugins.loading import load_parts
from anmcheck.results.pairs import PairResult, agreeing_score, verdict_of


def orient_pair(
    x: Any,
    y: Any,
    *,
    covariates: Any = None,
    clusters: Any = None,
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
    return orient_named((label(x, "x"), x), (label(y, "y"), y), settings, covariates, clusters)


def orient_named(
    first: tuple[str, Any],
    second: tuple[str, Any],
    options: Options,
    covariates: Any = None,
    clusters: Any = None,
    estimated: bool = True,
) -> PairResult:
    """Orient two named inputs. Without `estimated`, the tests come without their HSIC."""
    parts = load_parts(options, clustered=clusters is not None)
    more = [] if covariates is None else [(label(covariates, "covariates"), covariates)]
    (x, y, *given), notes = prepare([first, second, *more], options.missing, clusters)
    adjusted, models = given[0] if given else None, list(parts.models)
    with parts.computing():
        forward = Direction(Data(x, y, adjusted), options, parts)
        backward = Direction(Data(y, x, adjusted), options, parts)
        terms = weighted(figures_of(forward, backward, models), options.automatic)
        score = math.fsum(terms.values())
        if options.automatic:
            model, verdict, why = decide(forward, backward, models, score)
            notes += why
        else:
            model = models[0]
            verdict = verdict_of(forward.under(model).rejected, backward.under(model).rejected)
            for effect in (x, y):
                notes += remarks.coarse(effect, parts.reads_intervals(model))
        tests = forward.under(model), backward.under(model)
        notes += remarks.serial([forward, backward])
        if not (forward.exempt or backward.exempt or given):
            notes += remarks.independent(tests[0].problem, tests[1].problem)
        fits = tests[0].result(estimated), tests[1].result(estimated)
    if (agreeing := agreeing_score(score, verdict)) != score:  # a named model's arrow ranks last
        terms["verdict"], score = agreeing - score, agreeing
    notes += fits[0].notes + fits[1].notes
    return PairResult(
        x.name, y.name, len(x.values), verdict, score, model, *fits, tuple(notes), terms
    )
