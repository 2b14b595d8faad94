"""Each rule of acceptance and each kind of warning, on made-up numbers. Nothing is simulated.

Every case differs from a good one in one way only, so it fails if its rule is dropped.
"""

from types import SimpleNamespace

import numpy as np
import problems
import pytest

import ldf_lab as ldf
from ldf_lab.methods import average_checks
from ldf_lab.methods.average_checks import ExactMean
from ldf_lab.methods.averages import Measured
from ldf_lab.methods.converge.verdict import Assessment, Tolerance
from ldf_lab.methods.diagnostics import RunMonitor
from ldf_lab.methods.growth import BlockSeries
from ldf_lab.methods.independent_runs import _of_the_runs, _Outcome, _pooled
from ldf_lab.models.checked import CheckedModel
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.finite import Bounded
from ldf_lab.models.probe import UNREPEATED, UNSEEDED, Findings

CLONES, CYCLES = 40, 400
NOISE = np.random.default_rng(0).normal(size=CYCLES)
NOISE -= NOISE[CYCLES // 4 :].mean()  # so that each case has just the μ that it names


def assess(
    mus=(0.99, 0.998, 1),
    stderr=0.001,
    duration=1000,
    kinds=(),
    rtol=0.01,
    atol=0,
    exact=None,
    slope=0.0,
    has_drifting_states=False,
):
    warnings = tuple(Concern("Something is wrong.", kind) for kind in kinds)
    options = {"transient": 0.25, "history": slope * (np.arange(100) > 62)}
    runs = tuple(ldf.Run(1, mu, stderr, duration, 1, warnings, **options) for mu in mus)
    tolerance = Tolerance(rtol, atol, exact and Bounded(exact, 0))
    return Assessment(runs, tolerance, has_drifting_states)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"mus": (-1.01, -1.002, -1)},
        {"kinds": [Kind.UNSEEDED]},
        {"mus": (-0.004, -0.001, 0), "atol": 0.01},
        {"mus": (1, 1), "exact": 1.009},
    ],
    ids=str,
)
def test_settled_runs_are_accepted(change):
    best = assess(**change).conclude()
    assert best.converged and "settled" in best.reason


def test_the_error_is_three_standard_errors_and_a_bound_on_the_bias():
    assert assess().conclude().error == pytest.approx(0.003 + 750 * 0.001**2)
    assert assess(mus=(0.98, 0.993, 1)).conclude().error == pytest.approx(0.003 + 0.003)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"mus": (1, 1)}, "too noisy"),  # two sizes are too few
        ({"mus": (0.9, 0.98, 1)}, "still bias"),
        ({"stderr": 0.0045, "duration": 10}, "too noisy"),
        ({"duration": 20_000}, "still bias"),  # a bias beyond the tolerance
        ({"duration": 40_000, "rtol": 0.2}, "still bias"),  # one within it, but beyond 2% of μ
        ({"mus": (-0.016, -0.004, -0.001)}, "Give an atol"),
        ({"slope": 0.02}, "not equilibrated"),
        ({"has_drifting_states": True}, "not equilibrated"),
        ({"exact": 0.98}, "not equilibrated"),
        ({"exact": 1.02}, "metastable"),
        ({"exact": 1.011}, "The exact μ is 1.011"),
        *(({"kinds": [kind]}, "still warns") for kind in Kind if kind != Kind.UNSEEDED),
    ],
    ids=str,
)
def test_one_broken_rule_is_enough_to_decline(change, reason):
    best = assess(**change).conclude()
    assert not best.converged and reason in best.reason


def test_noise_asks_for_time_and_bias_does_not():
    assert assess(stderr=0.005, duration=1).time_factor == pytest.approx(1.5**2, rel=0.01)
    assert assess(mus=(0.9, 0.98, 1)).time_factor == np.inf


def series(values):
    blocks = BlockSeries()
    for value in values:
        blocks.add(value)
    return blocks


