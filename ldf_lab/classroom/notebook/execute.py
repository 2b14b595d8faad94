"""Run a notebook's code in a worker process and a scratch directory, within resource limits.

The worker is an IPython shell on pipes and not a Jupyter kernel, so that it needs no socket.
"""

import contextlib
import json
import os
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil
lazy import joblib

import ldf_lab
from ldf_lab.classroom.notebook.reader import Cell, Json

WORKER_MODULE = "ldf_lab.classroom.notebook.worker"
MAX_GIGABYTES = 2
WALL_CLOCK_FACTOR = 10  # the wall-clock limit of a cell, as a multiple of its CPU limit
POLL_INTERVAL_SECONDS = 0.2
INTERRUPT_TIMEOUT_SECONDS = 3
START_TIMEOUT_SECONDS = 300
_PROCESS_ERRORS = (psutil.Error, OSError, SystemError)  # psutil 7.2.2 raises the last on macOS
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass
class CellResult:
    error: str = ""  # as a predicate, such as "raised NameError: …"; empty after success
    is_timeout: bool = False
    is_fatal: bool = False  # the worker cannot go on
    events: list[Json] = field(default_factory=list)  # as worker.py sends them
    written_files: list[Path] = field(default_factory=list)  # among the job's watched files

    def get_events(self, kind: str) -> list[Json]:
        return [event for event in self.events if event["type"] == kind]

    @property
    def hit_full_disk(self) -> bool:
        return bool(re.search("No space left|not enough space|Disk quota", repr(self)))


@dataclass(frozen=True)
class Job:
    cells: list[Cell]
    path: Path  # of the notebook, relative to the root of `files`
    files: Mapping[Path, bytes]
    timeout: float  # CPU seconds for each cell
    definitions: Mapping[str, str] | None = None  # by key; None to report the notebook's own
    # Takes the scratch directory. Returns the arguments after `python -m`, and the environment.
    launcher: Callable[[Path], tuple[list[str], Json]] = lambda _: ([WORKER_MODULE], {**os.environ})
    cancelled: threading.Event = field(default_factory=threading.Event)
    watched_files: Collection[Path] = ()  # relative to the notebook's directory


def run_notebook(job: Job) -> dict[int, CellResult]:
    """Return the results by cell index. After a fatal cell, start again without that cell."""
    sources = {i: c.source for i, c in enumerate(job.cells) if c.is_code and c.source.strip()}
    results: dict[int, CellResult] = {}
    while sources.keys() - results.keys():
        with create_scratch(job.files) as root, contextlib.closing(_Worker(job, root)) as worker:
            worker.initialize()
            for index, source in sources.items():
                result = worker.run_cell(source)
                if index not in results or (result.error and not results[index].error):
                    results[index] = result
                if result.is_fatal:
                    del sources[index]
                    break
    return results


@contextlib.contextmanager
def open_pool() -> Iterator[tuple[ThreadPoolExecutor, threading.Event]]:
    """Give one thread for each available core, and an event that cancels their jobs on exit."""
    pool, cancelled = ThreadPoolExecutor(joblib.cpu_count()), threading.Event()
    try:
        yield pool, cancelled
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def create_scratch(files: Mapping[Path, bytes]) -> Iterator[Path]:
    """Give a directory that holds ``files``. Its parent is temporary too."""
    with tempfile.TemporaryDirectory(prefix="ldf-lab-", ignore_cleanup_errors=True) as name:
        (directory := Path(name, "work")).mkdir()
        for path, data in files.items():
            # The cell that needs a clashing file reports it.
            with contextlib.suppress(FileExistsError, IsADirectoryError, NotADirectoryError):
                (directory / path).parent.mkdir(parents=True, exist_ok=True)
                (directory / path).write_bytes(data)
        yield directory


def complete_environment(environment: dict[str, str], scratch: Path) -> dict[str, str]:
    """Give a child one thread, and this copy of the package, which need not be installed."""
    environment |= dict.fromkeys(_THREAD_LIMITS, "1") | {"IPYTHONDIR": str(scratch / "ipython")}
    environment.pop("MPLBACKEND", None)
    if ((checkout := Path(ldf_lab.__file__).parents[1]) / "pyproject.toml").exists():
        paths = filter(None, [str(checkout), environment.get("PYTHONPATH")])
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    return environment


