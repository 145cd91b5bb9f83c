"""What the hooks share: the test as a search needs it, and a name under which it is registered."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from anmcheck.api.independence import IndependenceTests
from anmcheck.errors import ConstantError
from anmcheck.results.tests import IndependenceTest
from anmcheck.results.wording import with_arguments

Named = tuple[str, Any]

_NUMBERS = itertools.count(1)


class SearchTest:
    """Answers a search's many questions. A search reads no notes, so they become warnings."""

    def __init__(self, clusters: Any = None, **options: Any) -> None:
        self._tests, self._clusters = IndependenceTests(options, clusters is not None), clusters
        self._said: set[str] = set()

    def __call__(self, x: Named, y: Named, given: Sequence[Named]) -> IndependenceTest:
        """Test two named columns. One that is constant is independent of any other."""
        try:
            result = self._tests.run(x, y, given, self._clusters)
        except ConstantError as error:
            result = IndependenceTest(0.0, 1.0, len(x[1]), (str(error),))
        for note in result.notes:
            if note not in self._said and not note.startswith("dropped"):
                self._said.add(note)
                warnings.warn(f"anmcheck: {with_arguments(note)}", stacklevel=2)
        return result

    def of_matrix(self, data: Any, x: int, y: int, given: Iterable[int]) -> IndependenceTest:
        """Test a matrix's columns."""
        first, second, *others = ((f"column {at}", data[:, at]) for at in (x, y, *given))
        return self(first, second, others)


class Registered(str):
    """The name that a toolkit knows a test by. Sent to another process, it registers there too."""

    _register: Callable[[str, dict[str, Any]], None]
    _options: dict[str, Any]

    def __new__(
        cls, register: Callable[[str, dict[str, Any]], None], options: dict[str, Any]
    ) -> Registered:
        """Register the test with these options, under a name of their own."""
        name = super().__new__(cls, f"anmcheck-{next(_NUMBERS)}" if options else "anmcheck")
        SearchTest(**options)  # a bad option is refused here, and not deep in a search
        name._register, name._options = register, options
        register(str(name), options)
        return name

    def __reduce__(self) -> tuple[Any, ...]:
        return Registered, (self._register, self._options)

    def __deepcopy__(self, memo: object) -> Registered:
        return self
