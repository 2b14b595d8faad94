"""Imports run one way, as the map in docs/architecture.md says."""

import ast
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "ldf_lab"
ENTRY_POINTS = {"__init__", "__main__"}
# What `import ldf_lab as ldf` gives: the names that the simulation core exports.
EXPORTS = "methods"


def layers():
    """Each part's place on the map, from 0 for the command."""
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    arrows = re.search(r"^    cli →.*?\n\n", page, re.S | re.M)[0]
    groups = enumerate(arrows.split("→"))
    return {part: place for place, group in groups for part in re.findall(r"\w+", group)}


LAYERS = layers()
PARTS = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}


def list_imports(source, package):
    """Yield each imported name in full, and whether its import is lazy."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name, node.is_lazy
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield f"{module}.{alias.name}", node.is_lazy


def against_the_arrows(module, source):
    own = module.split(".")[1]
    found = []
    for name, is_lazy in list_imports(source, module.rpartition(".")[0]):
        top, _, rest = name.partition(".")
        if top != "ldf_lab" or rest == "__version__":
            continue
        first = rest.partition(".")[0]
        part = first if first in PARTS else EXPORTS
        is_lazy_plot = is_lazy and own == "methods" and rest.startswith("plots.results.")
        if part != own and LAYERS[part] <= LAYERS[own] and not is_lazy_plot:
            found.append(name)
    return found


def test_the_map_names_every_part():
    assert set(LAYERS) == PARTS - ENTRY_POINTS


@pytest.mark.parametrize("part", LAYERS)
def test_a_part_imports_only_from_its_right(part):
    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert paths
    for path in paths:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        assert against_the_arrows(module, path.read_bytes()) == [], module


@pytest.mark.parametrize(
    ("part", "source", "is_allowed"),
    [
        ("classroom", "from ldf_lab.plots import maths", True),
        ("classroom", "from ldf_lab.demo import talk", False),
        ("demo", "from ..classroom import course", False),
        ("plots", "from ldf_lab import panels", False),
        ("models", "import ldf_lab as ldf", False),
        ("models", "def f():\n    import ldf_lab.methods.exact", False),
        ("methods", "lazy from ldf_lab.plots.results import plot_run", True),
        ("methods", "lazy from ldf_lab.plots.scene import Scene", False),
        ("methods", "def run():\n    from ldf_lab.plots.results import plot_run", False),
        ("methods", "from ldf_lab.plots.results import plot_run", False),
    ],
)
def test_a_wrong_import_is_seen_however_it_is_spelt(part, source, is_allowed):
    assert (against_the_arrows(f"ldf_lab.{part}.example", source) == []) == is_allowed


def test_the_core_loads_nothing_that_would_delay_a_worker_process():
    # The star loads every exported name; `import ldf_lab` alone loads none.
    code = "import sys; from ldf_lab import *; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numba" in loaded
    heavy = {"anywidget", "ipywidgets", "bqplot", "matplotlib", "IPython", "scipy.optimize"}
    assert heavy & loaded == set()
