"""Static pages, from a course of two small notebooks."""

import asyncio
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from base64 import b64decode
from pathlib import Path

import nbformat
import psutil
import pytest
from bs4 import BeautifulSoup
from forked_kernels import fork_kernels
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from ldf_lab import cli
from ldf_lab.classroom.course import lessons_folder
from ldf_lab.classroom.notebook import renderer as prose
from ldf_lab.classroom.publish import execution, pipeline as writing
from ldf_lab.panels.printing import FOR_PRINT
from ldf_lab.plots.maths import Typesetter

DOT = "R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=="
QUESTION = r"""# 1. One

**What is $\mu$?**

| $|x|$ | costs \$5 and `$y$` |
|--|--|
| $a_1 * b_2 * c$ | ![a $z$](attachment:a%20dot.gif) <img src="attachment:a%20dot.gif"> |

$$U = \begin{pmatrix} 1 & -2 \\
- 3 & 4 \end{pmatrix}$$

<details><summary>Answer</summary>It is $q < 1$, in secret.</details>
"""
CODE = """import sys, warnings
from tqdm import tqdm
from ldf_lab import panels
from ldf_lab.exercises import check
list(tqdm(range(3)))
warnings.warn("too few clones")
print("<b>", hash(tuple(sys.executable.encode())), panels.__file__)
open("litter.txt", "w").close()
check("2a", ...)"""
USUAL = """import matplotlib
matplotlib.use("TkAgg")
%matplotlib inline
import matplotlib.pyplot as plt
from IPython.display import HTML
from ipywidgets import interact
from matplotlib.animation import FuncAnimation

print("P =", ...)

@interact(rate=(0.0, 1.0), kind=["line", "dots"])
def show(rate=0.3, kind="dots"):
    print("rate is", rate)
    plt.figure(figsize=(1, 1)).gca()
    plt.show()

figure = plt.figure(figsize=(1, 1))
plt.close()
HTML(FuncAnimation(figure, lambda n: [], frames=2).to_jshtml())"""


def course(folder, *cells):
    folder.mkdir()
    start = [new_markdown_cell("# A course\n\n[Begin](01_one.ipynb#1.-One)")]
    for name, content in (("00_start", start), ("01_one", list(cells))):
        nbformat.write(new_notebook(cells=content), folder / f"{name}.ipynb")
    nbformat.write(new_notebook(cells=[new_code_cell("no_lesson")]), folder / "demo.ipynb")
    return folder


def asking(preset, in_answer):
    answer = "<details><summary>Answer</summary>\n\nSo.\n\n</details>"
    text = f"<div>\n\nChoose **{preset}**.\n\n{answer}\n\n</div>"
    pictures = {"pictures": [[{"preset": preset, "play": False}]], "in_answer": in_answer}
    return new_markdown_cell(text, metadata={"tags": ["question"], "ldf_lab": pictures})


