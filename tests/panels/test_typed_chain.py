"""Pasted text gives the clean numbers, or a reason."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.panels.parts.typed_chain import MAX_CHARACTERS, read_chain

WEATHER, TYPED, NAMES = [[0.8, 0.4], [0.2, 0.6]], "0.8 0.4\n0.2 0.6", ["dry", "rain"]
FRAME = pd.DataFrame(WEATHER, NAMES, NAMES)


@pytest.mark.parametrize(
    "text",
    [
        "0.8;0.4\n0.2;0.6",
        "0,8;0,4\r\n0,2;0,6\r\n;\r\n",
        "0,8 0,4\n0,2 0,6",
        "0,8, 0,4\n0,2, 0,6",
        "0,8 0,4; 0,2 0,6",
        "\ufeff0,8\t0,4\r0,2\t0,6",
        '"0,8","0,4"\n"0,2","0,6"',
        '"0.8" "0.4"\n"0.2" "0.6"',
        "0.8, 0.4,\n0.2\xa00.6",
        "0.8,0.4;0.2,0.6",
        "80% 40%\n20 % 60,0 %",
        "⅘ 2 / 5\n2×10^-1 6E-01",
        "Transition matrix\n" + TYPED,
        "My weather\n" + TYPED,
        "States: 2\n" + TYPED,
        "⎡0.8  0.4⎤\n⎢        ⎥\n⎣0.2  0.6⎦",
        'np.matrix("0.8 0.4; 0.2 0.6")',
        r"0.8 & 0.4 \\ 0.2 & 0.6",
        "Table 1\n" + TYPED + "\nSource: the airport",
        "My weather in 2024,\n\n0.8,0.4\n0.2,0.6",
        "# 0.5 0.5\n" + TYPED,
        f"```text\n{TYPED}\n```",
        "```python\nimport numpy as np\nP = np.array([\n  [0.8, 0.4],  # dry\n  [.2, .6],\n])\n```",
        "P = [[0.8, 0.4], [0.2, 0.6]]",
        "[0.8 0.4]\n[0.2 0.6]",
        "[[0.8, 0.4], [0.2, 0.6]",
        "((0.8, 0.4), (0.2, 0.6))",
        ">>> P\narray([[0.8, 0.4],\n       [0.2, 0.6]], dtype=float32)",
        "[[np.float64(0.8), np.float64(0.4)], [Fraction(1, 5), 0.6]]",
        "np.array([[8, 4], [2, 6]]) / 10",
        "P = (1/5) * np.array([[4, 2], [1, 3]])",
        "{{0.8, 0.4}, {2*^-1, 3/5}} // MatrixForm",
        "P = [0.8 0.4; 0.2 0.6];",
        "P = [0.8, ...\n 0.4; % dry\n 0.2, 0.6]",
        "P =\n\n   1.0e-03 *\n\n  800.0  400.0\n  200.0  600.0\n",
        "2×2 Matrix{Float64}:\n 0.8  0.4\n 0.2  0.6",
        "     [,1] [,2]\n[1,]  0.8  0.4\n[2,]  0.2  0.6",
        "P <- rbind(c(0.8, 0.4), c(0.2, 0.6))",
        r"$$U = \begin{pmatrix} 0.8 & 0{,}4 \\ \frac15 & \tfrac{3}{5} \end{pmatrix}.$$",
        r"\frac{1}{10}\left(\begin{array}{cc} 8 & 4 \\[2pt] 2 & 6 \\ \end{array}\right)",
        r"{\displaystyle P={\begin{bmatrix}0.8&0.4\\0.2&0.6\end{bmatrix}}}",
        r"{\displaystyle P={\frac {1}{5}}{\begin{bmatrix}4&2\\1&3\end{bmatrix}}.}",
        "[4//5 2//5; 1//5 3//5]",
        "{{8.*^-1, 4*^-1}, {0.2, 0.6}}",
        str(pd.DataFrame(WEATHER).rename_axis(index="row_0", columns="col_0")),
        str(pd.DataFrame(WEATHER)),
        pd.DataFrame(WEATHER).to_csv(),
        pd.DataFrame(WEATHER).to_csv(index=False),
    ],
)
def test_a_matrix_without_names(text):
    chain = read_chain(text, "0 1", "")
    assert (chain.matrix, chain.observable, chain.labels) == (WEATHER, [0, 1], None)
    assert read_chain(text, "0 1", "dry\nrain").labels == NAMES


@pytest.mark.parametrize(
    "text",
    [
        str(FRAME),
        str(FRAME.iloc[::-1]),
        str(FRAME.rename_axis(index="tomorrow", columns="today")),
        FRAME.to_csv(),
        FRAME.to_csv(index=False),
        FRAME.to_csv(header=False),
        FRAME.to_csv(sep=";", decimal=",", index_label="new\\old", quoting=1),
        "Weather\t\t\n\n" + FRAME.iloc[::-1].to_csv(sep="\t"),
        str(FRAME.reset_index(drop=True)),
        '"","dry","rain"\n"1",0.8,0.4\n"2",0.2,0.6',
        "Row Labels,dry,rain,Grand Total\ndry,.8,.4,1.2\nrain,.2,.6,.8\nGrand Total,1,1,2",
        ";dry;rain;Summe\ndry;0,8;0,4;1,2\nrain;0,2;0,6;0,8\nSumme;1;1;2",
        "dry rain\n" + TYPED,
        "dry: 0.8 0.4\nrain: 0.2 0.6",
        ",from dry,from rain\nto Rain,0.2,0.6\nto Dry,0.8,0.4",
        "| | dry | rain |\n|---|:-:|--:|\n| **dry** | 0.8 | 0.4 |\n| **rain** | 0.2 | 0.6 |",
        r"\begin{tabular}{l|cc} & dry & rain \\ \hline dry & 80\% & .4 \\ rain & .2 & .6"
        r"\end{tabular}",
        ",dry,rain,All\ndry,0.8,0.4,1.2\nrain,0.2,0.6,0.8\nAll,1,1,2",
    ],
)
def test_a_matrix_with_names(text):
    chain = read_chain(text, "rain 1\ndry: 0", "")
    assert (chain.matrix, chain.observable, chain.labels) == (WEATHER, [0, 1], NAMES)
    turned = read_chain(text, "rain 1\ndry 0", "rain, dry")
    assert (turned.matrix, turned.observable) == ([[0.6, 0.2], [0.4, 0.8]], [1, 0])
    assert turned.labels == ["rain", "dry"]
    other = read_chain(text, "0 1", "a\nb")
    assert other.labels == NAMES
    assert "names taken from the matrix, not from the names box" in other.notes


@pytest.mark.parametrize("size", [3, 8, 12])
def test_what_numpy_pandas_and_matlab_print_when_lines_wrap(size):
    matrix = np.random.default_rng(size).normal(size=(size, size))
    names = [f"state {letter}" for letter in "abcdefghijkl"[:size]]
    frame = pd.DataFrame(matrix, names, names).iloc[::-1]
    by_matlab = "".join(
        f"  Columns {i + 1} through {i + 2}\n\n"
        + pd.DataFrame(matrix[:, i : i + 2]).to_string(header=False, index=False)
        + "\n\n"
        for i in range(0, size, 2)
    )
    for text, values in (
        (str(matrix), str(matrix[0])),
        (repr(matrix), repr(matrix[0])),
        (frame.to_string(line_width=70), str(frame.iloc[-1].iloc[::-1])),
        (pd.DataFrame(matrix).to_string(line_width=70), pd.Series(matrix[0]).to_string()),
        (by_matlab, str(list(matrix[0]))),
    ):
        chain = read_chain(text, values, "")
        assert np.allclose(chain.matrix, matrix, rtol=0, atol=1e-6)
        assert np.allclose(chain.observable, matrix[0], rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,5\n1,5", [0.5, 1.5]),
        ("0,5;1,5", [0.5, 1.5]),
        ("0,05\n1,00", [0.05, 1]),
        ("rain 1,5\ndry 0,5", [0.5, 1.5]),
        ("0,1", [0, 1]),
        ("0\n−1", [0, -1]),
        ("Q = 0 1", [0, 1]),
        ("[1] 0 1", [0, 1]),
        ("rainy days\n0 1", [0, 1]),
        ("rain dry\n1 0", [0, 1]),
        ("rain,dry\n1,0", [0, 1]),
        ("state,value\nrain,1\ndry,0", [0, 1]),
        ("rain=1, dry=0", [0, 1]),
        ('{"rain": 1, "dry": 0}', [0, 1]),
        (str(pd.Series({"rain": 1, "dry": 0}, name="wet")), [0, 1]),
        (str(pd.Series([3, 4])), [3, 4]),
        (pd.Series({"rain": 1, "dry": 0}).to_csv(), [0, 1]),
        (str(pd.Series({"rain": 1, "dry": 0}).to_frame()), [0, 1]),
        ("-np.array([0, 1])", [0, -1]),
        ("-[0, 1]", [0, -1]),
        ("J = -[0 1; 2 0]", [[0, -1], [-2, 0]]),
        ("0,1\n-1,0", [[0, 1], [-1, 0]]),
        ("0,-2\n2,0", [[0, -2], [2, 0]]),
        ("0, 5\n1, 5", [[0, 5], [1, 5]]),
        ("[[0,5],[1,5]]", [[0, 5], [1, 5]]),
        ("[0,5;1,5]", [[0, 5], [1, 5]]),
        ("rain,dry\n0,5\n1,5", [[5, 1], [5, 0]]),
        (",rain,dry\ndry,2,-\nrain,-,3", [[0, 2], [3, 0]]),
    ],
)
def test_an_observable(text, values):
    assert read_chain(TYPED, text, "dry\nrain").observable == values


def test_decimal_commas_give_the_right_mu():
    chain = read_chain(TYPED, "0,5\n1,5", "")
    model = ldf.MarkovChain(chain.matrix, chain.observable)
    assert ldf.exact_mu(model, 0.5) == pytest.approx(0.48895, abs=1e-5)


def test_the_matrix_s_commas_settle_the_observable_s():
    assert read_chain("0,8 0,4\n0,2 0,6", "0,0\n1,0", "").observable == [0, 1]
    assert read_chain("0.8,0.4\n0.2,0.6", "0,2\n3,0", "").observable == [[0, 2], [3, 0]]


@pytest.mark.parametrize("text", ["- 2\n3 —", ",2\n3,", "\t2\n3", "* 2\n3 *", "a,,2\nb,3,"])
def test_rates_may_have_no_diagonal(text):
    chain = read_chain(text, "0 1", "")
    assert (chain.matrix, chain.notes) == ([[0, 2], [3, 0]], ("empty diagonal read as 0",))


def test_nan_is_allowed_for_a_move_that_cannot_happen():
    chain = read_chain("0 1 0\n1 0 1\n0 1 0", "[[nan 1 nan]\n [2 nan 3]\n [nan 4 nan]]", "")
    assert chain.observable == [[0, 1, 0], [2, 0, 3], [0, 4, 0]]


@pytest.mark.parametrize(
    "text", ["dry\rrain", "dry, rain", "dry;rain", "dry\train", "dry rain", "['dry', \"rain\"]"]
)
def test_the_names_box(text):
    assert read_chain(TYPED, "0 1", text).labels == NAMES


@pytest.mark.parametrize("units", ["1/s,1/s", "(1/s),(1/s)", "[-],[-]", "s^-1,s^-1", "Hz,kHz"])
@pytest.mark.parametrize("rows", [("", "", ""), (",", "rain,", "dry,")])
def test_a_row_of_units_is_named_and_the_header_above_it_still_counts(units, rows):
    corner, rain, dry = rows
    text = f"{corner}rain,dry\n{corner}{units}\n{rain}0.6,0.2\n{dry}0.4,0.8"
    chain = read_chain(text, "0 1", "dry\nrain")
    assert (chain.matrix, chain.labels) == (WEATHER, NAMES)
    assert chain.notes[0].startswith("a row of units skipped")


def test_each_liberty_is_noted_and_clean_text_takes_none():
    assert read_chain("-2 3\n2 -3", "0 1", "a\nb").notes == ()
    assert read_chain("Weather\n;dry;rain\nrain;0,2;60%\ndry;0,8;40%", "0 1", "").notes == (
        "first line skipped as a title",
        "decimal commas",
        "percentages divided by 100",
        "rows put in the columns' order",
        "for Q, taken in the order dry, rain",
    )
    assert read_chain(TYPED, "minus 0 1", "").notes == ("for Q, 'minus' skipped as a title",)
    assert read_chain(TYPED, "0 1", "") == read_chain("4/5 2/5\n1/5 3/5", "0\n1", " ")


@pytest.mark.parametrize(
    ("transition", "observable", "message"),
    [
        ("0,8,0,4\n0,2,0,6", "0 1", "if its commas are decimal"),
        ("1,200 300\n400 2,500", "0 1", "decimal or thousands"),
        ("1.200;0,5\n4;2", "0 1", "decimal or thousands"),
        ("1.200;35\n4;2.500", "0 1", "decimal or thousands"),
        (",0.4\n0.2,0.6", "0 1", "row 1: an entry is missing"),
        ("0.8 0.4\n0.2", "0 1", "2 in row 1, 1 in row 2"),
        ("0.8,\n0.2,0.6", "0 1", "row 1: an entry is missing"),
        ("0.8 0.4\n0.2 O.6", "0 1", "row 2: 'O.6' is not a number"),
        ("0,8 0,4\n0,2 0,6x", "0 1", "row 2: '0,6x' is not a number"),
        ("1-0.2 0.4\n0.2 0.6", "0 1", "'1-0.2' is not a number"),
        ("np.array([[0.8, 0.2], [0.4, 0.6]]).T", "0 1", "followed by"),
        ("[0.8 0.2; 0.4 0.6]'", "0 1", "followed by"),
        ("P = [[0.8, 0.2], [0.4, 0.6]]\nP = P.T", "0 1", "followed by"),
        (r"\begin{pmatrix} 1 & 2 \\ 3 & 4 \end{pmatrix}^T", "0 1", "followed by"),
        (r"\gamma \begin{pmatrix} 1 & 2 \\ 3 & 4 \end{pmatrix}", "0 1", "not worked out"),
        ("np.exp([[1, 2], [3, 4]])", "0 1", "calls np.exp"),
        (TYPED, "1/np.array([1, 2])", "not worked out"),
        (TYPED, "1 - np.array([0, 1])", "not worked out"),
        (TYPED, "np.exp(-np.array([0, 1]))", "not worked out"),
        (TYPED, "2*(np.array([0, 1]))", "not worked out"),
        (TYPED, "ln [1 2]", "not worked out"),
        (r"W = k \begin{pmatrix} 0 & 2 \\ 3 & 0 \end{pmatrix}", "0 1", "not worked out"),
        (TYPED, "a * [0, 1]", "not worked out"),
        (TYPED, "2 ** np.array(\n[0, 1]\n)", "not worked out"),
        (TYPED, "-np.log([1, 2])", "calls np.log"),
        ("1,200.5\t3\n4\t5", "0 1", "'1,200.5' is not a number"),
        ("1 1/2\t3\n4\t5", "0 1", "'1 1/2' is not a number"),
        ("[[1, 2] * 2, [3, 4]]", "0 1", "outside its rows"),
        ("matrix(c(1, 2, 3, 4), nrow=2)", "0 1", "fill columns first"),
        ("{'a': {'a': 1, 'b': 2}, 'b': {'a': 3, 'b': 4}}", "0 1", "rows or columns"),
        ("[[1 ... 2]\n ...\n [3 ... 4]]", "0 1", "print it in full"),
        (",1,2\n1,,3\n2,4,", "0 1", "rates or the states' numbers"),
        (",dry,rain\ndry,1,2\nsnow,3,4", "0 1", "same names for both"),
        (",a,a\na,1,2\na,3,4", "0 1", "two states 'a'"),
        ("rain/dry\ndry 1 2\nrain 3 4", "0 1", "title or the columns' order"),
        (str(np.eye(13)), "0 1", "at most 12"),
        ("1 " * 10**5, "0 1", "too long"),
        (TYPED, "0,5\n1,0", "decimal commas, or a 2 × 2"),
        ("0.8,0.4\n0.2,0.6", "0,5\n1,5", "decimal commas, or a 2 × 2"),
        (",10,20\n10,1,2\n20,3,4", "20 1\n10 0", "values or the states' names"),
        (",dry,rain,notes\ndry,1,2,ok\nrain,3,4,check", "0 1", "extra column: text such as 'ok'"),
        ("1\t2\t2024-01-01\n3\t4\t", "0 1", "extra column"),
        ("id,state,dry,rain\n1,dry,1,2\n2,rain,3,4", "0 1", "extra column"),
        (",dry,rain,year\ndry,1,2,2020\nrain,3,4,2021", "0 1", "extra column, 'year'"),
        (TYPED, "dry,0,mm\nrain,1,mm", "extra column: text such as 'mm'"),
        (TYPED, "0 1 2", "a list of 3, but the matrix has 2"),
        (TYPED, "rain 1\ndry 0", "list them in the names box"),
        (str(FRAME), "rain 1\nsun 0", "the states are dry, rain"),
        (str(FRAME.iloc[::-1]), "0 1\n2 0", "order is unclear"),
        (TYPED, "0 nan\n1 0", "missing or is not a number"),
    ],
    ids=lambda text: text[:24],
)
def test_what_is_wrong_or_ambiguous_is_explained(transition, observable, message):
    with pytest.raises(ValueError, match=message):
        read_chain(transition, observable, "")


PIECES = [
    *'01,;.-/%[](){}"|#=:& \t\n',
    "0.5",
    "dry",
    "rain",
    "1e300",
    r"\begin{matrix}",
    "\\end{m}",
]
SCRAPS = st.lists(st.sampled_from(PIECES), max_size=20).map("".join)


@given(SCRAPS, SCRAPS)
def test_any_text_gives_finite_numbers_or_a_value_error(text, names):
    for boxes in ((text, "0 1", names), (TYPED, text, "dry\nrain")):
        with contextlib.suppress(ValueError):
            chain = read_chain(*boxes)
            assert np.shape(chain.matrix) == (2, 2)
            assert np.isfinite(chain.observable).all()


def test_the_longest_matrix_that_python_prints_fits():
    assert len(str([list(row) for row in np.full((12, 12), -1e-5 / 3)])) < MAX_CHARACTERS


def test_too_few_names_are_refused_in_the_words_of_the_box():
    with pytest.raises(ValueError, match=r'"state names" lists 2.*give 3 names, or empty the box'):
        read_chain("1 0 0\n0 1 0\n0 0 1", "0 1 2", "dry\nrain")


def test_a_chain_that_traps_its_clones_is_refused_in_the_panels_words():
    with pytest.raises(ValueError, match="cannot leave"):
        panels.OwnChain(transition="0.9 0\n0.1 1", observable="1 0")