class _Worker:
    def __init__(self, job: Job, root: Path) -> None:
        """Start the process, for the job's files in ``root``."""
        self._job = job
        scratch, self._directory = root.parent, root / job.path.parent
        self._directory.mkdir(parents=True, exist_ok=True)
        arguments, environment = job.launcher(scratch)
        environment = complete_environment(environment, scratch)
        environment |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch))
        environment |= {"LOKY_MAX_CPU_COUNT": "1", "PYTHONHASHSEED": "0", "MPLBACKEND": "agg"}
        self._log_path = scratch / "stderr.log"
        with self._log_path.open("wb") as log:
            self._process = psutil.Popen(
                [sys.executable, "-P", "-m", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self._directory,
                env=environment,
                start_new_session=True,
            )
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._read_lines, daemon=True).start()

    def initialize(self) -> None:
        """Raise ``OSError`` if it does not start. No cell has run yet, so no cell is at fault."""
        if self._request(self._job.definitions, START_TIMEOUT_SECONDS).error:
            reason = self._log_path.read_text(errors="replace").strip().rpartition("\n")[2]
            raise OSError(f"cannot start Python for {self._job.path}: {reason}")

    def _read_lines(self) -> None:
        with self._process.stdout as pipe:
            for line in pipe:
                self._lines.put(line)

    def run_cell(self, source: str) -> CellResult:
        before = set(self._list_timestamps())
        result = self._request(source, self._job.timeout)
        if result.is_timeout and sys.platform != "win32":
            os.killpg(self._process.pid, signal.SIGINT)
            result.is_fatal = self._wait(INTERRUPT_TIMEOUT_SECONDS).is_fatal
        result.written_files = [entry[0] for entry in set(self._list_timestamps()) - before]
        return result

    def _request(self, message: Any, timeout: float) -> CellResult:
        with contextlib.suppress(OSError):  # _wait reports a worker that has died
            self._process.stdin.write(f"{json.dumps(message)}\n".encode())
            self._process.stdin.flush()
        return self._wait(timeout)

    def _wait(self, timeout: float) -> CellResult:
        events: list[Json] = []
        cpu_deadline = self._measure_usage()[0] + timeout
        deadline = time.monotonic() + WALL_CLOCK_FACTOR * timeout
        while not self._job.cancelled.is_set():
            has_exited = self._process.poll() is not None
            next_poll = time.monotonic() + POLL_INTERVAL_SECONDS
            with contextlib.suppress(queue.Empty, ValueError):
                while (remaining := next_poll - time.monotonic()) > 0:
                    events.append(json.loads(self._lines.get(timeout=remaining)))
                    if events[-1]["type"] == "done":
                        return CellResult(events[-1]["error"], events=events)
            cpu_seconds, memory = self._measure_usage()
            if has_exited:
                return CellResult("ended Python, which was restarted", False, True, events)
            if memory > MAX_GIGABYTES * 2**30:
                return CellResult(f"used over {MAX_GIGABYTES} GB of memory", False, True, events)
            if cpu_seconds > cpu_deadline:
                return CellResult(f"timed out after {timeout:g} s of CPU time", True, True, events)
            if time.monotonic() > deadline:
                limit = f"{WALL_CLOCK_FACTOR * timeout:g} s of wall-clock time"
                return CellResult(f"timed out after {limit}", True, True, events)
        raise KeyboardInterrupt

    def _measure_usage(self) -> tuple[float, int]:
        """Return the CPU seconds and the bytes of memory of the worker and its descendants."""
        cpu_seconds, memory = 0.0, 0
        for process in self._list_processes():
            with contextlib.suppress(*_PROCESS_ERRORS):
                cpu_seconds += sum(process.cpu_times()[:4])
                is_root = process is self._process  # a fork shares the root's pages
                memory += process.memory_info().rss if is_root else process.memory_full_info().uss
        return cpu_seconds, memory

    def _list_timestamps(self) -> Iterator[tuple[Path, int, int]]:
        for path in self._job.watched_files:
            with contextlib.suppress(OSError, ValueError):
                status = (self._directory / path).stat()
                yield path, status.st_mtime_ns, status.st_ctime_ns

    def _list_processes(self) -> list[psutil.Process]:
        with contextlib.suppress(*_PROCESS_ERRORS):
            return [self._process, *self._process.children(recursive=True)]
        return [self._process]

    def close(self) -> None:
        for process in self._list_processes():
            with contextlib.suppress(*_PROCESS_ERRORS):
                process.kill()
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)  # orphans
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        self._process.wait()
