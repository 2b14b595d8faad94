"""A panel's link to its page: what goes out for the scripts, and what they report."""

from collections.abc import Callable
from typing import Any

from traitlets import Bool, Int, List, Unicode

from ldf_lab.panels.experiment import Grip
from ldf_lab.panels.loop.runner import Runner
from ldf_lab.panels.view.browser import Scripted, script_of, web_file
from ldf_lab.panels.view.courier import Courier
from ldf_lab.plots.scene import Scene

SCRIPTS = ("access.js", "pointer.js", "connection.js", "frames.js", "bridge.js")


class Bridge(Scripted):
    """It is invisible, and also brings the style sheet. ``hear`` gets the panel's messages."""

    script = script_of(*map(web_file, SCRIPTS), css=web_file("panel.css"), name="BridgeScript")
    names: Any = List().tag(sync=True)  # of the plots, for a screen reader
    conclusion = Unicode().tag(sync=True)  # the read-out when the panel last came to rest
    gripped = Int(-1).tag(sync=True)  # the plot that can be dragged, if any
    cells: Any = List([0, 0]).tag(sync=True)  # the shape of the raster that can be pointed at
    busy = Bool().tag(sync=True)

    def __init__(self, hear: Callable[[str, Any], None], runner: Runner) -> None:
        super().__init__(layout={"display": "none"})
        self.courier = Courier(self.send)
        self._hear = hear
        self._runner = runner
        self.on_msg(lambda _, message, __: self.receive(message))

    def describe_plots(self, scene: Scene, grip: Grip | None) -> None:
        """Tell the page each plot's accessible name, and which plots take pointer input."""
        names = []
        for plot in scene.plots:
            axes = f": {plot.y.label} against {plot.x.label}" if plot.has_axes else ""
            names.append(plot.title + axes or "A plot")
            if plot.raster is not None and plot.raster.pointable:
                self.cells = list(plot.raster.values.shape)
        if grip:
            self.gripped = grip.plot
            names[grip.plot] += f". {grip.hint}"
        self.names = names

    def receive(self, message: dict[str, Any]) -> None:
        """Messages may arrive on any thread, but frames are sent from the event loop alone."""
        [(kind, detail)] = message.items()
        if kind == "seen":
            self.courier.seen = max(detail, self.courier.seen)
            self._runner.wake()
        elif kind == "ping":  # from the loop, so that a cell that holds the panel up delays it too
            self._runner.call_soon(self.send, {"pong": None})
        elif kind in ("greeting", "rejoin"):
            self._runner.call_soon(self._resynchronise, kind, detail)
        else:
            self._hear(kind, detail)

    def _resynchronise(self, kind: str, detail: Any) -> None:
        if kind == "rejoin":
            self._hear(kind, detail)
        self.courier.start_afresh()
        self._runner.wake()
