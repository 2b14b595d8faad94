"""A lattice's rules, its kernel and its exact answers."""

import lattices
import numpy as np
import pytest

import ldf_lab as ldf
from ldf_lab import Lattice, Rule
from ldf_lab.models.lattice import LatticeGuide, get_cells

HOP = Rule("10", "01", rate=1, q=1)


def build_random_lattice(seed):
    """Return a small lattice with rules of every length, some of which apply at one site."""
    rng = np.random.default_rng(seed)
    sites = int(rng.integers(4, 10))

    def draw_pattern(length):
        return "".join(rng.choice(["0", "1"], length))

    rules = [Rule("0", "1", 0.4), Rule("1", "0", 0.6, q=1)]
    for length in rng.integers(1, 2 + seed % 4, 4):
        site = int(rng.integers(-1, 1)) if seed % 3 == 0 else None
        before, after = draw_pattern(length), draw_pattern(length)
        rules.append(Rule(before, after, rng.uniform(0.2, 2), rng.normal(), site))
    per_time = {draw_pattern(1 + seed % 4): 0.5}
    return Lattice(draw_pattern(sites), rules, periodic=seed % 8 < 4, per_time=per_time)


@pytest.mark.parametrize(
    ("model", "lam", "expected"),
    [
        (lattices.build_fa_ring(6, 0.3), -0.5, -0.391529929),
        (lattices.build_fa_ring(10, 0.3), 0.1, 0.352620353),
        (lattices.build_open_ssep(6, 0.9, 0.1), -3, -0.104677067),
        (lattices.build_tasep_ring(6), -0.5, 6 * np.expm1(-0.114029255448)),
        (lattices.build_glauber_ring(8, 0.6), 0.4, lattices.compute_glauber_mu(8, 0.6, 0.4)),
        (Lattice("0", [Rule("0", "1", 1), Rule("1", "0", 1)], per_time={"1": 2}), 1, np.sqrt(2)),
        (Lattice("110", [Rule("1", "1", 3, q=1)]), 1, 6 * np.expm1(1)),
    ],
)
def test_exact_mu_and_plain_cloning_match_known_values(model, lam, expected):
    assert ldf.exact_mu(model, lam) == pytest.approx(expected, abs=1e-8)
    assert ldf.clone(model, lam, clones=200).mu == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize("seed", range(12))
def test_kernel_matches_the_matrix_with_and_without_a_random_guide(seed):
    model, lam, time, count = build_random_lattice(seed), 0.3, 0.6, 20_000
    rng = np.random.default_rng(seed)
    cells = get_cells(model.rule_set)
    coefficients = rng.normal(0, 0.08, cells.features.shape[1])
    guided = model.with_guide(LatticeGuide(coefficients, model.start(1, rng), 1.0, 10.0))
    expected = np.exp(time * ldf.finite_time_mu(model, lam, time))
    for version, theta in ((model, 0 * coefficients), (guided, coefficients)):
        states = version.start(count, rng)
        cell_log_h = cells.features @ theta
        initial_log_h = cell_log_h[cells.find(states)].sum(axis=1)
        states, log_weights = version.advance(states, lam, time, rng)
        weights = np.exp(log_weights + initial_log_h - cell_log_h[cells.find(states)].sum(axis=1))
        assert abs(weights.mean() - expected) < 4 * weights.std() / np.sqrt(count) < 0.1 * expected


@pytest.mark.parametrize("sites", [2, 64, 66, 514, 1000])
def test_direct_sampling_gives_the_mean_current_at_any_size(sites):
    rng = np.random.default_rng(0)
    model = lattices.build_tasep_ring(sites)
    states, hops = model.observe(rng.permuted(model.start(400, rng), axis=1), 2.0, rng)
    assert np.all(states.sum(axis=1) == sites // 2)
    assert abs(hops.mean() - 2 * sites**2 / 4 / (sites - 1)) < 4 * hops.std() / 20


def test_exact_functions_take_a_small_lattice():
    model = lattices.build_fa_ring(8, 0.3)
    assert ldf.cumulants(model, order=2, lam=-0.3) == pytest.approx([0.59283, 1.2214], rel=1e-4)
    up_spins = np.sum(model.states, axis=1)
    assert ldf.eigenvectors(model, -0.3).mid_interval @ up_spins == pytest.approx(1.214299)
    assert ldf.cumulants(ldf.driven(model, -0.3), order=1) == pytest.approx([0.59283], rel=1e-4)
    totals = ldf.sample_directly(model, duration=50, samples=1000, warm_up=50).totals
    assert totals.mean() / 50 == pytest.approx(ldf.cumulants(model, order=1)[0], rel=0.04)


@pytest.mark.parametrize("start", [[1, 0, 1], (True, False, True), np.array([1.0, 0, 1])])
def test_start_may_be_any_sequence(start):
    assert Lattice(start, [HOP]).states == Lattice("101", iter([HOP])).states


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Rule("10", "1", 1), "before='10', after='1'.*same length"),
        (lambda: Rule("12", "01", 1), "before='12'.*each 0 or 1"),
        (lambda: Rule("10101", "01010", 1), "1 to 4 characters"),
        (lambda: Rule(10, "01", 1), "before must be a string"),
        (lambda: Rule("10", "01", -1), "rate=-1.*rate must be at least 0"),
        (lambda: Rule("10", "01", 1, q=np.nan), "q must be finite"),
        (lambda: Rule("10", "01", 1, site=0.5), "site must be a whole number"),
        (lambda: Rule("10", "10", 1), "has no effect"),
        (lambda: Lattice("100", [Rule("10", "01", 1, 1, 2)], False), "site=2.*from -2 to 1"),
        (lambda: Lattice("1", [HOP]), "before='10'.*longer than start"),
        (lambda: Lattice("1 0", [HOP]), r"start\[1\] is ' '"),
        (lambda: Lattice([1, -1], [HOP]), r"start\[1\] is -1"),
        (lambda: Lattice(np.eye(2), [HOP]), r"start\[0\] is array"),
        (lambda: Lattice(50, [HOP]), "start must be a string"),
        (lambda: Lattice("10" * 501, [HOP]), "1,002 sites; it must have 1 to 1,000"),
        (lambda: Lattice("10", HOP), "rules must be a list"),
        (lambda: Lattice("10", [HOP, ("01", "10", 1)]), r"rules\[1\] must be an ldf.Rule"),
        (lambda: Lattice("10", []), "at least one Rule"),
        (lambda: Lattice("10", [Rule("10", "01", 1)]), "Q counts nothing"),
        (lambda: Lattice("10", [HOP], per_time=sum), "per_time must be a dict"),
        (lambda: Lattice("10", [HOP], per_time={1: 1}), "key of per_time must be a string"),
        (lambda: ldf.exact_mu(lattices.build_fa_ring(17, 0.3), 1), "too large for an exact"),
        (lambda: ldf.clone(lattices.build_tasep_ring(40), 500), "tilted rates overflow"),
        (lambda: ldf.sample_directly(lattices.build_tasep_ring(40), 1e9), "run is too long"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()
