from dataclasses import replace

import mne
import numpy as np
import polars as pl
import pytest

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
