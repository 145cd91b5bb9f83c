"""Cross-fitted kernel ridge regression that tunes itself by marginal likelihood.

The kernel is a weighted sum of the design's candidates. The weights (which set both bandwidth
and penalty) come from fixed-point updates of the marginal likelihood, so they vary smoothly with
the data. They are chosen once, on all the training rows; the coefficients are cross-fitted.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from anmcheck.core import design as ops
from anmcheck.core.design import Design
from anmcheck.core.folds import Folds, map_blocks, sum_blocks
from anmcheck.core.priors import Priors
from anmcheck.inputs.variables import Array

_STEPS = 12
_LARGEST_SIGNAL = 1e13  # rows times signal-to-noise ratio; float64 cannot solve for more


@dataclass(frozen=True)
class Smoother:
    """A tuned ridge regression: a linear map from targets to out-of-fold predictions."""

    design: Design
    folds: Folds
    weights: Array
    grams: Array  # B' W B for each fold
    amplitudes: Any  # the weight of each kernel, relative to the noise variance
    noise: float  # the variance of a row of weight one
    gain: Any  # from B' W y of all training rows to their coefficients
    fitted: Array  # the coefficients from all training rows

    @cached_property
    def _gains(self) -> Any:
        training = np.tensordot(self.folds.trains, self.grams, 1)
        return fold_gains(training, self.design.priors, self.design.constant, self.amplitudes)

    def out_of_fold(self, targets: Array) -> Array:
        """Predict each fold from the others, for any number of target columns."""
        projected = _project(self.design, targets * self.weights[..., None])
        return self._predict(fold_coefficients(self._gains, self.folds.trains, projected))

    def in_sample(self) -> Array:
        """Predict every row from all training rows, for the target it was tuned on."""
        return self._shared(self.fitted[:, None])[..., 0]

    def plausible(self, count: int, rng: np.random.Generator) -> Array:
        """Draw regression functions from the posterior, evaluated at the rows."""
        normal = rng.standard_normal((self.design.size, count))
        return self._shared(self.fitted[:, None] + np.sqrt(self.noise) * (self._root @ normal))

    @cached_property
    def leverage(self) -> Array:
        """The variance of each out-of-fold prediction, relative to the row's noise."""
        own = map_blocks(lambda block: ops.block_leverage(block, self._gains), self.design.blocks)
        return np.asarray(np.maximum(own, 0) * self.weights)

    @cached_property
    def _root(self) -> Array:
        return np.asarray(symmetric_root(self.gain))

    def _shared(self, coefficients: Array) -> Array:
        return self._predict(np.repeat(coefficients[None], len(self.grams), axis=0))

    def _predict(self, coefficients: Any) -> Array:
        return map_blocks(lambda block: ops.block_predict(block, coefficients), self.design.blocks)


def fit_smoother(
    design: Design,
    folds: Folds,
    target: Array,
    weights: Array | None = None,
    start: Smoother | None = None,
) -> Smoother:
    """Tune a smoother on one target, starting from an earlier one with the same weights."""
    weights = folds.mask if weights is None else weights * folds.mask
    if start is None:
        grams = sum_blocks(lambda b, w: ops.block_gram(b, w, design.size), design.blocks, weights)
    else:
        grams = start.grams
    tunes, weighted = folds.tunes, weights * target
    rows = float(folds.sizes @ tunes)
    amplitudes, noise, gain, fitted = tune(
        np.tensordot(tunes, grams, 1),
        tunes @ _project(design, weighted[..., None])[..., 0],
        (weighted * target).sum(axis=(0, 2)) @ tunes,
        rows,
        design.priors,
        design.constant,
        np.full(design.priors.shape, 0.3) if start is None else np.asarray(start.amplitudes) + 1e-3,
        _STEPS if start is None else _STEPS // 2,
    )
    return Smoother(
        design, folds, weights, grams, amplitudes, float(noise), gain, np.asarray(fitted)
    )


def _project(design: Design, targets: Array) -> Any:
    return sum_blocks(lambda b, t: ops.block_project(b, t, design.size), design.blocks, targets)


def _prior(priors: Priors, constant: Any, amplitudes: Any) -> Any:
    """The covariance of the coefficients, with a nearly free intercept."""
    return priors.mixed(amplitudes) + (100 + amplitudes.sum()) * jnp.outer(constant, constant)


@jax.jit
def tune(
    gram: Any,
    projected: Any,
    squares: Any,
    rows: Any,
    priors: Priors,
    constant: Any,
    start: Any,
    steps: Any,
) -> Any:
    """Maximise the marginal likelihood over the kernels' weights (MacKay's updates)."""
    identity = jnp.eye(len(gram))
    cap = _LARGEST_SIGNAL / jnp.maximum(priors.traces(gram), rows)

    def update(_: Any, state: Any) -> Any:
        amplitudes = state[0]
        prior = _prior(priors, constant, amplitudes)
        inverse = jnp.linalg.inv(identity + gram @ prior)
        dual, information = inverse @ projected, inverse @ gram
        fitted = prior @ dual
        left = squares - 2 * fitted @ projected + fitted @ gram @ fitted
        freedom = jnp.maximum(rows - len(gram) + jnp.trace(inverse), 1.0)
        noise = jnp.maximum(left, 1e-14 * squares + 1e-200) / freedom
        seen = priors.traces(jnp.outer(dual, dual)) / noise
        expected = priors.traces(information)
        factor = jnp.where(expected > 0, jnp.clip(seen / expected, 1e-2, 1e2), 1.0)
        return jnp.clip(amplitudes * factor, 1e-12, cap), amplitudes, noise, inverse, fitted

    state = (start, start, jnp.zeros(()), identity, projected)
    _, amplitudes, noise, inverse, fitted = jax.lax.fori_loop(0, steps, update, state)
    return amplitudes, noise, _prior(priors, constant, amplitudes) @ inverse, fitted


@jax.jit
def fold_gains(grams: Any, priors: Priors, constant: Any, amplitudes: Any) -> Any:
    """Return, for each fold, the matrix that takes B' W y to coefficients."""
    prior = _prior(priors, constant, amplitudes)
    return jax.lax.map(lambda g: jnp.linalg.solve(jnp.eye(len(g)) + prior @ g, prior), grams)


@jax.jit
def fold_coefficients(gains: Any, trains: Any, projected: Any) -> Any:
    """Fit each fold's coefficients on its training folds."""
    return gains @ jnp.tensordot(trains, projected, 1)


@jax.jit
def symmetric_root(matrix: Any) -> Any:
    """Return the symmetric square root, which has no arbitrary signs."""
    values, vectors = jnp.linalg.eigh(matrix)
    return (vectors * jnp.sqrt(jnp.maximum(values, 0))) @ vectors.T
