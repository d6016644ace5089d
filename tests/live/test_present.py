"""What the window shows, frame by frame, on a display whose time is simulated."""

import contextlib
import json
import threading
from types import SimpleNamespace

import mne
import numpy as np
import polars as pl
import pytest

from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.live import SimulatedUser, Speller, run_speller
from ssvep_fast.live._show_schedule import Picture
from ssvep_fast.live._show_speller import draw_speller
from ssvep_fast.live._tape import nearest_samples
from ssvep_fast.live._window import Window, steady_rate
from ssvep_fast.p300 import P300Model
from ssvep_fast.stimuli import make_schedule, rasterize

DESIGN = """
size = [320, 180]
duration = 1
[factors]
frequency = [8, 13]
pixel_surface = 900
shape = "triangle"
color_mode = "green"
position = [100, 90]
[schedule]
repeats = 2
pause = 0.2
"""


@pytest.fixture
def design(tmp_path):
    (tmp_path / "design.toml").write_text(DESIGN, encoding="utf-8")
    return tmp_path / "design.toml"


def flips_of(marked, name):
    return [flip for marker, flip in marked if marker == name]


def sine_levels(hertz, seconds):
    return 255 * (1 + np.sin(2 * np.pi * hertz * np.asarray(seconds))) / 2


@pytest.mark.parametrize("rate", [60, 59.94, 144])
def test_the_flicker_follows_the_formula_even_past_dropped_frames(
    present, display, marked, design, tmp_path, rate
):
    seen = {}
    display.rate = rate
    display.late = lambda flips: flips - 10 in flips_of(marked, "stimulus")[1:2]
    display.watch = lambda flips: seen.update(
        {flips: (display.now, display.surface.get_at((100, 90)))}
    )
    done = present("schedule", design)
    log = pl.read_csv(tmp_path / "out/trial_log.csv")
    assert done.code == 0
    assert ("but the design is for 60 Hz" in done.err) == (rate != 60)
    assert log["frequency"].equals(make_schedule(design)["frequency"])
    assert log["dropped_frame_count"].to_list() == [0, 1, 0, 0]
    assert set(log["displayed_frame_count"] + log["dropped_frame_count"]) == {round(rate)}
    for first, hertz, count, dropped in zip(
        flips_of(marked, "stimulus"),
        *log["frequency", "displayed_frame_count", "dropped_frame_count"],
        strict=True,
    ):
        on_time = [first + i for i in range(count) if not (dropped and i == 10)]
        times, colours = zip(*(seen[flip] for flip in on_time), strict=True)
        expected = np.outer(sine_levels(hertz, np.subtract(times, times[0])), [0, 1, 0])
        np.testing.assert_allclose(np.array(colours)[:, :3], expected, atol=0.6)


def test_the_shape_on_screen_is_the_designs(present, display, marked, design):
    lit = []

    def watch(flips):
        if flips - 1 in flips_of(marked, "stimulus"):
            lit.append(display.pygame.surfarray.array3d(display.surface).any(axis=2).T)

    display.watch = watch
    assert present("schedule", design).code == 0
    assert len(lit) == 4
    assert (lit[0] == rasterize("triangle", 900, center=(100, 90), size=(320, 180))).all()


def test_more_patches_than_a_palette_holds(display):
    rng, window = np.random.default_rng(0), Window()
    patches = rng.integers(0, 700, (180, 320), dtype=np.uint16)
    colours = rng.integers(0, 2, (700, 3), dtype=np.uint8) * 255
    Picture(window, patches).draw(colours)
    shown = display.pygame.surfarray.array3d(window.surface).swapaxes(0, 1)
    window.close()
    assert (shown == colours[patches]).all()


