"""The derivatives of μ, against closed forms and Cauchy's integral of a dense eigenvalue."""

import math

import numpy as np
import problems
import pytest
from numpy.polynomial import Polynomial
from references import random_chain, ring_matrix

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("error")


def by_contour(function, lam, order, radius):
    """Derivatives from the values on a circle in the complex plane."""
    values = [function(lam + radius * z) for z in np.exp(2j * np.pi * np.arange(32) / 32)]
    series = np.fft.fft(values).real / 32
    return [series[n] * math.factorial(n) / radius**n for n in range(1, order + 1)]


def top(matrix):
    values = np.linalg.eigvals(matrix)
    return values[values.real.argmax()]


@pytest.mark.parametrize("speed", [1e-9, 1, 1e9])
def test_a_level_between_two_leads(speed):
    level = ldf.JumpProcess(speed * np.array([[0, 3], [1, 0]]), [[0, 1], [0, 0]])
    assert ldf.cumulants(level) / speed == pytest.approx([3 / 4, 15 / 32, 57 / 256, 177 / 2048])


@pytest.mark.parametrize("lam", [-30, 0, 0.7, 30])
def test_a_coin_and_a_counter_to_high_order(lam):
    heads, derivative, expected = 1 / (1 + np.exp(abs(lam))), Polynomial([0, 1]), []
    for n in range(2, 11):
        derivative = derivative.deriv() * Polynomial([0, 1, -1])
        expected.append(derivative(heads) * (-1 if lam > 0 else 1) ** n)
    coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])
    assert ldf.cumulants(coin, 10, lam)[1:] == pytest.approx(expected, rel=1e-8, abs=1e-11)
    clicks = ldf.JumpProcess.from_moves(0, lambda state: [(state, 3, 2)])
    assert ldf.cumulants(clicks, 20, lam) == pytest.approx(
        3 * np.exp(2 * lam) * 2 ** np.arange(1, 21), rel=1e-12
    )


@pytest.mark.parametrize("lam", [-0.8, 0, 0.5])
def test_every_kind_of_model_to_order_six(lam):
    transition, current = random_chain(1, 6, 2)
    rates, density = problems.MOTOR, np.array([0, 1, -2])
    generator = rates - np.diag(rates.sum(axis=0))
    for model, mu in (
        (
            ldf.MarkovChain(transition, current),
            lambda x: np.log(top(transition * np.exp(x * current))),
        ),
        (problems.weather(), lambda x: np.log(top(problems.WEATHER * np.exp([0, x])))),
        (ldf.JumpProcess(rates, density), lambda x: top(generator + x * np.diag(density))),
    ):
        expected = by_contour(mu, lam, 6, 0.2)
        assert ldf.cumulants(model, 6, lam) == pytest.approx(expected, rel=1e-6, abs=1e-7)
    stays = np.diag(ring_matrix(6, 3, 0, 0.8).diagonal())
    hops = ring_matrix(6, 3, 0, 0.8) - stays
    expected = by_contour(lambda x: np.log(top(stays + np.exp(x) * hops)), lam, 6, 0.15)
    assert ldf.cumulants(ldf.TASEP(6, 3, 0.8), 6, lam) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("sites", [4, 12])
def test_the_open_tasep_has_its_known_current_and_variance(sites):
    """The closed forms are those for entry and exit at the rate 1."""
    n, factorial = sites, math.factorial
    variance = 3 * factorial(4 * n + 1) * (factorial(n) * factorial(n + 2)) ** 2
    variance /= 2 * factorial(2 * n + 1) ** 3 * factorial(2 * n + 3)
    found = ldf.cumulants(problems.open_tasep(sites), 2)
    assert found == pytest.approx([(n + 2) / (4 * n + 2), variance], rel=1e-9)


def test_a_long_queue_serves_as_its_customers_arrive():
    queue = ldf.JumpProcess.from_moves(0, problems.queue_moves(0.5, 10_000))
    assert ldf.cumulants(queue, 6, 0.1) == pytest.approx([0.5 * np.exp(0.1)] * 6, rel=1e-8)


def test_slow_switching_gives_huge_cumulants_and_zeros_between_them():
    rate = 1e-6  # μ = √(rate² + λ²) − rate
    spin = ldf.JumpProcess([[0, rate], [rate, 0]], [-1, 1])
    found = ldf.cumulants(spin, 6) * rate ** np.arange(6)
    assert found == pytest.approx([0, 1, 0, -3, 0, 45], abs=1e-9)


def test_a_reducible_chain_has_the_cumulants_of_the_part_that_leads_or_else_a_corner():
    moves = {"door": [("door", 4, 1), ("hall", 1, 0)], "hall": [("hall", 2, 1)]}
    house = ldf.JumpProcess.from_moves("door", moves.get)  # μ = max(4e^λ − 5, 2e^λ − 2)
    assert ldf.cumulants(house) == pytest.approx([2] * 4)
    assert ldf.cumulants(house, lam=1) == pytest.approx([4 * np.e] * 4)
    with pytest.raises(ValueError, match=r"corner at lam=0.405.* is [36] in one part"):
        ldf.cumulants(house, lam=np.log(1.5))
    assert ldf.cumulants(ldf.MarkovChain(np.eye(2), [2, 2]), 2) == pytest.approx([2, 0])
    assert not ldf.cumulants(ldf.TASEP(6, 3, 0)).any()


def test_cumulants_that_rounding_has_swamped_are_refused():
    def moves(x):  # Q is how far a walker has gone between two walls, so every cumulant is 0
        return [(y, 1, y - x) for y in (x - 1, x + 1) if 0 <= y < 300]

    walker = ldf.JumpProcess.from_moves(0, moves)
    with pytest.warns(ldf.CloningWarning, match="variance is too close to 0"):
        assert ldf.cumulants(walker, 2) == pytest.approx([0, 0], abs=1e-9)
    with pytest.raises(ValueError, match=r"rounding errors swamp the cumulants from order [3-6]"):
        ldf.cumulants(walker, 8)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (problems.weather(), (0,), "order must be at least 1"),
        (problems.weather(), (21,), "order must be at most 20"),
        (problems.weather(), (2.5,), "order must be a whole number"),
        (problems.weather(), (True,), "order must be one real number"),
        (problems.weather(), (4, [0, 1]), "lam must be one real number"),
        (problems.Bead(), (), "must be a MarkovChain"),
        (ldf.TASEP(100, 50), (), "too large"),
        (ldf.MarkovChain(np.eye(2), [0, 1]), (), "corner at lam=0"),
        (problems.sticky(1e-20), (), "corner at lam=0.*gap"),
    ],
)
def test_the_error_names_the_cause(model, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ldf.cumulants(model, *arguments)


def test_two_phases_that_mirror_one_another_make_no_corner():
    ring, step = problems.glauber(8), 0.01  # at λ = −2 the gap is 4e-10
    below, at, above = ldf.exact_mu(ring, [-2 - step, -2, -2 + step])
    expected = [(above - below) / (2 * step), (above - 2 * at + below) / step**2]
    assert ldf.cumulants(ring, 2, -2) == pytest.approx(expected, rel=2e-4)
