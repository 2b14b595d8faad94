import numpy as np
import pytest
from hypothesis import given, strategies as st
from numba import njit

from ldf_lab.methods import selection
from ldf_lab.methods.growth import MAX_BLOCKS, BlockSeries, correlated_mean
from ldf_lab.numerics.compiled import exponential

WEIGHTS = st.lists(st.sampled_from([0.0, 1e-300, 0.1, 1 / 3, 1.0]), min_size=1, max_size=40)


@pytest.mark.slow
@pytest.mark.parametrize("rule", selection.RULES)
@pytest.mark.parametrize("scale", [1, 50, 1e12, 1e100])
def test_offspring_are_in_proportion_to_weight(rule, scale):
    rng, weights = np.random.default_rng(0), np.array([0.2, 1.7, 0.6, 1.0, 1.5])
    drawn = [selection.RULES[rule](np.log(scale * weights), rng) for _ in range(4000)]
    counts = np.bincount(np.concatenate([offspring.parents for offspring in drawn]))
    assert counts / 4000 == pytest.approx(weights, abs=0.06)
    assert np.mean([np.exp(d.log_growth) for d in drawn]) == pytest.approx(scale, rel=0.015)
    assert drawn[0].effective_size == pytest.approx(weights.sum() ** 2 / (weights**2).sum())


@given(WEIGHTS.filter(lambda w: max(w) > 0.01), st.sampled_from([0.0, 0.5, 1 - 2**-53]))
def test_comb_stays_in_range_when_weights_sum_to_just_under_one(weights, offset):
    weights = np.array(weights) / sum(weights) * (1 - 2**-52)
    parents = selection.comb(weights, offset)
    assert np.all(weights[parents] > 0)
    assert (
        np.abs(np.bincount(parents, minlength=len(weights)) - len(weights) * weights).max() < 1.001
    )


def test_multinomial_stays_in_range_at_the_largest_draw():
    class AlmostOne:
        def random(self, count):
            return np.full(count, 1 - 2**-53)

    log_weights = np.r_[np.full(10, np.log(0.1)), -np.inf]
    assert set(selection.multinomial(log_weights, AlmostOne()).parents) == {9}


@given(st.integers(1, 50), st.integers(1, 50))
def test_restoring_is_as_even_as_can_be(count, clones):
    copies = np.bincount(
        selection.restore(count, clones, np.random.default_rng(0)), minlength=count
    )
    assert (copies.sum(), len(copies)) == (clones, count)
    assert np.ptp(copies) <= 1


def test_fast_exponential_matches_the_logarithm():
    upper = np.r_[0, 1, 2**31, 2**32 - 1, np.random.default_rng(0).integers(2**32, size=5000)]
    compiled = njit(lambda bits: exponential(bits))
    found = np.array([compiled(bits) for bits in upper.astype(np.uint64) << np.uint64(32)])
    assert found == pytest.approx(-np.log((upper + 0.5) / 2**32), abs=4e-12, rel=0)
    assert found.min() > 0


def test_error_of_a_correlated_series():
    from scipy.signal import lfilter

    noise = np.random.default_rng(0).normal(size=(50, 2000))
    errors = [correlated_mean(series).stderr for series in lfilter([1], [1, -0.9], noise)]
    assert np.mean(errors) == pytest.approx(1 / (1 - 0.9) / np.sqrt(2000), rel=0.1)


def test_block_series_is_bounded_and_keeps_its_mean():
    series = BlockSeries()
    for value in range(2**15):
        series.add(value)
    assert len(series.means()) <= MAX_BLOCKS
    assert series.means().mean() == (2**15 - 1) / 2
