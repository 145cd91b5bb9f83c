"""Chooses a node's parents among some candidates, by growing and then shrinking the set.

The criterion is BIC for an additive model. One Gram matrix of all the columns' bases serves every
set, so the cost does not depend on the number of rows.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from anmcheck.core.likelihoods.bases import WIDTH, basis_of, normal_scores
from anmcheck.core.smoothing.priors import cholesky
from anmcheck.inputs.arrays import Array

MOST_PARENTS = 10
_BEND_DISCOUNT = 0.6  # of BIC's price, for each function after the straight line


class Selection:
    """Sets of candidates are bit masks; parents are sorted tuples."""

    def __init__(self, columns: Sequence[Array], rows: float) -> None:
        """`rows` is the number of independent rows that the columns are worth."""
        self.rows, self.bases = rows, [basis_of(values) for values in columns]
        self._targets = [self._target(*item) for item in zip(columns, self.bases, strict=True)]
        price = 0.5 * math.log(rows)
        used = np.array([basis.any(axis=0) for basis in self.bases])
        first = price + math.log(len(columns))
        self.prices = np.where(used, first + _BEND_DISCOUNT * price * np.arange(WIDTH), np.inf)
        self.prices[:, 0] = first
        self._ranked = functools.cache(self._rank)
        self._shrunk = functools.cache(self._shrink)
        self.terms = functools.cache(self._terms)

    @staticmethod
    def _target(values: Array, basis: Array) -> Array:
        """A heavy-tailed column is judged on its normal scores, and labels on a few contrasts."""
        if values.shape[1] > 1:
            return np.asarray(basis[:, basis.any(axis=0)][:, :4] if basis.any() else basis[:, :1])
        if abs((basis[:, 0] ** 3).mean()) < 1 and (basis[:, 0] ** 4).mean() < 5:
            return basis[:, :1]
        scores = normal_scores(values[:, 0])
        return np.asarray((scores - scores.mean())[:, None] / (scores.std() + 1e-300))

    @cached_property
    def _gram(self) -> tuple[Array, list[Array]]:
        every = np.hstack(self.bases) / len(self.bases[0])
        gram = every.T @ every * len(every) + 1e-8 * np.eye(every.shape[1])
        return gram, [every.T @ target for target in self._targets]

    def choose(self, node: int, candidates: int, required: tuple[int, ...] = ()) -> tuple[int, ...]:
        """Return the node's parents."""
        parents = required
        while len(parents) < MOST_PARENTS:
            best = next((c for c in self._ranked(node, parents) if candidates >> c & 1), None)
            if best is None:
                break
            parents = tuple(sorted((*parents, best)))
        return self._shrunk(node, parents, required)

    def _rank(self, node: int, parents: tuple[int, ...]) -> list[int]:
        """Return the nodes that are worth adding, best first."""
        (gram, crosses), count = self._gram, len(self.bases)
        blocks = np.einsum("jajb->jab", gram.reshape(count, WIDTH, count, WIDTH))
        cross, left = crosses[node], np.ones(crosses[node].shape[1])
        if parents:
            own = _spans(parents)
            factor = cholesky(gram[np.ix_(own, own)])
            known, fitted = (blas.dtrsm(1.0, factor, part[own], lower=1) for part in (gram, cross))
            each = known.T.reshape(count, WIDTH, -1)
            blocks, cross = blocks - each @ each.swapaxes(1, 2), cross - known.T @ fitted
            left = left - (fitted**2).sum(axis=0)
        gains = self._gains(blocks, cross.reshape(count, WIDTH, -1), left) - self.prices
        best = gains.max(axis=1).round(6)
        return [
            j
            for j in np.argsort(-best, kind="stable").tolist()
            if best[j] > 0 and j not in (node, *parents)
        ]

    def _gains(self, blocks: Array, crosses: Array, left: Array) -> Array:
        """Return the gain in log-likelihood from the first 1, 2, ... functions of each block."""
        factors = np.linalg.cholesky(blocks + 1e-6 * np.eye(WIDTH))
        explained = np.cumsum(np.linalg.solve(factors, crosses) ** 2, axis=1)
        shares = np.clip(explained / (np.maximum(left, 0) + 1e-6), 0, 1 - 1e-9)
        return np.asarray(-self.rows / 2 * np.log1p(-shares).sum(axis=-1))

    def _terms(self, node: int, parents: tuple[int, ...]) -> tuple[Array, Array]:
        """Return what each parent is worth beside the others, and how many functions it needs."""
        design, count = np.hstack([self.bases[j] for j in parents]), len(parents)
        gram = design.T @ design / len(design) + 1e-6 * np.eye(design.shape[1])
        cross = design.T @ self._targets[node] / len(design)
        root = lapack.dtrtri(cholesky(gram), lower=1)[0]
        coefficients, each = root.T @ (root @ cross), root.T.reshape(count, WIDTH, -1)
        blocks = np.linalg.inv(each @ each.swapaxes(1, 2))
        own = coefficients.reshape(count, WIDTH, -1)
        left = (
            1
            - (cross * coefficients).sum(axis=0)
            + (own * (blocks @ own)).sum(axis=1, keepdims=True)
        )
        gains = self._gains(blocks, blocks @ own, left) - self.prices[list(parents)]
        return gains.max(axis=1).round(6), gains.argmax(axis=1) + 1

    def _shrink(
        self, node: int, parents: tuple[int, ...], required: tuple[int, ...]
    ) -> tuple[int, ...]:
        while len(parents) > max(len(required), 1):
            worth = np.where(np.isin(parents, required), np.inf, self.terms(node, parents)[0])
            if worth.min() > 0:
                break
            parents = tuple(j for j in parents if j != parents[worth.argmin()])
        return parents


def _spans(nodes: Sequence[int]) -> Array:
    return np.ravel(np.array(nodes)[:, None] * WIDTH + np.arange(WIDTH))
