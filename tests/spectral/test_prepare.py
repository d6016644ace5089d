from dataclasses import replace

import numpy as np
import pytest

from ssvep_fast import InputError
from ssvep_fast.spectral._windows import Channels, Windows

NAMES = ("O1", "O2", "M1", "M2")
SCALES = np.array([1.0, 2.0, 0.5, 4.0])


PAIR = {"channels": ["O1", "O2"]}


def stored(data):
    """Four channels that are stored on different scales."""
    windows = Windows.of_array(data / SCALES[:, None], 256.0)
    return replace(windows, channels=Channels.of(range(4), NAMES, len(data), SCALES))


@pytest.mark.parametrize(("reference", "rows"), [("M1, M2", [2, 3]), ("average", [0, 1, 2, 3])])
def test_re_referencing_subtracts_the_mean(simulate, score, reference, rows):
    data = simulate(4, 4, {13: 0.3})
    expected = score(data[:, :2] - data[:, rows].mean(axis=1, keepdims=True), 13)
    table = score(stored(data), 13, **PAIR, reference=reference)
    np.testing.assert_allclose(table["snr"], expected["snr"], rtol=1e-9)


def test_faults_of_the_reference(simulate, score):
    data = simulate(2, 4)
    data[0, 2, 9], data[1, 2] = np.nan, 0
    table = score(stored(data), 13, **PAIR, reference="M1")
    assert table["status"].to_list() == ["NaN in M1 (reference)", "ok"]
    assert score(stored(data), 13, **PAIR, reference="O2")["status"][1] == "flat channel O2"
    with pytest.raises(InputError, match='no channel "M1"'):
        score(data, 13, reference="M1")


@pytest.mark.parametrize(
    ("nuisance", "settings"),
    [
        ({0.4: 200}, {"l_freq": 3}),
        ({50.03: 200, 100.06: 100}, {"notch": 50}),
        ({80: 100}, {"h_freq": 30}),
    ],
)
def test_filters_remove_the_nuisance_and_keep_the_response(simulate, score, nuisance, settings):
    data = simulate(3, 1, {13: 5} | nuisance, phase=np.pi / 2)
    limits = {"reject_uv": 120, "tagging": "amplitude_uv"}
    assert set(score(data, 13, **limits)["status"]) == {"amplitude over 120 µV in channel 1"}
    table = score(data, 13, **limits, **settings)
    np.testing.assert_allclose(table["amplitude_uv"], 5, rtol=0.04)


def test_rejection_is_by_peak_to_peak_in_microvolts(simulate, score):
    data = simulate(2, 4, noise=0.1) + 0.05
    data[0, 1, [3, 700]] += [49e-6, -49e-6]
    data[1, 1, [3, 700]] += [51e-6, -51e-6]
    table = score(stored(data), 13, **PAIR, reject_uv=100)
    assert table["status"].to_list() == ["ok", "amplitude over 100 µV in O2"]


def test_a_filter_beyond_nyquist_is_refused(simulate, score):
    with pytest.raises(InputError, match="h_freq = 200 Hz must be below Nyquist"):
        score(simulate(1, 1), 8, h_freq=200)
