"""Confine a submission's worker, with Linux's Landlock and seccomp. Neither needs privileges.

Run as a module, it confines its own process and then becomes the worker.
"""

import ctypes
import os
import platform
import runpy
import struct
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from errno import EACCES
from pathlib import Path

lazy import matplotlib

from ldf_lab.classroom.notebook.execute import WORKER_MODULE
from ldf_lab.numerics import kernel_cache

ALLOWED_VARIABLES = (
    *("PATH", "LANG", "LC_ALL", "LC_CTYPE", "TZ", "LD_LIBRARY_PATH", "SYSTEMROOT", "COMSPEC"),
    *("PYTHONPATH", "PYTHONHOME", "PYTHONUTF8", "NUMBA_CPU_NAME", "NUMBA_CACHE_DIR"),
)
_SYSTEM_PATHS = (
    *("/etc/ld.so.cache", "/etc/localtime", "/etc/mime.types", "/dev/urandom", "/dev/zero"),
    *("/proc/self", "/proc/cpuinfo", "/proc/meminfo", "/proc/stat"),
    *("/sys/devices/system/cpu", "/sys/fs/cgroup"),
)
_PREFIX_CONTENTS = ("bin", "lib", "lib64", "share", "pyvenv.cfg")
# From linux/landlock.h. The system calls have the same numbers on every architecture.
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_EXECUTE, _WRITE_FILE, _READ_FILE, _READ_DIR, _TRUNCATE = 1, 2, 4, 8, 1 << 14
_ACCESS_BIT_COUNTS = {1: 13, 2: 14, 3: 15, 4: 15}  # by ABI version; 16 from version 5
_SCOPE_SOCKETS_AND_SIGNALS = 3  # from version 6
# By machine: its AUDIT_ARCH; the calls that fail (socket, connect, truncate, io_uring_setup); and
# those that do nothing (setpgid, setsid, and the chmod family, which Landlock does not cover).
_SYSTEM_CALLS = {
    "x86_64": (0xC000003E, [41, 42, 76, 425], [109, 112, 90, 91, 268, 452]),
    "aarch64": (0xC00000B7, [198, 203, 45, 425], [154, 157, 52, 53, 452]),
}


@dataclass(frozen=True)
class Isolation:
    is_sandboxed: bool
    private_paths: Sequence[Path] = ()  # unreadable even if they are on sys.path
    data_files: Sequence[Path] = ()  # readable

    def __call__(self, scratch: Path) -> tuple[list[str], dict[str, str]]:
        """Return the worker's arguments and environment, as ``Job.launcher`` does."""
        (home := scratch / "home").mkdir()
        # The font list and the compiled kernels would take seconds to rebuild in a new home.
        font_cache, kernel_caches = matplotlib.get_cachedir(), kernel_cache.folders()
        environment = {"HOME": str(home), "USERPROFILE": str(home), "MPLCONFIGDIR": font_cache}
        environment |= {"USER": "student", "NUMBA_CACHE_DIR": str(kernel_caches[-1].parent)}
        environment |= {name: os.environ[name] for name in ALLOWED_VARIABLES if name in os.environ}
        if not self.is_sandboxed:
            return [WORKER_MODULE], environment
        readable = [*self._list_python_paths(scratch), *kernel_caches, font_cache, *self.data_files]
        return [__name__, str(scratch), *map(str, readable), *_SYSTEM_PATHS], environment

    def _list_python_paths(self, scratch: Path) -> list[Path]:
        prefixes = ("/", "/usr", "/usr/local", sys.prefix, sys.base_prefix)
        paths = [Path(prefix, name) for prefix in prefixes for name in _PREFIX_CONTENTS]
        # A checkout is on sys.path, and may hold anything besides the package.
        private = [*self.private_paths, scratch, Path.cwd(), kernel_cache.PACKAGE.parent]
        for entry in (Path(entry).resolve() for entry in sys.path):
            is_library = entry.name in ("site-packages", "dist-packages")
            if is_library or not any(path.is_relative_to(entry) for path in private):
                paths.append(entry)
        return [*paths, kernel_cache.PACKAGE]


def get_landlock_version() -> int:
    """Return the version of Landlock's ABI, or 0 if this machine cannot run the sandbox."""
    if sys.platform != "linux" or platform.machine() not in _SYSTEM_CALLS:
        return 0
    try:
        return _call("syscall", _CREATE_RULESET, None, 0, 1)
    except OSError:
        return 0


def confine_process(scratch: str, readable_paths: Sequence[str]) -> None:
    """Restrict this process and its future children, irreversibly. It must have one thread."""
    _call("prctl", 1, 9, 0, 0, 0)  # PR_SET_PDEATHSIG, SIGKILL
    _call("prctl", 38, 1, 0, 0, 0)  # PR_SET_NO_NEW_PRIVS
    _call("capset", struct.pack("Ii", 0x20080522, 0), bytes(24))  # root keeps no capability
    version = get_landlock_version()
    handled = (1 << _ACCESS_BIT_COUNTS.get(version, 16)) - 1
    attributes = struct.pack("QQQ", handled, 0, _SCOPE_SOCKETS_AND_SIGNALS if version >= 6 else 0)
    ruleset = _call("syscall", _CREATE_RULESET, attributes, len(attributes), 0)
    rules = {
        path: _EXECUTE | _READ_FILE | (_READ_DIR if os.path.isdir(path) else 0)
        for path in filter(os.path.exists, readable_paths)
    }
    rules |= {scratch: handled, os.devnull: handled & (_READ_FILE | _WRITE_FILE | _TRUNCATE)}
    for path, access in rules.items():
        descriptor = os.open(path, os.O_PATH)
        _call("syscall", _ADD_RULE, ruleset, 1, struct.pack("=Qi", access, descriptor), 0)
        os.close(descriptor)
    _call("syscall", _RESTRICT_SELF, ruleset, 0)
    _filter_system_calls()


def _filter_system_calls() -> None:
    """Install a seccomp filter. An instruction is (opcode, skip if true, skip if false, value)."""
    architecture, denied, ignored = _SYSTEM_CALLS[platform.machine()]
    load, if_equal, if_at_least, finish = 0x20, 0x15, 0x35, 0x06
    set_errno, allow = 0x00050000, 0x7FFF0000
    deny = (finish, 0, 0, set_errno | EACCES)
    program = [(load, 0, 0, 4), (if_equal, 1, 0, architecture), deny]
    program += [(load, 0, 0, 0), (if_at_least, 0, 1, 0x40000000), deny]  # x32's calls
    for number in [*denied, *ignored]:
        action = deny if number in denied else (finish, 0, 0, set_errno)
        program += [(if_equal, 0, 1, number), action]
    code = b"".join(struct.pack("HBBI", *step) for step in [*program, (finish, 0, 0, allow)])
    buffer = ctypes.create_string_buffer(code)
    header = struct.pack("HP", len(program) + 1, ctypes.addressof(buffer))
    _call("prctl", 22, 2, header, 0, 0)  # PR_SET_SECCOMP, SECCOMP_MODE_FILTER


def _call(function: str, *arguments: int | bytes | None) -> int:
    converted = (ctypes.c_long(one) if isinstance(one, int) else one for one in arguments)
    if (result := getattr(ctypes.CDLL(None, use_errno=True), function)(*converted)) < 0:
        raise OSError(
            ctypes.get_errno(), f"cannot set up the sandbox ({function}); see --no-sandbox"
        )
    return result


if __name__ == "__main__":
    confine_process(sys.argv[1], sys.argv[2:])
    del sys.argv[1:]
    runpy.run_module(WORKER_MODULE, run_name="__main__")
