"""The process that execute.py starts. It runs cells, reports each check, and discards all output.

Standard input brings JSON lines: the definitions of the exercises, and then each cell's source.
Standard output takes one JSON event a line.
"""

import ast
import builtins
import importlib
import json
import os
import random
import signal
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from ldf_lab import exercises
from ldf_lab.classroom.notebook import headless_backend
from ldf_lab.exercises import adding, checking
from ldf_lab.exercises.answers import EXERCISES
from ldf_lab.exercises.keys import is_course_key
from ldf_lab.exercises.serialization import dump_exercise, load_exercise
from ldf_lab.warm_up import warm_up

MAX_MESSAGE_LENGTH = 400


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")

    def send(kind: str, **fields: Any) -> None:
        replies.write(f"{json.dumps({'type': kind} | fields)}\n".encode())
        replies.flush()

    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    os.dup2(null, 1)
    shell = _create_shell()
    _record_checks(shell, json.loads(requests.readline()), send)
    warm_up()  # so that loading the library does not count against a cell's limit
    _seed_global_generators()
    sys.path.append(os.getcwd())  # last, so that a student's random.py hides nothing
    os.dup2(null, 2)
    send("done", error="")
    for line in requests:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        result = shell.run_cell(json.loads(line), store_history=True)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # it may come just after the cell has ended
        error = result.error_before_exec or result.error_in_exec
        message = "" if error is None else f"raised {type(error).__name__}: {error}"
        send("done", error=message[:MAX_MESSAGE_LENGTH])


def _create_shell() -> InteractiveShell:
    def reject_input(*_: object) -> str:
        raise EOFError("it called input(), and nobody is there to answer")

    config = Config(HistoryManager={"enabled": False}, DisplayFormatter={"active_types": []})
    shell = InteractiveShell.instance(config=config, xmode="Minimal", ast_node_interactivity="none")
    vars(shell)["system"] = shell.system_raw  # `!command` needs no terminal
    shell.ast_transformers.append(_PanelRemover())
    headless_backend.load_ipython_extension(shell)
    vars(builtins)["input"] = reject_input
    # Importing the widgets takes longer than most lessons' exercises, so that import is lazy.
    shell.user_ns["__lazy_modules__"] = ["ldf_lab"]
    sys.set_lazy_imports_filter(lambda _, name, names: name != "ldf_lab" or names == ("panels",))
    return shell


def _record_checks(
    shell: InteractiveShell, definitions: dict[str, str] | None, send: Callable[..., None]
) -> None:
    """Wrap ``check``, and also ``add_exercise`` if the notebook is to give the definitions."""
    original_check = checking.check

    def check(name: str, answer: Any) -> checking.Verdict:
        if is_course_key(str(name)) and name not in EXERCISES:
            return checking.Verdict(False, "withdrawn")  # the rest of its cell still runs
        send("check_started", key=str(name))
        if definitions and name in definitions:  # whatever the student's copy defined
            load_exercise(name, ast.literal_eval(definitions[name]))
        verdict = original_check(name, answer)
        message = verdict.message[:MAX_MESSAGE_LENGTH]
        send("verdict", **vars(verdict) | {"message": message}, key=name)
        return verdict

    def add_exercise(name: str, expected: Any, **options: Any) -> None:
        adding.add_exercise(name, expected, **options)
        function = getattr(expected, "__name__", "")
        send("definition", key=name, literal=dump_exercise(name), function=function)

    exercises.check = checking.check = check
    if definitions is None:
        exercises.add_exercise = add_exercise
    elif definitions:  # the student may have deleted the cell of checks, and its imports with it
        shell.user_ns.update(check=check, add_exercise=adding.add_exercise)


def _seed_global_generators() -> None:
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    compiled = importlib.import_module("numba._helperlib")  # it has its own np.random
    compiled.rnd_seed(compiled.rnd_get_np_state_ptr(), 0)
    vars(np.random.bit_generator)["randbits"] = random.Random(0).getrandbits  # default_rng()


class _PanelRemover(ast.NodeTransformer):
    """Drop a statement that only displays a panel. A panel that is assigned is still built."""

    def visit_Expr(self, node: ast.Expr) -> ast.stmt:
        match node.value:
            case ast.Call(ast.Attribute(ast.Name("panels"), name)) if name[0].isupper():
                return ast.copy_location(ast.Pass(), node)
        return node


if __name__ == "__main__":
    main()
