"""Designs for kernel ridge regression: a fixed basis, and kernels as priors on its coefficients.

The kernels are interpolated from a basis that does not depend on their bandwidths. One pass over
the rows therefore serves every bandwidth, and tuning never looks at the rows again.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from anmcheck.core.features import feature_map, gram
from anmcheck.core.folds import Folds, Stream
from anmcheck.core.kernels import Matern
from anmcheck.core.priors import Grouped, Priors, Whole
from anmcheck.inputs.variables import Array

_KERNEL = Matern(2.5)
_BANDWIDTHS = (0.15, 0.6, 2.4, 10.0)  # in standard deviations of the input
_WARPED_BANDWIDTHS = (0.04, 0.16, 0.64)  # as shares of the basis, which is dense where the rows are
_JOINT_BANDWIDTHS = (0.3, 1.0, 3.0)  # as multiples of the joint basis's own
_COLUMN_BASIS = 24
_MOST_CURVES = 10  # with more continuous columns than this, none gets a curve of its own


class Band(NamedTuple):
    """Rows of a basis with four neighbouring non-zero entries each."""

    columns: Any
    values: Any


@dataclass(frozen=True)
class Design:
    """A basis evaluated on the rows, and the candidate kernels."""

    blocks: Stream  # each a Band or a dense array
    priors: Priors
    constant: Array  # the coefficients of the function 1

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return len(self.constant)


def kernel_design(inputs: Array, folds: Folds, size: int | None = None) -> Design:
    """Build the default design for standardised inputs, with `size` splines for each column."""
    if inputs.shape[1] > 1:
        return _joint_design(inputs, folds, size or _COLUMN_BASIS)
    size = size or (64 if len(inputs) < 400 else 96 if len(inputs) < 50_000 else 256)
    basis = _Splines.place(inputs[:, 0], size)
    blocks = folds.spread(inputs[:, 0])
    stream = Stream(len(blocks), lambda position: basis.band(blocks[position]))
    return Design(stream, Whole(basis.priors()), np.ones(size))


def linear_design(inputs: Array, folds: Folds) -> Design:
    """Build the design of a straight line or plane."""
    blocks = folds.spread(np.column_stack([np.ones(len(inputs)), inputs]))
    identity = np.eye(blocks.shape[-1])
    return Design(Stream(len(blocks), blocks.__getitem__), Whole(identity[None]), identity[0])


class _Splines(NamedTuple):
    """Cubic B-splines on one column, or an indicator for each value where there are few."""

    knots: Array
    sites: Array  # where the kernels are interpolated
    levels: int  # the number of indicators; zero for splines

    @classmethod
    def place(cls, column: Array, size: int) -> _Splines:
        values = np.unique(column)
        if len(values) <= size:
            sites = np.pad(values, (0, size - len(values)), mode="edge")
            return cls(np.arange(size + 4.0), sites, len(values))
        # Half the knots follow the rows and half the range, so both bulk and tails are resolved.
        blend = np.linspace(0, 1, len(values)) + (values - values[0]) / np.ptp(values)
        knots = np.pad(np.interp(np.linspace(0, 2, size - 2), blend, values), 3, mode="edge")
        return cls(knots, (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3, 0)

    def band(self, points: Array) -> Band:
        return Band(*spline_band(self, points))

    def priors(self) -> Any:
        return spline_priors(self)


@jax.jit
def spline_band(basis: _Splines, points: Any) -> Band:
    """Evaluate the four B-splines that are non-zero at each point (Cox-de Boor recursion)."""
    knots, size = basis.knots, len(basis.sites)
    span = jnp.clip(jnp.searchsorted(knots, points, side="right") - 1, 3, size - 1)
    values = [jnp.ones_like(points)]
    for degree in (1, 2, 3):
        carried: Any = 0.0
        raised = []
        for position, value in enumerate(values):
            low, high = knots[span + position + 1 - degree], knots[span + position + 1]
            share = value / jnp.maximum(high - low, 1e-300)
            raised.append(carried + (high - points) * share)
            carried = (points - low) * share
        values = [*raised, carried]
    discrete, offsets = basis.levels > 0, jnp.arange(4)
    level = jnp.searchsorted(basis.sites, points)[..., None]
    return Band(
        jnp.where(discrete, level, span[..., None] - 3 + offsets),
        jnp.where(discrete, offsets == 0, jnp.stack(values, axis=-1)),
    )


def _dense(band: Band, size: int) -> Any:
    return jnp.sum(jax.nn.one_hot(band.columns, size) * band.values[..., None], axis=-2)


@jax.jit
def spline_priors(basis: _Splines) -> Any:
    """Express a linear kernel and Matérn kernels as covariances of the spline coefficients."""
    size = len(basis.sites)
    sites = basis.sites[:, None]
    warped = jnp.arange(size)[:, None] / jnp.where(basis.levels > 0, basis.levels, size)
    scaled = [sites / h for h in _BANDWIDTHS] + [warped / h for h in _WARPED_BANDWIDTHS]
    materns = jax.vmap(lambda points: gram(_KERNEL, points, points))(jnp.stack(scaled))
    at_sites = _dense(spline_band(basis, basis.sites), size)
    inverse = jnp.linalg.inv(jnp.where(basis.levels > 0, jnp.eye(size), at_sites))
    return inverse @ jnp.concatenate([(sites @ sites.T)[None], materns]) @ inverse.T


def _joint_design(inputs: Array, folds: Folds, size: int) -> Design:
    """A plane, a curve for each continuous column, and a joint kernel for the interactions."""
    count = inputs.shape[1]
    curved = [j for j in range(count) if len(np.unique(inputs[:, j])) > 2]
    curved = curved if len(curved) <= _MOST_CURVES else []
    splines = [_Splines.place(inputs[:, j], size) for j in curved]
    pairs = np.array(np.triu_indices(count if count <= _MOST_CURVES else 0, 1))
    blocks = folds.spread(inputs)
    bandwidth = np.full(count, 1.5 * np.sqrt(inputs.var(axis=0).sum()))
    joint = feature_map(_KERNEL, blocks[folds.real], bandwidth, 1e-9)

    groups = [np.zeros((0, 1, 1)), np.eye(count)[None], np.eye(pairs.shape[1])[None]]
    groups += [np.asarray(basis.priors())[1:6] for basis in splines]
    groups.append(np.asarray(joint_priors(joint)))
    # Sizes are rounded up so that designs share compiled code.
    used = sum(group.shape[1] for group in groups)
    total = -(-used // 32) * 32
    priors = Grouped.of(groups, _MOST_CURVES + 4, total)

    def block(position: int) -> Any:
        points = blocks[position]
        parts = [np.ones_like(points[..., :1]), points, points[..., pairs].prod(axis=-2)]
        parts += [dense_splines(b, points[..., j]) for b, j in zip(splines, curved, strict=True)]
        parts += [joint.stream(blocks)[position], np.zeros((*points.shape[:-1], total - used))]
        return jax.device_put(np.concatenate(parts, axis=-1))

    return Design(Stream(len(blocks), block), jax.device_put(priors), np.eye(total)[0])


@jax.jit
def dense_splines(basis: _Splines, points: Any) -> Any:
    """Evaluate every spline at each point."""
    return _dense(spline_band(basis, points), len(basis.sites))


@jax.jit
def joint_priors(features: Any) -> Any:
    """Express Matérn kernels of several bandwidths as covariances of the features' coefficients."""
    scaled = jnp.stack([features.landmarks / h for h in _JOINT_BANDWIDTHS])
    materns = jax.vmap(lambda points: gram(_KERNEL, points, points))(scaled)
    return features.projection.T @ materns @ features.projection


