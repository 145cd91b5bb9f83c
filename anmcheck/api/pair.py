"""`orient_pair`: the direction of one pair."""

from __future__ import annotations

from typing import Any

from anmcheck.errors import AnmcheckError
from anmcheck.inputs.frames import label
from anmcheck.inputs.options import Options
from anmcheck.pairs.verdict import orient_named
from anmcheck.results.pairs import PairResult


def orient_pair(
    x: Any,
    y: Any,
    *,
    covariates: Any = None,
    clusters: Any = None,
    lags: int | None = None,
    time: Any = None,
    environment: Any = None,
    targets: Any = None,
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
    first, second = (label(x, "x"), x), (label(y, "y"), y)
    if not lags and all(option is None for option in (time, environment, targets)):
        return orient_named(first, second, settings, covariates, clusters)
    if covariates is not None:
        raise AnmcheckError(
            "covariates are not supported with lags or an environment; put all the columns in one "
            "table, and use discover or orient_graph"
        )
    # The search and networkx are imported only for the pairs that need them.
    from anmcheck.api.series import orient_columns
    from anmcheck.api.studies import Layout, Reading

    table = dict([first, second]) if first[0] != second[0] else {"x": x, "y": y}
    layout = Layout(
        clusters=clusters, lags=lags, time=time, environment=environment, targets=targets
    )
    x_name, y_name = table
    return orient_columns(Reading(table, layout, settings), x_name, y_name, settings)
