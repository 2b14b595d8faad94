"""The panels' words are plain and true, and rewording them leaves saved files as they were."""

import pytest

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.panels.experiments.symmetry import _verdict
from ldf_lab.panels.printing import scene_after
from ldf_lab.plots import replays, theme

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")


def written_on(plot):
    return " ".join(word for text in plot.texts for word in text.words)


def test_one_hop_is_singular():
    assert written_on(panels.Traffic()._scene.plots[1]) == "1 hop"
    replay = replays.RingReplay(ldf.TASEP(6, 3), -1.0)
    for hops, caption in ((1, "Q = 1 hop in"), (2, "Q = 2 hops in")):
        replay.hops[:] = hops
        assert written_on(replay.plot("", 0)).startswith(caption)


@pytest.mark.filterwarnings("ignore:with noise=0")
def test_an_inconclusive_symmetry_gives_its_true_reason():
    gas = ldf.LorentzGas(1.0)
    flagged = ldf.symmetry_check(ldf.LorentzGas(0.1, noise=0), [1], 200, 100)
    assert "a flagged run proves nothing" in _verdict({gas: flagged})
    curve = ldf.sweep(gas, [-0.52, -0.48], 1000, 200)
    assert not any(run.warnings for run in curve.runs)
    assert "errors are too large" in _verdict({gas: ldf.SymmetryCheck.of(curve)})


@pytest.mark.slow
def test_plain_runs_of_the_gas_are_not_drawn_as_guided_ones():
    panel = panels.Symmetry(fields=(1.0, 2.0), clones=100)
    scene = scene_after([{}], panel.experiment, {}, panel.settings)
    assert theme.GREEN not in {one.style.colour for plot in scene.plots for one in plot.series}
    named = {one.name: one.style.marker for one in scene.plots[2].series if one.name}
    assert len(set(named.values())) == 2


def test_each_field_has_its_own_entry_and_dash_for_ulams_curve():
    legend = panels.Symmetry(fields=(1, 2))._scene.plots[1].legend()
    assert len({legend[f"Ulam's method, E = {field}"].dash for field in (1, 2)}) == 2


def test_a_history_that_is_ahead_by_chance_is_not_called_slow():
    assert "slow" not in panels.Traffic(flow=75, density=0.75).sentence
