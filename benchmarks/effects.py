"""Designs whose average derivative is known. Each gives a table with x and y, and the options."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

ROWS = 500


class Effect(NamedTuple):
    data: pd.DataFrame
    options: dict
    mean: object  # of y, as a function of x on these rows


def _made(x, mean, noise, options=None, **others):
    return Effect(pd.DataFrame({"x": x, "y": mean(x) + noise, **others}), options or {}, mean)


def _wandering(rng, n, memory):
    values = lfilter([1], [1, -memory], rng.standard_normal(n + 100))[100:]
    return values * np.sqrt(1 - memory**2)


def _curve(x):
    return x + np.sin(1.5 * x)


def straight(rng, n):
    x, noise = rng.standard_normal((2, n))
    return _made(50 + 10 * x, lambda x: 3 * x, 30 * noise)


def curved(rng, n):
    x, noise = rng.standard_normal((2, n))
    return _made(x, _curve, noise / 2)


def cubic(rng, n):
    return _made(rng.uniform(-2, 2, n), lambda x: x**3, rng.standard_normal(n))


def faintly_curved(rng, n):
    return _made(rng.uniform(-2, 2, n), lambda x: np.tanh(x) / 2, rng.standard_normal(n))


def skewed_cause(rng, n):
    return _made(rng.lognormal(0, 0.6, n), np.log, rng.standard_normal(n) / 2)


def uneven(rng, n):
    x, noise = rng.standard_normal((2, n))
    return _made(x, _curve, np.exp(x / 2) * noise / 2)


def heavy_tails(rng, n):
    return _made(rng.standard_normal(n), np.tanh, rng.standard_t(3, n) / 2)


def other_parents(rng, n):
    z, w, own, noise = rng.standard_normal((4, n))
    x = np.sin(z) + w / 2 + own * 0.7
    return _made(x, lambda x: _curve(x) + z**2 + x * w / 2 + w, noise / 2, z=z, w=w)


def yes_or_no(rng, n):
    z, own, noise = rng.standard_normal((3, n))
    x = (z + 1.5 * own > 0).astype(float)
    return _made(x, lambda x: x * (1 + z / 2) + _curve(z), (1 + x) * noise / 2, z=z)


def count(rng, n):
    return _made(rng.poisson(3, n) * 1.0, lambda x: x + x**2 / 20, rng.standard_normal(n))


def serial(rng, n):
    return _made(_wandering(rng, n, 0.7), _curve, _wandering(rng, n, 0.7) / 2, {"serial": True})


def clusters(rng, n):
    subjects = np.arange(n) // 10
    x, noise = (rng.standard_normal((2, n)) + rng.standard_normal((2, n))[:, subjects]) / 2**0.5
    return _made(x, _curve, noise / 2, {"clusters": subjects})


DESIGNS = {
    design.__name__.replace("_", " "): design
    for design in (
        straight, curved, cubic, faintly_curved, skewed_cause, uneven, heavy_tails, other_parents,
        yes_or_no, count, serial, clusters,
    )
}  # fmt: skip


@cache
def true_slope(design):
    """Average the derivative over a million rows. For yes or no, the mean is straight in x."""
    data, _, mean = design(np.random.default_rng(0), 10**6)
    x = data["x"].to_numpy()
    return float(np.mean(mean(x + 1e-6) - mean(x - 1e-6)) / 2e-6)
