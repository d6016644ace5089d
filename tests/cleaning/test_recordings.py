from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.cleaning import (
    CleanSettings,
    apply_filter,
    calibration_protocol,
    clean_recording,
    detect_blinks,
    evaluate_cleaning,
    fit_filter,
    fit_wiener,
)
from ssvep_fast.cleaning._marks import find_artefacts
from ssvep_fast.io.eeg._recording import Event, Span, Stored

BLINKS_S = [
    4.1,
    24.9,
    42.8,
    73.2,
    92.1,
    135.5,
    162.5,
    165.9,
    168.2,
    171.2,
    179.5,
    183.4,
    208.2,
    224,
]


def with_data(recording, data):
    return replace(recording, source=Stored(data, np.ones(len(data))))


def test_the_known_blinks_are_found(blinks):
    np.testing.assert_allclose(detect_blinks(blinks), BLINKS_S, atol=0.1)


def test_ser_and_arr_on_real_blinks(blinks):
    fitted, held_out = evaluate_cleaning(blinks).scores.rows()
    assert fitted == ("fitted", pytest.approx(5.4, abs=0.2), pytest.approx(12.9, abs=0.2))
    assert held_out == ("held out", pytest.approx(4.5, abs=0.2), pytest.approx(8.5, abs=0.2))


@pytest.mark.parametrize(("rank", "least_gain"), [(None, 0.75), ("auto", 0.9)])
def test_a_planted_14_hz_response_survives(blinks, rank, least_gain):
    wave = np.exp(2j * np.pi * 14 * np.arange(blinks.n_times) / blinks.sfreq)
    back = [name.startswith(("O", "PO")) for name in blinks.ch_names]
    planted = with_data(blinks, blinks.read() + 5e-6 * np.outer(back, wave.real))
    wiener = fit_filter(planted, CleanSettings(rank=rank))
    cleaned = apply_filter(planted, wiener).read()
    passed = cleaned - apply_filter(blinks, wiener).read()
    gains = 2 * (passed[back] @ wave.conj()) / blinks.n_times / 5e-6
    assert np.abs(gains).min() > least_gain
    assert np.abs(np.angle(gains)).max() < 0.2

    def snr(data):
        power = scipy.signal.welch(data[back], 128, "boxcar", 512, 0)[1].mean(axis=0)
        return power[56] / power[[52, 53, 54, 58, 59, 60]].mean()

    assert snr(cleaned) > 0.85 * snr(planted.read())


@pytest.mark.xfail(
    raises=AssertionError, strict=True, reason="a known limit of the filter: see docs/cleaning.md"
)
@pytest.mark.parametrize("rank", [None, "auto"])
def test_a_faint_response_keeps_its_amplitude(blinks, rank):
    wave = np.exp(2j * np.pi * 14 * np.arange(blinks.n_times) / blinks.sfreq)
    back = [name.startswith(("O", "PO")) for name in blinks.ch_names]
    planted = with_data(blinks, blinks.read() + 2e-6 * np.outer(back, wave.real))
    wiener = fit_filter(planted, CleanSettings(rank=rank))
    passed = apply_filter(planted, wiener).read() - apply_filter(blinks, wiener).read()
    gains = 2 * (passed[back] @ wave.conj()) / blinks.n_times / 2e-6
    assert np.abs(gains).min() > 0.85
    assert np.abs(np.angle(gains)).max() < 0.1


def test_scores_follow_their_definition(simulated):
    drifting = with_data(simulated, simulated.read() + 0.05)
    result = evaluate_cleaning(drifting)
    y, left, (artefact, clean, _) = drifting.read(), result.cleaned.read(), result.marks
    excess = y[:, artefact].var(axis=1) - y[:, clean].var(axis=1)
    ser = 10 * np.log10(y[:, clean].var(axis=1) / (y - left)[:, clean].var(axis=1))
    arr = 10 * np.log10(y[:, artefact].var(axis=1) / left[:, artefact].var(axis=1))
    expected = [np.average(each, weights=excess) for each in (ser, arr)]
    assert result.scores.row(0)[1:] == pytest.approx(expected)


