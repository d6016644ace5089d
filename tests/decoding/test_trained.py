"""The decoders of phase-locked trials, on simulated spellers whose targets share frequencies."""

from copy import copy

import numpy as np
import pytest
from scipy import signal

from benchmarks import plain_decoders
from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.decoding import (
    CCA,
    ECCA,
    KNN,
    TDCA,
    TRCA,
    Auto,
    Bayes,
    Blend,
    DynamicStopping,
    load_decoder,
    save_decoder,
)
from ssvep_fast.decoding._blend import _weigh
from ssvep_fast.decoding._given import read_given
from ssvep_fast.decoding._locking import phase_locking
from ssvep_fast.decoding._trial_set import TrialSet
from ssvep_fast.simulate._phase_locked import simulate_trials

SFREQ = 250
HERTZ = np.repeat([9.0, 11.0, 13.0], 4)
TARGETS = {k: (hz, k % 4 * np.pi / 2) for k, hz in enumerate(HERTZ)}
templates = pytest.mark.parametrize("kind", [TRCA, ECCA, TDCA, Bayes])


def speller(**options):
    """The simulation steps the phase by π/2 from target to target; a tiny offset names each."""
    distinct = HERTZ + 1e-9 * np.arange(len(HERTZ))
    data, hertz = simulate_trials(distinct, **{"repeats": 8, "n_channels": 6} | options)
    return data, np.searchsorted(distinct, hertz)


def accuracy(decoder, data, labels, n_train=48):
    return decoder.fit(data[:n_train], labels[:n_train]).score(data[n_train:], labels[n_train:])


@pytest.mark.parametrize("kind", [TRCA, ECCA, TDCA, Bayes, Auto])
@pytest.mark.parametrize("with_phases", [True, False])
@pytest.mark.filterwarnings("error")
def test_targets_of_one_frequency_are_told_apart_by_any_label(kind, with_phases, tmp_path):
    data, targets = speller(amplitude=1.5)
    keys = np.array(list("QWERTYUIOPAS"))
    meanings = {keys[k]: pair if with_phases else pair[0] for k, pair in TARGETS.items()}
    decoder = kind(SFREQ, meanings)
    assert accuracy(decoder, data, keys[targets]) == 1
    best = decoder.target_scores(data).argmax(axis=1)
    np.testing.assert_array_equal(decoder.target_labels_[best], keys[targets])
    np.testing.assert_array_equal(decoder.frequencies_[best], HERTZ[targets])
    save_decoder(decoder, tmp_path / "model.json")
    loaded = load_decoder(tmp_path / "model.json")
    np.testing.assert_allclose(loaded.decision_function(data), decoder.decision_function(data))


@pytest.mark.parametrize(("kind", "message"), [(CCA, "names the first"), (KNN, "blind to the")])
def test_decoders_that_cannot_see_phase_say_so(kind, message):
    data, targets = speller(amplitude=3, seconds=1)
    with pytest.warns(SsvepWarning, match=message):
        decoder = kind(SFREQ, TARGETS).fit(data, targets)
    np.testing.assert_array_equal(HERTZ[decoder.predict(data)], HERTZ[targets])


@pytest.mark.parametrize("weighted", [False, True])
def test_tdca_equals_the_papers_steps(weighted):
    data, targets = speller(amplitude=0.4)
    train, test = slice(53), slice(53, None)  # the targets' counts differ
    ours = TDCA(SFREQ, TARGETS, weighted=weighted).fit(data[train], targets[train])
    plain = plain_decoders.tdca(data[train], targets[train], data[test], HERTZ, SFREQ, weighted)
    np.testing.assert_allclose(ours.target_scores(data[test]), plain, atol=1e-6)


def test_trca_equals_the_papers_steps_on_a_filter_bank():
    data, targets = speller(amplitude=0.4)
    ours = TRCA(SFREQ, TARGETS).fit(data[:53], targets[:53]).target_scores(data[53:])
    plain = plain_decoders.trca(data[:53], targets[:53], data[53:], HERTZ, SFREQ)
    np.testing.assert_allclose(ours, plain, atol=1e-9)


