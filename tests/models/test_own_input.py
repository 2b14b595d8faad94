"""A student's own data and models: the right number, or an error that names the cure."""

import io

import numpy as np
import pandas as pd
import pytest
from problems import WEATHER
from references import dense_mu
from scipy import sparse

import ldf_lab as ldf

NAMES = ["dry", "rain"]
FRAME = pd.DataFrame(WEATHER, NAMES, NAMES)
RAINY = pd.Series({"rain": 1, "dry": 0})
NUMBERED = pd.DataFrame(WEATHER).iloc[::-1]
FROM_CSV = pd.read_csv(io.StringIO(",1,2\n2,0.2,0.6\n1,0.8,0.4"), index_col=0)
FROM_RAIN = pd.DataFrame([[1, 0], [1, 0]], NAMES, NAMES[::-1])


@pytest.mark.parametrize(
    ("arguments", "options", "labels"),
    [
        ((FRAME, RAINY), {}, NAMES),
        ((FRAME.iloc[::-1], RAINY), {}, NAMES),
        ((FRAME.iloc[:, ::-1], RAINY), {}, NAMES[::-1]),
        ((FRAME.iloc[:, ::-1], [0, 1]), {"labels": NAMES}, NAMES),
        ((FRAME, RAINY), {"labels": ["D", "R"]}, ["D", "R"]),
        ((FRAME.T.iloc[::-1], FROM_RAIN.T), {"rows": True}, NAMES),
        ((FRAME.convert_dtypes(), RAINY.to_frame()), {}, NAMES),
        ((FRAME, {"rain": 1, "dry": 0}), {}, NAMES),
        ((FRAME, pd.Series([0, 1])), {}, NAMES),
        ((FRAME.reset_index(drop=True), RAINY), {}, NAMES),
        ((WEATHER, RAINY), {"labels": NAMES}, NAMES),
        ((FRAME.rename(str.title).iloc[::-1], RAINY), {}, NAMES),
        ((WEATHER, pd.Series({1: 1, 0: 0})), {}, ["0", "1"]),
        ((FROM_CSV, pd.Series({2: 1, 1: 0})), {}, ["1", "2"]),
        ((NUMBERED, [0, 1]), {}, ["0", "1"]),
        ((NUMBERED.iloc[:, ::-1], [1, 0]), {}, ["1", "0"]),
        ((NUMBERED.iloc[:, ::-1], pd.Series([0, 1])), {}, ["1", "0"]),
        ((NUMBERED, [0, 1]), {"labels": NAMES}, NAMES),
        ((pd.DataFrame(WEATHER), pd.Series({1: 1, 0: 0})), {"labels": NAMES}, NAMES),
        ((sparse.csr_array(WEATHER.T), [0, 1]), {"rows": True}, ["0", "1"]),
        (([[8, 2], [20, 30]], [0, 1]), {"rows": True, "normalise": True}, ["0", "1"]),
    ],
)
def test_every_spelling_of_the_weather_is_one_chain(arguments, options, labels):
    chain = ldf.MarkovChain(*arguments, **options)
    assert ldf.exact_mu(chain, 0.5) == pytest.approx(dense_mu(WEATHER * np.exp([0, 0.5])))
    assert list(chain.labels) == labels


def test_rates_and_guides_are_lined_up_by_name_too():
    rates = pd.DataFrame([[0.3, 0], [0, 0.7]], NAMES[::-1], NAMES)
    assert ldf.eigenvectors(ldf.JumpProcess(rates, RAINY), 0).right == pytest.approx([0.7, 0.3])
    chain = ldf.MarkovChain(FRAME, RAINY)
    h = pd.Series(ldf.eigenvectors(chain, 0.5).left, NAMES)[::-1]
    assert ldf.clone(chain, 0.5, 1, 500, guided=h).mu == pytest.approx(0.23895, abs=1e-5)


def test_names_that_cannot_be_matched_are_not_passed_over():
    with pytest.warns(UserWarning, match="matched by position"):
        ldf.MarkovChain(FRAME.add_prefix("from "), [0, 1])
    with pytest.warns(UserWarning, match="'rain' first; pass labels"):
        assert ldf.MarkovChain(WEATHER, RAINY).labels == ("rain", "dry")


def test_counts_whose_sums_tell_of_a_slip_are_not_passed_over():
    days = np.array(list("ddddrrdddrddddrrrdd"))
    counts = pd.crosstab(days[:-1], days[1:], margins=True)
    with pytest.warns(UserWarning, match="if they are totals"):
        ldf.MarkovChain(counts, counts.columns == "r", rows=True, normalise=True)
    with pytest.warns(UserWarning, match="each row that sums to 50.*rows=True"):
        ldf.MarkovChain([[40, 10], [20, 30]], [0, 1], normalise=True)


