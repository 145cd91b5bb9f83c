"""The term that removes the first-order effect of regression error from the residual features.

It is a sum of controls times slopes. A control is a function of the noise with mean zero; its
slope is the conditional mean of a multiplier times the features' derivative:

    additive:        control e,        multiplier 1
    location-scale:  control e,        multiplier 1 - E[sign e] e
                     control |e| - 1,  multiplier e

The multipliers solve one equation for a shift of e and one for a stretch. They are solved from
the data's own moments, which also covers controls that are clipped at fences.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from anmcheck.inputs.arrays import Array


class Correction(NamedTuple):
    """The controls and multipliers of a noise model, each of shape (..., terms, columns)."""

    low: Array
    high: Array
    mean_size: Array
    constant: Array  # the multipliers are constant + linear * e
    linear: Array

    @classmethod
    def of(cls, noise: Array, scaled: bool, fences: ArrayLike = (-np.inf, np.inf)) -> Correction:
        """Estimate the constants from rows of noise; `fences` are a pair for each column."""
        low, high = np.broadcast_to(fences, (noise.shape[1], 2)).T.copy()
        inside = (low <= noise) & (noise <= high)
        share = np.maximum(inside.mean(axis=0), 0.1)
        size = np.abs(np.clip(noise, low, high)).mean(axis=0)
        if not scaled:
            return cls(low, high, size, 1 / share[None], np.zeros((1, len(share))))
        sign, first, absolute = ((inside * f).mean(0) for f in (np.sign(noise), noise, abs(noise)))
        determinant = np.maximum(share * absolute - sign * first, 1e-12)
        constant, linear = np.array([[absolute, -first], [-sign, share]]) / determinant
        return cls(low, high, size, constant, linear)

    def controls(self, noise: Array) -> Array:
        """Evaluate the controls."""
        xp = noise.__array_namespace__()
        clipped = xp.clip(noise, self.low, self.high)
        return xp.stack([clipped, xp.abs(clipped) - self.mean_size][: len(self.linear)], axis=-2)

    def multipliers(self, noise: Array) -> Array:
        """Evaluate the multipliers."""
        return self.constant + self.linear * noise[..., None, :]

    def targets(self, noise: Array, derivatives: Array) -> Array:
        """Return the values whose conditional means are the slopes: (..., controls, rank)."""
        products = self.multipliers(noise)[..., None] * derivatives[..., None, :, :]
        return products.reshape(*noise.shape[:-1], -1, derivatives.shape[-1])

    def flat_controls(self, noise: Array) -> Array:
        """Return the controls in the order of `targets`."""
        return self.controls(noise).reshape(*noise.shape[:-1], -1)
