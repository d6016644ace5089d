import math

import polars as pl
import pytest

from ssvep_fast import InputError
from ssvep_fast.stimuli import check_design, load_design, make_schedule
from ssvep_fast.stimuli._conditions import list_conditions
from ssvep_fast.stimuli._names import parse_name


@pytest.mark.parametrize(("preset", "experiment"), [("single", 1), ("grid", 2)])
def test_the_presets_name_the_videos_of_the_thesis_logs(shared, preset, experiment):
    name = f"data/thesis/Experiment_{experiment}/processed_data_exp_{experiment}_pp1.csv"
    log = pl.read_csv(shared(name))
    schedule = make_schedule(preset)
    assert set(schedule["video_clip"]) == set(log["VIDEO_NAME"])
    assert (schedule["block"] + 1).to_list() == log["BLOCK"].to_list()


@pytest.mark.parametrize(("preset", "n_videos", "block"), [("single", 108, 54), ("grid", 144, 72)])
@pytest.mark.parametrize("seed", range(3))
def test_a_schedule_is_balanced(preset, n_videos, block, seed):
    schedule = make_schedule(preset, seed=seed)
    assert schedule["practice"].to_list() == [1] * 4 + [0] * 3 * n_videos
    trials = schedule.filter(practice=0)
    assert trials.n_unique(["repeat", "video_clip"]) == 3 * n_videos
    assert trials["block"].value_counts()["count"].to_list() == [block] * 6
    for factor in (["pixel_surface"], ["color_mode"], ["frequency"], ["shape"], ["x", "y"]):
        counts = trials.group_by("block", *factor).len()["len"]
        assert counts.max() - counts.min() <= 1


def test_the_seed_alone_decides_the_order():
    assert make_schedule("single", seed=1).equals(make_schedule("single", seed=1))
    assert not make_schedule("single", seed=1).equals(make_schedule("single", seed=2))


def test_grid_neighbours_are_shuffled_over_the_other_positions():
    orders = set()
    for condition in list_conditions(load_design("grid")):
        offsets = [round(t.frequency - condition.target.frequency, 6) for t in condition.targets]
        assert sorted(offsets) == [-0.3, 0, 0.3, 0.6]
        assert len({target.position for target in condition.targets}) == 4
        orders.add(tuple(offsets))
    assert len(orders) == 6


def test_the_speller_is_one_video_with_forty_cues():
    table = make_schedule("speller40").unique("cue_image").sort("frequency")
    assert table["frequency"].to_list() == pytest.approx([8 + 0.2 * k for k in range(40)])
    assert table["phase"].to_list() == pytest.approx([k % 4 * math.pi / 2 for k in range(40)])
    assert table["video_clip"].n_unique() == 1


def test_a_file_changes_a_preset_and_adds_labels(tmp_path):
    path = tmp_path / "design.toml"
    text = (
        'preset = "single"\nrefresh_rate = 59.94\n[factors]\nfrequency = 7.5\ntask = ["../x", "b"]'
    )
    path.write_text(text, encoding="utf-16")
    schedule = make_schedule(path).filter(repeat=1)
    assert (len(schedule), schedule["video_clip"].n_unique()) == (54, 27)
    assert set(schedule["task"]) == {"../x", "b"}
    assert load_design(path).refresh_rate.denominator == 1001


def test_a_name_states_what_varies():
    factors = {
        "frequency": 12.5,
        "color_mode": [10, 20, 255],
        "depth": [0.5, 1],
        "shape": "circles",
    }
    name = list_conditions(load_design({"factors": factors}))[0].video_clip
    assert parse_name(name) == {
        "n_targets": 1,
        "pixel_surface": 20_000,
        "color_mode": "#0a14ff",
        "frequency": 12.5,
        "shape": "circle",
        "depth": 0.5,
    }


@pytest.mark.parametrize(
    ("design", "factors", "message"),
    [
        ({"format": 2}, {}, "Update ssvep-fast"),
        ({"preset": "grd"}, {}, 'Did you mean "grid"'),
        ({"size": [641, 480]}, {}, r"size = \[642, 480\]"),
        ({"refresh": 60}, {}, 'Did you mean "refresh_rate"'),
        ({"duration": 0.001}, {}, "under two frames"),
        ({"neighbors": [1]}, {}, "one offset for each"),
        ({"targets": [{}, {}]}, {}, "same position"),
        ({"targets": [{"depth": 1}]}, {"depth": [0.5, 1]}, "both a factor and set"),
        ({}, {"frequency": 30}, "below 30 Hz"),
        ({}, {"frequency": [8, 8.0]}, "twice"),
        ({}, {"frequency": [8, 8.00000001]}, "both be named"),
        ({}, {"frequency": []}, "no levels"),
        ({}, {"colour": "red"}, 'Did you mean "color_mode"'),
        ({}, {"shapes": "circle"}, 'Did you mean "shape"'),
        ({}, {"contrast": [0.2, 1]}, 'Did you mean "depth"'),
        ({}, {"radius": [10, 20]}, 'Did you mean "pixel_surface"'),
        ({}, {"duration": [1, 2]}, "cannot be a factor"),
        ({}, {"color_mode": "../x"}, "not a colour"),
        ({}, {"color_mode": "black"}, "would not flicker"),
        ({}, {"block": [1, 2]}, "cannot be named"),
        ({}, {"task": [1, "a"]}, "all text or all numbers"),
        ({}, dict.fromkeys("abcdefghi", tuple(range(10))), "limit is 100,000"),
    ],
)
def test_a_faulty_design_is_refused(design, factors, message):
    with pytest.raises(InputError, match=message):
        load_design(design | {"factors": {"frequency": 8} | factors})


@pytest.mark.parametrize(
    ("design", "factors", "doubt"),
    [
        ({}, {"frequency": [8, 16]}, "2 × 8 ≈ 1 × 16 Hz"),
        ({}, {"frequency": 25}, "Mains at 50 Hz will hide a response at: 2 × 25 Hz"),
        ({"mains": 60}, {"frequency": 20}, "3 × 20 Hz"),
        ({}, {"frequency": [13, 13.2]}, "13 and 13.2 Hz"),
        ({}, {"waveform": "square"}, "4.62 frames a cycle"),
        ({}, {"position": [60, 540]}, "cut off"),
        ({}, {"frequency": 12, "waveform": "square"}, "on for 2.50 of 5 frames"),
        ({}, {"phase": [0, 90, 180]}, "look like degrees: 90, 180"),
        ({}, {"color_mode": [1, 0, 0]}, "look still: #010000 on black"),
        ({"duration": 1, "analysis_window": 5}, {"frequency": ["13 Hz", 13.5]}, "13 and 13.5 Hz"),
        ({"neighbors": [1]}, {"position": [[500, 500], [600, 600]]}, "overlap"),
    ],
)
def test_each_doubt_is_raised_alone(design, factors, doubt):
    (message,) = check_design(design | {"factors": {"frequency": 13} | factors})
    assert doubt in message


def test_a_sound_design_raises_no_doubt():
    assert check_design({"factors": {"frequency": [11, 13, 19]}}) == []
    assert load_design("single").degrees(141) == pytest.approx(3.285, abs=0.001)
