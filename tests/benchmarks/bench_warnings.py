"""How often a run's warning agrees with its true error, for each family of problems.

A family yields a model, its tilts, their true μ (None to look it up), and the options of the run.
"""

import itertools
from functools import partial

import numpy as np
import problems
from references import gas_table, random_chain

import ldf_lab as ldf
from ldf_lab.models.concern import Kind

SEEDS = 4
# The thresholds were chosen on seeds below this one.
FIRST_SEED = 9000
SCAN_SEEDS = 4
SCANNED_TILTS = (-100, -70, -60, -50, -40, -30, -20, -10, -5, -3, -2, -1, 2, 10, 50)
NEAR_ZERO = 0.005
BANDS = {"under 1%": 0.01, "1–5%": 0.05, "5–10%": 0.1, "over 10%": np.inf}


def sizes(clones, durations):
    return ({"clones": c, "duration": d} for c, d in itertools.product(clones, durations))


def long_rings():
    tilts = np.array([-40, -20, -10, -5, -3, -1, 3, 30])
    for ring in (ldf.TASEP(100, 50), ldf.TASEP(100, 30), ldf.TASEP(50, 20)):
        for clones, guided in ((1000, False), (100, False), (20, True)):
            options = {"clones": clones, "duration": 2000 * ring.sites, "guided": guided}
            yield ring, tilts / ring.sites, None, options
    for selection in ("systematic", "multinomial", "integer"):
        for options in sizes((20, 500), [4000]):
            yield ldf.TASEP(10, 4), [-1.5, -0.3, 0.3, 1.5], None, options | {"selection": selection}


def frozen():
    """Clones that stop in a state that is good, and not the best."""
    for ring in (ldf.TASEP(100, 50), ldf.TASEP(50, 20)):
        options = {"clones": 300, "duration": 2000 * ring.sites}
        yield ring, [-0.5, -0.7, -1, -2], None, options
    for c in (0.5, 0.7, 0.9):
        glass = ldf.JumpProcess.from_moves((1,) * 10, partial(problems.facilitated_flips, c=c))
        yield glass, [-2, -1, -0.3], None, {"clones": 300}


def gas():
    for field in (1, 2):
        lams, known = gas_table(field)[:, [0, 1, -1]]
        for noise in (1e-3, 1e-6, 1e-10):
            yield ldf.LorentzGas(field, noise), lams, known, {"clones": 1000, "duration": 300}


def short_and_slow():
    rings = [(100, 50), (50, 20), (20, 10), (10, 5, 0.05), (8, 4, 1e-3)]
    for ring in itertools.starmap(ldf.TASEP, rings):
        for options in sizes((100, 1000), (50, 200, 1000, 5000)):
            yield ring, np.array([-10, -2, 10]) / ring.sites, None, options
    for chance in (0.01, 0.001):
        for options in sizes((100, 1000), (50, 200, 1000, 5000)):
            yield problems.sticky(chance), [chance / 2, -5 * chance], None, options


def chains(near_zero=False):
    models = [ldf.MarkovChain(*random_chain(seed, 6, 1 + seed % 3)) for seed in range(4)]
    models += [problems.weather(), problems.sticky(0.02), problems.open_exclusion_in_steps()]
    for model in models:
        lams = np.array([-3, -0.7, 0.3, 2])
        chosen = lams[(np.abs(ldf.exact_mu(model, lams)) < NEAR_ZERO) == near_zero]
        for options in sizes((20, 300), (200, 2000)) if len(chosen) else ():
            yield model, chosen, None, options


def chains_near_zero():
    """Where μ crosses 0, a small error is a large share of it."""
    return chains(near_zero=True)


