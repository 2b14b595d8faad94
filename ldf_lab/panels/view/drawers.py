"""The drawers Key, Code and Save. Links hold files as data URLs, to work on a remote server."""

import re
from base64 import b64encode
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from functools import partial
from html import escape
from typing import Any

import ipywidgets as widgets

from ldf_lab.panels.controls import diff_settings
from ldf_lab.panels.film import USUAL_SECONDS, Film
from ldf_lab.panels.loop.jobs import Job
from ldf_lab.panels.loop.runner import Runner
from ldf_lab.plots.scene import Scene
from ldf_lab.plots.table import to_csv
lazy from ldf_lab.plots.static import encode, to_figure

# The term, a pattern that finds it, and its meaning.
TERMS = (
    ("Q", r"\bQ\b", "a total that grows along a history, such as the number of hops or the work"),
    ("T", r"\bT\b", "the length of a history"),
    ("q", r"\bq\b", "Q/T, the rate at which Q grows; on a ring, the current of cars"),
    ("λ", r"λ|\\lambda", "the tilt: a history gets the weight exp(λQ)"),
    ("Λ", r"Λ|\\Lambda", "Nλ, the tilt for each hop across one bond of a ring of N sites"),
    ("μ", r"μ|\\mu", "the scaled cumulant generating function: the growth rate of ⟨exp(λQ)⟩"),
    ("⟨ ⟩", r"⟨|\\langle", "the mean over all histories"),
    ("f(q)", r"\bf\(", "the rate function: a history with this q has a chance of exp(T·f(q))"),
    ("U", r"\bU\b", "U[new, old] is the chance of that move in one step"),
    ("Ũ", r"Ũ|tilde", "the tilted matrix: U with each move weighted by exp(λ × its share of Q)"),
    ("K", r"\bK\b", "the sum of a column of Ũ: the mean number of offspring of that state"),
    ("U′", r"U′|U'", "Ũ with each column divided by its K: the chances by which clones move"),
    ("M", r"\bM\b|M_", "the factor that brings the population back to its size after a step"),
    ("clone", r"[Cc]lon", "one of L copies of the system, which breed and die by their weights"),
    ("L", r"\bL\b", "the number of clones"),
    ("N", r"\bN\b", "the size of the ring: its number of sites, or of spins"),
    ("h", r"\bh\b", "the guide's value for one state: large where the future is good"),
    ("strength", r"[Ss]trength", "the factor by which ln h is multiplied; 0 is no guide"),
    ("shape", r"\bshape\b", "a number for each state; ln h is this times the strength"),
    ("residual", r"[Rr]esidual", "a point minus the fitted curve"),
    ("bond", r"bond", "the link between two neighbouring sites; bond k follows site k"),
    ("μ′", r"μ′|\\mu'", "the slope of μ, which is the q that this λ makes typical"),
    ("likeness", r"likeness", "the correlation of the broad pattern of cars with the ancestor's"),
    ("family", r"famil", "all the clones that descend from one earlier clone"),
    ("earlier", r"earlier", "faded: the result before your last change. Reset clears it"),
    ("step", r"\bsteps?\b", "one tick; on a ring, one site is picked and its car hops if it can"),
    ("sweep", r"sweep", "N steps of a ring of N sites: each site is picked once, on average"),
    ("guide", r"[Gg]uide", "a guess h at each state's future; it steers the clones and keeps μ"),
    ("ancestors", r"ancest|survivor", "the past of a clone alive now: a rare history's middle"),
    ("the population", r"population at", "clones alive at that time: how rare histories end"),
    ("right, left", r"eigenvector", "the two eigenvectors that belong to Ũ's dominant eigenvalue"),
    ("the other view", r"other view", "the rows that are not chosen: ancestors, or population"),
    ("drift", r"drift", "the speed of the jam as a whole, which is the slope of its band"),
    ("ρ₊, ρ₋", r"ρ₊", "the density of cars inside the jam, and outside it"),
    ("Bethe ansatz", r"Bethe", "equations that give this ring's μ exactly, with no matrix"),
    ("large-ring theory", r"theory", "Bodineau and Derrida's solution, exact for a very long ring"),
    ("E", r"\bE\b", "the field, which pushes the particle along x"),
    ("x, v", r"mathbf", "the particle's position and velocity; a dot means a rate of change"),
    ("Δ", r"Δ|\\Delta", "the variance of the small random turn that lets twin clones part"),
    ("Ulam's method", r"Ulam", "μ from a tilted matrix on a grid, with no clones; good to 2%"),
    ("bias", r"[Bb]ias", "an error that all seeds share; an error bar does not include it"),
    ("flagged", r"[Ff]lag", "the run's own diagnostics say that it cannot be trusted"),
    ("±", r"±|error", "one standard error (s.e.); bars and bands in the plots reach two each way"),
)


