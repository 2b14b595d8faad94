"""Background computations, and their response to Jupyter's Interrupt button."""

import asyncio
import contextlib
import ctypes
import signal
import sys
import threading
import traceback
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from types import FrameType
from typing import Any

# A job that is merely in mid-frame finishes within this time, and is not interrupted.
GRACE_SECONDS = 0.5
# The same outside the notebook's functions. An endless loop in another job may hold the GIL.
LIBRARY_GRACE_SECONDS = 3.0

_jobs: weakref.WeakSet[Job] = weakref.WeakSet()
_runners: weakref.WeakSet[Any] = weakref.WeakSet()


class Job(Future[Any]):
    """A function call on a thread of its own, so that one which never returns delays no other."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        super().__init__()
        self.set_running_or_notify_cancel()
        self._thread = threading.Thread(target=self._run, args=(function, *arguments), daemon=True)
        self._thread.start()
        _jobs.add(self)

    def interrupt(self) -> None:
        """Fail with ``InterruptedError`` if the call outlasts its grace period.

        Compiled code and system calls are interrupted only when they return to Python.
        """
        if not self.done() and (frame := sys._current_frames().get(self._thread.ident or 0)):
            is_in_notebook = _find_notebook_function(traceback.walk_stack(frame))
            delay = GRACE_SECONDS if is_in_notebook else LIBRARY_GRACE_SECONDS
            threading.Timer(delay, self._raise_in_thread).start()

    def _raise_in_thread(self) -> None:
        if not self.done():
            thread_id = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                thread_id, ctypes.py_object(KeyboardInterrupt)
            )

    def _run(self, function: Callable[..., Any], *arguments: Any) -> None:
        try:
            self.set_result(function(*arguments))
        except Exception as error:
            self.set_exception(error)
        except BaseException as error:  # KeyboardInterrupt or SystemExit would end the event loop
            self.set_exception(InterruptedError(_describe_interruption(error)))


def _describe_interruption(error: BaseException) -> str:
    if name := _find_notebook_function(reversed(list(traceback.walk_tb(error.__traceback__)))):
        return f"Interrupted in your function {name}. Look for an endless loop there."
    return "Interrupted."


def _find_notebook_function(stack: Iterable[tuple[FrameType, int]]) -> str:
    """Return the name of the first function in ``stack`` that the notebook defines, or ""."""
    names = (f.f_code.co_qualname for f, _ in stack if f.f_globals.get("__name__") == "__main__")
    return next(names, "")


def pause_on_interrupt(runner: Any) -> None:
    """On SIGINT, pause ``runner`` and interrupt every job. Call from the event loop.

    Between cells ipykernel ignores the signal, and it restores whatever it found after each one.
    The loop hears of the signal under either handler, so interrupting a cell stops panels too.
    Nothing happens where the loop takes no signals, as on Windows.
    """
    _runners.add(runner)
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        with contextlib.suppress(NotImplementedError, RuntimeError, ValueError):
            asyncio.get_running_loop().add_signal_handler(signal.SIGINT, _interrupt_all)


def _interrupt_all() -> None:
    for runner in list(_runners):
        runner.pause()
    for job in list(_jobs):
        job.interrupt()
