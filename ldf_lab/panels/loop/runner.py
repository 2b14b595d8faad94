"""The one loop behind every panel: play, pause, step, errors and back-pressure.

Widget callbacks may arrive on any thread, so they only set flags and wake the loop. The loop
runs one job at a time, and touches widgets from the event loop alone.
"""

import asyncio
import contextlib
import contextvars
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ldf_lab.panels.experiment import Progress
from ldf_lab.panels.loop.jobs import Job, pause_on_interrupt
from ldf_lab.plots.scene import Scene

# On one core, a first picture would share the processor with the work that follows it.
HEAD_START_SECONDS = 0.04


@dataclass(eq=False)
class Runner:
    """``compute(advance, animate)`` runs in a job; the other callbacks, on the loop."""

    compute: Callable[[bool, bool], tuple[Progress, Scene | None]]
    show: Callable[[Scene], None]
    show_state: Callable[[Exception | None], None]
    is_behind: Callable[[], bool]
    is_opening: Callable[[], bool]
    frame_seconds: float

    def __post_init__(self) -> None:
        self.playing = False
        self._holding = False
        self._closed = False
        self.is_stale = False  # whether a setting has changed since the last computation began
        self._steps = 0
        self._requests: deque[tuple[Callable[[], Any], Callable[[Any], None]]] = deque()
        self._job: Job | None = None
        self._task: asyncio.Task[None] | None = None
        self._context = contextvars.copy_context()
        try:
            self.loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self.loop = None  # a plain script: each request is served before it returns

    @property
    def is_recomputing(self) -> bool:
        return self.is_stale or bool(self._requests)

    @property
    def is_moving(self) -> bool:
        return self.playing or self._steps > 0

    @property
    def is_at_rest(self) -> bool:
        return not (self.is_moving or self.is_stale or self.is_opening())

    def refresh(self) -> None:
        """However often this is called during a computation, one more follows it."""
        self.is_stale = True
        self.wake()

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Let several controls move before anything is computed."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
            self.wake()

    def play(self) -> None:
        if self.loop is None:
            raise RuntimeError("play() needs a notebook's event loop; in a script, call step()")
        self.playing = not self._closed
        self.wake()

    def pause(self) -> None:
        self.playing, self._steps = False, 0
        self.wake()

    def step(self) -> None:
        self.playing = False
        self._steps += 1
        self.wake()

    def submit(self, compute: Callable[[], Any], show: Callable[[Any], None]) -> None:
        """Run ``compute`` in a job once the picture is up to date, and show its result."""
        self._requests.append((compute, show))
        self.wake()

    def close(self) -> None:
        self._closed, self.playing = True, False
        if self._job is not None:
            self._job.interrupt()

    def wake(self) -> None:
        if self._holding:
            return
        if self.loop is None:
            self._holding = True  # the loop may move a control itself, and will see that
            try:
                asyncio.run(self._serve())
            finally:
                self._holding = False
        else:
            self.call_soon(self._start)

    def call_soon(self, function: Callable[..., Any], *arguments: Any) -> None:
        """From any thread, call ``function`` on the event loop, or at once if there is none."""
        if self.loop is None:
            function(*arguments)
        elif not (self._closed or self.loop.is_closed()):
            self.loop.call_soon_threadsafe(function, *arguments, context=self._context)

    def _start(self) -> None:
        pause_on_interrupt(self)
        if self._task is None or self._task.done():
            self._task = asyncio.ensure_future(self._serve())

    async def _serve(self) -> None:
        error = None
        while not self._closed:
            self.show_state(error)
            error = None
            # When the browser catches up it wakes the loop; an abandoned page never does.
            is_due = self.playing and not self.is_behind()
            try:
                if self.is_stale or self.is_opening():
                    await self._draw(advance=False)
                elif self._steps or (is_due and not self._requests):
                    await self._draw(advance=True)
                elif self._requests:
                    compute, show = self._requests.popleft()
                    show(await self._run_job(compute))
                else:
                    return
            except Exception as caught:
                error, self.playing, self._steps = caught, False, 0
                if isinstance(caught, InterruptedError):  # newer settings may loop for ever too
                    self.is_stale = False
            await asyncio.sleep(0)  # awaiting a job that has already ended does not yield

    async def _run_job(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self._job = Job(function, *arguments)
        try:
            return await asyncio.wrap_future(self._job)
        finally:
            self._job.interrupt()  # it is still running if Ctrl-C has cancelled a script's loop

    async def _draw(self, advance: bool) -> None:
        was_stale = self.is_stale
        self.is_stale = False
        begun = time.perf_counter()  # the loop's clock is coarse on Windows
        animate = self.loop is not None and not self.is_behind()
        progress, scene = await self._run_job(self.compute, advance, animate)
        if self._closed or scene is None:
            return
        self.show(scene)
        if was_stale and self.is_opening():
            await asyncio.sleep(HEAD_START_SECONDS)
        if progress is Progress.DONE:
            self.playing, self._steps = False, 0
        elif advance and self._steps and progress is Progress.FRAME:
            self._steps -= 1
        while advance and animate and self.is_moving and not self.is_stale:
            if (left := begun + self.frame_seconds - time.perf_counter()) <= 0:
                break
            await asyncio.sleep(min(left, 0.04))
