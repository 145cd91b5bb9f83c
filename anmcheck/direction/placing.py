"""Where the work runs: on which backend and device, and in how many processes.

An accelerator is kept to one process, since each that touches it opens a context there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from anmcheck.core.batching import rows_that_fit
from anmcheck.core.blocks import padded_length
from anmcheck.core.runtime import backend_for, find_device, has_device
from anmcheck.inputs.options import AUTO, Options, name_of
from anmcheck.workers.pool import Idle, processes

# On a CPU, JAX gains only where NumPy's time goes into its calls, which is on short pairs. It gains
# a fifth there, so each process needs so many of them to win back a minute of compiling.
_SHORT_ROWS, _WORTH_COMPILING = 125, 30_000
_STAGED = {Options.model, *AUTO, Options.regressor, Options.scorer}


def placed(n_jobs: int, options: Options, rows: int) -> tuple[int, Options]:
    """Return the local processes to use, and their options, for tests of up to so many rows."""
    if options.device != "auto" or options.backend == "numpy":
        return n_jobs, options
    if isinstance(n_jobs, Idle):  # nobody asked for workers
        on_device = backend_for(options.backend, "auto", rows) == "jax" and has_device("auto")
        return (1 if on_device else n_jobs), options
    return n_jobs, options if n_jobs == 1 else replace(options, device="cpu")


def placed_batch(n_jobs: int, options: Options, lengths: Sequence[int]) -> tuple[int, Options]:
    """The same for pairs of these lengths. The options name the backend."""
    if options.backend == "auto":
        asks_for_workers = n_jobs != 1 and options.device == "auto"
        on_device = not asks_for_workers and has_device(options.device)
        is_jax = on_device or _pays_for_compiling(lengths, options, processes(n_jobs))
        options = replace(options, backend="jax" if is_jax else "numpy")
    return placed(n_jobs, options, max(lengths, default=0))


def _pays_for_compiling(lengths: Sequence[int], options: Options, workers: int) -> bool:
    """Only the built-in parts gain, and each further padded size would be compiled as well."""
    parts = (name_of(getattr(options, part)) for part in ("model", "regressor", "scorer"))
    is_large = len(lengths) >= _WORTH_COMPILING * workers
    return is_large and max(lengths) <= _SHORT_ROWS and _STAGED.issuperset(parts)


def groups_of(lengths: dict[int, int], options: Options, is_local: bool) -> list[list[int]]:
    """Return the pairs that are run together, given each one's rows. On NumPy, each is alone.

    On JAX a group has one padded size, since other sizes share no program with it.
    """
    if options.backend != "jax":
        return [[pair] for pair in lengths]
    has_own = is_local and has_device(options.device)
    room = rows_that_fit(find_device(options.device) if has_own else None)
    by_size: dict[int, list[int]] = {}
    for pair in sorted(lengths, key=lengths.__getitem__):
        by_size.setdefault(_padded(lengths[pair], options), []).append(pair)
    groups = []
    for size, pairs in by_size.items():
        count = max(room // (options.repeats * size), 1)
        groups += [pairs[start : start + count] for start in range(0, len(pairs), count)]
    return groups


def _padded(rows: int, options: Options) -> int:
    return options.folds * padded_length(max(-(-rows // options.folds), 1))
