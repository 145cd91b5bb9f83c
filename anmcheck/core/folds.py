"""Folds, and the padded blocks in which rows stream through compiled functions.

Rows are shuffled into an array of shape (blocks, folds, rows per fold), and a mask marks the
padding. JAX compiles once per shape, so for it the blocks are padded to a power of two.
Every block is a random sample of the data, and holds rows of every fold.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from anmcheck.core.runtime import fetch, on_jax
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.dependence import Dependence

_BLOCK_ROWS = 512  # of each fold
_CACHE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Folds:
    """A split of n rows, laid out in blocks."""

    index: Array  # the data row at each position; -1 for padding
    trains: Array  # [k, j] is 1 where fold j trains the model that predicts fold k
    tested: Array  # [k] is 1 where fold k enters the statistic
    dependence: Dependence

    @classmethod
    def cross(cls, dependence: Dependence, count: int, rng: np.random.Generator) -> Folds:
        """Split for cross-fitting, into folds as equal as any dependence allows."""
        parts = dependence.parts(count, rng)
        return cls(_lay_out(parts), 1 - np.eye(count), np.ones(count), dependence)

    @classmethod
    def single(cls, n: int, train_share: float, rng: np.random.Generator) -> Folds:
        """Split once: fold 1 trains the model and fold 0 is tested."""
        parts = np.split(rng.permutation(n), [n - round(n * train_share)])
        return cls(
            _lay_out(parts), np.array([[0.0, 1.0], [0.0, 1.0]]), np.array([1.0, 0.0]), Dependence(n)
        )

    @classmethod
    def whole(cls, dependence: Dependence, rng: np.random.Generator) -> Folds:
        """Do not split: the one fold trains the model that predicts it."""
        return cls(
            _lay_out([rng.permutation(dependence.n)]), np.ones((1, 1)), np.ones(1), dependence
        )

    @cached_property
    def real(self) -> Array:
        """True at data rows, false at padding."""
        return self.index >= 0

    @cached_property
    def order(self) -> Array:
        """The rows, in a random order that deals from each fold in turn."""
        return np.asarray(self.index.swapaxes(1, 2)[self.real.swapaxes(1, 2)])

    @cached_property
    def mask(self) -> Array:
        """One at data rows, zero at padding."""
        return self.real.astype(float)

    @cached_property
    def test_mask(self) -> Array:
        """One at the rows that enter the statistic."""
        return self.mask * self.tested[:, None]

    @cached_property
    def sizes(self) -> Array:
        """The number of rows in each fold."""
        return np.asarray(self.real.sum(axis=(0, 2)))

    @property
    def tunes(self) -> Array:
        """One for each fold that any model is trained on."""
        return np.asarray(self.trains.max(axis=0))

    @cached_property
    def n(self) -> int:
        """The number of rows."""
        return int(self.sizes.sum())

    @property
    def n_tested(self) -> int:
        """The number of rows that enter the statistic."""
        return int(self.sizes @ self.tested)

    @cached_property
    def labels(self) -> Array:
        """The fold of each row, in data order."""
        return self.gather(np.broadcast_to(np.arange(len(self.sizes))[:, None], self.index.shape))

    def spread(self, rows: Array) -> Array:
        """Lay rows out in blocks. Padding repeats the last row, so it stays finite."""
        return np.asarray(rows[self.index])

    def gather(self, blocks: Array) -> Array:
        """Undo `spread`."""
        rows = np.empty((self.n, *blocks.shape[3:]), blocks.dtype)
        rows[self.index[self.real]] = blocks[self.real]
        return rows


def _lay_out(parts: list[Array]) -> Array:
    longest = max(map(len, parts))
    blocks = -(-longest // _BLOCK_ROWS)
    index = np.full((len(parts), longest + -longest % blocks), -1)
    for row, part in zip(index, parts, strict=True):
        row[: len(part)] = part
    size = index.shape[1] // blocks
    spare = 2 ** (size - 1).bit_length() - size if on_jax() else 0
    dealt = index.reshape(len(parts), blocks, size).swapaxes(0, 1)
    return np.pad(dealt, ((0, 0), (0, 0), (0, spare)), constant_values=-1)


class Stream:
    """Blocks computed on demand. They are kept if all of them fit a fixed amount of memory."""

    def __init__(self, count: int, compute: Callable[[int], Any], room: int = 0) -> None:
        """If they do not, as many are kept as fit in `room` bytes."""
        self._count, self._compute, self._room = count, compute, room
        self._kept: dict[int, Any] = {}

    def __getitem__(self, position: int) -> Any:
        if position in self._kept:
            return self._kept[position]
        block = self._compute(position)
        size = sum(part.nbytes for part in _parts(block))
        if self._count * size <= _CACHE_BYTES or len(self._kept) * size < self._room:
            self._kept[position] = block
        return block

    def __iter__(self) -> Iterator[Any]:
        return (self[position] for position in range(self._count))

    def __len__(self) -> int:
        return self._count

    def stacked(self, most: int | None = None) -> Array:
        """Bring the first blocks, or all of them, to the host."""
        return np.stack(fetch(tuple(itertools.islice(self, most))))


def add_blocks(function: Callable[..., Any], *streams: Any) -> Any:
    """Add up ``function`` over blocks, and leave the sums on the device."""
    total: tuple[Any, ...] = ()
    for blocks in zip(*streams, strict=False):
        part = function(*blocks)
        total = tuple(map(operator.add, total, _parts(part))) if total else _parts(part)
    return total if isinstance(part, tuple) else total[0]


def sum_blocks(function: Callable[..., Any], *streams: Any) -> Any:
    """Add up ``function`` over blocks, and bring the sums to the host."""
    return fetch(add_blocks(function, *streams))


def _parts(block: Any) -> tuple[Any, ...]:
    return block if isinstance(block, tuple) else (block,)
