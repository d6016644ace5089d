"""What is chosen inside the training trials, and what a saved decoder remembers."""

import json
import warnings
from pathlib import Path

import mne
import numpy as np
import polars as pl
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

import ssvep_fast as sf
from ssvep_fast.decoding import ECCA, KNN, TDCA, TRCA, Bayes, Blend, load_decoder, save_decoder
from ssvep_fast.decoding._given import read_given
from ssvep_fast.decoding._splits import fit_sharpness, stratified_folds

HERTZ = [8.57, 10.0, 12.0, 15.0]


def study_of(n_channels=4, seconds=1.2, amplitude=0.5):
    data, hertz = sf.simulate_trials(
        HERTZ, seconds=seconds, n_channels=n_channels, amplitude=amplitude
    )
    info = mne.create_info(n_channels, 250.0, "eeg")
    return sf.from_epochs(mne.EpochsArray(1e-5 * data, info, verbose="error"), hertz)


def decode(study, decoders, **options):
    return sf.decode(study, decoders, windows=[], calibration=[], **options)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "trca.json"
    own = {"tmin": 0.1, "tmax": 1.1, "l_freq": 5, "reference": "average", "channels": "all"}
    save_decoder(decode(study_of(), "trca", refit=True, **own).fitted["trca"].popitem()[1], path)
    return path


