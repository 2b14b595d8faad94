"""Bulk downloads from Moodle and Canvas."""

import re
from pathlib import Path

import pytest
from sheets import code, create_sheet, write_sheet
from students import HOMEWORK, Notebook, rows
from test_handins import COURSE, no_code_is_run  # noqa: F401

from ldf_lab import cli
from ldf_lab.classroom.grading.roster import collect_roster
from ldf_lab.classroom.grading.syllabus import Syllabus

DOWNLOADS = {
    "moodle, flat": [
        "Ana de la Paz_101_assignsubmission_file_02_matrix.ipynb",
        "Ana de la Paz_101_assignsubmission_file_04_cloning.ipynb",
        "Ana de la Paz_101_assignsubmission_file_my_tools.py",
        "Li Na_102_assignsubmission_file_04_cloning.ipynb",
        "Li Na_103_assignsubmission_file_04_cloning.ipynb",
        "Zed_104_assignsubmission_onlinetext_onlinetext.html",
    ],
    "moodle, in folders": [
        "Ana de la Paz_101_assignsubmission_file/02_matrix.ipynb",
        "Ana de la Paz_101_assignsubmission_file/04_cloning.ipynb",
        "Ana de la Paz_101_assignsubmission_file/my_tools.py",
        "Li Na_102_assignsubmission_file_/04_cloning.ipynb",
        "Li Na_103_assignsubmission_file/04_cloning.ipynb",
        "Zed_104_assignsubmission_onlinetext/onlinetext.html",
    ],
    "canvas": [
        "Ana de la Paz_101_90001_02_matrix.ipynb",
        "Ana de la Paz_LATE_101_90002_04_cloning.ipynb",
        "Ana de la Paz_101_90003_my_tools.py",
        "Li Na_102_90004_04_cloning.ipynb",
        "Li Na_103_90005_04_cloning.ipynb",
        "Zed_104_text.html",
    ],
}


