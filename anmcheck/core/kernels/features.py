"""Low-rank features of a kernel: phi(u) = k(u, Z) P, with landmarks Z from pivoted Cholesky."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from anmcheck.core.folds import Stream
from anmcheck.core.kernels.functions import KernelFunction, Radial, gram, gram_slopes
from anmcheck.core.runtime import compiled, fetch
from anmcheck.core.sharing import shared
from anmcheck.inputs.arrays import Array

RANKS = (16, 24, 32, 48, 64, 96, 128)  # ranks are padded to these, to limit compilation
FINE_RANK = 192  # beyond them, for a design that must follow a mean of several inputs closely
TOLERANCE = 1e-11  # share of the kernel's trace that the features may leave out
_CANDIDATES = 512
_MEDIAN_ROWS = 256


class FeatureMap(NamedTuple):
    """Features whose inner products approximate ``kernel(u / bandwidth, v / bandwidth)``."""

    kernel: KernelFunction
    bandwidth: Array  # one for each column
    landmarks: Array  # Z, already divided by the bandwidth
    projection: Array  # P, upper triangular: the first k features need only the first k landmarks
    errors: Array  # the share of the trace left out after each feature

    def __call__(self, points: Array) -> Array:
        """Evaluate the features at points of shape (..., d)."""
        flat = (points / self.bandwidth).reshape(-1, points.shape[-1])
        values = gram(self.kernel, flat, self.landmarks) @ self.projection
        return values.reshape(*points.shape[:-1], -1)

    def derivatives(self, points: Array) -> Array:
        """Differentiate the features along each column: shape (..., d, rank)."""
        flat = (points / self.bandwidth).reshape(-1, points.shape[-1])
        slopes = gram_slopes(self.kernel, flat, self.landmarks) / self.bandwidth[:, None]
        return (slopes.reshape(flat.size, -1) @ self.projection).reshape(*points.shape, -1)

    def leading(self, tolerance: float, most: int = RANKS[-1]) -> FeatureMap:
        """Keep the first features, as many as the tolerance needs."""
        sizes = [size for size in (*RANKS, FINE_RANK) if size <= min(most, len(self.errors))]
        fine = (size for size in sizes if self.errors[size - 1] <= tolerance)
        rank = next(fine, sizes[-1])
        return self._replace(
            landmarks=self.landmarks[:rank],
            projection=np.ascontiguousarray(self.projection[:rank, :rank]),
            errors=self.errors[:rank],
        )

    def stream(self, blocks: Array, room: int = 0) -> Stream:
        """Evaluate the features block by block."""
        return Stream(len(blocks), lambda position: evaluate(self, blocks[position]), room)


@compiled
def evaluate(features: FeatureMap, points: Array) -> Array:
    """Evaluate a feature map."""
    return features(points)


@shared
def median_distance(points: Array) -> float:
    """Return the median of the positive distances between shuffled rows.

    Past 256 rows it is taken on 256 quantiles (one column) or on the first 256 rows.
    """
    sample = points[:_MEDIAN_ROWS]
    if points.shape[1] == 1 and len(points) > _MEDIAN_ROWS:
        ranks = ((np.arange(_MEDIAN_ROWS) + 0.5) * len(points) / _MEDIAN_ROWS).astype(int)
        sample = np.sort(points, axis=0)[ranks]
    if not np.ptp(sample, axis=0).any():
        sample = np.unique(points, axis=0)[:_MEDIAN_ROWS]
    count = len(sample)
    squares = np.zeros((count // 2, count))
    for column in sample.T:  # each row against those that follow it round a circle
        squares += (
            sliding_window_view(np.tile(column, 2), count)[1 : count // 2 + 1] - column
        ) ** 2
    squares = squares.ravel()[: count * (count - 1) // 2]  # opposite rows meet twice
    positive = squares[squares > 1e-20 * squares.sum() / max(len(squares), 1)]
    if not positive.size:
        return 1.0
    half = positive.size // 2
    positive.partition(half)  # once, where np.median takes three passes
    return math.sqrt((positive[half] + positive[: positive.size - half].max()) / 2)


@shared
def feature_map(
    kernel: KernelFunction,
    points: Array,
    bandwidth: Array,
    tolerance: float = TOLERANCE,
    most: int = RANKS[-1],
) -> FeatureMap:
    """Choose landmarks among shuffled rows, until the tolerance or the largest rank is met."""
    candidates, mass = _candidates(points / bandwidth)
    pivots, projection, errors = _factorise(kernel, candidates, mass, tolerance, most)
    full = FeatureMap(kernel, bandwidth, candidates[pivots], projection, errors)
    return full.leading(tolerance, most)


def _candidates(points: Array) -> tuple[Array, Array]:
    """Pick rows that may become landmarks, with the share of the data each stands for."""
    chosen, counts = points[:_CANDIDATES], np.ones(min(len(points), _CANDIDATES))
    if len(points) > _CANDIDATES and points.shape[1] == 1:
        # One row from each occupied grid cell, so that the tails are covered too.
        ordered = np.sort(points[:, 0])
        for cells_per_bandwidth in (64, 16, 8):
            cells = np.floor(ordered * cells_per_bandwidth)
            starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
            if len(starts) <= _CANDIDATES:
                break
        sizes = np.append(starts[1:], len(ordered)) - starts
        fullest = np.argsort(-sizes, kind="stable")[:_CANDIDATES]
        chosen, counts = ordered[starts + sizes // 2][fullest, None], sizes[fullest].astype(float)
    # The slight slope breaks ties between pivots, which rounding would otherwise decide.
    return chosen, counts / counts.sum() * (1 - 2e-7 * np.arange(len(counts)))


def _factorise(
    kernel: KernelFunction, points: Array, mass: Array, tolerance: float, most: int
) -> tuple[Array, Array, Array]:
    """Run pivoted Cholesky, on mass times error so that outliers cannot starve the bulk."""
    whole = None if isinstance(kernel, Radial) else _whole_gram(kernel, points)
    diagonal = np.ones(len(points)) if whole is None else np.diag(whole)
    factor, pivots, errors = np.zeros((most, len(points))), np.zeros(most, int), np.zeros(most)
    left, trace, floor = diagonal.copy(), mass @ diagonal, 1e-13 * diagonal
    across = np.ascontiguousarray(points.T)
    rank, error = 0, 1.0 if trace > 0 else 0.0
    while rank < most and error > tolerance:
        pivots[rank] = pivot = (mass * left).argmax()
        if whole is None:
            gaps = across - across[:, pivot, None]
            gaps *= gaps
            column = kernel.profile(np.add.reduce(gaps))  # type: ignore[attr-defined]
        else:
            column = whole[pivot]
        factor[rank] = column = (column - factor[:rank, pivot] @ factor[:rank]) / left[pivot] ** 0.5
        left -= column * column
        left[pivot] = 0
        left *= left > floor
        errors[rank] = error = mass @ left / trace
        rank += 1
    projection = np.zeros((most, most))
    if rank:
        projection[:rank, :rank] = lapack.dtrtri(np.triu(factor[:rank, pivots[:rank]]))[0]
    return pivots, projection, errors


def _whole_gram(kernel: KernelFunction, points: Array) -> Array:
    padded = np.pad(points, ((0, _CANDIDATES - len(points)), (0, 0)), mode="edge")
    return np.asarray(fetch(_compiled_gram(kernel, padded, padded))[: len(points), : len(points)])


_compiled_gram = compiled(gram)
