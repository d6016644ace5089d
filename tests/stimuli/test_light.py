"""The light that a video gives on a display, and the fixation cross."""

import pytest

from ssvep_fast.stimuli import render_stimuli, verify_video


def measured(folder, gamma=None, *, depth=1.0, **design):
    factors = {"frequency": 11, "pixel_surface": 2500, "depth": depth}
    with pytest.warns(UserWarning, match="seizure"):
        clips = render_stimuli(
            {"size": [160, 120], "duration": 1, "factors": factors} | design, folder
        )
    return verify_video(folder / clips["video_clip"][0], gamma=gamma).row(0, named=True)


def test_a_corrected_design_gives_a_pure_light_of_its_depth(tmp_path):
    factors = {"frequency": 11, "pixel_surface": 2500, "depth": 0.5}
    design = {"size": [160, 120], "duration": 1, "gamma": 2.4, "factors": factors}
    with pytest.warns(UserWarning, match="seizure"):
        name = render_stimuli(design, tmp_path)["video_clip"][0]
    row = verify_video(tmp_path / name).row(0, named=True)
    assert (row["gamma"], row["differences"]) == (2.4, None)
    assert (row["light_depth"], row["light_distortion"]) == pytest.approx((0.5, 0), abs=0.02)
    assert row["depth"] < 0.25


def test_a_sine_of_levels_has_harmonics_in_its_light(tmp_path):
    """(1 + sin x)² = 3/2 + 2 sin x − cos(2x)/2, whose distortion is a quarter."""
    row = measured(tmp_path, 2)
    assert (row["light_distortion"], row["distortion"]) == pytest.approx((0.25, 0), abs=0.01)
    assert measured(tmp_path)["gamma"] == 2.2


def test_a_cross_is_in_the_video_and_in_what_verify_expects(tmp_path):
    row = measured(tmp_path, fixation_size=40, fixation_color="white")
    assert row["differences"] is None
    assert row["area"] == pytest.approx(51**2 - (2 * 40 * 4 - 16), abs=10)
