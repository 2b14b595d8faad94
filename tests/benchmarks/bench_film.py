"""What a film costs, against stepping the panel and saving a figure for each frame."""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import PIL.Image
from timing import cores, seconds

from ldf_lab import panels

PEAK = """
import sys
from ldf_lab import panels
getattr(panels, sys.argv[1])().film(sys.argv[2], seconds=30, progress=False)
print(next(row for row in open("/proc/self/status") if "VmHWM" in row).split()[1])
"""
LOOPS = 10


def films():
    with tempfile.TemporaryDirectory() as folder, cores(1):
        for name in ("Shocks", "Traffic", "Failure", "Climber", "Symmetry"):
            print(f"{name}: {_measure(name, Path(folder, 'film.gif'))}", flush=True)


def _measure(name, path):
    panel = getattr(panels, name)()
    panel.figure().savefig(io.BytesIO())  # loads the fonts
    loop = 0.0
    for _ in range(LOOPS):
        panel.step()
        loop += seconds(lambda: panel.figure().savefig(io.BytesIO())) / LOOPS
    whole = seconds(lambda: panel.film(path, seconds=8, progress=False))
    running = seconds(panel._new_film(8).record_scenes)
    with PIL.Image.open(path) as gif:
        frame = (whole - running) / gif.n_frames
        with_run = whole / gif.n_frames
    size = path.stat().st_size / 1e6
    peak = int(subprocess.check_output([sys.executable, "-c", PEAK, name, path])) / 1000
    return (
        f"a frame costs {frame / loop:.2f} of the loop's {1000 * loop:.0f} ms, or "
        f"{with_run / loop:.2f} with its simulation; 8 s take {whole:.0f} s and {size:.1f} MB; "
        f"30 s peak at {peak:.0f} MB"
    )
