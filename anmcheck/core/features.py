"""Low-rank features of a kernel: phi(u) = k(u, Z) P, with landmarks Z from pivoted Cholesky."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from anmcheck.core.folds import Stream
from anmcheck.inputs.variables import Array

KernelFunction = Callable[[Any, Any], Any]

RANKS = (16, 32, 64, 128)  # ranks are padded to these, to limit compilation
TOLERANCE = 1e-11  # share of the kernel's trace that the features may leave out
_CANDIDATES = 512
_MEDIAN_ROWS = 256


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FeatureMap:
    """Features whose inner products approximate ``kernel(u / bandwidth, v / bandwidth)``."""

    kernel: KernelFunction = field(metadata={"static": True})
    bandwidth: Any  # one for each column
    landmarks: Any  # Z, already divided by the bandwidth
    projection: Any  # P, upper triangular: the first k features need only the first k landmarks
    errors: Any  # the share of the trace left out after each feature

    def __call__(self, points: Any) -> Any:
        """Evaluate the features at points of shape (..., d)."""
        flat = (points / self.bandwidth).reshape(-1, points.shape[-1])
        values = gram(self.kernel, flat, self.landmarks) @ self.projection
        return values.reshape(*points.shape[:-1], -1)

    def derivatives(self, points: Any) -> Any:
        """Differentiate the features along each column: shape (..., d, rank)."""

        def along(direction: Any) -> Any:
            return jax.jvp(self, (points,), (jnp.broadcast_to(direction, points.shape),))[1]

        return jnp.stack([along(direction) for direction in jnp.eye(points.shape[-1])], axis=-2)

    def leading(self, tolerance: float, most: int = RANKS[-1], least: int = 0) -> FeatureMap:
        """Keep the first features, as many as the tolerance needs."""
        sizes = [size for size in RANKS if size <= min(most, len(self.errors))]
        fine = (size for size in sizes if size >= least and self.errors[size - 1] <= tolerance)
        rank = next(fine, sizes[-1])
        return replace(
            self,
            landmarks=self.landmarks[:rank],
            projection=np.ascontiguousarray(self.projection[:rank, :rank]),
            errors=self.errors[:rank],
        )

    def stream(self, blocks: Array) -> Stream:
        """Evaluate the features block by block."""
        return Stream(len(blocks), lambda position: evaluate(self, blocks[position]))


def gram(kernel: KernelFunction, left: Any, right: Any) -> Any:
    """Evaluate a kernel on every pair of rows."""
    return jax.vmap(jax.vmap(kernel, (None, 0)), (0, None))(left, right)


@jax.jit
def evaluate(features: FeatureMap, points: Any) -> Any:
    """Evaluate a feature map."""
    return features(points)


def median_distance(points: Array) -> float:
    """Return the median of the positive distances between shuffled rows.

    Past 256 rows it is taken on 256 quantiles (one column) or on the first 256 rows.
    """
    sample = points[:_MEDIAN_ROWS]
    if points.shape[1] == 1 and len(points) > _MEDIAN_ROWS:
        ranks = ((np.arange(_MEDIAN_ROWS) + 0.5) * len(points) / _MEDIAN_ROWS).astype(int)
        sample = np.sort(points, axis=0)[ranks]
    if not np.ptp(sample, axis=0).any():
        sample = np.unique(points, axis=0)[:_MEDIAN_ROWS]
    squares = np.zeros((len(sample), len(sample)))
    for column in sample.T:
        squares += np.subtract.outer(column, column) ** 2
    positive = squares[np.tri(len(sample), dtype=bool) & (squares > 1e-20 * squares.mean())]
    return float(np.sqrt(np.median(positive))) if positive.size else 1.0


def feature_map(
    kernel: KernelFunction, points: Array, bandwidth: Array, tolerance: float = TOLERANCE
) -> FeatureMap:
    """Choose landmarks among shuffled rows, until the tolerance or the largest rank is met."""
    candidates, mass = _candidates(points / bandwidth)
    pivots, projection, errors = map(np.asarray, factorise(kernel, candidates, mass, tolerance))
    full = FeatureMap(kernel, bandwidth, candidates[pivots], projection, errors)
    return full.leading(tolerance, least=32)


def _candidates(points: Array) -> tuple[Array, Array]:
    """Pick rows that may become landmarks, with the share of the data each stands for."""
    chosen, counts = points[:_CANDIDATES], np.ones(min(len(points), _CANDIDATES))
    if len(points) > _CANDIDATES and points.shape[1] == 1:
        # One row from each occupied grid cell, so that the tails are covered too.
        ordered = np.sort(points[:, 0])
        for cells_per_bandwidth in (256, 64, 16, 8):
            cells = np.floor(ordered * cells_per_bandwidth)
            starts = np.flatnonzero(np.diff(cells, prepend=-np.inf))
            if len(starts) <= _CANDIDATES:
                break
        sizes = np.diff(starts, append=len(ordered))
        fullest = np.argsort(-sizes, kind="stable")[:_CANDIDATES]
        chosen, counts = ordered[starts + sizes // 2][fullest, None], sizes[fullest].astype(float)
    padding = (0, _CANDIDATES - len(chosen))
    # The slight slope breaks ties between pivots, which rounding would otherwise decide.
    mass = np.pad(counts / counts.sum(), padding) * np.linspace(1, 1 - 1e-4, _CANDIDATES)
    return np.pad(chosen, (padding, (0, 0)), mode="edge"), mass


@partial(jax.jit, static_argnums=0)
def factorise(kernel: KernelFunction, points: Any, mass: Any, tolerance: Any) -> Any:
    """Run pivoted Cholesky, on mass times error so that outliers cannot starve the bulk."""
    most = RANKS[-1]
    diagonal = jax.vmap(kernel)(points, points)
    trace = mass @ diagonal

    def unfinished(state: Any) -> Any:
        step, _, left, _, _ = state
        return (step < most) & (mass @ left > tolerance * trace)

    def add_landmark(state: Any) -> Any:
        step, factor, left, pivots, errors = state
        pivot = jnp.argmax(mass * left)
        column = jax.vmap(kernel, (0, None))(points, points[pivot]) - factor @ factor[pivot]
        column = column / jnp.sqrt(left[pivot])
        left = (left - column**2).at[pivot].set(0)
        left = jnp.where(left > 1e-13 * diagonal, left, 0)
        errors = errors.at[step].set(mass @ left / trace)
        return step + 1, factor.at[:, step].set(column), left, pivots.at[step].set(pivot), errors

    start = (0, jnp.zeros((len(points), most)), diagonal, jnp.zeros(most, int), jnp.zeros(most))
    rank, factor, _, pivots, errors = jax.lax.while_loop(unfinished, add_landmark, start)
    used = jnp.arange(most) < rank
    lower = jnp.where(used[:, None], factor[pivots], jnp.eye(most))
    inverse = jax.scipy.linalg.solve_triangular(lower, jnp.eye(most), lower=True)
    return pivots, inverse.T * used, errors
