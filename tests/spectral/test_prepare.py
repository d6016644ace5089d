from dataclasses import replace

import numpy as np
import pytest

from ssvep_fast import InputError
from ssvep_fast.spectral._windows import Channels, Windows

NAMES = ("O1", "O2", "M1", "M2")
SCALES = np.array([1.0, 2.0, 0.5, 4.0])


def referenced(data, rows):
    """O1 and O2 of four channels that are stored on different scales."""
    stored = Windows.of_array(data / SCALES[:, None], 256.0)
    own, reference = (
        Channels.of(picks, [NAMES[i] for i in picks], len(data), SCALES[picks])
        for picks in ([0, 1], rows)
    )
    return replace(stored, channels=own, reference=reference)


@pytest.mark.parametrize(("reference", "rows"), [("M1, M2", [2, 3]), ("average", [0, 1, 2, 3])])
def test_re_referencing_subtracts_the_mean(simulate, score, reference, rows):
    data = simulate(4, 4, {13: 0.3})
    expected = score(data[:, :2] - data[:, rows].mean(axis=1, keepdims=True), 13)
    table = score(referenced(data, rows), 13, reference=reference)
    np.testing.assert_allclose(table["snr"], expected["snr"], rtol=1e-9)


def test_faults_of_the_reference(simulate, score):
    data = simulate(2, 4)
    data[0, 2, 9], data[1, 2] = np.nan, 0
    table = score(referenced(data, [2]), 13, reference="M1")
    assert table["status"].to_list() == ["NaN in M1 (reference)", "ok"]
    assert score(referenced(data, [1]), 13, reference="O2")["status"][1] == "flat channel O2"
    with pytest.raises(InputError, match="needs channels"):
        score(data, 13, reference="average")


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
    table = score(referenced(data, [2]), 13, reject_uv=100)
    assert table["status"].to_list() == ["ok", "amplitude over 100 µV in O2"]
