"""Rows that are not independent: in time order, or in clusters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmcheck.inputs.arrays import Array

_STRETCHES = 10  # a series is cut into at least this many stretches


@dataclass(frozen=True)
class Dependence:
    """n rows in time order or, given the number of each one's cluster, in clusters."""

    n: int
    clusters: Array | None = None

    def parts(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Split the rows into folds: stretches of time, or whole clusters, largest first."""
        if self.clusters is None:
            return [rng.permutation(part) for part in np.array_split(np.arange(self.n), count)]
        sizes, loads = np.bincount(self.clusters), np.zeros(count)
        fold = np.empty(len(sizes), int)
        for cluster in np.lexsort((rng.random(len(sizes)), -sizes)):
            fold[cluster] = loads.argmin()
            loads[fold[cluster]] += sizes[cluster]
        return [rng.permutation(np.flatnonzero(fold[self.clusters] == k)) for k in range(count)]

    def shuffles(self, count: int, rng: np.random.Generator) -> Array:
        """Return orders of the rows that part the noise from the inputs, and keep its dependence.

        A series is shifted round a circle. A cluster takes the noise of another of about its size.
        """
        if self.clusters is None:
            shifts = rng.integers(self.n // _STRETCHES, self.n - self.n // _STRETCHES, (count, 1))
            return np.asarray((np.arange(self.n) + shifts) % self.n)
        sizes, rows = np.bincount(self.clusters), np.argsort(self.clusters, kind="stable")
        starts, own = np.cumsum(sizes) - sizes, self.clusters[rows]
        first, second = np.argsort(
            np.log(sizes) + 0.3 * rng.standard_normal((2, count, len(sizes)))
        )
        donors = np.empty_like(first)
        np.put_along_axis(donors, first, second, axis=1)
        turns = rng.integers(sizes[donors]) * (sizes[donors] != sizes)
        places = (np.arange(self.n) - starts[own] + turns[:, own]) % sizes[donors][:, own]
        result = np.empty((count, self.n), int)
        result[:, rows] = rows[starts[donors][:, own] + places]
        return result

    def inflation(self, left: Array, right: Array) -> Array:
        """Return how much dependence widens the variance of each sum of left times right.

        The two sides are centred, and taken as independent of each other.
        """
        left, right = (side / np.sqrt((side**2).sum(axis=0) + 1e-300) for side in (left, right))
        if self.clusters is None:
            lags = np.arange(1, self.n // _STRETCHES + 1)
            ours, theirs = (_autocorrelations(side)[lags] for side in (left, right))
            return np.asarray(
                np.maximum(1 + 2 * (ours.T * (1 - lags / (len(lags) + 1))) @ theirs, 1)
            )
        sizes = np.bincount(self.clusters)
        ours, theirs = ((self.sums(side) ** 2).sum(axis=0) - 1 for side in (left, right))
        return np.asarray(
            np.maximum(1 + np.outer(ours, theirs) * self.n / max(sizes @ (sizes - 1), 1), 1)
        )

    def sums(self, values: Array) -> Array:
        """Return rows S for which S' S estimates the covariance of the columns' totals.

        They are the clusters' sums, or scaled sums over a moving window (Bartlett's estimate).
        """
        if self.clusters is not None:
            result = np.zeros((self.clusters.max() + 1, values.shape[1]))
            np.add.at(result, self.clusters, values)
            return result
        lag_one = (values[1:] * values[:-1]).sum() / ((values**2).sum() + 1e-300)
        memory = 2 * abs(lag_one) / max(1 - lag_one**2, 1e-6)
        # Andrews's (1991) rule for the window, doubled, since too short a one costs coverage.
        width = int(np.clip(2.3 * (memory**2 * self.n) ** (1 / 3), 1, self.n // _STRETCHES))
        totals = np.cumsum(np.pad(values, ((width, width - 1), (0, 0))), axis=0)
        return np.asarray((totals[width:] - totals[:-width]) / np.sqrt(width))


def _autocorrelations(columns: Array) -> Array:
    size = 2 ** (2 * len(columns) - 1).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(columns, size, axis=0)) ** 2, size, axis=0)


def dependence_of(n: int, serial: bool, clusters: Array | None) -> Dependence | None:
    """Return the rows' dependence; None if they are independent."""
    return Dependence(n, clusters) if serial or clusters is not None else None