@pytest.mark.filterwarnings("error")
def test_a_loaded_decoder_brings_its_window_and_preprocessing(saved):
    assert json.loads(saved.read_bytes())["version"] == 3
    stated = {"tmin": 0.1, "tmax": 1.1, "l_freq": 5, "reference": "average"}
    by_default, spelled_out = (
        decode(study_of(), load_decoder(saved), channels="all", **o) for o in ({}, stated)
    )
    assert by_default.predictions.equals(spelled_out.predictions)
    assert by_default.scores["accuracy"][0] == 1


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"tmin": 0.14, "tmax": 1.14}, "`tmin` is 0.14, not 0.1; `tmax` is 1.14, not 1.1"),
        ({"h_freq": 30}, "`h_freq` is 30, not none"),
        ({"reference": []}, "`reference` is none, not average"),
    ],
)
def test_another_window_or_preprocessing_is_warned_of(saved, other, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with_other = decode(study_of(), load_decoder(saved), **other)
    assert any(message in str(each.message) for each in caught)
    assert with_other.scores.height == 1


def test_a_decoder_of_format_3_opens_with_its_window():
    """It was fitted on 25 simulated channels, and is never written again."""
    folder = Path(__file__).parents[1] / "stored/format3"
    expected = json.loads((folder / "tdca-expected.json").read_text("utf-8"))
    decoder = load_decoder(folder / "tdca.json")
    scores = decoder.target_scores(expected["trials"])
    np.testing.assert_allclose(scores, expected["scores"], rtol=1e-6)
    trained = decoder.preparation_
    assert trained.settings() == {"tmin": 0.125, "tmax": 0.625, "reference": ("average",)}
    assert (trained.rates, len(trained.averaged)) == ((64,), 25)


def test_a_decoder_without_a_window_says_so():
    study = study_of(seconds=1)
    decoder = TRCA(250).fit(study["eeg"].to_numpy(), study["frequency"].to_numpy())
    with pytest.warns(sf.SsvepWarning, match="does not record the window"):
        decode(study, decoder, tmin=0, tmax=1, channels="all")


@pytest.mark.filterwarnings("ignore:TDCA needs phase-locked")
@pytest.mark.parametrize("seed", range(3))
def test_tdca_takes_the_power_that_refitting_finds_best(seed):
    X, y = sf.simulate_trials(HERTZ, n_channels=6, amplitude=0.08, seed=seed)
    targets, losses = np.searchsorted(HERTZ, y), {}
    folds = stratified_folds(targets, 5)
    for power in (0, 0.5, 1):
        scores = np.empty((len(y), len(HERTZ)))
        for fold in range(5):
            fitted = TDCA(250, weighted=True, mains=0).fit(X[folds != fold], y[folds != fold])
            gains = fitted.eigenvalues_ ** (power - 1)
            fitted.filters_ *= gains[..., None]
            fitted.templates_ *= gains[:, None, :, None]
            scores[folds == fold] = fitted.target_scores(X[folds == fold])
        losses[power] = fit_sharpness(scores, targets)[1]
    assert TDCA(250, mains=0).fit(X, y).power_ == min(losses, key=losses.get)


@pytest.mark.parametrize("kind", [Bayes, TDCA, TRCA, ECCA])
def test_a_large_cap_is_reduced_and_still_decoded_after_saving(kind, tmp_path):
    X, y = sf.simulate_trials(HERTZ, repeats=10, n_channels=48, amplitude=0.2)
    X[:, 5], X[:, 6] = 0, X[:, 7]
    decoder = kind(250).fit(X[:24], y[:24])
    assert decoder.reduction_.shape == (20, 48)
    assert decoder.score(X[24:], y[24:]) > 0.9
    save_decoder(decoder, tmp_path / "decoder.json")
    loaded = load_decoder(tmp_path / "decoder.json")
    np.testing.assert_allclose(loaded.target_scores(X), decoder.target_scores(X))
    assert kind(250).fit(X[:, :24], y).reduction_ is None


def test_the_reduction_leaks_no_label_into_the_inner_folds():
    """Fitted once to all these trials, it would make noise look like a response."""
    X, y = sf.simulate_trials(HERTZ, repeats=15, n_channels=64, amplitude=0)
    decoder = Blend(250)
    trials = decoder._set_up(read_given(X), y)
    unseen = decoder._train(trials)._unseen_scores(trials)
    assert np.mean(unseen.argmax(axis=1) == trials.targets) < 0.42  # chance is 0.25, p = 0.003


def test_knn_says_which_window_and_k_it_chose():
    study = study_of(amplitude=2)
    result = decode(study, "knn", tmin=0, tmax=1.2, channels="all")
    X, y = study["eeg"].to_numpy(), study["frequency"].to_numpy()
    first = stratified_folds(y, 5) == 0
    fitted = KNN(250).fit(X[~first], y[~first])
    choice = f"{fitted.window_[0]:.4g}–{fitted.window_[1]:.4g} Hz with k = {fitted.k_}"
    assert set(result.predictions["decided_by"].filter(first)) == {choice}
    assert choice in result.remarks()[0]


def magnitudes(X):
    return np.abs(np.fft.rfft(X))[..., 9:20].reshape(len(X), -1)


@pytest.mark.parametrize(
    "classifier", [LinearDiscriminantAnalysis(), SVC(decision_function_shape="ovo")], ids=str
)
def test_a_pipeline_answers_as_scikit_learn_cross_validates_it(classifier):
    study = study_of(amplitude=0.4)
    pipeline = make_pipeline(FunctionTransformer(magnitudes), StandardScaler(), classifier)
    result = decode(study, pipeline, tmin=0, tmax=1.2, channels="all", mains=0)
    targets = np.searchsorted(HERTZ, study["frequency"])
    folds = PredefinedSplit(stratified_folds(targets, 5))
    expected = cross_val_predict(pipeline, study["eeg"].to_numpy(), targets, cv=folds)
    assert result.predictions["predicted"].to_list() == np.take(HERTZ, expected).tolist()
    assert result.scores["decoder"].to_list() == ["pipeline"]
    assert not hasattr(classifier, "classes_")


def test_a_pipeline_may_end_in_a_decoder_and_stop_early(tmp_path):
    pipelines = {"mine": make_pipeline(FunctionTransformer(np.negative), TRCA()), "trca": TRCA()}
    with pytest.warns(sf.SsvepWarning, match="mine.* is not saved"):
        tables = sf.workflows.decode(
            study_of(amplitude=0.1), decoders=pipelines, tmin=0, tmax=1.2, channels="all",
            windows=[0.6], calibration=[], stopping=True, refit=True, report=False, out=tmp_path,
        ).tables  # fmt: skip
    answers = dict(tables["predictions"].group_by("decoder").agg(pl.col("predicted")).rows())
    assert (answers["mine"], answers["mine+stop"]) == (answers["trca"], answers["trca+stop"])
    assert len(list((tmp_path / "decoders").iterdir())) == 2


def test_a_classifier_of_tables_is_told_what_it_gets():
    with pytest.raises(sf.InputError, match=r"SVC failed.*\(n_trials, n_channels, n_times\)"):
        decode(study_of(), SVC(), tmin=0, tmax=1, channels="all")
    with pytest.raises(sf.InputError, match="is no decoder"):
        decode(study_of(), StandardScaler())