@pytest.mark.filterwarnings("error")
def test_an_observable_with_no_names_beside_a_shuffled_frame_is_not_passed_over():
    shuffled = FRAME.iloc[::-1]
    chain = ldf.MarkovChain(shuffled, np.log(shuffled))
    assert ldf.exact_mu(chain, 0.5) == pytest.approx(dense_mu(WEATHER**1.5))
    with pytest.warns(UserWarning, match="make it a frame too"):
        ldf.MarkovChain(shuffled, np.log(shuffled.to_numpy()))


def test_a_start_may_be_named_and_a_number_is_a_place():
    chain = ldf.MarkovChain(FROM_CSV, {1: 0, 2: 1})
    sums = np.linalg.matrix_power(WEATHER * np.exp([0, 1]), 5).sum(axis=0)
    assert ldf.finite_time_mu(chain, 1, 5, start="1") == pytest.approx(np.log(sums[0]) / 5)
    with pytest.warns(UserWarning, match="pass start='1'"):
        assert ldf.finite_time_mu(chain, 1, 5, start=1) == pytest.approx(np.log(sums[1]) / 5)
    with pytest.raises(ValueError, match="not among the model's labels"):
        ldf.finite_time_mu(chain, 1, 5, start="rain")


def test_a_guide_that_wants_more_than_the_states_is_told_so():
    with pytest.raises(TypeError, match="the states alone"):
        ldf.clone(ldf.MarkovChain(WEATHER, [0, 1]), 1, guided=lambda states, lam: lam * states)


def test_rounded_probabilities_are_accepted():
    single = np.random.default_rng(0).random((1000, 1000), np.float32)
    for matrix in (
        np.full((3, 3), 0.333333),
        np.full((6, 6), 0.166667),
        single / single.sum(axis=0),
        np.array([[0.8, 0.5, 0.5], [0.2, 0, 0.5], [1 - 0.8 - 0.2, 0.5, 0]]),
    ):
        found = ldf.tilted_matrix(ldf.MarkovChain(matrix, np.ones(len(matrix))), 0).toarray()
        assert np.abs(found - matrix).max() < 1e-6 and found.min() >= 0
        assert found.sum(axis=0) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_the_observable_may_be_nan_where_no_move_can_happen(form):
    moves = 0.7 * np.roll(np.eye(4), 1, axis=0) + 0.3 * np.roll(np.eye(4), -1, axis=0)
    with np.errstate(invalid="ignore"):
        chain = ldf.MarkovChain(moves, form(np.log(moves / moves.T)))
    assert ldf.exact_mu(chain, 1) == pytest.approx(np.log(0.7**2 / 0.3 + 0.3**2 / 0.7))


@pytest.mark.parametrize(
    ("message", "transition", "options"),
    [
        ("normalise=True.*rows=True", np.full((3, 3), 0.33), {}),
        ("normalise=True.*rows=True", [[8, 2], [4, 6]], {}),
        ("rows=True.*normalise=True", [[0.67, 0.34], [0.1, 0.89]], {}),
        ("rows=True", WEATHER.T, {"normalise": True}),
        ("rows=True", [[1 - 1e-7, 1e-7], [3e-7, 1 - 3e-7]], {}),
        ("leave out rows=True", WEATHER, {"rows": True}),
        ("column 1.*all zero", [[8, 0], [4, 0]], {"normalise": True}),
        ("JumpProcess", [[-0.3, 0.7], [0.3, -0.7]], {}),
        ("JumpProcess", [[-0.3, 0.7], [0.3, -0.7]], {"normalise": True}),
        ("'rain' missing, 'wet' extra", FRAME.rename({"rain": "wet"}), {}),
        ("'dry' twice", FRAME.rename({"rain": "dry"}), {}),
        ("set_index", FRAME.reset_index(), {}),
        ("rows=True.*percentages", [[80, 20], [40, 60]], {"normalise": True}),
        ("rows=True.*percentages", [[67, 34], [40, 60]], {}),
        ("DataFrame", FRAME.to_dict(), {}),
        ("fillna", FRAME.where(FRAME > 0.3), {"normalise": True}),
        ("header=None", pd.read_csv(io.StringIO("0.8,0.4\n0.2,0.6")), {}),
        ("True or False", WEATHER, {"rows": "no"}),
    ],
)
def test_a_refusal_names_the_cure(message, transition, options):
    with pytest.raises((ValueError, TypeError), match=message):
        ldf.MarkovChain(transition, np.arange(len(transition)), **options)


class Days:
    """The weather, with states that hold a list which is changed in place."""

    def __init__(self, start, lists):
        self.start, self.lists = lambda clones, rng: start(clones), lists

    def advance(self, states, lam, time, rng):
        for today, draw in zip(self.lists(states), rng.random(len(states)), strict=True):
            today[0] = int(draw < WEATHER[1, today[0]])
        return states, lam * np.array([today[0] for today in self.lists(states)])


class Box:
    def __init__(self):
        self.today = [0]


