"""Each test runs a copy of the cache, with one small kernel, in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ldf_lab

HELPER = """
from ldf_lab.numerics.compiled import inline
FACTOR = {}
@inline
def scale(x):
    return FACTOR * x
"""
KERNEL = """
from ldf_lab.numerics.compiled import kernel
from ldf_lab.methods.helper import scale
@kernel
def work(x):
    return scale(x)
"""
IMPORT = "from ldf_lab.models.example import work\n"
CALL = "print(work(1), 'loaded' if work.stats.cache_hits else 'compiled')\n"
NOBODY = 65534
# Root writes anywhere, so it gives up that right, keeping only the one to read.
UNPRIVILEGED = (
    f"setpriv --reuid={NOBODY} --regid={NOBODY} --clear-groups "
    "--inh-caps=+dac_read_search --ambient-caps=+dac_read_search"
).split()


class Install:
    def __init__(self, root):
        self.root, self.package, self.home = root, root / "site/ldf_lab", root / "home"
        for folder in (self.package / "models", self.package / "methods", self.home):
            folder.mkdir(parents=True)
        source = Path(ldf_lab.__file__).parent
        only_sources = shutil.ignore_patterns("__pycache__")
        shutil.copytree(source / "numerics", self.package / "numerics", ignore=only_sources)
        shutil.copy(source / "files.py", self.package)
        (self.package / "__init__.py").touch()
        (self.package / "models/example.py").write_text(KERNEL)
        self.helper = self.package / "methods/helper.py"
        self.helper.write_text(HELPER.format(2))

    def upgrade(self, factor):
        """Neither the size nor the date gives the change away."""
        before = self.helper.stat()
        self.helper.write_text(HELPER.format(factor))
        os.utime(self.helper, ns=(before.st_atime_ns, before.st_mtime_ns))

    def run(self, code=IMPORT + CALL, prefix=(), **variables):
        env = {
            k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
        }
        paths = os.pathsep.join([str(self.package.parent), os.environ["PYTHONPATH"]])
        env |= {"PYTHONPATH": paths, "HOME": str(self.home), **variables}
        command = [*prefix, sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=self.root, env=env, text=True).strip()

    def run_as_student(self, home_is_writable):
        if os.name != "posix":
            pytest.skip("needs POSIX permissions")
        prefix = UNPRIVILEGED if os.geteuid() == 0 else []
        if prefix and (not shutil.which("setpriv") or subprocess.call([*prefix, "true"])):
            pytest.skip("cannot become an unprivileged user")
        folders = [self.package, *(path for path in self.package.rglob("*") if path.is_dir())]
        self.home.chmod(0o777 if home_is_writable else 0o555)
        try:
            for folder in folders:
                folder.chmod(0o555)
            return self.run(prefix=prefix)
        finally:
            for folder in [*folders, self.home]:
                folder.chmod(0o755)

    def kernels(self, folder=""):
        return list((self.root / folder).rglob("*.kernel"))


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.fixture(scope="module")
def first_kernel(tmp_path_factory):
    install = Install(tmp_path_factory.mktemp("compiled"))
    install.run()
    (path,) = install.kernels()
    return path


@pytest.fixture
def compiled(install, first_kernel):
    """An install as its first run leaves it."""
    shutil.copytree(first_kernel.parent, install.package / "__pycache__")
    return install


@pytest.mark.slow
@pytest.mark.parametrize("place", ["site", "chosen"])
def test_a_change_to_a_helper_in_another_module_is_noticed(install, place):
    variables = {"NUMBA_CACHE_DIR": str(install.root / place)} if place == "chosen" else {}
    assert install.run(**variables) == "2 compiled"
    assert install.run(**variables) == "2 loaded"
    install.upgrade(3)
    assert install.run(**variables) == "3 compiled"
    assert len(install.kernels(place)) == len(install.kernels()) == 1


@pytest.mark.slow
def test_a_change_to_compiled_py_or_a_damaged_file_means_compiling_again(compiled):
    with open(compiled.package / "numerics/compiled.py", "a") as file:
        file.write("# changed\n")
    assert compiled.run() == "2 compiled"
    compiled.kernels()[0].write_bytes(b"cut short")
    assert compiled.run() == "2 compiled"


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["a block of zeros", "one letter"])
def test_a_kernel_that_fails_its_checksum_is_compiled_again_and_replaced(compiled, damage):
    (path,) = compiled.kernels()
    data = bytearray(path.read_bytes())
    if damage == "one letter":  # which nothing but a checksum would notice
        data[data.rindex(b"example")] = ord("E")
    else:
        assert len(data) > 8192
        data[4096:8192] = bytes(4096)
    path.write_bytes(data)
    assert compiled.run() == "2 compiled"
    assert compiled.run() == "2 loaded"


@pytest.mark.slow
def test_reloading_an_edited_module_neither_reads_nor_spoils_the_cache(compiled):
    reload = (
        "import importlib, pathlib; from ldf_lab.methods import helper\n"
        "from ldf_lab.models import example\n"
        f"pathlib.Path(helper.__file__).write_text({HELPER.format(5)!r})\n"
        "importlib.reload(helper); work = importlib.reload(example).work\n"
    )
    assert compiled.run(reload + CALL) == "5 compiled"
    compiled.upgrade(2)
    assert compiled.run() == "2 loaded"


@pytest.mark.slow
def test_students_use_the_owner_s_kernels_until_those_are_stale(compiled):
    assert compiled.run_as_student(home_is_writable=False) == "2 loaded"
    compiled.upgrade(3)
    assert compiled.run_as_student(home_is_writable=False) == "3 compiled"
    assert compiled.kernels("home") == []
    assert compiled.run_as_student(home_is_writable=True) == "3 compiled"
    assert compiled.run_as_student(home_is_writable=True) == "3 loaded"


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "del caching.NullCache",
        "caching.NullCache.load_overload = lambda self, sig, context, more=0: None",
        "del compiler.CompileResult._rebuild",
    ],
)
def test_a_numba_with_other_internals_only_costs_time(install, change, request):
    setup = "from numba.core import caching, ccallback, compiler\n"  # ccallback needs the old names
    if "_rebuild" in change:
        request.getfixturevalue("compiled")  # so that there is something to load
    assert install.run(f"{setup}{change}\n{IMPORT}{CALL}") == "2 compiled"


def test_a_kernel_s_path_fits_under_the_windows_store_s_python(compiled):
    folder = (
        rf"C:\Users\{'n' * 20}\AppData\Local\Packages\PythonSoftwareFoundation.Python.3.13_"
        r"qbz5n2kfra8p0\LocalCache\local-packages\Python313\site-packages\ldf_lab\__pycache__"
    )
    assert len(rf"{folder}\.{compiled.kernels()[0].name}.4294967295.part") < 260


def test_the_note_that_all_is_compiled_lasts_until_a_source_changes(install):
    cache = "from ldf_lab.numerics.kernel_cache import is_complete, note_complete\n"
    assert install.run(f"{cache}note_complete(); print(is_complete())") == "False"
    install.run(f"{IMPORT}{cache}work(1); note_complete()")
    assert install.run(f"{cache}print(is_complete())") == "True"
    install.upgrade(3)
    assert install.run(f"{cache}print(is_complete())") == "False"
