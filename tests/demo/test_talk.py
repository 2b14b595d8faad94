import pytest
from bs4 import BeautifulSoup

from ldf_lab import panels
from ldf_lab.demo.formulas import is_garbled, typeset, with_escapes_marked
from ldf_lab.demo.page import page_of_the_command
from ldf_lab.demo.talk import read_talk

TALK = """\
format = 1

[[stop]]
panel = "Shocks"
preset = "Moving shock"
settings = { clones = 30 }
question = "Which way, at Λ = −5?"
answer = \"\"\"Forwards,
at this density.\"\"\"

[[stop]]
panel = "Symmetry"
settings = { fields = [1, 2] }
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "talk.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_talk(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_talk_is_read_as_any_editor_saves_it(read, encoding, line_end):
    first, second = read(TALK.replace("\n", line_end).encode(encoding))
    assert (first.kind, first.question) == (panels.Shocks, "Which way, at Λ = −5?")
    assert first.answer == "Forwards,\nat this density."
    assert (first.settings["clones"], first.settings["density"]) == (30, 0.3)
    assert (second.settings["fields"], second.question, second.answer) == ((1, 2), "", "")


def test_text_may_hold_new_lines_and_backslashes(read):
    lines = "question = \"One.\\nunder it\"\nanswer = '\\beta'"
    (stop,) = read(f'[[stop]]\npanel = "Traffic"\n{lines}')
    assert (stop.question, stop.answer) == ("One.\nunder it", "\\beta")


@pytest.mark.parametrize(
    "text",
    [
        r"q \ne 0",
        r"$q\ne0$",
        r"\tanh x",
        r"\tan(x)",
        r"\epsilon",  # an escape from Python 3.15 on
        r"\frac12",
        r"\rho",
        r"\nu = 1",
        r"a \times b",
        r"$\neg x$",
        r"Is $a \triangleq b$?",
    ],
)
def test_tex_that_toml_would_garble_is_refused_but_not_between_single_quotes(read, text):
    stop = '[[stop]]\npanel = "Traffic"\nquestion = '
    assert is_garbled(with_escapes_marked(f'text = "{text}"')["text"])
    with pytest.raises(ValueError, match=r"stop 1(.|\n)*single quotes"):
        read(f'{stop}"{text}"')
    assert read(f"{stop}'{text}'")[0].question == text
    assert read(stop + '"' + text.replace("\\", "\\\\") + '"')[0].question == text


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("'''Let\nu = 1'''", "Let\nu = 1"),
        ('"""Let \ne 0\nu = 1\tau"""', "Let \ne 0\nu = 1\tau"),
        (r'"d) four \ne) five"', "d) four \ne) five"),
        (r'"d 4\ne 5"', "d 4\ne 5"),
        (r'"Is it \ne to the q?\ne = 2.7, \ne.g."', "Is it \ne to the q?\ne = 2.7, \ne.g."),
        (r'"a)\tan error\nb)\tnone"', "a)\tan error\nb)\tnone"),
    ],
)
def test_line_breaks_and_tabs_that_were_meant_are_kept(read, written, shown):
    assert read(f'[[stop]]\npanel = "Traffic"\nanswer = {written}')[0].answer == shown


@pytest.mark.parametrize(
    ("text", "formulas", "words"),
    [
        (r"Is $f(q) = \mu(\lambda) - \lambda q$ ever positive?", 1, "Is  ever positive?"),
        (r"<b>$x$</b>, $$y^2$$ & \(z\)", 3, "<b></b>,  & "),
        ("Bet $5, or $6 to $7.", 0, "Bet $5, or $6 to $7."),
        (r"$\nosuch <img>$ and $x$", 1, r"$\nosuch <img>$ and "),
    ],
)
def test_formulas_are_typeset_and_all_else_stays_text(text, formulas, words):
    page = BeautifulSoup(typeset(text), "html.parser")
    assert len(page.select("svg.maths")) == formulas
    for picture in page.select("svg"):
        picture.decompose()
    assert (page.text, page.find_all()) == (words, [])


def test_a_name_that_is_far_from_all_gets_no_guess(read):
    with pytest.raises(ValueError, match=r'called "Weather"\. The choices are: Traffic'):
        read('[[stop]]\npanel = "Weather"')


def test_a_preset_may_be_typed_with_a_plain_hyphen(read):
    assert read('[[stop]]\npanel = "Failure"\npreset = "Λ = -20"')[0].settings["tilt"] == -20


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('panel = "shoks"', 'Did you mean "Shocks"'),
        ('panel = "Trajectory"', 'Did you mean "Billiard"'),
        ('panel = "Symmetry"\nsettings = { show = "fit" }', 'Did you mean "third"'),
        ('panel = "Symmetry"\nsettings = { third = "fit" }', 'Did you mean "residuals"'),
        ('panel = "Shocks"\nhide = 2', "hide must list plots"),
        ('panel = "Shocks"\nhide = [0]', "hide must list plots"),
        ('panel = "Shocks"\nhide = [true]', "hide must list plots"),
        ('panel = "Shocks"\npreset = "moving"', 'Did you mean "Moving shock"'),
        ('panel = "Climber"\npreset = "Fast"', "no preset of Climber at all"),
        ('panel = "Shocks"\nsettings = { clone = 30 }', 'Did you mean "clones"'),
        ('panel = "Shocks"\nsettings = { view = "ancestors" }', 'Did you mean "ancestral"'),
        ('panel = "Shocks"\nsettings = { clones = 31 }', r"clones must be one of \[10, 30"),
        ('panel = "Shocks"\nsettings = { density = "half" }', "density must be one real number"),
        ('panel = "Shocks"\nsettings = { density = nan }', "density must be finite"),
        ('panel = "Spectrum"\nsettings = { sites = 4, particles = 4 }', "at most 3"),
        ('panel = "OwnChain"\nsettings = { transition = "1 2" }', "must be square"),
        ('panel = "Shocks"\nsettings = 3', "settings must be a table"),
        ('panel = "Shocks"\n[stop.settings]\nanswer = "a"', "move it up"),
        ('panel = "Shocks"\nquestoin = "?"', 'Did you mean "question"'),
        ('panel = "Shocks"\nanswer = 3', "answer must be text"),
        ('panel = "LiveModel"', "needs a notebook"),
        ('question = "?"', "names no panel"),
        ("panel = “Shocks”", "not valid TOML(.|\n)*straight quotes"),
        ('panel = "Shocks', "not valid TOML"),
        ("panel = 'Shocks'\nquestion = 'Is $\\mu'(0)$ the mean?'", "TOML(.|\n)*triple quotes"),
        ('panel = "Shocks"\nquestion = "What is \\mu?"', "not valid TOML(.|\n)*backslash"),
        ('panel = "Shocks"\nquestion = "Is \\beta small?"', "control character"),
        ('panel = "Shocks"\nanswer = "It is \\nu_1."', "control character"),
        ('panel = "Shocks"\nanswer = "After \\tau"', "control character"),
        ('panel = "Shocks"\ndensity = 0.3', r"settings = \{ density"),
        ("panel = Shocks", "TOML(.|\n)*straight quotes"),
        ('panel: "Shocks"', "TOML(.|\n)*colon"),
        ('panel = "Shocks"\nsettings = { guided = True }', "TOML(.|\n)*lower case"),
        ('panel = "Shocks"\nsettings = { density = .3 }', "TOML(.|\n)*number like"),
        ('panel = "Shocks"\nsettings = { density = 0,3 }', "TOML(.|\n)*number like"),
        ('panel = "Shocks"\nsettings = { tilt = −5 }', "TOML(.|\n)*number like"),
        ('panel = "Shocks"\nsettings = { guided = "yes" }', r"one of \[false, true\]"),
        ('panel = "Symmetry"\nsettings = { fields = 3 }', r"one of \[\[1.0\], \[2.0\]"),
        ('panel = "Shocks"\npanel = "Traffic"', "TOML(.|\n)*its own line"),
    ],
)
def test_a_slip_is_refused_with_its_stop_s_number(read, lines, message):
    with pytest.raises(ValueError, match=f"stop 3.*{message}"):
        read(f"{TALK}\n[[stop]]\n{lines}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "each stop must begin"),
        ('[stop]\npanel = "Shocks"', "double brackets"),
        ('[[stops]]\npanel = "Shocks"', 'Did you mean "stop"'),
        ('panel = "Shocks"', "must come after"),
        (TALK.replace("format = 1", "format = 2"), "reads format = 1"),
        ('[[stop]]\nquestion = "Größe"'.encode("cp1252"), "line 2 is not UTF-8"),
        ('[[stop]]\npanel = "Traffic"\n' * 201, "limit is 200"),
        ("#" * 10**6 + "\n", "larger than"),
    ],
    ids=lambda text: str(text[:16]),
)
def test_a_file_that_is_no_talk_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_talk_that_is_spoilt_while_it_is_served_is_explained_as_text(tmp_path, monkeypatch):
    (tmp_path / "talk.toml").write_text('[[stop]]\npanel = "<img>"')
    monkeypatch.setenv("LDF_LAB_TALK", str(tmp_path / "talk.toml"))
    assert "no panel called &quot;&lt;img&gt;&quot;" in page_of_the_command().value
