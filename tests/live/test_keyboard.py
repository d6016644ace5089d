"""The keyboard speller: against offline decoding, through dropouts, and in its window."""

import json
import os
import time
from pathlib import Path

import mne
import numpy as np
import polars as pl
import pytest

import ssvep_fast as sf
from ssvep_fast.decoding import FBCCA, TDCA, load_decoder, save_decoder
from ssvep_fast.live import KeyboardSpeller, SimulatedUser, View
from ssvep_fast.live._keyboard import CHARACTERS, Keyboard
from ssvep_fast.live._lsl import MARKER_STREAM, connect, library
from ssvep_fast.live._tape import find_losses, nearest_samples

KEYBOARD = Keyboard.design("HELO_", (8, 15.8))
CHANNELS = ("O1", "O2", "Oz", "Pz", "Cz")
QUICK = {"windows": [], "calibration": [], "classes": "key"}


def session(path, sfreq=256, seed=0, ssvep_uv=3.0, n_blocks=5):
    """A simulated calibration, as a study. Trials start at 2 s, and 2 s apart."""
    user = SimulatedUser(sfreq=sfreq, ch_names=CHANNELS, ssvep_uv=ssvep_uv, seed=seed)
    order, parts = np.tile(np.arange(6), n_blocks), [user.read(2 * sfreq).samples]
    for trial, key in enumerate(order, 1):
        cue = View.of_cue(KEYBOARD.keys, KEYBOARD.frequencies, KEYBOARD.phases, key + 1)
        user.react(cue, 2 * trial)
        user.react("offset", 2 * trial + 1.2)
        parts.append(user.read(2 * sfreq).samples)
    raw = mne.io.RawArray(np.hstack(parts), mne.create_info(CHANNELS, sfreq, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations(2 + 2 * np.arange(len(order)), 0, "stimulus"))
    raw.save(path, fmt="double", verbose=False)
    log = {"key": KEYBOARD.names, "frequency": KEYBOARD.frequencies, "phase": KEYBOARD.phases}
    pl.DataFrame(log)[order].write_csv(path.with_suffix(".csv"))
    return {"recordings": {"path": str(path), "log": str(path.with_suffix(".csv"))}}


def train(study, name="tdca", **options):
    result = sf.decode(study, name, refit=True, tmin=0.14, tmax=1.14, **QUICK | options)
    return result.fitted.popitem()[1].popitem()[1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keyboard")
    study = session(folder / "train_raw.fif", ssvep_uv=10)
    save_decoder(train(study, stopping=True, windows=[0.4, 0.7]), folder / "decoder.json")
    session(folder / "test_raw.fif", seed=1, ssvep_uv=10, n_blocks=1)
    return folder


@pytest.fixture
def trials(folder):
    return sf.read_recording(folder / "test_raw.fif").read()


@pytest.fixture
def speller(folder):
    return KeyboardSpeller(load_decoder(folder / "decoder.json"), 256, CHANNELS)


def feed(speller, samples, times=None, size=7):
    times = np.arange(samples.shape[1]) / speller.sfreq if times is None else times
    onsets = list(np.arange(2, times[-1] - 1, 2.0))
    for start in range(0, len(times), size):
        speller.push(samples[:, start : start + size], times[start : start + size])
        while onsets and onsets[0] < times[start] - 0.1:  # markers come a little late
            speller.start(onsets.pop(0))
    return speller.log()


@pytest.mark.parametrize(
    ("name", "sfreq", "options"),
    [
        ("auto", 256, {"stopping": True, "windows": [0.5]}),
        ("trca", 256, {"reference": "average", "notch": 50}),
        ("bayes", 256, {"reference": "Cz", "channels": "Oz,O1"}),
        ("tdca", 1000, {"reference": "average", "channels": "O2,Oz"}),
        ("fbcca", 256, {}),
    ],
)
def test_online_scores_are_those_of_decode(tmp_path, name, sfreq, options):
    decoder = train(session(tmp_path / "train_raw.fif", sfreq), name, **options)
    unseen = session(tmp_path / "test_raw.fif", sfreq, seed=1, n_blocks=2)
    offline = sf.decode(unseen, decoder, **QUICK).predictions
    samples = sf.read_recording(tmp_path / "test_raw.fif").read()
    # The stream has the channels in another order, and one more that no average may include.
    streamed = np.vstack([samples[::-1], 1e3 * samples[:1] ** 2])
    online = feed(KeyboardSpeller(decoder, sfreq, [*CHANNELS[::-1], "Fz"]), streamed)
    assert online["target"].to_list() == offline["predicted_class"].to_list()
    np.testing.assert_allclose(online["score"], offline["score"], rtol=1e-6)
    if "stopping" in options:
        assert online["window"].to_list() == offline["stopped"].to_list()
        assert online["window"].min() == 0.5


def test_the_filters_of_training_are_applied_to_the_stream(tmp_path, trials, folder):
    """Offline, a filter may also read later samples, so the scores are only close."""
    decoder = train(session(tmp_path / "train_raw.fif", ssvep_uv=10), "trca", l_freq=12, h_freq=35)
    unseen = {"log": str(folder / "test_raw.csv")}
    offline = sf.decode(folder / "test_raw.fif", decoder, **QUICK | unseen).predictions["score"]
    filtered = feed(KeyboardSpeller(decoder, 256, CHANNELS), trials)["score"]
    decoder.preparation_ = decoder.preparation_.replace(l_freq=None, h_freq=None)
    unfiltered = feed(KeyboardSpeller(decoder, 256, CHANNELS), trials)["score"]
    assert (filtered - offline).abs().mean() < 0.2 * (unfiltered - offline).abs().mean()


def test_a_step_on_whole_recordings_is_warned_of(tmp_path):
    study = session(tmp_path / "train_raw.fif", ssvep_uv=10, n_blocks=3)
    decoder = train(study, "bayes", preprocess=lambda raw: raw)
    with pytest.warns(sf.SsvepWarning, match="stream does not get: preprocess"):
        KeyboardSpeller(decoder, 256, CHANNELS)
    with pytest.warns(sf.SsvepWarning, match="other steps are none, not preprocess"):
        sf.decode(study, decoder, **QUICK)
    assert train(study, "bayes", repair=True).preparation_.other_steps == ("repair",)


def test_it_answers_in_the_block_that_completes_the_window_and_deletes(speller, trials):
    log = feed(speller, trials)
    assert log["key"].to_list() == list(KEYBOARD.keys) == ["H", "_", "E", "delete", "L", "O"]
    assert log["text"].to_list() == ["H", "H_", "H_E", "H_", "H_L", "H_LO"]
    late = log["time"] - 2 * log["selection"] - 36 / 256 - log["window"]
    assert 0 <= late.min() <= late.max() < 7 / 256


@pytest.mark.parametrize("kind", ["NaN", "zeros", "lost", "lost at the onset", "lost before"])
def test_a_dropout_voids_one_selection_at_most(speller, trials, kind):
    jitter = np.repeat(np.random.default_rng(0).uniform(-0.002, 0.002, 512), 7)
    times = np.arange(trials.shape[1]) / 256 + jitter
    first, last = {"lost at the onset": (5.9, 6.3), "lost before": (5.5, 5.7)}.get(kind, (6.2, 6.3))
    hit = (times > first) & (times < last)
    if kind.startswith("lost"):
        trials, times = trials[:, ~hit], times[~hit]
    else:
        trials = np.where(hit, np.nan if kind == "NaN" else 0, trials)
    if kind == "lost before":
        assert feed(speller, trials, times)["key"].to_list() == list(KEYBOARD.keys)
        return
    with pytest.warns(sf.SsvepWarning, match="void"):
        log = feed(speller, trials, times)
    assert log["key"].to_list() == ["H", "_", None, "delete", "L", "O"]
    assert (speller.summary()["selections"], speller.summary()["void"]) == (5, 1)


def test_stamps_that_jitter_or_come_in_packets_are_no_loss():
    rng, true = np.random.default_rng(0), np.arange(50_000) / 250.05
    late = true + np.repeat(rng.exponential(0.004, 5000), 10)
    for stamps in (late, true[::10].repeat(10)):
        assert not find_losses(stamps, 250).size
        assert find_losses(np.delete(stamps, np.s_[20_000:20_050]), 250).tolist() == [20_000]
    assert nearest_samples(np.delete(true, np.s_[500:550]), true[[490, 560]], 250).tolist() == [
        490, 510,
    ]  # fmt: skip


def test_a_marker_without_samples_is_void(speller, trials):
    speller.push(trials, 100 + np.arange(trials.shape[1]) / 256)
    speller.start(50)
    speller.start(200)
    with pytest.warns(sf.SsvepWarning):  # noqa: PT031
        speller.push(trials[:, :0])
        speller.give_up()
    assert [made.key for made in speller.selections] == [None, None]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sfreq", 512], "trained at 256 Hz, but the EEG comes at 512 Hz"),
        (["--channels", "O1,O2,Oz"], "needs the channels Pz, Cz"),
        (["--keys", "ABC"], "6 targets, and the keyboard 4"),
        (["--frequencies", "8,9,10,11,12,13"], "not at 8, 9, 10, 11, 12, 13 Hz"),
        (["--word", "HEX"], 'no "X"'),
        (["--threshold", 3], "--threshold has no use with --decoder"),
    ],
)
def test_a_decoder_that_does_not_fit_is_refused(cli, folder, tmp_path, flags, message):
    usual = {"--word": "HE", "--channels": ",".join(CHANNELS)} | dict([flags])
    given = [part for pair in usual.items() for part in pair]
    done = cli("speller", "--decoder", folder / "decoder.json", *given, "--out", tmp_path)
    assert (done.code, message in done.err) == (2, True), done.err


