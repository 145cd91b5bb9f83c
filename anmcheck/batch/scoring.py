"""Scores a batch against the known directions of a benchmark suite."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from anmcheck.batch.records import BatchResult, Pair
from anmcheck.batch.runner import orient_pairs
from anmcheck.core.laws import normal_quantile
from anmcheck.results import SIGNS, Displayed
from anmcheck.variables import Array


class Suite(NamedTuple):
    """Pairs with their true directions (+1 where x is the cause, else -1) and weights."""

    name: str
    protocol: str
    pairs: Sequence[Pair]
    truths: Sequence[int]
    weights: Sequence[float]


@dataclass(frozen=True)
class BenchmarkResult(Displayed):
    """How well the directions of a suite were found."""

    suite: str
    protocol: str
    accuracy: float  # weighted, forced choice
    accuracy_interval: tuple[float, float]
    auroc: float | None
    right: int  # decided verdicts
    wrong: int
    curve: tuple[tuple[float, float], ...] = field(repr=False)  # (decision rate, accuracy)
    seconds: float
    truths: tuple[str, ...] = field(repr=False)
    weights: tuple[float, ...] = field(repr=False)
    _batch: BatchResult = field(repr=False)

    @property
    def batch(self) -> BatchResult:
        """The records of the pairs, with their columns in the order that was tested."""
        return self._batch


def run_suite(suite: Suite, **options: Any) -> BenchmarkResult:
    """Orient a suite with a random half of the pairs swapped, so that no bias is rewarded."""
    count = len(suite.pairs)
    swaps = np.random.default_rng(options.get("seed", 0)).permutation(count) < count // 2
    pairs = [
        p._replace(x=p.y, y=p.x, x_data=p.y_data, y_data=p.x_data) if swap else p
        for p, swap in zip(suite.pairs, swaps, strict=True)
    ]
    truths, weights = np.where(swaps, -1, 1) * suite.truths, np.array(suite.weights, float)
    start = time.perf_counter()
    batch = orient_pairs(pairs, **options)
    seconds = time.perf_counter() - start
    scores = np.array([record.score or 0.0 for record in batch])
    calls = np.array([SIGNS.get(record.verdict, 0) for record in batch]) * truths
    # A tie counts as half right, and a skipped pair as wrong.
    credit = (np.sign(scores * truths) + 1) / 2 * [record.score is not None for record in batch]
    order = np.argsort(-np.abs(scores), kind="stable")
    mass = np.cumsum(weights[order])
    accuracies = np.cumsum((credit * weights)[order]) / mass
    return BenchmarkResult(
        *(suite.name, suite.protocol, float(accuracies[-1])),
        wilson(float(accuracies[-1]), mass[-1] ** 2 / (weights @ weights)),
        auroc(scores, truths, weights),
        *(int((calls > 0).sum()), int((calls < 0).sum())),
        tuple(zip((mass / mass[-1]).tolist(), accuracies.tolist(), strict=True)),
        seconds,
        tuple("forward" if truth > 0 else "backward" for truth in truths),
        tuple(weights.tolist()),
        batch,
    )


def wilson(share: float, count: float) -> tuple[float, float]:
    """Return Wilson's 95% interval for a share of `count` (effective) trials."""
    extra = normal_quantile(0.975) ** 2
    half = math.sqrt(extra * (count * share * (1 - share) + extra / 4))
    low, high = ((count * share + extra / 2 + side) / (count + extra) for side in (-half, half))
    return max(float(low), 0.0), min(float(high), 1.0)


def auroc(scores: Array, truths: Array, weights: Array) -> float | None:
    """Return the weighted area under the ROC curve, if both directions occur."""
    if len(set(truths)) < 2:
        return None
    from sklearn.metrics import roc_auc_score

    return float(roc_auc_score(truths, scores, sample_weight=weights))
