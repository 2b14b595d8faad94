"""Speed of TASEP cloning against other ways of doing it, and how its cost scales."""

import json
import subprocess
import time
import tracemalloc
import venv
from pathlib import Path

import numpy as np
from baselines import numpy_cloning
from timing import cores, seconds, side_by_side

import ldf_lab as ldf

HERE = Path(__file__).parent
RING, LAM, CLONES = ldf.TASEP(100, 50), -0.1, 1000


def particles_python():
    home = HERE.parents[1] / ".venv" / "particles"
    python = home / "bin" / "python"
    if not python.exists():
        venv.create(home, with_pip=True)
    install = [python, "-m", "pip", "install", "--quiet"]
    subprocess.run([*install, "joblib", "numba", "scikit-learn", "scipy"], check=True)
    # It asks for NumPy 1, which has no wheel for this Python.
    subprocess.run([*install, "--no-deps", "particles==0.4"], check=True)
    return python


def particles_rate(python):
    settings = {"sites": 100, "count": 50, "lam": LAM, "clones": CLONES, "steps": 3000}
    command = [python, HERE / "baseline_particles.py", json.dumps(settings)]
    return json.loads(subprocess.check_output(command))["rate"]


def our_rate(steps, clones=CLONES, **options):
    return (
        clones
        * steps
        / seconds(lambda: ldf.clone(RING, LAM, clones, steps, guided=False, **options))
    )


def speed():
    python = particles_python()
    with cores(1):
        rate = side_by_side(
            {
                "particles, every step": lambda: particles_rate(python),
                "NumPy, once a sweep": lambda: (
                    5e7 / seconds(lambda: numpy_cloning(100, 50, LAM, CLONES, 500))
                ),
                "ldf_lab, every step": lambda: our_rate(10_000, interval=1),
                "ldf_lab, once a sweep": lambda: our_rate(300_000),
            }
        )
    smc, loop, stepwise, ours = rate.values()
    for name, value in rate.items():
        print(f"{name:24}{value / 1e6:7.1f} M clone-steps/s{value / smc:7.1f}× particles")
    print(f"{ours / loop:.1f}× the NumPy loop; selecting less often gains {ours / stepwise:.1f}×")


def peak_bytes(steps):
    tracemalloc.start()
    ldf.clone(RING, LAM, CLONES, steps, guided=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling():
    with cores(1):
        base, wide, long = side_by_side(
            {
                "base": lambda: our_rate(50_000),
                "clones": lambda: our_rate(50_000, 10 * CLONES),
                "time": lambda: our_rate(500_000),
            }
        ).values()
    print(f"10× the clones costs {10 * base / wide:.1f}×; 10× the time, {10 * base / long:.1f}×")
    print(f"10× the time takes {peak_bytes(3_000_000) / peak_bytes(300_000):.2f}× the memory")


def worst_of_five(lam, clones, sweeps, guided):
    begun = time.perf_counter()
    mu = [ldf.clone(RING, lam, clones, 100 * sweeps, seed, guided=guided).mu for seed in range(5)]
    taken = (time.perf_counter() - begun) / 5
    return taken, np.abs(np.array(mu) / ldf.exact_mu(RING, lam) - 1).max()


def accuracy():
    """The cheapest size, on a ladder, at which five seeds all come within 1%."""
    ladder = [(10, 100), (10, 300), (10, 1000), (100, 1000), (1000, 1000), (1000, 4000)]
    ladder += [(10_000, 4000)]
    with cores(1):
        for tilt in (-2, -10):
            for guided in (True, False):
                for clones, sweeps in ladder:
                    taken, worst = worst_of_five(tilt / 100, clones, sweeps, guided)
                    if worst < 0.01:
                        break
                print(
                    f"Λ = {tilt}, {'guided' if guided else 'plain'}: {clones} clones × {sweeps} "
                    f"sweeps, {taken:.3f} s a run, worst error {worst:.2%}"
                )
