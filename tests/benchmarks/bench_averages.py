"""How often `ldf.average` warns, and how far from the truth its quiet results are.

The matrices are hidden, since with one the eigenvectors would catch each wrong answer.
"""

from functools import partial

import numpy as np
import problems

import ldf_lab as ldf

# The thresholds were chosen on seeds below these.
SEEDS = range(3000, 3005)
VIEWS = ("ancestral", "end-time")
SMALL = {"clones": 200}


def itself(states):
    return states


def first_site(rows):
    return rows[:, 0]


def density(rows):
    return rows.mean(axis=1)


def free_cars(rows):
    return (rows > np.roll(rows, -1, axis=1)).sum(axis=1)


def hidden(model, lam, function, cycles=600):
    """A case whose truth comes from the eigenvectors."""
    laws = ldf.eigenvectors(model, lam)
    is_ring = isinstance(model, ldf.TASEP)
    values = function(model.configurations() if is_ring else np.array(model.states))
    shown = problems.Hidden(model, lam)
    return (
        shown,
        lam,
        function,
        cycles * shown.interval,
        (laws.mid_interval @ values, laws.right @ values),
    )


def diffusion(lam):
    return problems.OrnsteinUhlenbeck(), lam, itself, 500, (lam, lam / 2)


def bead(lam):
    return problems.Bead(), lam, itself, 600, (lam, 2 * lam / 3)


def glass(size, c):
    return ldf.JumpProcess.from_moves((1,) * size, partial(problems.facilitated_flips, c=c))


def easy_cases():
    yield "weather, λ = 1", hidden(problems.weather(), 1, itself)
    yield "motor, λ = −0.5", hidden(problems.motor(), -0.5, itself)
    yield "ring of 8, λ = −0.5", hidden(ldf.TASEP(8, 4), -0.5, free_cars)
    yield "glass of 8, λ = −0.3", hidden(glass(8, 0.3), -0.3, density)
    yield "profile of an open TASEP, λ = 0.3", hidden(problems.open_tasep(4), 0.3, itself)
    yield "bead, λ = 1", bead(1)
    yield "diffusion, λ = 1", diffusion(1)


def hard_cases():
    yield "bead, λ = 1.5", bead(1.5)
    yield "diffusion, λ = 2", diffusion(2)
    yield "diffusion, λ = 2.5", diffusion(2.5)
    yield "bead, λ = 3", bead(3)
    yield "one spin of an East ring of 10", hidden(problems.east(10), -0.2, first_site)
    yield "density of an East line of 8", hidden(problems.east(8, is_ring=False), -0.2, density)
    yield "one site of a jam on 12", hidden(ldf.TASEP(12, 6), -0.5, first_site)
    yield "open TASEP of 6, λ = −1", hidden(problems.open_tasep(6), -1, density)
    yield "sticky chain", hidden(problems.sticky(0.002), 0.002, itself)


def trapped_cases():
    """Every run stays in the same metastable state. Only a matrix or a second start shows it."""
    yield "metastable glass of 10", hidden(glass(10, 0.9), -1, density, 200)
    yield "magnetisation of a Glauber ring", hidden(problems.glauber(8), -1, density, 200)


def trapped_with_a_matrix():
    for name, (model, *rest) in trapped_cases():
        yield name, (model.model, *rest)


def tally(cases):
    all_warned, all_distances = [], []
    for name, (model, lam, function, duration, truths) in cases():
        for view, truth in zip(VIEWS, truths, strict=True):
            options = {"duration": duration, "progress": False} | SMALL
            results = [
                ldf.average(model, lam, function, view, seed=s, guided=False, **options)
                for s in SEEDS
            ]
            warned = [bool(result.warnings) for result in results]
            distances = [
                distance
                for result in results
                if not result.warnings
                for distance in np.ravel(np.abs(result.mean - truth) / result.stderr)
            ]
            kinds = sorted({w.kind.value for result in results for w in result.warnings})
            print(
                f"{name:36}{view:10}{sum(warned):3} of {len(warned)} warn; "
                f"the worst quiet one is {max(distances, default=0):4.1f} errors off {kinds}",
                flush=True,
            )
            all_warned += warned
            all_distances += distances
    within = np.sum(np.array(all_distances) <= 2)
    print(
        f"== {cases.__name__}: {sum(all_warned)} of {len(all_warned)} warn. {within} of the "
        f"{len(all_distances)} quiet numbers are within two errors, and the worst is "
        f"{max(all_distances, default=0):.1f} off",
        flush=True,
    )


def independent_averages():
    for cases in (easy_cases, hard_cases, trapped_with_a_matrix, trapped_cases):
        tally(cases)
