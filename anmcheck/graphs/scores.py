"""A quick, penalised log-likelihood for a node given its parents, by which orders are compared.

It stands in for the noise models, whose own fits are too slow to search with: a mean with
interactions and a varying scale, on the best of a few transformations of the node.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.special import ndtr, ndtri

from anmcheck.core.bases import LeastSquares, gentle, products
from anmcheck.core.cells import Cells
from anmcheck.core.dependence import dependence_of
from anmcheck.core.likelihood import cell_gain, dither, entropy, gaussian_entropy, noise_entropy
from anmcheck.graphs.parents import Selection
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import Variable

_ROWS = 4000  # the search looks at a sample of this size
_FEWEST_COMPLETE = 200
_SHAPE_MARGIN = 8.0  # the log-likelihood that the noise's own law gains over a Gaussian by chance
_CELL_ROWS = 8
_ROUNDS = 5  # of drawing a coarse node's values inside their cells, and fitting again


class Fit(NamedTuple):
    """A family's penalised gain in log-likelihood over the node alone."""

    gaussian: float
    shaped: float  # the same, plus what the noise's own law clearly adds
    noise: Any


class Scores:
    """The columns of a graph, and the fits of their families."""

    def __init__(self, variables: Sequence[Variable], options: Options) -> None:
        self.variables, rng = variables, np.random.default_rng([options.seed, 5])
        self._columns, clusters = _complete(variables, rng)
        self.n = n = len(self._columns[0])
        self._gentle = [gentle(values) for values in self._columns]
        self._uniform = rng.uniform(1e-6, 1 - 1e-6, n)
        self._worth = 1.0  # of a row, in independent ones
        if dependence := dependence_of(n, options.serial, clusters):
            scores = np.column_stack([own[:, 0] for own in self._gentle])
            self._worth = 1 / float(np.median(dependence.inflation(scores, scores)))
        self.rows = max(n * self._worth, 10.0)
        self.selection = Selection(self._columns, self.rows)
        self._price = 0.3 * math.log(self.rows)  # of each further parameter
        self._scales = functools.cache(self._scales_of)
        self._gains: dict[tuple[int, tuple[int, ...]], tuple[float, float]] = {}

    def __call__(self, node: int, parents: Iterable[int], shaped: bool = True) -> float:
        """Return a family's score."""
        key = node, tuple(sorted(parents))
        if key not in self._gains:
            fit = self.fit(*key)
            self._gains[key] = round(fit.gaussian, 6), round(fit.shaped, 6)
        return self._gains[key][shaped]

    def turning(self, dag: nx.DiGraph, u: int, v: int) -> float:
        """Return what the score gains if u -> v is turned."""
        above, below = set(dag.pred[u]), set(dag.pred[v])
        return self(u, above | {v}) + self(v, below - {u}) - self(u, above) - self(v, below)

    def _scales_of(self, node: int) -> tuple[Array, Array]:
        """Return the node as it is, as normal scores and, if positive, as logs; with entropies."""
        variable, column = self.variables[node], self._columns[node][:, 0]
        column = column + dither(column, np.random.default_rng(node))
        ranks = np.linspace(-1, 1, 15) * ndtri(1 - 0.5 / self.n)
        scales = [column, np.interp(column, np.quantile(column, ndtr(ranks)), ranks)]
        if (original := column + variable.centre[0] / variable.scale[0]).min() > 0:
            scales.append(np.log(original))
        values = np.column_stack([(own - own.mean()) / (own.std() + 1e-300) for own in scales])
        return values, np.array(list(map(entropy, values.T)))

    def fit(self, node: int, parents: tuple[int, ...]) -> Fit:
        """Fit a family."""
        selection, mean, price = self.selection, [], 0.0
        if parents:
            worth, sizes = selection.terms(node, parents)
            mean = [selection.bases[j][:, :size] for j, size in zip(parents, sizes, strict=True)]
            price = float(selection.prices[list(parents), sizes - 1].sum())
            parents = tuple(parents[j] for j in np.argsort(-worth, kind="stable"))
        spread = [self._gentle[j] for j in parents]
        if self._columns[node].shape[1] > 1:
            fits = [self._labels(node, mean)]
        elif not parents and self.variables[node].coarse:
            fits = [Fit(0.0, 0.0, self._gentle[node][:, 0])]
        else:
            own = self._coarse if self.variables[node].coarse else self._continuous
            fits = list(own(node, mean, spread))
        best, shaped = max(fits, key=lambda fit: fit.gaussian), max(fit.shaped for fit in fits)
        return Fit(best.gaussian - price, shaped - price, best.noise)

    def _labels(self, node: int, mean: list[Array]) -> Fit:
        own = self._columns[node] > 0
        chances = np.clip(LeastSquares(mean, self.n)(own * 1.0), 0.01 / own.shape[1], 1)
        gain = np.log(chances / chances.sum(axis=1, keepdims=True) / own.mean(axis=0))[own].mean()
        return Fit(self.rows * gain, self.rows * gain, (own - chances)[:, 0])

    def _continuous(self, node: int, mean: list[Array], spread: list[Array]) -> Iterator[Fit]:
        values, entropies = self._scales(node)
        fitted, price = self._mean(values, mean, spread)
        for y, marginal, centre, paid in zip(values.T, entropies, fitted.T, price, strict=True):
            log_scale, more = self._log_scale(y - centre, centre, spread)
            noise = (y - centre) / np.exp(log_scale)
            usual = gaussian_entropy(noise)
            gaussian = self.rows * (marginal - log_scale.mean() - usual) - paid - more
            shape = self.rows * (usual - noise_entropy(noise)) - _SHAPE_MARGIN
            yield Fit(gaussian, gaussian + max(shape, 0), noise)

    def _coarse(self, node: int, mean: list[Array], spread: list[Array]) -> Iterator[Fit]:
        cells = Cells.of(
            self._columns[node][:, 0], _CELL_ROWS if len(self.variables[node].counts) > 20 else 1
        )
        scores = ndtri(np.cumsum([0, *cells.counts]) / self.n)
        for bounds in (cells.bounds, cells._replace(edges=scores).bounds):
            centre, scale, simple = np.zeros(self.n), np.ones(self.n), LeastSquares(mean, self.n)
            for step in range(_ROUNDS):
                low, high = ndtr((bounds - centre) / scale)
                drawn = ndtri(np.clip(low + self._uniform * (high - low), 1e-9, 1 - 1e-9))
                y = np.clip(centre + scale * drawn, *bounds)
                centre, log_scale, price = simple(y), np.zeros(self.n), 0.0
                if step == _ROUNDS - 1:
                    fitted, paid = self._mean(y[:, None], mean, spread)
                    centre = fitted[:, 0]
                    log_scale, price = self._log_scale(y - centre, centre, spread)
                    price += paid[0]
                scale = np.exp(log_scale) * (((y - centre) / np.exp(log_scale)).std() + 1e-9)
            gain = self.rows * cell_gain(cells, (bounds - centre) / scale) - price
            yield Fit(gain, gain, (y - centre) / scale)

    def _mean(self, values: Array, mean: list[Array], spread: list[Array]) -> tuple[Array, Array]:
        """Fit each column, with the products of every two parents that pay for themselves."""
        simple = LeastSquares(mean, self.n)
        fitted, paid = simple(values), np.zeros(values.shape[1])
        left, chosen = values - fitted, []
        for pair in products(spread):
            pair = pair - simple(pair)
            shares = ((pair.T @ left) ** 2 / ((pair**2).sum(axis=0)[:, None] + 1e-6 * self.n)).sum(
                axis=0
            )
            if self.rows / 2 * (shares / ((left**2).sum(axis=0) + 1e-300)).max() > 4 * self._price:
                chosen.append(pair)
        if not chosen:
            return fitted, paid
        richer, price = (
            LeastSquares([*mean, *chosen], self.n)(values),
            4 * self._price * len(chosen),
        )
        better = (
            self.rows * np.log((left.std(axis=0) + 1e-9) / ((values - richer).std(axis=0) + 1e-9))
            > price
        )
        return np.where(better, richer, fitted), better * price

    def _log_scale(
        self, residuals: Array, centre: Array, spread: list[Array]
    ) -> tuple[Array, float]:
        """Fit log s on the fitted mean, and on the parents too, as far as each pays for itself."""
        sizes = np.abs(residuals) + 0.02 * np.abs(residuals).mean() + 1e-9
        best = (math.log(residuals.std() + 1e-9), np.zeros(self.n), 0.0)
        if not spread:
            return best[1:]
        along = gentle(centre[:, None].round(9))
        for parts in ([along, along[:, :1] ** 3], [along, *spread]):
            smooth = LeastSquares(parts, self.n)
            log_scale = smooth(np.log(sizes + 0.1 * sizes.mean()))
            for _ in range(2):
                log_scale = smooth(log_scale + np.minimum(sizes / np.exp(log_scale), 5) - 1)
            price = self._price * (2 + sum(part.shape[1] for part in parts))
            cost = log_scale.mean() + math.log((residuals / np.exp(log_scale)).std() + 1e-9)
            best = min(best, (cost + price / self.rows, log_scale, price), key=lambda item: item[0])
        return best[1:]


def _complete(variables: Sequence[Variable], rng: np.random.Generator) -> tuple[list[Array], Any]:
    """Return the rows that no variable lacks. If they are too few, gaps get random values."""
    kept = np.array([variable.kept for variable in variables])
    rows = np.flatnonzero(kept.all(axis=0))
    if len(rows) < min(_FEWEST_COMPLETE, kept.shape[1] / 2):
        rows = np.flatnonzero(kept[0])
    rows = np.sort(rng.permutation(rows)[:_ROWS])
    places = [
        np.where(own[rows], np.cumsum(own)[rows] - 1, rng.integers(own.sum(), size=len(rows)))
        for own in kept
    ]
    clusters = variables[0].clusters
    if clusters is not None:
        clusters = np.unique(clusters[places[0]], return_inverse=True)[1]
    return [variable.values[own] for variable, own in zip(variables, places, strict=True)], clusters
