"""Keeps an accelerator to one process, since each that touches it opens a context there."""

from __future__ import annotations

from dataclasses import replace

from anmcheck.core.runtime import wants_jax
from anmcheck.inputs.options import Options
from anmcheck.workers.pool import Idle


def placed(n_jobs: int, options: Options, rows: int) -> tuple[int, Options]:
    """Return the local processes to use, and their options, for tests of up to so many rows."""
    if options.device != "auto":
        return n_jobs, options
    if isinstance(n_jobs, Idle):  # nobody asked for workers
        return (1 if wants_jax("auto", rows) else n_jobs), options
    return n_jobs, options if n_jobs == 1 else replace(options, device="cpu")