OBJECT_MODELS = [
    Days(lambda n: np.array([{"a": [0]} for _ in range(n)]), lambda s: [x["a"] for x in s]),
    Days(lambda n: np.full((n, 1), Box()), lambda s: [x.today for x in s[:, 0]]),
    Days(lambda n: np.array([(0.0, [0])] * n, "f8,O"), lambda s: s["f1"]),
]


@pytest.mark.slow
@pytest.mark.parametrize("selection", ["systematic", "integer"])
@pytest.mark.parametrize("model", OBJECT_MODELS)
def test_offspring_do_not_share_an_object(model, selection):
    run = ldf.clone(model, 1, 100, 300, selection=selection, record=True, guided=False)
    assert abs(run.mu - dense_mu(WEATHER * np.exp([0, 1]))) < 4 * run.stderr < 0.04
    line = [today[0] for today in model.lists(run.recording.ancestral_line())]
    assert 0.6 < np.mean(line) < 1


def test_objects_that_belong_to_the_model_keep_their_identity():
    dry, rain = Box(), Box()

    class Nodes:
        def start(self, clones, rng):
            return np.array([{"at": dry} for _ in range(clones)])

        def advance(self, states, lam, time, rng):
            for state, draw in zip(states, rng.random(len(states)), strict=True):
                state["at"] = rain if draw < {dry: 0.2, rain: 0.6}[state["at"]] else dry
            return states, lam * np.array([state["at"] is rain for state in states])

    assert ldf.clone(Nodes(), 1, 100, 300, guided=False).mu == pytest.approx(0.6098, abs=0.02)


def test_a_state_may_refer_to_a_model_that_holds_one_of_its_kind():
    def boxes(count):
        made = np.array([Box() for _ in range(count)])
        for box in made:
            box.model = model
        return made

    model = Days(boxes, lambda states: [box.today for box in states])
    model.example = Box()
    assert ldf.clone(model, 1, 100, 300, guided=False).mu == pytest.approx(0.6098, abs=0.02)


def test_changing_one_object_that_every_start_hands_out_is_flagged():
    only = Box()
    only.today.append(0)

    def lists(states):
        only.today[1] += 1
        return [box.today for box in states]

    with pytest.warns(ldf.CloningWarning) as caught:
        ldf.clone(Days(lambda count: np.full(count, only), lists), 1, 20, 50, guided=False)
    assert "all the clones share" in str(caught[0].message)


def triplets(*rows):
    new, old, rate, count = np.array(rows).T
    places = (new.astype(int), old.astype(int))
    return sparse.coo_array((rate, places)), sparse.coo_array((count, places))


@pytest.mark.filterwarnings("error")
def test_moves_that_a_matrix_would_merge_are_not_passed_over():
    rates, counts = triplets((1, 0, 0.9, 0), (1, 0, 0.4, -1), (0, 1, 0.1, 0), (0, 1, 1.6, 1))
    with pytest.raises(ValueError, match=r"from 0 to 1 more than once.*from_moves"):
        ldf.JumpProcess(rates, counts)
    with pytest.raises(ValueError, match="from_moves"):
        ldf.MarkovChain(*triplets((0, 0, 0.5, 1), (0, 0, 0.5, 1)), rows=True)
    with pytest.warns(UserWarning, match="from_moves") as caught:
        ldf.JumpProcess(rates.toarray(), counts)
    assert caught[0].filename == __file__
    # Rates may well be listed in parts, where the parts count alike.
    for alike in (np.array([[0, 0], [1, 0]]), triplets((1, 0, 1, 1), *[(0, 1, 1, 0)] * 2)[1]):
        mu = ldf.exact_mu(ldf.JumpProcess(rates, alike), 1)
        assert mu == pytest.approx(np.linalg.eigvals([[-1.3, 1.7], [1.3 * np.e, -1.7]]).max())


@pytest.mark.parametrize(
    ("model", "lam"),
    [
        (ldf.JumpProcess([[-1000.02, 2000], [1000, -2000]], [0, 1]), 0.01),
        (ldf.JumpProcess([[-1e9 - 1, 2e9], [1e9, -2e9]], [0, 1]), 1),
        (ldf.MarkovChain([[0.79998, 0.4], [0.2, 0.6]], [0, 1]), 1e-4),
    ],
)
def test_a_leak_is_not_taken_for_rounding_where_it_matters(model, lam):
    for answer in (ldf.exact_mu, ldf.eigenvectors, ldf.clone):
        with pytest.warns(ldf.CloningWarning, match="leaks.*state 0"):
            answer(model, lam)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_rounding_that_does_not_matter_passes_quietly():
    thirds = np.full((3, 3), 0.333333)
    for model in (
        ldf.MarkovChain(thirds, [0, 1, 2]),
        ldf.JumpProcess(thirds - np.eye(3), [0, 1, 2]),
    ):
        assert ldf.exact_mu(model, np.arange(-1, 1, 0.01))[101] == pytest.approx(0.01, rel=0.01)
        assert not ldf.clone(model, 0.5, guided=False).warnings
