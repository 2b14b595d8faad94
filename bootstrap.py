"""Set up a private environment in .venv, then open the course, run the tests or build the manual.

python3 bootstrap.py course [ldf-lab ARGUMENTS]
python3 bootstrap.py test [PYTEST ARGUMENTS]
python3 bootstrap.py docs
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
MIN_PYTHON = (3, 15)
MOST_TEST_PROCESSES = 6
# Unless long paths are on, Windows refuses a longer path than this.
LONGEST_WINDOWS_PATH = 259
LONGEST_INSTALLED_PATH = 155  # below the environment; it is a file of JupyterLab's
# A Python that was upgraded in place still starts, but looks for its packages in another folder.
PROBE = (
    "import os, sysconfig as s; os.listdir(s.get_path('purelib')); print(s.get_python_version())"
)


def environment_version() -> "str | None":
    """The version of the Python in .venv, or None if that no longer works."""
    try:
        probe = subprocess.run([PYTHON, "-I", "-c", PROBE], capture_output=True, text=True)
    except OSError:
        return None
    if probe.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    return None if probe.returncode else probe.stdout.strip()


def long_paths_are_off() -> bool:
    """Whether this is Windows, with its usual limit on the length of a path."""
    if sys.platform != "win32":
        return False
    import winreg

    place = r"SYSTEM\CurrentControlSet\Control\FileSystem"
    try:
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, place) as key:
            is_enabled, _ = winreg.QueryValueEx(key, "LongPathsEnabled")
    except OSError:
        return True
    return not is_enabled


def advice_after_failure() -> str:
    excess = len(str(ENVIRONMENT)) + 1 + LONGEST_INSTALLED_PATH - LONGEST_WINDOWS_PATH
    if excess <= 0 or not long_paths_are_off():
        return "Run this again to retry."
    length = len(str(ROOT))
    return (
        f"This folder's path is too long for Windows: it has {length} characters, and there is "
        f"room for {length - excess}. Delete its .venv, move it to a shorter path such as "
        r"C:\ldf_lab, and run this again. Or have an administrator turn on long paths "
        "(LongPathsEnabled, in the registry)."
    )


def run_step(*command: str) -> None:
    """Its output is held back unless it fails, for pip answers Ctrl-C with tracebacks."""
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode:
        sys.stderr.buffer.write(done.stdout)
        sys.exit(f"The installation failed; the reason is above. {advice_after_failure()}")


def install(group: str = "") -> None:
    """Install the package and a dependency group, unless their inputs are unchanged.

    Later starts are therefore quick, and work offline.
    """
    inputs = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    expected_hash = hashlib.sha256(b"".join([*inputs, bytes(ROOT)])).hexdigest()
    stamp = ENVIRONMENT / f"installed-{group or 'course'}.txt"
    version = environment_version()
    if version is None or tuple(map(int, version.split("."))) < MIN_PYTHON:
        if ENVIRONMENT.exists():
            reason = "is too old" if version else "no longer works"
            print(f"The Python of {ENVIRONMENT} {reason}; rebuilding it.", flush=True)
        run_step(sys.executable, "-m", "venv", "--clear", "--without-pip", str(ENVIRONMENT))
    elif version != f"{sys.version_info.major}.{sys.version_info.minor}":
        print(f"Using Python {version} from {ENVIRONMENT}; delete it to change.", flush=True)
    if stamp.exists() and stamp.read_text() == expected_hash:
        return
    print(f"Installing into {ENVIRONMENT}; this takes a minute or two, once.", flush=True)
    if subprocess.run([PYTHON, "-m", "pip", "--version"], cwd=ROOT, capture_output=True).returncode:
        run_step(PYTHON, "-m", "ensurepip", "--default-pip")
    options = ["--constraint=constraints.txt", "--build-constraint=constraints.txt"]
    if group:
        options.append(f"--group={group}")
    run_step(PYTHON, "-m", "pip", "install", "--quiet", *options, "--editable", ".")
    stamp.write_text(expected_hash)


def test_processes() -> int:
    """One for each core that we may use. Each takes up to 1 GB, with its kernels and browser."""
    return min(max(os.process_cpu_count() or 2, 2), MOST_TEST_PROCESSES)


def build_manual() -> int:
    """Always from nothing, because Sphinx does not check the links of a page that is unchanged."""
    site = ROOT / "build" / "manual"
    shutil.rmtree(site, ignore_errors=True)
    print("Building the manual.", flush=True)
    sphinx = [PYTHON, "-P", "-m", "sphinx", "--quiet", "--fail-on-warning"]
    if subprocess.call([*sphinx, str(ROOT / "docs"), str(site)]):
        sys.exit("The manual has faults, which are listed above.")
    print(f"Open it in a browser: {(site / 'index.html').as_uri()}")
    return 0


def main(arguments: "list[str]") -> int:
    if sys.version_info < MIN_PYTHON:
        sys.exit(f"ldf_lab needs Python 3.15 or newer; this is {sys.version.split()[0]}.")
    if arguments[:1] == ["course"]:
        install()
        command = [PYTHON, "-P", "-m", "ldf_lab", *arguments[1:]]
    elif arguments[:1] == ["test"]:
        install("test")
        os.chdir(ROOT)
        sharing = ["-n", str(test_processes()), "--dist", "loadgroup"]
        command = [PYTHON, "-m", "pytest", *sharing, *arguments[1:]]
    elif arguments == ["docs"]:
        install("docs")
        return build_manual()
    else:
        sys.exit(__doc__)
    if os.name == "posix":  # so that Ctrl-C reaches the server alone
        os.execv(PYTHON, command)
    # The child gets Ctrl-C too. Left to itself, subprocess would kill it in mid-shutdown.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        print("Interrupted. Run this again to carry on.", file=sys.stderr)
        sys.exit(130)
    except OSError as error:
        sys.exit(f"Cannot set up {ENVIRONMENT}: {error}")
