import contextlib
import os
import statistics
import time

import psutil


@contextlib.contextmanager
def cores(count):
    """Hold this process, and the threads and children it starts, to `count` cores."""
    process = psutil.Process()
    allowed = process.cpu_affinity()
    process.cpu_affinity(allowed[:count])
    try:
        yield
    finally:
        process.cpu_affinity(allowed)


def seconds(task):
    begun = time.perf_counter()
    task()
    return time.perf_counter() - begun


def measure_times(task):
    """Return the wall-clock seconds, and the CPU seconds of the child processes that ended."""
    before = sum(os.times()[2:4])
    return seconds(task), sum(os.times()[2:4]) - before


def side_by_side(measures, rounds=5):
    """The median of each measure, taken in turns so that all see the same machine."""
    results = [[measure() for measure in measures.values()] for _ in range(rounds)]
    return dict(zip(measures, map(statistics.median, zip(*results, strict=True)), strict=True))
