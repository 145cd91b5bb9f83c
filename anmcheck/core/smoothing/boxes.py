"""Sets of rows at whose borders a mean may jump: one side of a cut, or a box of a few cuts."""

from __future__ import annotations

import numpy as np

from anmcheck.inputs.arrays import Array

_FEWEST_INSIDE = 4
_DEPTH = 3
_JUMPS = 6  # that are looked for along each column
_WINDOW = 0.025  # the share of the rows, either side of a jump, that show it


class Cuts:
    """Finds boxes along some columns. Each is a mask of the rows."""

    def __init__(self, columns: Array, known: Cuts | None = None) -> None:
        """The columns come after those that are `known`, which are not sorted again."""
        columns = np.ascontiguousarray(columns.T)
        orders = np.argsort(columns, axis=1, kind="stable")
        parts = [columns, orders, np.take_along_axis(columns, orders, axis=1)]
        if known is not None:
            earlier = known._columns, known._orders, known._sorted
            parts = [np.vstack(both) for both in zip(earlier, parts, strict=True)]
        self._columns: Array = parts[0]
        self._orders: Array = parts[1]
        self._sorted: Array = parts[2]
        self._may_cut = np.diff(self._sorted, axis=1, append=self._sorted[:, -1:]) > 0

    def tree(self, target: Array) -> list[Array]:
        """Return the cuts and the nodes of a small regression tree."""
        boxes, level = list[Array](), [np.ones(len(target), bool)]
        for _ in range(_DEPTH):
            sides = [(box, self._best_side(box, target)) for box in level]
            level = [box & part for box, low in sides if low is not None for part in (low, ~low)]
            boxes += [low for _, low in sides if low is not None] + level
        return boxes

    def halves(self, target: Array) -> list[Array]:
        """Return the best cut of all the rows along each column."""
        places = _gains((target - target.mean())[self._orders], self._may_cut).argmax(axis=1)
        return [self._below(column, place) for column, place in enumerate(places)]

    def jumps(self, residuals: Array) -> list[Array]:
        """Return the cuts across which the residuals of a smooth fit change most."""
        n, boxes = len(residuals), []
        width, places = max(int(_WINDOW * n), _FEWEST_INSIDE), np.arange(n)
        sums = np.pad(residuals[self._orders].cumsum(axis=1), ((0, 0), (width, 0)))
        ahead = sums[:, np.minimum(places + width, n - 1) + width]
        changes = _rounded(np.abs(2 * sums[:, width:] - sums[:, :n] - ahead) * self._may_cut)
        for column, sizes in enumerate(changes):
            for _ in range(_JUMPS):
                if sizes[place := int(sizes.argmax())] > 0:
                    boxes.append(self._below(column, place))
                    sizes[max(place - width, 0) : place + width] = 0
        return boxes

    def _best_side(self, box: Array, target: Array) -> Array | None:
        """Only the box's own rows are summed. Each column has as many of them."""
        inside = np.flatnonzero(box[self._orders]).reshape(len(self._orders), -1)
        values = self._sorted.ravel()[inside]
        may_cut = np.diff(values, axis=1, append=values[:, -1:]) > 0
        gains = _gains((target - target[box].mean())[self._orders.ravel()[inside]], may_cut)
        column, place = divmod(int(gains.argmax()), inside.shape[1])
        return self._columns[column] <= values[column, place] if gains[column, place] > 0 else None

    def _below(self, column: int, place: int) -> Array:
        return np.asarray(self._columns[column] <= self._sorted[column, place])


def _gains(in_order: Array, may_cut: Array) -> Array:
    """Return the sum of squares that each cut explains, of centred values in some orders."""
    below = np.arange(1, in_order.shape[1] + 1)
    above = below[-1] - below
    factors = (np.minimum(below, above) >= _FEWEST_INSIDE) / np.maximum(below * above, 1)
    return _rounded(in_order.cumsum(axis=1) ** 2 * factors) * may_cut


def _rounded(gains: Array) -> Array:
    """Single precision makes ties of what differs by rounding alone, so units do not matter."""
    return gains.astype(np.float32)


def forward_selection(gram: Array, cross: Array, penalty: float, most: int) -> list[int]:
    """Choose columns one by one, while the best explains a sum of squares above the penalty.

    `gram` holds their inner products, and `cross` those with the target.
    """
    chosen: list[int] = []
    floor = 1e-6 * float(gram.diagonal().max(initial=0)) + 1e-9
    while len(chosen) < min(most, len(cross)):
        gains = _rounded(cross**2 / (np.maximum(gram.diagonal(), 0) + floor))
        if gains[best := int(gains.argmax())] <= penalty:
            break
        chosen.append(best)
        slopes = gram[best] / (gram[best, best] + floor)
        gram, cross = gram - np.outer(slopes, gram[best]), cross - slopes * cross[best]
    return chosen
