"""TeX as notebooks hold it is drawn just as its plain spelling is."""

import pytest
from bs4 import BeautifulSoup

from ldf_lab.classroom.notebook import renderer as prose
from ldf_lab.plots.maths import Typesetter

MACROS = r"""$$
% the course's macros
\newcommand{\E}{\mathbb{E}} \newcommand\norm[2][2]{|#2|_{#1}} \def\avg#1{\langle#1\rangle}
\DeclareMathOperator{\Var}{Var} \def\two{1+1} \let\arrow\vec \renewcommand{\vec}[1]{\arrow{#1_0}}
\newenvironment{column}{\begin{pmatrix}}{\end{pmatrix}}
$$"""
ROWS = r"\begin{align*}a&=b\\c&=d\end{align*}"


def drawn(*cells):
    typesetter = Typesetter()
    soup = BeautifulSoup("".join(prose.to_html(c, {}, typesetter) for c in cells), "html.parser")
    assert typesetter.failed == []
    return soup.text.split(), [use["href"] for use in soup.select("use")]


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        (r"$\E X + \norm{x} + \norm[1]y$", r"$\mathbb{E} X + |x|_{2} + |y|_{1}$"),
        (r"$\avg Q \Var X \vec v$", r"$\langle Q\rangle \operatorname{Var} X \vec{v_0}$"),
        (r"$a \not= b \not\in c$", r"$a \neq b \notin c$"),
        (r"$\text{50\% of}$", r"$\text{50}\%\text{ of}$"),
        (r"$\frac\two\two$", r"$\frac{1+1}{1+1}$"),
        (r"\begin{column}1\\2\end{column}", r"$$\begin{pmatrix}1\\2\end{pmatrix}$$"),
        (r"\\(x\\) and \\[y\\] but `\\(z\\)`", r"$x$ and $$y$$ but `\\(z\\)`"),
        (r"\begin{align}a&=b\label{a}\\[2mm]c&=d\nonumber\\ \end{align}", ROWS),
        (r"\begin{eqnarray}a&=&b\\c&=&d\end{eqnarray}", ROWS),
        (r"\begin{gather}a=b\\c=d\end{gather}", ROWS),
        (r"\begin{alignat}{1}a&=b\\c&=d\end{alignat}", ROWS),
        (
            r"\eqref{a} \begin{equation}\tag{7}x\label{a}\end{equation}",
            r"$(\text{7})$ $$x\text{(7)}$$",
        ),
        (r"$$\text{if $x$ is} \bigl\{ % no more$$", r"$$\text{if }x\text{ is} \{$$"),
    ],
)
def test_what_jupyterlab_draws(written, plain):
    assert drawn(MACROS, written) == drawn(plain)


def test_definitions_take_no_room():
    assert prose.to_html(MACROS, {}, Typesetter()).strip() == "<p></p>"


@pytest.mark.parametrize(
    "tex",
    [
        r"\def\a{\a}\a",
        r"\def\a#1{\a{#1#1}}\a x",
        r"\newcommand{\a}[99]{}",
        r"\def\a#1{ur#1}\color{\a{l}(x)}y",
        r"x\hspace{9999em}y",
    ],
)
def test_what_would_run_away_is_shown_as_it_was_typed(tex):
    typesetter = Typesetter()
    assert BeautifulSoup(typesetter.display(tex), "html.parser").code.text == tex
    assert typesetter.failed == [tex]


@pytest.mark.parametrize(("depth", "is_drawn"), [(7, True), (8, False), (20, False), (250, False)])
def test_a_deeply_nested_formula_is_shown_as_tex(depth, is_drawn):
    html = Typesetter().inline(r"\frac{1}{1+" * depth + "x" + "}" * depth)
    assert html.startswith("<svg" if is_drawn else "<code>")


def test_formulas_are_shown_as_tex_after_the_time_limit():
    assert Typesetter().afresh(max_seconds=-1).inline("x") == "<code>x</code>"
