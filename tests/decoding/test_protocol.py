"""What holds for every decoder: scikit-learn's conventions, labels, rest, bad input, saving."""

import json
import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, LabelEncoder
from sklearn.utils import estimator_checks

from ssvep_fast import InputError
from ssvep_fast.decoding import CCA, KNN, TDCA, TRCA, Auto, load_decoder, save_decoder
from ssvep_fast.decoding._registry import DECODERS, make_decoder
from ssvep_fast.simulate._phase_locked import simulate_trials

SFREQ, TARGETS = 128, (8.57, 12.0, 15.0)
every = pytest.mark.parametrize("kind", DECODERS.values(), ids=list(DECODERS))


def trials(targets=TARGETS, repeats=5):
    return simulate_trials(
        targets, repeats=repeats, sfreq=SFREQ, seconds=2, n_channels=4, amplitude=3
    )


X, y = trials()


@every
def test_follows_the_conventions_that_do_not_need_a_table(kind):
    for check in (
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_set_params,
        estimator_checks.check_do_not_raise_errors_in_init_or_set_params,
    ):
        check(kind.__name__, kind())
    with pytest.raises(NotFittedError):
        kind(SFREQ, TARGETS).predict(X)


@every
def test_a_trial_scores_the_same_alone_and_nothing_is_changed(kind):
    frozen = X.copy()
    frozen.flags.writeable = False
    decoder = kind(SFREQ).fit(frozen, y)
    scores = decoder.decision_function(frozen)
    assert decoder.get_params() == kind(SFREQ).get_params()
    np.testing.assert_array_equal(decoder.classes_[scores.argmax(axis=1)], y)
    np.testing.assert_allclose(decoder.decision_function(X[4:5]), scores[4:5], rtol=1e-7)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(decoder)).decision_function(X), scores)


@every
def test_works_in_a_pipeline_with_fractional_frequencies(kind):
    pipeline = make_pipeline(FunctionTransformer(np.negative), kind(SFREQ))
    assert cross_val_score(pipeline, X, y, cv=KFold(2), error_score="raise").mean() > 0.9


@every
def test_labels_map_explicitly_and_not_by_order(kind):
    meanings = {"a": 15.0, "b": 8.57, "c": 12.0}
    labels = np.array([{hz: name for name, hz in meanings.items()}[hz] for hz in y])
    np.testing.assert_array_equal(kind(SFREQ, meanings).fit(X, labels).predict(X), labels)


@every
def test_units_offsets_and_redundant_channels_change_no_answer(kind):
    referenced = X - X.mean(axis=1, keepdims=True)
    awkward = np.concatenate([referenced, referenced[:, :1], np.zeros_like(X[:, :1])], axis=1)
    awkward = 1e-6 * awkward + 0.06
    assert kind(SFREQ).fit(awkward, y).score(awkward, y) == 1


@every
def test_one_channel_works_and_a_flat_trial_scores_finitely(kind):
    decoder = kind(SFREQ).fit(X[:, :1], y)
    assert decoder.score(X[:, :1], y) > 0.9
    assert np.isfinite(decoder.decision_function(np.full_like(X[:1, :1], 0.1))).all()


@every
def test_answers_rest_and_survives_saving(kind, tmp_path):
    data, hertz = trials((*TARGETS, np.nan), repeats=8)
    labels = np.array(["rest" if np.isnan(hz) else f"{hz:g} Hz" for hz in hertz])
    decoder = kind(SFREQ).fit(data[:20], labels[:20])
    save_decoder(decoder, tmp_path / "decoder.json")
    loaded = load_decoder(tmp_path / "decoder.json")
    np.testing.assert_allclose(loaded.decision_function(data), decoder.decision_function(data))
    np.testing.assert_array_equal(loaded.predict(data), decoder.predict(data))
    assert loaded.threshold_ is not None
    if kind is not KNN:  # its neighbours can agree on noise too
        assert loaded.score(data[20:], labels[20:]) > 0.8


def test_a_grid_search_finds_the_harmonic_that_carries_the_response():
    halves = np.char.mod("%g", y / 2)
    search = GridSearchCV(CCA(SFREQ), {"harmonics": [1, 2]}, scoring="accuracy", cv=3).fit(
        X, halves
    )
    assert (search.best_params_, search.best_score_) == ({"harmonics": 2}, 1)


def test_two_classes_give_one_decision_value_for_the_roc_curve():
    two = y != 12
    labels = np.where(y[two] == 15, 0, 1)
    decoder = CCA(SFREQ, {0: 15, 1: 8.57})
    assert cross_val_score(decoder, X[two], labels, scoring="roc_auc", cv=2).mean() == 1


