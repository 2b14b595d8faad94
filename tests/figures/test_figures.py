import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image
from references import gas_table

from ldf_lab import LorentzGas, __version__, cli
from ldf_lab.figures import paper, report
from ldf_lab.figures.paper import Claim
from ldf_lab.plots.gas import name_of


@pytest.fixture(scope="module")
def redrawn(tmp_path_factory):
    """The folder of figures, and the finished command."""
    folder = tmp_path_factory.mktemp("figures") / "new folder"
    command = [sys.executable, "-m", "ldf_lab", "figures", str(folder)]
    return folder, subprocess.run(command, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.xdist_group("figures")
def test_the_command_redraws_the_paper_and_every_claim_passes(redrawn):
    folder, done = redrawn
    assert done.returncode == 0, done.stdout + done.stderr
    assert "100%" in done.stderr
    with open(folder / "claims.csv") as file:
        claims = list(csv.DictReader(file))
    assert len(claims) > 10
    assert all(claim["result"] == "pass" and claim["claim"] in done.stdout for claim in claims)
    for name in report.FIGURES:
        assert len(Image.open(folder / f"{name}.png").getcolors(10**6)) > 20
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        record = json.loads((folder / f"{name}.json").read_text())
        assert (record["format"], record["ldf_lab"], record["seed"]) == (1, __version__, 0)
        with open(folder / f"{name}.csv", encoding="utf-8-sig") as file:
            assert len([float(row["y"]) for row in csv.DictReader(file)]) > 40


@pytest.mark.slow
@pytest.mark.xdist_group("figures")
@pytest.mark.parametrize("field", [1, 2])
@pytest.mark.parametrize("noise", [1e-3, 1e-4])
def test_the_cloned_gas_matches_the_table_on_both_sides(redrawn, field, noise):
    folder, _ = redrawn
    name = name_of(LorentzGas(field, noise))
    with open(folder / "lorentz_mu.csv", encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["plot"] == "μ(λ) of the work"]
    cloned = {float(row["x"]): float(row["y"]) for row in rows if row["series"] == name}
    for lam, known in zip(*gas_table(field), strict=True):
        assert abs(cloned[lam] - known) <= 0.01 + 0.03 * abs(known), lam


@pytest.fixture
def only_the_billiard(monkeypatch):
    monkeypatch.setattr(report, "FIGURES", {"billiard": (paper.billiard, 1)})


def test_a_failed_claim_fails_the_command(tmp_path, monkeypatch, only_the_billiard, capsys):
    monkeypatch.setattr(paper, "at_most", lambda *_: Claim("Pigs fly", "0 m", "> 0 m", False))
    assert cli.main(["figures", str(tmp_path)]) == 1
    assert "FAIL" in capsys.readouterr().out


def test_an_interrupt_leaves_no_half_written_file(tmp_path, monkeypatch, only_the_billiard):
    (tmp_path / "billiard.png").write_text("an earlier figure")

    def write_half(path, data):
        with open(path, "wb") as file:
            file.write(data[:100])
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert cli.main(["figures", str(tmp_path)]) == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == ["an earlier figure"]


def test_a_folder_that_cannot_be_made_is_refused_at_once(tmp_path, only_the_billiard, capsys):
    (tmp_path / "file").touch()
    assert cli.main(["figures", str(tmp_path / "file")]) == 2
    assert "cannot write" in capsys.readouterr().err
