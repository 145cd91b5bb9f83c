"""Runs the cases on all cores, and keeps each one's outcome."""

import functools
import importlib.util
import os
import time
import warnings
from pathlib import Path

import joblib
import numpy as np

import anmcheck
from board.plan import Better, Figure, Kind

TIME = Figure("CPU time", Kind.TIME, Better.LOWER)
_YARDSTICK_LASTS = 3  # seconds, after which the machine's speed is measured again


def reason_to_skip(row):
    if row.package and not importlib.util.find_spec(row.package):
        return f"{row.package} is not installed"
    if row.data and "ANMCHECK_DATA" not in os.environ:
        return "ANMCHECK_DATA is not set"
    if row.data and not (Path(os.environ["ANMCHECK_DATA"]) / row.data).is_dir():
        return f"ANMCHECK_DATA has no folder {row.data}"
    return None


def run_cases(cases, jobs):
    """Yield the outcome of each (row, number), in order: its figures, or the error that it met."""
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(jobs, return_as="generator", batch_size=1, pre_dispatch="all")
    return parallel(joblib.delayed(_run)(row, number) for row, number in cases)


def _run(row, number):
    with warnings.catch_warnings(action="ignore"):  # the peers', and fits that do not converge
        yardstick = _yardstick(time.monotonic() // _YARDSTICK_LASTS)
        try:
            if row.load:
                row.load()
            start = time.process_time()
            outcome = dict(row.measure(number))
        except Exception as error:  # one broken case must not cost the whole run
            return f"{type(error).__name__}: {error}"
        outcome[TIME] = (time.process_time() - start) / yardstick
    return {
        figure: [float(each) for each in (value if isinstance(value, tuple) else (value, 1))]
        for figure, value in outcome.items()
    }


@functools.lru_cache(maxsize=1)
def _yardstick(_period):
    """Return the CPU seconds of a peer's fixed task: scikit-learn's Gaussian process, fitted."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    _warm_up()
    x = np.linspace(-2, 2, 150)[:, None]
    y = np.sin(2 * x[:, 0]) + 0.3 * np.random.default_rng(0).standard_normal(len(x))
    seconds = []
    for _ in range(3):
        start = time.process_time()
        GaussianProcessRegressor(kernels.RBF() + kernels.WhiteKernel()).fit(x, y)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds))


@functools.cache
def _warm_up():
    """Keep the imports out of the first case's time."""
    anmcheck.discover(anmcheck.simulate.random_graph(100, nodes=3, edges=2).data)
