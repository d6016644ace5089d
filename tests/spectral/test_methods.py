"""Each method against its formula, worked from MNE's spectrum or from the DFT's definition."""

import numpy as np
import pytest
from mne.time_frequency import psd_array_welch

WELCH = [
    {},
    {"taper": "hann"},
    {"n_fft": 512, "n_overlap": 256, "taper": "hamming"},
    {"n_fft": 256, "n_overlap": 100, "average": "median"},
    {"n_fft": 2048, "n_per_seg": 896},
    {"n_fft": 601, "n_per_seg": 400},
]
NEIGHBORS = np.array([-4, -3, -2, 2, 3, 4])


def mne_snr(data, n_fft=896, taper="boxcar", **options):
    psd, freqs = psd_array_welch(data, 256, n_fft=n_fft, window=taper, verbose=False, **options)
    return psd / np.mean([np.roll(psd, j, axis=-1) for j in NEIGHBORS], axis=0), psd, freqs


def dft(data, hz):
    centred = data - data.mean(axis=-1, keepdims=True)
    return centred @ np.exp(-2j * np.pi * np.outer(np.arange(data.shape[-1]), hz) / 256)


@pytest.mark.parametrize("welch", WELCH)
@pytest.mark.parametrize("hz", [8, 13, 17.3, 110])
def test_idw_and_nearest_agree_with_mne(simulate, score, welch, hz):
    data = simulate(5, 3, {hz: 0.2}) + 0.01
    snr, _, freqs = mne_snr(data, **welch)
    probes = hz + np.array([-0.15, 0, 0.15])
    at = np.array([np.interp(probes, freqs, trial) for trial in snr.mean(axis=1)])
    table = score(data, hz, **welch)
    np.testing.assert_allclose(table["snr"], at.max(axis=1), rtol=1e-9)
    np.testing.assert_allclose(table["snr_db"], 10 * np.log10(at.max(axis=1)), atol=1e-8)
    np.testing.assert_array_equal(table["peak_frequency"], probes[at.argmax(axis=1)])
    k = np.abs(freqs - hz).round(9).argmin()
    table = score(data, hz, method="nearest", **welch)
    np.testing.assert_allclose(table["snr"], snr[..., k].mean(axis=1), rtol=1e-9)
    np.testing.assert_allclose(table["peak_frequency"], freqs[k])


@pytest.mark.parametrize("n_bins", [2, 3, 4, 5])
def test_idw_options(simulate, score, n_bins):
    data = simulate(5, 2)
    snr, _, freqs = mne_snr(data)
    at = []
    for probe in 13.1 - 0.4, 13.1, 13.1 + 0.4:
        near = np.abs(freqs - probe).argsort()[:n_bins]
        at.append(np.average(snr[..., near], axis=-1, weights=(freqs[near] - probe) ** -2.0))
    table = score(data, 13.1, idw_offset=0.4, idw_power=2, idw_bins=n_bins)
    np.testing.assert_allclose(table["snr"], np.mean(at, axis=-1).max(axis=0), rtol=1e-9)


def test_idw_without_offset_on_a_bin_is_nearest(simulate, score):
    data = simulate(4, 2)
    assert score(data, 8, idw_offset=0)["snr"].equals(score(data, 8, method="nearest")["snr"])


@pytest.mark.parametrize(
    ("method", "to", "back"), [("parabolic", abs, abs), ("gaussian", np.log, np.exp)]
)
def test_peak_fits_agree_with_polyfit(simulate, score, method, to, back):
    data = simulate(1, 1, {13.1: 3})
    snr, psd, freqs = mne_snr(data, taper="hann")
    curve = np.polynomial.Polynomial.fit(freqs[45:48], to(psd[0, 0, 45:48]), 2)
    (peak_hz,) = curve.deriv().roots()
    row = score(data, 13.1, method=method, taper="hann").row(0, named=True)
    assert row["snr"] == pytest.approx(back(curve(peak_hz)) * (snr / psd)[0, 0, 46], rel=1e-9)
    assert row["peak_frequency"] == pytest.approx(peak_hz, rel=1e-9)
    assert peak_hz == pytest.approx(13.1, abs=0.03)


@pytest.mark.parametrize("drop_extremes", [False, True])
def test_exact_is_the_dft_at_the_frequency(simulate, score, drop_extremes):
    data = simulate(5, 3, {13: 0.2})
    noise = np.sort(np.abs(dft(data, 13 + NEIGHBORS / 3.5)) ** 2)
    noise = noise[..., 1:-1] if drop_extremes else noise
    expected = (np.abs(dft(data, [13])[..., 0]) ** 2 / noise.mean(axis=-1)).mean(axis=1)
    table = score(data, 13, method="exact", drop_extremes=drop_extremes)
    np.testing.assert_allclose(table["snr"], expected, rtol=1e-9)


def test_spatial_is_the_whitened_power(simulate, score):
    data = simulate(1, 4, {13: 0.2})[0] * [[1], [3], [0.5], [1]]
    z, around = dft(data, [13])[:, 0], dft(data, 13 + NEIGHBORS / 3.5)
    covariance = (around @ around.conj().T).real / 6
    covariance += 1e-4 * covariance.diagonal().mean() * np.eye(4)
    expected = (z.conj() @ np.linalg.inv(covariance) @ z).real / 4
    assert score(data[None], 13, method="spatial")["snr"][0] == pytest.approx(expected, rel=1e-9)


def test_a_sine_scores_the_same_on_and_between_bins_only_with_exact(simulate, score):
    def between_over_on(method):
        on, between = (
            score(simulate(2000, 1, {hz: 0.7}), hz, method=method)["snr"].mean() for hz in (14, 13)
        )
        return between / on

    assert between_over_on("exact") == pytest.approx(1, abs=0.05)
    assert between_over_on("idw") < 0.25


def test_a_noiseless_sine_between_bins_scores_its_published_25(simulate, score):
    assert score(simulate(1, 1, {13: 1}, noise=0), 13)["snr"][0] == pytest.approx(25, abs=1)


@pytest.mark.parametrize("method", ["idw", "gaussian", "exact", "spatial"])
@pytest.mark.parametrize(
    ("mains", "kept", "note"),
    [
        (50, [25, 75, 125], "50, 100 Hz left out (mains); 150 Hz left out (Nyquist)"),
        (0, [25, 50, 75, 100, 125], "150 Hz left out (Nyquist)"),
    ],
)
def test_harmonics_average_what_is_left(simulate, score, method, mains, kept, note):
    data = simulate(3, 2, {25: 0.3, 50: 5})
    table = score(data, 25, method=method, harmonics=6, mains=mains)
    each = [score(data, hz, method=method) for hz in kept]
    np.testing.assert_allclose(table["snr"], np.mean([one["snr"] for one in each], axis=0), 1e-12)
    assert table["peak_frequency"].equals(each[0]["peak_frequency"])
    assert table.select("n_harmonics", "note").unique().rows() == [(len(kept), note)]
