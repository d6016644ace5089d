"""Planted faults must be found, sound EEG must be left alone, and the response must come back."""

import mne
import numpy as np
import polars as pl
import pytest

import ssvep_fast as sf
from benchmarks import spoiling
from benchmarks.spoiling import REGION

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

AVERAGED = {
    "reference": "average",
    "regions": {name: [name] for name in REGION},
    "average_by": "frequency",
}


def flagged(results, besides=("ok",)):
    rows = results.tables["channel_quality"].select("channel", "verdict").rows()
    return {channel: verdict for channel, verdict in rows if verdict not in besides}


def error(raw, results):
    amplitude, phase = results.tables["averages"].select("amplitude_uv", "phase_deg")
    return spoiling.error_of(raw, amplitude.to_numpy() * np.exp(1j * np.radians(phase.to_numpy())))


def test_real_eeg_with_planted_faults(people, run):
    raws = [spoiling.with_response(raw) for raw in people]
    unspoiled = [flagged(run(raw, **AVERAGED)) for raw in raws]
    assert np.mean([sum(v != "bridged" for v in own.values()) for own in unspoiled]) <= 2.5
    n_others, errors = [], []
    for seed in range(12):
        spoiled, truth = spoiling.spoil(raws[seed % 3], seed)
        verdicts = flagged(results := run(spoiled, **AVERAGED))
        assert verdicts.keys() >= {*truth.bad, *truth.bridged}
        n_others.append(len(verdicts.keys() - {*truth.bad, *truth.bridged, *unspoiled[seed % 3]}))
        errors.append(error(spoiled, results))
    assert np.mean(n_others) <= 0.5
    assert np.mean(errors) <= 0.125


@pytest.mark.parametrize("seed", range(3))
def test_each_fault_is_named_and_each_trial_says_what_was_done(simulated, run, seed):
    spoiled, truth = spoiling.spoil(simulated, seed)
    results = run(spoiled, **AVERAGED)
    assert flagged(results) == truth.bad | dict.fromkeys(truth.bridged, "bridged")
    trials = results.tables["trials"].filter(region="Oz")
    assert trials.filter(pl.col("status") != "ok")["trial"].to_list() == truth.movement
    assert trials.filter(repair_weight=0)["trial"].to_list() == truth.movement
    for number, name in truth.pops.items():
        assert trials["repair"][number - 1].endswith(f"; mended {name}")
    assert error(spoiled, results) < 0.15


@pytest.mark.parametrize("kind", [k for k in spoiling.MORE_KINDS if k != "hiss"])
def test_other_faults(simulated, edit, run, kind):
    assert list(flagged(run(edit(simulated, PO4=kind)))) == ["PO4"]


def test_neighbours_that_are_all_bad(simulated, edit, run):
    kinds = {"P1": "noisy", "P3": "inverted", "CP1": "inverted", "CP3": "gain", "Pz": "flat"}
    assert flagged(run(edit(simulated, **kinds))).keys() == kinds.keys()


@pytest.mark.parametrize("person", range(3))
def test_a_strong_focal_response_is_no_fault(people, run, person):
    without = run(people[person])
    beside = run(spoiling.with_response(people[person], peak_uv=40, width_m=0.025))
    assert flagged(beside) == flagged(without)
    for column in ("repair", "status"):
        assert beside.tables["trials"][column].equals(without.tables["trials"][column])


@pytest.mark.parametrize("frequency", [1.2, 6, 15])
def test_real_blinks_condemn_no_channel(shared, run, frequency):
    raw = mne.io.read_raw_eeglab(
        shared("data/blinks/eeglab_data.set"), preload=True, verbose="error"
    )
    blinks = [4.1, 24.9, 42.8, 73.2, 92.1, 135.5, 162.5, 168.2, 179.5, 183.4, 208.2, 224.0]
    raw.set_annotations(mne.Annotations(np.array(blinks) - 2, 0, "1"))  # one in every trial
    raw.drop_channels(["EOG1", "EOG2"])
    assert flagged(run(raw, frequency=frequency)) == {}


def test_real_recordings_of_few_channels_are_sound(shared, exoskeleton, run):
    results = run(exoskeleton, frequency=None, tmin=0.5)
    assert flagged(results) == {}
    assert results.tables["quality"]["n_too_noisy"].sum() < 0.05 * results.tables["trials"].height
    muse = {"frequency": None, "markers": {1: 30, 2: 20}, "channels": "Right AUX", "tmax": 3}
    assert flagged(run(shared("data/muse-ssvep") / "data_{run}.csv", **muse)) == {}
    speller = {"sfreq": 250, "axes": "trial,channel,time", "channels": "all", "unit": "uV"}
    trials = shared("data/speller32") / "run-{run}_trials.npy"
    assert flagged(run(trials, frequency=10, tmax=1.2, **speller)) == {}