def page(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("handouts")
    source = course(
        root / "course",
        new_markdown_cell(QUESTION, attachments={"a dot.gif": {"image/gif": DOT}}),
        new_markdown_cell("Choose Run All.", metadata={"tags": ["notebook-only"]}),
        new_code_cell(CODE),
        new_code_cell("panels.TiltedMatrix()"),
        asking("Punish hops", in_answer=False),
        asking("Reward hops", in_answer=True),
        new_code_cell(USUAL),
        new_code_cell('check("8a", 0.336)'),
    )
    other = root / "jupyter/kernels/python3"
    other.mkdir(parents=True)
    spec = {"argv": ["no-such-python"], "display_name": "Another", "language": "python"}
    (other / "kernel.json").write_text(json.dumps(spec))
    with pytest.MonkeyPatch.context() as patch:
        fork_kernels(patch)
        patch.setenv("JUPYTER_PATH", str(root / "jupyter"))
        writing.write_handouts(root / "site", source=source)
    return root / "site"


@pytest.mark.slow
def test_the_pages_link_up_and_need_nothing_else(site):
    names = {"index.html", "00_start.html", "01_one.html"}
    assert set(os.listdir(site)) == names
    for name in names:
        soup = page(site / name)
        assert {link["href"].split("#")[0] for link in soup.select("a")} == names - {name}
        assert not soup.select("script, [src]:not([src^='data:']), link:not([href^='data:'])")
        for glyph in soup.select("use"):
            assert soup.find("symbol", id=glyph["href"][1:])
    assert page(site / "01_one.html").find(id="1.-One")
    assert len(page(site / "01_one.html").select(f"td img[src$='{DOT}']")) == 2


@pytest.mark.slow
def test_a_question_has_the_picture_that_it_asks_for(site):
    soup = page(site / "01_one.html")
    shown = [image["alt"] for image in soup.select(".panel img:not(details img)")]
    assert [re.search(r"exp\(λ\) = ([\d.]+)\.", alt)[1] for alt in shown] == ["1.65", "0.223"]
    assert "exp(λ) = 4.48" in soup.select_one("details .panel img")["alt"]
    assert "print_pictures" not in soup.text


@pytest.mark.slow
def test_maths_is_typeset_wherever_it_stands(site):
    soup = page(site / "01_one.html")
    assert [svg["aria-label"] for svg in soup.select("table svg")] == ["|x|", "a_1 * b_2 * c"]
    assert soup.select("th")[1].text == "costs $5 and $y$"
    assert len(soup.select(".display use")) == 10  # U = ( 1 − 2 − 3 4 )
    assert soup.select_one("details svg")["aria-label"] == "q < 1"


@pytest.mark.slow
def test_outputs_show_the_results_and_nothing_of_the_machine(site):
    soup = page(site / "01_one.html")
    assert soup.select_one(".panel img")["src"].startswith("data:image/png")
    assert [box.text for box in soup.select(".warning")] == ["UserWarning: too few clones"]
    assert soup.select_one(".printed").text.startswith(
        f"<b> {hash(tuple(sys.executable.encode()))}"
    )
    assert soup.select(".result")[-1].text == "✓ Correct."
    for unwanted in ("Not tried", "Run All", str(Path(cli.__file__).parent), tempfile.gettempdir()):
        assert unwanted not in soup.text


@pytest.mark.slow
def test_a_widget_is_shown_as_it_opens_and_an_animation_by_a_frame(site):
    cell = page(site / "01_one.html").select(".code")[-2]
    shown = [part.text for part in cell.select(".control, .printed")]
    assert shown == ["rate: 0.3", "kind: dots", "rate is 0.3"]
    pictures = [b64decode(image["src"].partition(",")[2], validate=True) for image in cell("img")]
    assert [picture[1:4] for picture in pictures] == [b"PNG", b"PNG"]
    assert not cell.select("button, input")


@pytest.mark.slow
def test_every_formula_of_the_course_is_typeset_with_its_signs():
    typesetter = Typesetter()
    sizes = BeautifulSoup(typesetter.inline("a - b^{-c^{-d}}"), "html.parser").select("use")
    minus = [glyph["href"] for glyph in sizes[1::2]]
    signs = 0
    for path in lessons_folder().glob("*.ipynb"):
        for cell in nbformat.read(path, 4).cells:
            if cell.cell_type == "markdown":
                html = prose.to_html(cell.source, cell.get("attachments", {}), typesetter)
                for svg in BeautifulSoup(html, "html.parser").select(".maths"):
                    tex = re.sub(r"\\text\w*\{.*?\}", "", svg["aria-label"])
                    assert len(svg.find_all("use", href=minus)) == tex.count("-"), tex
                    signs += tex.count("-")
    assert signs > 50
    assert typesetter.failed == []


@pytest.mark.parametrize("tex", [r"\nonsense{<b>}", r"\frac{1}{", "x^"])
def test_a_formula_that_cannot_be_typeset_stays_as_text(tex):
    typesetter = Typesetter()
    assert BeautifulSoup(typesetter.inline(tex), "html.parser").code.text == tex
    assert typesetter.failed == [tex]


def test_the_command_leaves_out_solutions_and_replaces_only_its_own(tmp_path, monkeypatch, capsys):
    answer = new_markdown_cell("Why?\n\n<details><summary>Answer</summary>secret</details>")
    source = course(tmp_path / "course", answer)
    monkeypatch.setattr(writing, "lessons_folder", lambda: source)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    site = tmp_path / "site"
    for flags, has_answers in (([], True), (["--no-solutions"], False), ([], False)):
        assert cli.main(["handouts", str(site), *flags]) == 0
        assert ("secret" in page(site / "01_one.html").text) == has_answers
    assert capsys.readouterr().out.endswith("without solutions\n")
    (site / "index.html").write_text("my home page")
    assert cli.main(["handouts", str(site)]) == 2
    assert "is not a handout" in capsys.readouterr().err
    assert (site / "index.html").read_text() == "my home page"


@pytest.mark.slow
@pytest.mark.usefixtures("forked_kernels")
def test_a_lesson_that_fails_is_named_and_no_page_is_written(tmp_path):
    source = course(tmp_path / "course", new_code_cell("1 / 0"))
    with pytest.raises(
        ValueError, match=r"01_one\.ipynb failed at cell 1 \(“1 / 0”\): ZeroDivisionError"
    ):
        writing.write_handouts(tmp_path / "site", source=source)
    assert not os.listdir(tmp_path / "site")


@pytest.mark.parametrize(("solutions", "printed"), [(True, "films"), (False, "untold")])
def test_the_kernels_loop_and_print_mode(tmp_path, monkeypatch, solutions, printed):
    def refuse(client, env, **_):
        loop = asyncio.get_running_loop()
        raise RuntimeError(f"{env[FOR_PRINT]} {isinstance(loop, asyncio.SelectorEventLoop)}")

    # On Windows, the default loop is of another kind.
    monkeypatch.setattr(asyncio.events, "new_event_loop", lambda: pytest.fail("the default loop"))
    monkeypatch.setattr(execution.NotebookClient, "async_setup_kernel", refuse)
    with pytest.raises(OSError, match=f"stopped: {printed} True"):
        writing.write_handouts(tmp_path, ["tour"], solutions)


@pytest.mark.slow
def test_a_lesson_imports_a_file_beside_it_and_a_stray_one_hides_nothing(tmp_path):
    code = "import colorsys, my_model, numpy\nprint(my_model.ANSWER)"
    source = course(tmp_path / "course", new_code_cell(code))
    (source / "my_model.py").write_text("ANSWER = 6 * 7")
    for name in ("random", "colorsys", "numpy"):
        (source / f"{name}.py").write_text("raise ImportError('hidden')")
    writing.write_handouts(tmp_path / "site", source=source)
    assert page(tmp_path / "site/01_one.html").select_one(".printed").text.strip() == "42"


COMMAND = """
import pathlib, signal, sys
from ldf_lab import cli
from ldf_lab.classroom.publish import pipeline as writing
signal.signal(signal.SIGINT, signal.default_int_handler)
writing.lessons_folder = lambda: pathlib.Path("course")
sys.exit(cli.main(["handouts", "site"]))
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_an_interrupt_leaves_no_file_and_no_kernel(tmp_path):
    began = tmp_path / "began"
    waiting = f"import time; open({str(began)!r}, 'w').close(); time.sleep(600)"
    course(tmp_path / "course", new_code_cell(waiting))
    command = psutil.Popen([sys.executable, "-c", COMMAND], cwd=tmp_path, stderr=subprocess.PIPE)
    while not began.exists() and command.poll() is None:
        time.sleep(0.05)
    children = command.children()
    assert children
    command.send_signal(signal.SIGINT)
    assert command.communicate(timeout=60)[1] == b"ldf-lab: interrupted\n"
    assert command.returncode == 130
    survivors = psutil.wait_procs(children, timeout=10)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in survivors)
    assert not os.listdir(tmp_path / "site")
