"""A fitted noise model as a scorer sees it, with its kernels and statistics."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from anmcheck.core.kernels.features import RANKS, TOLERANCE, FeatureMap, median_distance
from anmcheck.core.kernels.functions import Discrete
from anmcheck.core.statistics.correction import Correction
from anmcheck.core.statistics.moments import Drift, Moments, covariate_basis
from anmcheck.core.statistics.onestep import Estimate, Nuisances, OneStep
from anmcheck.core.statistics.whitened import Whitened
from anmcheck.fitting.features import InputFeatures
from anmcheck.fitting.noise import NoiseFit, fit_model
from anmcheck.fitting.regression import Regression
from anmcheck.inputs.arrays import Array

if TYPE_CHECKING:
    from anmcheck.core.statistics.exact import GramOneStep

_GROUPS = 1000  # times the usual ridge
_NODES, _REACH = 24, 3.0  # a drift is averaged over so many stretches of the noise's normal scores


@dataclass(frozen=True)
class Score:
    """A scorer's answer: its statistic, the log p-value, and how that was calibrated."""

    statistic: float
    log_pvalue: float
    calibration: str


class Problem:
    """The fitted noise model that a scorer is asked to test.

    Scorers may rely on `x`, `y`, `covariates`, `residuals`, `fold`, `model`, `draws` and `rng`.
    The rest serves the built-in scorers and may change.
    """

    def __init__(self, regression: Regression, features: InputFeatures, model: str) -> None:
        self.regression, self.features, self.model = regression, features, model
        self.data, self.options, self.parts = regression.data, regression.options, regression.parts
        self.folds, self.fold = regression.folds, regression.folds.labels
        self.x, self.y = self.data.x.values, self.data.y.values
        self.covariates = None if self.data.covariates is None else self.data.covariates.values
        self.draws, self.rng = self.options.draws, regression.generator(1)
        self._statistics: dict[tuple[int, range], Whitened] = {}

    @cached_property
    def fits(self) -> list[NoiseFit]:
        """The noise model of each column of y."""
        return [
            fit_model(self.parts.models[self.model], self.model, self.regression, y)
            for y in self.y.T
        ]

    @cached_property
    def residuals(self) -> Array:
        """The out-of-fold residuals, divided by the scale if the model fits one."""
        return np.column_stack([fit.residuals for fit in self.fits])

    @cached_property
    def noise(self) -> Array:
        """The residuals behind the whitened statistic."""
        return np.column_stack([fit.noise for fit in self.fits])

    @property
    def noise_units(self) -> Array:
        """What one unit of the noise is in the user's units."""
        return np.ones(self.y.shape[1]) if self.fits[0].scaled else self.data.y.scale

    @cached_property
    def noise_map(self) -> FeatureMap:
        """The features of the residual kernel."""
        return self._noise_map(self.residuals, TOLERANCE)

    def _noise_map(self, noise: Array, tolerance: float) -> FeatureMap:
        fixed = self.options.residual_bandwidth
        bandwidth = None if fixed is None else fixed / self.noise_units
        if bandwidth is None and self.y.shape[1] > 1:
            spreads = noise.std(axis=0) + 1e-12
            bandwidth = spreads * median_distance(noise[self.folds.order] / spreads)
        return self.features.map_of(self.parts.residual_kernel, noise, bandwidth, tolerance)

    @cached_property
    def estimator(self) -> OneStep | GramOneStep:
        """The paper's estimator; without its correction if the scorer is a plug-in baseline."""
        features, folds = self.features, self.folds
        corrected = getattr(self.parts.scorer, "corrected", True)
        given = Nuisances(
            *(folds, folds.spread(self.residuals), features.x, features.slopes, self.noise_map),
            Correction.of(self.residuals, self.fits[0].scaled) if corrected else None,
        )
        if not self.data.regress_on_x:  # the summands have no factors, so keep them small
            x, noise = (side.leading(1e-9, 32) for side in (features.map, self.noise_map))
            given = replace(
                given, nested=False, x_features=features.stream(x), noise_features=noise
            )
        low_rank = OneStep(given)
        if self.options.path == "gram":
            from anmcheck.core.statistics.exact import GramOneStep

            return GramOneStep(given, features.map, folds.spread(self.x), low_rank.penalty)
        return low_rank

    @cached_property
    def estimate(self) -> Estimate:
        """The paper's statistics and their spread."""
        return self.estimator.estimate()

    @cached_property
    def bootstrap(self) -> Array:
        """The paper's bootstrap draws."""
        return np.asarray(self.estimator.bootstrap(self.draws, self.regression.generator(2)))

    @cached_property
    def whitened(self) -> Whitened:
        """The test's whitened statistic. It leans to the plainest departures, such as in scale.

        Faint directions are where a reversed model fails. Groups are no reversed model, and so
        are compared with hardly any whitening.
        """
        statistic = self._whiten(self.x.shape[1], range(1 + len(self.features.finer)))
        if isinstance(self.features.kernel, Discrete):
            return replace(statistic, ridge=statistic.ridge * _GROUPS)
        return replace(statistic, lean=1.0)

    @cached_property
    def along_fit(self) -> list[Whitened]:
        """The same statistic on the fitted values alone, where x has several columns."""
        if not self.features.fitted:
            return []
        start = 1 + len(self.features.finer)
        return [replace(self._whiten(1, range(start, start + 1)), lean=1.0)]

    @cached_property
    def along_columns(self) -> list[Whitened]:
        """The same statistic on each column of x that holds numbers; none if they are too many."""
        if self.x.shape[1] == 1:
            return [] if self.data.x.labelled.any() else [self.whitened]
        places = range(1, 1 + len(self.features.finer))
        return [replace(self._whiten(1, range(at, at + 1)), lean=1.0) for at in places]

    @cached_property
    def coarse(self) -> Whitened:
        """The whitened statistic by which misfits are ranked; for one column, on the x kernel."""
        columns = self.x.shape[1]
        return self._whiten(columns, range(1 if columns == 1 else 1 + len(self.features.finer)))

    def _whiten(self, columns: int, chosen: range) -> Whitened:
        if (columns, chosen) not in self._statistics:
            statistic = self._moments.whiten(columns, chosen).allowing_for(self.folds)
            self._statistics[columns, chosen] = statistic
        return self._statistics[columns, chosen]

    @cached_property
    def _moments(self) -> Moments:
        fits, folds = self.fits, self.folds
        trust = folds.test_mask * folds.spread(np.min([fit.trust for fit in fits], axis=0))
        return Moments(
            [self.features.leading, *self.features.finer, *self.features.fitted],
            self._noise_map(self.noise, 1e-6).leading(1e-4),
            Correction.of(self.noise, fits[0].scaled, [fit.fences for fit in fits]),
            *(folds.spread(self.noise), trust),
            covariate_basis(self.features.covariates, trust, folds),
            self._drift() if len(fits) == 1 else None,
        )

    def _drift(self) -> Drift | None:
        if self.fits[0].drift is None:
            return None
        shares = ndtr(np.linspace(-_REACH, _REACH, _NODES + 1))
        edges = np.quantile(self.regression.sample(self.noise), shares)
        nodes, roots = (edges[1:] + edges[:-1]) / 2, np.sqrt(np.diff(shares))[:, None]
        speeds = roots * self.fits[0].drift(self.folds.index[0].ravel(), nodes)
        # The correction leaves no trace of a shift or a stretch, but a sum over nodes would.
        line = np.linalg.qr(roots * np.vander(nodes, 2))[0]
        return Drift(edges[:, None], roots * (speeds - line @ (line.T @ speeds)))

    @property
    def rank_notes(self) -> list[str]:
        """Say when the cap on the rank cut a kernel's features short."""
        if self.options.path == "gram":
            return []
        data = self.data
        sides = (
            (data.x.name, self.features.map),
            (f"the residuals of {data.y.name}", self.noise_map),
        )
        return [
            f"the kernel on {name} was cut at rank {RANKS[-1]}, leaving out {side.errors[-1]:.2%} "
            "of its trace; the gram path is exact"
            for name, side in sides
            if side.errors[-1] > 1e-4
        ]
