"""The whole course's handouts on two cores, here and in release 0.5.0."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench_frame_cost import RELEASE, old_tree
from timing import cores, measure_times


def measure_handouts(tree):
    """Return the wall-clock and CPU seconds that the package in ``tree`` takes."""
    with tempfile.TemporaryDirectory() as directory, cores(2):
        command = [sys.executable, "-m", "ldf_lab", "handouts", directory]
        options = {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}
        return measure_times(lambda: subprocess.run(command, check=True, **options))


def run_handouts_benchmark():
    old, new = measure_handouts(old_tree()), measure_handouts(Path(__file__).parents[2])
    for name, (wall_seconds, cpu_seconds) in ((RELEASE, old), ("now", new)):
        print(f"{name}: {wall_seconds:.0f} s, with {cpu_seconds:.0f} s of CPU time")
    print(f"ratio of wall-clock times: {new[0] / old[0]:.2f}")
