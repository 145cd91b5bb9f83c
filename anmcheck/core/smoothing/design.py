"""Designs for kernel ridge regression: a fixed basis, and kernels as priors on its coefficients.

The kernels are interpolated from a basis that does not depend on their bandwidths. One pass over
the rows therefore serves every bandwidth, and tuning never looks at the rows again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import NamedTuple

import numpy as np

from anmcheck.core.folds import Folds
from anmcheck.core.kernels.features import FINE_RANK, FeatureMap, feature_map
from anmcheck.core.kernels.functions import gram
from anmcheck.core.runtime import DEVICE_ROWS, fetch, on_host
from anmcheck.core.sharing import shared
from anmcheck.core.smoothing.pieces import (
    Piece,
    banded,
    combination,
    projection,
    quadratic_form,
    weighted_gram,
    with_column,
    with_features,
)
from anmcheck.core.smoothing.priors import Priors
from anmcheck.core.smoothing.splines import PRIOR_KERNEL, Splines
from anmcheck.inputs.arrays import Array

_JOINT_BANDWIDTHS = (0.3, 1.0, 3.0)  # as multiples of the joint basis's own
_COLUMN_BASIS = 24  # for two inputs, or many rows; else two thirds of it
_MOST_CURVES = 10  # with more continuous columns than this, none gets a curve of its own
_FINE_INPUTS = range(3, 6)
_PIECE_ROWS = 2500  # so that a dense piece stays in the processor's cache
_KEPT_BYTES = 2**28
_DENSE_ROWS = 3000  # past this, one column's splines are kept as a sparse matrix


class Design:
    """A basis on the rows, in pieces that each lie in one fold, and the candidate kernels."""

    def __init__(
        self,
        folds: Folds,
        basis: Callable[[Array], Piece],
        priors: Priors,
        constant: Array,
        on_device: bool = False,
        anywhere: Callable[[Array], Array] | None = None,
    ) -> None:
        """`basis` maps row numbers to a matrix; `constant` combines the first group to 1.

        The pieces of a design that is `on_device` stay with the engine, which multiplies them.
        `anywhere` gives the basis at new points inside the rows' range, and can be pickled.
        """
        self.folds, self.basis, self.priors, self.constant = folds, basis, priors, constant
        self._on_device, self.anywhere = on_device, anywhere
        self._rows = [
            (fold, rows)
            for fold, size in enumerate(folds.sizes)
            for rows in np.array_split(
                np.flatnonzero(folds.labels == fold), size // _PIECE_ROWS + 1
            )
        ]
        self._kept: dict[int, Piece] = {}

    def _pieces(self) -> Iterator[tuple[int, Array, Piece]]:
        for position, (fold, rows) in enumerate(self._rows):
            matrix = self._kept.get(position)
            if matrix is None:
                matrix = self.basis(rows)
                if 8 * matrix.size * len(self._kept) < _KEPT_BYTES:
                    self._kept[position] = matrix
            yield fold, rows, matrix

    def _by_fold(self, function: Callable[[Piece, Array], Array], values: Array) -> Array:
        """Add up a function of each piece and its rows' values."""
        totals: list[Array | float] = [0.0] * len(self.folds.sizes)
        with self._engine():
            for fold, rows, matrix in self._pieces():
                totals[fold] = totals[fold] + function(matrix, values[rows])
            return np.stack(fetch(totals))

    def _by_row(
        self, function: Callable[[Piece, Array], Array], of_folds: Sequence[Array]
    ) -> Array:
        """Lay out a function of each piece and its fold's matrix, in the order of the rows."""
        with self._engine():
            parts = fetch([function(matrix, of_folds[fold]) for fold, _, matrix in self._pieces()])
        result = np.empty((self.folds.n, *parts[0].shape[1:]))
        for (_, rows), part in zip(self._rows, parts, strict=True):
            result[rows] = part
        return result

    def _engine(self) -> AbstractContextManager[None]:
        return nullcontext() if self._on_device else on_host()

    def grams(self, weights: Array) -> Array:
        """Return B' W B for each fold."""
        return self._by_fold(weighted_gram, weights)

    @cached_property
    def plain_grams(self) -> Array:
        """B' B for each fold, which every unweighted fit shares."""
        return self.grams(np.ones(self.folds.n))

    def project(self, targets: Array) -> Array:
        """Return B' Y for each fold."""
        return self._by_fold(projection, targets)

    def predict(self, coefficients: Sequence[Array]) -> Array:
        """Return B C, with each fold's own coefficients."""
        return self._by_row(combination, coefficients)

    def leverage(self, gains: Sequence[Array]) -> Array:
        """Return the diagonal of B G B', with each fold's own G."""
        return self._by_row(quadratic_form, gains)

    def with_column(self, column: Array) -> Design:
        """Return the design with one more linear input."""

        def basis(rows: Array) -> Piece:
            return with_column(self.basis(rows), column[rows])

        priors = Priors([*self.priors.groups, np.ones((1, 1, 1))])
        return Design(self.folds, basis, priors, self.constant, self._on_device)


