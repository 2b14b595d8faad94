"""What is drawn can be read, and shows the case that was asked for."""

import asyncio
import math

import numpy as np
import pytest

from ldf_lab import panels

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")


@pytest.mark.parametrize("tilt", [-10, 0, 10, 30])
def test_each_label_is_beside_its_own_line(tilt):
    panel = panels.Failure(tilt=tilt, guided=True, clones=300)
    for _ in range(3):
        plot = panel._scene.plots[1]
        span = np.ptp(plot.limits()[1])
        ends = {one.legend: one.y[-1] for one in plot.series if one.legend in ("plain", "guided")}
        [text] = plot.texts
        labels = {label.split()[-1]: y for label, y in zip(text.words, text.y, strict=True)}
        for own, other in (("plain", "guided"), ("guided", "plain")):
            assert 0.05 * span < abs(labels[own] - ends[own]) < 0.1 * span
            assert abs(labels[own] - ends[own]) <= abs(labels[own] - ends[other])
        assert abs(labels["plain"] - labels["guided"]) > 0.15 * span
        panel.step()


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["None", "Firm", "Overdone"])
@pytest.mark.usefixtures("short_runs")
def test_a_preset_stays_on_its_strength_even_during_play(preset):
    async def scenario():
        panel = panels.OwnGuide()
        panel._bridge.courier.seen = math.inf  # a page that never falls behind
        panel.play()
        await asyncio.sleep(0)
        await asyncio.sleep(0)  # the frame that moves the slider is now under way
        panel._choose(preset)
        await asyncio.sleep(0)
        await asyncio.wait_for(panel._runner._task, 120)
        return panel

    panel = asyncio.run(scenario())
    strength = panel.experiment.presets[preset].get("strength", 0)
    assert (panel.settings["strength"], panel.playing) == (strength, False)
    assert panel.sentence.startswith(f"At strength {strength},")


@pytest.mark.slow
@pytest.mark.parametrize("earlier", ["0 1000", "0 -100", "50 51", "0 2"])
def test_a_faded_curve_never_flattens_the_current_one(earlier):
    panel = panels.OwnChain(observable=earlier)
    panel.set(observable="0 1")
    for plot in panel._scene.plots[1:]:
        faded, current = plot.series[:2]
        assert faded.name == f"{current.name} (earlier)"
        for values, old, (low, high) in zip(
            (current.x, current.y), (faded.x, faded.y), plot.limits(), strict=True
        ):
            assert low <= values.min() < values.max() <= high
            assert np.ptp(values) > 0.2 * (high - low)
            if earlier == "0 2":  # a curve of a like size is still shown whole
                assert low <= old.min() < old.max() <= high
