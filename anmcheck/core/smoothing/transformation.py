"""A monotone h that makes h(y) = m + s e, by penalised maximum likelihood on the cells of y.

The log of h's slope is piecewise linear on a few quantile knots. m and log s are linear in given
features. A sinh-arcsinh map with a skew and a tail parameter takes e to a standard normal, so that
h need not bend to suit the noise's shape.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_ndtr, ndtri, ndtri_exp

from anmcheck.core.likelihoods.cells import Cells, log_normal_mass
from anmcheck.inputs.arrays import Array

_KNOTS = 8
_NODES = 200  # h is linear between at most this many edges of cells
_BEND = 1.5  # the prior deviation of the change in log slope from one knot to the next
_SHAPE = 0.5  # that of the skew, and of the log of the tail parameter
_MOST_STEPS = 40
_TOLERANCE = 0.2  # the fit stops when a step gains less log-likelihood


@dataclass(frozen=True)
class Curve:
    """An increasing, piecewise linear function, which goes on straight beyond its nodes."""

    nodes: Array
    basis: Array  # of the log slope, on each segment
    parameters: Array

    @classmethod
    def towards_normal(cls, cells: Cells) -> Curve:
        """Return a smooth curve that roughly takes the values to their normal scores."""
        edges, shares = cells.edges[1:-1], np.cumsum(cells.counts)[:-1] / len(cells.of_row)
        if len(edges) == 1:
            return cls(edges[0] + np.array([-1.0, 1.0]), np.ones((1, 1)), np.zeros(1))
        ranks = ndtri((np.arange(len(edges)) + 1) / (len(edges) + 1))
        kept = np.arange(len(edges))
        if len(edges) > _NODES:
            kept = np.unique(
                np.interp(np.linspace(ranks[0], ranks[-1], _NODES), ranks, kept).round().astype(int)
            )
        nodes, scores, middles = (
            edges[kept],
            ndtri(shares[kept]),
            (ranks[kept][1:] + ranks[kept][:-1]) / 2,
        )
        knots = np.linspace(middles[0], middles[-1], min(_KNOTS, len(middles)))
        basis = np.column_stack([np.interp(middles, knots, row) for row in np.eye(len(knots))])
        return cls(nodes, basis, np.log((np.diff(scores) @ basis) / (np.diff(nodes) @ basis)))

    @cached_property
    def _rises(self) -> Array:
        return np.asarray(np.diff(self.nodes) * np.exp(self.basis @ self.parameters))

    @cached_property
    def heights(self) -> Array:
        """The values at the nodes, zero at the middle one."""
        return _from_middle(self._rises)

    @cached_property
    def gradients(self) -> Array:
        """The derivatives of `heights` along each parameter."""
        return _from_middle(self._rises[:, None] * self.basis)

    def __call__(self, values: Array) -> Array:
        return interpolate(self.heights, *locate(self.nodes, values))

    def inverse(self, heights: Array) -> Array:
        """Undo the curve."""
        return interpolate(self.nodes, *locate(self.heights, heights))


def locate(nodes: Array, values: Array) -> tuple[Array, Array]:
    """Return each value's segment, and how far along it the value lies."""
    segment = np.clip(np.searchsorted(nodes, values) - 1, 0, len(nodes) - 2)
    return segment, (values - nodes[segment]) / np.maximum(np.diff(nodes), 1e-300)[segment]


def interpolate(table: Array, segment: Array, share: Array) -> Array:
    """Read a table with a row for each node at located values."""
    steps = np.take(np.diff(table, axis=0), segment, axis=0)
    return np.asarray(
        np.take(table, segment, axis=0) + steps * (share if table.ndim == 1 else share[..., None])
    )


def _from_middle(rises: Array) -> Array:
    middle = len(rises) // 2
    below, above = -np.cumsum(rises[:middle][::-1], axis=0)[::-1], np.cumsum(rises[middle:], axis=0)
    return np.concatenate([below, 0 * rises[:1], above])


