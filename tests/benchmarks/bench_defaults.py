"""The accuracy and the CPU time of `clone` and `converge` with default arguments.

To compare with another release, run the same benchmark with that release first on PYTHONPATH.
"""

import statistics
import time

import numpy as np
import problems

import ldf_lab as ldf

SEEDS = range(500, 503)  # the thresholds were chosen on lower seeds


def list_rings(rng, count):
    for _ in range(count):
        sites = int(rng.choice([10, 20, 50, 100, 200]))
        ring = ldf.TASEP(sites, int(rng.integers(1, sites)))
        tilt = rng.choice([-100, -70, -50, -30, -10, -5, -3, -2, -1, -0.3, 0.3, 2, 10, 50])
        yield f"{ring.particles} on {sites}, Λ = {tilt:g}", ring, tilt / sites


def list_matrix_models(rng):
    for name, model, lams in problems.list_matrix_models(rng):
        yield from ((f"{name}, λ = {lam:.3g}", model, lam) for lam in lams)


def measure(function, *arguments, **options):
    start_time = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - start_time


def get_scale(model, lam):
    """Return |μ|, or where μ passes through 0, a tenth of its size at half the tilt."""
    return max(abs(ldf.exact_mu(model, lam)), abs(ldf.exact_mu(model, lam / 2)) / 10)


def tally_clone(cases, seeds):
    """Compare each default run with the fixed-length plain run that is its first attempt."""
    errors, miss_count, ratios, guided_count = [], 0, [], 0
    for name, model, lam in cases:
        exact, scale = ldf.exact_mu(model, lam), get_scale(model, lam)
        for seed in seeds:
            ldf.Cloning(model, lam, clones=2)  # fills the model's cache of tables
            run, seconds = measure(ldf.clone, model, lam, seed=seed)
            errors.append(abs(run.mu - exact) / scale)
            guided_count += run.guided
            if errors[-1] > max(0.01, min(3 * run.stderr / scale, 0.03)) or run.warnings:
                miss_count += 1
                print(f"  {name}, seed {seed}: {errors[-1]:.2%} off; {run}")
            duration = 10_000 if isinstance(model, ldf.TASEP) else None
            engine = ldf.Cloning(model, lam, seed=seed)
            _, plain_seconds = measure(lambda: ldf.Run.of(engine.run(duration)))  # noqa: B023
            if abs(engine.estimate.mean - exact) < 0.01 * scale and not engine.warnings:
                ratios.append(seconds / plain_seconds)
                if ratios[-1] > 1.5:
                    print(f"  {name}: {ratios[-1]:.1f} times {plain_seconds:.3f} s; {run.guide}")
    print(
        f"{len(errors)} runs, {guided_count} guided, {miss_count} missed or warned; worst error "
        f"{max(errors):.2%}. Time against the {len(ratios)} plain runs that were right: median "
        f"{statistics.median(ratios):.2f}×, worst {max(ratios):.2f}×"
    )


def run_clone_benchmark(seeds=SEEDS):
    rng = np.random.default_rng(seeds[0])
    tally_clone(list_rings(rng, 100), seeds)
    tally_clone(list_matrix_models(rng), seeds)
