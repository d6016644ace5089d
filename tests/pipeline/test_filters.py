"""Filters give what MNE's give on the whole recording. All recordings are simulated."""

import mne
import numpy as np
import pytest

import ssvep_fast as sf
from ssvep_fast._errors import collect_warnings
from ssvep_fast.preprocessing._filter import design_filter

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

ONSETS_S = [0, 12, 19, 26, 36]
WINDOW = {"tmin": 0, "tmax": 4, "method": "exact", "tagging": "amplitude_uv"}


def simulate(hertz, sfreq=250, mains_hz=60.02):
    """40 s with a steady 5 µV response, 400 µV of mains, and a drift of millivolts."""
    times = np.arange(40 * sfreq) / sfreq
    data = np.random.default_rng(0).normal(0, 0.5, (3, len(times)))
    data[:2] += 5 * np.sin(2 * np.pi * hertz * times + 1)
    data += np.outer([400, 300, 100], np.sin(2 * np.pi * mains_hz * times))
    data += 40 * np.sin(2 * np.pi * 2 * mains_hz * times) * (2 * mains_hz < sfreq / 2)
    data += np.outer([1, -1, 0.5], 20_000 + 50 * times + 300 * np.sin(2 * np.pi * 0.03 * times))
    info = mne.create_info(["O1", "O2", "Cz"], sfreq, "eeg")
    raw = mne.io.RawArray(data * 1e-6, info, verbose="error")
    return raw.set_annotations(mne.Annotations(ONSETS_S, 0, "go"))


def save(raw, folder):
    raw.save(folder / "a_raw.fif", fmt="double", overwrite=True, verbose="error")
    return folder / "a_raw.fif"


def amplitudes(study, hertz, **settings):
    return sf.analyze(study, markers={"go": hertz}, **WINDOW | settings)["amplitude_uv"].to_numpy()


