"""For a kernel that nobody watches: plots stay where they go now, whatever a notebook asks for."""

from typing import Any

import matplotlib.pyplot as plt


def load_ipython_extension(shell: Any) -> None:
    """It must not matter whether the notebook's kind of window exists on this machine."""
    for name in ("matplotlib", "gui"):
        shell.register_magic_function(lambda _: None, magic_name=name)
    pylab = "from pylab import *; import numpy as np, matplotlib.pyplot as plt"
    shell.register_magic_function(lambda _: shell.ex(pylab), magic_name="pylab")
    plt.switch_backend(plt.get_backend())  # load the current one first
    plt.switch_backend = lambda newbackend: None  # matplotlib.use goes through it too
