"""Runs tasks in this process, on local cores (joblib), or on a Dask cluster."""

from __future__ import annotations

import numbers
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from anmcheck.batch.cluster import Cluster
from anmcheck.batch.process import mend_the_cache, share_the_gpu
from anmcheck.batch.tasks import Task
from anmcheck.errors import AnmcheckError


class Workers(ExitStack):
    """A place to run tasks; use it as a context manager.

    A cluster receives each of the `shared` columns once, however many tasks use it.
    """

    def __init__(self, n_jobs: int = 1, scheduler: Any = None, shared: Sequence[Any] = ()) -> None:
        super().__init__()
        if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
            raise AnmcheckError(f"jobs must be a whole number, or -1 for all cores, not {n_jobs!r}")
        if scheduler is not None and n_jobs != 1:
            raise AnmcheckError("give either a number of jobs or a scheduler, not both")
        self._jobs: int = int(n_jobs)
        self._scheduler: Any = scheduler
        self._shared: Sequence[Any] = shared
        self._cluster: Cluster | None = None

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Yield each task's key and result, as they finish."""
        if self._scheduler is not None:
            self._cluster = self._cluster or Cluster(self._scheduler, self._shared, self)
            return self._cluster.run(tasks)
        return map(Task.run, tasks) if self._jobs == 1 else self._on_cores(tasks)

    def _on_cores(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        jobs = min(joblib.effective_n_jobs(self._jobs), max(2, joblib.cpu_count()))
        threads = max(1, joblib.cpu_count() // jobs)
        start = {"initializer": _start_worker, "initargs": (os.getpid(), threads)}
        # loky starts fresh interpreters; a fork would copy JAX's running threads.
        with joblib.parallel_config("loky", inner_max_num_threads=threads, **start):
            parallel = joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
        try:
            yield from parallel(map(joblib.delayed(Task.run), tasks))
        except TerminatedWorkerError:
            raise AnmcheckError("a worker was killed, perhaps for memory; use fewer jobs") from None


def _start_worker(parent: int, threads: int) -> None:
    os.environ.setdefault("PJRT_NPROC", str(threads))  # JAX reads these when it first computes
    share_the_gpu()
    mend_the_cache()
    if sys.platform != "win32":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """End this worker if its parent is killed; it would keep its memory and the output pipes."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