@pytest.mark.parametrize("sfreq", [128, 250, 500.6, 2048])
@pytest.mark.parametrize(
    "band", [(1, 40), (0.1, None), (None, 30), (12, 19), (3, 63), (9, 9.5), (None, 5)]
)
def test_the_design_is_mnes(sfreq, band):
    theirs = mne.filter.create_filter(None, sfreq, *band, verbose="error")
    ours = design_filter(sfreq, *band)
    np.testing.assert_allclose(np.pad(ours, (len(theirs) - len(ours)) // 2), theirs, atol=1e-14)


BANDS = [
    (1, 40, 1.25),
    (1, 40, 13),
    (1, 40, 39.5),
    (12, 19, 12),
    (12, 19, 19),
    (None, 30, 30),
    (5, None, 5),
]


@pytest.mark.parametrize("sfreq", [250, 1000])
@pytest.mark.parametrize(("l_freq", "h_freq", "hertz"), BANDS)
def test_a_recording_gives_mnes_values_and_its_ends_the_planted_ones(
    l_freq, h_freq, hertz, sfreq, tmp_path
):
    raw, band = simulate(hertz, sfreq), {"l_freq": l_freq, "h_freq": h_freq}
    ours = amplitudes(save(raw, tmp_path), hertz, **band)
    theirs = amplitudes(save(raw.filter(**band, verbose="error"), tmp_path), hertz)
    np.testing.assert_allclose(ours[1:-1], theirs[1:-1], rtol=1e-8)
    if l_freq and h_freq:  # else the drift or the mains stays, and leaks into the response
        np.testing.assert_allclose(ours, 5, rtol=0.03)


@pytest.mark.parametrize("sfreq", [250, 1000])
@pytest.mark.parametrize(("l_freq", "h_freq", "hertz"), BANDS)
def test_trials_that_are_already_cut_come_close(l_freq, h_freq, hertz, sfreq, tmp_path):
    raw, band = simulate(hertz, sfreq), {"l_freq": l_freq, "h_freq": h_freq}
    path = save(raw, tmp_path)
    cut = sf.load_study(path, markers={"go": hertz}, **WINDOW)
    with pytest.warns(sf.SsvepWarning, match="pass `l_freq` and `h_freq` to load_study"):
        ours = sf.analyze(cut, **band)["amplitude_uv"].to_numpy()
    theirs = amplitudes(save(raw.filter(**band, verbose="error"), tmp_path), hertz)
    # Within an octave of a low edge, much depends on slow waves that a cut trial does not hold.
    np.testing.assert_allclose(ours[1:-1], theirs[1:-1], rtol=0.02 if hertz > 2 else 0.03)


@pytest.mark.parametrize("fault", ["break", "bad span", "NaN"])
def test_a_fault_beside_a_trial_does_not_ring_into_it(fault, tmp_path):
    raw, at_s = simulate(13), ONSETS_S[2] + 4.1
    data, at = raw._data, round(at_s * 250)
    if fault == "break":
        data[:, at:] += 0.05
        raw.annotations.append(at_s, 0, "EDGE boundary")
    else:
        data[0, at : at + 100] = np.nan if fault == "NaN" else 0.05
        raw.annotations.append(at_s, 0.4, "BAD_pop" if fault == "bad span" else "note")
    settings = {"l_freq": 1, "h_freq": 40, "reject_uv": 40}
    np.testing.assert_allclose(amplitudes(save(raw, tmp_path), 13, **settings), 5, rtol=0.02)


def test_only_the_window_is_judged_and_not_its_margins(tmp_path):
    raw = simulate(13)
    raw._data[0, 250 * 16 + 5 : 250 * 18] = raw._data[0, 250 * 16]
    raw._data[1, 250 * 27] = np.nan
    trials = sf.analyze(save(raw, tmp_path), markers={"go": 13}, l_freq=1, **WINDOW)
    assert trials["status"].to_list() == ["ok", "ok", "ok", "NaN in O2", "ok"]


@pytest.mark.parametrize("more", [{}, {"reference": "average", "notch": 60}, {"reference": "Cz"}])
def test_a_loaded_study_and_a_sweep_equal_analyze_at_the_ends_too(more, tmp_path):
    raw = simulate(13)
    raw._data[2, 250 * 17] = raw._data[2, 250 * 27] = np.nan
    path, settings = save(raw, tmp_path), {"markers": {"go": 13}, "l_freq": 1, "h_freq": 70} | more
    with collect_warnings() as said:
        loaded = sf.load_study(path, tmin=0, tmax=4, **settings)
        for tmax in (4, 3):
            expected = sf.analyze(path, tmin=0, tmax=tmax, **settings)
            swept = sf.sweep(path, windows=[3, 4], tmin=0, **settings).filter(window=tmax)
            for other in (sf.analyze(loaded, tmax=tmax), swept):
                np.testing.assert_allclose(other["snr"], expected["snr"], rtol=1e-6)
                assert other["status"].to_list() == expected["status"].to_list()
    assert not any("filter" in message for message in said)
    with pytest.warns(sf.SsvepWarning, match="cannot be undone"):
        sf.analyze(loaded, l_freq=2)


def test_a_filter_too_long_to_hold_is_refused(tmp_path):
    with pytest.raises(sf.InputError, match="the limit is"):
        amplitudes(save(simulate(13), tmp_path), 13, l_freq=1e-7)


@pytest.mark.parametrize("hertz", [13, 57, 58.6, 58.75, 59, 59.5, 61.3])
def test_the_notch_leaves_a_response_within_two_percent_or_warns(hertz, tmp_path):
    with collect_warnings() as said:
        ours = amplitudes(save(simulate(hertz), tmp_path), hertz, notch=60, l_freq=1)
    is_warned = any("With notch" in message for message in said)
    assert is_warned == (abs(hertz - 60) < 1.25)
    assert is_warned or ours.mean() == pytest.approx(5, rel=0.02)
