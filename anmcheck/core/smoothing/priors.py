"""A design's candidate kernels, as covariances of its coefficients."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from anmcheck.inputs.arrays import Array


class Priors:
    """Groups of neighbouring basis functions, each with kernels of shape (kernels, size, size)."""

    def __init__(self, groups: Sequence[Array]) -> None:
        self.groups = groups
        self.count, self.size = 0, 0
        self._places = []
        for group in groups:
            kernels, size = group.shape[:2]
            amplitudes, span = (
                slice(self.count, self.count + kernels),
                slice(self.size, self.size + size),
            )
            self._places.append((amplitudes, span, group.reshape(kernels, size * size)))
            self.count, self.size = amplitudes.stop, span.stop

    def root(self, amplitudes: Array, first: Array) -> Array:
        """Return L, where L L' is the kernels' weighted sum, with `first` added to group one."""
        result = np.zeros((self.size, self.size))
        for of_group, span, flat in self._places:
            block = (amplitudes[of_group] @ flat).reshape(result[span, span].shape)
            result[span, span] = cholesky(block if span.start else block + first)
        return result

    def products(self, root: Array, gram: Array) -> tuple[Array, Array]:
        """Return L' G and the upper half of L' G L, without the zeros between groups."""
        half, inner = np.empty(gram.shape), np.zeros(gram.shape)
        for _, span, _ in reversed(self._places):
            block, later = root[span, span].T, slice(span.start, None)
            np.matmul(block, gram[span], out=half[span])
            np.matmul(block, half[later, span].T, out=inner[span, later])
        return half, inner

    def traces(self, matrix: Array) -> Array:
        """Return the trace of each kernel times a matrix."""
        return np.concatenate([flat @ matrix[span, span].ravel() for _, span, flat in self._places])

    def square_traces(self, root: Array) -> Array:
        """Return `traces` of R' R, without the products between groups."""
        parts = ((flat, root[:, span]) for _, span, flat in self._places)
        return np.concatenate([flat @ (part.T @ part).ravel() for flat, part in parts])


def cholesky(matrix: Array) -> Array:
    """Return the lower Cholesky factor from the upper half of a matrix, even if barely singular."""
    for jitter in (1e-14, 1e-12, 1e-10, 1e-7):
        raised = np.array(matrix.T, order="F")
        raised.ravel("F")[:: len(raised) + 1] += jitter * matrix.diagonal() + 1e-100
        factor, failed = lapack.dpotrf(raised, lower=1, overwrite_a=1)
        if not failed:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("a covariance is not positive definite")
