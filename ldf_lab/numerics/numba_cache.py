"""The one place that touches numba's internals: it puts our cache in the place of numba's own.

If a release of numba changes them, this module fails to import or to attach. ``compiled`` then goes
on without it, and each process compiles what it needs.
"""

import contextlib
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from ldf_lab.numerics import kernel_cache

config: Any = numba.config  # its settings are only made at run time


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a compiled function our cache. Raises if numba would call it in another way."""
    if not kernel_cache.covers(function) or not isinstance(dispatcher._cache, caching.NullCache):
        return
    for method in ("load_overload", "save_overload"):
        theirs = inspect.signature(getattr(caching.NullCache, method))
        ours = inspect.signature(getattr(KernelCache, method))
        ours.bind(*theirs.parameters)  # a TypeError if ours cannot take their arguments
    dispatcher._cache = KernelCache(function)


class KernelCache(caching.NullCache):
    """One file a signature. It only saves time, so any failure just means compiling again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._place = (function.__module__, function.__name__, function.__code__.co_firstlineno)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in kernel_cache.folders():
            with contextlib.suppress(Exception):
                context.refresh()
                path = folder / self._name(signature, context.codegen())
                parts = pickle.loads(kernel_cache.read(path))
                result = compiler.CompileResult._rebuild(context, *parts)
                _log("loaded from", path)
                return result
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        for folder in kernel_cache.folders():
            with contextlib.suppress(Exception):
                if result.library.has_dynamic_globals:  # addresses that only this process knows
                    return
                path = folder / self._name(signature, result.codegen)
                kernel_cache.write(path, serialize.dumps(result._reduce()))
                _log("saved to", path)
                kernel_cache.prune(folder)
                return

    def _name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.implementation.cache_tag, numba.__version__, np.__version__)
        settings = (codegen.magic_tuple(), config.BOUNDSCHECK, config.OPT)
        return kernel_cache.file_name(self._place, signature, versions, settings)


def _log(what: str, path: Path) -> None:
    if config.DEBUG_CACHE:
        print(f"[cache] data {what} {path}")
