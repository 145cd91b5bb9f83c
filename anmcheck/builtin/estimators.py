"""Self-tuning estimators assembled from scikit-learn's parts."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.linear_model import RidgeCV
from sklearn.preprocessing import SplineTransformer

from anmcheck.inputs.arrays import Array


class PenalisedSpline(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Splines with a penalty on the differences between neighbouring coefficients."""

    def __init__(self, n_knots: int = 40, degree: int = 3) -> None:
        self.n_knots, self.degree = n_knots, degree

    def fit(self, x: Array, y: Array) -> PenalisedSpline:
        """Choose the penalty by leave-one-out, and fit."""
        self.splines_ = SplineTransformer(self.n_knots, self.degree, extrapolation="linear").fit(x)
        self.ridge_ = RidgeCV(alphas=np.logspace(-4, 4, 17)).fit(self._features(x), y)
        return self

    def predict(self, x: Array) -> Any:
        """Predict new rows."""
        return self.ridge_.predict(self._features(x))

    def _features(self, x: Array) -> Array:
        # A ridge on cumulative sums of the splines penalises their coefficients' differences.
        basis = self.splines_.transform(x).reshape(len(x), x.shape[1], -1)
        return np.asarray(basis.cumsum(axis=2).reshape(len(x), -1))


class GaussianProcess(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """An exact Gaussian process, tuned on `tuning_rows` rows and fitted on up to `most_rows`."""

    def __init__(
        self,
        nu: float = 1.5,
        tuning_rows: int = 200,
        most_rows: int = 3000,
        random_state: int | None = None,
    ) -> None:
        self.nu, self.tuning_rows, self.most_rows = nu, tuning_rows, most_rows
        self.random_state = random_state

    def fit(self, x: Array, y: Array) -> GaussianProcess:
        """Tune the kernel by marginal likelihood, and fit."""
        order = np.random.default_rng(self.random_state).permutation(len(x))
        few, many = order[: self.tuning_rows], order[: self.most_rows]
        kernel = ConstantKernel() * Matern(1.0, (0.02, 100), self.nu) + WhiteKernel(0.1, (1e-8, 10))
        tuned = GaussianProcessRegressor(kernel).fit(x[few], y[few]).kernel_
        self.process_ = GaussianProcessRegressor(tuned, optimizer=None).fit(x[many], y[many])
        return self

    def predict(self, x: Array) -> Array:
        """Predict new rows, a few thousand at a time."""
        parts = np.array_split(x, len(x) // 4000 + 1)
        return np.concatenate([self.process_.predict(part) for part in parts])
