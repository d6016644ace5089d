import json
from dataclasses import replace

import mne
import numpy as np
import polars as pl
import pytest

import ssvep_fast as sf
from ssvep_fast.cleaning import WienerFilter
from ssvep_fast.io.eeg._fif_writer import write_fif
from ssvep_fast.io.eeg._recording import Event, Span


@pytest.fixture
def file(simulated, tmp_path):
    marked = replace(simulated, events=(Event(300, "go"),), spans=(Span(0, 64, "BAD_start"),))
    write_fif(replace(marked, first_samp=1000), tmp_path / "in_raw.fif")
    return tmp_path / "in_raw.fif"


def read(path):
    return mne.io.read_raw_fif(path, verbose="error")


def test_clean_writes_filter_recording_scores_and_report(cli, file, tmp_path):
    out = tmp_path / "out"
    outcome = cli("clean", file, "--out", out)
    assert (outcome.code, outcome.err) == (0, "")
    assert "15 blinks detected on Fp1" in outcome.out
    before, after = read(file), read(out / "cleaned_raw.fif")
    expected = WienerFilter.load(out / "filter.json").apply(before.get_data())
    np.testing.assert_allclose(after.get_data(), expected, atol=1e-10)
    assert np.abs(after.get_data()).max() < 40e-6
    assert list(after.annotations) == list(before.annotations)
    assert pl.read_csv(out / "scores.csv")["samples"].to_list() == ["fitted", "held out"]
    assert (out / "report.html").read_text("utf-8").count("<figure") == 3
    assert not list(out.glob(".partial*"))


def test_its_filter_and_its_spans_can_be_given_back(cli, file, tmp_path):
    first = tmp_path / "first"
    assert cli("clean", file, "--out", first, "--no-report").code == 0
    for flag, name in (("--filter", "filter.json"), ("--spans", "artefacts.csv")):
        out = tmp_path / flag.strip("-")
        assert cli("clean", file, flag, first / name, "--out", out, "--no-report").code == 0
        again, once = (read(folder / "cleaned_raw.fif").get_data() for folder in (out, first))
        np.testing.assert_allclose(again, once, atol=1e-11)


def test_a_saved_filter_needs_no_artefacts(cli, file, tmp_path):
    first, out = tmp_path / "first", tmp_path / "out"
    assert cli("clean", file, "--out", first, "--no-report").code == 0
    outcome = cli(
        "clean", first / "cleaned_raw.fif", "--filter", first / "filter.json", "--out", out
    )
    assert outcome.code == 0
    assert "SER and ARR cannot be measured" in outcome.err
    assert "were not measured" in (out / "report.html").read_text("utf-8")


def test_the_input_is_never_overwritten(cli, file, tmp_path):
    file = file.rename(tmp_path / "cleaned_raw.fif")
    content = file.read_bytes()
    outcome = cli("clean", file, "--out", tmp_path)
    assert outcome.code == 2
    assert "is an input" in outcome.err
    assert file.read_bytes() == content


def test_a_study_file_can_ask_for_cleaning(cli, make_recording, tmp_path):
    def clench(data):
        """Broadband noise, strongest at Cz, for the last second of each trial."""
        during = np.arange(data.shape[1]) % 1000 >= 800
        data += np.outer(
            [1, 1, 1, 3], 1e-4 * np.random.default_rng(1).normal(size=during.size) * during
        )

    make_recording(codes=(2,) * 8, edit=clench)
    pl.DataFrame({"onset": range(4, 40, 5), "duration": 1}).write_csv(tmp_path / "spans.csv")
    study = '[[recordings]]\npath = "**/pp1.vhdr"\nfrequency = 12\n'
    snr = {}
    for name, table in (("plain", ""), ("cleaned", '[clean]\nspans = "spans.csv"\n')):
        (tmp_path / f"{name}.toml").write_text(study + table, "utf-8")
        outcome = cli("analyze", tmp_path / f"{name}.toml", "--out", tmp_path / name, "--no-report")
        assert outcome.code == 0, outcome.err
        snr[name] = pl.read_csv(tmp_path / name / "trials.csv")["snr"].mean()
    assert snr["plain"] < 4 < 10 < snr["cleaned"]


def test_a_threshold_within_the_eeg_is_named_in_the_terminal_and_the_report(cli, file, tmp_path):
    outcome = cli("clean", file, "--blink-threshold", "1", "--out", tmp_path / "out")
    assert "Raise the blink threshold" in outcome.err
    assert "Raise the blink threshold" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.fixture
def blinking(make_recording):
    """Blinks on Fp1, and a flat Oz."""

    def edit(data):
        for onset in range(300, data.shape[1] - 100, 450):
            data[:, onset : onset + 60] += 4e-4 * np.outer([0.1, 0.1, 0, 1], np.hanning(60))
        data[2] = 0

    path = make_recording(ch_names=("O1", "O2", "Oz", "Fp1"), edit=edit)
    return [path, "--marker=2=12", "--marker=3=20", "--no-report"]


@pytest.mark.parametrize(
    "flags",
    [
        ["--set", "clean.rank=auto", "--set", "clean.n_lags=1"],
        ["--clean", "--set", "rank=auto", "--set", "n_lags=1"],
        ["--clean", "--set", 'clean={rank="auto", n_lags=1}'],
    ],
)
def test_set_reaches_the_keys_of_clean(blinking, cli, tmp_path, flags):
    outcome = cli("analyze", *blinking, *flags, "--out", tmp_path / "out")
    used = json.loads((tmp_path / "out/run.json").read_text("utf-8"))["study"]["clean"]
    assert (outcome.code, used["rank"], used["n_lags"]) == (0, "auto", 1)
    assert "rank" not in outcome.err


def test_the_advice_fits_the_fault(blinking, cli, tmp_path):
    out = ["--out", tmp_path / "out"]
    flat = cli("analyze", *blinking, "--clean", "--channels=Oz", *out).err
    assert "flat" in flat
    assert "tmin" not in flat
    assert "15 % of its amplitude" in flat
    few = ["--set", "rank=auto", "--set", "n_lags=60", "--set", "clean.margin=0.05"]
    advice = cli("analyze", *blinking, *few, *out).err
    assert "lower n_lags" in advice
    assert "set rank" not in advice


def test_a_loss_at_the_stimulus_frequency_is_measured(make_recording, tmp_path):
    def edit(data):
        data[:, 200:1000] += 40e-6 * np.sin(2 * np.pi * 12 * np.arange(800) / 200)

    (tmp_path / "spans.csv").write_text("onset,duration\n1,4\n")
    clean = {"spans": str(tmp_path / "spans.csv"), "rank": "auto"}
    with pytest.warns(sf.SsvepWarning, match=r"takes [5-9]\d% of the amplitude"):
        sf.analyze(make_recording(edit=edit), markers={2: 12}, clean=clean)
