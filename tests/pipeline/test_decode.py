import mne
import numpy as np
import polars as pl
import pytest
from scipy import stats

import ssvep_fast as sf
from ssvep_fast.decoding import CCA, KNN, TRCA, itr
from ssvep_fast.pipeline._decode import decode
from ssvep_fast.simulate._phase_locked import simulate_trials

TARGETS = (9.0, 11.5, 14.0)
QUICK = {"windows": [], "calibration": []}
NAMES = ["O1", "O2", "Oz", "Pz"]


def write(path, data, hertz, sfreq=128, names=NAMES):
    """Trials end to end, each marked with its place in TARGETS from 1, or 4 for rest."""
    raw = mne.io.RawArray(
        np.hstack(data) * 1e-5, mne.create_info(names, sfreq, "eeg"), verbose="error"
    )
    onsets = np.arange(len(data)) * data.shape[-1] / sfreq
    raw.set_annotations(
        mne.Annotations(onsets, 0, (np.searchsorted(TARGETS, hertz) + 1).astype(str))
    )
    raw.save(path, verbose="error")


def person(targets=TARGETS, **options):
    defaults = {"repeats": 5, "sfreq": 128, "seconds": 2, "n_channels": 4, "amplitude": 2}
    return simulate_trials(targets, **defaults | options)


def run(folder, decoders, rest=False, **options):
    markers = dict(enumerate(TARGETS, start=1)) | ({4: "rest"} if rest else {})
    pattern = str(folder / "s{subject}_{session}_raw.fif")
    return decode(pattern, decoders, **{"markers": markers, "tmin": 0, "tmax": 2} | QUICK | options)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for subject in (1, 2):
        data, hertz = person((*TARGETS, np.nan), repeats=8, seed=subject)
        for session, part in enumerate((slice(16), slice(16, None))):
            write(folder / f"s{subject}_{session}_raw.fif", data[part], hertz[part])
    return folder


@pytest.mark.parametrize("cv", ["within", "recording", "subject"])
def test_no_trial_is_scored_by_a_fit_that_saw_its_group(cv, study):
    seen = {}

    class Spy(KNN):
        def _learn(self, data, hertz):
            self.trained_on = set(data[:, 0, 0])
            super()._learn(data, hertz)

        def _score(self, data):
            seen.update(dict.fromkeys(data[:, 0, 0], self.trained_on))
            return super()._score(data)

    run(study, Spy(), cv=cv)
    markers = dict(enumerate(TARGETS, start=1))
    table = sf.load_study(
        str(study / "s{subject}_{session}_raw.fif"), markers=markers, tmin=0, tmax=2
    )
    table = table.with_columns(key=pl.Series(table["eeg"].to_numpy()[:, 0, 0]))
    assert len(seen) == 48
    for row in table.iter_rows(named=True):
        train = table.filter(pl.col("key").is_in(seen[row["key"]]))
        assert row["key"] not in train["key"]
        assert (row["subject"] in train["subject"]) == (cv != "subject")
        assert (row["recording"] in train["recording"]) == (cv == "within")


def test_scores_follow_from_the_predictions(study):
    result = run(study, ["auto", "trca"], rest=True, windows=[0.25, 1], pause=1, tmin=0.5)
    assert result.ch_names == tuple(NAMES)
    assert result.scores["window"].to_list() == [1.5, 1, 0.25] * 2
    for row in result.headline().iter_rows(named=True):
        own = result.predictions.filter(decoder=row["decoder"])
        assert (own.height, row["n_trials"], row["n_rest"], row["chance"]) == (64, 48, 16, 1 / 3)
        assert row["accuracy"] == own["correct"].mean() == 1
        assert row["ci_low"] == pytest.approx(48 / (48 + 1.959964**2))
        assert row["itr"] == itr(3, 1, 0.5 + 1.5 + 1)
        assert row["rest_rejected"] == own.filter(pl.col("frequency").is_null())["no_target"].mean()
        assert row["accuracy_with_rest"] > 0.9
    assert result.confusion["n"].to_list() == [16] * 6


@pytest.mark.filterwarnings("ignore:.*no phase locking")
@pytest.mark.parametrize("name", ["knn", "trca", "ecca", "tdca", "bayes", "auto"])
def test_shuffled_labels_score_at_chance(name, tmp_path):
    for subject in range(6):
        data, hertz = person(repeats=15, seconds=1, seed=subject)
        write(
            tmp_path / f"s{subject}_1_raw.fif",
            data,
            np.random.default_rng(subject).permutation(hertz),
        )
    low, high = stats.binom.interval(0.99, 270, 1 / 3)
    assert low <= run(tmp_path, name, tmax=1).scores["n_correct"].item() <= high


def test_mixed_rates_and_channel_sets_are_decoded_by_name(tmp_path):
    write(tmp_path / "s1_1_raw.fif", *person())
    data, hertz = person(sfreq=1000)
    write(tmp_path / "s1_2_raw.fif", data[:, 2::-1], hertz, 1000, ["OZ", "O2", "O1"])
    scores = run(tmp_path, ["auto", "cca", "knn"], cv="recording").scores
    assert scores["n_trials"].to_list() == [30] * 3
    assert scores["accuracy"].min() > 0.9