@pytest.fixture(params=DOWNLOADS)
def site(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in DOWNLOADS[request.param]:
        path = Notebook(HOMEWORK, 2 if "02_matrix" in name else 4).save(tmp_path / "in" / name)
        if path.suffix != ".ipynb":
            path.write_text("<html><body><p>I was <b>ill</b></p></body></html>")
    return request.param.partition(",")[0]


def test_one_row_a_student(site, tmp_path):
    assert cli.main(["mark", "in", "out", "--from", site]) == 0
    names = ["Ana de la Paz", "Li Na (102)", "Li Na (103)", "Zed"]
    assert [row["student"] for row in rows(tmp_path / "out/marks.csv")] == names
    assert [list(row.values()) for row in rows(tmp_path / "out/gradebook.csv")] == [
        ["101", names[0], "0", "late" if site == "canvas" else ""],
        ["102", names[1], "0", ""],
        ["103", names[2], "0", ""],
        ["104", names[3], "", ""],
    ]
    typed, nothing = rows(tmp_path / "out/notes.csv")
    assert typed["student"] == "Zed" and re.fullmatch(r"Not opened.*text\.html\.", typed["note"])
    assert nothing["note"].startswith("Nothing was marked")


def test_a_students_files_get_their_own_names_back(site, tmp_path):
    ana = collect_roster(tmp_path / "in", COURSE, site).students[0]
    assert set(map(str, ana.files)) == {"02_matrix.ipynb", "04_cloning.ipynb", "my_tools.py"}
    assert len(ana.submissions) == 2


def test_without_the_option_the_rows_stay_and_a_note_suggests_it(site, tmp_path, capsys):
    assert cli.main(["mark", "in", "out"]) == 0
    entries = [path for path in (tmp_path / "in").iterdir() if path.suffix in ("", ".ipynb")]
    assert {row["student"] for row in rows(tmp_path / "out/marks.csv")} == {p.stem for p in entries}
    for text in (capsys.readouterr().out, rows(tmp_path / "out/notes.csv")[0]["note"]):
        assert f"--from {site}" in text
    assert not (tmp_path / "out/gradebook.csv").exists()


def test_the_wrong_site_is_refused(site, tmp_path, capsys):
    other = "canvas" if site == "moodle" else "moodle"
    assert cli.main(["mark", "in", "out", "--from", other]) == 2
    assert f"download from {other.capitalize()}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_file_that_was_added_by_hand_or_sent_twice_is_marked_too(tmp_path):
    for name in ("ana_101_90001_work", "ana_101_90002_work", "Ben"):
        Notebook(HOMEWORK).save(tmp_path / f"{name}.ipynb")
    ana, ben = collect_roster(tmp_path, COURSE, "canvas").students
    assert (len(ana.submissions), len(ben.submissions)) == (2, 1)
    assert "not named as Canvas" in ben.notes[0]


@pytest.mark.parametrize(
    ("site", "entries", "students", "reason"),
    [
        (
            "canvas",
            ["LATE_anon_12345_5002_04_motor.ipynb", "anon_aB3xZ_5001_04_motor.ipynb"],
            [["anon_12345", "late"], ["anon_aB3xZ", ""]],
            "anonymous",
        ),
        (
            "moodle",
            ["Default group_assignsubmission_file/a.ipynb", "Owls_7_assignsubmission_file/a.ipynb"],
            [["Default group", ""], ["Owls", ""]],
            "group work is not supported",
        ),
        ("moodle", ["Group A_7_assignsubmission_file/a.ipynb"], [["Group A", ""]], "group work"),
        (
            "canvas",
            ["ana_1_101_5001_a.ipynb", "ben_1_102_5002_a.ipynb"],
            [["ana", ""], ["ben", ""]],
            "the same number",
        ),
    ],
)
def test_a_number_that_may_not_be_the_students_is_never_written(
    tmp_path, site, entries, students, reason
):
    for entry in entries:
        Notebook(HOMEWORK).save(tmp_path / "in" / entry)
    assert cli.main(["mark", str(tmp_path / "in"), str(tmp_path / "out"), "--from", site]) == 0
    gradebook = [list(row.values()) for row in rows(tmp_path / "out/gradebook.csv")]
    assert gradebook == [["", name, "0", late] for name, late in students]
    (note,) = rows(tmp_path / "out/notes.csv")
    assert reason in note["note"]


def test_a_later_upload_gets_its_name_back_and_a_link_is_kept(tmp_path):
    cells = [code("import weather; open('run-1.csv'); open('run.csv')\ncheck('m1', weather.rain)")]
    sheet = create_sheet(tmp_path / "mine", *cells)
    write_sheet(tmp_path / "in/ana_1_50_motor-1.ipynb", cells)
    uploads = ["weather-10.py", "weather-2.py", "run-1.csv", "photo-1.png"]
    for number, name in enumerate(uploads):
        (tmp_path / f"in/ana_1_6{number}_{name}").write_text(name)
    (tmp_path / "in/ben_2_link.html").write_text('<a href="https://a.invalid/work">Go</a>')
    ana, ben = collect_roster(tmp_path / "in", Syllabus([sheet]), "canvas").students
    assert set(map(str, ana.files)) == {"motor-1.ipynb", "weather.py", *uploads[2:]}
    assert ana.files[Path("weather.py")].read_text() == "weather-10.py"
    assert ana.submissions[0].has_new_code
    assert ben.notes == ["Not opened, and may hold answers: link.html."]


def test_in_a_folder_only_a_module_that_would_be_missing_gets_its_name_back(tmp_path):
    cells = [code("import weather, tools; open('run.csv')\ncheck('m1', weather.rain)")]
    syllabus = Syllabus([create_sheet(tmp_path / "mine", *cells)])
    folder = write_sheet(tmp_path / "in/Ana/motor.ipynb", cells).parent
    for name in ("weather (1).py", "tools.py", "tools-1.py", "run-1.csv"):
        (folder / name).touch()
    (ana,) = collect_roster(tmp_path / "in", syllabus).students
    assert ana.notes == ["weather (1).py is taken to be a later copy of weather.py."]
