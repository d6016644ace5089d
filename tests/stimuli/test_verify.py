import re
from fractions import Fraction

import av
import cv2
import numpy as np
import polars as pl
import pytest
from scipy import signal

from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.stimuli import render_stimuli, verify_video
from ssvep_fast.stimuli._changes import explain_rhythm
from ssvep_fast.stimuli._waves import renumber_frames

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

NAME = "1x1_pixel_surface_2500_color_mode_white_frequency_13_shape_squares.mp4"
THESIS = "data/thesis/videos/{}_pixel_surface_20000_color_mode_{}_frequency_13_shape_{}.mp4"


def sine(frequency, frames, phase=0.0):
    return 127.5 * (1 + np.sin(2 * np.pi * frequency * np.asarray(frames) / 60 + phase))


def square_clip(levels, color=(1, 1, 1), size=(160, 120)):
    frames = np.zeros((len(levels), size[1], size[0], 3), np.uint8)
    frames[:, 35:86, 55:106] = np.rint(np.outer(levels, color))[:, None, None]
    return frames


def write(path, frames, *, codec="libx264", pix_fmt="yuv420p", times=None, bit_rate=None):
    """A video that this package did not make."""
    with av.open(path, "w") as file:
        stream = file.add_stream(codec, 60)
        stream.bit_rate = bit_rate or (0 if codec == "libx264" else 5_000_000)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], pix_fmt
        for index, image in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(image)
            frame.pts, frame.time_base = index if times is None else times[index], Fraction(1, 60)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def test_the_thesis_circle_is_as_named(shared):
    row = verify_video(shared(THESIS.format("1x1", "white", "circles"))).row(named=True)
    assert row["frequency"] == pytest.approx(13, abs=0.002)
    assert row["area"] == pytest.approx(19_577, rel=0.01)
    assert (row["x"], row["y"], row["shape"], row["differences"]) == (960, 540, "circle", None)


def test_the_thesis_triangle_is_twice_its_stated_area(shared, cli, tmp_path):
    result = cli("verify", shared(THESIS.format("1x1", "white", "triangles")), "--out", tmp_path)
    assert result.code == 1
    assert "40,107 pixels, 2.01 times the stated 20,000" in result.out


def test_the_thesis_grid_is_separated(shared):
    table = verify_video(shared(THESIS.format("2x2", "green", "squares_coordinate_(1440, 270)")))
    assert sorted(table["frequency"]) == pytest.approx([12.7, 13, 13.3, 13.6], abs=0.02)
    assert table["differences"].count() == 0


@pytest.mark.parametrize("encoder", ["lossless", "x264"])
@pytest.mark.parametrize(
    ("design", "factors"),
    [
        ({}, {"shape": ["circle", "triangle"], "color_mode": "blue", "phase": 2.0}),
        ({"refresh_rate": 144, "gamma": 2.2}, {"frequency": 41.3, "color_mode": "#ff8000"}),
        ({"refresh_rate": 59.94}, {"waveform": ["square", "sawtooth"], "duty": 0.3}),
        ({"background": "gray"}, {"depth": 0.15, "position": [5, 60]}),
        ({"background": "gray"}, {"check_size": 12, "off_color": "black", "waveform": "square"}),
        ({"matrix": "bt709"}, {"color_mode": "red", "off_color": "#004c00", "frequency": 15}),
        ({"neighbors": [0.3]}, {"position": [[50, 60], [101, 60]]}),
    ],
)
def test_what_is_rendered_passes(tmp_path, encoder, design, factors):
    design = {"size": [160, 120], "duration": 2, "encoder": encoder} | design
    design["factors"] = {"frequency": 12.7, "pixel_surface": 2500} | factors
    for stated in render_stimuli(design, tmp_path).iter_rows(named=True):
        table = verify_video(tmp_path / stated["video_clip"])
        assert table["differences"].drop_nulls().to_list() == []
        assert set(table["stated_by"]) == {"manifest"}
        assert (table["frequency"] - stated["frequency"]).abs().min() < 0.03
        assert table["level_error"].max() <= 3


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"frequency": 13.1}, "frequency is 13.000 Hz, not 13.100"),
        ({"phase": 1.0}, "phase is 0.00 rad, not 1.00"),
        ({"depth": 0.5}, "depth is 1.00, not 0.50"),
        ({"waveform": "square"}, "distortion is 0.0"),
        ({"color_mode": "green"}, "colour is white, not green"),
        ({"color_mode": "#dddddd"}, "levels are off by up to 3"),
        ({"shape": "circle"}, "shape is a square, not a circle"),
        ({"x": 90}, r"centre is \(80, 60\), not \(90, 60\)"),
        ({"x": 10}, "nothing flickers at .*not in the design"),
        ({"pixel_surface": 3600}, "0.70 times"),
        ({"n_frames": 240}, "frame count is 120, not 240"),
        ({"refresh_rate": 59.94}, "frame rate is 60.000, not 59.940"),
    ],
)
def test_each_difference_from_the_manifest_is_reported(tmp_path, change, difference):
    factors = {"frequency": 13, "pixel_surface": 2500}
    manifest = render_stimuli({"size": [160, 120], "duration": 2, "factors": factors}, tmp_path)
    manifest.with_columns(**{k: pl.lit(v) for k, v in change.items()}).write_csv(tmp_path / "m.csv")
    table = verify_video(tmp_path / NAME, manifest=tmp_path / "m.csv")
    assert table["differences"].str.contains(difference).all(ignore_nulls=False)


