import sys
from dataclasses import replace

import mne
import numpy as np
import polars as pl
import pytest
from pyriemann.estimation import ERPCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.io.eeg._recording import Event, Span, Stored
from ssvep_fast.p300 import P300Model, P300Settings, cut_epochs, evaluate_p300, fit_p300


def test_epochs_are_those_of_the_filtered_recording(speller):
    recording = speller("A")
    times = np.arange(recording.n_times) / 128
    waves = np.sin(2 * np.pi * np.outer([5, 12, 20, 50], times))
    epochs = cut_epochs(replace(recording, source=Stored(waves + 1e4, np.ones(4))))
    filtered = mne.filter.filter_data(waves, 128, 1, 30, verbose="error")
    expected = [filtered[:, at : at + 102 : 2] for at in epochs.flashes["sample"]]
    np.testing.assert_allclose(epochs.data, expected, atol=0.01)


def test_unusable_flashes_keep_their_rows_and_say_why(speller):
    recording = speller("AB")
    data = recording.read()
    data[0, 130], data[1, 600:720], data[2, 1000] = np.nan, 0, 1
    spoiled = replace(
        recording,
        source=Stored(data, np.ones(4)),
        spans=(Span(1800, 1810, "BAD_cough"), Span(2100, 2100, "boundary")),
        events=(*recording.events, Event(recording.n_times - 5, "p300/1")),
    )
    epochs = cut_epochs(spoiled, P300Settings(reject_uv=100))
    reasons = {"NaN within 1 s of the epoch", "flat channel P1", "above 100 µV", "BAD_cough"}
    assert set(epochs.flashes["status"]) == reasons | {"boundary", "outside the recording", "ok"}
    assert len(epochs) == 73
    scores = fit_p300(epochs, classifier="lda").score_epochs(epochs)
    np.testing.assert_array_equal(np.isfinite(scores), epochs.flashes["status"] == "ok")


def test_the_stored_arrays_score_as_pyriemann_does(speller):
    train, test = cut_epochs(speller("TRAIN")), cut_epochs(speller("GO", seed=1))
    pipeline = make_pipeline(ERPCovariances(estimator="oas"), TangentSpace(), LogisticRegression())
    expected = pipeline.fit(train.data * 1e6, train.is_target).decision_function(test.data * 1e6)
    np.testing.assert_allclose(fit_p300(train).score_epochs(test), expected, atol=1e-8)


@pytest.mark.parametrize("classifier", ["riemann", "lda"])
def test_a_saved_model_scores_one_flash_at_a_time_as_offline(speller, tmp_path, classifier):
    recording = speller("ABC")
    epochs, data = cut_epochs(recording), recording.read()
    fitted = fit_p300(epochs, classifier=classifier)
    fitted.save(tmp_path / "model.json")
    model = P300Model.load(tmp_path / "model.json")
    live = [
        model.score(data[:, at - model.n_before : at + model.n_after], [model.n_before])[0]
        for at in epochs.flashes["sample"]
    ]
    assert model.classifier == classifier
    np.testing.assert_array_equal(live, fitted.score_epochs(epochs))
    assert np.isnan(model.score(data[:, :300], [-1, 250])).all()


def test_without_the_extra_the_default_is_lda(speller, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyriemann", None)
    epochs = cut_epochs(speller("AB"))
    assert fit_p300(epochs).classifier == "lda"
    with pytest.raises(InputError, match=r"\.\[p300\]"):
        fit_p300(epochs, classifier="riemann")


@pytest.mark.parametrize(("n_channels", "sfreq"), [(4, 128.0), (40, 512.0)])
def test_free_spelling_is_read_by_the_model_of_the_cued_run(speller, n_channels, sfreq):
    options = {"n_channels": n_channels, "sfreq": sfreq}
    runs = {
        "cued": speller("LOOK", **options),
        "free": speller("HI 5", cued=False, seed=1, **options),
    }
    epochs = cut_epochs(runs)
    assert 128 <= epochs.unfiltered_sfreq < 512
    result = evaluate_p300(epochs, test=["free"], features=False)
    assert result.texts.rows() == [("free", "????", "HI_5")]


def test_a_lone_recording_is_split_by_characters(speller):
    result = evaluate_p300(cut_epochs(speller("LOOK")), classifier="lda", features=False)
    assert result.folds["n_flashes"].to_list() == [36] * 4
    assert result.texts["spelled"].to_list() == ["LOOK"]


def test_without_a_response_every_method_is_at_chance(speller):
    runs = {str(seed): speller("NOTHINGTHERE", size=0, seed=seed) for seed in range(2)}
    scores = evaluate_p300(cut_epochs(runs)).auc
    assert scores.height == 6
    assert scores["auc"].is_between(0.42, 0.58).all()


def test_oddball_markers_are_named_or_told_apart_by_rarity(speller):
    recording = speller("AB")
    flashes = cut_epochs(recording).flashes
    labels = flashes.select(
        "sample", pl.when("target").then(pl.lit("S  1")).otherwise(pl.lit("S  2"))
    )
    oddball = replace(recording, events=tuple(Event(*row) for row in labels.rows()))
    with pytest.warns(SsvepWarning, match='"S  1" is taken as the target'):
        assert cut_epochs(oddball).flashes["target"].equals(flashes["target"])
    named = cut_epochs(oddball, P300Settings(target="2", nontarget="1"))
    assert named.flashes["target"].equals(~flashes["target"])
    with pytest.raises(InputError, match=r'`target` and `nontarget`.*"start" \(1×\)'):
        cut_epochs(replace(oddball, events=(Event(0, "start"), *oddball.events)))


def test_impossible_fits_are_refused(speller):
    with pytest.raises(InputError, match="0 usable targets"):
        fit_p300(cut_epochs(speller("AB", cued=False)))
    with pytest.raises(InputError, match="256 Hz, and the first recording at 128"):
        cut_epochs({"a": speller("A"), "b": speller("A", sfreq=256.0)})
    with pytest.raises(InputError, match="below 64 Hz"):
        cut_epochs(speller("A"), P300Settings(band=(1, 70)))
    with pytest.raises(InputError, match="Every recording is held out"):
        evaluate_p300(cut_epochs({"a": speller("A")}), test=["a"])


def test_one_channel_is_classified_without_features(speller):
    epochs = cut_epochs(speller("LOOK"), P300Settings(channels=["P0"]))
    with pytest.warns(SsvepWarning, match="needs two channels"):
        result = evaluate_p300(epochs)
    assert result.features is None
    assert result.auc["auc"].min() > 0.85