@dataclass(frozen=True)
class Transformation:
    """The curve h, the coefficients of m and of log s, and the noise's skew and log tail weight."""

    curve: Curve
    location: Array
    spread: Array
    shape: Array

    @property
    def _flat(self) -> Array:
        return np.concatenate([self.curve.parameters, self.location, self.spread, self.shape])

    def _moved(self, step: Array) -> Transformation:
        ends = np.cumsum([len(self.curve.parameters), len(self.location), len(self.spread)])
        of_curve, *others = np.split(self._flat + step, ends)
        return Transformation(replace(self.curve, parameters=of_curve), *others)

    def _angles(self, heights: Array, features: Array) -> tuple[Array, Array, Array]:
        """Return s, e, and the angle whose sinh is standard normal."""
        scale = np.exp(features @ self.spread)
        noise = (heights - features @ self.location) / scale
        return scale, noise, np.exp(self.shape[1]) * np.arcsinh(noise) - self.shape[0]

    def fitted(self, bounds: Array, features: Array, precision: Array) -> Transformation:
        """Maximise the likelihood from here, with the scores' outer product as the Hessian.

        `precision` is that of a Gaussian prior on the coefficients of m and log s, around these.
        """
        closed, count = np.isfinite(bounds), len(self.curve.parameters)
        places = locate(self.curve.nodes, np.where(closed, bounds, 0))
        differences = np.diff(np.eye(count), axis=0) / _BEND
        penalty = block_diag(differences.T @ differences, precision, np.eye(2) / _SHAPE**2)
        centre = np.concatenate([np.zeros(count), self._flat[count:]])
        damping = np.diag(np.arange(len(centre)) < count) + 1e-3 * np.eye(len(centre))

        def evaluate(model: Transformation) -> tuple[float, tuple[Array, ...]]:
            parts = model._angles(interpolate(model.curve.heights, *places), features)
            logs = log_normal_mass(*np.where(closed, np.sinh(parts[2]), bounds))
            gap = model._flat - centre
            return float(logs.sum() - gap @ penalty @ gap / 2), (*parts, logs)

        model, (value, state), length = self, evaluate(self), 1.0
        for _ in range(_MOST_STEPS):
            scale, noise, angle, logs = state
            density = np.exp(-0.5 * np.sinh(angle) ** 2 - logs) / np.sqrt(2 * np.pi)
            by_angle = np.where(closed, density * np.cosh(angle), 0) * [[-1], [1]]
            by_noise = by_angle * np.exp(model.shape[1]) / np.sqrt(1 + noise**2)
            scores = np.column_stack(
                [
                    np.einsum(
                        "ji,jik->ik", by_noise / scale, interpolate(model.curve.gradients, *places)
                    ),
                    -(by_noise.sum(axis=0) / scale)[:, None] * features,
                    -(by_noise * noise).sum(axis=0)[:, None] * features,
                    -by_angle.sum(axis=0),
                    (by_angle * (angle + model.shape[0])).sum(axis=0),
                ]
            )
            gradient = scores.sum(axis=0) - penalty @ (model._flat - centre)
            step = np.linalg.solve(scores.T @ scores + penalty + damping, gradient)
            if not gradient @ step > 2 * _TOLERANCE:
                break
            length = min(2 * length, 1.0)
            while (
                length > 1e-3
                and not (trial := evaluate(moved := model._moved(length * step)))[0] > value
            ):
                length /= 3
            if length <= 1e-3:
                break
            model, (value, state) = moved, trial
        return model

    def draw(self, bounds: Array, features: Array, rng: np.random.Generator) -> Array:
        """Draw h(y) from its fitted law inside each row's cell (Dunn and Smyth, 1996)."""
        heights = self.curve(bounds)
        scale, _, angles = self._angles(heights, features)
        low, high = np.sinh(angles)
        sign = np.where(low > -high, -1, 1)  # the lower tail is the accurate one
        share = np.log(rng.random(len(low))) + log_normal_mass(low, high)
        normal = sign * ndtri_exp(
            np.logaddexp(log_ndtr(np.minimum(sign * low, sign * high)), share)
        )
        noise = np.sinh((np.arcsinh(normal) + self.shape[0]) / np.exp(self.shape[1]))
        return np.asarray(np.clip(features @ self.location + scale * noise, *heights))
