"""A fitted direction's gains in log-likelihood per row, out of fold, for any noise model."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from anmcheck.core.likelihoods.cells import Cells
from anmcheck.core.likelihoods.gains import cell_gain, dither, entropy, noise_entropy
from anmcheck.fitting.problem import Problem
from anmcheck.inputs.arrays import Array

_CELL_ROWS = 16
_OWN_CELLS = 20  # with at most this many distinct values, each is a cell of its own
_IMPLYING_ROWS = 250
_MOST_CELLS = 128
_STEP = 1e-6


def density_gain(problem: Problem) -> float:
    """Treat y as continuous, with tied values spread over their rounding."""
    fit, sample = problem.fits[0], problem.regression.sample
    y = fit.y + dither(fit.y, problem.regression.generator(3))
    noise = sample(fit.standardise(y))
    slopes = np.maximum(sample(fit.standardise(y + _STEP)) - noise, 1e-100) / _STEP
    return entropy(sample(y)) - noise_entropy(noise) + float(np.log(slopes).mean())


def interval_gain(problem: Problem, implied: bool = False) -> float:
    """Read y as cells of several rows, open at the ends, with Gaussian noise.

    With `implied`, the gain is over the marginal that the model itself implies. Heaps on round
    numbers, which no smooth law has, then cancel.
    """
    fit = problem.fits[0]
    rows = max(_CELL_ROWS, len(fit.y) // _MOST_CELLS)
    cells = Cells.of(fit.y, rows if len(problem.data.y.counts) > _OWN_CELLS else 1)
    centre, spread = fit.residuals.mean(), fit.residuals.std() + 1e-12

    def normal(values: Array) -> Array:
        finite = np.isfinite(values)
        return np.where(
            finite, (fit.standardise(np.where(finite, values, 0)) - centre) / spread, values
        )

    shares = None
    if implied:
        some = np.argsort(fit.standardise(0 * fit.y), kind="stable")
        some = some[np.linspace(0, len(some) - 1, min(len(some), _IMPLYING_ROWS)).astype(int)]
        shares = np.diff(
            [ndtr(normal(np.full(len(fit.y), edge))[some]).mean() for edge in cells.edges]
        )
    return cell_gain(cells, np.stack(list(map(normal, cells.bounds))), shares)
