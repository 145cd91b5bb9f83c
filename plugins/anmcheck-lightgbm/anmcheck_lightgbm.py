"""Adds ``--regressor lightgbm`` to anmcheck."""

from collections.abc import Callable
from typing import Any

from anmcheck.plugins import hookimpl

# Small trees: a regressor that overfits makes true models look false.
DEFAULTS = {"num_leaves": 4, "min_child_samples": 10, "n_jobs": 1, "verbose": -1}


def lightgbm(**options: Any) -> Any:
    """LightGBM's gradient-boosted trees; the options are LGBMRegressor's."""
    from lightgbm import LGBMRegressor

    return LGBMRegressor(**DEFAULTS | options)


@hookimpl
def register_regressors(register: Callable[..., None]) -> None:
    register("lightgbm", lightgbm)
