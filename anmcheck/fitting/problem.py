"""A fitted noise model as a scorer sees it, with its kernels and statistics."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from anmcheck.core import exact
from anmcheck.core.correction import Correction
from anmcheck.core.features import TOLERANCE, FeatureMap, feature_map, median_distance
from anmcheck.core.folds import Stream
from anmcheck.core.kernels import Discrete, Gaussian
from anmcheck.core.onestep import Estimate, Nuisances, OneStep
from anmcheck.core.whitened import Whitened, covariate_basis, whiten
from anmcheck.errors import AnmcheckError, PluginError
from anmcheck.fitting.fitted import Fitted
from anmcheck.inputs.options import name_of
from anmcheck.inputs.variables import Array


@dataclass(frozen=True)
class Score:
    """A scorer's answer: its statistic, the log p-value, and how that was calibrated."""

    statistic: float
    log_pvalue: float
    calibration: str


class Problem(Fitted):
    """The fitted noise model that a scorer is asked to test.

    Scorers may rely on `x`, `y`, `covariates`, `residuals`, `fold`, `model`, `draws` and `rng`.
    The rest serves the built-in scorers and may change.
    """

    @cached_property
    def correction(self) -> Correction:
        """The debiasing term of the model."""
        return Correction.of(self.noise[self.folds.real], self._additive is not None)

    @cached_property
    def x_map(self) -> FeatureMap:
        """The features of the x kernel."""
        if self._additive is not None:
            return self._additive.x_map
        x, fixed = self.data.x, self.options.bandwidth
        kernel = self.parts.kernel or (Discrete() if x.categorical else Gaussian())
        return self.map_of(kernel, self.folds.spread(x.values), fixed and fixed / x.scale)

    @cached_property
    def x_features(self) -> Stream:
        """The features of x, in blocks."""
        if self._additive is not None:
            return self._additive.x_features
        return self.x_map.stream(self.folds.spread(self.x))

    @property
    def noise_units(self) -> Array:
        """What one unit of the noise is in the user's units."""
        return self.data.y.scale if self._additive is None else np.ones(self.y.shape[1])

    @cached_property
    def noise_map(self) -> FeatureMap:
        """The features of the residual kernel."""
        return self._noise_map(self.noise, TOLERANCE)

    def _noise_map(self, noise: Array, tolerance: float) -> FeatureMap:
        fixed = self.options.residual_bandwidth
        bandwidth = None if fixed is None else fixed / self.noise_units
        if bandwidth is None and self.y.shape[1] > 1:
            spreads = noise[self.folds.real].std(axis=0) + 1e-12
            bandwidth = spreads * median_distance(noise[self.folds.real] / spreads)
        return self.map_of(self.parts.residual_kernel, noise, bandwidth, tolerance)

    def map_of(
        self, kernel: Any, blocks: Array, bandwidth: Any = None, tolerance: float = TOLERANCE
    ) -> FeatureMap:
        """Build a kernel's features for blocks of points, by default at the median distance."""
        points = blocks[self.folds.real]
        if bandwidth is None:
            bandwidth = np.full(points.shape[1], median_distance(points))
        result = feature_map(kernel, points, bandwidth, tolerance)
        if not (np.isfinite(result.projection).all() and result.projection.any()):
            error = AnmcheckError if isinstance(kernel, Gaussian) else PluginError
            raise error(
                f"the kernel {name_of(kernel)!r} is not finite and positive definite on these "
                "data; check it, and any fixed bandwidth"
            )
        return result

    def smooth_features(self, values: Array, most: int, width: float = 1.0) -> Stream:
        """Return the leading Gaussian features of some columns, at `width` median distances."""
        blocks = self.folds.spread(values)
        bandwidth = np.full(values.shape[1], width * median_distance(blocks[self.folds.real]))
        return self.map_of(Gaussian(), blocks, bandwidth, 1e-8).leading(0, most).stream(blocks)

    @cached_property
    def estimator(self) -> OneStep | exact.GramOneStep:
        """The paper's estimator; without its correction if the scorer is a plug-in baseline."""
        x_map, x = self.x_map, self.folds.spread(self.x)
        if self.covariates is not None or x_map.kernel != Gaussian() or self.options.bandwidth:
            w_features = self.smooth_features(self.inputs, 32)
        elif len(x_map.errors) > 32:
            w_features = x_map.leading(0, 32).stream(x)
        else:
            w_features = self.x_features
        given = Nuisances(
            *(self.folds, self.noise, self.x_features, w_features, self.noise_map),
            self.correction if getattr(self.parts.scorer, "corrected", True) else None,
        )
        if not self.data.regress_on_x:  # the summands have no factors, so keep them small
            small_x, small_noise = x_map.leading(1e-9, 32), self.noise_map.leading(1e-9, 32)
            given = replace(
                given, nested=False, x_features=small_x.stream(x), noise_features=small_noise
            )
        low_rank = OneStep(given)
        if self.options.path == "gram":
            return exact.GramOneStep(given, x_map, x, low_rank.penalty)
        return low_rank

    @cached_property
    def estimate(self) -> Estimate:
        """The paper's statistics and their spread."""
        return self.estimator.estimate()

    @cached_property
    def bootstrap(self) -> Array:
        """The paper's bootstrap draws."""
        return self.estimator.bootstrap(self.draws, self.generator(2))

    @cached_property
    def whitened(self) -> Whitened:
        """The test's whitened statistic."""
        return self._whiten([self.x_features, *self._finer_features])

    @cached_property
    def coarse(self) -> Whitened:
        """The whitened statistic on the x kernel alone, by which misfits are ranked."""
        return self._whiten([self.x_features]) if self.x.shape[1] == 1 else self.whitened

    def _whiten(self, features: list[Stream]) -> Whitened:
        fits, noise = self.robust_fits, self.standardised
        trust = self.folds.test_mask * np.min([fit.trust for fit in fits], axis=0)
        nearby = None if self.covariates is None else self.smooth_features(self.covariates, 16)
        fences = [fit.fences for fit in fits]
        correction = Correction.of(noise[self.folds.real], self._additive is not None, fences)
        basis = covariate_basis(nearby, trust, self.folds)
        return whiten(
            features, self.x.shape[1], self._standardised_map, correction, noise, trust, basis
        )

    @cached_property
    def _standardised_map(self) -> FeatureMap:
        return self._noise_map(self.standardised, 1e-6).leading(1e-4)

    @cached_property
    def _finer_features(self) -> list[Stream]:
        """A kernel of half the bandwidth on each column of x.

        A joint kernel sees one column of many only faintly, and at the median bandwidth it
        blurs the narrow regions in which a reversed model fails.
        """
        if self._additive is not None:
            return self._additive._finer_features
        x, whole = self.data.x, self.x_map
        if x.values.shape[1] > 16 or isinstance(whole.kernel, Discrete):
            return []
        if x.values.shape[1] > 1:
            return [self.smooth_features(c[:, None], 16, 0.5) for c in x.values.T[~x.labelled]]
        blocks = self.folds.spread(x.values)
        finer = self.map_of(whole.kernel, blocks, whole.bandwidth / 2, 1e-4)
        return [finer.leading(1e-4, 32).stream(blocks)]
