"""Runs the cases on all cores, and keeps each one's outcome."""

import collections
import contextlib
import functools
import importlib.util
import io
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
_READINGS = collections.deque(maxlen=45)  # the latest in this process, in CPU seconds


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
        _read_yardstick(time.monotonic() // _YARDSTICK_LASTS)
        try:
            if row.load:
                row.load()
            start = time.process_time()
            with (
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.redirect_stderr(io.StringIO()),
            ):
                outcome = dict(row.measure(number))  # some peers print as they go
        except Exception as error:  # one broken case must not cost the whole run
            return f"{type(error).__name__}: {error}"
        outcome[TIME] = (time.process_time() - start) / np.median(_READINGS)
    return {
        figure: [float(each) for each in (value if isinstance(value, tuple) else (value, 1))]
        for figure, value in outcome.items()
    }


@functools.lru_cache(maxsize=1)
def _read_yardstick(_period):
    """Time a peer's fixed task: scikit-learn's Gaussian process, fitted. One reading is noisy."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    _warm_up()
    x = np.linspace(-2, 2, 150)[:, None]
    y = np.sin(2 * x[:, 0]) + 0.3 * np.random.default_rng(0).standard_normal(len(x))
    for _ in range(3 if _READINGS else _READINGS.maxlen // 2):
        start = time.process_time()
        GaussianProcessRegressor(kernels.RBF() + kernels.WhiteKernel()).fit(x, y)
        _READINGS.append(time.process_time() - start)


@functools.cache
def _warm_up():
    """Keep the imports out of the first case's time."""
    anmcheck.discover(anmcheck.simulate.random_graph(100, nodes=3, edges=2).data)
