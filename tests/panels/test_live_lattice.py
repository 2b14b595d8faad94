import pytest
from lattices import build_open_ssep

import ldf_lab as ldf
from ldf_lab import panels


@pytest.mark.slow
def test_live_model_guides_a_lattice_and_its_code_rebuilds_it():
    model = build_open_ssep(4, 0.9, 0.1)
    panel = panels.LiveModel(model, lam_range=(-4, 0), lam=-3, clones=30)
    assert panel.sentence.startswith("Cloning is right")
    axis = panel._scene.plots[0].y
    panel.step()
    assert panel._scene.plots[0].y == axis
    scope = {"ldf": ldf}
    exec(panel.code().partition("\nengine =")[0], scope)
    assert ldf.exact_mu(scope["model"], -3) == ldf.exact_mu(model, -3)
    panel.close()