# The four operations that regression needs from a block of shape (folds, rows, ...).


@partial(jax.jit, static_argnums=2)
def block_gram(block: Any, weights: Any, size: int) -> Any:
    """Return B' W B for each fold."""
    if not isinstance(block, Band):
        return jnp.einsum("kia,kib->kab", block * weights[..., None], block)

    def one(columns: Any, values: Any, weight: Any) -> Any:
        products = weight[:, None, None] * values[:, :, None] * values[:, None, :]
        return jnp.zeros((size, size)).at[columns[:, :, None], columns[:, None, :]].add(products)

    return jax.vmap(one)(*block, weights)


@partial(jax.jit, static_argnums=2)
def block_project(block: Any, targets: Any, size: int) -> Any:
    """Return B' Y for each fold."""
    if not isinstance(block, Band):
        return jnp.einsum("kia,kic->kac", block, targets)

    def one(columns: Any, values: Any, target: Any) -> Any:
        return (
            jnp.zeros((size, target.shape[1])).at[columns].add(values[..., None] * target[:, None])
        )

    return jax.vmap(one)(*block, targets)


@jax.jit
def block_predict(block: Any, coefficients: Any) -> Any:
    """Return B C, with each fold's own coefficients."""
    if not isinstance(block, Band):
        return block @ coefficients

    def one(columns: Any, values: Any, own: Any) -> Any:
        return sum(values[:, j, None] * own[columns[:, j]] for j in range(4))

    return jax.vmap(one)(*block, coefficients)


@jax.jit
def block_leverage(block: Any, gains: Any) -> Any:
    """Return the diagonal of B G B', with each fold's own G."""
    if not isinstance(block, Band):
        return jnp.sum((block @ gains) * block, axis=-1)

    def one(columns: Any, values: Any, gain: Any) -> Any:
        entries = gain[columns[:, :, None], columns[:, None, :]]
        return jnp.sum(entries * values[:, :, None] * values[:, None, :], axis=(1, 2))

    return jax.vmap(one)(*block, gains)