@pytest.mark.parametrize(("size", "area"), [((100, 60), 1600), ((640, 360), 400)])
def test_another_screen_size_centres_or_shrinks_the_picture(display, size, area):
    window, patches = Window(), np.zeros(size[::-1], np.uint16)
    patches[size[1] // 2 - 20 :, size[0] // 2 - 20 :][:40, :40] = 1
    Picture(window, patches).draw(np.array([[0, 0, 0], [9, 9, 9]], np.uint8))
    lit = np.argwhere(display.pygame.surfarray.array_red(window.surface))
    window.close()
    assert (len(lit), *lit.mean(axis=0)) == (area, 159.5, 89.5)


def test_nothing_flickers_before_the_warning_is_answered(cli, display, marked, design, tmp_path):
    keys = {20: "space", 1000: "escape"}  # the first comes before the question
    display.watch = lambda flips: flips in keys and display.press(keys[flips])
    done = cli("present", "schedule", design, "--no-markers", "--out", tmp_path / "out")
    assert (done.code, display.flips, marked) == (1, 1000, [])
    assert not list((tmp_path / "out").iterdir())


def test_escape_leaves_a_row_for_every_marker(present, display, marked, design, tmp_path):
    def watch(flips):
        if flips - 5 in flips_of(marked, "stimulus")[2:]:
            display.press("escape")

    display.watch = watch
    done = present("schedule", design)
    log = pl.read_csv(tmp_path / "out/trial_log.csv")
    assert (done.code, "Trial 3 was cut short" in done.err) == (1, True)
    assert log["completed", "displayed_frame_count"].rows() == [(1, 60), (1, 60), (0, 6)]


def test_without_vsync_a_timer_keeps_the_pace(present, display, design, tmp_path):
    display.vsync = False
    done = present("schedule", design)
    log = pl.read_csv(tmp_path / "out/trial_log.csv")
    assert "not locked to the display" in done.err
    assert log["shown_at"][1] == pytest.approx(1.2, abs=0.02)
    assert not json.loads((tmp_path / "out/session.json").read_bytes())["vsync"]


def test_a_display_too_slow_for_the_design_is_refused(present, display, design):
    display.rate = 24
    done = present("schedule", design)
    assert (done.code, "cannot flicker at 13 Hz" in done.err) == (2, True)


def test_a_schedule_file_is_followed_if_it_fits_the_design(present, design, tmp_path):
    schedule, file = make_schedule(design, seed=5).head(3), tmp_path / "schedule.csv"
    schedule.with_columns(note=pl.lit("mine")).write_csv(file, separator=";")
    assert present("schedule", design, "--schedule", file).code == 0
    log = pl.read_csv(tmp_path / "out/trial_log.csv")
    assert (log["video_clip"].equals(schedule["video_clip"]), log["note"][0]) == (True, "mine")
    for wrong in (schedule.with_columns(frequency=9), schedule.with_columns(video_clip=1)):
        wrong.write_csv(file)
        done = present("schedule", design, "--schedule", file)
        assert (done.code, "trial 1" in done.err) == (2, True)


def test_analyze_reads_the_trial_log(present, cli, design, tmp_path):
    assert present("schedule", design).code == 0
    log = pl.read_csv(tmp_path / "out/trial_log.csv")
    data = np.random.default_rng(0).normal(size=(2, 256 * 24))
    for trial, hertz in enumerate(log["frequency"]):
        data[:, 1280 * trial :][:, :1280] += np.sin(2 * np.pi * hertz * np.arange(1280) / 256)
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(["O1", "O2"], 256, "eeg"), verbose=False)
    onsets = np.repeat(5 * np.arange(4), 3) + np.tile([0, 0.2, 4.5], 4)
    raw.set_annotations(mne.Annotations(onsets, 0, ["cue", "stimulus", "offset"] * 4))
    raw.save(tmp_path / "eeg_raw.fif", verbose=False)
    flags = "--marker", "stimulus", "--log", tmp_path / "out/trial_log.csv", "--no-report"
    done = cli("analyze", tmp_path / "eeg_raw.fif", *flags, "--out", tmp_path / "out")
    assert done.code == 0, done.err
    trials = pl.read_csv(tmp_path / "out/trials.csv")
    assert trials["dropped_frame_count"].to_list() == [0] * 4
    assert trials["snr"].min() > 10


def test_the_spellers_boxes_flicker_at_their_frequencies_but_not_in_the_pause(display):
    window, view = Window(), Speller(256, ["O1"]).view
    corners = (36, 18), (241, 18), (36, 115), (241, 115)

    def levels(view):
        for frame in range(120):
            draw_speller(window, view, frame)
            yield [window.surface.get_at(corner).r for corner in corners]

    expected = sine_levels(np.array([14, 14.2, 14.4, 14.6]), np.arange(120)[:, None] / 60)
    np.testing.assert_allclose(list(levels(view)), expected, atol=0.6)
    assert np.ptp(list(levels(view._replace(phase="pause")))) == 0
    window.close()


def test_the_speller_in_its_window(present, display, marked, tmp_path, monkeypatch):
    """A frame and a turn of the engine alternate, whichever thread the system prefers."""
    turns = threading.Barrier(2)

    def take_turn(*_):
        with contextlib.suppress(threading.BrokenBarrierError):
            turns.wait(60)

    def run(*arguments, **options):
        display.watch = take_turn
        try:
            return run_speller(*arguments, **options)
        finally:
            turns.abort()

    clock = SimpleNamespace(perf_counter=display.perf_counter, sleep=take_turn)
    monkeypatch.setattr("ssvep_fast.live._session.time", clock)
    monkeypatch.setattr("ssvep_fast.live._show_speller.run_speller", run)
    assert present("speller", "--word", "F").code == 0
    assert pl.read_csv(tmp_path / "out/summary.csv")["text"][0] == "F"
    assert [marker.removeprefix("speller/") for marker, _ in marked] == [
        "flicker", "select/1", "flicker", "select/2", "flicker", "select/3",
    ]  # fmt: skip


