"""The score: how much better one direction explains a pair than the other.

It adds two kinds of evidence. One compares how badly each direction fails the test. The other
compares log-likelihoods per row, which still separates directions that both pass or both fail.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from anmcheck.core.entropy import dither, entropy, gaussian_entropy
from anmcheck.errors import DataError
from anmcheck.fitting.noise import NoiseFit
from anmcheck.fitting.problem import Problem
from anmcheck.fitting.regression import Data
from anmcheck.pairs.direction import Direction, Test

LIKELIHOOD_WEIGHT = 6.0  # chosen on simulations; see docs/benchmarks.md


def evidence(forward: Direction, backward: Direction, models: Sequence[str]) -> float:
    """Return the evidence that x causes y, from the rows where neither has a point mass.

    On all rows, a variable with a point mass looks like the cause, whatever the truth.
    """
    problem, data = forward.regression, forward.data
    keep = ~(data.x.point_mass | data.y.point_mass)
    if keep.all():
        return _compare(forward, backward, models)
    try:
        x, y = data.x.rows(keep), data.y.rows(keep)
        given = data.covariates and data.covariates.rows(keep)
        forward, backward = (
            Direction(Data(*ends, given), problem.options, problem.parts)
            for ends in ((x, y), (y, x))
        )
        return _compare(forward, backward, models)
    except DataError:  # too few rows are left to say anything
        return 0.0


def _compare(forward: Direction, backward: Direction, models: Sequence[str]) -> float:
    """The misfit is that of the last, widest model."""
    if forward.noise_free and backward.noise_free:
        return 0.0
    total = misfit(backward.under(models[-1])) - misfit(forward.under(models[-1]))
    data = forward.data
    if data.x.continuous and data.y.continuous and data.covariates is None:
        gaps = [_pair_cost(backward.under(m)) - _pair_cost(forward.under(m)) for m in models]
        total += LIKELIHOOD_WEIGHT * float(np.mean(gaps))
    return total


def misfit(direction: Test) -> float:
    """Return log(1 - log p) of the whitened statistic's limit law, which has no sampling noise."""
    if direction.noise_free:
        return 0.0
    return float(
        np.mean([math.log1p(-p.coarse.log_tail(p.coarse.observed)) for p in direction.problems])
    )


def noise_costs(problem: Problem, fit: NoiseFit) -> tuple[float, float]:
    """Return -log p(y | x) per row, with the noise's own law and with a Gaussian one."""
    sample, offsets = problem.regression.sample, np.zeros_like(fit.y)
    offsets[sample(np.arange(len(offsets)))] = dither(
        sample(fit.y), problem.regression.generator(3)
    )
    noise = sample(fit.standardise(fit.y + offsets))
    stretch = -float(np.log(sample(fit.standardise(fit.y + 1) - fit.standardise(fit.y))).mean())
    return stretch + entropy(noise), stretch + gaussian_entropy(noise)


def _pair_cost(direction: Test) -> float:
    def cost(problem: Problem) -> float:
        cause = problem.regression.sample(problem.x)[:, 0]
        return (
            entropy(cause + dither(cause, problem.regression.generator(3)))
            + sum(noise_costs(problem, problem.fits[0])) / 2
        )

    return float(np.mean([cost(problem) for problem in direction.problems]))