@templates
def test_adding_up_folds_gives_the_fit_of_their_trials(kind):
    data, targets = speller(amplitude=0.5)
    data[-1] *= 1e9  # an artefact in one fold must leave no trace in the fit without it
    ready, folds = kind(SFREQ, TARGETS), np.arange(len(data)) % 3
    for train, test in ready._set_up(read_given(data), targets).split(folds):
        anew = kind(SFREQ, TARGETS).fit(data[train.rows], targets[train.rows])
        if len(data) - 1 in test.rows:
            shared = copy(ready)._train(train)._scores_of(test)
            np.testing.assert_allclose(shared, anew.target_scores(data[test.rows]), atol=1e-6)


@templates
@pytest.mark.parametrize(("sfreq", "n_channels"), [(64, 2), (1000, 3), (256, 40)])
def test_any_rate_and_cap_with_offsets_and_drift(kind, sfreq, n_channels):
    data, targets = speller(sfreq=sfreq, n_channels=n_channels, amplitude=2, repeats=6, seconds=0.8)
    slopes = np.random.default_rng(0).standard_normal((*data.shape[:2], 1))
    data = 1e-6 * (data + 1e4 + 10 * slopes * np.linspace(0, 1, data.shape[-1]))
    assert accuracy(kind(sfreq, TARGETS), data, targets) >= 0.95


@templates
def test_noiseless_trials(kind):
    hertz, phases = np.array(list(TARGETS.values())).T
    waves = np.sin(2 * np.pi * np.outer(hertz, np.arange(125) / SFREQ) + phases[:, None])
    data, targets = np.tile(waves[:, None] * [[1], [2]], (3, 1, 1)), np.tile(np.arange(12), 3)
    assert accuracy(kind(SFREQ, TARGETS), data, targets, 24) == 1


def test_bayes_needs_fewer_trials_and_a_wrong_phase_costs_only_the_sharing():
    data, targets = speller(amplitude=0.12, repeats=22, seed=1)
    rng = np.random.default_rng(0)
    wrong = {k: (hz, rng.uniform(0, 6)) for k, (hz, _) in TARGETS.items()}
    right, misled, published = (
        accuracy(decoder, data, targets, 24)
        for decoder in (Bayes(SFREQ, TARGETS), Bayes(SFREQ, wrong), TRCA(SFREQ, TARGETS))
    )
    assert right > misled > published + 0.1


@pytest.mark.filterwarnings("ignore:.*no phase locking")
def test_bayes_reads_the_mirror_image_about_the_refresh_rate():
    data, targets = speller(amplitude=0, repeats=10)
    hertz, phases = np.array(list(TARGETS.values()))[targets].T
    angles = 2 * np.pi * np.outer(60 - hertz, np.arange(125) / SFREQ) - phases[:, None]
    data[:, 0] += 0.15 * np.sin(angles)
    screen, lamp = (Bayes(SFREQ, TARGETS, refresh_rate=rate) for rate in (60, 0))
    assert accuracy(screen, data, targets) > accuracy(lamp, data, targets) + 0.2


@pytest.mark.parametrize("kind", [TDCA, Bayes])
def test_low_passed_trials_and_an_artefact_in_training_do_no_harm(kind):
    data, targets = speller(amplitude=0.7, seconds=2)
    low_pass = signal.butter(8, 40, fs=SFREQ, output="sos")
    data = signal.sosfiltfilt(low_pass, data)[..., 125:250]
    clean = accuracy(kind(SFREQ, TARGETS), data, targets)
    data[3] += 100 * np.random.default_rng(0).standard_normal(data[3].shape)
    assert min(clean, accuracy(kind(SFREQ, TARGETS), data, targets)) > 0.85


def test_a_blend_weighs_each_decoder_by_what_it_knows():
    rng, targets = np.random.default_rng(0), np.arange(600) % 4
    strength, unit = np.array([[1, 0, 0.7], [1, 1, 100]])[..., None, None]
    scores = unit * (strength * np.eye(4)[targets] + rng.standard_normal((3, 600, 4)))
    kept, weights = _weigh(scores, targets)
    # For unit noise, the log likelihood ratio is the score times the strength.
    assert kept.tolist() == [0, 2]
    np.testing.assert_allclose(weights * [1, 100], [1, 0.7], rtol=0.15)


