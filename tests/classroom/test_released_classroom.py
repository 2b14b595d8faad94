"""The submissions and sheets that were stored with each release give the same results today."""

import nbformat
import pytest
from record_release import sheet_options
from students import RELEASED, rows

from ldf_lab import cli

pytestmark = pytest.mark.usefixtures("forked_workers")


def get_test_id(path):
    return "-".join(path.relative_to(RELEASED).parts)


@pytest.fixture
def run_command():
    def run(*arguments):
        assert cli.main(list(map(str, arguments))) == 0

    return run


def tables_in(folder):
    """Messages are for people, and may be reworded."""
    return {
        table.name: [row | {"message": "", "note": ""} for row in rows(table)]
        for table in folder.glob("*.csv")
    }


@pytest.mark.slow
@pytest.mark.parametrize("marks", sorted(RELEASED.glob("**/marks")), ids=get_test_id)
def test_released_homework_gets_the_same_marks(marks, tmp_path, run_command):
    options = sheet_options(marks.parent) if marks.parent.name == "sheet" else []
    run_command("mark", marks.with_name("handins"), tmp_path, *options)
    assert (tmp_path / "marks.csv").read_bytes() == (marks / "marks.csv").read_bytes()
    assert tables_in(tmp_path) == tables_in(marks)
    assert "answer number 3." in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("sheet", sorted(RELEASED.glob("*/sheet")), ids=get_test_id)
def test_a_released_sheet_gives_the_same_homework(sheet, tmp_path, run_command):
    def cells_in(folder):
        cells = nbformat.read(folder / "motor.ipynb", 4).cells
        kept = [cell for cell in cells if cell.metadata.get("tags") != ["checks"]]
        return [(cell.cell_type, cell.source, cell.metadata.get("tags")) for cell in kept]

    run_command("copy", tmp_path, "--sheet", sheet / "mine/motor.ipynb", "--no-solutions")
    assert cells_in(tmp_path) == cells_in(sheet / "homework")
    assert (tmp_path / "rates.py").read_bytes() == (sheet / "homework/rates.py").read_bytes()
