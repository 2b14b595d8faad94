"""What several experiments share, under one import."""

# ruff: noqa: F401
from ldf_lab.panels.controls import Control, choice, ladder, slider, switch, text_box, view_choice
from ldf_lab.panels.experiment import Experiment, Paused, Progress, Settings, Work
from ldf_lab.panels.parts.base import Comparing, ModelExperiment, Traces, put_behind
from ldf_lab.panels.parts.live_runs import (
    Batch,
    RunningEstimate,
    comparison,
    sliced,
    sweep_jobs,
    verdict,
)
from ldf_lab.panels.parts.model_text import format_keywords, is_guided_lattice
from ldf_lab.panels.parts.settings import (
    SYSTEMS,
    cars_slider,
    clones_ladder,
    density_slider,
    field_slider,
    guide_switch,
    lam_slider,
    nearest,
    sites_slider,
    system_choice,
    tilt_slider,
)
from ldf_lab.panels.parts.stages import LatticeHistory, Stage, gas_clones, plot_spins, ring_clones
