"""Gillespie's algorithm for any lattice model, driven by a table.

Each position has a *window* of the sites around it, whose bits are its *code*. A position and a
code index a *cell* of the table, which lists the jumps that are possible there. A jump changes only
the codes near it. A jump is drawn from a tree of sums of rates with three levels: groups, blocks
and positions. The rates are integers, so updating those sums accumulates no rounding error.
"""

from typing import Any, NamedTuple

import numpy as np

from ldf_lab.numerics import compiled
from ldf_lab.numerics.compiled import ONE, ZERO, exponential, inline, kernel, next_bits


class Window(NamedTuple):
    """Bit b of the code at position i is site i − reach + b. Sites beyond an open end read 0."""

    width: int
    reach: int
    periodic: bool
    stride: int  # cells for each position; 0 if all positions share the same cells


class Table(NamedTuple):
    rate_unit: float  # the value of 1 in the integer rates
    cell_rate: np.ndarray  # the sum of the cell's jump rates
    cell_gain: np.ndarray  # per unit time
    first_jump: np.ndarray  # for each cell, an index into the arrays below
    jump_rate: np.ndarray
    jump_flips: np.ndarray  # the bits of the code that change
    jump_gain: np.ndarray


@inline
def _encode(row: np.ndarray, window: Window, cells: np.ndarray) -> None:
    sites = len(row)
    lead = window.width - window.reach - 1
    code = 0
    for site in range(-window.reach, sites + lead):
        code >>= 1
        if 0 <= site < sites:
            code |= (row[np.uint64(site)] & 1) << (window.width - 1)
        elif window.periodic:
            code |= (row[site % sites] & 1) << (window.width - 1)
        if site >= lead:
            cells[np.uint64(site - lead)] = (site - lead) * window.stride + code


@kernel
def find_cells(states: np.ndarray, window: Window) -> np.ndarray:
    cells = np.empty(states.shape, np.uint32)
    for clone in range(len(states)):
        _encode(states[clone], window, cells[clone])
    return cells


@kernel
def compute_profile_features(states: np.ndarray) -> np.ndarray:
    """Return the two extremes of the height function, and the first two Fourier amplitudes."""
    clones, sites = states.shape
    waves = np.exp(2j * np.pi * np.arange(sites) / sites)
    features = np.empty((clones, 4))
    for clone in range(clones):
        density = states[clone].sum() / sites
        height = highest = lowest = mean_height = 0.0
        first_mode = second_mode = 0j
        for site in range(np.uint64(sites)):
            height += states[clone, site] - density
            highest = max(highest, height)
            lowest = min(lowest, height)
            mean_height += height
            wave = states[clone, site] * waves[site]
            first_mode += wave
            second_mode += wave * wave
        mean_height /= sites
        features[clone] = (
            highest - mean_height,
            mean_height - lowest,
            abs(first_mode),
            abs(second_mode),
        )
    return features


@kernel
def run_jumps(
    states: np.ndarray,
    time: float,
    window: Window,
    table: Table,
    max_jumps: int,
    rng_state: np.uint64,
) -> tuple[np.ndarray, int]:
    """Advance the states in place. Return each clone's gain, and the total number of jumps.

    It stops early once that number exceeds ``max_jumps``.
    """
    rate_unit, cell_rate, cell_gain, first_jump, jump_rate, jump_flips, jump_gain = table
    clones, sites = states.shape
    width, reach, periodic, _ = window
    code_mask = (1 << width) - 1
    radius = width - 1 - reach  # of the positions whose codes a jump can change
    shift = np.uint64(np.ceil(np.log2(sites) / 3))
    fan_out = ONE << shift
    cells = np.empty(sites, np.uint32)
    rates = np.zeros(fan_out * fan_out * fan_out, np.int64)
    block_rates = np.empty(fan_out * fan_out, np.int64)
    group_rates = np.empty(fan_out, np.int64)
    gains = np.zeros(clones)
    jump_count = 0
    for clone in range(clones):
        _encode(states[clone], window, cells)
        block_rates[:] = 0
        group_rates[:] = 0
        total_rate = 0
        gain_rate = 0.0
        for site in range(np.uint64(sites)):
            rates[site] = cell_rate[cells[site]]
            block_rates[site >> shift] += rates[site]
            group_rates[site >> shift >> shift] += rates[site]
            total_rate += rates[site]
            gain_rate += cell_gain[cells[site]]

        time_left = time
        gain = 0.0
        while total_rate and jump_count <= max_jumps:
            rng_state, bits = next_bits(rng_state)
            wait = exponential(bits) / (total_rate * rate_unit)
            if wait >= time_left:
                break
            time_left -= wait

            rng_state, uniform = compiled.next_uniform(rng_state)
            target = min(int(uniform * total_rate), total_rate - 1)
            group, target = _search(group_rates, ZERO, fan_out, target)
            block, target = _search(block_rates, group << shift, fan_out, target)
            position, target = _search(rates, block << shift, fan_out, target)
            jump = np.uint64(first_jump[cells[position]])
            while target >= jump_rate[jump]:
                target -= jump_rate[jump]
                jump += ONE
            gain += gain_rate * wait + jump_gain[jump]
            jump_count += 1

            # The flipped bits move down by one in the code of each successive neighbour.
            flips = np.int64(jump_flips[jump]) << radius
            for neighbour in range(np.int64(position) - radius, np.int64(position) + radius + 1):
                changed_bits = np.uint32(flips & code_mask)
                flips >>= 1
                index = np.uint64(neighbour)
                if not 0 <= neighbour < sites:
                    if not periodic:
                        continue
                    index = np.uint64(neighbour + sites if neighbour < 0 else neighbour - sites)
                old_cell = cells[index]
                new_cell = old_cell ^ changed_bits
                change = cell_rate[new_cell] - rates[index]
                cells[index] = new_cell
                rates[index] += change
                block_rates[index >> shift] += change
                group_rates[index >> shift >> shift] += change
                total_rate += change
                gain_rate += cell_gain[new_cell] - cell_gain[old_cell]
        gains[clone] = gain + gain_rate * time_left
        for site in range(np.uint64(sites)):
            states[clone, site] = (cells[site] >> reach) & 1
    return gains, jump_count


@inline
def _search(rates: np.ndarray, first: np.uint64, count: np.uint64, target: int) -> tuple[Any, int]:
    """Return the index at which the running sum passes ``target``, and the remainder there.

    It has no branch that depends on the data: as an unsigned number, a negative remainder is huge.
    """
    index = first
    remainder = np.uint64(target)
    for other in range(first, first + count - ONE):
        target -= rates[other]
        index += np.uint64(target >= 0)
        remainder = min(remainder, np.uint64(target))
    return index, int(np.int64(remainder))
