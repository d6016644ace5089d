"""`decode` on spellers whose targets share frequencies: simulated ones, and two real ones."""

import mne
import numpy as np
import polars as pl
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression

import ssvep_fast as sf
from ssvep_fast.decoding import TDCA, Auto, Bayes, DynamicStopping, itr, load_decoder
from ssvep_fast.decoding._registry import DECODERS
from ssvep_fast.decoding._targets import _radians
from ssvep_fast.report import plot_calibration, plot_confusion, plot_window_accuracy
from ssvep_fast.report._decoding import decoding_page

HERTZ, KEYS = np.repeat([9.0, 12.0], 4), np.array(list("HGFEDCBA"))
MEANINGS = {KEYS[k]: (hz, k % 4 * np.pi / 2) for k, hz in enumerate(HERTZ)}


def as_study(data, log):
    info = mne.create_info(data.shape[1], 250.0, "eeg")
    epochs = mne.EpochsArray(1e-6 * data, info, verbose="error")
    frame = sf.from_epochs(epochs, log["frequency"].to_list())
    return pl.concat([log.drop("frequency"), frame], how="horizontal")


def simulated(amplitude=0.5, hum=0):
    """Three runs of two trials of each key. A tiny offset in frequency names each target."""
    distinct = HERTZ + 1e-9 * np.arange(len(HERTZ))
    data, hertz = sf.simulate_trials(distinct, seconds=0.6, n_channels=5, amplitude=amplitude)
    data += hum * np.arange(5)[:, None] * np.sin(2 * np.pi * 60 * np.arange(150) / 250)
    targets = np.searchsorted(distinct, hertz)
    log = {"recording": np.repeat(list("abc"), 16), "key": KEYS[targets]}
    return as_study(
        data, pl.DataFrame(log | {"frequency": HERTZ[targets], "phase": targets % 4 * 90})
    )


def run(study, decoders, **options):
    defaults = {"classes": "key", "cv": "recording", "channels": "all", "tmin": 0, "tmax": 0.6}
    return sf.decode(study, decoders, **defaults | {"windows": [], "calibration": []} | options)


def refitted(study, decoder, n_times=150, n_train=99):
    """Each run's trials, and the estimator fitted on the others' first trials of each key."""
    for name in "abc":
        others = study.filter(pl.col("recording") != name)
        others = others.filter(pl.int_range(pl.len()).over("key") < n_train)
        decoder.fit(others["eeg"].to_numpy()[..., :n_times], others["key"].to_numpy())
        own = study.filter(recording=name)
        yield own["eeg"].to_numpy()[..., :n_times], own["key"].to_numpy()


@pytest.mark.filterwarnings("error")
def test_classes_reach_predictions_scores_and_confusion():
    result = run(simulated(0.03), "tdca", pause=1)
    table, row = result.predictions, result.scores.row(0, named=True)
    assert (result.classes, result.targets) == (tuple(KEYS), tuple(HERTZ))
    assert table["correct"].to_list() == (table["predicted_class"] == table["key"]).to_list()
    assert table["predicted"].to_list() == [MEANINGS[key][0] for key in table["predicted_class"]]
    assert (
        0.4
        < row["accuracy"]
        == table["correct"].mean()
        < (table["predicted"] == table["frequency"]).mean()
    )
    assert (row["chance"], row["itr"]) == (1 / 8, itr(8, row["accuracy"], 1.6))
    counts = table.group_by("key", "predicted_class").len().rows()
    assert sorted(result.confusion.select("class", "predicted_class", "n").rows()) == sorted(counts)
    labels = plot_confusion(result).axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == list(KEYS)
    joined = run(simulated(0.03), "tdca", classes="frequency,phase")
    assert joined.classes[:2] == ("9/0", "9/90")
    assert joined.predictions["correct"].equals(table["correct"])


def test_merged_phases_are_named_and_not_called_unlocked():
    with pytest.warns(sf.SsvepWarning) as caught:
        run(simulated(), "trca", classes=())
    (message,) = (str(each.message) for each in caught)
    assert message.endswith('Set `classes` to "key".')


@pytest.mark.filterwarnings("ignore:.*no phase locking")
@pytest.mark.parametrize("kind", [TDCA, Bayes, Auto])
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_both_curves_equal_refitting_the_estimator(kind, n_jobs):
    study, decoder = simulated(0.03), kind(250, MEANINGS)
    result = run(study, kind(), windows=[0.3], calibration=[2, 3, 4], n_jobs=n_jobs)

    def n_correct(**budget):
        return sum(np.sum(decoder.predict(X) == y) for X, y in refitted(study, decoder, **budget))

    assert result.scores["n_correct"].to_list() == [n_correct(), n_correct(n_times=75)]
    curve = result.calibration.select("n_train", "n_correct").rows()
    assert curve == [(n, n_correct(n_train=n)) for n in (2, 3, 4)]


