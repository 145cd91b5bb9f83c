"""The factorisations behind a ridge regression, which serve every target."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from anmcheck.core.smoothing.design import Design
from anmcheck.core.smoothing.priors import cholesky
from anmcheck.inputs.arrays import Array

_LARGEST_SIGNAL = 1e12  # rows times signal-to-noise ratio; float64 cannot solve for more


@dataclass(frozen=True)
class Weighted:
    """A design B with a weight for each row."""

    design: Design
    weights: Array
    grams: Array  # B' W B for each fold
    row_worth: float = 1.0  # in independent rows

    @cached_property
    def gram(self) -> Array:
        """B' W B on all the training rows."""
        return _combined(self.design.folds.tunes, self.grams)

    @cached_property
    def count(self) -> float:
        """The number of independent rows that the training rows are worth."""
        return float(self.design.folds.sizes @ self.design.folds.tunes) * self.row_worth

    @cached_property
    def traces(self) -> Array:
        """The weighted trace of each kernel on the training rows."""
        return self.design.priors.traces(self.gram)

    @cached_property
    def largest_amplitudes(self) -> Array:
        """The most weight that each kernel can be given."""
        return np.asarray(_LARGEST_SIGNAL / np.maximum(self.traces, self.count))

    def project(self, targets: Array) -> Array:
        """Return B' W Y for each fold."""
        return self.design.project(targets * self.weights[:, None])


class Solver:
    """Solves for the coefficients under one kernel, on all the training rows or out of fold."""

    def __init__(self, rows: Weighted, amplitudes: Array) -> None:
        """`amplitudes` weight the design's kernels, relative to the noise variance."""
        self.rows, self.amplitudes, self._priors = rows, amplitudes, rows.design.priors
        intercept = np.outer(rows.design.constant, rows.design.constant)
        self._root = self._priors.root(amplitudes, (100 + amplitudes.sum()) * intercept)
        half, self._factor = self._factors(rows.gram)
        known = blas.dtrsm(1.0, self._factor, half.T, lower=1, side=1, trans_a=1, overwrite_b=1)
        # What `solve` would see of each kernel on average, were the amplitudes right.
        self.expected: Array = rows.traces - self._priors.square_traces(known.T)

    def solve(self, projected: Array) -> tuple[Array, Array]:
        """Take B' W y to the coefficients, and to the residuals' square under each kernel."""
        white = lapack.dpotrs(self._factor, projected @ self._root, lower=1)[0]
        seen = self._priors.square_traces(blas.dtrsv(self._root.T, white)[None])
        return self._root @ white, seen

    def fitted(self, projected: Array) -> list[Array]:
        """Take each fold's B' W Y to the coefficients that predict each fold."""
        training = _combined(self.rows.design.folds.trains, projected)
        return list(map(np.matmul, self._gains, training))

    @cached_property
    def posterior(self) -> Array:
        """R, where R R' times the noise variance is the coefficients' covariance."""
        return self._gain_root(self._factor)

    @cached_property
    def inflation(self) -> Array:
        """How much the regression's own error widens each residual."""
        leverage = np.maximum(self.rows.design.leverage(self._gains), 0)
        return np.asarray(np.sqrt(1 + leverage * self.rows.weights))

    @cached_property
    def _gains(self) -> list[Array]:
        """For each fold, the matrix that takes its training rows' B' W y to coefficients."""
        training = _combined(self.rows.design.folds.trains, self.rows.grams)
        roots = (self._gain_root(self._factors(gram)[1]) for gram in training)
        return [root @ root.T for root in roots]

    def _gain_root(self, factor: Array) -> Array:
        return np.asarray(blas.dtrsm(1.0, factor, self._root, lower=1, side=1, trans_a=1))

    def _factors(self, gram: Array) -> tuple[Array, Array]:
        """For the prior L L', return L' G and the Cholesky factor of I + L' G L."""
        half, inner = self._priors.products(self._root, gram)
        np.einsum("ii->i", inner)[...] += 1
        return half, cholesky(inner)


def _combined(weights: Array, folds: Array) -> Array:
    """Add up matrices, one a fold, with each row of weights."""
    return np.reshape(weights @ folds.reshape(len(folds), -1), weights.shape[:-1] + folds.shape[1:])
