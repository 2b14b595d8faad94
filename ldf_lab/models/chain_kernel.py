"""Compiled loops over the moves of a chain or a jump process."""

import numpy as np

from ldf_lab.numerics.compiled import ONE, ZERO, exponential, inline, kernel, next_bits, pick_index

# The columns of an alias table.
KEEP = 0  # the chance to keep the row's own move, in units of 2⁻³²
TARGET = 1  # of that move
ALIAS_TARGET = 2
ALIAS = 3  # the move that is made otherwise


@inline
def _pick_move(
    bits: np.uint64, state: np.uint64, first: np.ndarray, table: np.ndarray
) -> tuple[np.uint64, np.uint64]:
    """Return a row of the alias table, and 1 if its alias is taken or else 0."""
    offset, remainder = pick_index(bits, np.uint64(first[state + ONE] - first[state]))
    row = np.uint64(first[state]) + offset
    return row, np.uint64(remainder >= table[row, KEEP])


@kernel
def walk(
    states: np.ndarray,
    steps: int,
    first: np.ndarray,
    table: np.ndarray,
    gain: np.ndarray,
    rng_state: np.uint64,
) -> np.ndarray:
    """Move each state ``steps`` times, in place, and return the summed ``gain`` of its moves."""
    totals = np.zeros(len(states))
    for _ in range(steps):
        for clone in range(len(states)):
            rng_state, bits = next_bits(rng_state)
            row, is_alias = _pick_move(bits, np.uint64(states[clone]), first, table)
            states[clone] = table[row, np.uint64(TARGET) + is_alias]
            totals[clone] += gain[np.uint64(table[row, ALIAS]) if is_alias else row]
    return totals


@kernel
def alias_table(first: np.ndarray, target: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Walker's alias table, by which a move is drawn in constant time.

    Each move of a state has an equally likely row. A move that is rarer than average keeps only
    part of its row, and gives the rest to a commoner one, its *alias*.
    """
    table = np.zeros((len(target), 4), np.uint32)
    height = np.empty(len(target))  # a move's chance, over the mean of its state's moves
    small = np.empty_like(target)  # a stack of the moves whose height is under 1
    large = np.empty_like(target)  # and one of the others
    for state in range(len(first) - 1):
        smalls = 0
        larges = 0
        for move in range(first[state], first[state + 1]):
            height[move] = probability[move] * (first[state + 1] - first[state])
            table[move, TARGET] = target[move]
            table[move, ALIAS_TARGET] = target[move]
            table[move, ALIAS] = move
            if height[move] < 1:
                small[smalls] = move
                smalls += 1
            else:
                large[larges] = move
                larges += 1
        while smalls and larges:
            move = small[smalls - 1]
            alias = large[larges - 1]
            table[move, KEEP] = int(height[move] * 2.0**32)
            table[move, ALIAS_TARGET] = target[alias]
            table[move, ALIAS] = alias
            height[alias] -= 1 - height[move]
            if height[alias] < 1:
                small[smalls - 1] = alias
                larges -= 1
            else:
                smalls -= 1
    return table


@kernel
def jump(
    states: np.ndarray,
    time: float,
    first: np.ndarray,
    table: np.ndarray,
    mean_wait: np.ndarray,
    state_gain: np.ndarray,
    move_gain: np.ndarray,
    most_jumps: int,
    rng_state: np.uint64,
) -> tuple[np.ndarray, int]:
    """Run each state for ``time``, in place, or until there have been over ``most_jumps`` in all.

    Returns ∫ state_gain dt + Σ move_gain (which may be empty) for each, and the number of jumps.
    The clones take turns, one jump each and with no branch, so that the processor can overlap
    their work; those whose time is up drop off the list.
    """
    has_gains = len(move_gain) > 0
    jumps = 0
    totals = np.zeros(len(states))
    # The first `count` entries of these describe the clones that are still running.
    count = len(states)
    running = np.arange(count)
    time_left = np.full(count, time)
    draws = np.empty(count, np.uint64)
    waits = np.empty(count)
    while count and jumps <= most_jumps:
        for place in range(count):
            rng_state, draws[place] = next_bits(rng_state)
        for place in range(count):
            waits[place] = exponential(draws[place])
        # Wait. Each clone is written to the shortened list, but counts only if it has time left.
        still_running = ZERO
        for place in range(count):
            clone = np.uint64(running[place])
            state = np.uint64(states[clone])
            wait = waits[place] * mean_wait[state]
            remaining = time_left[place]
            totals[clone] += min(wait, remaining) * state_gain[state]
            running[still_running] = clone
            time_left[still_running] = remaining - wait
            draws[still_running] = draws[place]
            still_running += np.uint64(wait < remaining)
        count = int(np.int64(still_running))
        jumps += count
        # Jump.
        for place in range(count):
            clone = np.uint64(running[place])
            state = np.uint64(states[clone])
            row, is_alias = _pick_move(draws[place], state, first, table)
            states[clone] = table[row, np.uint64(TARGET) + is_alias]
            if has_gains:
                move = np.uint64(table[row, ALIAS]) if is_alias else row
                totals[clone] += move_gain[move]
    return totals, jumps
