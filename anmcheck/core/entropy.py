"""Entropy estimates, for comparing the likelihoods of the two directions."""

from __future__ import annotations

import math

import numpy as np

from anmcheck.inputs.variables import Array


def entropy(values: Array) -> float:
    """Estimate differential entropy from the spacings of sqrt(n) order statistics either way."""
    ordered, n = np.sort(values), len(values)
    reach, ranks = round(math.sqrt(n)), np.arange(n)
    high, low = np.minimum(ranks + reach, n - 1), np.maximum(ranks - reach, 0)
    gaps = np.maximum(ordered[high] - ordered[low], 1e-9 * ordered.std() + 1e-100)
    harmonic = np.concatenate([[0], np.cumsum(1 / np.arange(1, n + 1))])  # digamma, shifted
    return float(np.mean(np.log(gaps) - harmonic[high - low - 1]) + harmonic[n])


def gaussian_entropy(values: Array) -> float:
    """Return the entropy of a Gaussian with the same variance."""
    return 0.5 * math.log(2 * math.pi * math.e * (float(values.var()) + 1e-200))


def dither(values: Array, rng: np.random.Generator) -> Array:
    """Return offsets that spread tied values over their rounding interval; zero for the others."""
    levels, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    gaps = np.pad(np.diff(levels), 1, mode="edge") if len(levels) > 1 else np.zeros(2)
    widths = np.minimum(gaps[:-1], gaps[1:]) * (counts > 1)
    return np.asarray(widths[level] * (rng.random(len(values)) - 0.5))