def test_a_newer_manifest_is_refused(tmp_path):
    (tmp_path / "stimuli.csv").write_text("video_clip,cue_image,format\na,b,2\n", encoding="utf-8")
    with pytest.raises(InputError, match="Update ssvep-fast"):
        verify_video(tmp_path / "a.mp4")


def test_each_difference_from_the_name_is_reported(tmp_path):
    path = write(
        tmp_path / NAME.replace("squares", "circles"), square_clip(sine(9, range(90)), (1, 0, 0))
    )
    with pytest.warns(SsvepWarning, match="no colour matrix"):
        text = verify_video(path)["differences"].item()
    assert all(part in text for part in ("9.000 Hz, not 13", "red, not white", "not a circle"))


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt", "size"),
    [
        ("a.mp4", "libx264", "yuv420p10le", (160, 120)),
        ("a.avi", "mpeg4", "yuv420p", (160, 120)),
        ("a.avi", "mjpeg", "yuvj420p", (161, 121)),
        ("a.mkv", "ffv1", "bgr0", (161, 121)),
    ],
)
def test_other_formats_give_the_same_measures(tmp_path, name, codec, pix_fmt, size):
    frames = square_clip(0.6 * (sine(8.57, range(120), 1) - 127.5) + 127.5, (0, 1, 0), size)
    row = verify_video(write(tmp_path / name, frames, codec=codec, pix_fmt=pix_fmt)).row(named=True)
    assert (row["color"], row["shape"], row["differences"]) == ("green", "square", None)
    assert [row[key] for key in ("frequency", "phase", "depth")] == pytest.approx(
        [8.57, 1, 0.6], abs=0.02
    )
    assert [row[key] for key in ("x", "y", "area")] == pytest.approx([80, 60, 51**2], rel=0.01)


def test_coarse_compression_does_not_split_a_target(tmp_path):
    frames = square_clip(0.6 * sine(8.57, range(120)) + 51, (0, 1, 0))
    table = verify_video(write(tmp_path / "a.avi", frames, codec="mpeg4", bit_rate=10_000))
    assert table["frequency"].to_list() == pytest.approx([8.57], abs=0.02)
    assert table["area"].item() == pytest.approx(51**2, rel=0.05)


def test_a_video_from_opencv_with_a_still_start_is_measured(tmp_path):
    writer = cv2.VideoWriter(
        str(tmp_path / "a.mp4"), cv2.VideoWriter.fourcc(*"mp4v"), 60, (160, 120)
    )
    for frame in square_clip(np.r_[np.zeros(30), sine(13, range(120)), np.zeros(20)]):
        writer.write(frame)
    writer.release()
    row = verify_video(tmp_path / "a.mp4").row(named=True)
    assert (row["onset"], row["differences"]) == (0.5, None)
    assert (row["frequency"], row["phase"]) == pytest.approx((13, 0), abs=0.02)


