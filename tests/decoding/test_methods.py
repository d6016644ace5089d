"""Each decoder against an independent implementation or a published value."""

import numpy as np
import pytest
from scipy import fft, linalg, signal
from sklearn.cross_decomposition import CCA as SklearnCCA

from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.decoding import CCA, ECCA, FBCCA, KNN, MEC, TDCA, TRCA, Bayes, MaxBin, Spatial, itr
from ssvep_fast.decoding._bands import band_pass, cosine_transform, filter_bank, resample
from ssvep_fast.decoding._mec import mec_power
from ssvep_fast.decoding._splits import rest_threshold, stratified_folds
from ssvep_fast.simulate._phase_locked import simulate_trials

SFREQ, TARGETS = 250, (9.0, 11.5, 13.0)
X, y = simulate_trials(TARGETS, repeats=5, seconds=1, n_channels=5, amplitude=0.5)
TIME = np.arange(X.shape[-1]) / SFREQ


def waves(frequency, harmonics):
    angles = [2 * np.pi * h * frequency * TIME for h in range(1, harmonics + 1)]
    return np.column_stack([wave(angle) for angle in angles for wave in (np.sin, np.cos)])


def filtered(data, band):
    coefficients = np.zeros_like(data)
    coefficients[..., band.bins] = band.apply(cosine_transform(data))
    return fft.idct(coefficients, norm="ortho")


def canonical(a, b):
    """ρ and the filter of `a`, from scikit-learn's iteration."""
    model = SklearnCCA(1, scale=False, tol=1e-14, max_iter=10_000).fit(a, b)
    return np.corrcoef(*(side.ravel() for side in model.transform(a, b)))[0, 1], model.x_weights_[
        :, 0
    ]


def test_itr_gives_the_published_values():
    assert itr(4, 12 / 13, 67.3 / 13) == pytest.approx(17.2, abs=0.05)
    assert itr(4, 1, 75 / 12) == pytest.approx(19.2)
    assert itr(4, 0.25, 1) == itr(4, 0, 1) == 0
    with pytest.raises(InputError, match="from 0 to 1"):
        itr(4, 92, 1)


def test_the_band_pass_is_a_butterworth_filter_run_both_ways():
    noise = np.random.default_rng(0).standard_normal(4000)
    edges = (8, "highpass"), (45, "lowpass")
    sections = np.vstack([signal.butter(4, hz, kind, fs=2000, output="sos") for hz, kind in edges])
    ours = filtered(noise, band_pass((8, 45), 2000, 4000))
    np.testing.assert_allclose(
        ours[1000:-1000], signal.sosfiltfilt(sections, noise)[1000:-1000], atol=2e-3
    )


def test_resampling_keeps_a_sine():
    def sine(n):
        return np.sin(2 * np.pi * 13 * (np.arange(n) + 0.5) / n)

    np.testing.assert_allclose(resample(sine(2500) + 7, 256)[16:-16], sine(256)[16:-16], atol=2e-3)


def test_the_bank_fits_the_rate():
    counts = [len(filter_bank(np.array(TARGETS), sfreq, 200, 5)) for sfreq in (32, 64, 128)]
    assert counts == [1, 3, 5]


def test_cca_equals_scikit_learn():
    ours = CCA(SFREQ, band=(0, np.inf)).fit(X, y).target_scores(X[:2])
    theirs = [[canonical(trial.T, waves(hz, 2))[0] for hz in TARGETS] for trial in X[:2]]
    np.testing.assert_allclose(ours, theirs, rtol=1e-7)


def test_fbcca_weighs_the_squared_correlations_of_its_bands():
    expected = sum(
        (n**-1.25 + 0.25)
        * CCA(SFREQ, harmonics=3, band=(8 * n - 2, 90)).fit(X, y).target_scores(X) ** 2
        for n in range(1, 6)
    )
    np.testing.assert_allclose(FBCCA(SFREQ).fit(X, y).target_scores(X), expected)


def test_mec_equals_the_papers_steps():
    def power(trial, frequency):
        channels, references = (a - a.mean(axis=0) for a in (trial.T, waves(frequency, 2)))
        residual = channels - references @ np.linalg.lstsq(references, channels)[0]
        values, vectors = linalg.eigh(residual.T @ residual)
        count = np.argmax(np.cumsum(values) / values.sum() > 0.1) + 1
        components = channels @ (vectors[:, :count] / np.sqrt(values[:count]))
        return np.sum((references.T @ components) ** 2) / (2 * count)

    powers = np.array([[power(trial, hz) for hz in TARGETS] for trial in X])
    expected = 100 * powers / powers.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(mec_power(X, SFREQ, TARGETS), expected, rtol=1e-9)
    np.testing.assert_allclose(mec_power(X[0], SFREQ, TARGETS), expected[0], rtol=1e-9)


def test_mec_loses_a_response_in_the_noisiest_channel_unless_it_takes_all():
    rng, hertz = np.random.default_rng(0), np.tile(TARGETS, 20)
    data = np.array([[1], [1], [6], [7]]) * rng.standard_normal((60, 4, len(TIME)))
    data[:, 0] = 10 * (data[:, 0] + 0.7 * np.sin(2 * np.pi * hertz[:, None] * TIME))
    quietest, all_ = (MEC(SFREQ, noise_share=share).fit(data, hertz) for share in (0.1, 1))
    assert quietest.score(data, hertz) < 0.6
    assert all_.score(data, hertz) == 1


def test_mec_takes_noiseless_and_missing_samples():
    data = np.stack([np.outer([1, 2], waves(11.5, 1)[:, 0]), np.full((2, len(TIME)), np.nan)])
    clean, missing = mec_power(data, SFREQ, TARGETS)
    assert clean[1] > 99.9
    assert np.isnan(missing).all()


