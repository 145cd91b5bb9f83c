"""Simulators: the paper's designs and a saturating one, with their true HSIC; random graphs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from anmcheck.errors import AnmcheckError, unknown
from anmcheck.inputs.arrays import Array

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

__all__ = [
    "GraphSample",
    "Sample",
    "causal_arrow",
    "covariate",
    "fourier",
    "random_graph",
    "saturating",
]

MECHANISMS = ("additive", "interactions", "linear-gaussian", "linear-uniform", "multiplicative")
_NODES = 600  # of the midpoint rule that integrates over x


@dataclass(frozen=True)
class Sample:
    """Data with y = m(x, covariates) + noise, where the noise is Gaussian given x."""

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


@dataclass(frozen=True)
class GraphSample:
    """A table with a column for each node, and the graph that generated it."""

    data: pd.DataFrame
    graph: nx.DiGraph


def fourier(
    n: int = 500, *, s_m: float = 1.0, s_eps: float = 0.75, rho: float = 0.0, seed: int = 0
) -> Sample:
    """The paper's Fourier design: mean and log scale are random series on [-3, 3].

    `s_m` and `s_eps` set how fast their coefficients decay; `rho` is zero for additive noise.
    """
    rng = _generator(n, seed)
    mean, shape = _series(s_m, rng), _series(s_eps, rng)
    support = _midpoints(3)
    mean_spread, shape_spread = mean(support).std(), shape(support).std()
    return _sample(
        *(n, 3, rng),
        lambda x: mean(x) / mean_spread,
        lambda x: 0.35 * np.exp(rho * shape(x) / shape_spread),
    )


def causal_arrow(n: int = 250, *, rho: float = 0.0, seed: int = 0) -> Sample:
    """The paper's cause-effect pair, with x uniform on [-2, 2]; `rho` as in `fourier`."""

    def shape(x: Array) -> Array:
        return np.asarray(np.sin(1.6 * x) + 0.35 * np.cos(2.4 * x))

    values = shape(_midpoints(2))
    return _sample(
        *(n, 2, _generator(n, seed)),
        lambda x: 0.55 * x + 0.95 * np.sin(1.65 * x) + 0.38 * np.sin(3.6 * x) + 0.1 * x**3,
        lambda x: 0.45 * np.exp(rho * (shape(x) - values.mean()) / values.std()),
    )


def saturating(n: int = 1000, *, rho: float = 1.0, seed: int = 0) -> Sample:
    """A Gaussian x and a random sigmoid mean, with noise that grows from the mean's lowest value.

    `rho` is the power in that growth; zero gives additive noise.
    """
    rng = _generator(n, seed)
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
    """The paper's two groups with a covariate t; its alternative has `scales` (0.35, 0.55).

    The noise scale is also multiplied by exp(rho sin t), which leaves the null true.
    """
    rng = _generator(n, seed)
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


def random_graph(
    n: int = 1000, *, nodes: int = 10, edges: int = 15, mechanism: str = "additive", seed: int = 0
) -> GraphSample:
    """A uniformly drawn set of edges in a random order, and data from it.

    ``additive`` sums one smooth random function of each parent, ``interactions`` takes one of
    all parents together; both have Gaussian noise. ``multiplicative`` multiplies an additive
    signal, raised to be positive, by uniform noise. Every column has deviation one, so that
    variances do not give the order away.
    """
    import networkx as nx
    import pandas as pd

    if mechanism not in MECHANISMS:
        raise unknown("mechanism", mechanism, MECHANISMS)
    if not (2 <= nodes <= 2000 and 0 <= edges <= nodes * (nodes - 1) // 2):
        raise AnmcheckError(f"{nodes} nodes cannot hold {edges} edges (2 to 2000 nodes, no cycles)")
    rng = _generator(n, seed)
    names = [f"X{number + 1}" for number in range(nodes)]
    order = [names[position] for position in rng.permutation(nodes)]
    slots = rng.choice(np.column_stack(np.triu_indices(nodes, 1)), edges, replace=False)
    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    graph.add_edges_from(sorted((order[i], order[j]) for i, j in slots))
    columns: dict[str, Array] = {}
    for node in order:
        uniform = mechanism == "linear-uniform"
        value = rng.uniform(-(3**0.5), 3**0.5, n) if uniform else rng.standard_normal(n)
        parents = [columns[parent] for parent in graph.predecessors(node)]
        if parents and mechanism == "multiplicative":
            signal = _signal("additive", np.array(parents), rng)
            value = (signal - signal.min()) * rng.uniform(0, 1, n)
        elif parents:
            value = value * rng.uniform(0.4, 0.8) + _signal(mechanism, np.array(parents), rng)
        columns[node] = (value - value.mean()) / value.std()
    return GraphSample(pd.DataFrame({name: columns[name] for name in names}), graph)


def _signal(mechanism: str, parents: Array, rng: np.random.Generator) -> Array:
    def smooth(inputs: Array) -> Array:
        """A draw from a Gaussian process of unit bandwidth, by random waves, with deviation one."""
        phases = rng.standard_normal((50, len(inputs))) @ inputs + rng.uniform(0, 7, (50, 1))
        value = rng.standard_normal(50) @ np.cos(phases)
        return np.asarray(value / value.std())

    if mechanism == "additive":
        return np.asarray(np.sum([smooth(parent[None]) for parent in parents], axis=0))
    if mechanism == "interactions":
        return np.asarray(smooth(parents / len(parents) ** 0.25) * len(parents) ** 0.5)
    return np.asarray(
        rng.choice([-1, 1], len(parents)) * rng.uniform(0.5, 1, len(parents)) @ parents
    )


def _generator(n: int, seed: int) -> np.random.Generator:
    if n < 2 or seed < 0:
        raise AnmcheckError(f"n must be 2 or more and the seed 0 or more, not {n} and {seed}")
    return np.random.default_rng(seed)


def _midpoints(limit: float) -> Array:
    return np.asarray(limit * ((np.arange(_NODES) + 0.5) * 2 / _NODES - 1))


def _series(decay: float, rng: np.random.Generator) -> Callable[[Array], Array]:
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
