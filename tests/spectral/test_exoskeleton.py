"""The measures on real recordings (Kalunga, Chevallier et al.), read with MNE."""

import mne
import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

HERTZ = {1: np.nan, 2: 13, 3: 21, 4: 17}
O1_O2, ALL = slice(1, 3), slice(8)


@pytest.fixture(scope="module")
def trials(shared):
    data, frequencies = [], []
    for path in sorted(shared("data/exoskeleton").glob("*/*_raw.fif")):
        raw = mne.io.read_raw_fif(path, verbose="error")
        samples = raw.get_data()
        for onset, _, marker in mne.read_events(str(path).replace("_raw.fif", "-eve.fif")):
            data.append(samples[ALL, onset - raw.first_samp + 128 :][:, :896])
            frequencies.append(HERTZ[marker])
    return np.array(data), np.array(frequencies)


def test_the_default_gives_the_expected_values(trials, score, shared):
    data, frequencies = trials
    expected = pl.read_csv(shared("expected/exoskeleton_snr.csv"))
    table = score(data[:, O1_O2], frequencies).filter(~np.isnan(frequencies))
    assert table["status"].to_list() == ["ok"] * 384
    np.testing.assert_allclose(table["snr"], expected["snr"], rtol=1e-9)
    np.testing.assert_allclose(table["peak_frequency"], expected["peak_frequency"])


@pytest.mark.parametrize(
    ("channels", "settings", "auc"),
    [
        (O1_O2, {}, 0.714),
        (O1_O2, {"method": "exact"}, 0.735),
        (O1_O2, {"method": "exact", "n_neighbors": 10, "harmonics": 2}, 0.790),
        (ALL, {"method": "spatial", "n_neighbors": 10, "harmonics": 2}, 0.935),
    ],
)
def test_flicker_is_told_from_rest(trials, score, channels, settings, auc):
    data, frequencies = trials
    areas, false_alarms = [], []
    for hz in 13, 17, 21:
        rows = (frequencies == hz) | np.isnan(frequencies)
        flicker = frequencies[rows] == hz
        options = settings | {"p_values": "control", "targets": [13, 17, 21]}
        table = score(data[rows, channels], hz, **options)
        areas.append(roc_auc_score(flicker, table["snr"]))
        false_alarms.append((table["p"].filter(~flicker) < 0.05).mean())
    assert np.mean(areas) == pytest.approx(auc, abs=0.001)
    assert 0.03 < np.mean(false_alarms) < 0.07
