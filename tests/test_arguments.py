"""The steps of the lessons' arguments, each against a calculation that does not use it."""

import numpy as np
import pytest
from lattices import build_fa_ring

import ldf_lab as ldf

GAS = ldf.LorentzGas(field=1.0)
TURNED_ROUND = np.array([1, 1, -1, -1])


def starts(number):
    return GAS.start(number, np.random.default_rng(0))


def place_and_angle(states):
    return np.column_stack([states[:, :2], np.arctan2(states[:, 3], states[:, 2])])


def free_cars(roads):
    return np.sum(roads > np.roll(roads, -1, axis=1), axis=1)


def test_the_thermostat_pushes_a_particle_that_runs_against_the_field():
    before, time = starts(200), 1e-6
    flown = GAS.fly(before, time)
    velocity = before[:, 2:]
    thermostat = (flown.states[:, 2:] - velocity) / time - [GAS.field, 0]
    friction = GAS.field * velocity[:, 0]
    assert thermostat == pytest.approx(-friction[:, None] * velocity, abs=1e-5)
    assert flown.work / time == pytest.approx(friction, abs=1e-5)
    assert np.array_equal(np.sum(thermostat * velocity, axis=1) > 0, velocity[:, 0] < 0)


def test_a_history_has_a_reverse_with_the_opposite_work():
    before = starts(200)
    there = GAS.fly(before, 3)
    back = GAS.fly(there.states * TURNED_ROUND, 3)
    assert back.states * TURNED_ROUND == pytest.approx(before, abs=1e-6)
    assert back.work == pytest.approx(-there.work, abs=1e-6)


def test_a_patch_of_starts_shrinks_by_the_exponential_of_its_work():
    step = 1e-8  # to both sides, since a few bounces bend even so small a patch
    for centre in place_and_angle(starts(30)):
        x, y, angle = (centre + step * np.vstack([np.eye(3), -np.eye(3)])).T
        flown = GAS.fly(np.column_stack([x, y, np.cos(angle), np.sin(angle)]), 2)
        ends = place_and_angle(flown.states)
        volume = abs(np.linalg.det((ends[:3] - ends[3:]) / (2 * step)))
        assert volume == pytest.approx(np.exp(-flown.work.mean()), rel=1e-3)


def test_a_uniform_start_gives_the_fluctuation_theorem_and_the_second_law():
    work = GAS.fly(starts(100_000), 2).work
    for size in (0.5, 1.0, 1.5):
        rises, falls = (np.sum(np.abs(work - sign * size) < 0.05) for sign in (1, -1))
        assert abs(np.log(rises / falls) - size) < 4 * np.sqrt(1 / rises + 1 / falls)
    weights = np.exp(-work)
    assert abs(weights.mean() - 1) < 4 * weights.std() / np.sqrt(len(work))
    assert work.min() < 0 < work.mean()


@pytest.mark.parametrize(
    ("tilt", "population", "ancestors"), [(-1, 25, 24), (-10, 10, 1.7), (-50, 2.5, 1)]
)
def test_lesson_6s_free_cars_in_the_population_and_among_the_ancestors(tilt, population, ancestors):
    """Both follow from μ, which is known on 100 sites. The formulas are tried on 10."""

    def from_mu(ring):
        lam = tilt / ring.sites
        below, mu, above = ldf.exact_mu(ring, lam + np.array([-1e-5, 0, 1e-5]))
        hops = (above - below) / 2e-5
        # The population's mean K is e^μ, and an ancestor stays put with the chance (1 − X/N)/e^μ.
        return ring.sites * np.array([np.expm1(mu) / np.expm1(lam), 1 - (1 - hops) * np.exp(mu)])

    small = ldf.TASEP(10, 5)
    laws, free = ldf.eigenvectors(small, tilt / 10), free_cars(small.configurations())
    assert from_mu(small) == pytest.approx([laws.right @ free, laws.mid_interval @ free])
    assert [float(f"{x:.2g}") for x in from_mu(ldf.TASEP(100, 50))] == [population, ancestors]


def test_half_of_the_ancestors_are_tight_jams_where_plain_cloning_fails():
    run = ldf.clone(ldf.TASEP(100, 50), -0.1, 10, duration=1_000_000, guided=True, record=True)
    free = free_cars(ldf.space_time(run).occupancy)[1000:]
    assert np.mean(free == 1) == pytest.approx(0.5, abs=0.1)


def test_lesson_10s_inactive_droplet():
    glass = build_fa_ring(10, 0.9)  # a longer ring has the same droplet
    up_spins = np.sum(glass.states, axis=1)
    assert round(ldf.eigenvectors(glass, -1).mid_interval @ up_spins, 2) == 1.54
