import math
from fractions import Fraction

import cv2
import numpy as np
import pytest
from scipy import signal

from ssvep_fast import InputError, frame_luminance, rasterize
from ssvep_fast.stimuli._luminance import exact_rate

COUNTS = {
    "circle": [9_845, 19_577, 29_525],
    "square": [10_201, 19_881, 29_929],
    "triangle": [10_019, 20_289, 30_077],
}


def opencv_mask(shape, area, x, y, size):
    image = np.zeros(size[::-1], np.uint8)
    if shape == "circle":
        return cv2.circle(image, (x, y), int(math.sqrt(area / math.pi)), 1, -1)
    if shape == "square":
        half = int(math.sqrt(area)) // 2
        return cv2.rectangle(image, (x - half, y - half), (x + half, y + half), 1, -1)
    side = math.sqrt(4 * area / math.sqrt(3))
    half = side * math.sqrt(3) / 2 // 2
    corners = np.array(
        [(x - side / 2, y + half), (x + side / 2, y + half), (x, y - half)], np.int32
    )
    corners[:, 1] += y - int(corners[:, 1].mean())
    return cv2.fillPoly(image, [corners], 1)


@pytest.mark.parametrize("shape", COUNTS)
def test_the_thesis_shapes_have_their_pixel_counts(shape):
    masks = [rasterize(shape, a, center=(960, 540), size=(1920, 1080)) for a in (1e4, 2e4, 3e4)]
    assert [mask.sum() for mask in masks] == COUNTS[shape]
    assert (masks[0].shape, masks[0].dtype) == ((1080, 1920), bool)


@pytest.mark.parametrize("shape", COUNTS)
def test_masks_equal_opencv_clipped_or_not(shape):
    rng = np.random.default_rng(5)
    for _ in range(2000):
        area = int(10 ** rng.uniform(0, 4.7))
        size = tuple(rng.integers(1, 200, 2).tolist())
        x, y = (int(rng.integers(-60, side + 60)) for side in size)
        ours = rasterize(shape, area, center=(x, y), size=size)
        assert np.array_equal(ours, opencv_mask(shape, area, x, y, size)), (area, x, y, size)


def test_the_circle_and_square_are_those_of_the_thesis_pictures(shared):
    for shape in ("circles", "squares"):
        name = (
            f"1x1_pixel_surface_20000_color_mode_white_frequency_13_shape_{shape}_inter_trial.png"
        )
        picture = cv2.imread(str(shared(f"data/thesis/videos/{name}")))
        assert np.array_equal(rasterize(shape, 20_000), picture[..., 0] > 0)


@pytest.mark.parametrize("shape", COUNTS)
@pytest.mark.parametrize("area", [1, 17, 999, 10_000, 20_000, 30_000])
def test_an_exact_shape_has_its_area_centre_and_form(shape, area):
    mask = rasterize(shape, area, center=(200, 190), size=(400, 400), exact_area=True)
    assert mask.sum() == area
    np.testing.assert_allclose(np.argwhere(mask).mean(axis=0), [190, 200], atol=0.5)
    usual = rasterize(shape, area, center=(200, 190), size=(400, 400))
    assert (mask ^ usual).sum() <= 4 * np.sqrt(area)  # an outline's worth: 4 % of 10,000 pixels


def test_an_exact_shape_is_cut_by_the_screen():
    whole = rasterize("triangle", 900, center=(50, 50), size=(100, 100), exact_area=True)
    cut = rasterize("triangle", 900, center=(5, 3), size=(12, 9), exact_area=True)
    assert np.array_equal(cut, whole[47:56, 45:57])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shape": "cirle"}, 'Did you mean "circle"'),
        ({"area": -1}, "area is -1"),
        ({"area": math.nan}, "area is nan"),
        ({"size": (10**6, 10**6)}, "1 to 16384"),
        ({"center": (math.nan, 0)}, "center is"),
    ],
)
def test_impossible_shapes_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        rasterize(**{"shape": "circle", "area": 100} | arguments)


@pytest.mark.parametrize("rate", [60, 60_000 / 1001, 120, 144])
@pytest.mark.parametrize("frequency", [8, 12.7, 13, 25])
def test_levels_follow_the_formula(frequency, rate):
    exact = 127.5 * (1 + np.sin(2 * np.pi * frequency * np.arange(240) / rate))
    levels = frame_luminance(frequency, n_frames=240, refresh_rate=rate)
    assert levels.dtype == np.uint8
    np.testing.assert_array_equal(levels, np.where(abs(exact - 127.5) < 1e-9, 128, exact.round()))


def test_other_waves_agree_with_scipy():
    angle = 2 * np.pi * 7.3 * np.arange(300) / 60 + 0.4
    square = frame_luminance(7.3, 300, phase=0.4, waveform="square", duty=0.3)
    sawtooth = frame_luminance(7.3, 300, phase=0.4, waveform="sawtooth", depth=0.5)
    np.testing.assert_array_equal(square, 127.5 * (1 + signal.square(angle, 0.3)))
    np.testing.assert_array_equal(sawtooth, np.rint(127.5 * (1 + 0.5 * signal.sawtooth(angle))))


def test_a_square_wave_that_fits_the_rate_has_equal_cycles():
    levels = frame_luminance(10, 240, waveform="square").reshape(40, 6)
    assert (levels == [255, 255, 255, 0, 0, 0]).all()


def test_gamma_correction_makes_the_light_a_sine():
    light = (frame_luminance(13, 60, gamma=2.2) / 255) ** 2.2
    np.testing.assert_allclose(
        light, 0.5 + 0.5 * np.sin(np.arange(60) * 13 * np.pi / 30), atol=0.005
    )


def test_frequencies_and_phases_broadcast():
    levels = frame_luminance([[8], [9]], 30, phase=[0, 1, 2])
    np.testing.assert_array_equal(levels[1, 2], frame_luminance(9, 30, phase=2))
    assert levels.shape == (2, 3, 30)


@pytest.mark.parametrize(
    "wrong",
    [{"frequency": 30}, {"depth": 2}, {"n_frames": 10**12}, {"gamma": 0}, {"refresh_rate": "x"}],
)
def test_impossible_flicker_is_refused(wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} is"):
        frame_luminance(**{"frequency": 8, "n_frames": 10} | wrong)


def test_television_rates_are_recognised():
    rates = [exact_rate(rate) for rate in (59.94, "60000/1001", 119.88, "144 Hz", 59.95, 6)]
    ntsc = Fraction(60_000, 1001)
    assert rates == [ntsc, ntsc, 2 * ntsc, 144, Fraction("59.95"), 6]