def warnings_of(
    growth=1 + 0.01 * NOISE,
    model=None,
    takeover_every=0,
    selection=0,
    spread_of_lines=0,
    guide_rise=None,
    twin_gap=1.0,
    findings=None,
    interval=1,
):
    """The warnings of a run that showed these things. By default all is well."""
    guide = None if guide_rise is None else SimpleNamespace(rise=series([guide_rise] * CYCLES))
    checked = CheckedModel(model or problems.Bead(), 1)
    monitor = RunMonitor(checked, CLONES, guide, findings or Findings())
    monitor.twins.gaps = [twin_gap] * 10
    for cycle in range(1, len(growth) + 1):
        is_takeover = takeover_every and cycle % takeover_every == 0
        ancestors = np.zeros(CLONES, int) if is_takeover else np.arange(CLONES)
        monitor.add(np.linspace(0, spread_of_lines, CLONES), ancestors, CLONES * np.exp(-selection))
    return monitor.concerns(series(growth), 0.25, interval)


class Doubtful(problems.Bead):
    def caveats_at(self, lam):
        return ["It is untested."]


WILD = 1 + 0.5 * NOISE
ONE_STEP = np.where(np.arange(CYCLES) < 250, 1, 1.1) + 0.01 * NOISE
SLOW_WAVE = 1 + 0.1 * np.cos(np.linspace(0, 2 * np.pi, CYCLES) * 4 / 3 - 2 * np.pi / 3)
STILL = 1 + np.log(0.6)  # the growth rate of endless rain
MISTAKE = Concern("It is wrong.", Kind.MISTAKE)
CASES = [
    ({}, []),
    ({"findings": Findings(always=(MISTAKE,))}, [Kind.MISTAKE]),
    ({"findings": Findings(at_other_times=(MISTAKE,))}, []),
    ({"findings": Findings(at_other_times=(MISTAKE,)), "interval": 2}, [Kind.MISTAKE]),
    ({"findings": Findings(notes=(UNSEEDED,))}, [Kind.UNSEEDED]),
    ({"findings": Findings(notes=(UNREPEATED,))}, [Kind.UNREPEATED]),
    ({"model": Doubtful()}, [Kind.CAVEAT]),
    ({"twin_gap": 0}, [Kind.TWINS]),
    (
        {"model": ldf.MarkovChain([[0.8, 0.4], [0.20004, 0.6]], [0, 0]), "interval": 1e4},
        [Kind.LEAK],
    ),
    ({"growth": np.ones(10)}, [Kind.TOO_SHORT]),
    ({"growth": WILD}, []),
    ({"takeover_every": 20}, []),
    ({"growth": WILD, "takeover_every": 20}, [Kind.COLLAPSE]),
    ({"growth": WILD, "takeover_every": 20, "selection": 20}, [Kind.COLLAPSE]),  # beyond its bar
    ({"growth": 1 + 0.26 * NOISE, "takeover_every": 20}, []),
    ({"growth": 1 + 0.26 * NOISE, "takeover_every": 1}, [Kind.COLLAPSE]),  # a fast one
    ({"growth": ONE_STEP}, [Kind.DRIFT]),
    ({"growth": SLOW_WAVE}, [Kind.DRIFT]),  # its halves agree, but it remembers its past
    ({"spread_of_lines": 0.1}, [Kind.DRIFT]),  # a line that did well keeps doing well
    ({"guide_rise": 0}, []),
    ({"guide_rise": 0.1}, [Kind.UNBOUNDED_GUIDE]),
    ({"growth": 1 + 2 * NOISE}, [Kind.NOISY]),
    ({"twin_gap": 1e-4}, []),
    ({"growth": 1 + 2 * NOISE, "twin_gap": 1e-4}, [Kind.NOISY, Kind.LITTLE_NOISE]),
    ({"growth": np.zeros(CYCLES)}, [Kind.NO_Q]),
    ({"model": problems.weather(), "growth": 0.98 * STILL + 0.01 * NOISE}, [Kind.BELOW_BOUND]),
    ({"model": problems.weather(), "growth": 0.995 * STILL + 0.001 * NOISE}, []),  # under 1%
    ({"model": problems.weather(), "growth": 0.97 * STILL + 0.3 * NOISE}, []),  # within its error
]


