"""Run a notebook in a Jupyter kernel of this Python, for its outputs and question pictures."""

import asyncio
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbclient.output_widget import OutputWidget
from nbformat.v4 import new_code_cell, new_notebook

from ldf_lab.classroom.course import TOUR
from ldf_lab.classroom.notebook import execute, headless_backend
from ldf_lab.classroom.notebook.markdown import find_answer_folds, find_folds
from ldf_lab.classroom.notebook.preprocessors import get_executable_code
from ldf_lab.classroom.notebook.reader import Cell, Json
from ldf_lab.classroom.publish.pages import Page, render_stills
from ldf_lab.panels.printing import FOR_PRINT, NO_PICTURE, UNTOLD, WITH_FILMS

TIMEOUTS = {"timeout": 600, "iopub_timeout": 600, "startup_timeout": 600}  # seconds
# The notebook's directory is searched last, so that a stray random.py hides no module.
_PRELUDE = f"%matplotlib inline\n%load_ext {headless_backend.__name__}"
_PRELUDE += "\n__import__('sys').path.append('')"
_IMPORT = "from ldf_lab.panels.printing import print_pictures as _print_pictures"
_END = re.compile(r"(?:</div>\s*)?\Z", re.I)


def execute_page(page: Page, cancelled: threading.Event) -> None:
    """Fill in the outputs and pictures. Avoid the main thread, where nbclient takes SIGINT."""
    sheet = page.sheet
    if not any(cell.is_code for cell in page.cells):
        return
    with execute.create_scratch(sheet.read_files(page.solutions)) as directory:
        try:
            # Windows' default loop cannot watch ZeroMQ's sockets.
            work = _run_kernel(page, directory, cancelled)
            asyncio.run(work, loop_factory=asyncio.SelectorEventLoop)
        except (RuntimeError, TimeoutError) as error:
            raise OSError(f"the kernel that ran {sheet.name} stopped: {error}") from error
        # A picture that the sheet saves and then shows is this run's, and not the lecturer's.
        saved = [p for p in sheet.written_files & sheet.images if (directory / p).is_file()]
        page.files |= {path: (directory / path).read_bytes() for path in saved}


async def _run_kernel(page: Page, directory: Path, cancelled: threading.Event) -> None:
    # A film, or a panel's conclusion, may settle the prediction above it or the question below.
    mode = UNTOLD if not page.solutions else WITH_FILMS if page.sheet.name == TOUR else "stills"
    environment = execute.complete_environment(os.environ | {FOR_PRINT: mode}, directory.parent)
    manager = _KernelManager(connection_file=str(directory.parent / "kernel.json"))
    client = NotebookClient(
        new_notebook(), manager, coalesce_streams=True, shutdown_kernel="immediate", **TIMEOUTS
    )
    client.widget_registry = {"@jupyter-widgets/output": {"OutputModel": _SilentOutputWidget}}
    watcher = asyncio.create_task(manager.kill_when(cancelled))
    async with client.async_setup_kernel(
        cleanup_kc=True, cwd=directory, env=environment, stdout=DEVNULL, stderr=DEVNULL
    ):
        await _run_code(client, _PRELUDE)
        page.cells = [await _run_cell(client, page, cell) for cell in page.cells]
    watcher.cancel()
    page.widget_states = client.widget_state


async def _run_cell(client: NotebookClient, page: Page, cell: Cell) -> Cell:
    try:
        outputs = await _run_code(client, get_executable_code(cell), *cell.tags)
        for offset, code in plan_pictures(cell):
            cell = insert_pictures(cell, offset, await _run_code(client, code), page.warn)
    except CellExecutionError as error:
        # An unsolved exercise may fail, and so may a cell below one or below a removed solution.
        ids = [one.id for one in page.sheet.notebook.cells]
        above = page.sheet.notebook.cells[: ids.index(cell.id)]
        may_fail = not page.solutions and any(one.tags & {"exercise", "solution"} for one in above)
        failure = f"{error.ename}: {error.evalue}"
        if cell.is_code and "exercise" not in cell.tags:
            if page.sheet.is_lesson or not may_fail:
                name = page.sheet.describe_cell(cell.id)
                raise ValueError(f"{page.sheet.name} failed at {name}: {failure}") from error
            page.warn(cell, f"raises {failure}. It may need a solution, and is shown unrun.")
        outputs = []
    return cell.replace(outputs=outputs)


async def _run_code(client: NotebookClient, code: str, *tags: str) -> list[Any]:
    client.nb.cells.append(cell := new_code_cell(code, metadata={"tags": list(tags)}))
    return (await client.async_execute_cell(cell, len(client.nb.cells) - 1)).outputs


def wanted_pictures(question: Any) -> tuple[list[Any], list[Any]]:
    """Return the pictures that every reader gets, and those that belong to the answer."""
    options = question.metadata.get("ldf_lab", {})
    pictures, of_answer = options.get("pictures", []), options.get("answer_pictures", [])
    return ([], [*pictures, *of_answer]) if options.get("in_answer") else (pictures, of_answer)


def plan_pictures(cell: Cell) -> Iterator[tuple[int, str]]:
    """Yield (offset in the source, code that draws the pictures), with the last offset first."""
    public, of_answer = wanted_pictures(cell) if cell.is_markdown else ([], [])
    for fold in find_answer_folds(cell.source)[:1] if of_answer else ():
        yield fold.body_start, f"{_IMPORT}\n_print_pictures({of_answer!r})"
    if public:  # outside every fold, even a hint
        offsets = [fold.start for fold in find_folds(cell.source)]
        offset = min([*offsets, next(_END.finditer(cell.source)).start()])
        yield offset, f"{_IMPORT}\n_print_pictures({public!r})"


def insert_pictures(
    cell: Cell, offset: int, outputs: list[Json], warn: Callable[[Cell, str], None]
) -> Cell:
    bundles = [output.get("data", {}) for output in outputs]
    for reason in {bundle[NO_PICTURE] for bundle in bundles if NO_PICTURE in bundle}:
        warn(cell, f"gets no picture: {reason}.")
    figures = "".join(render_stills(bundle.get("text/html", "")) for bundle in bundles)
    return cell.replace(source=f"{cell.source[:offset]}\n\n{figures}\n\n{cell.source[offset:]}")


class _SilentOutputWidget(OutputWidget):
    def sync_state(self) -> None:
        """Send nothing. A comm message amid execute requests can stall the shell channel."""


class _KernelManager(AsyncKernelManager):
    # An installed kernel called python3 may belong to another environment.
    kernel_spec: Any = KernelSpec(
        argv=[sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    )

    async def kill_when(self, cancelled: threading.Event) -> None:
        """The client then finds its kernel dead, cleans up and raises."""
        while not (cancelled.is_set() and self.provisioner and self.has_kernel):
            await asyncio.sleep(execute.POLL_INTERVAL_SECONDS)
        await self.provisioner.kill()