def test_a_highpass_makes_the_fit_blind_to_drift(simulated):
    settings = CleanSettings(highpass=1)
    drift = np.outer([1, -2, 3, 1], 2e-4 * np.sin(np.arange(simulated.n_times) / 128 / 10))
    drifting = evaluate_cleaning(with_data(simulated, simulated.read() + drift), settings)
    assert drifting.scores.row(0)[1:] == pytest.approx(
        evaluate_cleaning(simulated, settings).scores.row(0)[1:], abs=0.3
    )


def test_one_blink_cannot_be_held_out(simulated):
    short = replace(simulated, n_times=4 * 128)
    with pytest.warns(SsvepWarning, match="too little marked signal to hold any out"):
        assert evaluate_cleaning(short).scores["samples"].to_list() == ["fitted"]


def test_any_read_equals_the_whole_and_bad_channels_pass(simulated):
    recording = replace(simulated, bads=("Cz",))
    data, marks = recording.read(), find_artefacts(recording)
    expected = data.copy()
    expected[[0, 1, 3]] = fit_wiener(data[[0, 1, 3]], 128, marks.artefact).apply(data[[0, 1, 3]])
    cleaned = clean_recording(recording)
    for picks, start, stop in [([0, 1, 2, 3], 0, 7680), ([3, 2], 2, 5000), ([0], 7679, 7680)]:
        read = cleaned.read(picks, start, stop)
        np.testing.assert_allclose(read, expected[picks, start:stop], atol=1e-15)
    np.testing.assert_array_equal(recording.read(), data)


def test_the_filter_does_not_reach_across_a_break(simulated):
    wiener, data = fit_filter(simulated), simulated.read()
    broken = apply_filter(replace(simulated, spans=(Span(900, 900, "boundary"),)), wiener)
    expected = np.hstack([wiener.apply(data[:, :900]), wiener.apply(data[:, 900:])])
    np.testing.assert_allclose(broken.read(), expected, atol=1e-15)


def test_a_long_recording_is_never_held_whole(simulated):
    data = np.tile(simulated.read(), (4, 1))
    n_read = []

    def fetch(picks, start, stop):
        n_read.append(len(picks) * (stop - start))
        return data[picks][:, np.arange(start, stop) % data.shape[1]]

    long = replace(
        simulated,
        ch_names=("Fp1", *map(str, range(15))),
        ch_types=("eeg",) * 16,
        n_times=2_000_000,
        source=fetch,
    )
    clean_recording(long, CleanSettings(n_lags=0)).read([0], 1_000_000, 1_001_000)
    assert max(n_read) <= long.n_times  # at most one channel's worth at a time


def test_a_saved_filter_finds_its_channels_by_name(simulated, tmp_path):
    wiener = fit_filter(simulated)
    wiener.save(tmp_path / "filter.json")
    settings = CleanSettings(filter=tmp_path / "filter.json")
    turned = replace(
        with_data(simulated, simulated.read()[::-1]), ch_names=("o1", "CZ", "Fz", "FP1")
    )
    cleaned = clean_recording(turned, settings)
    np.testing.assert_allclose(cleaned.read()[::-1], wiener.apply(simulated.read()), atol=1e-15)
    assert settings.filter in cleaned.files
    with pytest.raises(InputError, match="256 Hz, but the filter was fitted at 128"):
        clean_recording(replace(simulated, sfreq=256.0), settings)
    with pytest.raises(InputError, match='no channel "O1"'):
        clean_recording(replace(simulated, ch_names=("Fp1", "Fz", "Cz", "Pz")), settings)


