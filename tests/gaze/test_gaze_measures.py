import cv2
import numpy as np
import polars as pl
import pytest
from scipy import signal, stats

import ssvep_fast as sf
from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.gaze import GazeSettings, detect_events, trial_gaze
from ssvep_fast.gaze._events import _savitzky_golay
from ssvep_fast.gaze.eyelink._open import read_gaze, write_sample_report
from ssvep_fast.report._gaze import add_gaze_section, plot_gaze_heat_maps
from ssvep_fast.report._page import Page
from ssvep_fast.simulate._gaze import simulate_gaze
from ssvep_fast.stimuli import make_schedule


def report(path, x, y):
    columns = {"TRIAL_INDEX": 1, "TIMESTAMP": np.arange(len(x)), "LEFT_GAZE_X": x, "LEFT_GAZE_Y": y}
    write_sample_report(pl.DataFrame(columns).fill_nan(None), path / "gaze.xls")
    return path / "gaze.xls"


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    log = make_schedule("grid").head(12)
    away = np.arange(12) % 5 == 1
    path = tmp_path_factory.mktemp("gaze") / "simulated.xls"
    simulate_gaze(log, path, away=away)
    return path, log, away


def test_metrics_agree_with_numpy_scipy_and_opencv(tmp_path):
    x, y = np.random.default_rng(0).normal([[5], [300]], 40, (2, 2000)).round(1)
    x[100:200] = np.nan
    settings = GazeSettings(target=(30, 300), shape="circle", pixel_surface=10_000)
    gaze = trial_gaze(report(tmp_path, x, y), settings=settings)
    x, y = x[~np.isnan(x)], y[~np.isnan(x)]
    distance, angle = np.hypot(x - 30, y - 300), np.arctan2(y - 300, x - 30)
    mask = cv2.circle(np.zeros((1080, 1920), np.uint8), (30, 300), 56, 1, -1)
    hits = (mask[y.round().astype(int), x.round().astype(int)] * (x.round() >= 0)).sum()
    expected = {
        **{"samples": 2000, "valid": 0.95, "blinks": 1, "x": x.mean(), "y_var": y.var()},
        **{"distance": distance.mean(), "distance_var": distance.var()},
        **{"angle": stats.circmean(angle, np.pi, -np.pi), "angle_var": stats.circvar(angle)},
        **{"samples_on_target": hits, "on_target": hits / 1900},
    }
    assert {name: gaze.table[f"gaze_{name}"].item() for name in expected} == pytest.approx(expected)
    assert gaze.heat_maps["seconds"].sum() == pytest.approx(1.9)
    cell = gaze.heat_maps.filter(dx=-20, dy=10)["seconds"].item()
    assert cell == ((x >= 5) & (x < 15) & (y >= 305) & (y < 315)).sum() / 1000


