"""Quick fits of a column on its parents' bases, with a penalised log-likelihood.

They stand in for the noise models, whose own fits are too slow to search with: a mean with
interactions and a varying scale, on the best of a few transformations of the column.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from anmcheck.core.likelihoods.bases import LeastSquares, gentle, products
from anmcheck.core.likelihoods.cells import Cells
from anmcheck.core.likelihoods.gains import cell_gain, entropy, gaussian_entropy, noise_entropy
from anmcheck.core.smoothing.transformation import locate
from anmcheck.inputs.arrays import Array

_SHAPE_MARGIN = 8.0  # the log-likelihood that the noise's own law gains over a Gaussian by chance
_KNOTS = 11
_CELL_ROWS = 8
_ROUNDS = 5  # of drawing a coarse column's values inside their cells, and fitting again


class Fit(NamedTuple):
    """A penalised gain in log-likelihood over the column alone."""

    gaussian: float
    shaped: float  # the same, plus what the noise's own law clearly adds
    noise: Any
    strain: float = 0.0  # what interactions add, as a sign of how much the fit still misses


class Scales(NamedTuple):
    """Standardised transformations of a column, and each one's entropy per row."""

    values: Array
    entropies: Array

    @classmethod
    def of(cls, column: Array, zero: float) -> Scales:
        """Take a column as it is, as smooth normal scores and, if all lie above `zero`, as logs."""
        ranks = np.linspace(-1, 1, _KNOTS) * ndtri(1 - 0.5 / len(column))
        knots = np.quantile(column, ndtr(ranks))
        slopes = (np.diff(ranks) / np.maximum(np.diff(knots), 1e-12))[locate(knots, column)[0]]
        scales = [
            (column, 0.0),
            (np.interp(column, knots, ranks), np.log(slopes).mean() - _KNOTS / len(column)),
        ]
        if column.min() > zero:
            scales.append((np.log(column - zero), -np.log(column - zero).mean()))
        values, stretches = np.column_stack([own for own, _ in scales]), [own for _, own in scales]
        spreads = values.std(axis=0) + 1e-300
        return cls(
            (values - values.mean(axis=0)) / spreads,
            entropy(column) + np.array(stretches) - np.log(spreads),
        )


@dataclass(frozen=True)
class Family:
    """The parents' functions for the mean, and gentler ones for interactions and the scale."""

    mean: Sequence[Array]
    spread: Sequence[Array]
    n: int
    rows: float  # the independent rows that the n are worth

    def on(self, keep: Array) -> Family:
        """Return the family on some of its rows."""
        if keep.all():
            return self
        mean, spread = ([part[keep] for part in parts] for parts in (self.mean, self.spread))
        return Family(mean, spread, int(keep.sum()), self.rows * keep.mean())

    @cached_property
    def _simple(self) -> LeastSquares:
        return LeastSquares(self.mean, self.n)

    @cached_property
    def _price(self) -> float:
        """That of each further parameter."""
        return 0.3 * math.log(max(self.rows, 10))

    def labels(self, indicators: Array) -> Iterator[Fit]:
        """Fit labels by their linear probabilities."""
        chances = np.clip(self._simple(indicators * 1.0), 0.01 / indicators.shape[1], 1)
        ratios = chances / chances.sum(axis=1, keepdims=True) / indicators.mean(axis=0)
        gain = self.rows * np.log(ratios[indicators]).mean()
        yield Fit(gain, gain, (indicators - chances)[:, 0])

    def continuous(self, scales: Scales) -> Iterator[Fit]:
        """Fit a column on each of its scales."""
        for y, marginal, centre, paid, strain in zip(
            scales.values.T, scales.entropies, *self._mean(scales.values), strict=True
        ):
            log_scale, more = self._log_scale(y - centre, centre)
            noise = (y - centre) / np.exp(log_scale)
            usual = gaussian_entropy(noise)
            gaussian = self.rows * (marginal - log_scale.mean() - usual) - paid - more
            shape = self.rows * (usual - noise_entropy(noise)) - _SHAPE_MARGIN
            yield Fit(gaussian, gaussian + max(shape, 0), noise, strain)

    def coarse(self, column: Array, uniform: Array) -> Iterator[Fit]:
        """Fit the cells of a column, with their edges as they are and as normal scores."""
        cells = Cells.of(column, _CELL_ROWS if len(np.unique(column)) > 20 else 1)
        scores = ndtri(np.cumsum([0, *cells.counts]) / self.n)
        for bounds in (cells.bounds, cells._replace(edges=scores).bounds):
            centre, scale = np.zeros(self.n), np.ones(self.n)
            for _ in range(_ROUNDS):
                low, high = ndtr((bounds - centre) / scale)
                y = np.clip(
                    centre + scale * ndtri(np.clip(low + uniform * (high - low), 1e-9, 1 - 1e-9)),
                    *bounds,
                )
                centre = self._simple(y)
                scale = (y - centre).std() + 1e-9
            (centre,), (paid,), (strain,) = self._mean(y[:, None])
            log_scale, more = self._log_scale(y - centre, centre)
            scale = np.exp(log_scale) * (((y - centre) / np.exp(log_scale)).std() + 1e-9)
            gain = self.rows * cell_gain(cells, (bounds - centre) / scale) - paid - more
            yield Fit(gain, gain, (y - centre) / scale, strain)

    def _mean(self, values: Array) -> tuple[Array, Array, Array]:
        """Fit each column, with the products of parents that pay: the fits, prices and gains."""
        fitted = self._simple(values)
        left, chosen = values - fitted, []
        for pair in products(self.spread):
            pair = pair - self._simple(pair)
            sums = ((pair.T @ left) ** 2 / ((pair**2).sum(axis=0)[:, None] + 1e-6 * self.n)).sum(
                axis=0
            )
            if self.rows / 2 * (sums / ((left**2).sum(axis=0) + 1e-300)).max() > 4 * self._price:
                chosen.append(pair)
        richer = LeastSquares([*self.mean, *chosen], self.n)(values) if chosen else fitted
        price = 4 * self._price * len(chosen)
        gains = (
            self.rows * np.log((left.std(axis=0) + 1e-9) / ((values - richer).std(axis=0) + 1e-9))
            - price
        )
        return np.where(gains > 0, richer, fitted).T, (gains > 0) * price, np.maximum(gains, 0)

    def _log_scale(self, residuals: Array, centre: Array) -> tuple[Array, float]:
        """Fit log s on the fitted mean, and on the parents too, as far as each pays for itself."""
        sizes = np.abs(residuals) + 0.02 * np.abs(residuals).mean() + 1e-9
        best = (math.log(residuals.std() + 1e-9), np.zeros(self.n), 0.0)
        if not self.spread:
            return best[1:]
        along = gentle(centre[:, None].round(9))
        for parts in ([along, along[:, :1] ** 3], [along, *self.spread]):
            smooth = LeastSquares(parts, self.n)
            log_scale = smooth(np.log(sizes + 0.1 * sizes.mean()))
            for _ in range(2):
                log_scale = smooth(log_scale + np.minimum(sizes / np.exp(log_scale), 5) - 1)
            price = self._price * (2 + sum(part.shape[1] for part in parts))
            cost = log_scale.mean() + math.log((residuals / np.exp(log_scale)).std() + 1e-9)
            best = min(best, (cost + price / self.rows, log_scale, price), key=lambda item: item[0])
        return best[1:]