def test_decoders_from_python_must_say_what_they_lack():
    X, y = sf.simulate_trials([9, 11], n_channels=2)
    with pytest.raises(sf.InputError, match="when its window starts"):
        KeyboardSpeller(TDCA(250).fit(X, y), 250, ["O1", "O2"])
    with pytest.raises(sf.InputError, match="2 unnamed channels"):
        KeyboardSpeller(TDCA(250).fit(X, y), 250, ["O1"], tmin=0)
    with pytest.warns(sf.SsvepWarning):
        blind = FBCCA(250, {"a": (9, 0), "b": (9, 3)}).fit(X)
    with pytest.raises(sf.InputError, match="not trained to tell them apart"):
        KeyboardSpeller(blind, 250, ["O1", "O2"], tmin=0)
    with pytest.raises(sf.InputError, match="at most 40"):
        KeyboardSpeller(FBCCA(250, np.linspace(8, 16, 41)).fit(X), 250, ["O1", "O2"], tmin=0)


def test_a_replay_is_spelled_at_its_markers(cli, folder, tmp_path):
    flags = "--decoder", folder / "decoder.json", "--replay", folder / "test_raw.fif"
    assert 'Wrote "H_LO"' in cli("speller", *flags, "--out", tmp_path).out
    assert 'no marker "go"' in cli("speller", *flags, "--onset", "go", "--out", tmp_path).err


