"""The results of one test."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from anmcheck.core.statistics.laws import normal_quantile, quantile
from anmcheck.errors import unknown
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.options import between
from anmcheck.results.views import Displayed

INTERVAL_METHODS = ("union", "delta", "triangle")


def pvalue_of(log_pvalue: float) -> float:
    """Exponentiate, stopping at the smallest float so that no p-value is zero."""
    return max(math.exp(log_pvalue), sys.float_info.min)


@dataclass(frozen=True)
class Interval:
    """A confidence set for root-HSIC. `low` and `high` enclose it; `pieces` is the set itself."""

    low: float
    high: float
    level: float
    method: str
    includes_zero: bool
    pieces: tuple[tuple[float, float], ...]
    diagnostic: float  # the delta method's ignored term relative to the one it keeps
    warning: str | None

    def __contains__(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.pieces)


class Spread(NamedTuple):
    """The sampling spread of the HSIC estimate."""

    rows: int
    sigma: float
    spectrum: Array
    remainder: float
    bootstrap: Array | None


class Picture(NamedTuple):
    """A random sample of the rows, for plots: the first columns, in the user's units."""

    x: Array
    y: Array
    fitted: Array
    noise: Array
    scaled: bool  # whether the noise is divided by a fitted scale


@dataclass(frozen=True)
class GoodnessOfFit(Displayed):
    """The test of one noise model: is the noise of y independent of x?"""

    x: str
    y: str
    n: int
    model: str
    scorer: str
    calibration: str
    statistic: float
    pvalue: float
    log_pvalue: float
    alpha: float
    rejected: bool
    hsic: float  # the V-statistic
    hsic_u: float  # the U-statistic, which may be negative
    bandwidth: float | tuple[float, ...] | None  # None for the discrete kernel
    residual_bandwidth: float | tuple[float, ...] | None
    notes: tuple[str, ...]
    _spread: Spread = field(repr=False, compare=False)
    _picture: Picture = field(repr=False, compare=False)

    def confidence_interval(self, level: float = 0.95, method: str = "union") -> Interval:
        """Return a confidence set for the square root of HSIC.

        ``triangle`` is always valid, and wide. ``delta`` is narrow, and valid away from zero.
        ``union`` is ``delta``, with the point zero added when ``triangle`` holds zero.
        """
        level = between("level", level, 1)
        if method not in INTERVAL_METHODS:
            raise unknown("interval method", method, INTERVAL_METHODS)
        rows, sigma, spectrum, remainder, bootstrap = self._spread
        if bootstrap is None:
            zeta = quantile(level, spectrum) + remainder
        else:
            zeta = float(np.quantile(bootstrap, level))
        centre, radius = math.sqrt(self.hsic), math.sqrt(zeta / rows)
        margin = 2 * normal_quantile((1 + level) / 2) * sigma / math.sqrt(rows)
        diagnostic = radius**2 / max(margin, 1e-300)
        warning = None
        if method == "triangle":
            low, high = max(centre - radius, 0.0), centre + radius
        else:
            # On the root scale the estimate is far less skewed. The square root's slope is
            # taken between the two statistics, so it stays finite at zero.
            root = math.sqrt(max(self.hsic_u, 0.0))
            half = margin / max(root + centre, 1e-300)
            low, high = max(root - half, 0.0), root + half
            if centre <= radius or diagnostic > 1:
                warning = (
                    "the signal is too close to zero for the delta method to be trusted; "
                    "use the triangle interval"
                )
        pieces: tuple[tuple[float, float], ...] = ((low, high),)
        if method == "union" and centre <= radius and low > 0:
            low, pieces = 0.0, ((0.0, 0.0), *pieces)
        return Interval(low, high, level, method, low == 0, pieces, diagnostic, warning)
