"""A notebook may be saved at any moment, so a bar must never be a widget, and must not stay."""

from types import SimpleNamespace

import IPython
import problems
import pytest

import ldf_lab as ldf
from ldf_lab.methods.progress import progress_bar

BLANK = {"text/plain": ""}


@pytest.fixture
def outputs(monkeypatch):
    """For each output of a notebook's cell, all that it has shown."""
    shown = []

    class Handle:
        def display(self, content, raw):
            self.history = [content]
            shown.append(self.history)

        def update(self, content, raw):
            self.history.append(content)

    monkeypatch.setattr(IPython, "get_ipython", lambda: SimpleNamespace(kernel=object()))
    monkeypatch.setattr("ldf_lab.methods.progress.DisplayHandle", Handle)
    return shown


def test_a_finished_bar_leaves_nothing(outputs, capsys):
    ldf.sweep(problems.weather(), [0.5, 1, 1.5, 2], duration=2000)
    assert len(ldf.converge(problems.weather(), 0.5).runs) < 5
    ldf.learn_guide(problems.weather(), 1, lambda today: today, rounds=3, cycles=50)
    assert [history[-1] for history in outputs] == [BLANK] * 3
    assert all("<progress" in history[1]["text/html"] for history in outputs)
    assert tuple(capsys.readouterr()) == ("", "")


def test_nor_does_a_failure(outputs):
    with pytest.raises(ZeroDivisionError):
        ldf.learn_guide(problems.Bead(), 1, lambda x: 1 / 0 if x.any() else x)
    assert [history[-1] for history in outputs] == [BLANK]


def test_a_bar_under_way_can_be_shown_with_no_kernel(outputs):
    with progress_bar("<b>", 4, None, mininterval=0) as bar:
        bar.update(3)
        saved = outputs[0][-1]
    assert saved.keys() == {"text/plain", "text/html"}
    assert saved["text/html"].startswith('&lt;b&gt;:  75% <progress value="3" max="4">')


def test_a_bar_that_is_not_wanted_makes_no_output(outputs):
    ldf.sweep(problems.weather(), [0.5, 1], duration=200, progress=False)
    assert outputs == []