def kernel_design(inputs: Array, folds: Folds, size: int | None = None) -> Design:
    """Build the default design for standardised inputs, with `size` splines for each column."""
    if inputs.shape[1] > 1:
        wide = inputs.shape[1] == 2 or len(inputs) >= 2500
        size = size or _COLUMN_BASIS * (3 if wide else 2) // 3
        return _joint_design(inputs, folds, size, 96 if len(inputs) < 2500 else 128)
    size = size or (64 if len(inputs) < 2500 else 96 if len(inputs) < 50_000 else 256)
    splines = Splines.place(inputs[:, 0], size)
    dense = splines(inputs[:, 0]) if len(inputs) <= _DENSE_ROWS else None

    def basis(rows: Array) -> Piece:
        if dense is not None:
            return dense[rows]
        return banded(*splines.band(inputs[rows, 0]), len(splines.sites))

    return Design(
        folds,
        basis,
        Priors([splines.priors()]),
        np.ones(len(splines.sites)),
        anywhere=splines.between,
    )


def fine_design(inputs: Array, folds: Folds) -> Design:
    """Build a design that leaves little of a smooth mean outside its basis.

    Two inputs need no finer joint kernel, and with many, no rank would resolve one.
    """
    if inputs.shape[1] not in _FINE_INPUTS or len(inputs) < 2 * FINE_RANK:
        return kernel_design(inputs, folds)
    return _joint_design(inputs, folds, _COLUMN_BASIS * 2 // 3, FINE_RANK)


def spread_design(inputs: Array, folds: Folds) -> Design:
    """Build a design for the scale of the noise on several inputs, with half the functions."""
    return _joint_design(inputs, folds, _COLUMN_BASIS // 2, 48)


def linear_design(inputs: Array, folds: Folds) -> Design:
    """Build the design of a straight line or plane."""
    matrix = np.column_stack([np.ones(len(inputs)), inputs])
    identity = np.eye(matrix.shape[1])
    return Design(folds, matrix.__getitem__, Priors([identity[None]]), identity[0])


class _Curve(NamedTuple):
    """One column's splines on any rows, and their kernels."""

    splines: Splines
    basis: Callable[[Array], Array]
    priors: Array


@shared
def _curve(column: Array, size: int) -> _Curve:
    splines = Splines.place(column, size)
    if len(column) <= _DENSE_ROWS:
        return _Curve(splines, splines(column).__getitem__, splines.priors()[1:6])
    return _Curve(splines, lambda rows: splines(column[rows]), splines.priors()[1:6])


class _JointBasis(NamedTuple):
    """A constant, the columns, their products, a curve of some, and a joint kernel's features."""

    products: tuple[Array, Array]
    splines: dict[int, Splines]
    joint: FeatureMap

    def with_curves(self, points: Array, curves: Sequence[Array]) -> Array:
        """Return it at points whose splines are at hand."""
        first, second = self.products
        parts = [np.ones((len(points), 1)), points, points[:, first] * points[:, second], *curves]
        return with_features(np.hstack(parts), self.joint, points)

    def anywhere(self, points: Array) -> Array:
        """Return it at any points."""
        return self.with_curves(points, [s.between(points[:, j]) for j, s in self.splines.items()])


def _joint_design(inputs: Array, folds: Folds, size: int, rank: int) -> Design:
    """A plane, a curve for each continuous column, and a joint kernel for the interactions."""
    count = inputs.shape[1]
    curved = [j for j in range(count) if len(np.unique(inputs[:, j])) > 2]
    curves = {j: _curve(inputs[:, j], size) for j in curved if len(curved) <= _MOST_CURVES}
    first, second = np.triu_indices(count if count <= _MOST_CURVES else 0, 1)
    bandwidth = np.full(count, 1.5 * np.sqrt(inputs.var(axis=0).sum()))
    joint = feature_map(PRIOR_KERNEL, inputs[folds.order], bandwidth, 1e-9, rank)
    materns = [gram(PRIOR_KERNEL, *[joint.landmarks / h] * 2) for h in _JOINT_BANDWIDTHS]

    groups = [np.zeros((0, 1, 1)), np.eye(count)[None], np.eye(len(first))[None]]
    groups += [curve.priors for curve in curves.values()]
    priors = Priors([*groups, joint.projection.T @ np.stack(materns) @ joint.projection])

    whole = _JointBasis((first, second), {j: curve.splines for j, curve in curves.items()}, joint)

    def basis(rows: Array) -> Piece:
        return whole.with_curves(inputs[rows], [curve.basis(rows) for curve in curves.values()])

    return Design(folds, basis, priors, np.ones(1), len(inputs) >= DEVICE_ROWS, whole.anywhere)