def test_epochs_bring_their_rate_and_the_meaning_of_encoded_labels():
    names = np.char.mod("%g", y)
    event_id = {"15": 1, "8.57": 2, "12": 3}
    events = np.c_[np.arange(len(y)), np.zeros(len(y), int), [event_id[name] for name in names]]
    info = mne.create_info(4, SFREQ, "eeg")
    epochs = mne.EpochsArray(X, info, events, event_id=event_id, verbose="error")
    codes = LabelEncoder().fit_transform(names)
    decoder = clone(TRCA()).fit(epochs[:9], codes[:9])
    assert decoder.score(epochs[9:], codes[9:]) == 1
    with pytest.raises(InputError, match="epochs are at 128 Hz"):
        CCA(256).fit(epochs, codes)

    # MOABB's epochs keep only the event codes; with mne_labels, y has the names.
    unnamed = mne.EpochsArray(X, info, events, verbose="error")
    assert CCA().fit(unnamed, names).score(unnamed, names) == 1
    with pytest.raises(InputError, match="mne_labels=True"):
        CCA().fit(unnamed, codes)


def test_a_training_free_decoder_needs_no_labels_and_knows_unseen_targets():
    np.testing.assert_array_equal(Auto(SFREQ, TARGETS).fit(X).predict(X), y)
    seen = y != 12
    np.testing.assert_array_equal(CCA(SFREQ, TARGETS).fit(X[seen], y[seen]).predict(X), y)


@pytest.mark.parametrize(
    ("decoder", "data", "labels", "message"),
    [
        (CCA(SFREQ), X, np.unique(y, return_inverse=True)[1] + 1, "look like codes"),
        (CCA(SFREQ), X, np.where(y == 12, "left", "13"), "'left' is no frequency"),
        (CCA(SFREQ), X, np.where(y == 12, np.nan, y), "labels are missing"),
        (CCA(SFREQ), X, np.full(len(y), 12), "two targets or more"),
        (CCA(SFREQ), X, y[1:], "15 trials"),
        (CCA(SFREQ, [12, 15]), X, y, "frequencies lacks: 8.57"),
        (CCA(SFREQ), X, np.r_[["12.0"], np.char.mod("%g", y[1:])], "same thing"),
        (CCA(SFREQ, {1: 12, 2: 15, 3: None, 4: None}), X, None, "same thing"),
        (CCA(SFREQ, {1: (12, 0, 0), 2: 15}), X, None, "a pair of it and a phase"),
        (CCA(SFREQ, mains="yes"), X, y, "mains must be"),
        (TDCA(SFREQ, n_delays=20), X[..., :20], y, "20 delays do not fit"),
        (CCA(SFREQ, [12, 64]), X, None, "below 64 Hz"),
        (CCA(), X, y, "sfreq must be"),
        (CCA(SFREQ, harmonics=0), X, y, "harmonics must be"),
        (CCA(SFREQ, band=(45, 8)), X, y, "band must be"),
        (CCA(SFREQ), X[0], y, "trials, channels, samples"),
        (CCA(SFREQ), np.where(X.max() == X, np.nan, X), y, "NaN or inf"),
        (TRCA(SFREQ), X[:4], y[:4], "2 or more training trials"),
        (KNN(SFREQ, picks="O1"), X, y, "needs ch_names"),
        (KNN(SFREQ, combine="sum"), X, y, "Choose from: mean, concatenate"),
        (Auto(SFREQ, ch_names=["O1"]), X, y, "4 channels, but 1 ch_names"),
    ],
)
def test_refuses_what_it_cannot_fit(decoder, data, labels, message):
    with pytest.raises(InputError, match=message):
        decoder.fit(data, labels)


def test_refuses_trials_of_another_shape():
    decoder = TRCA(SFREQ).fit(X, y)
    with pytest.raises(InputError, match="4 channels, not 3"):
        decoder.predict(X[:, :3])
    with pytest.raises(InputError, match="256 samples, not 200"):
        decoder.predict(X[..., :200])


def test_options_follow_a_name():
    decoder = make_decoder("KNN:picks=O1+O2:max_k=3:band=5+30", max_k=9, harmonics=4)
    assert (decoder.picks, decoder.max_k, decoder.band) == (["O1", "O2"], 3, [5, 30])
    with pytest.raises(InputError, match='Did you mean "harmonics"'):
        make_decoder("cca:harmonic=3")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content.update(version=4), "Upgrade ssvep-fast"),
        (lambda content: content.update(decoder="eval"), "damaged"),
        (lambda content: content["fitted"].pop("filters_"), "filters_.* is missing"),
        (lambda content: content["fitted"]["templates_"]["array"].pop(), "damaged"),
        (lambda content: content["fitted"].update(n_times_=10**12), "limit"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(damage, message, tmp_path):
    path = tmp_path / "decoder.json"
    save_decoder(TRCA(SFREQ, {hz: hz for hz in TARGETS}).fit(X, y), path)
    content = json.loads(path.read_text(encoding="utf-8"))
    damage(content)
    path.write_text(json.dumps(content), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_decoder(path)
