"""Runs tasks in this process, on local cores (joblib), or on a Dask cluster."""

from __future__ import annotations

import itertools
import numbers
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from anmcheck.errors import AnmcheckError, missing_extra

_WAIT_SECONDS = 60


class Task(NamedTuple):
    """A call ``function(*arguments, *columns)``. Columns may be large, and shared by tasks."""

    key: Hashable
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    columns: tuple[Any, ...]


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
        self._client: Any = None
        self._sent: dict[int, Any] = {}

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Yield each task's key and result, as they finish."""
        if self._scheduler is not None:
            return self._on_cluster(iter(tasks))
        if self._jobs != 1:
            return self._on_cores(tasks)
        return ((task.key, task.function(*task.arguments, *task.columns)) for task in tasks)

    def _on_cores(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        jobs = min(joblib.effective_n_jobs(self._jobs), max(2, joblib.cpu_count()))
        threads = max(1, joblib.cpu_count() // jobs)
        # loky starts fresh interpreters; a fork would copy JAX's running threads.
        with joblib.parallel_config("loky", inner_max_num_threads=threads):
            parallel = joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
        try:
            yield from parallel(joblib.delayed(_in_child)(os.getpid(), threads, t) for t in tasks)
        except TerminatedWorkerError:
            raise AnmcheckError("a worker was killed, perhaps for memory; use fewer jobs") from None

    def _on_cluster(self, tasks: Iterator[Task]) -> Iterator[tuple[Any, Any]]:
        client = self._client or self._connect()
        import distributed

        def submit(task: Task) -> Any:
            columns = (self._sent.get(id(column), column) for column in task.columns)
            sealed = _Sealed(task._replace(columns=()))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", message="Sending large graph")
                return client.submit(sealed, *columns, pure=False)

        try:
            window = max(64, 4 * sum(client.nthreads().values()))
            pending = distributed.as_completed(
                map(submit, itertools.islice(tasks, window)), loop=client.loop
            )
            for future in pending:
                yield future.result()
                pending.update(list(map(submit, itertools.islice(tasks, 1))))
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise AnmcheckError(
                f"the cluster failed ({type(error).__name__}); check that the scheduler is up and "
                "that every worker has anmcheck and its plugins, then run again"
            ) from error

    def _connect(self) -> Any:
        try:
            import distributed
        except ImportError:
            raise missing_extra("a scheduler", "dask[distributed]", "dask") from None
        client = self._scheduler
        try:
            if isinstance(client, str):
                client = distributed.Client(client, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
                self.callback(client.close)
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except (OSError, ValueError, distributed.TimeoutError):
            raise AnmcheckError(
                f"no Dask scheduler with a worker answers at {self._scheduler}; "
                "start `dask scheduler` and `dask worker ADDRESS`"
            ) from None
        # As tasks, not scattered: the scheduler can then restore a column when a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Sending large graph")
            self._sent = {id(c): client.submit(_identity, c, pure=False) for c in self._shared}
        self._client = client
        return client


class _Sealed:
    """Hides a task's arguments from Dask, which would take tuples and dataclasses apart."""

    def __init__(self, task: Task) -> None:
        self.task, self.__name__ = task, "anmcheck"

    def __call__(self, *columns: Any) -> tuple[Any, Any]:
        return self.task.key, self.task.function(*self.task.arguments, *columns)


def _identity(value: Any) -> Any:
    return value


def _in_child(parent: int, threads: int, task: Task) -> tuple[Any, Any]:
    if os.getpid() != parent:  # JAX reads these when it first computes
        os.environ.setdefault("PJRT_NPROC", str(threads))
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    return task.key, task.function(*task.arguments, *task.columns)
