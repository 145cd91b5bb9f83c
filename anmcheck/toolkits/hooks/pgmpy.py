"""The independence test for pgmpy's searches."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable
from typing import Any, ClassVar

import pandas as pd
from pgmpy.ci_tests import get_ci_test, pearsonr
from pgmpy.ci_tests._base import _BaseCITest, _CITestResult

from anmcheck.errors import AnmcheckError
from anmcheck.toolkits.hooks.searching import Registered, SearchTest


def hook(data: Any = None, **options: Any) -> Any:
    """Return the test's name or, with the data, the test itself."""
    return Registered(_register, options) if data is None else Test(data, options=options)


class Test(_BaseCITest):  # type: ignore[misc]
    """Its statistic is on the scale of a correlation, which ``ExpertInLoop`` expects."""

    defaults: ClassVar[dict[str, Any]] = {}

    def __init__(
        self, data: Any, use_cache: bool = True, options: dict[str, Any] | None = None
    ) -> None:
        self.data, self.options = data, options
        self._test = SearchTest(**self.defaults | (options or {}))
        super().__init__(use_cache)

    def __call__(
        self, X: Any, Y: Any, Z: Iterable[Any] = (), significance_level: float = 0.05, **_: Any
    ) -> bool:
        """Whether the two are independent. Threads share this, so it reads no state back."""
        result = self._compute_result(X, Y, Z)
        self.statistic_, self.effect_size_ = result.statistic, result.effect_size
        self.p_value_ = result.p_value
        return bool(result.p_value >= significance_level)

    def _compute_result(self, X: Any, Y: Any, Z: Iterable[Any]) -> Any:
        first, second, *given = ((str(name), self.data[name]) for name in (X, Y, *Z))
        result = self._test(first, second, given)
        size = math.tanh(result.statistic / math.sqrt(result.n))
        return _CITestResult(size, result.pvalue, size)

    def __reduce__(self) -> tuple[Any, ...]:
        """A fitted search holds its test, whose registered class has no name to import."""
        return Test, (self.data, self.use_cache, self.defaults | (self.options or {}))


def _register(name: str, options: dict[str, Any]) -> None:
    """pgmpy hands the data only to a test that it finds by name, among its own modules."""
    from skbase.lookup import _lookup

    setattr(pearsonr, name, type("Test", (Test,), {"defaults": options, "_tags": {"name": name}}))
    try:
        _lookup._walk_and_retrieve_all_objs.cache_clear()
        get_ci_test(name, pd.DataFrame())
    except (AttributeError, ValueError):
        raise AnmcheckError(
            "this version of pgmpy cannot find the test by name; use ci_test('pgmpy', data=data)"
        ) from None
    with contextlib.suppress(ImportError):  # the older searches, in pgmpy.estimators
        from pgmpy.estimators.CITests import ci_registry

        ci_registry.register(name, [])(_OlderTest(options))


class _OlderTest:
    """The older searches hand over the data with each question."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._test = SearchTest(**options)

    def __call__(
        self, X: Any, Y: Any, Z: Iterable[Any], data: Any, significance_level: float, **_: Any
    ) -> bool:
        first, second, *given = ((str(name), data[name]) for name in (X, Y, *Z))
        return self._test(first, second, given).pvalue >= significance_level
