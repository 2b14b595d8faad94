"""What the process of `forked_kernels.py` holds when it forks."""

import gc
import importlib

from ldf_lab.warm_up import warm_up

for module in (
    "ipykernel.kernelapp",
    "ldf_lab.panels",
    "ldf_lab.plots.maths",
    "ldf_lab.plots.static",
    "matplotlib.pyplot",
):
    importlib.import_module(module)
warm_up()
gc.freeze()