def test_the_default_calibration_curve_has_the_decoders_that_train():
    with pytest.warns(sf.SsvepWarning, match="CCA is not trained"):
        result = run(simulated(), ["auto", "trca", "cca"], calibration=None)
    points = result.calibration.group_by("decoder", maintain_order=True).agg("n_train").rows()
    assert points == [("auto", [1, 2, 3, 4]), ("trca", [2, 3, 4])]
    curve = plot_calibration(result).axes[0].lines[0]
    np.testing.assert_allclose(curve.get_ydata(), 100 * result.calibration["accuracy"][:4])


def test_stopping_is_set_without_the_tested_run():
    study = simulated()
    result = run(study, "bayes", windows=[0.2, 0.4], stopping=True, pause=1)
    decoder = DynamicStopping(Bayes(250, MEANINGS), windows=[0.2, 0.4], pause=1)
    answers = [decoder.decide(X) for X, _ in refitted(study, decoder)]
    labels, seconds = map(np.concatenate, zip(*answers, strict=True))
    own = result.predictions.filter(decoder="bayes+stop")
    assert own.select("predicted_class", "stopped").rows() == list(
        zip(labels, seconds, strict=True)
    )
    row = result.scores.row(-1, named=True)
    assert row["mean_window"] == pytest.approx(seconds.mean())
    assert row["itr"] == pytest.approx(itr(8, row["accuracy"], seconds.mean() + 1))
    assert plot_window_accuracy(result).axes[0].lines[1].get_xdata() == row["mean_window"]


@pytest.mark.parametrize("decoder", ["trca", TDCA()], ids=["name", "estimator"])
def test_mains_is_removed_unless_it_is_turned_off(decoder):
    study = simulated(hum=20)
    assert run(study, decoder).remarks() == ["Mains hum was removed at 60 Hz."]
    with pytest.warns(sf.SsvepWarning, match="hum at 60 Hz, which stays in"):
        assert run(study, decoder, mains=0).mains == {}


def test_the_workflow_reports_saves_and_applies_a_model_of_classes(tmp_path):
    study, settings = simulated(1.5, hum=20), {"channels": "all", "tmin": 0, "tmax": 0.6}
    first = sf.workflows.decode(
        study, classes="key", cv="recording", refit=True, out=tmp_path / "first", **settings
    )
    page = (first.folder / "report.html").read_text(encoding="utf-8")
    assert "Mains hum was removed at 60 Hz." in first.summary
    assert all(text in page for text in ("hum was removed at 60 Hz", "auto chose", "Calibration"))
    assert "calibration.csv" in first.files
    (saved,) = (first.folder / "decoders").iterdir()
    assert run(study, load_decoder(saved)).scores["accuracy"].item() == 1
    unnamed = run(study.drop("phase"), load_decoder(saved), classes=())
    assert unnamed.predictions["predicted_class"].to_list() == study["key"].to_list()


def test_rest_and_trials_without_a_class_keep_their_rows():
    is_rest, row = pl.col("key") == "A", pl.int_range(pl.len())
    study = simulated(1.5).with_columns(
        frequency=pl.when(~is_rest).then("frequency"),
        eeg=pl.when(is_rest).then(simulated(0)["eeg"]).otherwise("eeg"),
        key=pl.when(~is_rest & (row != row.filter(~is_rest).first())).then("key"),
    )
    result = run(study, "bayes")
    assert result.left_out().rows() == [("any", "it has no class", 1)]
    assert result.scores.select("n_trials", "n_rest", "rest_rejected").row(0) == (41, 6, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": "kye"}, 'Did you mean "key"'),
        ({"classes": "phase"}, 'at 9, 12 Hz.*"frequency,phase"'),
        ({"targets": [15]}, "not both"),
        ({"calibration": [5]}, "has only 4"),
        ({"mains": 3}, "mains must be"),
    ],
)
def test_refuses(options, message):
    with pytest.raises(sf.InputError, match=message):
        run(simulated(), "tdca", **options)


@pytest.mark.parametrize("quarter", [90, 0.5, np.pi / 2, 1.571])
def test_phases_are_read_in_any_usual_unit(quarter):
    phases = _radians(pl.DataFrame({"Phase": quarter * np.arange(4)}))
    np.testing.assert_allclose(phases, np.pi / 2 * np.arange(4), atol=1e-3)


