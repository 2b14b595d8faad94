"""Redraw every figure into a folder, and report on the paper's claims."""

import csv
import io
import json
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

from tqdm import tqdm

from ldf_lab import CloningWarning, __version__
from ldf_lab.figures import paper
from ldf_lab.figures.paper import Claim, Result
from ldf_lab.files import create_output_directory, write_whole
from ldf_lab.numerics import validation
from ldf_lab.plots.static import encode, to_figure
from ldf_lab.plots.table import to_csv

FORMAT = 1
# Each with its rough share of the time, for the progress bar.
FIGURES: Mapping[str, tuple[Callable[[int], Result], int]] = {
    "tasep_shock_dense": (paper.dense_shock, 4),
    "tasep_shock_drifting": (paper.drifting_shock, 8),
    "tasep_mu": (paper.current_curve, 14),
    "billiard": (paper.billiard, 2),
    "lorentz_mu": (paper.work_curves, 72),
}


def write_figures(folder: Path, seed: int = 0) -> bool:
    """Returns whether every claim passed."""
    seed = validation.whole("seed", seed, low=0)
    create_output_directory(folder)
    claims: list[Claim] = []
    notes: list[str] = []
    total, layout = sum(share for _, share in FIGURES.values()), "{l_bar}{bar}| {elapsed}"
    # Flagged runs are marked in the figures themselves.
    quiet = warnings.catch_warnings(action="ignore", category=CloningWarning)
    with quiet, tqdm(total=total, bar_format=layout) as bar:
        for name, (draw, share) in FIGURES.items():
            bar.set_description(name)
            result = draw(seed)
            _save(folder, name, result, seed)
            claims += result.claims
            notes += result.notes
            bar.update(share)
    _report(folder, claims, notes)
    return all(claim.passed for claim in claims)


def _save(folder: Path, name: str, result: Result, seed: int) -> None:
    figure = to_figure(result.scene)
    record = {"format": FORMAT, "ldf_lab": __version__, "seed": seed, **result.parameters}
    contents = {
        "png": encode(figure, "png"),
        "pdf": encode(figure, "pdf"),
        "csv": to_csv(result.scene).encode("utf-8-sig"),
        "json": json.dumps(record, indent=1).encode(),
    }
    for suffix, data in contents.items():
        write_whole(folder / f"{name}.{suffix}", data)


def _report(folder: Path, claims: list[Claim], notes: list[str]) -> None:
    rows = [("claim", "measured", "required", "result")]
    rows += [(*claim[:3], "pass" if claim.passed else "FAIL") for claim in claims]
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows(rows)
    write_whole(folder / "claims.csv", table.getvalue().encode())
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths, strict=True)).rstrip())
    print("", *notes, sep="\n")
    print(f"\n{sum(c.passed for c in claims)} of {len(claims)} claims pass. Files are in {folder}")
