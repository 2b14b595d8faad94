"""Argument checks. Each error names the argument and says what would be accepted."""

import math
import numbers
import os
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any, cast

import numpy as np

MAX_BYTES = 2**30
# Far beyond any use, and small enough that sums and squares of log-weights stay finite.
MAX_MAGNITUDE = 1e50
CORE_PREFIXES = tuple(
    f"{Path(__file__).parents[1] / part}{os.sep}" for part in ("numerics", "models", "methods")
)


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that is attributed to the first stack frame outside the simulation core."""
    warnings.warn(message, category, skip_file_prefixes=CORE_PREFIXES)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a finite float in [low, high]."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be one real number, not {type(value).__name__}")
    if not -MAX_MAGNITUDE <= cast(float, value) <= MAX_MAGNITUDE:
        raise ValueError(f"{name} must be finite (at most {MAX_MAGNITUDE:g} in size), not {value}")
    if float(value) < low:
        raise ValueError(f"{name} must be at least {low:,}, not {value}")
    if float(value) > high:
        raise ValueError(f"{name} must be at most {high:,}, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be greater than 0, not {value}")
    return result


def whole(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """Return ``value`` as an int in [low, high]; a float such as 1e5 will do."""
    if not number(name, value, low, high).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    return int(value)


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def real_array(name: str, values: Any) -> np.ndarray:
    """Return a float copy of ``values``."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; make them equal") from None
    fits_in_memory(name, 8 * array.size, "pass fewer numbers, or a sparse matrix")
    if array.dtype == object and all(isinstance(item, numbers.Real) for item in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers only")
    return array.astype(float)


def finite_array(name: str, values: Any) -> np.ndarray:
    """Return a float copy of ``values``, all of them finite."""
    array = real_array(name, values)
    if not np.all(np.abs(array) <= MAX_MAGNITUDE):
        raise ValueError(
            f"{name} holds a NaN or infinite value; every entry must be finite "
            f"(at most {MAX_MAGNITUDE:g} in size)"
        )
    return array


def finite_list(name: str, values: Any) -> np.ndarray:
    array = np.atleast_1d(finite_array(name, values))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat list of numbers, not of shape {array.shape}")
    return array


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    """Turn a user's seed into a new sequence, so that spawning from it leaves theirs untouched."""
    if isinstance(seed, np.random.SeedSequence):
        return np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key)
    return np.random.SeedSequence(None if seed is None else whole("seed", seed, low=0))


def fits_in_memory(what: str, size: float, cure: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} is too large: it needs {size / 2**30:,.1f} GiB of memory and the limit is "
            f"{MAX_BYTES // 2**30} GiB; {cure}"
        )
