from urllib.parse import quote

import pytest
from bs4 import BeautifulSoup
from nbformat import write
from nbformat.v4 import new_markdown_cell, new_notebook

from ldf_lab import cli
from ldf_lab.classroom.publish import pipeline as writing
from ldf_lab.classroom.publish.launching import live_address

BINDER = "https://binder.example/v2/gh/owner/course/abc"
HUB = "https://hub.example/hub/user-redirect"
PULL = f"{HUB}/git-pull?repo=https%3A%2F%2Fgit.example%2Fcourse&urlpath=lab%2Ftree%2Fcourse%2F"


def through_binder(notebook):
    pull = PULL.removeprefix(f"{HUB}/")
    return f"{BINDER}?urlpath={quote(f'{pull}{notebook}&branch=main', safe='')}"


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        (BINDER, f"{BINDER}?urlpath=lab/tree/notebooks/tour.ipynb"),
        (f"{BINDER}?urlpath=lab", f"{BINDER}?urlpath=lab/tree/notebooks/tour.ipynb"),
        (f"{BINDER}?urlpath=lab/tree/mine/", f"{BINDER}?urlpath=lab/tree/mine/tour.ipynb"),
        (f"{BINDER}?urlpath=lab/tree/a/00_start.ipynb", f"{BINDER}?urlpath=lab/tree/a/tour.ipynb"),
        (f"{BINDER}?labpath=a%2F00_start.ipynb", f"{BINDER}?labpath=a%2Ftour.ipynb"),
        (f"{PULL}00_start.ipynb&branch=main", f"{PULL}tour.ipynb&branch=main"),
        ("https://hub.example", f"{HUB}/lab/tree/ldf_lab_lessons/tour.ipynb"),
        ("https://hub.example/hub/home", f"{HUB}/lab/tree/ldf_lab_lessons/tour.ipynb"),
        (f"{HUB}/lab/tree/physics/", f"{HUB}/lab/tree/physics/tour.ipynb"),
        ("https://a.example/open?f={notebook}&x=1", "https://a.example/open?f=tour.ipynb&x=1"),
        (f"{BINDER}?labpath=mine", f"{BINDER}?labpath=mine/tour.ipynb"),
        (f"{BINDER}?filepath=a.ipynb", f"{BINDER}?filepath=tour.ipynb"),
        (f"{PULL}&branch=main", f"{PULL}tour.ipynb&branch=main"),
        (through_binder(""), through_binder("tour.ipynb")),
        (through_binder("a.ipynb"), through_binder("tour.ipynb")),
        (
            f"https://hub.example/hub/lti/launch?next={quote(PULL[19:], safe='')}",
            f"{PULL}tour.ipynb",
        ),
        (
            "https://hub.example/hub/login?next=/user/me/lab",
            f"{HUB}/lab/tree/ldf_lab_lessons/tour.ipynb",
        ),
        ("https://hub.example/user/me/lab/tree/a/b.ipynb?token=1", f"{HUB}/lab/tree/a/tour.ipynb"),
        ("https://hub.example/user/me/gpu/lab/workspaces/x/tree/a", f"{HUB}/lab/tree/a/tour.ipynb"),
        ("https://hub.example/user/me/lab/tree/{notebook}", f"{HUB}/lab/tree/tour.ipynb"),
    ],
)
def test_the_address_of_a_notebook(given, wanted):
    assert live_address(given, "tour.ipynb") == wanted


@pytest.mark.parametrize(
    "url",
    [
        f"{HUB}/git-pull?repo=a",
        f"{BINDER}?urlpath=git-pull%3Frepo%3Da",
        "https://hub.example/hub/lti/launch",
        "https://hub.binder.example/user/owner-course-x1/lab/tree/a.ipynb",
    ],
)
def test_an_address_that_leads_to_no_notebook_is_refused_with_those_that_do(url):
    with pytest.raises(ValueError, match="Give a hub's address"):
        live_address(url, "tour.ipynb")


def test_each_page_links_to_its_own_notebook_and_the_address_stays_text(tmp_path, monkeypatch):
    for name in ("00_start", "01_a b"):
        write(new_notebook(cells=[new_markdown_cell(f"# {name}")]), tmp_path / f"{name}.ipynb")
    monkeypatch.setattr(writing, "lessons_folder", lambda: tmp_path)
    url = 'https://a.example/{notebook}?x="><b>&y=1'
    assert cli.main(["handouts", str(tmp_path / "site"), "--launch", url]) == 0
    for page, notebook in {
        "index": "00_start",
        "00_start": "00_start",
        "01_a b": "01_a%20b",
    }.items():
        soup = BeautifulSoup((tmp_path / f"site/{page}.html").read_bytes(), "html.parser")
        assert soup.select_one("a.launch")["href"] == url.format(notebook=f"{notebook}.ipynb")
        assert not soup.select("b, script")


@pytest.mark.parametrize("url", ["javascript:alert(1)", "mybinder.org/v2/gh/a/b", "", "https://"])
def test_what_is_no_web_address_is_refused_before_any_work(url, tmp_path, capsys):
    assert cli.main(["handouts", str(tmp_path / "site"), "--launch", url]) == 2
    assert "--launch needs a web address" in capsys.readouterr().err
    assert not (tmp_path / "site").exists()