@pytest.mark.parametrize("kind", [CCA, FBCCA, Spatial])
@pytest.mark.parametrize("mains", [50, 60])
def test_mains_is_not_taken_for_a_harmonic(kind, mains):
    data, hertz = simulate_trials((17, mains / 2), seconds=1, amplitude=1)
    data += 5 * np.arange(9)[:, None] * np.sin(2 * np.pi * mains * TIME)
    assert kind(SFREQ).fit(data, hertz).score(data, hertz) == 1


def test_maxbin_reads_the_two_enclosing_bins_after_the_common_average():
    spectra = np.abs(np.fft.rfft(X - X.mean(axis=1, keepdims=True)))
    both = spectra[:, [3, 1]].mean(axis=1)
    peaks = np.c_[both[:, 9], both[:, 11:13].max(axis=1), both[:, 13]]
    decoder = MaxBin(SFREQ, ch_names=["Cz", "o2", "Pz", "EEG O1-REF", "Fz"]).fit(X, y)
    np.testing.assert_allclose(decoder.target_scores(X), peaks / peaks.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("seconds", [2, 20])
def test_knn_finds_the_window_that_tells_the_classes_apart(seconds):
    rng, labels = np.random.default_rng(0), np.tile([10.0, 11.0], 15)
    time = np.arange(seconds * 64) / 64
    data = np.sin(2 * np.pi * labels[:, None, None] * time)
    for distractor in (8.5, 13):
        data += rng.uniform(0, 200, (30, 1, 1)) * np.sin(2 * np.pi * distractor * time)
    decoder = KNN(64).fit(data[:20], labels[:20])
    assert 8.5 < decoder.window_[0] < decoder.window_[1] < 13
    assert decoder.score(data[20:], labels[20:]) == 1


def test_ecca_equals_the_papers_steps():
    def score(trial, template, references):
        rho, with_references = canonical(trial, references)
        filters = with_references, canonical(trial, template)[1], canonical(template, references)[1]
        rs = np.array([rho, *(np.corrcoef(trial @ w, template @ w)[0, 1] for w in filters)])
        return np.sum(np.sign(rs) * rs**2)

    data = filtered(X, band_pass((6, 90), SFREQ, len(TIME)))
    templates = [data[1:][y[1:] == hz].mean(axis=0) for hz in TARGETS]
    expected = [
        1.25 * score(data[0].T, t.T, waves(hz, 3)) for t, hz in zip(templates, TARGETS, strict=True)
    ]
    ours = ECCA(SFREQ, n_bands=1).fit(X[1:], y[1:]).target_scores(X[:1])
    np.testing.assert_allclose(ours[0], expected, rtol=1e-5)


@pytest.fixture(scope="module")
def speller():
    """Five blocks of 40 simulated targets to train on, and two to test, at 0.5 s."""
    data, hertz = simulate_trials(repeats=7, amplitude=0.4)
    return data[:200], hertz[:200], data[200:], hertz[200:]


@pytest.mark.parametrize("kind", [TRCA, ECCA])
@pytest.mark.filterwarnings("error")
def test_templates_beat_cca_on_40_phase_locked_targets(kind, speller):
    trained, plain = (k(SFREQ).fit(*speller[:2]).score(*speller[2:]) for k in (kind, CCA))
    assert trained > plain + 0.3


@pytest.mark.parametrize("ensemble", [False, True])
def test_trca_equals_meegkit_given_the_same_filter(ensemble, speller, monkeypatch):
    meegkit = pytest.importorskip("meegkit.trca")
    band = band_pass((6, 90), SFREQ, 125)
    monkeypatch.setattr(meegkit, "bandpass", lambda data, *_, **__: data)
    train, labels, test, _ = speller
    ours = TRCA(SFREQ, n_bands=1, ensemble=ensemble).fit(train, labels)
    theirs = meegkit.TRCA(SFREQ, [[None, None]], ensemble)
    theirs.fit(filtered(train, band).T, np.searchsorted(ours.classes_, labels))
    theirs.coef_ /= np.linalg.norm(theirs.coef_, axis=-1, keepdims=True)  # not all have length 1
    np.testing.assert_allclose(np.abs(np.sum(ours.filters_ * theirs.coef_, axis=-1)), 1, rtol=1e-9)
    np.testing.assert_array_equal(
        ours.predict(test), ours.classes_[theirs.predict(filtered(test, band).T)]
    )


@pytest.mark.parametrize("kind", [TRCA, ECCA, TDCA, Bayes])
def test_warns_of_trials_that_are_not_phase_locked(kind):
    with pytest.warns(SsvepWarning, match="no phase locking"):
        kind(SFREQ).fit(*simulate_trials(TARGETS, repeats=8, amplitude=2, phase_locked=False))


def test_folds_are_runs_within_each_class():
    classes = np.array([13, 13, np.nan, 13, 17, 13, np.nan, 17])
    assert stratified_folds(classes, 2).tolist() == [0, 0, 0, 1, 0, 1, 1, 1]


def test_the_rest_threshold_counts_both_kinds_equally():
    evidence = np.array([1, 4, 2, 3, 5, 6, 7, 8.0])
    assert rest_threshold(evidence, np.arange(8) < 2) == 4.5


def test_maxbin_names_the_targets_that_share_a_bin():
    with pytest.warns(SsvepWarning, match=r"cannot tell 10\.1 from 10\.4 Hz"):
        MaxBin(SFREQ, [8, 10.1, 10.4]).fit(np.ones((1, 1, 2 * SFREQ)))