@pytest.mark.parametrize(
    ("shown", "timed", "repeated", "missing"),
    [
        (np.insert(np.arange(239), 100, 99), False, 1, 0),
        (np.delete(np.arange(243), [50, 51, 180]), False, 0, 3),
        (np.delete(np.arange(241), 77), True, 0, 1),
        (np.where(np.arange(240) == 33, 32, np.arange(240)), False, 1, 1),
    ],
)
def test_faulty_frames_are_counted_and_spare_the_frequency(
    tmp_path, shown, timed, repeated, missing
):
    path = write(tmp_path / NAME, square_clip(sine(13, shown)), times=shown if timed else None)
    row = verify_video(path).row(named=True)
    assert (row["repeated_frames"], row["missing_frames"]) == (repeated, missing)
    assert row["frequency"] == pytest.approx(13, abs=0.002)
    assert row["differences"].startswith("frames are")


def test_slips_in_a_sine_are_found_wherever_they_are():
    rng = np.random.default_rng(1)
    for _ in range(25):
        steps = np.ones(239, int)
        steps[rng.choice(np.arange(4, 235, 10), 3, replace=False)] = rng.choice([0, 2], 3)
        shown = np.r_[0, steps.cumsum()]
        levels = sine(rng.uniform(6, 26), shown, rng.uniform(0, 6)) + rng.normal(0, 0.6, 240)
        found = np.diff(renumber_frames(np.arange(240), levels[None]))
        assert ((found == 0).sum(), (found > 1).sum()) == ((steps == 0).sum(), (steps > 1).sum())


@pytest.mark.parametrize(
    "wave", [signal.square, signal.sawtooth, lambda a: (1 + np.sin(a)) ** 0.45]
)
def test_no_slip_is_imagined_in_other_waves(wave):
    rng = np.random.default_rng(2)
    for frequency in [*rng.uniform(2, 29, 12), 10, 12, 14.9, 15.2, 19.8, 20]:
        levels = wave(2 * np.pi * frequency * np.arange(240) / 60 + rng.uniform(0, 6))
        assert (renumber_frames(np.arange(240), levels[None]) == np.arange(240)).all(), frequency


def test_a_still_or_broken_video_is_named_and_the_rest_is_written(cli, tmp_path):
    good = write(tmp_path / NAME, square_clip(sine(13, range(60))))
    cv2.imwrite(str(tmp_path / "cue.png"), np.zeros((8, 8), np.uint8))
    assert cli("verify", tmp_path / "*", "--out", tmp_path / "out").code == 0
    write(tmp_path / "still.mp4", square_clip(np.full(20, 200)))
    (tmp_path / "cut.mp4").write_bytes(good.read_bytes()[:900])
    result = cli("verify", tmp_path, "--out", tmp_path / "out")
    assert result.code == 1
    assert "cut.mp4 is not a video, or is damaged" in result.err
    table = pl.read_csv(tmp_path / "out" / "targets.csv")
    assert table["frequency"].round(1).to_list() == [13, None, None]
    assert table["differences"][2] == "nothing flickers"
    assert cli("verify", tmp_path / "cut.mp4", "--out", tmp_path / "out").code == 2


@pytest.mark.parametrize("frequency", [30, 20, 1.2])
def test_on_off_flicker_is_measured_up_to_half_the_rate(tmp_path, frequency):
    (tmp_path / "stimuli.csv").write_text("file,condition\na.mp4,1\n", encoding="utf-8")
    levels = 255 * (np.arange(240) * frequency / 60 % 1 < 0.49)
    row = verify_video(write(tmp_path / "a.mp4", square_clip(levels))).row(named=True)
    assert (row["frequency"], row["depth"]) == pytest.approx((frequency, 1), abs=0.02)
    assert row["differences"] is None


def test_a_picture_is_refused(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.zeros((8, 8), np.uint8))
    with pytest.raises(InputError, match="Is it a picture"):
        verify_video(tmp_path / "a.png")


