"""`mark --gradebook` fills in one column of the site's export, and changes nothing else."""

from pathlib import Path

import pytest
from students import HOMEWORK, Notebook
from test_handins import no_code_is_run  # noqa: F401

from ldf_lab import cli
from ldf_lab.classroom.grading import pipeline
from ldf_lab.classroom.notebook.execute import CellResult

MOODLE = """\
Identifier,Full name,Email address,Status,Grade,Maximum grade,Grade can be changed
Participant 101,Ana Beltrán,ana@a.invalid,Submitted,{},6.00,Yes
Participant 102,Ben Okafor,ben@a.invalid,No submission,4.00,6.00,Yes
"""
CANVAS = """\
Student,ID,SIS User ID,Section,Quiz (70),Motor (71),Current Score
,,,,,Manual Posting,
    Points Possible,,,,10.00,6.00,(read only)
"Beltrán, Ana",101,007,A,9.00,{},90.00
"Okafor, Ben",102,008,A,,EX,
"Na, Li",103,009,A,7.50,5.00,75.00
"""


@pytest.fixture(autouse=True)
def pass_one_exercise(tmp_path, monkeypatch, no_code_is_run):  # noqa: F811
    verdict = {"type": "verdict", "key": "4a", "passed": True, "message": ""}
    monkeypatch.setattr(pipeline, "run_notebook", lambda _: {1: CellResult(events=[verdict])})
    monkeypatch.chdir(tmp_path)


def mark(export, entries, *options):
    Path("export.csv").write_bytes(export if isinstance(export, bytes) else export.encode())
    for entry in entries:
        Notebook(HOMEWORK).solve("4a").save(Path("in", entry))
    return cli.main(["mark", "in", "out", "--gradebook", "export.csv", *options])


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".00", ",00").encode("cp1252"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: f"Week 1,,,,,,\n{text},,,,,,\n".encode(),
    ],
)
def test_moodles_worksheet_comes_back_as_it_was_saved(save, capsys):
    assert mark(save(MOODLE.format("")), ["Ana Beltrán_101_assignsubmission_file/a.ipynb"]) == 0
    assert Path("out/upload.csv").read_bytes() == save(MOODLE.format(1))
    assert Path("export.csv").read_bytes() == save(MOODLE.format(""))
    assert "No mark for Participant 102, Ben Okafor" in capsys.readouterr().out


def test_anonymous_submissions_are_matched_by_id():
    export = "Status,Identifier,Grade\nSubmitted,Participant 101,\nSubmitted,Participant 102,{}\n"
    assert mark(export.format(""), ["Participant_102_assignsubmission_file/a.ipynb"]) == 0
    assert Path("out/upload.csv").read_text() == export.format(1)


def test_a_group_with_a_students_number_gives_that_student_no_mark(capsys):
    assert mark(MOODLE.format(""), ["Owls_101_assignsubmission_file/a.ipynb"]) == 0
    assert Path("out/upload.csv").read_text("utf-8") == MOODLE.format("")
    assert "Not in the upload: Owls" in capsys.readouterr().out


def test_a_directory_may_be_named_by_any_identifier_in_the_export():
    assert mark(MOODLE.format(""), ["ANA@a.invalid/a.ipynb"]) == 0
    assert Path("out/upload.csv").read_text("utf-8") == MOODLE.format(1)


def test_an_export_without_the_sites_ids_is_matched_by_name():
    export = "First name,Last name,Motor (Real)\nAna,Beltrán,{}\nBen,Okafor,-\n"
    entries = ["Ana Beltrán_101_assignsubmission_file/a.ipynb"]
    assert mark(export.format("-"), entries, "--column", "Motor (Real)") == 0
    assert Path("out/upload.csv").read_text("utf-8") == export.format(1)


def test_canvas_keeps_every_other_grade_and_lists_who_got_no_mark(capsys):
    entries = ["teamalpha_101_9001_a.ipynb", "okaforben_102_9002_a.ipynb", "zed_999_9003_a.ipynb"]
    assert mark(CANVAS.format("3.00"), entries, "--column", "motor") == 0
    assert Path("out/upload.csv").read_text("utf-8") == CANVAS.format(1)
    output = capsys.readouterr().out
    for expected in ("keeps “EX”", "No mark for Na, Li", "upload: zed", "Replaced 3.00 by 1"):
        assert expected in output
    assert "Filled in 1 of 3 rows" in output


@pytest.mark.parametrize(
    ("export", "options", "message"),
    [
        (CANVAS, [], "--column NAME: 'Quiz (70)', 'Motor (71)'"),
        (CANVAS, ["--column", "Exam"], "--column NAME"),
        (MOODLE.replace("Grade,", "Bewertung,"), [], "'Bewertung'"),
        (b"PK\x03\x04\x00\xff", [], "CSV"),
        ("", [], "CSV"),
    ],
)
def test_an_unclear_export_is_refused_before_marking(export, options, message, capsys):
    assert mark(export, ["ana_101_9001_a.ipynb"], *options) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()
