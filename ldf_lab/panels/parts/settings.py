"""Controls that mean the same in every panel, with their tooltips."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ldf_lab.models.tasep import TASEP
from ldf_lab.panels.controls import choice, ladder, slider, switch
from ldf_lab.panels.parts.model_text import COIN

SYSTEMS: dict[str, Any] = {"coin": COIN, "ring": TASEP(6, 3)}
TILT_TIP = "Λ = Nλ, where each hop weights a history by exp(λ). Below 0 favours slow traffic."
DENSITY_TIP = "The share of the sites that hold a car."
GUIDE_TIP = "Steer the clones towards compact jams. It leaves μ as it is; see lesson 6."

tilt_slider = partial(slider, "tilt Λ", tip=TILT_TIP)
density_slider = partial(slider, "density", step=0.05, tip=DENSITY_TIP)
sites_slider = partial(slider, "sites N", tip="The length of the ring.")
field_slider = partial(slider, "field E", step=0.25, tip="The force on the particle, along x.")
guide_switch = partial(switch, label="guided", value=False, tip=GUIDE_TIP)


def system_choice(default: str) -> Any:
    tip = "A fair coin, or three cars on a ring of six sites."
    return choice("system", list(SYSTEMS), default, tip=tip)


def lam_slider(low: float, high: float, value: float, step: float = 0.1, **flags: Any) -> Any:
    tip = "A history gets the weight exp(λQ). Above 0 favours a large Q, and below 0 a small one."
    return slider("tilt λ", low, high, value, step, tip=tip, **flags)


def cars_slider(high: int, value: int, **flags: Any) -> Any:
    tip = "How many cars (particles) are on the ring."
    return slider("cars", 1, high, value, tip=tip, most=lambda now: now["sites"] - 1, **flags)


def clones_ladder(sizes: Sequence[int], value: int, label: str = "clones L", **flags: Any) -> Any:
    return ladder(label, sizes, value, tip="How many copies of the system are run.", **flags)


def nearest(lams: np.ndarray, lam: float) -> int:
    """The place of a slider's λ on a grid that was computed in advance."""
    return int(np.argmin(np.abs(lams - lam)))
