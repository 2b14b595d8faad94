"""Run independent jobs on a user's executor, or on this machine's cores through joblib.

A worker process needs a second to start, so the caller begins alone and hands the remaining jobs
to joblib only if they will take long enough. A job that fails in a worker is repeated by the
caller: an unpicklable model therefore still runs, and an exception has its original traceback.
"""

import concurrent.futures as futures
import contextlib
import math
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any

lazy import joblib

from ldf_lab.methods.progress import progress_bar
from ldf_lab.numerics import validation

# A job calls its argument often, with an estimate of the fraction of it that is complete.
type ProgressCallback = Callable[[float], None]
type Job = Callable[[ProgressCallback], Any]

POLL_INTERVAL_SECONDS = 0.1
# The remaining work for which starting workers, or reusing idle ones, saves time.
MIN_COLD_SECONDS = 3.0
MIN_WARM_SECONDS = 0.25
IDLE_TIMEOUT_SECONDS = 15


class JobRunner:
    """Sets each future in ``results`` to the outcome of its job.

    ``compute_checksum`` makes a short trial run. A worker that gets another checksum than the
    caller has loaded another version of the user's module, and its results are not used.
    """

    _workers_last_used = -math.inf

    def __init__(
        self,
        jobs: Sequence[Job],
        compute_checksum: Callable[[], float],
        executor: futures.Executor | None,
        workers: int | None,
    ) -> None:
        self._worker_count = None if workers is None else validation.whole("workers", workers)
        if executor is not None and not isinstance(executor, futures.Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
                "for Dask, pass client.get_executor()"
            )
        self._jobs = jobs
        self._compute_checksum = compute_checksum
        self._executor = executor
        self._worker_outputs: Generator[tuple[int, Any]] | None = None
        self._start_time: float | None = None
        self._next_poll_time = 0.0
        self.results: list[futures.Future[Any]] = []

    def run(self, name: str, unit: str, progress: bool | None) -> None:
        """Return when every job has ended. After an interrupt, finished results remain."""
        with progress_bar(name, len(self._jobs), progress, unit=unit) as self._bar:
            if self._executor is None:
                self._run_locally()
            else:
                self._run_on_executor(self._executor)

    def _update_bar(self) -> None:
        self._bar.update(sum(future.done() for future in self.results) - self._bar.n)

    def _run_on_executor(self, executor: futures.Executor) -> None:
        stop = threading.Event()

        def raise_if_stopped(fraction: float) -> None:
            if stop.is_set():
                raise futures.CancelledError

        # An event cannot be sent to another process, so a job that runs there is left to finish.
        is_threaded = isinstance(executor, futures.ThreadPoolExecutor)
        callback = raise_if_stopped if is_threaded else ignore_progress
        try:
            for job in self._jobs:
                self.results.append(executor.submit(job, callback))
            # The timeout lets Windows deliver an interrupt.
            while futures.wait(self.results, POLL_INTERVAL_SECONDS).not_done:
                self._update_bar()
        finally:
            stop.set()
            for future in self.results:
                future.cancel()

    def _run_locally(self) -> None:
        self.results += [futures.Future() for _ in self._jobs]
        try:
            for index, future in enumerate(self.results):
                if future.done():
                    continue
                try:
                    future.set_result(self._jobs[index](partial(self._poll, index)))
                except Exception as error:
                    future.set_exception(error)
                self._collect_from_workers()
        finally:
            if self._worker_outputs:
                # This ends busy workers, and joblib warns that their jobs were cancelled.
                with warnings.catch_warnings(action="ignore"):
                    self._worker_outputs.close()

    def _poll(self, index: int, fraction: float) -> None:
        """Redraw the bar, and start the workers if enough work remains."""
        now = time.monotonic()
        if now < self._next_poll_time:
            return
        self._next_poll_time = now + POLL_INTERVAL_SECONDS
        self._start_time = self._start_time or now  # excludes loading the compiled kernels
        self._update_bar()
        pending = range(index + 1, len(self._jobs))
        remaining_seconds = (now - self._start_time) / (index + fraction) * len(pending)
        is_warm = now - JobRunner._workers_last_used < IDLE_TIMEOUT_SECONDS
        min_seconds = MIN_WARM_SECONDS if is_warm else MIN_COLD_SECONDS
        if self._worker_count != 1 and remaining_seconds > min_seconds:
            self._start_workers(pending)

    def _start_workers(self, indices: range) -> None:
        worker_count = min(self._worker_count or joblib.cpu_count(), len(self._jobs))
        self._worker_count = 1  # so that they are started at most once
        if worker_count == 1:
            return
        with contextlib.suppress(Exception):
            parallel = joblib.Parallel(
                worker_count,
                backend="loky",
                return_as="generator_unordered",
                batch_size=1,
                max_nbytes=None,
                idle_worker_timeout=IDLE_TIMEOUT_SECONDS,
                # Ctrl-C reaches the whole process group, and only the caller should handle it.
                initializer=signal.signal,
                initargs=(signal.SIGINT, signal.SIG_IGN),
            )
            shared = (self._compute_checksum, self._compute_checksum(), os.getpid())
            run = joblib.delayed(_run_in_worker)
            self._worker_outputs = parallel([run(i, self._jobs[i], *shared) for i in indices])

    def _collect_from_workers(self) -> None:
        with contextlib.suppress(Exception):
            for index, result in self._worker_outputs or ():
                JobRunner._workers_last_used = time.monotonic()
                if result is not None:
                    self.results[index].set_result(result)
                self._update_bar()


def ignore_progress(fraction: float) -> None:
    pass


def _run_in_worker(
    index: int, job: Job, compute_checksum: Callable[[], float], expected: float, caller_pid: int
) -> tuple[int, Any]:
    """Return ``index`` and the job's result, or None if the caller must repeat the job."""

    def exit_if_orphaned(fraction: float) -> None:
        if os.name == "posix" and os.getppid() != caller_pid:
            os._exit(1)

    with contextlib.suppress(Exception):
        if compute_checksum() == expected:
            return index, job(exit_if_orphaned)
    return index, None
