"""Kernels that are forked from a process which has already loaded the package.

Loading takes two seconds, and most of these kernels then work for less. Each is still a process of
its own, in which nothing has run. Tests of how a kernel is started must not use them.
"""

import contextlib
import multiprocessing
import os
import runpy
import signal
import sys
import tempfile
import time

INLINE = "module://matplotlib_inline.backend_inline"


class ForkedKernel:
    """Takes the place of jupyter_client's `launch_kernel`, and of the `Popen` that it returns."""

    stdin = stdout = stderr = None

    def __init__(self, command, env, cwd=None, **_):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["loaded_package"])
        words = command[command.index("-m") + 1 :]
        self._process = context.Process(target=_run, args=(words, dict(env), cwd or os.getcwd()))
        self._process.start()
        self.pid = self._process.pid
        # Jupyter sends signals to the kernel's whole group, which must not be ours.
        while os.getpgid(self.pid) != self.pid:
            time.sleep(0.005)

    def poll(self):
        return self._process.exitcode

    def wait(self):
        self._process.join()
        return self.poll()

    def send_signal(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def terminate(self):
        self.send_signal(signal.SIGTERM)


def fork_kernels(monkeypatch):
    if sys.platform == "linux":  # elsewhere, forking is unsafe or impossible
        launch = "jupyter_client.provisioning.local_provisioner.launch_kernel"
        monkeypatch.setattr(launch, ForkedKernel)


def _run(words, environment, folder):
    import matplotlib

    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment, JPY_PARENT_PID=str(os.getppid()))
    # These two have read the environment already.
    tempfile.tempdir = None
    matplotlib.rcParams["backend"] = environment.get("MPLBACKEND", INLINE)
    sys.argv = words
    runpy.run_module(words[0], run_name="__main__", alter_sys=True)
