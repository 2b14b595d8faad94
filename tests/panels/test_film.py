"""Films, read back with Pillow."""

import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.ImageSequence
import pytest

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.demo.order import EVERY_PANEL
from ldf_lab.exercises import spares
from ldf_lab.panels.controls import checked_settings
from ldf_lab.panels.experiment import Experiment
from ldf_lab.panels.film import Film, for_viewers
from ldf_lab.plots.camera import CLOCK_HEIGHT, DPI, Camera, encode_gif
from ldf_lab.plots.scene import Scene
from ldf_lab.plots.static import Slide

KINDS = {name: stop.kind for name, stop in EVERY_PANEL.items()}


def frames_of(path):
    with PIL.Image.open(path) as gif:
        frames = PIL.ImageSequence.all_frames(gif)
    return [np.asarray(f.convert("RGB")) for f in frames], [f.info["duration"] for f in frames]


@pytest.fixture(scope="module")
def earlier_films(tmp_path_factory):
    """A directory with one film of 1.5 s, as `film.gif` and as `frames`. Tests must copy it."""
    directory, panel = tmp_path_factory.mktemp("films"), panels.Billiard()
    for name in ("film.gif", "frames"):
        panel.film(directory / name, seconds=1.5)
    return directory


def scenes_of(panel, seconds):
    return panel._new_film(seconds).record_scenes()


@pytest.mark.slow
def test_a_film_has_its_length_and_one_size_and_holds_its_last_picture(tmp_path):
    path = panels.Traffic().film(tmp_path / "traffic.gif", seconds=2)
    pictures, durations = frames_of(path)
    assert sum(durations) == 2000
    assert max(durations[:-1]) <= 1000 / 15 and durations[-1] >= 500
    assert len({picture.shape for picture in pictures}) == 1
    assert len({picture[:-CLOCK_HEIGHT].tobytes() for picture in pictures}) == len(pictures)
    assert [file.name for file in tmp_path.iterdir()] == ["traffic.gif"]


@pytest.mark.slow
def test_numbered_frames_are_the_gifs_pictures(earlier_films):
    pictures, _ = frames_of(earlier_films / "film.gif")
    for number, picture in enumerate(pictures):
        exact = np.asarray(PIL.Image.open(earlier_films / f"frames/frame-{number}.png"), int)
        assert np.abs(exact - picture).mean() < 1  # of 255: only the palette differs


@pytest.mark.slow
def test_numbered_frames_replace_an_earlier_film(earlier_films, tmp_path):
    shutil.copytree(earlier_films, tmp_path, dirs_exist_ok=True)
    directory = panels.Billiard().film(tmp_path / "frames", seconds=1)
    assert {file.name for file in directory.iterdir()} == {f"frame-{n}.png" for n in range(20)}


@pytest.mark.slow
def test_a_late_frame_holds_no_trace_of_earlier_ones():
    scenes = scenes_of(panels.LiveCloning(clones=30), 1)
    camera = Camera(scenes)
    filmed = [camera.picture(scene, 0) for scene in (*scenes[::5], scenes[-1])][-1]
    slide = Slide(scenes)
    slide.show(scenes[-1])
    slide.figure.set_dpi(DPI)
    canvas = type(camera._canvas)(slide.figure)
    canvas.draw()
    differs = np.abs(np.asarray(canvas.buffer_rgba())[..., :3] - filmed.astype(int)).max(axis=2)
    assert (differs > 40).mean() < 0.002  # marks that touch an axis lie over it, and not under


@pytest.mark.slow
def test_the_jam_forms_out_of_random_traffic_whatever_the_panel_now_shows():
    panel = panels.Shocks()
    panel.step()
    scenes = scenes_of(panel, 8)

    def free_cars(scene):
        road = scene.plots[1].raster.values[-1] > 0.5
        return np.sum(road & ~np.roll(road, -1))

    assert scenes[0].plots[1].y.limits[1] < 5  # sweeps
    assert free_cars(scenes[0]) > 15 and free_cars(scenes[-1]) < 6
    assert scenes[-1].sentence.startswith("One jam")


def get_density_under_theory_line(diagram):
    (line,) = (series for series in diagram.series if series.name == "slope in theory")
    occupancy, (bottom, top), is_drawn = diagram.raster.values, diagram.y.limits, ~np.isnan(line.x)
    rows = (line.y[is_drawn] - bottom) / (top - bottom) * len(occupancy)
    return occupancy[rows.astype(int), np.rint(line.x[is_drawn] + 50).astype(int) % 100].mean()