def download_links(scene: Scene, name: str) -> str:
    figure = to_figure(scene)
    files = (
        ("Figure (PNG)", "png", "image/png", encode(figure, "png")),
        ("Figure (PDF)", "pdf", "application/pdf", encode(figure, "pdf")),
        # The byte-order mark makes spreadsheets read the Greek letters.
        ("Numbers (CSV)", "csv", "text/csv", to_csv(scene).encode("utf-8-sig")),
    )
    return "Download: " + "".join(
        download_link(label, f"{name}.{suffix}", mime, data) for label, suffix, mime, data in files
    )


def download_link(label: str, name: str, mime: str, data: bytes) -> str:
    return f'<a download="{name}" href="data:{mime};base64,{b64encode(data).decode()}">{label}</a>'


class Filming(widgets.Box):
    """The button that makes a film in a background job, with its progress bar and its link."""

    def __init__(self, name: str, new_film: Callable[[], Film], runner: Runner) -> None:
        self._name = name
        self._new_film = new_film
        self._runner = runner
        self._film: Film | None = None  # the one being made
        self._job: Job | None = None
        tip = f"A GIF of {USUAL_SECONDS} seconds, which shows a run with these settings."
        self._button = widgets.Button(tooltip=tip)
        self._button.on_click(lambda _: self._set_film(None) if self._film else self._start_film())
        self._bar = widgets.FloatProgress(max=1)
        self._outcome = widgets.HTML()
        super().__init__([self._button, self._bar, self._outcome])
        self.add_class("ldf-filming").offer(False)

    def offer(self, is_offered: bool) -> None:
        """Withdrawing the offer stops the film, and drops its link."""
        self.layout.display = None if is_offered else "none"
        if not is_offered:
            self._set_film(None)

    def _set_film(self, film: Film | None) -> None:
        self._film = film
        if self._job is not None:
            self._job.interrupt()
        self._button.description = "Stop filming" if film else "Make a film"
        self._bar.layout.display = None if film else "none"
        self._outcome.value = ""

    def _start_film(self) -> None:
        film = self._new_film()
        film.on_progress = partial(self._report_progress, film)
        self._set_film(film)
        self._job = Job(film.make_gif)
        self._job.add_done_callback(partial(self._runner.call_soon, self._show_outcome, film))

    def _report_progress(self, film: Film, fraction: float) -> None:
        if film is not self._film:
            raise CancelledError
        self._runner.call_soon(setattr, self._bar, "value", round(fraction, 2))

    def _show_outcome(self, film: Film, job: Job) -> None:
        if film is not self._film:
            return
        self._set_film(None)
        if error := job.exception():
            self._outcome.value = escape(f"The film failed: {error}")
        else:
            link = download_link("Film (GIF)", f"{self._name}.gif", "image/gif", job.result())
            self._outcome.value = f"Download: {link}"


def line_html(line: str, is_preview: bool = False) -> str:
    return f'<code class="ldf-line{" ldf-preview" if is_preview else ""}">{escape(line)}</code>'


def code_html(line: str, library_calls: str) -> str:
    html = '<p class="ldf-about-code">To open this panel as it stands:</p>' + line_html(line)
    if library_calls:
        html += '<p class="ldf-about-code">To get its numbers from the library:</p>'
        html += f"<pre>{escape(library_calls)}</pre>"
    return html


def rebuilding_line(
    panel: Any, arguments: Mapping[str, Any], settings: Mapping[str, Any], is_refused: bool = False
) -> str:
    """It names the ``arguments`` that are not None, and the settings that are not the defaults."""
    kind = type(panel)
    name = f"panels.{kind.__name__}" if kind.__module__ == "ldf_lab.panels" else kind.__name__
    given = [f"{key}={_argument(key, one)}" for key, one in arguments.items() if one is not None]
    differences = diff_settings(panel.experiment.controls(), settings)
    changed = [f"{key}={_literal(value)}" for key, value in differences.items()]
    if is_refused and changed:  # as keywords they would raise, and leave no panel to mend them in
        return f"panel = {name}({', '.join(given)})\npanel.set({', '.join(changed)})\npanel"
    return f"{name}({', '.join(given + changed)})"


def _argument(key: str, value: Any) -> str:
    """A function goes by its name. A model or a lambda has none, and goes by its keyword."""
    if type(value) in (str, bool, tuple):
        return _literal(value)
    name = getattr(value, "__name__", "")
    return name if name.isidentifier() else key


def _literal(value: Any) -> str:
    text = repr(value)
    return f'"{text[1:-1]}"' if isinstance(value, str) and '"' not in value else text


def key_html(scene: Scene) -> str:
    parts = [scene.caption, scene.equation, scene.read_out]
    for plot in scene.plots:
        parts += [plot.title, plot.x.label, plot.y.label, *plot.legend()]
        parts += [word for text in plot.texts for word in text.words]
    shown = "\n".join(parts)
    entries = (
        f"<p><b>{escape(term)}:</b> {escape(meaning)}</p>"
        for term, pattern, meaning in TERMS
        if re.search(pattern, shown)
    )
    return f'<div class="ldf-key">{"".join(entries)}</div>'
