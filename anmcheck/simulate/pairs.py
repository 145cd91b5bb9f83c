"""Simulated pairs: the paper's designs and a saturating one, with their true HSIC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from anmcheck.errors import AnmcheckError
from anmcheck.inputs.arrays import Array

_NODES = 600  # of the midpoint rule that integrates over x


@dataclass(frozen=True)
class Sample:
    """A simulated pair, with y = m(x, covariates) + noise. The noise is Gaussian given x.

    Attributes
    ----------
    x, y, noise : numpy.ndarray
        The cause, the effect and the true noise.
    covariates : numpy.ndarray or None
        Only the design `covariate` has one.
    """

    x: Array
    y: Array
    noise: Array
    covariates: Array | None = None
    _support: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    _scales: Array = field(default_factory=lambda: np.zeros(0), repr=False)

    def true_hsic(self, bandwidth: Any, residual_bandwidth: Any) -> float:
        """Return the population HSIC of x and the noise, at a result's bandwidths.

        The kernels are Gaussian; a `bandwidth` of None means the discrete kernel on x. The
        Gaussian noise is integrated out exactly. Intervals cover the square root of this.
        """
        gaps = np.subtract.outer(self._support, self._support)
        x_gram = gaps == 0 if bandwidth is None else np.exp(-0.5 * (gaps / bandwidth) ** 2)
        variances = np.add.outer(self._scales**2, self._scales**2)
        noise_gram = 1 / np.sqrt(1 + variances / np.square(residual_bandwidth))
        centred = noise_gram - noise_gram[0]  # exactly zero when the scale is constant
        centred = centred - centred.mean(0) - centred.mean(1)[:, None] + centred.mean()
        return max(float(np.mean(x_gram * centred)), 0.0)


def fourier(
    n: int = 500, *, s_m: float = 1.0, s_eps: float = 0.75, rho: float = 0.0, seed: int = 0
) -> Sample:
    """Draw the paper's Fourier design: the mean and the log scale are random series on [-3, 3].

    Parameters
    ----------
    n : int, default 500
        The rows.
    s_m, s_eps : float, default 1 and 0.75
        How smooth the mean and the scale are.
    rho : float, default 0
        How much the noise's scale varies with x. Zero gives additive noise.
    seed : int, default 0
        The random seed.

    Returns
    -------
    Sample

    Examples
    --------
    >>> from anmcheck import simulate
    >>> simulate.fourier(100, rho=0.5).true_hsic(1.0, 1.0) > 0
    True
    """
    rng = generator(n, seed)
    mean, shape = _fourier_series(s_m, rng), _fourier_series(s_eps, rng)
    support = _midpoints(3)
    mean_spread, shape_spread = mean(support).std(), shape(support).std()
    return _sample(
        *(n, 3, rng),
        lambda x: mean(x) / mean_spread,
        lambda x: 0.35 * np.exp(rho * shape(x) / shape_spread),
    )


def causal_arrow(n: int = 250, *, rho: float = 0.0, seed: int = 0) -> Sample:
    """Draw the paper's cause-effect pair, with x uniform on [-2, 2] and a wavy mean.

    Parameters
    ----------
    n : int, default 250
        The rows.
    rho : float, default 0
        How much the noise's scale varies with x. Zero gives additive noise.
    seed : int, default 0
        The random seed.

    Returns
    -------
    Sample

    Examples
    --------
    >>> from anmcheck import simulate
    >>> simulate.causal_arrow(100).y.shape
    (100,)
    """

    def shape(x: Array) -> Array:
        return np.asarray(np.sin(1.6 * x) + 0.35 * np.cos(2.4 * x))

    values = shape(_midpoints(2))
    return _sample(
        *(n, 2, generator(n, seed)),
        lambda x: 0.55 * x + 0.95 * np.sin(1.65 * x) + 0.38 * np.sin(3.6 * x) + 0.1 * x**3,
        lambda x: 0.45 * np.exp(rho * (shape(x) - values.mean()) / values.std()),
    )


def saturating(n: int = 1000, *, rho: float = 1.0, seed: int = 0) -> Sample:
    """Draw a Gaussian x and a sigmoid mean, with noise that grows from the mean's lowest value.

    Parameters
    ----------
    n : int, default 1000
        The rows.
    rho : float, default 1
        The power in that growth. Zero gives additive noise.
    seed : int, default 0
        The random seed.

    Returns
    -------
    Sample

    Examples
    --------
    >>> from anmcheck import simulate
    >>> simulate.saturating(100).x.shape
    (100,)
    """
    rng = generator(n, seed)
    slope, middle = rng.choice([-1, 1]) * rng.uniform(0.5, 2), rng.uniform(-2, 2)
    size, spread = rng.uniform(0.15, 0.35), 2**0.5
    x = spread * rng.standard_normal(n)
    support = spread * np.array([NormalDist().inv_cdf(p) for p in 0.5 + _midpoints(0.5)])

    def mean(values: Array) -> Array:
        return np.asarray(slope * (values - middle) / (1 + np.abs(slope * (values - middle))))

    def scale(values: Array) -> Array:
        return np.asarray(size * (np.maximum(mean(values) - mean(support).min(), 0) + 0.01) ** rho)

    noise = scale(x) * rng.standard_normal(n)
    return Sample(x, mean(x) + noise, noise, None, support, scale(support))


def covariate(
    n: int = 120, *, scales: tuple[float, float] = (0.45, 0.45), rho: float = 0.0, seed: int = 0
) -> Sample:
    """Draw the paper's two groups x, with a covariate t.

    Parameters
    ----------
    n : int, default 120
        The rows.
    scales : (float, float), default (0.45, 0.45)
        Each group's noise. The paper's alternative is (0.35, 0.55).
    rho : float, default 0
        The noise is also multiplied by exp(rho sin t), which leaves the null true.
    seed : int, default 0
        The random seed.

    Returns
    -------
    Sample

    Examples
    --------
    >>> from anmcheck import simulate
    >>> simulate.covariate(100).covariates.shape
    (100,)
    """
    rng = generator(n, seed)
    if len(scales) != 2 or min(scales) <= 0:
        raise AnmcheckError(f"scales must be two positive numbers, not {scales!r}")
    x, t = rng.integers(2, size=n), rng.uniform(-np.pi, np.pi, n)
    waves = sum(
        ((0.30 + 0.22 * x) * np.sin(k * t) + (0.25 + 0.18 * x) * np.cos(k * t)) / k
        for k in range(1, 6)
    )
    noise = np.take(scales, x) * np.exp(rho * np.sin(t)) * rng.standard_normal(n)
    factors = np.exp(rho * np.sin(_midpoints(np.pi)[::6]))
    support = np.repeat([0.0, 1.0], len(factors))
    y = 1.5 * (0.2 * x + waves) + noise
    return Sample(x, y, noise, t, support, np.outer(scales, factors).ravel())


def generator(n: int, seed: int) -> np.random.Generator:
    """Check the size and the seed, and return a random stream."""
    if n < 2 or seed < 0:
        raise AnmcheckError(f"n must be 2 or more and the seed 0 or more, not {n} and {seed}")
    return np.random.default_rng(seed)


def _midpoints(limit: float) -> Array:
    return np.asarray(limit * ((np.arange(_NODES) + 0.5) * 2 / _NODES - 1))


def _fourier_series(decay: float, rng: np.random.Generator) -> Callable[[Array], Array]:
    weights = rng.standard_normal(20) * np.arange(1.0, 21) ** -decay
    phases = rng.uniform(-np.pi, np.pi, 20)
    return lambda x: np.asarray(
        sum(weights[k] * np.sin((k + 1) * x + phases[k]) for k in range(20))
    )


def _sample(
    n: int,
    limit: float,
    rng: np.random.Generator,
    mean: Callable[[Array], Array],
    scale: Callable[[Array], Array],
) -> Sample:
    x, support = rng.uniform(-limit, limit, n), _midpoints(limit)
    noise = scale(x) * rng.standard_normal(n)
    return Sample(x, mean(x) + noise, noise, None, support, scale(support))
