"""The independence test for gCastle's PC."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from anmcheck.toolkits.hooks.searching import SearchTest


def hook(**options: Any) -> Test:
    """Return the test."""
    return Test(SearchTest(**options))


class Test:
    """Takes the whole table, and the places of the columns."""

    def __init__(self, test: SearchTest) -> None:
        self._test = test

    def __call__(self, data: Any, x: int, y: int, z: Iterable[int]) -> tuple[float, None, float]:
        """Return the statistic, no degrees of freedom, and the p-value."""
        result = self._test.of_matrix(np.asarray(data), x, y, z)
        return result.statistic, None, result.pvalue
