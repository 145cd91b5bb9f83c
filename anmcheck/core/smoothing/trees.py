"""A few small boosted trees, which take in the steps and corners that a smoother misses.

scikit-learn has such trees, but importing it takes longer than all the tests of a small graph.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from anmcheck.inputs.arrays import Array

_FEWEST_IN_LEAF = 5
_MOST_ROWS = 20_000  # evenly spaced; more do not place a step among the bins any better
_BINS_IN_ALL, _BINS = 512, (32, 256)  # shared among the inputs, within these bounds for each


class Split(NamedTuple):
    """For each node of a level: the input, and the last bin of it that goes left."""

    inputs: Array
    bins: Array

    def children(self, binned: Array, nodes: Array) -> Array:
        """Take each row from its node to one of the next level."""
        own = binned[self.inputs[nodes], np.arange(len(nodes))]
        return np.asarray(2 * nodes + (own > self.bins[nodes]))


class Tree(NamedTuple):
    """The splits, level by level, and what each leaf adds."""

    levels: list[Split]
    leaves: Array


@dataclass
class BoostedTrees:
    """Least-squares boosting on binned inputs (Friedman, 2001)."""

    count: int = 25
    depth: int = 3
    rate: float = 0.4
    _edges: list[Array] = field(default_factory=list, repr=False)
    _trees: list[Tree] = field(default_factory=list, repr=False)
    _mean: float = 0.0

    def fit(self, x: Array, y: Array) -> BoostedTrees:
        """Grow each tree on what those before it leave."""
        step = -(-len(y) // _MOST_ROWS)
        x, y = x[::step], y[::step]
        bins = int(np.clip(_BINS_IN_ALL // x.shape[1], *_BINS))
        self._edges = [_edges(column, bins) for column in x.T]
        self._mean, self._trees = float(y.mean()), []
        binned, left = self._binned(x), y - y.mean()
        width = int(binned.max()) + 1
        for _ in range(self.count):
            levels, nodes = [], np.zeros(len(y), int)
            for level in range(self.depth):
                levels.append(_best_split(binned, width, nodes, 2**level, left))
                nodes = levels[-1].children(binned, nodes)
            sums, sizes = (np.bincount(nodes, each, 2**self.depth) for each in (left, None))
            self._trees.append(Tree(levels, self.rate * sums / np.maximum(sizes, 1)))
            left = left - self._trees[-1].leaves[nodes]
        return self

    def predict(self, x: Array) -> Array:
        """Predict new rows."""
        binned, prediction = self._binned(x), np.full(len(x), self._mean)
        for tree in self._trees:
            nodes = np.zeros(len(x), int)
            for split in tree.levels:
                nodes = split.children(binned, nodes)
            prediction += tree.leaves[nodes]
        return prediction

    def _binned(self, x: Array) -> Array:
        """Return the bins, with a row for each input."""
        return np.array([np.searchsorted(*each) for each in zip(self._edges, x.T, strict=True)])


def _edges(column: Array, bins: int) -> Array:
    """Return cuts between neighbouring values, which part the rows about equally."""
    values, counts = np.unique(column, return_counts=True)
    below = np.arange(len(values) - 1)
    if len(values) > bins:
        places = np.searchsorted(np.cumsum(counts), np.arange(1, bins) * len(column) / bins)
        below = np.unique(np.minimum(places, len(values) - 2))
    return np.asarray((values[below] + values[below + 1]) / 2)


def _best_split(binned: Array, width: int, nodes: Array, count: int, target: Array) -> Split:
    """Split each of `count` nodes where that explains most. One that cannot be split goes left."""
    inputs = len(binned)
    cells = (binned + width * (nodes * inputs + np.arange(inputs)[:, None])).ravel()
    sums, sizes = (
        np.bincount(cells, each, count * inputs * width).reshape(count, inputs, width).cumsum(2)
        for each in (np.tile(target, inputs), None)
    )
    total, size = sums[:, :1, -1:], sizes[:, :1, -1:]
    possible = np.minimum(sizes, size - sizes) >= _FEWEST_IN_LEAF
    gains = (sums * size - total * sizes) ** 2 / np.maximum(sizes * (size - sizes), 1) * possible
    # Single precision makes ties of what differs by rounding alone, so units do not matter.
    gains = gains.reshape(count, -1).astype(np.float32)
    chosen, bins = np.divmod(gains.argmax(axis=1), width)
    return Split(chosen, np.where(gains.max(axis=1) > 0, bins, width))
