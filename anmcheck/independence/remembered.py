"""Keeps the fits that many tests on one table have in common, within bounded memory."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable, Sequence

import numpy as np

from anmcheck.core.sharing import content_key
from anmcheck.fitting.parts import Parts
from anmcheck.independence.conditional import Given, Side
from anmcheck.inputs.arrays import TIE_DIGITS
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import Variable

MOST_BYTES = 2**28
_OWN_COLUMNS, _GIVEN_COLUMNS = 16, 32  # that a side holds, and more for each given column


class Sides:
    """Fits variables on others. The fits that were used longest ago are forgotten first."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, tuple[Side, int]] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        """Another process starts with none."""
        return Sides, ()

    def of(
        self,
        variables: Sequence[Variable],
        given: Sequence[Variable],
        options: Options,
        parts: Parts,
    ) -> list[Side]:
        """Return the side of each variable. The options must be the same in every call."""
        dependence, fitted, sides = variables[0].dependence, None, []
        # In an order set by their values, so that no other order matters.
        given = sorted(given, key=lambda each: each.values[:50, 0].round(TIE_DIGITS).tolist())
        shared = [type(dependence).__name__, *map(content_key, vars(dependence).values())]
        shared += [content_key(np.ascontiguousarray(each.values)) for each in given]
        for variable in variables:
            key = content_key(np.ascontiguousarray(variable.values)), *shared
            if (side := self._recall(key)) is None:
                fitted = fitted or Given(given, dependence, options, parts)
                side = fitted.side(variable)
                self._keep(
                    key, side, 8 * dependence.n * (_OWN_COLUMNS + _GIVEN_COLUMNS * len(given))
                )
            sides.append(side)
        return sides

    def _recall(self, key: Hashable) -> Side | None:
        with self._lock:
            if key not in self._kept:
                return None
            self._kept.move_to_end(key)
            return self._kept[key][0]

    def _keep(self, key: Hashable, side: Side, size: int) -> None:
        with self._lock:
            self._bytes += 0 if key in self._kept else size
            self._kept[key] = side, size
            while self._bytes > MOST_BYTES:
                self._bytes -= self._kept.popitem(last=False)[1][1]
