"""Hand the command's process over to JupyterLab or Voilà, running in this same Python."""

import os
import signal
import subprocess
import sys

from ldf_lab.demo import JUPYTER_DATA
from ldf_lab.numerics.kernel_cache import is_complete

# -P keeps the current folder off the path, where a stray random.py would replace Python's own.
PYTHON = [sys.executable, "-P"]
# Runs a server as `python -m` would. Until it is up, it answers Ctrl-C with a traceback. Tornado
# leaves Nagle's algorithm on for websockets, which delivers a panel's frames in bunches; if the
# patch for that no longer fits, the server runs without it. Collecting garbage less often makes
# its imports quicker.
RUN_SERVER = """\
import contextlib, gc, runpy, sys
try:
    gc.set_threshold(50_000)
    with contextlib.suppress(ImportError, AttributeError):
        from tornado.iostream import IOStream
        set_nodelay = IOStream.set_nodelay
        IOStream.set_nodelay = lambda stream, value: set_nodelay(stream, True)
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
except KeyboardInterrupt:
    print("ldf-lab: interrupted", file=sys.stderr)
    sys.exit(130)
"""


def become(module: str, options: list[str]) -> int:
    """Run the server, while the kernels compile in the background."""
    if not is_complete():
        quiet = subprocess.DEVNULL
        subprocess.Popen([*PYTHON, "-m", "ldf_lab.warm_up"], stdout=quiet, stderr=quiet)
    # Jupyter looks here first, so a python3 kernel that belongs to another Python is passed over.
    paths = [str(JUPYTER_DATA), os.environ.get("JUPYTER_PATH")]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, paths))
    if not any("transport_encryption" in option for option in options):
        options = [*options, "--KernelManager.transport_encryption=auto"]
    return hand_over(["-c", RUN_SERVER, module, *options])


def hand_over(arguments: list[str]) -> int:
    sys.stdout.flush()
    if os.name == "posix":
        os.execv(sys.executable, [*PYTHON, *arguments])
    return _wait_for([*PYTHON, *arguments])


def _wait_for(command: list[str]) -> int:
    """The child gets Ctrl-C too. Left to itself, subprocess would kill it in mid-shutdown."""
    usual = signal.signal(signal.SIGINT, lambda *_: None)
    try:
        return subprocess.call(command)
    finally:
        signal.signal(signal.SIGINT, usual)