def test_the_muses_unused_socket_is_unplugged(shared, run):
    path = shared("data/muse-p300/data_2017-02-04-15_45_13.csv")
    assert flagged(run(path, channels="all", tmax=2)) == {"Right AUX": "unplugged"}


@pytest.mark.parametrize("kind", ["flat", "unplugged", "noisy", "inverted", "drifting", "gain"])
def test_a_fault_among_eight_real_channels(shared, edit, run, kind):
    path = next(shared("data/exoskeleton/subject03").glob("*_raw.fif"))
    raw = mne.io.read_raw_fif(path, preload=True, verbose="error").pick("eeg")
    raw.set_annotations(mne.Annotations(np.arange(0, 160, 5), 0, "1"))
    assert list(flagged(run(edit(raw, O1=kind)))) == ["O1"]


@pytest.mark.parametrize("spoiled", [None, "PO8", "P10", "P8"])
def test_the_real_oddball_response(shared, tmp_path, spoiled):
    epochs = mne.read_epochs(shared("data/oddball/example-epo.fif"), verbose="error")
    if spoiled:
        noise = np.random.default_rng(0).normal(0, 50e-6, (len(epochs), len(epochs.times)))
        epochs._data[:, epochs.ch_names.index(spoiled)] = noise
    epochs.save(path := tmp_path / "oddball-epo.fif", verbose="error")
    markers = {
        code: {"frequency": 1.2, "faces": code < 200} for code in set(epochs.events[:, 2].tolist())
    }
    settings = {"channels": ["PO8", "P10", "P8"], "tmin": 0, "tmax": 15, "n_neighbors": 10}
    settings |= {"harmonics": 6, "base": 6, "method": "exact", "average_by": "faces"}
    averages = sf.average(path, markers=markers, repair=True, **settings)
    summed = averages.filter(faces=True)["baseline_subtracted_uv"].item()
    assert summed == pytest.approx(5.5023, rel=0.1 if spoiled else 0.05)


def test_repair_undoes_the_bias_of_a_group_with_more_artefacts(people, save):
    settings = {"frequency": 15, "tmin": 0, "tmax": 4, "method": "exact", "channels": REGION}
    settings["reference"] = "average"

    def means(raws, **more):
        paths = [save(raw, str(number)) for number, raw in enumerate(raws)]
        amplitude = sf.average(paths, average_by="frequency", **settings, **more)["amplitude_uv"]
        return amplitude.mean(), sf.analyze(paths, **settings, **more)["snr"].mean()

    sound = [spoiling.with_response(raw) for raw in people]
    patients = [spoiling.spoil(sound[seed % 3], 50 + seed)[0] for seed in range(9)]
    amplitude, snr = means(sound)
    assert means(patients)[1] < 0.8 * snr
    for group in (sound, patients):
        repaired = means(group, repair=True)
        assert repaired[0] == pytest.approx(amplitude, rel=0.05)
        assert repaired[1] == pytest.approx(snr, rel=0.1)


def test_noise_stays_noise(save):
    """Trials of unequal noise, so that there is much to weigh and reject."""
    rng, paths = np.random.default_rng(0), []
    for number in range(12):
        data = rng.normal(0, 1e-5, (2, 400, 256)) * rng.lognormal(0, 0.4, (400, 1))
        raw = spoiling.as_raw(data.reshape(2, -1), ["O1", "O2"], 64)
        paths.append(save(raw, str(number)))
    settings = {"frequency": 10, "tmin": 0, "tmax": 4, "method": "exact", "channels": "O1"}
    plain, repaired = (sf.analyze(paths, repair=repair, **settings) for repair in (False, True))
    assert 0 < repaired["snr"].null_count() < 0.1 * repaired.height
    assert repaired["snr"].mean() == pytest.approx(plain["snr"].mean(), rel=0.01)
    assert (repaired["p"] < 0.05).mean() == pytest.approx((plain["p"] < 0.05).mean(), abs=0.003)
    assert (repaired["p"] < 0.05).mean() == pytest.approx(0.05, abs=0.01)

    study = sf.load_study(paths, repair=True, **settings).with_columns(set=pl.col("trial") % 100)
    averages = sf.average(study, average_by="set")
    assert averages["snr"].mean() == pytest.approx(6 / 5, abs=0.12)
    assert (averages["p"] < 0.05).mean() == pytest.approx(0.05, abs=0.02)