def test_calibration_gives_a_filter_that_the_speller_takes(present, cli, tmp_path):
    assert present("calibration", "--simulate", "--seed", 1, "--duration", 5).code == 0
    recording = read_recording(tmp_path / "out/eeg_raw.fif")
    tasks = pl.read_csv(tmp_path / "out/tasks.csv")
    starts, ends = recording.events[::2], recording.events[1::2]
    assert [event.label for event in starts] == tasks["marker"].to_list()
    assert {end.sample - start.sample for start, end in zip(starts, ends, strict=True)} == {1280}
    assert cli("clean", recording.path, "--no-report", "--out", tmp_path / "clean").code == 0
    wiener = next((tmp_path / "clean").rglob("*filter*.json"))
    assert cli("speller", "--word", "OK", "--filter", wiener, "--out", tmp_path / "s").code == 0


def test_the_p300_speller_is_trained_and_then_spells(present, cli, tmp_path):
    quick = "--simulate", "--repetitions", 3, "--flash", 0.1, "--pause", 0.05
    assert present("p300", *quick, "--characters", 5, "--seed", 1, out="train").code == 0
    fitted = cli("p300", tmp_path / "train/eeg_raw.fif", "--no-report", "--out", tmp_path / "fit")
    assert fitted.code == 0, fitted.err
    model = tmp_path / "fit/model.json"
    done = present("p300", *quick, "--model", model, "--word", "hi 5", "--seed", 2)
    assert 'Wrote "HI_5"' in done.out

    # The live scores are those that the model gives the saved recording.
    recording = read_recording(tmp_path / "out/eeg_raw.fif")
    onsets = [event.sample for event in recording.events if "letter" not in event.label]
    offline = P300Model.load(model).score(recording.read(), onsets)
    np.testing.assert_allclose(
        pl.read_csv(tmp_path / "out/flashes.csv")["score"], offline, atol=1e-3
    )

    done = present("p300", *quick, "--model", model, "--sfreq", 500)
    assert (done.code, "fitted at 256 Hz" in done.err) == (2, True)


def test_a_p300_character_lasts_64_8_seconds_on_screen(present, display, marked, tmp_path):
    assert present("p300", "--word", "A").code == 0
    flashes = pl.read_csv(tmp_path / "out/flashes.csv")
    assert (flashes.height, set(flashes["displayed_frame_count"])) == (72, {12})
    closing_pause = 2.4 * 60
    assert display.flips + 1 - flips_of(marked, "p300/letter/A")[0] - closing_pause == 64.8 * 60


def test_a_recording_is_kept_when_its_stream_is_lost(present, display, tmp_path, monkeypatch):
    read = SimulatedUser.read
    monkeypatch.setattr(SimulatedUser, "read", lambda *a: None if display.flips > 900 else read(*a))
    done = present("calibration", "--simulate")
    assert (done.code, "no more samples" in done.err) == (1, True)
    assert read_recording(tmp_path / "out/eeg_raw.fif").n_times > 9 * 256


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["schedule", "--word", "A"], "--word has no use"),
        (["schedule", "gird"], "grid"),
        (["p300", "--characters", 0], "1 to"),
        (["p300", "--word", "0"], "cannot be spelled"),
        (["calibration", "--display", 3], "no display 3"),
    ],
)
def test_bad_input_exits_2(present, flags, message):
    done = present(*flags)
    assert (done.code, message in done.err) == (2, True), done.err


def test_a_rate_is_measured_through_jitter_and_missed_frames():
    rng = np.random.default_rng(0)
    times = np.delete(np.arange(120), [30, 70, 71]) / 59.94 + rng.normal(0, 3e-4, 117)
    assert steady_rate(times) == pytest.approx(59.94, abs=0.01)
    assert steady_rate(np.cumsum(rng.exponential(0.01, 120))) is None


def test_markers_find_their_sample_although_stamps_jitter():
    true = 50 + np.arange(5000) / 256.1
    stamps = true + np.repeat(np.random.default_rng(0).normal(0, 0.01, 500), 10)
    assert np.abs(nearest_samples(stamps, true[[0, 2000, 4999]], 256) - [0, 2000, 4999]).max() <= 1
