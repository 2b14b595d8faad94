import ipywidgets
import pytest

from ldf_lab.panels.experiments import cloning_errors, more_clones, own_guide


@pytest.fixture(autouse=True)
def close_widgets():
    """ipywidgets keeps unclosed panels alive, and each garbage collection would traverse them."""
    yield
    ipywidgets.Widget.close_all()


@pytest.fixture
def short_runs(monkeypatch):
    """Shorten the runs of the slowest panels, for tests that do not judge their accuracy."""
    monkeypatch.setattr(own_guide, "SWEEPS", 100)
    monkeypatch.setattr(own_guide, "CLONES", 30)
    monkeypatch.setattr(more_clones, "PLAIN_SWEEPS", 400)
    monkeypatch.setattr(cloning_errors, "MANY_CLONES", 30)
    monkeypatch.setattr(cloning_errors, "FIRST_RUNS", 2)
