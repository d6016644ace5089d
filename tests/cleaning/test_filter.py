import json

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.cleaning import BlockFilter, WienerFilter, fit_wiener

MASK = np.arange(3000) % 500 < 120


def noisy(seed=0, n_channels=4):
    rng = np.random.default_rng(seed)
    artefact = np.convolve(rng.normal(size=MASK.size), np.ones(5), "same") * MASK
    return rng.normal(size=(n_channels, MASK.size)) + np.outer(
        rng.normal(size=n_channels), artefact
    )


def by_the_formula(data, n_lags, rank=None):
    padded = np.pad(data, ((0, 0), (n_lags, n_lags)), mode="edge")
    y = np.vstack([padded[:, k : k + data.shape[1]] for k in range(2 * n_lags + 1)])
    values, vectors = scipy.linalg.eigh(np.cov(y[:, MASK]), np.cov(y[:, ~MASK]))
    gains = np.maximum(values - 1, 0) / values
    gains[: -(rank or len(gains))] = 0
    w = vectors @ np.diag(gains) @ np.linalg.inv(vectors)
    level = np.tile(data[:, ~MASK].mean(axis=1), 2 * n_lags + 1)[:, None]
    return data - w[:, n_lags * len(data) : (n_lags + 1) * len(data)].T @ (y - level)


@pytest.mark.parametrize(("n_lags", "rank"), [(0, None), (1, None), (4, None), (4, 3)])
def test_it_is_the_published_formula(n_lags, rank):
    data = noisy()
    cleaned = fit_wiener(data, 256, MASK, n_lags=n_lags, rank=rank).apply(data)
    np.testing.assert_allclose(cleaned, by_the_formula(data, n_lags, rank), atol=1e-9)


@given(st.integers(0, 5), st.lists(st.integers(0, 400), max_size=30))
def test_blocks_of_any_size_give_the_offline_result_late(n_lags, cuts):
    data = noisy()
    wiener = fit_wiener(data, 256, MASK, n_lags=n_lags)
    stream = BlockFilter(wiener)
    live = np.hstack([stream.process(b) for b in np.split(data[:, :400], sorted(cuts), axis=1)])
    assert stream.delay == n_lags
    np.testing.assert_allclose(live[:, n_lags:], wiener.apply(data)[:, : 400 - n_lags], atol=1e-12)


def test_reset_forgets_the_stream():
    data = noisy()
    stream = BlockFilter(fit_wiener(data, 256, MASK))
    first = stream.process(data[:, :64])
    stream.reset()
    np.testing.assert_array_equal(stream.process(data[:, :64]), first)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_average_reference_gives_what_one_channel_less_gives(dtype):
    data = noisy()
    data = (data - data.mean(axis=0)).astype(dtype)
    cleaned = fit_wiener(data, 256, MASK).apply(data)
    np.testing.assert_allclose(cleaned[:3], by_the_formula(data[:3].astype(float), 4), atol=1e-5)


def test_a_flat_channel_stays_flat_and_changes_nothing():
    data = np.vstack([noisy(), np.full(MASK.size, 0.1)])
    cleaned = fit_wiener(data, 256, MASK).apply(data)
    np.testing.assert_allclose(cleaned[:4], by_the_formula(data[:4], 4), atol=1e-9)
    np.testing.assert_allclose(cleaned[4], 0.1)


def test_offsets_and_units_do_not_matter():
    data, scales = noisy(), np.array([[1e-6], [1], [1e3], [1e-6]])
    shifted = (data + 1e5) * scales
    cleaned = fit_wiener(shifted, 256, MASK).apply(shifted) / scales - 1e5
    np.testing.assert_allclose(cleaned, by_the_formula(data, 4), atol=1e-7)


def test_rank_auto_removes_nothing_that_is_only_chance():
    noise = np.random.default_rng(0).normal(size=(8, MASK.size))
    full, auto = (
        fit_wiener(noise, 256, MASK, n_lags=1, rank=r).apply(noise) for r in (None, "auto")
    )
    assert np.std(full - noise) > 0.05
    np.testing.assert_array_equal(auto, noise)


def test_a_nan_costs_only_its_neighbours():
    data = noisy()
    data[1, 1000] = np.nan
    spoiled = np.isnan(fit_wiener(data, 256, MASK).apply(data)).any(axis=0)
    assert np.flatnonzero(spoiled).tolist() == list(range(996, 1005))


@pytest.mark.parametrize(
    ("mask", "options", "message"),
    [
        (np.zeros(3000, bool), {}, "no usable artefact"),
        (np.ones(3000, bool), {}, "0 usable clean samples"),
        (np.flatnonzero(MASK), {}, "True or False for each"),
        (MASK, {"n_lags": -1}, "n_lags cannot be -1"),
        (MASK, {"ch_names": ["a"]}, "ch_names has 1"),
    ],
)
def test_impossible_fits_are_refused(mask, options, message):
    with pytest.raises(InputError, match=message):
        fit_wiener(noisy(), 256, mask, **options)


def test_a_huge_filter_is_refused_before_it_is_allocated():
    with pytest.raises(InputError, match="1 to 8192"):
        fit_wiener(np.zeros((5000, 10)), 256, np.arange(10) < 5)


def test_few_artefact_samples_give_a_warning():
    with pytest.warns(SsvepWarning, match="only 30 artefact samples"):
        fit_wiener(noisy(), 256, np.arange(3000) < 30)


def test_a_saved_filter_comes_back_to_the_bit(tmp_path):
    wiener = fit_wiener(noisy(), 250.5, MASK, ch_names=["Fz", "µ", "O1", "O2"])
    wiener.save(tmp_path / "filter.json")
    loaded = WienerFilter.load(tmp_path / "filter.json")
    assert (loaded.sfreq, loaded.ch_names) == (250.5, wiener.ch_names)
    np.testing.assert_array_equal(loaded.apply(noisy(1)), wiener.apply(noisy(1)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2.*Upgrade"),
        ({"format": "ssvep-fast P300 model"}, "is not a Wiener filter"),
        ({"n_lags": 3}, 'damaged: "taps"'),
        ({"mean": [0, 0, None, 0]}, 'damaged: "mean"'),
        ({"ch_names": None}, "damaged"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused(tmp_path, change, message):
    path = tmp_path / "filter.json"
    fit_wiener(noisy(), 256, MASK).save(path)
    text = path.read_text("utf-8")
    path.write_text(json.dumps(json.loads(text) | change), "utf-8")
    with pytest.raises(InputError, match=message):
        WienerFilter.load(path)
    path.write_text(text[:500], "utf-8")
    with pytest.raises(InputError, match="cut short"):
        WienerFilter.load(path)
