from fractions import Fraction

import av
import cv2
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssvep_fast import InputError, SsvepWarning, rasterize
from ssvep_fast.io.tables._trial_log import read_trial_log
from ssvep_fast.stimuli import load_design, make_schedule, render_stimuli
from ssvep_fast.stimuli.video._writer import PatchVideoWriter
from ssvep_fast.stimuli.video._yuv import split_planes

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

SMALL = {"size": [322, 250], "duration": 1.2}


def opencv_frames(path):
    capture = cv2.VideoCapture(str(path))
    while (frame := capture.read()[1]) is not None:
        yield frame[..., ::-1]


@pytest.mark.parametrize("encoder", ["lossless", "x264"])
def test_opencv_decodes_the_levels_of_the_formula(tmp_path, encoder):
    colors = {"white": (1, 1, 1), "red": (1, 0, 0), "green": (0, 1, 0)}
    factors = {"frequency": 12.7, "color_mode": list(colors), "pixel_surface": 10_000}
    factors["shape"] = ["circle", "square", "triangle"]
    manifest = render_stimuli(SMALL | {"factors": factors, "encoder": encoder}, tmp_path)
    levels = np.rint(127.5 * (1 + np.sin(2 * np.pi * 12.7 * np.arange(72) / 60)))
    for name, color, shape in manifest.select("video_clip", "color_mode", "shape").iter_rows():
        mask = rasterize(shape, 10_000, size=(322, 250)).astype(np.uint8)
        # Colour is stored for 2 × 2 pixels, so it is mixed along the edge.
        inside, around = (f(mask, np.ones((7, 7))) > 0 for f in (cv2.erode, cv2.dilate))
        frames = np.array(list(opencv_frames(tmp_path / name)))
        error = frames[:, inside] - np.outer(levels, colors[color])[:, None]
        tolerance = 2 if color == "white" else 4
        whole = frames[:, mask > 0].mean(axis=1) - np.outer(levels, colors[color])
        assert abs(whole).max() <= tolerance
        assert abs(error).max() <= tolerance
        if encoder == "lossless":
            assert not frames[:, ~around].any()


@settings(max_examples=25)
@given(st.integers(8, 60), st.integers(8, 40), st.integers(0, 1000))
def test_any_patch_map_decodes_to_exactly_its_samples(tmp_path_factory, half_w, half_h, seed):
    rng = np.random.default_rng(seed)
    patches = np.zeros((2 * half_h, 2 * half_w), np.uint16)
    for patch in range(1, 4):
        (top, left), (height, width) = rng.integers(0, 2 * half_h, 2), rng.integers(0, 90, 2)
        patches[top * (patch > 1) : top + height, left : left + width] = patch
    colors = rng.choice([0, 1, 77, 255], (40, 4, 3)).astype(np.uint8)
    colors[:, 0] = colors[0, 0]
    path = tmp_path_factory.mktemp("video") / "a.mp4"
    PatchVideoWriter(patches, 4, Fraction(25), "bt709", "lossless").write([colors], path)
    picture = split_planes(patches, 4)
    with av.open(path) as file:
        file.streams.video[0].codec_context.options = {"err_detect": "bitstream+explode"}
        frames = [frame.to_ndarray().ravel() for frame in file.decode()]
    luma, *chroma = picture.planes
    planes = [luma[: 2 * half_h, : 2 * half_w], *(plane[:half_h, :half_w] for plane in chroma)]
    expected = picture.samples(colors, "bt709")[:, np.concatenate(planes, axis=None)]
    np.testing.assert_array_equal(frames, expected)


@pytest.mark.parametrize("encoder", ["lossless", "x264"])
@pytest.mark.parametrize(("matrix", "code"), [("bt601", 6), ("bt709", 1)])
def test_files_are_tagged_timed_and_seekable(tmp_path, encoder, matrix, code):
    design = SMALL | {"refresh_rate": 59.94, "matrix": matrix, "encoder": encoder}
    manifest = render_stimuli(design | {"factors": {"frequency": 8, "color_mode": "red"}}, tmp_path)
    with av.open(tmp_path / manifest["video_clip"][0]) as file:
        stream = file.streams.video[0]
        codec = stream.codec_context
        assert (codec.name, codec.pix_fmt) == ("h264", "yuv420p")
        assert codec.profile == ("Constrained Baseline" if encoder == "lossless" else "High")
        assert (codec.color_range, codec.colorspace, codec.color_primaries) == (1, code, 1)
        assert (stream.average_rate, stream.frames) == (Fraction(60_000, 1001), 72)
        first = next(file.decode()).to_ndarray(format="rgb24")
        np.testing.assert_allclose(first[125, 161], [128, 0, 0], atol=2)
        file.seek(round(1.1 / stream.time_base), stream=stream)
        assert next(file.decode()).time == pytest.approx(1.001)


def test_a_fine_pattern_goes_to_x264(tmp_path):
    factors = {"frequency": 8, "check_size": 5, "pixel_surface": 150_000}
    manifest = render_stimuli({"size": [400, 400], "duration": 0.1, "factors": factors}, tmp_path)
    with av.open(tmp_path / manifest["video_clip"][0]) as file:
        assert file.streams.video[0].codec_context.profile == "High"


