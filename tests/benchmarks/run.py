"""Run the benchmarks, or those named: python tests/benchmarks/run.py [NAME ...] (Linux)."""

import sys
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))  # the tests' references and browser harness

import bench_api
import bench_averages
import bench_converge
import bench_defaults
import bench_exact
import bench_film
import bench_frame_cost
import bench_gas
import bench_handouts
import bench_jumps
import bench_lattice
import bench_marking
import bench_own_models
import bench_panels
import bench_start
import bench_sweep
import bench_tasep
import bench_tour
import bench_warnings

from ldf_lab import CloningWarning
from ldf_lab.warm_up import warm_up

BENCHMARKS = {
    "speed": bench_tasep.speed,
    "scaling": bench_tasep.scaling,
    "accuracy": bench_tasep.accuracy,
    "gas": bench_gas.gas,
    "jumps": bench_jumps.jumps,
    "lattice-kernel": bench_lattice.run_kernel_benchmark,
    "lattice": bench_lattice.run_converge_benchmark,
    "sweeps": bench_sweep.long_sweeps,
    "cold-sweeps": bench_sweep.cold_sweeps,
    "short-sweeps": bench_sweep.short_sweeps,
    "warnings": bench_warnings.warnings,
    "other-warnings": bench_warnings.other_warnings,
    "ring-scan": bench_warnings.ring_scan,
    "api": bench_api.run_api_benchmark,
    "defaults": bench_defaults.run_clone_benchmark,
    "converge": bench_converge.easy,
    "converge-hard": bench_converge.hard,
    "large-matrices": bench_exact.large_matrices,
    "cumulants": bench_exact.cumulants,
    "averages": bench_exact.averages,
    "independent-averages": bench_averages.independent_averages,
    "guides": bench_converge.guides,
    "from-moves": bench_own_models.from_moves,
    "learnt-guides": bench_own_models.learnt_guides,
    "probe": bench_own_models.probe,
    "start": bench_start.start,
    "frames": bench_panels.frames,
    "frame-cost": bench_frame_cost.frame_cost,
    "waits": bench_panels.waits,
    "memory": bench_panels.memory,
    "films": bench_film.films,
    "tour": bench_tour.tour,
    "poor-tour": bench_tour.poor_tour,
    "marking": bench_marking.marking,
    "class-size": bench_marking.run_class_size_benchmark,
    "handouts": bench_handouts.run_handouts_benchmark,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"no benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}")
    warnings.simplefilter("ignore", CloningWarning)
    warm_up()
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        BENCHMARKS[name]()
