import numpy as np
import pytest
from scipy import stats

from ssvep_fast.scoring._tagging import across_trials


@pytest.mark.parametrize("drop_extremes", [False, True])
def test_trial_measures_agree_with_the_amplitude_spectrum(simulate, score, drop_extremes):
    data = simulate(4, 3, {8: 0.5, 16: 0.2})
    spectrum = np.fft.rfft(data) * 2e6 / 896
    bins = np.array([28, 56])
    peak = np.abs(spectrum[..., bins])
    around = np.abs(spectrum[..., bins[:, None] + np.r_[-6:-1, 2:7]])
    kept = slice(1, -1) if drop_extremes else slice(None)
    noise = np.sort(around)[..., kept].mean(axis=-1)
    pooled = np.sort(around.mean(axis=1).sum(axis=1))[:, kept]
    expected = {
        "amplitude_uv": peak[..., 0].mean(axis=1),
        "amplitude_snr": (peak / noise).mean(axis=(1, 2)),
        "baseline_subtracted_uv": (peak - noise).sum(axis=2).mean(axis=1),
        "z": (peak.mean(axis=1).sum(axis=1) - pooled.mean(axis=1)) / pooled.std(axis=1, ddof=1),
        "phase_deg": np.angle(spectrum[..., 28].mean(axis=1), deg=True),
    }
    table = score(data, 8, harmonics=2, n_neighbors=5, tagging="all", drop_extremes=drop_extremes)
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("settings", [{}, {"taper": "hann"}, {"n_fft": 256}])
def test_a_cosine_between_bins_keeps_its_amplitude_and_phase(simulate, score, settings):
    data = simulate(1, 2, {13: 2}, noise=0.01, phase=np.radians(40))
    table = score(data, 13, tagging=["phase_deg", "amplitude_uv"], **settings)
    assert table.columns[4:6] == ["phase_deg", "amplitude_uv"]
    assert table.row(0)[4:6] == pytest.approx((40, 2), rel=0.01)


def test_t2circ_follows_its_f_distribution_and_is_calibrated():
    z = np.random.default_rng(0).standard_normal((8, 20_000, 2)).view(complex)[..., 0]
    result = across_trials(z)
    np.testing.assert_allclose(result["t2circ_p"], stats.f.sf(8 * result["t2circ"], 2, 14), 1e-9)
    assert 0.04 < (result["t2circ_p"] < 0.05).mean() < 0.06
    np.testing.assert_allclose(result["itc"], 1 - stats.circvar(np.angle(z), axis=0), atol=1e-12)


def test_left_out_trials_do_not_count_and_one_is_too_few():
    result = across_trials(np.array([[1j, 1], [3j, np.nan], [np.nan, np.nan]]))
    np.testing.assert_allclose(result["t2circ"], [2, np.nan])
    np.testing.assert_allclose(result["itc"], [1, np.nan])
    np.testing.assert_allclose(result["phase_deg"], [90, 0])
