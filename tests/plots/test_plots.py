import warnings

import numpy as np
import pytest
from hypothesis import example, given, strategies as st

import ldf_lab as ldf
from ldf_lab.plots import replays, words
from ldf_lab.plots.layout import DIGIT, Room, lay_out
from ldf_lab.plots.scene import Axis, Plot, Series
from ldf_lab.plots.static import encode
from ldf_lab.plots.theme import EXACT


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (-0.128412, 0.00031, "−0.1284 ± 0.0003"),
        (-0.128412, 0.000014, "−0.128412 ± 0.000014"),
        (-0.9915136, 1e-13, "−0.99151"),
        (-0.0002, 0.003, "0.000 ± 0.003"),
        (3.21e-8, 4e-10, "(3.21 ± 0.04) × 10⁻⁸"),
        (1e-17, 0, "0"),
        (1.234, np.inf, "1.2"),
    ],
)
def test_a_number_shows_only_its_meaningful_digits(value, error, shown):
    assert words.with_error(value, error) == shown


@pytest.mark.parametrize("level", [0, 1, -300])
def test_an_axis_does_not_magnify_round_off(level):
    wobbling = level + max(abs(level), 1) * np.array([0, 2e-16, -4e-16])
    plot = Plot("", Axis("x"), Axis("y"), [Series("", [0, 1, 2], wobbling, EXACT)])
    assert np.ptp(plot.limits()[1]) >= 0.2 * max(abs(level), 1)


@example(low=1, span=3, width=180, font=26)
@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e4), st.integers(180, 900), st.integers(12, 28))
def test_ticks_leave_room_for_their_labels(low, span, width, font):
    axis = Axis("x", (low, low + span))
    fit = lay_out(Plot("", axis, Axis("y", (0, 1))), Room(width, 300, font))
    places, labels = np.array(list(fit.x.ticks)), list(map(len, fit.x.ticks.values()))
    assert labels
    assert np.all(np.diff(places) / span * fit.width >= DIGIT * font * max(labels))


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "lam"), [((6, 3), 1.0), ((8, 1), 0.0), ((30, 12), 0.0)])
def test_a_film_counts_the_hops_of_a_typical_tilted_history(shape, lam):
    ring, rates = ldf.TASEP(*shape), []
    for seed in range(12):
        replay = replays.RingReplay(ring, lam, seed)
        places = np.array([replay.places(frame) for frame in range(0, replays.FRAMES, 3)])
        assert np.diff(places, axis=0).min() > -1e-9  # no car backs up
        assert np.diff(places, append=places[:, :1] + ring.sites).min() > 1 - 1e-9  # or overlaps
        rates.append(np.divide(*replay.counted(replays.FRAMES)))
    slope = np.diff(ldf.exact_mu(ring, [lam - 1e-4, lam + 1e-4]))[0] / 2e-4
    assert abs(np.mean(rates) - slope) < 4 * np.std(rates) / np.sqrt(12)


def test_drawing_on_a_thread_keeps_a_filter_that_is_set_meanwhile():
    class Figure:
        def savefig(self, *arguments, **options):
            warnings.filterwarnings("error", "the learner's own")

    encode(Figure(), "png")
    with pytest.raises(UserWarning):
        warnings.warn("the learner's own", stacklevel=1)
