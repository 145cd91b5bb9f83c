"""Builds the parts that the options name, and checks what they do."""

from __future__ import annotations

import copy
import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from anmcheck.core.design import Design
from anmcheck.core.folds import Folds
from anmcheck.core.runtime import Array, find_device
from anmcheck.errors import AnmcheckError, PluginError
from anmcheck.options import Options, name_of
from anmcheck.plugins.host import build, describe


@dataclass(frozen=True)
class LinearSmoother:
    """A regressor that runs in the core, where refitting it costs one matrix product."""

    design: Callable[[Array, Folds], Design]


@dataclass(frozen=True)
class Parts:
    """The objects behind the options."""

    regressor: Any
    kernel: Any  # None: chosen from the data
    residual_kernel: Any
    scorer: Any

    @classmethod
    def of(cls, options: Options) -> Parts:
        """Build and check every part, so that a mistake shows before any work starts."""
        find_device(options.device)
        regressor, scorer = build("regressor", options.regressor), build("scorer", options.scorer)
        estimator = hasattr(regressor, "fit") and hasattr(regressor, "predict")
        if isinstance(regressor, type) or not (estimator or isinstance(regressor, LinearSmoother)):
            raise PluginError(
                f"the regressor {name_of(options.regressor)!r} must be a name, or an instance "
                "with fit(X, y) and predict(X)"
            )
        if not callable(scorer):
            raise PluginError(f"the scorer {name_of(options.scorer)!r} must be a name or callable")
        residual_kernel = kernel_of(options.residual_kernel)
        if not getattr(residual_kernel, "smoothness", math.inf) > 2:
            raise AnmcheckError(
                f"the kernel {name_of(options.residual_kernel)!r} is too rough for the residuals: "
                "debiasing differentiates its features twice, which needs smoothness (Matérn nu) "
                "above 2; use gaussian or matern:nu=2.5"
            )
        automatic = isinstance(options.kernel, str) and options.kernel == "auto"
        return cls(
            regressor, None if automatic else kernel_of(options.kernel), residual_kernel, scorer
        )


def kernel_of(spec: Any) -> Any:
    """Build a kernel. Equal specifications give the same object, so compiled code is reused."""
    try:
        hash(spec)
    except TypeError:
        raise PluginError(
            f"the kernel {name_of(spec)!r} must be hashable; use a frozen dataclass or a function"
        ) from None
    return _checked_kernel(spec)


@functools.lru_cache(maxsize=64)
def _checked_kernel(spec: Any) -> Any:
    kernel = build("kernel", spec)
    try:
        hash(kernel)
        point = jax.ShapeDtypeStruct((2,), "float32")  # type: ignore[no-untyped-call]
        if jax.eval_shape(kernel, point, point).shape != ():
            raise ValueError("it does not return one number")
    except Exception as error:
        raise PluginError(
            f"the kernel {name_of(spec)!r} must be a hashable JAX function k(u, v) of two points: "
            f"{describe(error)}"
        ) from error
    return kernel


def fresh_copy(estimator: Any, seed: int) -> Any:
    """Return an unfitted copy, with every unset ``random_state`` set from the seed."""
    if not hasattr(estimator, "get_params"):
        return copy.deepcopy(estimator)
    from sklearn.base import clone

    result = clone(estimator)
    params = result.get_params()
    unset = [key for key in params if key.endswith("random_state") and params[key] is None]
    return result.set_params(**dict.fromkeys(unset, seed % 2**31)) if unset else result


def fit_predict(estimator: Any, name: str, x: Array, y: Array, new: Array) -> Array:
    """Fit an estimator and return its checked predictions."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"sklearn\.gaussian_process")
            warnings.filterwarnings("ignore", message="X does not have valid feature names")
            estimator.fit(x.copy(), y.copy())
            predictions = np.asarray(estimator.predict(new.copy()), dtype=float)
    except Exception as error:
        raise PluginError(f"the regressor {name!r} failed: {describe(error)}") from error
    if predictions.shape not in ((len(new),), (len(new), 1)):
        raise PluginError(
            f"the regressor {name!r} returned shape {predictions.shape} for {len(new)} rows; "
            "predict must give one number a row"
        )
    if not (np.abs(predictions) < 1e100).all():
        raise PluginError(f"the regressor {name!r} predicted NaN or infinity")
    return predictions.ravel()