def continuous_time():
    for model, lams in (
        (problems.switch(), [-2, 0.5, 3]),
        (problems.switch(1e-3, 1e3), [-1, 1, 3]),
        (problems.motor(), [-1.5, -0.5, 0.5]),
        (problems.fredrickson_andersen(10), [-0.5, -0.1, -0.03, 0.1]),
        (problems.open_exclusion(), [-3, -1, 1]),
    ):
        for lam, clones, cycles in itertools.product(lams, (20, 300), (60, 1000)):
            options = {"clones": clones, "duration": cycles * model.interval_at(lam)}
            yield model, [lam], None, options


def numpy_models():
    for model, lams in (
        (problems.Bead(), [0.5, 1.5, 3, 5]),
        (problems.Bead(0.95, 0.1), [0.05, 0.3]),
        (problems.Bead(power=2), [-2, 0.3, 0.45]),
        (problems.SkewMap(1e-3), [-2, 1, 3]),
        (problems.SkewMap(1e-12), [-2, 1]),
        (problems.SkewMap(), [1]),
        (problems.Counter(), [-2, 1, 3]),
    ):
        for options in sizes((50, 1000), (100, 1000)):
            yield model, lams, None, options


def ring_of_20():
    """Short runs that are mostly good, so that a warning here is a false alarm."""
    yield ldf.TASEP(20, 10), [0.5] * (100 // SEEDS), None, {"duration": 200}


def kinds_in(curve):
    return [{warning.kind for warning in run.warnings} for run in curve.runs]


def tally(*families):
    """In brackets, the runs whose only warning is that they are below the bound."""
    print(
        f"{'runs that warn':18}" + "".join(f"{band:>18}" for band in BANDS) + "   quiet, >10% off"
    )
    for family in families:
        errors, kinds = [], []
        for seed, (model, lams, known, options) in enumerate(family(), FIRST_SEED):
            known = [problems.true_mu(model, lam) for lam in lams] if known is None else known
            curve = ldf.sweep(
                model,
                np.repeat(lams, SEEDS),
                seed=seed,
                progress=False,
                **{"guided": False} | options,
            )
            errors += list(np.abs(curve.mu / np.repeat(known, SEEDS) - 1))
            kinds += kinds_in(curve)
        band = np.digitize(errors, list(BANDS.values()))
        warned = np.array([bool(found) for found in kinds])
        by_bound = np.array([found == {Kind.BELOW_BOUND} for found in kinds])
        cells = [
            f"{warned[band == b].sum()} ({by_bound[band == b].sum()}) of {np.sum(band == b)}"
            for b in range(len(BANDS))
        ]
        missed = f"{np.sum(band[~warned] == 3)} of {np.sum(~warned)}"
        row = "".join(f"{cell:>18}" for cell in [*cells, missed])
        print(f"{family.__name__:18}{row}", flush=True)


def warnings():
    tally(long_rings, frozen, gas)


def other_warnings():
    tally(short_and_slow, chains, chains_near_zero, continuous_time, numpy_models, ring_of_20)


def ring_scan():
    """Plain cloning on 100 sites, with 1000 clones for 10,000 sweeps: each seed's error in μ.

    A star marks a run that warned, and a b one whose only warning was the bound.
    """
    for particles in (50, 30, 10):
        ring = ldf.TASEP(100, particles)
        for place, tilt in enumerate(SCANNED_TILTS):
            seed = FIRST_SEED + 100 * particles + place
            lams = [tilt / 100] * SCAN_SEEDS
            # Nothing freezes or merges at a positive tilt, where each sweep costs far more.
            sweeps = 10_000 if tilt < 0 else 1000
            curve = ldf.sweep(
                ring, lams, duration=100 * sweeps, seed=seed, guided=False, progress=False
            )
            errors = np.abs(curve.mu / ldf.exact_mu(ring, lams) - 1)
            marks = ["b" if k == {Kind.BELOW_BOUND} else "*" if k else " " for k in kinds_in(curve)]
            row = "".join(f"{error:9.2%}{mark}" for error, mark in zip(errors, marks, strict=True))
            print(f"{particles} particles, Λ = {tilt:4}: {row}", flush=True)