def test_the_default_keyboard_is_chens_and_reads_in_rows():
    keyboard = Keyboard.design(None, (8, 15.8))
    np.testing.assert_allclose(keyboard.frequencies, 8 + 0.2 * np.arange(40))
    assert keyboard.cells[:6] == [(0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (0, 1)]
    in_rows = [key for _, key in sorted(zip(keyboard.cells, keyboard.keys, strict=True))]
    assert in_rows == [*CHARACTERS, "delete"]


def test_the_window_calibrates_and_then_spells(present, cli, display, marked, tmp_path):
    frames = {}
    display.watch = lambda flips: frames.update({flips: display.surface.get_at((46, 50)).r})
    keys = "--keys", "1.A", "--blocks", 4, "--shift", 0.3, "--seed", 0
    assert present("keyboard", "--simulate", *keys, out="cued").code == 0
    levels = 255 * (1 + np.sin(2 * np.pi * 8 * np.arange(72) / 60)) / 2
    for onset in (flip for marker, flip in marked if marker == "stimulus"):
        np.testing.assert_allclose([frames[onset + i] for i in range(72)], levels, atol=0.6)

    training = "--classes", "key", "--decoder", "tdca", "--stopping", "--calibration", 0, "--save"
    done = cli("decode", tmp_path / "cued/study.toml", *training, "--no-report", "--out", tmp_path)
    assert (done.code, done.err) == (0, "")
    (decoder,) = (tmp_path / "decoders").glob("tdca-stop*")
    spelling = "--decoder", decoder, "--simulate", "--word", "a.1", "--mistake", 2, "--seed", 1
    for run in (present, lambda *flags: cli(*flags, "--out", tmp_path / "out")):
        done = run("speller", *spelling)
        assert (done.code, 'Wrote "A.1"' in done.out) == (0, True), done.out
        log = pl.read_csv(tmp_path / "out/selections.csv", infer_schema=False)
        assert (log["correct"][1], "delete" in log["key"]) == ("false", True)
        assert log["window"].cast(float).mean() < 1


def test_the_window_outlasts_a_silent_stream(present, display, folder, tmp_path, monkeypatch):
    from ssvep_fast.live._sources import Chunk, Paced

    read, started = Paced.read, []

    def with_a_gap(self, most):
        started.extend([display.now] * (not started))
        samples, times = read(self, most)
        kept = (times < started[0] + 4.1) | (times > started[0] + 7.5)
        return Chunk(samples[:, kept], times[kept])

    monkeypatch.setattr(Paced, "read", with_a_gap)
    flags = "--decoder", folder / "decoder.json", "--channels", ",".join(CHANNELS), "--word", "HOLE"
    done = present("keyboard", "--simulate", *flags)
    assert (done.code, "did not arrive" in done.err) == (0, True), done.err
    assert json.loads((tmp_path / "out/session.json").read_bytes())["void"] == 1


def test_a_real_run_over_lsl_is_spelled_as_decode_does(host, shared, tmp_path, monkeypatch):
    """Trained on runs 1 to 4 of speller32, with dynamic stopping."""
    data = shared("data/speller32")
    runs = {"photodiode": 2, "photodiode_file": str(data / "run-{run}_aux.npy"), "sfreq": 250}
    runs |= {"log": str(data / "run-{run}_log.csv"), "classes": "target", "cv": "recording"}
    pattern, quick = data / "run-{run}_eeg.npy", {"windows": [], "calibration": []}
    trained = sf.decode(
        pattern, "bayes", select="run=1,2,3,4", tmin=0.1, tmax=1.1, pause=0.5, stopping=True,
        refit=True, **runs | quick | {"windows": [0.6, 0.8]},
    )  # fmt: skip
    save_decoder(trained.fitted["bayes+stop"]["all"], tmp_path / "decoder.json")
    decoder = load_decoder(tmp_path / "decoder.json")
    offline = sf.decode(pattern, decoder, select="run=5", **runs | quick).predictions
    np.savez(tmp_path / "run.npz", eeg=np.load(data / "run-5_eeg.npy"), onsets=offline["onset"])
    monkeypatch.setenv("RUN_TO_SEND", str(tmp_path / "run.npz"))
    host.call(send_a_run)
    flags = "--stream", "amp", "--marker-stream", "onsets", "--timeout", 100, "--out", tmp_path
    seconds = offline["onset"].max() + 1.2
    speller = host.command(
        "speller", "--decoder", tmp_path / "decoder.json", *flags, "--duration", seconds
    )
    host.finish(speller)
    online = pl.read_csv(tmp_path / "selections.csv")
    assert online["target"].to_list() == offline["predicted_class"].to_list()
    assert online["window"].to_list() == offline["stopped"].to_list()
    assert (online.height, offline["correct"].mean() > 0.7) == (64, True)


def send_a_run():
    """Raw µV in blocks of 8 samples, whose stamps jitter by a millisecond, faster than life."""
    run, lsl, rng = np.load(Path(os.environ["RUN_TO_SEND"])), library(), np.random.default_rng(0)
    eeg, onsets = run["eeg"], run["onsets"].tolist()
    samples = lsl.StreamOutlet(lsl.StreamInfo("amp", "EEG", 8, 250.0, "float64", "amp"))
    markers = lsl.StreamOutlet(lsl.StreamInfo("onsets", "Markers", 1, 0.0, "int32", "onsets"))
    connect(MARKER_STREAM, 100)  # the speller's own, which it opens once it is ready
    began = lsl.local_clock()
    for start in range(0, eeg.shape[1] - 8, 8):
        stamps = began + np.arange(start, start + 8) / 250 + rng.uniform(-0.001, 0.001)
        while onsets and onsets[0] < (start + 8) / 250:
            markers.push_sample(np.array([1], np.int32), began + onsets.pop(0))
        samples.push_chunk(np.ascontiguousarray(eeg[:, start : start + 8].T, float), stamps)
        time.sleep(0.0005)
    time.sleep(100)


def test_a_served_replay_brings_its_markers(host, folder, tmp_path):
    wait = "--timeout", 100
    host.command("speller", "--serve", "amp", "--replay", folder / "test_raw.fif", "--fast", *wait)
    flags = "--stream", "amp", "--word", "H_LO", "--out", tmp_path
    done = host.command("speller", "--decoder", folder / "decoder.json", *flags, *wait)
    assert 'Wrote "H_LO"' in host.finish(done)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["speller", "--frequencies", "8,9,10,11,12,13"], "at most 4 boxes"),
        (["speller", "--keys", "AB"], "Give its --decoder too"),
        (["present", "keyboard", "--no-markers", "--keys", "ABA"], '"A" twice'),
        (["present", "keyboard", "--no-markers", "--keys", CHARACTERS + "?"], "1 to 39"),
        (["present", "keyboard", "--no-markers", "--word", "A"], "--word has no use"),
        (["present", "keyboard", "--no-markers", "--duration", 0], "cannot flicker for 0 s"),
    ],
)
def test_bad_input_exits_2(cli, tmp_path, flags, message):
    done = cli(*flags, "--out", tmp_path)
    assert (done.code, message in done.err) == (2, True), done.err


def test_no_markers_opens_no_stream(cli, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr("ssvep_fast.live._lsl.Outlets", lambda: opened.append(True))
    monkeypatch.setattr("ssvep_fast.live.LslStream", lambda *_, **__: SimulatedUser())
    for flags in (["--no-markers"], []):
        assert cli("speller", "--stream", "a", "--duration", 1, *flags, "--out", tmp_path).code == 0
        assert opened == [True] * (not flags)
