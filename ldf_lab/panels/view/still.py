"""The picture that a panel leaves in its notebook, for when there is no kernel."""

import asyncio
import contextlib
import io
from base64 import b64encode
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from html import escape
from typing import Any

import PIL.Image
from IPython.display import display

from ldf_lab.panels.view.browser import web_file
from ldf_lab.plots.scene import Scene
lazy from ldf_lab.plots.static import encode, to_figure

# Apart from the panel's jobs, so that a slider never waits for a picture.
PAINTER = ThreadPoolExecutor(1, thread_name_prefix="ldf-still")
SETTLE_SECONDS, SCREEN_DPI, PAPER_DPI = 0.6, 80, 120
REVIVE = "A still picture. To bring the panel to life, choose Run ▸ Run All Cells in JupyterLab."


class Still:
    """A second output of the panel's cell. Its style shows it only while the panel is not live."""

    def __init__(
        self,
        scene: Scene,
        dpi: int = SCREEN_DPI,
        repainted: Callable[[dict[str, Any]], None] = lambda output: None,
    ) -> None:
        self._scene, self._repainted = scene, repainted
        self._task: asyncio.Task[None] | None = None
        output = render_still(scene, dpi)
        self._handle: Any = display(
            output["data"], metadata=output["metadata"], raw=True, display_id=True
        )

    def follow(self, scene: Scene | None) -> None:
        """Show ``scene`` unless another call comes soon; None says that the panel is moving."""
        if self._task is not None:
            self._task.cancel()
        if scene is not None and scene is not self._scene:
            with contextlib.suppress(RuntimeError):  # no event loop, so no notebook
                self._task = asyncio.get_running_loop().create_task(self._repaint(scene))

    async def _repaint(self, scene: Scene) -> None:
        await asyncio.sleep(SETTLE_SECONDS)
        output = await asyncio.get_running_loop().run_in_executor(PAINTER, render_still, scene)
        self._handle.update(output["data"], metadata=output["metadata"], raw=True)
        self._repainted(output)
        self._scene = scene


def render_still(scene: Scene, dpi: int = SCREEN_DPI) -> dict[str, Any]:
    figure, small = to_figure(scene), io.BytesIO()
    picture = PIL.Image.open(io.BytesIO(encode(figure, "png", dpi))).convert("RGB")
    figure.clear()  # its cycles would keep it in memory
    picture = picture.quantize(128, PIL.Image.Quantize.MAXCOVERAGE, dither=PIL.Image.Dither.NONE)
    picture.save(small, "png")
    png = b64encode(small.getvalue()).decode()
    plots = "; ".join(plot.title for plot in scene.plots)
    alt = f"{scene.title} {scene.caption.partition(chr(10))[0]} Plots: {plots}. {scene.read_out}"
    html = (
        f'<div class="ldf-still"><style>{web_file("still.css")}</style>'
        f'<img src="data:image/png;base64,{png}" alt="{escape(alt)}">'
        f'<p class="ldf-revive">{REVIVE}</p></div>'
    )
    bundle = {"text/html": html, "image/png": png, "text/plain": f"{alt} ({REVIVE})"}
    return {"data": bundle, "metadata": {"image/png": {"alt": alt}}}