def test_the_command_writes_every_file(cli, tmp_path):
    design = tmp_path / "design.toml"
    design.write_text(
        "size = [320, 240]\nduration = 0.2\nneighbors = [2]\n[schedule]\npractice = 1\n[factors]\n"
        'frequency = 11\npixel_surface = 2500\nposition = [[80, 120], [240, 120]]\ntask = "=1+1"',
        encoding="utf-8",
    )
    out = tmp_path / "out"
    result = cli("stimuli", design, "--out", out, "--schedules", 2, "--seed", 3)
    assert result.code == 0
    assert "photosensitive epilepsy" in result.err
    log = read_trial_log(out / "schedule.csv")
    assert log.equals(make_schedule(load_design(out / "design.json")))
    assert "'=1+1" in (out / "schedule.csv").read_text(encoding="utf-8")
    tables = {"stimuli.csv", "schedule.csv", "schedule_2.csv", "design.json", "contact_sheet.png"}
    assert {path.name for path in out.glob("[!.]*")} == {
        *log["video_clip"],
        *log["cue_image"],
        *tables,
    }
    for name, x in log.select("cue_image", "x").iter_rows():
        cue = cv2.imread(str(out / name))[..., ::-1]
        dot = cv2.circle(np.zeros((240, 320), np.uint8), (x, 120), 10, 1, -1)
        assert np.array_equal((cue == [0, 0, 255]).all(axis=2), dot)
        assert cue[120, 320 - x].tolist() == [128] * 3
    assert cli("stimuli", out / "design.json", "--out", out).code == 2


@pytest.mark.parametrize(("preset", "n_rows"), [("single", 108), ("grid", 144), ("speller40", 40)])
def test_a_dry_run_writes_the_manifest_alone(cli, tmp_path, preset, n_rows):
    result = cli("stimuli", "--preset", preset, "--dry-run", "--exact-area", "--out", tmp_path)
    assert result.code == 0
    assert "epilepsy" in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["stimuli.csv"]
    manifest = pl.read_csv(tmp_path / "stimuli.csv")
    assert len(manifest) == n_rows
    assert (manifest["area"] == manifest["pixel_surface"]).all()


def test_the_command_needs_a_design(cli):
    result = cli("stimuli")
    assert (result.code, "--preset: single, grid or speller40" in result.err) == (2, True)


def test_the_library_warns_of_seizures_too(tmp_path):
    with pytest.warns(SsvepWarning, match="seizures"):
        render_stimuli({"factors": {"frequency": 1}}, tmp_path, dry_run=True)


def test_an_interrupted_clip_leaves_the_earlier_one(tmp_path):
    def colors():
        yield np.zeros((5, 2, 3), np.uint8)
        raise KeyboardInterrupt

    path = tmp_path / "a.mp4"
    path.write_bytes(b"earlier")
    writer = PatchVideoWriter(np.ones((16, 16), np.uint16), 2, Fraction(60), "bt601", "auto")
    with pytest.raises(KeyboardInterrupt):
        writer.write(colors(), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]
    with pytest.raises(InputError, match="Cannot write"):
        writer.write([], path / "below a file.mp4")


# Table A-1 of H.264: macroblocks a second and a frame, Mbit/s, and the least compression.
LIMITS = {
    31: (108_000, 3_600, 14, 4),
    40: (245_760, 8_192, 20, 4),
    41: (245_760, 8_192, 50, 2),
    42: (522_240, 8_704, 50, 2),
    50: (589_824, 22_080, 135, 2),
    51: (983_040, 36_864, 240, 2),
    60: (4_177_920, 139_264, 240, 2),
}


@pytest.mark.parametrize("encoder", ["lossless", "x264"])
@pytest.mark.parametrize(
    ("size", "rate", "check_size"),
    [((640, 480), 60, 3), ((640, 480), 8, 3), ((5120, 32), 60, 0), ((64, 64), 240, 0)],
)
def test_a_file_keeps_to_the_level_that_it_declares(tmp_path, encoder, size, rate, check_size):
    factors = {"frequency": 3, "check_size": check_size, "pixel_surface": 200_000}
    factors |= {"color_mode": "red", "off_color": "green", "phase": 1.5}
    design = {"size": size, "refresh_rate": rate, "duration": 0.25, "encoder": encoder}
    manifest = render_stimuli(design | {"factors": factors}, tmp_path)
    with av.open(tmp_path / manifest["video_clip"][0]) as file:
        level = file.streams.video[0].codec_context.extradata[3]
        sizes = [packet.size for packet in file.demux() if packet.size]
    per_second, per_frame, mbit, compression = LIMITS[level]
    columns, rows, fastest = size[0] // 16, size[1] // 16, 172 if level < 60 else 300
    assert rate <= fastest
    assert columns * rows <= min(per_frame, per_second / rate)
    assert columns**2 <= 8 * per_frame
    assert 8 * np.mean(sizes) * rate <= mbit * 1e6
    assert sizes[0] <= 384 * max(columns * rows, per_second / fastest) / compression


@pytest.mark.parametrize(("rate", "words"), [(240, "needs level 6"), (360, "beyond every level")])
def test_a_rate_that_players_may_refuse_is_named(tmp_path, rate, words):
    design = {"size": [64, 64], "refresh_rate": rate, "duration": 0.1, "factors": {"frequency": 40}}
    with pytest.warns(SsvepWarning, match=words):
        manifest = render_stimuli(design, tmp_path)
    assert len(list(opencv_frames(tmp_path / manifest["video_clip"][0]))) == rate // 10


@pytest.mark.parametrize("dry_run", [False, True])
def test_files_of_an_earlier_design_are_named(tmp_path, dry_run):
    design = {"size": [64, 64], "duration": 0.1}
    render_stimuli(design | {"factors": {"frequency": 8}}, tmp_path, n_schedules=2)
    with pytest.warns(SsvepWarning, match=r"also holds .*frequency_8_.*schedule_2\.csv"):
        render_stimuli(design | {"factors": {"frequency": 9}}, tmp_path, dry_run=dry_run)
