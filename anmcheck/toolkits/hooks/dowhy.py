"""The independence test for DoWhy's ``falsify_graph`` and ``refute_causal_structure``."""

from __future__ import annotations

from typing import Any

import numpy as np

from anmcheck.toolkits.hooks.searching import SearchTest


def hook(**options: Any) -> Test:
    """Return the test."""
    return Test(SearchTest(**options))


class Test:
    """Serves as both the plain and the conditional test."""

    def __init__(self, test: SearchTest) -> None:
        self._test = test

    def __call__(self, x: Any, y: Any, given: Any = None) -> float:
        """Return the p-value."""
        columns = () if given is None else np.asarray(given).reshape(len(x), -1).T
        return self._test(("x", x), ("y", y), [("a given column", z) for z in columns]).pvalue
