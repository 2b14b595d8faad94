import os
import runpy
import signal
import sys
from pathlib import Path

import pytest
from forked_kernels import fork_kernels
from hypothesis import settings

# Before NumPy loads. Two test processes fill the cores, and BLAS's waiting threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The tests start hundreds of Pythons, and each would take a second to compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

QUICK_PYTHON = Path(__file__).with_name("quick_python")
sys.path.append(str(QUICK_PYTHON))  # the fork server preloads from this path, or silently skips
runpy.run_path(QUICK_PYTHON / "sitecustomize.py")
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(QUICK_PYTHON), os.environ.get("PYTHONPATH")])
)

# A shell's background jobs ignore Ctrl-C, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def no_plot_opens_a_window():
    """Not by MPLBACKEND, which the notebooks' kernels would inherit."""
    import matplotlib  # it loads NumPy, so not before the setting above

    matplotlib.use("agg")


@pytest.fixture
def forked_kernels(monkeypatch):
    fork_kernels(monkeypatch)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests marked slow")


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(config, items):
    # A browser test keeps two cores busy, so they take turns unless there are cores to spare.
    has_spare_cores = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)) >= 4
    for item in items:
        if "browser" in item.fixturenames and item.path.parent.name == "browser":
            item.add_marker(pytest.mark.slow)
            group = item.path.stem if has_spare_cores else "browser"
            item.add_marker(pytest.mark.xdist_group(group))
    if config.getoption("--quick"):
        slow = [one for one in items if one.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=slow)
        items[:] = [one for one in items if not one.get_closest_marker("slow")]
