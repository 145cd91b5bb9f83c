"""Cubic B-splines on one column, and kernels as covariances of their coefficients."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from anmcheck.core.kernels.functions import Matern
from anmcheck.inputs.arrays import Array

_BANDWIDTHS = (0.15, 0.6, 2.4, 10.0)  # in standard deviations of the input
_WARPED_BANDWIDTHS = (0.04, 0.16, 0.64)  # as shares of the basis, which is dense where the rows are
PRIOR_KERNEL = Matern(2.5)


class Splines(NamedTuple):
    """Cubic B-splines, or an indicator for each value where there are few."""

    knots: Array | None  # None for indicators
    sites: Array  # where each function is centred (Greville)

    @classmethod
    def place(cls, column: Array, size: int) -> Splines:
        """Choose at most `size` functions for a column."""
        values = np.unique(column)
        if len(values) <= size:
            return cls(None, values)
        # Half the knots follow the rows and half the range, so both bulk and tails are resolved.
        blend = np.linspace(0, 1, len(values)) + (values - values[0]) / np.ptp(values)
        knots = np.pad(np.interp(np.linspace(0, 2, size - 2), blend, values), 3, mode="edge")
        return cls(knots, (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3)

    def band(self, points: Array) -> tuple[Array, Array]:
        """Return the functions that are non-zero at each point, and their values (Cox-de Boor)."""
        knots, values = self.knots, [np.ones_like(points)]
        if knots is None:
            return np.searchsorted(self.sites, points)[:, None], values[0][:, None]
        span = np.clip(np.searchsorted(knots, points, side="right") - 1, 3, len(self.sites) - 1)
        for degree in (1, 2, 3):
            carried = np.zeros(1)
            raised = []
            for position, value in enumerate(values):
                low, high = knots[span + position + 1 - degree], knots[span + position + 1]
                share = value / np.maximum(high - low, 1e-300)
                raised.append(carried + (high - points) * share)
                carried = (points - low) * share
            values = [*raised, carried]
        return span[:, None] - 3 + np.arange(4), np.stack(values, axis=-1)

    def __call__(self, points: Array) -> Array:
        """Evaluate every function at each point."""
        result = np.zeros((len(points), len(self.sites)))
        np.put_along_axis(result, *self.band(points), axis=1)
        return result

    def between(self, points: Array) -> Array:
        """Evaluate every function at any points. Indicators are joined by lines."""
        if self.knots is not None:
            return self(points.ravel())
        lines = [np.interp(points.ravel(), self.sites, one) for one in np.eye(len(self.sites))]
        return np.column_stack(lines)

    def priors(self) -> Array:
        """Return the coefficients' covariances: a linear and some Matérn kernels, at the sites."""
        sites = self.sites[:, None]
        squares = (sites - sites.T) ** 2 / np.square(_BANDWIDTHS)[:, None, None]
        return np.concatenate(
            [[sites @ sites.T], PRIOR_KERNEL.profile(squares), _warped(len(sites))]
        )


@functools.lru_cache(maxsize=8)
def _warped(size: int) -> Array:
    shares = np.arange(size)[:, None] / size
    return np.asarray(
        PRIOR_KERNEL.profile(
            (shares - shares.T) ** 2 / np.square(_WARPED_BANDWIDTHS)[:, None, None]
        )
    )
