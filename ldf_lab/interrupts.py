"""Make sure that Ctrl-C or SIGTERM ends a command, and lets it clean up."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

_REPEAT_AFTER = 0.05  # seconds


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Within this, SIGTERM raises ``KeyboardInterrupt`` as Ctrl-C does, and neither is lost.

    Python discards an exception that is raised in a ``__del__``, and numba runs many of those
    while it compiles. An interrupt that is discarded is sent again. One that an extension module
    turns into an ``ImportError`` is restored.
    """
    repeats: list[threading.Timer] = []
    usual_hook = sys.unraisablehook
    was_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        raise KeyboardInterrupt

    def send_again(discarded: Any) -> None:
        if not issubclass(discarded.exc_type, KeyboardInterrupt):
            usual_hook(discarded)
            return
        # Not at once, or it would be raised in this hook, and be discarded again.
        repeat = threading.Timer(_REPEAT_AFTER, signal.raise_signal, [signal.SIGTERM])
        repeats.append(repeat)
        repeat.start()

    usual_handlers = {one: signal.signal(one, interrupt) for one in (signal.SIGINT, signal.SIGTERM)}
    sys.unraisablehook = send_again
    try:
        yield
    finally:
        for repeat in repeats:
            repeat.cancel()
            repeat.join()
        sys.unraisablehook = usual_hook
        for number, handler in usual_handlers.items():
            signal.signal(number, handler)
        if was_interrupted:
            raise KeyboardInterrupt
