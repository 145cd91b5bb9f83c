"""Runs tasks in this process, on local cores (joblib), or on a Dask cluster."""

from __future__ import annotations

import itertools
import numbers
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from anmcheck.errors import AnmcheckError
from anmcheck.workers.cluster import Cluster
from anmcheck.workers.process import keep_freed_memory, mend_the_cache, share_the_gpu
from anmcheck.workers.tasks import Task

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Idle(int):
    """A number of jobs that means "the idle cores, where they pay". The command's default."""


IDLE = Idle(1)
# The rows that must be tested, in all, to pay for starting workers: by a fork, and afresh.
_WORTH_FORKING, _WORTH_STARTING = 8000, 200_000
_MOST_IDLE = 8  # each worker has its own memory
_QUEUED = 4  # tasks a worker
_KILLED = "a worker was killed, perhaps for memory; use fewer jobs"


class Workers(ExitStack):
    """A place to run tasks; use it as a context manager.

    A cluster receives each of the `shared` columns once, however many tasks use it.
    """

    def __init__(
        self, n_jobs: int = 1, scheduler: object = None, shared: Sequence[object] = ()
    ) -> None:
        super().__init__()
        self.check(n_jobs, scheduler)
        self._jobs: int = int(n_jobs)
        self._automatic: bool = isinstance(n_jobs, Idle)
        self._scheduler: object = scheduler
        self._shared: Sequence[object] = shared
        self._cluster: Cluster | None = None
        self._forks: Executor | None = None
        self._rows = 0.0  # that were tested in all the runs so far

    @staticmethod
    def check(n_jobs: int, scheduler: object) -> None:
        """Refuse a number of jobs that makes no sense."""
        if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
            raise AnmcheckError(f"jobs must be a whole number, or -1 for all cores, not {n_jobs!r}")
        if scheduler is not None and n_jobs != 1:
            raise AnmcheckError("give either a number of jobs or a scheduler, not both")

    def run(self, tasks: Iterable[Task], rows: float = 0) -> Iterator[tuple[Any, Any]]:
        """Yield each task's key and result, as they finish. In all they test so many `rows`."""
        if self._scheduler is not None:
            self._cluster = self._cluster or Cluster(self._scheduler, self._shared, self)
            return self._cluster.run(tasks)
        jobs, self._rows = self._jobs, self._rows + rows
        if self._automatic and rows and self._rows >= _WORTH_FORKING and (idle := _cores()) > 1:
            if self._forks is None and _can_fork():
                self._forks = self.enter_context(_forked(idle))
            if self._forks is not None:
                return _on_forks(self._forks, tasks, idle)
            if rows >= _WORTH_STARTING:
                jobs = idle
        return map(Task.run, tasks) if jobs == 1 else self._on_cores(tasks, jobs)

    def _on_cores(self, tasks: Iterable[Task], wanted: int) -> Iterator[tuple[Any, Any]]:
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        jobs = min(joblib.effective_n_jobs(wanted), max(2, joblib.cpu_count()))
        threads = max(1, joblib.cpu_count() // jobs)
        start = {"initializer": _start_worker, "initargs": (os.getpid(), threads)}
        # loky starts fresh interpreters; a fork would copy JAX's running threads.
        with joblib.parallel_config("loky", inner_max_num_threads=threads, **start):
            parallel = joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
        try:
            yield from parallel(map(joblib.delayed(Task.run), tasks))
        except TerminatedWorkerError:
            raise AnmcheckError(_KILLED) from None


def processes(n_jobs: int) -> int:
    """Return about how many processes would share a large piece of work."""
    return _cores() if isinstance(n_jobs, Idle) or n_jobs < 0 else n_jobs


def _cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, _MOST_IDLE)


def _can_fork() -> bool:
    """A fork starts at once, with everything imported, but it must not copy running threads."""
    return sys.platform == "linux" and "jax" not in sys.modules and threading.active_count() == 1


@contextmanager
def _forked(jobs: int) -> Iterator[Executor]:
    """The forks serve every stage of a run, so they keep their memory and their caches."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(jobs, context, _start_fork, (os.getpid(),))
    try:
        # The first task forks them all. A Ctrl-C during a fork would be lost, so it has to wait.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            pool.submit(int)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        yield pool
    except BaseException:
        for child in multiprocessing.active_children():
            child.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _on_forks(pool: Executor, tasks: Iterable[Task], jobs: int) -> Iterator[tuple[Any, Any]]:
    from concurrent import futures

    waiting, running = iter(tasks), set[futures.Future[tuple[Any, Any]]]()
    try:
        while True:
            more = itertools.islice(waiting, _QUEUED * jobs - len(running))
            running |= {pool.submit(task.run) for task in more}
            if not running:
                return
            done, running = futures.wait(running, return_when=futures.FIRST_COMPLETED)
            yield from (future.result() for future in done)
    except futures.BrokenExecutor:
        raise AnmcheckError(_KILLED) from None


def _start_fork(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its workers
    _start_worker(parent, threads=1)


def _start_worker(parent: int, threads: int) -> None:
    os.environ.setdefault("PJRT_NPROC", str(threads))  # JAX reads these when it first computes
    share_the_gpu()
    keep_freed_memory()
    mend_the_cache()
    if sys.platform != "win32":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """End this worker if its parent is killed; it would keep its memory and the output pipes."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