@pytest.mark.filterwarnings("ignore:The window ends")
def test_faulty_trials_keep_their_rows_and_a_dead_channel_costs_none(tmp_path):
    data, hertz = person()
    data[:, 3] = 0
    data[2, 0, 50] = np.nan
    write(tmp_path / "s1_1_raw.fif", data, hertz)
    with pytest.warns(sf.SsvepWarning, match="decoded without Pz"):
        table = run(tmp_path, "cca", tmin=0.1, tmax=2.1).predictions
    failed = table.filter(pl.col("predicted").is_null())
    assert failed.select("trial", "status").rows() == [
        (3, "NaN in O1"),
        (15, "the window ends after the recording"),
    ]
    assert table["correct"].sum() == 13


def test_a_class_with_too_few_trials_costs_only_that_subject(tmp_path):
    data, hertz = person()
    write(tmp_path / "s1_1_raw.fif", data[:4], hertz[:4])
    with pytest.raises(sf.InputError, match="2 or more training trials of each target"):
        run(tmp_path, "trca")
    assert run(tmp_path, "auto").scores["n_correct"].item() == 4
    write(tmp_path / "s2_1_raw.fif", data, hertz)
    result = run(tmp_path, "trca")
    assert (result.n_failed, result.subjects["n_correct"].to_list()) == (4, [0, 15])


def test_a_shuffled_tensor_gives_each_row_its_own_answer(study):
    markers = dict(enumerate(TARGETS, start=1))
    tensor = sf.load_study(str(study / "*.fif"), markers=markers, tmin=0, tmax=2, channels="all")
    shuffled = tensor.sample(fraction=1, shuffle=True, seed=0).with_columns(correct=pl.lit("mine"))
    table = decode(shuffled, CCA(), windows=[]).predictions
    assert table["predicted"].to_list() == shuffled["frequency"].to_list()
    assert table["log_correct"].unique().to_list() == ["mine"]


def test_a_refitted_decoder_applies_to_another_window_only_if_it_can(study):
    fitted = run(study, TRCA(), refit=True).fitted["trca"]["1"]
    assert run(study, fitted).subjects["accuracy"][0] == 1
    with pytest.raises(sf.InputError, match="fitted on 256 samples, not 128"):
        run(study, fitted, tmax=1)


@pytest.mark.parametrize(
    ("decoders", "options", "message"),
    [
        ("fbca", {}, 'Did you mean "fbcca"'),
        (["cca", "cca"], {}, "distinct names"),
        ("cca", {"windows": [3]}, "longer than the 2 s"),
        ("cca", {"cv": "subjects"}, 'Did you mean "subject"'),
        ("cca", {"markers": {1: 9}}, "`targets`"),
        ("cca", {"markers": {1: 9, 2: 70}}, "below 64 Hz"),
        ("knn", {"cv": "subject", "exclude": {"subject": 2}}, "only one subject"),
        ("maxbin:picks=Cz", {}, "O1, O2, Oz, Pz"),
    ],
)
def test_refuses(decoders, options, message, study):
    with pytest.raises(sf.InputError, match=message):
        run(study, decoders, **options)


def test_exoskeleton_reaches_the_known_accuracies(shared):
    stem = f"{shared('data/exoskeleton')}/subject{{subject}}/record-{{session}}"
    least = {
        "auto": 0.9,
        "cca": 0.808,
        "mec": 0.798,
        "fbcca": 0.871,
        "spatial": 0.847,
        "maxbin:picks=O2": 0.53,
    }
    settings = {"events": f"{stem}-eve.fif", "markers": {1: "rest", 2: 13, 3: 21, 4: 17}}
    scores = decode(f"{stem}_raw.fif", list(least), windows=[], tmin=1, tmax=5, **settings).scores
    assert scores["n_trials"].to_list() == [384] * 6
    assert (scores["accuracy"] >= pl.Series(list(least.values()))).all(), scores
    assert scores["accuracy_with_rest"][0] > 0.8


def test_muse_reaches_95_percent(shared):
    result = decode(
        f"{shared('data/muse-ssvep')}/*.csv", markers={1: 30, 2: 20}, tmax=3, windows=[]
    )
    assert result.scores["n_trials"].item() == 96
    assert result.scores["accuracy"].item() >= 0.95


def test_one_target_among_others_is_scored_against_guessing(tmp_path):
    write(tmp_path / "s1_1_raw.fif", *person(TARGETS[:1]))
    with pytest.warns(sf.SsvepWarning, match="Every trial is at 9 Hz"):
        scores = run(tmp_path, "cca", markers={1: 9}, targets=TARGETS[1:]).scores
    assert scores.select("accuracy", "chance", "p").row(0) == pytest.approx((1, 1 / 3, 3**-5))


def test_training_on_one_recording_a_target_is_doubted(tmp_path):
    for session, target in enumerate(TARGETS):
        write(tmp_path / f"s1_{session}_raw.fif", *person([target]))
    with pytest.warns(sf.SsvepWarning, match="tell the recordings apart"):
        run(tmp_path, "knn")
