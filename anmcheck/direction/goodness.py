"""`goodness_of_fit`: the test of one noise model in one direction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from anmcheck.direction import notes as remarks
from anmcheck.direction.figures import effect_of
from anmcheck.direction.inflation import variance_inflation
from anmcheck.direction.judge.verdict import regressor_note
from anmcheck.direction.one_way import Direction
from anmcheck.direction.own_model import along_inputs
from anmcheck.errors import AnmcheckError
from anmcheck.fitting.parts import Predictions
from anmcheck.fitting.regression import Data
from anmcheck.inputs.docstrings import with_shared_parameters
from anmcheck.inputs.options import Options, name_of
from anmcheck.inputs.variables import Variable
from anmcheck.plugins.loading import load_parts
from anmcheck.results.tests import GoodnessOfFit
from anmcheck.results.wording import naming_arguments
from anmcheck.study.complete import Input, complete, prepare
from anmcheck.study.predictions import predictions_of
from anmcheck.study.tables.columns import columns_of
from anmcheck.study.tables.frames import aligned, frame_columns, label


@naming_arguments
@with_shared_parameters
def goodness_of_fit(
    x: Any,
    y: Any,
    *,
    covariates: Any = None,
    clusters: Any = None,
    predictions: Any = None,
    model: Any = "additive",
    scorer: Any = "debiased",
    regressor: Any = "kernel-ridge",
    kernel: Any = "auto",
    alpha: float = 0.05,
    seed: int = 0,
    regress_on_x: bool = True,
    **options: Any,
) -> GoodnessOfFit:
    """Test whether the noise of y, after regression on x, is independent of x.

    A small p-value speaks against the model; a large one does not prove it.

    Parameters
    ----------
    x, y : array-like
        The input, which may hold labels, and the outcome. Each may have several columns.
    covariates : array-like, optional
        Further inputs of the regression. The noise may depend on them.
    $clusters
    predictions : array-like, optional
        Your own model's prediction of y for each row, in place of a regressor. The model must not
        have been fitted on these rows. The result then says whether it missed the mean.
    model : str or object, default "additive"
        Or "location-scale" or "post-nonlinear".
    regress_on_x : bool, default True
        If false, y is regressed on the covariates alone.
    $method

    Returns
    -------
    GoodnessOfFit
        The p-value, and the size of the dependence.

    Examples
    --------
    >>> import anmcheck
    >>> sample = anmcheck.simulate.causal_arrow(500)
    >>> anmcheck.goodness_of_fit(sample.x, sample.y).rejected
    False
    >>> anmcheck.goodness_of_fit(sample.y, sample.x).rejected
    True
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
    parts = load_parts(settings, clustered=clusters is not None)
    variables, notes = prepare(named, settings, clusters, drop_codes=False, watch_order=True)
    if predictions is not None:
        if name_of(regressor) != Options.regressor:
            raise AnmcheckError("give either a regressor or predictions, not both")
        others = [each for each in (x, covariates, clusters) if each is not None]
        own = Predictions(predictions_of(predictions, variables[1], y, others, settings.missing))
        settings, parts = replace(settings, regressor=own), replace(parts, regressor=own)
    data = Data(
        variables[0], variables[1], variables[2] if covariates is not None else None, regress_on_x
    )
    with parts.computing(len(data.y.values)):
        direction = Direction(data, settings, parts)
        test = direction.under(name_of(model))
        result = test.result()
        notes += regressor_note(data.y.name, test.noise_result, settings.alpha)
        notes += remarks.coarse(effect_of(data.y), parts.reads_intervals(name_of(model)))
        if variance_inflation(direction).ignores_dependence:
            notes.append(
                "neighbouring rows are serially correlated, so p-values may be too small. Give "
                "--serial or --lags for rows in time order, or --clusters for repeated measures"
            )
        if len(direction.misses()) == 1:
            inputs = _each_input(named, clusters, data, settings)
            along = along_inputs(direction.misses()[0], inputs, data.y, settings.alpha)
            result = replace(result, _along=along)
    notes += remarks.own_model([result], settings, parts)
    return replace(result, notes=(*notes, *result.notes))


def _each_input(
    named: Sequence[tuple[str, Any]], clusters: Any, data: Data, options: Options
) -> list[Variable]:
    """Return each column of x and of the covariates under its own name, on the test's rows."""
    matched, _ = aligned([*named, *([] if clusters is None else [("clusters", clusters)])])
    inputs, kept = [], data.y.kept
    for place in (place for place in range(len(named)) if place != 1):
        name, columns = (
            named[place][0],
            columns_of(named[place][0], matched[place], options.missing),
        )
        names = [str(own) for own, _ in frame_columns(matched[place]) or ()]
        names = names or (
            [name] if len(columns) == 1 else [f"{name}[{j}]" for j in range(len(columns))]
        )
        inputs += [
            Input(own, [column.take(kept)]) for own, column in zip(names, columns, strict=True)
        ]
    return complete(inputs, data.y.dependence, replace(options, guess_missing=False), needed=0)[0]