@pytest.mark.parametrize(("seen", "kinds"), CASES)
def test_each_sign_gives_its_own_warning_and_no_other(seen, kinds):
    assert [warning.kind for warning in warnings_of(**seen)] == kinds


def test_halves_that_disagree_are_named():
    assert "still drifting, from" in warnings_of(ONE_STEP)[0]


def truth(mean, stderr, exact):
    return average_checks.against_the_truth(np.array(mean), np.array(stderr), exact)


def bias(corrected, noise=0.01, is_uneven=False):
    fields = (1, 0.1, corrected, 0.1, noise, False, is_uneven)
    return average_checks.biased(Measured(*map(np.array, fields)))


def scatter(spread):
    return average_checks.disagreement(1 + spread * np.array([-1, 1] * 4), np.full(8, 0.1))


def two_sizes(other):
    means, errors = np.array([1, other]), np.array([0.03, 0.04])
    return average_checks.movement(means, errors, [1000, 250])


def of_eight_runs(count, kinds=(), is_short=False, is_uneven=False):
    good = _Outcome(Measured(*np.zeros(7)), (), 1, None)
    measured = good.measured._replace(is_short=np.array(is_short), is_uneven=np.array(is_uneven))
    bad = _Outcome(measured, tuple(Concern("It is wrong.", kind) for kind in kinds), 1, None)
    return _of_the_runs([bad] * count + [good] * (8 - count), "ancestral")


AVERAGES = [
    (average_checks.constant(np.ones((1, 2)), np.array([[0.1, 0]])), [Kind.CONSTANT]),
    (average_checks.constant(np.zeros(8), np.repeat([0, 0.1], [2, 6])), []),
    (average_checks.constant(np.zeros(8), np.repeat([0, 0.1], [3, 5])), [Kind.CONSTANT]),
    (truth(1.0, 0.0, ExactMean(np.array(1.0))), []),
    (truth(1.0, 0.1, ExactMean(np.array(1.3))), []),
    (truth(1.0, 0.1, ExactMean(np.array(1.4))), [Kind.EIGENVECTORS]),
    (truth(np.ones(100), np.full(100, 0.1), ExactMean(np.linspace(1, 1.4, 100))), []),
    (truth(1.0, 0.1, ExactMean(None)), [Kind.EIGENVECTORS]),
    (bias(1.15), []),
    (bias(1.25), [Kind.FEW_CLONES]),
    (bias(1.25, noise=0.2), []),
    (bias(1.25, noise=0.2, is_uneven=True), [Kind.FEW_CLONES]),
    (scatter(0.15), []),
    (scatter(0.25), [Kind.DISAGREEMENT]),
    (two_sizes(0.85), []),
    (two_sizes(0.8), [Kind.FEW_CLONES]),
    (of_eight_runs(2, [Kind.COLLAPSE]), []),
    (of_eight_runs(3, [Kind.COLLAPSE]), [Kind.COLLAPSE]),
    (of_eight_runs(8, [Kind.NOISY]), []),
    (of_eight_runs(3, is_short=True), [Kind.TOO_SHORT]),
    (of_eight_runs(3, is_uneven=True), [Kind.FEW_CLONES]),
]


@pytest.mark.parametrize(("concerns", "kinds"), AVERAGES)
def test_each_check_of_an_average_gives_its_own_warning(concerns, kinds):
    assert [concern.kind for concern in concerns] == kinds


@pytest.mark.parametrize(("own_error", "stderr"), [(0.1, 1), (4, 4 / np.sqrt(2))])
def test_the_error_is_the_runs_scatter_unless_their_own_bars_are_wider(own_error, stderr):
    assert _pooled(np.array([0, 2]), np.full(2, own_error)) == pytest.approx((1, stderr))


def test_every_kind_of_warning_has_a_case():
    assert {kind for _, kinds in CASES + AVERAGES for kind in kinds} == set(Kind) - {
        Kind.NOT_CONVERGED
    }
