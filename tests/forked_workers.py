"""Workers for execute.py that are forked from a process which has already loaded the package.

It is the same process as for forked_kernels.py. Tests of how a worker starts must not use them.
"""

import contextlib
import multiprocessing
import os
import runpy
import sys
import tempfile
from types import SimpleNamespace

import psutil
import pytest

from ldf_lab.classroom.notebook import execute


class ForkedWorker(psutil.Process):
    """Has the parts of `psutil.Popen` that execute.py uses."""

    def __init__(self, command, env, cwd, stderr, **_):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["loaded_package"])
        child_stdin, stdin = context.Pipe(duplex=False)
        stdout, child_stdout = context.Pipe(duplex=False)
        arguments = command[command.index("-m") + 1 :]
        streams = (child_stdin, child_stdout, stderr.name)
        self._child = context.Process(target=_run_module, args=(arguments, env, cwd, *streams))
        with stdin, stdout, child_stdin, child_stdout:
            self._child.start()
            self.stdin = os.fdopen(os.dup(stdin.fileno()), "wb")
            self.stdout = os.fdopen(os.dup(stdout.fileno()), "rb")
        super().__init__(self._child.pid)

    def poll(self):
        return self._child.exitcode

    def wait(self):
        self._child.join()


@contextlib.contextmanager
def fork_workers():
    with pytest.MonkeyPatch.context() as patch:
        if sys.platform == "linux":  # elsewhere, forking is unsafe or impossible
            patch.setattr(execute, "psutil", SimpleNamespace(Popen=ForkedWorker))
        yield


def _run_module(arguments, environment, directory, stdin, stdout, log_path):
    import matplotlib

    os.setsid()
    os.chdir(directory)
    os.environ.clear()
    os.environ.update(environment)
    descriptors = (stdin.fileno(), stdout.fileno(), os.open(log_path, os.O_WRONLY))
    for target, source in enumerate(descriptors):
        os.dup2(source, target)
    # These two have read the environment already.
    tempfile.tempdir = None
    matplotlib.rcParams["backend"] = environment["MPLBACKEND"]
    sys.argv = arguments
    sys.modules.pop(arguments[0], None)
    runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)
