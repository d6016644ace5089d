import numpy as np
import polars as pl
import pytest
from scipy import stats

from ssvep_fast.scoring._significance import false_discovery

N_TRIALS = 8000  # so that 4 % and 6 % are four standard errors from 5 %


@pytest.fixture(scope="module", params=["white", "1/f"])
def noise(request):
    """Three correlated channels at 128 Hz, cut from a long stretch so that trials do not wrap."""
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal((N_TRIALS // 16, 3, 448 * 16)))
    if request.param == "1/f":
        spectrum[..., 1:] /= np.sqrt(np.arange(1, spectrum.shape[-1]))
    mixed = np.array([[1, 0, 0], [0.9, 0.4, 0], [1, 1, 2]]) @ np.fft.irfft(spectrum)
    return mixed.reshape(-1, 3, 16, 448).swapaxes(1, 2).reshape(N_TRIALS, 3, 448)


@pytest.mark.parametrize("method", ["exact", "nearest"])
@pytest.mark.parametrize(("hz", "n_neighbors"), [(8, 3), (13, 1), (13, 10)])
def test_theory_rejects_five_percent_of_noise(noise, score, method, hz, n_neighbors):
    table = score(noise[:, :1], hz, sfreq=128, method=method, n_neighbors=n_neighbors)
    np.testing.assert_allclose(table["p"], stats.f.sf(table["snr"], 2, 4 * n_neighbors), rtol=1e-9)
    assert 0.04 < (table["p"] < 0.05).mean() < 0.06


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "exact", "harmonics": 2, "n_neighbors": 10},
        {"method": "spatial", "n_neighbors": 6},
        {"method": "gaussian", "taper": "hann", "drop_extremes": True},
        {"method": "nearest", "n_fft": 256, "n_overlap": 128, "taper": "hann"},
    ],
)
def test_controls_reject_five_percent_of_noise(noise, score, settings):
    p = score(noise, 13, sfreq=128, p_values="control", **settings)["p"]
    assert p.null_count() == 0
    assert 0.04 < (p < 0.05).mean() < 0.06


def test_controls_find_a_response_and_ignore_other_targets(simulate, score):
    others = [7, 9, 11, 15, 17, 19, 21, 23, 25, 27, 29, 31]
    data = simulate(20, 2, {13: 0.5} | dict.fromkeys(others, 5))
    options = {"method": "exact", "p_values": "control"}
    assert score(data, 13, targets=others, **options)["p"].max() < 0.01
    assert score(data, 13, **options)["p"].min() > 0.05


@pytest.mark.parametrize(
    ("n_channels", "hz", "settings"),
    [
        (2, 13, {}),
        (1, 13, {"method": "idw"}),
        (1, 13, {"taper": "hann"}),
        (1, 13, {"harmonics": 2}),
        (1, 13, {"drop_extremes": True}),
        (1, 13, {"n_fft": 448}),
        (1, 13, {"method": "nearest", "n_fft": 2048, "n_per_seg": 896}),
        (1, 13, {"l_freq": 12}),
        (1, 51, {"notch": 50}),
        (1, 13, {"p_values": "none"}),
        (1, 2, {}),
        (2, 2, {"p_values": "control"}),
        (2, 13, {"p_values": "control", "h_freq": 25, "method": "idw"}),
        (2, 40, {"p_values": "control", "n_fft": 64}),
    ],
)
def test_p_is_null_where_it_is_not_calibrated(simulate, score, n_channels, hz, settings):
    table = score(simulate(1, n_channels), hz, **{"method": "exact"} | settings)
    assert table.select("status", "p").row(0) == ("ok", None)


def test_false_discovery_agrees_with_scipy_and_keeps_nulls():
    p = (np.random.default_rng(0).random(200) ** 3).round(2)
    adjusted = false_discovery(pl.Series([None, *p.tolist(), float("nan")]))
    assert (adjusted.name, adjusted[0], adjusted[-1]) == ("p_fdr", None, None)
    np.testing.assert_allclose(adjusted[1:-1], stats.false_discovery_control(p))
    assert false_discovery(pl.Series([None, None])).to_list() == [None, None]
