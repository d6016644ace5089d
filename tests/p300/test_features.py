import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from sklearn.decomposition import FastICA

from ssvep_fast._errors import InputError
from ssvep_fast.p300 import epoch_features
from ssvep_fast.p300._features import ar_coefficients, phase_locking
from ssvep_fast.p300._ica import unmixing


def test_ar_coefficients_agree_with_levinson_recursion():
    series = np.random.default_rng(0).normal(size=(3, 205)).cumsum(axis=1)
    lagged = [np.correlate(x - x.mean(), x - x.mean(), "full")[204:] for x in series]
    expected = [solve_toeplitz(r[:12], r[1:13]) for r in lagged]
    np.testing.assert_allclose(ar_coefficients(series, 12), expected, atol=1e-9)


def test_phase_locking_is_1_for_a_fixed_lag_and_0_for_a_whole_beat():
    times = np.arange(240) / 240
    waves = np.cos(2 * np.pi * np.outer([30, 30, 36], times) + [[0], [1], [0]])
    expected = np.repeat([[1], [0], [0]], 6, axis=1)
    np.testing.assert_allclose(phase_locking(waves[None], 6)[0], expected, atol=1e-9)


def test_ica_finds_what_scikit_learn_finds_and_drops_the_peakiest():
    rng, times = np.random.default_rng(0), np.arange(4000)
    spikes = rng.normal(size=4000) * (rng.random(4000) < 0.03)
    sources = np.array([np.sign(np.sin(times / 7)), np.sin(times / 3), rng.random(4000), spikes])
    mixtures = rng.normal(size=(2, 4, 4)) @ (sources - sources.mean(axis=1, keepdims=True))
    for ours, mixed in zip(unmixing(mixtures) @ mixtures, mixtures, strict=True):
        theirs = FastICA(random_state=0).fit_transform(mixed.T).T
        assert np.abs(np.corrcoef(ours, theirs)[:3, 3:]).max(axis=1).min() > 0.999
        assert np.abs(np.diag(np.corrcoef(ours, sources)[:3, 3:])).min() > 0.99


@pytest.mark.parametrize("shared_ica", [False, True])
def test_an_epoch_s_features_depend_on_no_other_epoch_nor_on_units(shared_ica):
    epochs = np.random.default_rng(0).uniform(size=(6, 4, 205))
    options = {"training": epochs[3:] if shared_ica else None}
    together, alone = (epoch_features(x, 256, **options) for x in (epochs, epochs[:1] * 2**-20))
    assert (together.ar.shape, together.plv.shape) == ((6, 3, 12), (6, 3, 6))
    np.testing.assert_allclose(alone.ar[0], together.ar[0], atol=1e-6)
    np.testing.assert_allclose(alone.plv[0], together.plv[0], atol=1e-6)


def test_identical_channels_give_finite_features():
    epochs = np.random.default_rng(0).normal(size=(3, 1, 205)).repeat(4, axis=1)
    assert all(np.isfinite(values).all() for values in epoch_features(epochs, 256))


@pytest.mark.parametrize(
    ("shape", "sfreq", "message"),
    [((2, 1, 99), 256, "two channels"), ((2, 4, 99), 64, "above 90"), ((2, 4, 99), 256, "flat")],
)
def test_impossible_features_are_refused(shape, sfreq, message):
    with pytest.raises(InputError, match=message):
        epoch_features(np.ones(shape), sfreq)