SHOCKS = panels.Shocks.experiment.presets


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "conclusion"),
    [
        (SHOCKS["Paper: density 0.5"], "One jam, (standing still|with no clear drift), as theory"),
        # Plain cloning drifts here, on the screen too.
        (SHOCKS["Paper: density 0.3"], r"One jam, (with no clear drift|moving right, \d+ times)"),
        (SHOCKS["Moving shock"], "One jam, moving right, as theory predicts"),
        (SHOCKS["Moving shock"] | {"density": 0.7}, "One jam, moving left, as theory predicts"),
    ],
)
def test_a_whole_film_of_shocks_concludes_only_from_a_jam(settings, conclusion):
    panel = panels.Shocks(**settings)
    density, scenes = panel.settings["density"], scenes_of(panel, 8)
    assert "not formed" in scenes[0].sentence
    assert re.match(conclusion, scenes[-1].sentence)
    for scene in scenes:
        diagram = scene.plots[1]
        if scene.sentence.startswith("One jam"):
            # Random traffic has a first Fourier mode of 0.05, and these jams one of over 0.2.
            assert np.abs(np.fft.rfft(diagram.raster.values[-10:])[:, 1]).mean() / 100 > 0.12
        if scene.sentence.startswith("One jam,"):
            assert re.match(conclusion, scene.sentence)
        if "slope in theory" in diagram.legend():
            assert scene.sentence.startswith("One jam")
            assert get_density_under_theory_line(diagram) > density + 0.2


def test_the_axis_of_shocks_moves_a_page_at_a_time():
    panel, limits = panels.Shocks(**SHOCKS["Moving shock"]), set()
    for _ in range(20):
        panel.step()
        limits.add(panel._scene.plots[1].y.limits)
    assert limits == {(200.5, 500.5)}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.usefixtures("short_runs")
def test_every_panel_has_a_film_without_instructions(kind, monkeypatch):
    moments = Film._moments  # cut short, since some runs take many seconds
    monkeypatch.setattr(Film, "_moments", lambda *given: itertools.islice(moments(*given), 45))
    panel = kind()
    before = panel.settings, panel.csv()
    scenes = scenes_of(panel, 1)
    camera = Camera(scenes)
    first, last = (camera.picture(scenes[index], 0) for index in (0, -1))
    assert first.shape == last.shape and np.ptp(last) == 255
    assert (panel.settings, panel.csv()) == before
    for scene in scenes:
        words = " ".join([scene.caption, scene.read_out, *(plot.title for plot in scene.plots)])
        assert not re.search(
            r"(?i)\b(press|drag|click|point at)\b|\b(Play|Step|Reset) [a-z]", words
        )


EVERY_PRESET = [
    pytest.param(kind.experiment, preset, id=f"{name}-{title}")
    for name, kind in KINDS.items()
    for title, preset in kind.experiment.presets.items()
]
LOOSE_OR_TIGHT_JAMS = [
    pytest.param(
        panels.Shocks.experiment,
        {"density": density, "tilt": tilt, "clones": 10, "every": 1, "guided": tilt == -5},
        id=f"Shocks-{density}-{tilt}",
    )
    for density, tilt in itertools.product((0.1, 0.5, 0.9), (-50, -5, -1))
]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "settings"), [*EVERY_PRESET, *LOOSE_OR_TIGHT_JAMS])
@pytest.mark.usefixtures("short_runs")
def test_the_start_of_every_preset_can_be_filmed(kind, settings, monkeypatch):
    moments = Film._moments
    monkeypatch.setattr(Film, "_moments", lambda *given: itertools.islice(moments(*given), 4))
    film = Film(kind, {}, checked_settings(kind.controls(), settings))
    assert all(scene.sentence and scene.plots for scene in film.record_scenes())


def test_a_film_drops_the_instruction_and_no_other_text():
    scene = Scene([], "Choose wisely. It is flat.", instruction="Drag the tangent.")
    assert for_viewers(scene).read_out == "Choose wisely. It is flat."


def test_a_saved_figure_has_no_instruction_and_no_setting_that_is_not_in_use():
    def words_on(panel):
        return " ".join(text.get_text() for text in panel.figure().texts)

    assert "start: random" in words_on(panels.Billiard())
    assert not re.search("Press|angle", words_on(panels.Billiard()))
    assert "angle: 160" in words_on(panels.Billiard(start="placed"))


