import _thread
import multiprocessing
import time as clock
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("ignore:.*The estimate is noisy")
RING, LAMS = ldf.TASEP(6, 3), [-1, 0.5, 0.5, 2]


def assert_same(first, second):
    assert np.array_equal(first.mu, second.mu)
    assert np.array_equal(first.stderr, second.stderr)


@pytest.mark.slow
def test_one_seed_gives_one_result_whatever_the_workers():
    before = np.random.get_state()  # noqa: NPY002
    alone = ldf.sweep(RING, LAMS, 200, 2000, seed=5, workers=1)
    assert_same(alone, ldf.sweep(RING, LAMS, 200, 2000, seed=5, workers=4))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(alone, ldf.sweep(RING, LAMS, 200, 2000, seed=5, executor=pool))
        assert pool.submit(abs, -1).result() == 1
    assert alone.mu[1] != alone.mu[2]
    assert alone.mu == pytest.approx(ldf.exact_mu(RING, LAMS), rel=0.02)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.slow
def test_a_dask_cluster_gives_identical_results_and_keeps_finished_points():
    from dask.distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [1, 2])
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        executor = client.get_executor()
        for model, duration in ((RING, 2000), (coin, 500), (ldf.LorentzGas(), 30)):
            remote = ldf.sweep(model, LAMS, 500, duration, seed=5, executor=executor)
            assert_same(remote, ldf.sweep(model, LAMS, 500, duration, seed=5))
        with pytest.raises(ldf.ExtinctionError) as caught:
            ldf.sweep(coin, [0.1, -800, 0.2], 200, 200, executor=executor, selection="integer")
        assert list(caught.value.partial.lam) == [0.1, 0.2]
        with pytest.raises(TypeError, match="get_executor"):
            ldf.sweep(RING, LAMS, executor=client)


class Troubled:
    """Misbehaves at λ = 1."""

    def __init__(self, trouble):
        self.trouble = trouble

    def start(self, clones, rng):
        return np.zeros(clones)

    def advance(self, states, lam, time, rng):
        if lam == 1:
            self.trouble()
        return states, lam * rng.normal(size=len(states))


def test_finished_points_survive_a_failure():
    with pytest.raises(ZeroDivisionError) as caught:
        ldf.sweep(Troubled(lambda: 1 / 0), [0.2, 1, 0.3], 1000, 100)
    assert caught.value.partial.mu == pytest.approx([0.02, 0.045], abs=0.004)
    assert "2 of 3" in caught.value.__notes__[0]


@pytest.mark.parametrize("in_threads", [False, True])
def test_finished_points_survive_an_interrupt_and_the_work_stops(in_threads):
    calls = []

    def interrupt_once():
        if not calls:
            _thread.interrupt_main()
        calls.append(1)
        clock.sleep(0.05)

    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt) as caught:
        options = {"executor": pool} if in_threads else {"workers": 1}
        ldf.sweep(Troubled(interrupt_once), [0.2, 1, 0.3], 10, 1000, **options)
    assert list(caught.value.partial.lam) == [0.2]
    assert len(calls) < 1000


def test_the_progress_bar_counts_points(capsys):
    # The last point is slow, so the bar is redrawn while it runs.
    ldf.sweep(
        Troubled(lambda: clock.sleep(0.005)), [0.2, 0.3, 1], 100, 100, progress=True, workers=1
    )
    assert "2/3" in capsys.readouterr().err


def test_doubtful_points_are_named():
    with pytest.warns(ldf.CloningWarning, match=r"lam = -0\.1\.") as caught:
        ldf.sweep(ldf.TASEP(100, 50), [-0.1, 0.1], 200, 100_000, guided=False)
    assert caught[0].filename == __file__
