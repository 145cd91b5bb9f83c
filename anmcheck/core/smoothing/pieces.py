"""Products with a piece of a design: a dense matrix on either engine, or a banded one."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from anmcheck.core.kernels.features import FeatureMap
from anmcheck.core.runtime import compiled
from anmcheck.inputs.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Piece: TypeAlias = "Array | csr_array"


def banded(columns: Array, values: Array, size: int) -> csr_array:
    """Return a sparse matrix that has these columns and values in each row."""
    from scipy.sparse import csr_array

    starts = np.arange(len(values) + 1) * values.shape[1]
    return csr_array((values.ravel(), columns.ravel(), starts), (len(values), size))


def _is_banded(matrix: Piece) -> bool:
    return hasattr(matrix, "indices")


def _bands(matrix: csr_array) -> tuple[Array, Array]:
    return matrix.indices.reshape(matrix.shape[0], -1), matrix.data.reshape(matrix.shape[0], -1)


@compiled
def weighted_gram(matrix: Piece, weights: Array) -> Array:
    """Return B' W B."""
    scaled = matrix * weights[:, None] ** 0.5
    gram = scaled.T @ scaled
    return gram.toarray() if hasattr(gram, "toarray") else gram


@compiled
def projection(matrix: Piece, targets: Array) -> Array:
    """Return B' Y."""
    return matrix.T @ targets


@compiled
def combination(matrix: Piece, coefficients: Array) -> Array:
    """Return B C."""
    return matrix @ coefficients


@compiled
def quadratic_form(matrix: Piece, gain: Array) -> Array:
    """Return the diagonal of B G B'."""
    if _is_banded(matrix):
        at, values = _bands(matrix)
        return np.einsum("iab,ia,ib->i", gain[at[:, :, None], at[:, None, :]], values, values)
    return matrix.__array_namespace__().vecdot(matrix @ gain, matrix)


def with_column(matrix: Piece, column: Array) -> Piece:
    """Return the piece with one more column."""
    if not _is_banded(matrix):
        return matrix.__array_namespace__().concat([matrix, column[:, None]], axis=1)
    (at, values), size = _bands(matrix), matrix.shape[1]
    at = np.column_stack([at, np.full(len(column), size)])
    return banded(at, np.column_stack([values, column]), size + 1)


@compiled
def with_features(matrix: Array, features: FeatureMap, points: Array) -> Array:
    """Return a dense piece with a kernel's features of its rows."""
    return matrix.__array_namespace__().concat([matrix, features(points)], axis=1)
