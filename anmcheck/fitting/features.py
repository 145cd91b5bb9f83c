"""Kernel features of one direction's inputs, which its noise models share."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from anmcheck.core.folds import Stream
from anmcheck.core.kernels.features import (
    RANKS,
    TOLERANCE,
    FeatureMap,
    feature_map,
    median_distance,
)
from anmcheck.core.kernels.functions import Discrete, Gaussian, KernelFunction
from anmcheck.errors import AnmcheckError, PluginError
from anmcheck.fitting.regression import Regression
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.options import name_of

_ROOM = 2**28  # bytes
_LEADING = 64  # features; the statistic keeps at most 48 directions of these and the finer ones


class InputFeatures:
    """The features of x and of the covariates, in blocks. Each is computed on first use."""

    def __init__(self, regression: Regression) -> None:
        self._regression, self._data = regression, regression.data

    @cached_property
    def kernel(self) -> KernelFunction:
        """The kernel on x."""
        usual = Discrete() if self._data.x.categorical else Gaussian()
        return self._regression.parts.kernel or usual

    @cached_property
    def map(self) -> FeatureMap:
        """The features of the x kernel."""
        return self._x_map(RANKS[-1])

    @cached_property
    def x(self) -> Stream:
        """The features of x. Every pass over the rows reads them, so they get room to be kept."""
        return self.stream(self.map, _ROOM // self._regression.options.repeats)

    @cached_property
    def leading(self) -> Stream:
        """As many of them as the whitened statistic needs, which keeps only a few directions."""
        if self._data.x.values.shape[1] == 1 or isinstance(self.kernel, Discrete):
            return self.x
        return self.stream(self._x_map(_LEADING))

    @cached_property
    def finer(self) -> list[Stream]:
        """A kernel of half the bandwidth on each column of x.

        A joint kernel sees one column of many only faintly, and at the median bandwidth it
        blurs the narrow regions in which a reversed model fails.
        """
        x = self._data.x
        if x.values.shape[1] > 16 or isinstance(self.kernel, Discrete):
            return []
        if x.values.shape[1] > 1:
            return [self._smooth(c[:, None], 16, 0.5) for c in x.values.T[~x.labelled]]
        finer = self.map_of(self.kernel, x.values, self.map.bandwidth / 2, 1e-4, 32)
        return [self.stream(finer)]

    @cached_property
    def fitted(self) -> list[Stream]:
        """For several columns of x, a kernel on the one function of them that matters most.

        Noise that grows with the mean, or a reversed model, fails along the fitted values.
        With covariates, those are no function of x.
        """
        data = self._data
        if data.x.values.shape[1] == 1 or data.x.categorical or data.covariates is not None:
            return []
        means = [self._regression.mean(y).prediction for y in data.y.values.T]
        return [self._smooth(np.column_stack(means), 16, 0.5)]

    @cached_property
    def covariates(self) -> Stream | None:
        """The leading features of the covariates."""
        given = self._data.covariates
        return None if given is None else self._smooth(given.values, 16)

    @cached_property
    def slopes(self) -> Stream:
        """The basis of the paper's ridge fit for the slopes."""
        chosen_by_user = self.kernel != Gaussian() or self._regression.options.bandwidth
        if chosen_by_user or self._data.covariates is not None:
            return self._smooth(self._regression.inputs, 32)
        return self.stream(self.map.leading(0, 32)) if len(self.map.errors) > 32 else self.x

    def stream(self, features: FeatureMap, room: int = 0) -> Stream:
        """Evaluate features of x."""
        return features.stream(self._regression.folds.spread(self._data.x.values), room)

    def map_of(
        self,
        kernel: KernelFunction,
        values: Array,
        bandwidth: Array | None = None,
        tolerance: float = TOLERANCE,
        most: int = RANKS[-1],
    ) -> FeatureMap:
        """Build a kernel's features for some columns, by default at the median distance."""
        points = values[self._regression.folds.order]
        if bandwidth is None:
            bandwidth = np.full(points.shape[1], median_distance(points))
        result = feature_map(kernel, points, bandwidth, tolerance, most)
        if not (np.isfinite(result.projection).all() and result.projection.any()):
            error = AnmcheckError if isinstance(kernel, Gaussian) else PluginError
            raise error(
                f"the kernel {name_of(kernel)!r} is not finite and positive definite on these "
                "data; check it, and any fixed bandwidth"
            )
        return result

    def _x_map(self, most: int) -> FeatureMap:
        x, fixed = self._data.x, self._regression.options.bandwidth
        return self.map_of(
            self.kernel, x.values, None if fixed is None else fixed / x.scale, TOLERANCE, most
        )

    def _smooth(self, values: Array, most: int, width: float = 1.0) -> Stream:
        """Return the leading Gaussian features of some columns, at `width` median distances."""
        folds = self._regression.folds
        bandwidth = np.full(values.shape[1], width * median_distance(values[folds.order]))
        features = self.map_of(Gaussian(), values, bandwidth, 1e-8, most)
        return features.stream(folds.spread(values))