def test_a_blend_of_two_trials_a_target_is_bayes():
    data, targets = speller(amplitude=0.1, seed=1)
    blend, bayes = (kind(SFREQ, TARGETS).fit(data[:24], targets[:24]) for kind in (Blend, Bayes))
    np.testing.assert_array_equal(blend.target_scores(data), bayes.target_scores(data))


def test_the_locking_score_is_standard_normal_without_locking():
    def z(seed):
        data, targets = speller(amplitude=1, phase_locked=False, repeats=4, n_channels=3, seed=seed)
        return phase_locking(TrialSet.of(data, SFREQ, targets), HERTZ, ())

    scores = np.array([z(seed) for seed in range(60)])
    # It is the larger of two correlated scores, so its mean lies a little above 0.
    assert -0.2 < scores.mean() < 0.7
    assert 0.7 < scores.std() < 1.3


@pytest.mark.parametrize("locked", [False, True])
def test_auto_trains_only_where_the_trials_are_phase_locked(locked):
    data, hertz = simulate_trials(
        (9, 10, 11, 12), repeats=20, amplitude=0.15, phase_locked=locked, seed=3
    )
    auto, untrained = Auto(SFREQ), Auto(SFREQ, train=False)
    gain = accuracy(auto, data, hertz, 32) - accuracy(untrained, data, hertz, 32)
    assert (auto.chosen_ is not None, untrained.chosen_) == (locked, None)
    assert gain > 0.15 if locked else gain == 0


def test_a_trained_auto_still_takes_other_lengths_and_answers_rest():
    data, hertz = simulate_trials((9, 10, 11, np.nan), repeats=16, seconds=0.6, seed=3)
    labels = np.array(["rest" if np.isnan(hz) else f"{hz:g}" for hz in hertz])
    trained, free = (
        Auto(SFREQ, train=t).fit(data[:40, :, :125], labels[:40]) for t in (True, False)
    )
    np.testing.assert_array_equal(trained.predict(data), trained.chosen_.predict(data[..., :125]))
    with pytest.warns(SsvepWarning, match="decoded without that training"):
        shorter = trained.predict(data[..., :120])
    np.testing.assert_array_equal(shorter, free.predict(data[..., :120]))
    assert set(shorter) == set(labels)


@pytest.fixture(scope="module")
def stopping():
    data, targets = speller(amplitude=0.4, seconds=1, repeats=10)
    decoder = DynamicStopping(Bayes(SFREQ, TARGETS), windows=[0.2, 0.4, 0.6], pause=1)
    return decoder.fit(data[:60], targets[:60]), data[60:], targets[60:]


def test_stopping_saves_time_and_beats_the_fixed_window_of_that_time(stopping):
    decoder, data, targets = stopping
    labels, seconds = decoder.decide(data)
    np.testing.assert_array_equal(labels, decoder.predict(data))
    assert len(set(seconds)) > 1
    assert seconds.mean() < 0.4
    fixed = decoder.decoders_[1].score(data[..., :100], targets)
    assert np.mean(labels == targets) >= max(fixed - 0.02, 0.9)


def test_stopping_sees_no_later_sample(stopping):
    decoder, data, _ = stopping
    labels, seconds = decoder.decide(data)
    for n_times in (20, 50, 120):
        so_far, when = decoder.decide(data[..., :n_times])
        done = seconds <= n_times / SFREQ
        np.testing.assert_array_equal(when, np.where(done, seconds, np.nan))
        np.testing.assert_array_equal(so_far[done], labels[done])


def test_stopping_survives_saving(stopping, tmp_path):
    decoder, data, _ = stopping
    save_decoder(decoder, tmp_path / "model.json")
    loaded = load_decoder(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.decide(data), decoder.decide(data))


@pytest.mark.parametrize(
    ("decoder", "message"),
    [
        (DynamicStopping(TDCA(SFREQ, TARGETS), windows=[2]), "between 0.064 s and the trials' 0.5"),
        (DynamicStopping(TDCA(SFREQ, TARGETS)), r"3 or more .* to set a threshold, and 0 \(9 Hz\)"),
        (DynamicStopping("tdca", SFREQ), "decoder must be"),
    ],
)
def test_stopping_refuses(decoder, message):
    with pytest.raises(InputError, match=message):
        decoder.fit(*speller(repeats=2))
