"""Calibration by refitting: draw data from the fitted model, and run the cross-fit again."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from anmcheck.core.folds import Folds
from anmcheck.core.statistics.whitened import Whitened
from anmcheck.inputs.arrays import Array

_BATCH = 32
_USUAL_LEVEL = 0.05  # whatever the level, a reader may hold a p-value against this one
_PLAIN = 6.0  # drawing stops once the p-value is this many times above or below the level
_FAINT = math.log(1e-6)  # a tail below this needs no second batch of draws
_ENOUGH_EXCEEDANCES = 20  # Besag and Clifford's rule: the p-value is then known to about 20%


def refit_log_pvalue(
    statistic: Whitened,
    redraws: Sequence[Callable[[Array, np.random.Generator], Array]],
    strata: Array | None,
    folds: Folds,
    most: int,
    alpha: float,
    rng: np.random.Generator,
    nearly_limit: bool = False,
) -> float:
    """Return the log p-value among refitted draws, with the limit law for the tail beyond them.

    The errors of a draw are the observed noise, permuted (within `strata`, if given, and as any
    dependence allows). Refitting is there to add an error that the limit law leaves out, so it may
    only raise that law's p-value, and is spared where that is large already. If the law is
    `nearly_limit`, a few draws serve to move and widen it, and none are counted.
    """
    observed, limit, pool = statistic.observed, statistic.limit, folds.gather(statistic.noise)
    if limit > math.log(_PLAIN * max(alpha, _USUAL_LEVEL)):
        return limit
    shuffles = folds.dependence.shuffles if strata is None else partial(_within, strata)

    def refitted(values: Array, count: int = _BATCH) -> Array:
        errors = values[shuffles(count, rng).T]
        return np.stack([redraw(errors[..., j], rng) for j, redraw in enumerate(redraws)], -1)

    pilot = refitted(pool, _BATCH // 4)
    if limit < 2 * _FAINT:  # a quarter of the draws know the spread half as well
        tail = _widened_tail(statistic, statistic(folds.spread(pilot)))
        if tail < 2 * _FAINT:
            return tail
    pool, draws = _sharpened(pool, pilot), np.empty(0)
    while True:
        draws = np.append(draws, statistic(folds.spread(refitted(pool))))
        if nearly_limit:
            tail = _widened_tail(statistic, draws)
            if len(draws) >= min(most, 2 * _BATCH) or not _FAINT < tail < math.log(_PLAIN * alpha):
                return tail
            continue
        exceeding = int(np.sum(draws >= observed))
        counted = math.log((exceeding + 1) / (len(draws) + 1))
        done = exceeding >= _ENOUGH_EXCEEDANCES or len(draws) >= most
        plain = limit > math.log(_PLAIN * alpha) or counted < math.log(alpha / _PLAIN)
        if not exceeding:
            tail = _widened_tail(statistic, draws)
            counted, plain = min(tail, counted), plain or tail < _FAINT
        if done or plain:
            return max(counted, limit)


def _widened_tail(statistic: Whitened, draws: Array) -> float:
    """Return the log p-value of the limit law, moved and widened to cover some draws."""
    widening = max(1.0, float(draws.std()) / (statistic.deviation + 1e-100))
    return statistic.log_tail((statistic.observed - max(0.0, float(draws.mean()))) / widening)


def _sharpened(pool: Array, blurred: Array) -> Array:
    """Undo the blur that regression error puts on the noise's law, quantile by quantile.

    Refitting blurs the pool once more; taking that change off gives draws that are blurred once,
    like the data. Noise with a sharp edge would otherwise be rejected too often.
    """
    quantiles = np.sort(2 * np.sort(pool, axis=0) - np.sort(blurred, axis=0).mean(axis=1), axis=0)
    result = np.empty_like(pool)
    np.put_along_axis(result, np.argsort(pool, axis=0, kind="stable"), quantiles, axis=0)
    return result


def _within(groups: Array, count: int, rng: np.random.Generator) -> Array:
    """Return orders of the rows that keep each in its group."""
    n = len(groups)
    result = np.empty((count, n), int)
    result[:, np.argsort(groups, kind="stable")] = np.argsort(groups + rng.random((count, n)))
    return result


def neighbourhoods(covariates: Array) -> Array:
    """Label groups of about sqrt(n) rows with similar covariates, by splits at the median."""
    labels = np.zeros(len(covariates), int)
    largest = max(12, math.isqrt(len(covariates)))
    pending, count = [np.arange(len(covariates))], 0
    while pending:
        rows = pending.pop()
        spreads = covariates[rows].var(axis=0).round(9)
        if len(rows) <= largest or not spreads.any():
            labels[rows], count = count, count + 1
            continue
        column = covariates[rows, np.argmax(spreads)]
        middle = np.median(column)
        # Tied rows stay together, on the side that balances the split best.
        low = min(column <= middle, column < middle, key=lambda side: abs(side.mean() - 0.5))
        pending += [rows[low], rows[~low]]
    return labels