@pytest.mark.parametrize("sfreq", [250, 500, 2000])
def test_planted_events_are_found(sfreq):
    times = np.arange(3 * sfreq) / sfreq
    noise = np.random.default_rng(1).normal(0, 0.5, (2, len(times)))
    x, y = np.interp(times, [1, 1.04], [100, 400]) + noise[0], 50 + noise[1]
    x[(times >= 2) & (times < 2.2) | (times >= 2.9)] = np.nan
    x[sfreq // 2] = 900  # a glitch is no saccade
    events = detect_events(x, y, sfreq)
    assert events["kind"].to_list() == [
        "fixation",
        "saccade",
        "fixation",
        "blink",
        "fixation",
        "gap",
    ]
    np.testing.assert_allclose(events["onset"], [0, 1, 1.04, 2, 2.2, 2.9], atol=0.009)
    assert events["amplitude"][1] == pytest.approx(300, abs=3)
    assert events["x"][2] == pytest.approx(400, abs=0.5)


def test_the_eyelid_is_no_saccade():
    y = np.r_[np.zeros(300), np.arange(30) * 10.0, np.full(100, np.nan), np.zeros(300)]
    assert detect_events(np.zeros(730), y, 1000)["kind"].to_list() == [
        "fixation",
        "blink",
        "fixation",
    ]


@pytest.mark.parametrize("width", [3, 5, 41])
def test_the_smoothing_is_scipy_s(width):
    np.testing.assert_allclose(_savitzky_golay(width), signal.savgol_coeffs(width, 2), atol=1e-12)


def agreement(paths, settings):
    """Sample for sample and fixation for fixation, against the tracker's own, for each eye."""
    ours, theirs, overlaps, n_found = [], [], [], 0
    for path in paths:
        fixations = read_gaze(path).tracker_fixations
        for eye in {fixation[0] for fixation in fixations}:
            for trial in read_gaze(path, {"L": "left", "R": "right"}[eye]).trials:
                times = trial.start_ms + 1000 * np.arange(len(trial.x)) / trial.sfreq
                found = detect_events(trial.x, trial.y, trial.sfreq, settings=settings)
                spans = 1000 * found.filter(kind="fixation").select("onset", "duration").to_numpy()
                onsets, stops = (trial.start_ms + spans.cumsum(axis=1)).T[:, :, None]
                mine = (times > onsets - 0.1) & (times < stops - 0.1)
                own = [(times >= a) & (times < b + 1) for e, a, b in fixations if e == eye]
                own = np.array([samples for samples in own if samples.any()])
                overlaps += [((mine & o).sum(axis=1) / (mine | o).sum(axis=1)).max() for o in own]
                ours, theirs = np.r_[ours, mine.any(axis=0)], np.r_[theirs, own.any(axis=0)]
                n_found += len(mine)
    chance = ours.mean() * theirs.mean() + (1 - ours.mean()) * (1 - theirs.mean())
    same = np.mean(ours == theirs)
    return (
        same,
        (same - chance) / (1 - chance),
        np.sum(np.array(overlaps) > 0.5),
        n_found,
        len(overlaps),
    )


@pytest.mark.parametrize(("speed", "kappa", "matched"), [(2000, 0.55, 64), (1050, 0.67, 74)])
def test_fixations_agree_with_the_tracker_s_own(shared, speed, kappa, matched):
    found = agreement(shared("data/eyelink").glob("*.asc"), GazeSettings(saccade_speed=speed))
    assert found[0] > 0.97
    assert found[1] > kappa
    assert found[2] >= matched


@pytest.mark.parametrize("rule", [{"min_on_target": 0.5}, {"max_distance": 100}])
def test_exactly_the_trials_that_look_away_are_excluded(simulated, rule):
    path, log, away = simulated
    reasons = trial_gaze(path, log, GazeSettings(**rule)).table["gaze_exclusion"]
    assert reasons.to_list() == ["looked away" if flag else None for flag in away]


def test_the_target_comes_from_the_log_or_the_video_s_name(simulated):
    path, log, _ = simulated
    whole = trial_gaze(path, log, n_jobs=1)
    assert whole.table["gaze_exclusion"].count() == 0
    assert whole.trials["target_x"].to_list() == log["x"].to_list()
    for known in (None, log.select(VIDEO_CLIP="video_clip"), log.drop("video_clip")):
        assert trial_gaze(path, known).table.equals(whole.table)


def test_coordinates_from_the_middle_of_the_screen_are_doubted(simulated):
    path, log, _ = simulated
    with pytest.warns(SsvepWarning, match="from the top left"):
        trial_gaze(path, log.with_columns(x=pl.col("x") - 960))


def test_trials_are_never_paired_by_guess(simulated):
    path, log, _ = simulated
    with pytest.raises(InputError, match="12 trials, but there are 11"):
        trial_gaze(path, log.head(11))
    with pytest.raises(InputError, match="trial 1 showed"):
        trial_gaze(path, log.reverse())


def test_one_session_of_several_can_be_chosen(shared):
    path, log = shared("data/eyelink/sample-report.tsv"), pl.DataFrame({"x": [960] * 15, "y": 540})
    with pytest.raises(InputError, match="sessions 16849, 16866"):
        trial_gaze(path, log)
    assert trial_gaze(path, log, GazeSettings(session="16866")).trials["trial_index"][1] == 6


def test_a_window_cuts_the_trial(tmp_path):
    path = report(tmp_path, np.arange(1000.0), np.zeros(1000))
    table = trial_gaze(path, settings=GazeSettings(target=(9, 9), tmin=0.5, tmax=0.6)).table
    assert (table["gaze_samples"].item(), table["gaze_x"].item()) == (100, 549.5)


def test_a_trial_without_gaze_keeps_its_row(tmp_path):
    path = report(tmp_path, np.full(50, np.nan), np.full(50, np.nan))
    with pytest.warns(SsvepWarning, match="screen's centre"):
        gaze = trial_gaze(path, settings=GazeSettings(max_distance=50))
    row = gaze.table.select("gaze_valid", "gaze_x", "gaze_exclusion").row(0)
    assert row == (0, None, "too little valid gaze")
    page = Page("")
    add_gaze_section(page, gaze.table, gaze.heat_maps)
    assert "0 of 1 tracked trials have gaze" in page.html()
    with pytest.raises(InputError, match="needs each trial's shape"):
        trial_gaze(path, settings=GazeSettings(target=(9, 9), min_on_target=0.5))


def test_the_report_shows_heat_maps_and_snr(simulated):
    path, log, away = simulated
    gaze, page = trial_gaze(path, log), Page("")
    add_gaze_section(page, log)
    assert "Gaze" not in page.html()
    add_gaze_section(page, gaze.table.with_columns(snr=np.where(away, 1.0, 5.0)), gaze.heat_maps)
    assert "Spearman" in page.html()
    panels = [ax for ax in plot_gaze_heat_maps(gaze.heat_maps).axes if ax.images]
    assert len(panels) == log["pixel_surface"].n_unique()
    assert [ax.images[0].get_array().sum() for ax in panels] == pytest.approx([100] * len(panels))


def test_the_command_writes_its_tables(shared, cli, tmp_path):
    path = shared("data/eyelink/mono500.asc")
    assert cli("gaze", path, "--target", "512,384", "--out", tmp_path).code == 0
    table = pl.read_csv(tmp_path / "gaze.csv")
    assert (table["gaze_samples"].sum(), table["target_x"].to_list()) == (1834, [512] * 4)
    assert (tmp_path / "report.html").is_file()
    result = cli("gaze", path, "--target", "512", "--out", tmp_path)
    assert (result.code, "--target X,Y" in result.err) == (2, True)


def test_a_window_beyond_the_trial_is_not_passed_over(tmp_path):
    path = report(tmp_path, np.full(1000, 960.0), np.full(1000, 540.0))
    settings = GazeSettings(target=(960, 540))
    with pytest.raises(InputError, match=r"longest lasts 1 s\. Give tmin and tmax in seconds"):
        trial_gaze(path, settings=settings.replace(tmin=500))
    with pytest.warns(SsvepWarning, match=r"1 trial\(s\) do not cover"):
        trial_gaze(path, settings=settings.replace(tmax=4))


def test_a_target_off_the_assumed_screen_is_named_in_the_report(cli, tmp_path):
    path = report(tmp_path, np.full(100, 2000.0), np.full(100, 720.0))
    flags = "--target", "2000,720", "--shape", "square", "--area", 400, "--out", tmp_path / "out"
    assert "set the screen" in cli("gaze", path, *flags).err
    assert "set the screen" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (
        "set the screen"
        not in cli("gaze", path, *flags, "--screen", "2560x1440", "--no-report").err
    )
    assert pl.read_csv(tmp_path / "out" / "gaze.csv")["gaze_on_target"].item() == 1


@pytest.mark.parametrize("threshold", [{"min_valid": 0.5}, {"max_distance": 50}])
def test_gaze_vouches_only_for_the_eeg_that_it_covers(threshold, make_recording, tmp_path):
    seconds = [4, 4, 1.4, 4]
    rows = [
        f"{n + 1}\t{5000 * n + 10 * i}\t100\t100\n"
        for n in range(4)
        for i in range(round(100 * seconds[n]))
    ]
    (tmp_path / "gaze.txt").write_text(
        "TRIAL_INDEX\tTIMESTAMP\tAVERAGE_GAZE_X\tAVERAGE_GAZE_Y\n" + "".join(rows)
    )
    entry = {
        "path": make_recording(codes=[2] * 4),
        "markers": {2: 12},
        "gaze": tmp_path / "gaze.txt",
    }
    with pytest.warns(sf.SsvepWarning, match=r"in 1 trial\(s\), the gaze covers only about 26%"):
        trials = sf.analyze({"recordings": entry, "gaze": {"target": [100, 100], **threshold}})
    assert trials["status"].to_list() == ["ok", "ok", "too little valid gaze", "ok"]