@pytest.mark.parametrize(
    "levels",
    [
        np.r_[sine(11, range(120)), sine(15, range(120))],
        np.r_[sine(13, range(60)), np.full(90, 128), sine(13, range(60))],
        (sine(12, range(180)) + sine(17, range(180))) / 2,
    ],
)
def test_flicker_that_is_not_steady_is_named_as_such(tmp_path, levels):
    with pytest.warns(SsvepWarning, match="pauses, changes or mixes"):
        table = verify_video(write(tmp_path / "a.mp4", square_clip(levels)))
    assert table["repeated_frames"].item() == 0


@pytest.mark.parametrize("hold", [2, 3])
def test_a_raised_frame_rate_shows_as_repeats(tmp_path, hold):
    levels = sine(7, np.arange(180) // hold * hold)
    row = verify_video(write(tmp_path / "a.mp4", square_clip(levels))).row(named=True)
    assert row["repeated_frames"] == 180 - 180 // hold
    assert row["frequency"] == pytest.approx(7, abs=0.02)
    assert "repeated" in row["differences"]


@pytest.mark.parametrize(
    ("name", "stated_by", "differs"),
    [
        ("left_13Hz_60Hz", "name", True),
        ("7.5 hz", "name", False),
        ("7_5Hz", None, False),
        ("10Hz_and_12Hz", None, False),
    ],
)
def test_a_frequency_in_any_name_is_checked(tmp_path, name, stated_by, differs):
    table = verify_video(write(tmp_path / f"{name}.mp4", square_clip(sine(7.5, range(60)))))
    assert (table["stated_by"].item(), table["differences"].count()) == (stated_by, differs)


def gamma_sine(angle):
    return 2 * ((1 + np.sin(angle)) / 2) ** 0.45 - 1


def stepped(frequencies, wave=np.sin, phase=0.1):
    """Levels with a frequency for each frame, and no break in phase."""
    return 127.5 * (1 + wave(2 * np.pi * np.r_[0, np.cumsum(frequencies)[:-1]] / 60 + phase))


def numbers_in(pattern, text):
    return [float(part) for part in re.fullmatch(pattern, text).groups()]


CHANGE = r"the frequency changes from (\S+) to (\S+) Hz at (\S+) s \(near frame \d+\)"


@pytest.mark.parametrize(
    ("old", "new", "frame", "wave"),
    [
        (10, 15, 120, np.sin),
        (15, 10, 120, np.sin),
        (10, 15, 210, np.sin),
        (10, 20, 120, np.sin),
        (10, 10.2, 120, np.sin),
        (10, 15, 60, gamma_sine),
        (10, 15, 120, signal.square),
        (12, 8.57, 150, signal.sawtooth),
    ],
)
def test_a_change_of_frequency_is_named_and_blames_no_frames(tmp_path, old, new, frame, wave):
    levels = stepped(np.where(np.arange(240) < frame, old, new), wave)
    row = verify_video(write(tmp_path / f"{old}Hz.mp4", square_clip(levels))).row(named=True)
    assert numbers_in(CHANGE, row["differences"]) == pytest.approx([old, new, frame / 60], abs=0.11)
    assert (row["repeated_frames"], row["missing_frames"]) == (0, 0)
    assert row["frequency"] == pytest.approx(old, abs=0.02)


def test_a_change_is_the_only_difference_from_a_manifest(tmp_path):
    factors = {"frequency": 10, "pixel_surface": 2500}
    name = render_stimuli({"size": [160, 120], "factors": factors}, tmp_path)["video_clip"][0]
    write(tmp_path / name, square_clip(stepped(np.repeat([10, 15], 120), phase=0)))
    row = verify_video(tmp_path / name).row(named=True)
    assert row["stated_by"] == "manifest"
    assert numbers_in(CHANGE, row["differences"]) == [10, 15, 2]


def test_only_the_target_that_changes_is_blamed(tmp_path):
    frames = square_clip(stepped(np.repeat([10, 15], 120)))
    frames[:, 40:80, 5:45] = sine(13, range(240))[:, None, None, None]
    changing, steady = verify_video(write(tmp_path / "a.mp4", frames))["differences"]
    assert (numbers_in(CHANGE, changing), steady) == ([10, 15, 2], None)


def test_a_change_is_found_across_a_pause(tmp_path):
    levels = np.r_[np.zeros(30), sine(10, range(90)), np.zeros(60), sine(15, range(90), 1)]
    row = verify_video(write(tmp_path / "a.mp4", square_clip(levels))).row(named=True)
    assert numbers_in(CHANGE, row["differences"]) == pytest.approx([10, 15, 3], abs=0.02)


@pytest.mark.parametrize("frequencies", [np.repeat(range(8, 24, 2), 30), np.linspace(8, 22, 240)])
def test_a_sweep_is_flicker_that_keeps_changing(tmp_path, frequencies):
    table = verify_video(write(tmp_path / "a.mp4", square_clip(stepped(frequencies))))
    first, _, more, last = table["differences"].item().split("; ")
    assert more.endswith("more changes follow")
    ends = numbers_in(CHANGE, first)[0], numbers_in(CHANGE, last)[1]
    assert ends == pytest.approx((8, 22), abs=1.5)  # means over the first and last stretch


@pytest.mark.parametrize(("frequency", "jump"), [(13, np.pi / 2), (13, 3), (10, 0.5), (8, -2)])
def test_a_jump_in_phase_is_named(tmp_path, frequency, jump):
    levels = sine(frequency, range(240), 1 + jump * (np.arange(240) >= 90))
    row = verify_video(write(tmp_path / "a.mp4", square_clip(levels))).row(named=True)
    found = numbers_in(r"the phase jumps by (\S+) rad at (\S+) s \(.*\d\)", row["differences"])
    assert found == pytest.approx([jump, 1.5], abs=0.03)
    assert (row["frequency"], row["phase"]) == pytest.approx((frequency, 1), abs=0.02)
    assert (row["repeated_frames"], row["missing_frames"]) == (0, 0)


@pytest.mark.parametrize("timed", [False, True])
def test_a_gap_that_looks_like_a_jump_in_phase_is_named_as_both(tmp_path, timed):
    shown = np.delete(np.arange(242), [100, 101])
    path = write(tmp_path / "a.mp4", square_clip(sine(10, shown)), times=shown if timed else None)
    doubt = "" if timed else ", or the phase jumps there by 2.09 rad, which looks the same"
    assert verify_video(path)["differences"].item() == f"frames are missing before 100{doubt}"


def test_a_change_is_found_at_any_frequency_and_time():
    rng, frames = np.random.default_rng(3), np.arange(240)
    for _ in range(15):
        old, frame = rng.uniform(7, 23), rng.integers(40, 200)
        new = old + rng.choice([-1, 1]) * rng.uniform(0.5, 4)
        levels = stepped(np.where(frames < frame, old, new), phase=rng.uniform(0, 6))
        numbers, [course] = explain_rhythm(frames, levels + rng.normal(0, 0.6, (1, 240)), [0])
        [change] = course.changes
        assert (numbers == frames).all()
        assert (60 * change.before, 60 * change.after) == pytest.approx((old, new), abs=0.05)
        assert change.frame == pytest.approx(frame, abs=4)


@pytest.mark.parametrize("wave", [np.sin, gamma_sine, signal.square, signal.sawtooth])
def test_no_change_is_imagined_in_distortion_noise_or_a_fade(wave):
    rng, frames = np.random.default_rng(4), np.arange(240)
    for frequency in [*rng.uniform(2, 29, 5), 10.02, 12, 14.9, 19.8]:
        levels = stepped(np.full(240, frequency), wave, rng.uniform(0, 6)) - 127.5
        signals = [levels, levels + rng.normal(0, 15, 240), levels * np.minimum(frames / 30, 1)]
        courses = explain_rhythm(frames, np.array(signals), [])[1]
        assert [course.changes for course in courses] == [()] * 3, frequency


def test_slips_are_not_taken_for_changes():
    rng, frames = np.random.default_rng(5), np.arange(240)
    for n_slips in [1, 1, 2, 2, 5, 12]:
        steps = np.ones(239, int)
        steps[rng.choice(np.arange(4, 235, 10), n_slips, replace=False)] = rng.choice([0, 2])
        levels = sine(rng.uniform(6, 26), np.r_[0, steps.cumsum()]) + rng.normal(0, 0.6, (1, 240))
        numbers, [course] = explain_rhythm(frames, levels, [0])
        assert (course.changes, (np.diff(numbers) != 1).sum()) == ((), n_slips)