@pytest.mark.slow
def test_filming_does_not_change_how_the_panel_goes_on():
    filmed, untouched = panels.LiveCloning(clones=30), panels.LiveCloning(clones=30)
    for panel in (filmed, untouched):
        panel.step()
    scenes_of(filmed, 1)
    for panel in (filmed, untouched):
        panel.step()
    assert filmed.csv() == untouched.csv()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["film.gif", "frames"])
def test_an_interrupt_leaves_the_earlier_film_and_nothing_else(
    name, earlier_films, tmp_path, monkeypatch
):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def interrupted(camera, scene, share):
        if 0.2 < share < 1:
            raise KeyboardInterrupt
        return picture(camera, scene, share)

    shutil.copytree(earlier_films, tmp_path, dirs_exist_ok=True)
    before, picture = contents(), Camera.picture
    monkeypatch.setattr(Camera, "picture", interrupted)
    with pytest.raises(KeyboardInterrupt):
        panels.Billiard().film(tmp_path / name, seconds=1)
    assert contents() == before


@pytest.mark.slow
def test_an_interrupt_while_frames_are_replaced_restores_the_earlier_film(
    earlier_films, tmp_path, monkeypatch
):
    def interrupt_second_rename(source, target):
        if source.name == "new":
            raise KeyboardInterrupt
        return rename(source, target)

    directory, rename = shutil.copytree(earlier_films / "frames", tmp_path / "frames"), Path.rename
    monkeypatch.setattr(Film, "make_frames", lambda *_: None)
    monkeypatch.setattr(Path, "rename", interrupt_second_rename)
    with pytest.raises(KeyboardInterrupt):
        panels.Billiard().film(directory)
    assert len(list(directory.iterdir())) == 30


@pytest.mark.parametrize(
    ("name", "seconds", "cause"),
    [
        ("a.gif", 3600, "seconds"),
        ("a.gif", 0, "seconds"),
        ("a.gif", float("nan"), "seconds"),
        ("a.gif", "8", "seconds"),
        ("a.mp4", 8, "ends in .gif"),
        ("missing/a.gif", 8, "no folder"),
        ("notes", 8, "not an earlier film"),
    ],
)
def test_bad_requests_are_refused_before_the_run(name, seconds, cause, tmp_path, monkeypatch):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/mine.txt").write_text("mine")
    monkeypatch.delattr(Film, "record_scenes")
    with pytest.raises((ValueError, TypeError, OSError), match=cause):
        panels.Traffic().film(tmp_path / name, seconds)
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["notes", "mine.txt"]


@pytest.mark.parametrize("name", ["frame-0001.png", "frame-1.png", "frame-99.png"])
@pytest.mark.parametrize("is_saved_meanwhile", [False, True])
def test_a_film_deletes_no_picture_of_the_users(name, is_saved_meanwhile, tmp_path, monkeypatch):
    def save():
        PIL.Image.new("RGB", (1000, 500), "white").save(tmp_path / name)

    def frames(film, folder):
        (folder / "frame-0.png").touch()
        save()

    monkeypatch.setattr(Film, "make_frames", frames if is_saved_meanwhile else None)
    if not is_saved_meanwhile:
        save()
    with pytest.raises(FileExistsError, match=name):
        panels.Billiard().film(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == [name]


def test_a_panel_that_does_not_play_says_so(tmp_path):
    class Fixed(panels.Legendre):
        class experiment(panels.Legendre.experiment):
            work = Experiment.work

    with pytest.raises(ValueError, match="does not play"):
        Fixed().film(tmp_path / "film.gif")


def test_a_gif_of_flat_colours_comes_back_exactly(tmp_path):
    colours = np.array([[255, 255, 255], [0, 114, 178], [230, 159, 0], [0, 0, 0]], np.uint8)
    pictures = list(colours[np.random.default_rng(0).integers(4, size=(5, 30, 40))])
    (tmp_path / "a.gif").write_bytes(encode_gif(iter(pictures), [50] * 5, pictures[:1]))
    np.testing.assert_array_equal(frames_of(tmp_path / "a.gif")[0], pictures)


@pytest.mark.slow
def test_a_panel_of_the_learners_own_functions_or_model_is_filmed_to_its_end():
    own = panels.OwnCloning(spares.clone, spares.shift, spares.renormalise, clones=30)
    for panel in (own, panels.LiveModel(ldf.TASEP(6, 3), clones=30)):
        scenes = scenes_of(panel, 1)
        assert scenes[0].progress < 0.5 and scenes[-1].progress >= 1  # a run may overshoot
        camera = Camera(scenes)
        assert not np.array_equal(camera.picture(scenes[0], 0), camera.picture(scenes[-1], 0))
