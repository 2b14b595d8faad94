"""What the numba kernels share: how they are compiled, and their random numbers.

Handing a NumPy generator to a kernel costs a function call per number. Instead the caller draws
one 64-bit seed from its generator, and the kernel runs its own generator, SplitMix64, from there.
A kernel calls that generator's state ``rng_state``.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

# Kernels index with unsigned numbers, because numba then omits its check for negative indices.
ZERO = np.uint64(0)
ONE = np.uint64(1)

# A table of logarithms over [1, 2), for `exponential`.
_CELLS = 512
_CELL_STARTS = 1 + np.arange(_CELLS) / _CELLS
_LOG_OF_CELL = np.log(_CELL_STARTS)
_INVERSE_OF_CELL = 1 / _CELL_STARTS
_LOG_2 = math.log(2)


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL; a·b + c may be fused."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy", fastmath={"contract"})(function)
    with contextlib.suppress(Exception):  # it rests on numba's internals, and only saves time
        from ldf_lab.numerics.numba_cache import attach_cache

        attach_cache(compiled, function)
    return cast(Function, compiled)


def inline[Function: Callable[..., Any]](function: Function) -> Function:
    """A helper of a kernel's inner loop, merged into it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def draw_seed(rng: np.random.Generator) -> np.uint64:
    """The first ``rng_state`` for one call of a kernel."""
    return np.uint64(rng.bit_generator.random_raw())


@inline
def next_bits(rng_state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """One step of SplitMix64: the generator's next state, and 64 random bits."""
    rng_state += np.uint64(0x9E3779B97F4A7C15)
    bits = (rng_state ^ (rng_state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return rng_state, bits ^ (bits >> np.uint64(31))


@inline
def next_uniform(rng_state: np.uint64) -> tuple[np.uint64, float]:
    """The generator's next state, and a uniform number in [0, 1)."""
    rng_state, bits = next_bits(rng_state)
    return rng_state, float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inline
def pick_index(bits: np.uint64, count: np.uint64) -> tuple[np.uint64, np.uint64]:
    """⌊u × count⌋ and the remainder × 2³², with u from the bits that ``exponential`` ignores."""
    product = (bits & np.uint64(2**32 - 1)) * count
    return product >> np.uint64(32), product & np.uint64(2**32 - 1)


@inline
def exponential(bits: np.uint64) -> float:
    """An exponential waiting time of mean 1: −ln u, with u in (0, 1) from the upper 32 bits.

    A call to the C library's logarithm takes as long as all the rest of a TASEP hop. So u is
    written as 2^power × (start of a cell of the table) × (1 + x), and ln(1 + x) is taken to three
    terms. The result is right to 4e-12.
    """
    numerator = np.int64(bits >> np.uint64(31)) | 1  # u × 2³³, made odd so that u is never 0
    pattern = np.float64(numerator).view(np.int64)  # 11 bits of exponent, then 52 of mantissa
    minus_power = 1023 + 33 - (pattern >> 52)
    cell = np.uint64((pattern >> 43) & (_CELLS - 1))  # the first 9 bits of the mantissa
    x = float(pattern & (2**43 - 1)) * 2.0**-52 * _INVERSE_OF_CELL[cell]
    from_table = float(minus_power) * _LOG_2 - _LOG_OF_CELL[cell]
    return from_table - x + x * x * (0.5 - x * (1 / 3))