def real(shared, name, *, raw=False):
    """The ready trials, or those at the photodiode's onsets in the raw runs."""
    stem = f"{shared(f'data/{name}')}/run-{{run}}"
    settings = {"log": f"{stem}_log.csv", "sfreq": 250, "channels": "all", "tmin": 0.1, "tmax": 1.1}
    if raw:
        photodiode = {"photodiode": "2", "photodiode_file": f"{stem}_aux.npy"}
        return sf.load_study(f"{stem}_eeg.npy", **settings, **photodiode)
    return sf.load_study(
        f"{stem}_trials.npy", axes="trial,channel,time", epoch_tmin=-0.2, **settings
    )


@pytest.mark.parametrize(
    ("name", "raw", "least"),
    [
        ("speller32", False, {"trca": 0.60, "tdca": 0.64, "bayes": 0.68, "blend": 0.74}),
        ("speller32", True, {"trca": 0.60, "tdca": 0.68, "bayes": 0.73, "blend": 0.76}),
        ("cursor4", False, {"trca": 0.97, "tdca": 0.97, "bayes": 0.97}),
    ],
)
def test_real_spellers_reach_the_known_accuracies(name, raw, least, shared):
    options = {"classes": "target", "tmin": 0.1, "tmax": 1.1}
    result = run(real(shared, name, raw=raw), ["auto", *least], **options)
    auto, *others = result.scores["accuracy"]
    assert all(np.greater_equal(others, list(least.values()))), others
    assert auto >= max(others) - 0.02
    assert [round(hz) for hz in result.mains.get("all", ())] == ([60, 120] if raw else [])


@pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
def test_every_decoder_is_at_chance_with_shuffled_labels(shared):
    study, labels = real(shared, "speller32", raw=True), ("target", "frequency", "phase")
    study = study.with_columns(pl.col(labels).shuffle(seed=0).over("recording"))
    scores = run(study, "all", classes="target", tmin=0.1, tmax=0.6).scores
    assert scores["n_trials"].to_list() == [320] * len(DECODERS)
    assert scores["n_correct"].max() <= stats.binom.ppf(0.999, 320, 1 / 32)


def test_runs_that_are_too_short_to_train_on_alone_point_to_the_other_scheme():
    with pytest.raises(sf.InputError, match=r"has 1\. .* trained on alone.* `cv` to recording"):
        run(simulated(), "tdca", cv="within")


def test_the_method_tells_only_what_was_done(tmp_path):
    def method(result):
        decoding_page(result).save(tmp_path / "report.html")
        return (tmp_path / "report.html").read_text(encoding="utf-8").partition("Channels: ")[2]

    first = run(simulated(), "bayes", tmin=0.1, pause=0.75, refit=True)
    fitted, trained = first.fitted["bayes"]["all"], method(first)
    assert all(text in trained for text in ("0.1 to 0.6 s", "pause of 0.75 s", "other recordings"))
    assert not any(text in trained for text in ("auto picks", "beforehand"))
    applied = method(run(simulated(), fitted, tmin=0.1))
    assert "not trained again here: bayes" in applied
    assert "other recordings" not in applied
    mixed = method(run(simulated(), {"old": fitted, "new": "auto"}, tmin=0.1))
    assert all(text in mixed for text in ("again here: old.", "the others learned", "auto picks"))


def test_decoders_of_one_kind_are_named_in_a_dictionary():
    with pytest.raises(sf.InputError, match="Name them in a dictionary"):
        run(simulated(), [TDCA(), TDCA(n_bands=1)])
    scores = run(simulated(), {"object": Bayes(), "text": "bayes"}).scores
    assert scores["decoder"].to_list() == ["object", "text"]
    assert scores["n_correct"].n_unique() == 1


def test_one_number_stands_for_a_list_of_one():
    result = run(simulated(), "bayes", windows=0.4, calibration=0)
    assert result.scores["window"].to_list() == [0.6, 0.4]
    assert result.calibration.is_empty()


def test_a_failure_that_more_trials_would_not_mend_gets_no_advice_on_folds():
    with pytest.raises(sf.InputError, match=r"first step must take those\.$"):
        run(simulated(), LogisticRegression(), cv="within")


def test_empty_cells_of_the_confusion_matrix_are_blank():
    result = run(simulated(), "bayes")
    written = [int(text.get_text()) for text in plot_confusion(result).axes[0].texts]
    assert sorted(written) == sorted(result.confusion.filter(pl.col("n") > 0)["n"])
