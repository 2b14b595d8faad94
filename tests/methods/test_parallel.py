"""A sweep's worker processes change nothing but its speed, and none is left behind."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import problems
import psutil
import pytest

import ldf_lab as ldf
from ldf_lab.methods import parallel

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")

# No __main__ guard. The caller's own point lasts until a helper has begun another.
SCRIPT = """
import os, pathlib, sys, time
import numpy as np
import ldf_lab as ldf

CALLER, NOTE = os.getpid(), pathlib.Path(sys.argv[1])
print("started", flush=True)

class Slow:
    def start(self, clones, rng):
        return np.zeros(clones)

    def advance(self, x, lam, steps, rng):
        if len(x) == 10 and lam == 0.2 and os.getpid() != CALLER and not NOTE.exists():
            NOTE.touch()
            print(os.getpid(), flush=True)
        if len(x) == 10 and lam > 0 and (sys.argv[2] == "endless" or not NOTE.exists()):
            time.sleep(0.05)
        return x, lam * rng.normal(size=len(x))

try:
    ldf.sweep(Slow(), [0, 0.1, 0.2, 0.3], 10, 2000, workers=2)
except KeyboardInterrupt as error:
    print("kept", error.partial.lam, flush=True)
    sys.stdin.read()
"""


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("ending", ["finish", "interrupt", "kill"])
def test_an_unguarded_script_runs_once_and_leaves_no_helper(tmp_path, ending):
    (tmp_path / "script.py").write_text(SCRIPT)
    length = "short" if ending == "finish" else "endless"
    command = [sys.executable, tmp_path / "script.py", tmp_path / "note", length]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as script:
        try:
            assert script.stdout.readline() == "started\n"
            helper = psutil.Process(int(script.stdout.readline()))
            if ending == "interrupt":
                os.killpg(script.pid, signal.SIGINT)  # as Ctrl-C does
                assert script.stdout.readline() == "kept [0.]\n"
                assert is_gone(helper)
            if ending == "kill":
                script.kill()
            printed, errors = script.communicate(timeout=60)  # until no process holds the pipes
        finally:
            script.kill()
    assert is_gone(helper) and "started" not in printed
    assert ending == "kill" or "Traceback" not in errors


@pytest.fixture
def shared(monkeypatch):
    """A sweep that starts its workers at once. It also returns how many points they computed."""
    for name in ("MIN_COLD_SECONDS", "MIN_WARM_SECONDS"):
        monkeypatch.setattr(parallel, name, -1)
    collect, finished_counts = parallel.JobRunner._collect_from_workers, []

    def collect_and_count(runner):
        collect(runner)
        finished_counts.append(sum(result.done() for result in runner.results))

    def sweep(model, **options):
        finished_counts.clear()
        curve = ldf.sweep(model, [0.1, 0.2, 0.3], 50, 100, workers=2, **options)
        assert np.array_equal(
            curve.mu, ldf.sweep(model, curve.lam, 50, 100, workers=1, **options).mu
        )
        return curve, finished_counts[0] - 1

    monkeypatch.setattr(parallel.JobRunner, "_collect_from_workers", collect_and_count)
    return sweep


@pytest.mark.slow
def test_helpers_give_the_same_numbers_for_every_kind_of_model(shared):
    class Local(problems.Bead):
        pass

    for model in (problems.weather(), problems.motor(), ldf.LorentzGas(), Local()):
        assert shared(model)[1] == 2
    rules = ldf.JumpProcess.from_moves((1, 0, 0, 0), problems.facilitated_flips)
    learnt = ldf.learn_guide(rules, 0.2, lambda spins: spins.sum(axis=1), rounds=3, cycles=50)
    assert shared(rules, guided=learnt)[1] == 2
    ring = ldf.TASEP(8, 4)
    curve, by_helper = shared(ring, guided=problems.height_guide(ring, 0.1), record=True)
    assert by_helper == 2 and ldf.space_time(curve.runs[2]).occupancy.shape[1] == 8


def test_an_unpicklable_model_stays_at_home(shared):
    model = problems.Bead()
    model.lock = threading.Lock()
    assert shared(model)[1] == 0


@pytest.mark.slow
def test_a_helper_with_another_version_of_the_model_is_not_used(shared, monkeypatch):
    monkeypatch.setattr(problems.Counter, "interval", 0.25)
    assert shared(problems.Counter())[1] == 0


def test_an_error_in_a_helper_is_raised_here_with_the_other_points(shared):
    class Failing(problems.Bead):
        def advance(self, x, lam, *rest):
            return super().advance(x, lam, *rest) if lam != 0.2 else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        shared(Failing())
    assert list(caught.value.partial.lam) == [0.1, 0.3]
    assert caught.traceback[-1].name == "advance"