def test_the_protocol_marks_its_tasks_and_not_the_pauses(simulated):
    tasks = calibration_protocol(seed=3, duration=5, pause=2)
    assert sorted(tasks["task"]) == ["blink", "face", "head", "still", "still", "still"]
    events, expected = [], np.zeros((2, simulated.n_times), bool)
    for onset, marker in tasks.select("onset", "marker").iter_rows():
        start = round(onset * 128)
        events += [Event(start, f"Comment/{marker}"), Event(start + 640, "calibration/end")]
        expected[int(marker.endswith("still")), start : start + 640] = True
    np.testing.assert_array_equal(
        find_artefacts(replace(simulated, events=tuple(events)))[:2], expected
    )


def test_a_task_without_an_end_lasts_ten_seconds(simulated):
    events = (Event(0, "calibration/head"), Event(3000, "calibration/still"))
    marks = find_artefacts(replace(simulated, events=events))
    assert marks.artefact.sum() == marks.clean.sum() == 1280


def test_tables_annotations_and_markers_mark_alike(simulated, tmp_path):
    (tmp_path / "spans.csv").write_text("Onset;Duration\n1,5;1\n5,5;1\n", "utf-8")
    expected = find_artefacts(simulated, CleanSettings(spans=tmp_path / "spans.csv")).artefact
    assert np.flatnonzero(expected).tolist() == [*range(192, 320), *range(704, 832)]
    lasting = replace(
        simulated, events=(Event(192, "eye"), Event(704, "eye")), durations=(128, 128)
    )
    marks = find_artefacts(lasting, CleanSettings(marker="eye"))
    np.testing.assert_array_equal(marks.artefact, expected)

    spans = (
        Span(192, 320, "BAD_blink"),
        Span(704, 832, "BAD_blink"),
        Span(2000, 2100, "BAD_cable"),
    )
    annotated, settings = replace(simulated, spans=spans), CleanSettings(marker="bad_blink")
    marks = find_artefacts(annotated, settings)
    np.testing.assert_array_equal(marks.artefact, expected)
    assert not marks.clean[2000:2100].any()
    assert clean_recording(annotated, settings).spans == spans[2:]


def test_an_instant_marker_gets_the_margin(simulated):
    marked = replace(simulated, events=(Event(256, "Stimulus/S  9"),))
    marks = find_artefacts(marked, CleanSettings(marker="9", margin=0.5))
    assert np.flatnonzero(marks.artefact).tolist() == list(range(192, 321))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blink_threshold_uv": 900}, "no blink above 900 µV on Fp1"),
        ({"artefacts": "protocol"}, "no whole calibration"),
        ({"artefacts": "marked"}, "needs spans"),
        ({"marker": "eye"}, 'no marker "eye"'),
        ({"filter": "filter.json", "rank": 2}, "its own rank"),
        ({"rank": 0}, "is no rank"),
        ({"highpass": 70}, "below 64 Hz"),
    ],
)
def test_settings_that_cannot_work_are_refused(simulated, settings, message):
    with pytest.raises(InputError, match=message):
        clean_recording(simulated, CleanSettings.parse(settings))


def test_spans_in_milliseconds_are_refused(simulated, tmp_path):
    (tmp_path / "spans.csv").write_text("onset,duration\n1500,800\n", "utf-8")
    with pytest.raises(InputError, match=r"span 1.*lasts 60 s"):
        find_artefacts(simulated, CleanSettings(spans=tmp_path / "spans.csv"))


def test_drift_that_sets_the_scores_is_named(simulated):
    slopes = np.array([[1.0], [-2], [1.5], [-1]])
    data = simulated.read() + slopes * np.linspace(0, 1e-3, simulated.n_times)
    drifting = replace(simulated, source=Stored(data, np.ones(4)))
    with pytest.warns(SsvepWarning, match="drifts.*Set highpass"):
        misled = evaluate_cleaning(drifting).scores
    mended = evaluate_cleaning(drifting, CleanSettings(highpass=1)).scores
    assert mended["arr_db"][0] > misled["arr_db"][0] + 10
