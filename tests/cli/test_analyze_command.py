"""`analyze` and `sweep` as a user runs them."""

import errno
import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from ssvep_fast.report._page import Page

FLAGS = ("--marker", "2=12", "--marker", "S3=20", "--marker", "1=rest")


@pytest.fixture
def pattern(make_recording, tmp_path):
    for subject in (1, 2, 3):
        make_recording(f"pp{subject}", seed=subject)
    return tmp_path / "pp{subject}.vhdr"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_outputs(cli, pattern, tmp_path):
    out, before = tmp_path / "out", contents(tmp_path)
    outcome = cli("analyze", pattern, *FLAGS, "--set", "taper=hann", "--skip", 2, "--out", out)
    assert outcome.code == 0
    assert "Scored 15 of 15 trials, beside 3 of rest, in 3 recordings" in outcome.out
    assert contents(tmp_path) == before

    expected = sf.analyze(pattern, markers={2: 12, 3: 20, 1: "rest"}, taper="hann", n_skip=2)
    assert_frame_equal(pl.read_parquet(out / "trials.parquet"), expected)
    assert_frame_equal(pl.read_csv(out / "trials.csv", schema=expected.schema), expected)
    assert pl.read_parquet_metadata(out / "trials.parquet")["ssvep_fast.format"] == "trials/1"
    assert "rm_anova" in pl.read_csv(out / "anova.csv")["test"]
    assert "<img" in (out / "report.html").read_text("utf-8")

    record = json.loads((out / "run.json").read_text("utf-8"))
    assert (record["format"], record["settings"]["taper"], len(record["inputs"])) == (1, "hann", 9)
    assert record["versions"]["polars"] == pl.__version__
    assert_frame_equal(sf.analyze(record["study"]), expected)


def test_a_second_run_says_what_it_skipped(cli, pattern, tmp_path):
    command = "analyze", pattern, *FLAGS, "--no-report", "--out", tmp_path / "out"
    assert "unchanged" not in cli(*command).out
    assert "(3 unchanged since the last run)" in cli(*command).out
    assert "unchanged" not in cli(*command, "--no-cache").out
    assert set(contents(tmp_path / "out")) == {
        "trials.csv",
        "trials.parquet",
        "run.json",
        ".ssvep-fast.json",
    }


def test_one_broken_recording(cli, pattern, tmp_path):
    (tmp_path / "pp2.vhdr").write_text("not a header")
    outcome = cli("analyze", pattern, *FLAGS, "--out", tmp_path / "out")
    assert outcome.code == 2
    assert "pp2.vhdr is missing from the results" in outcome.err
    assert "pp2.vhdr is missing" in (tmp_path / "out/report.html").read_text("utf-8")
    assert pl.read_csv(tmp_path / "out/trials.csv")["subject"].unique().sort().to_list() == [1, 3]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--channels", "O1,Fz"), "O1, O2, Oz, Cz"),
        (("--marker", "7=13"), '"Stimulus/S  2" (3×)'),
        (("--tmin", "4"), "window is empty"),
        (("--tmax", "400"), "lasts 31 s"),
        (("--log", "absent.txt"), "absent.txt"),
        (("--set", "tapir=hann"), 'Did you mean "taper"'),
        (("--exclude", "block"), "--exclude COL=A,B"),
        (("--marker", "2=13"), "two meanings"),
    ],
)
def test_bad_input_is_one_message(cli, pattern, tmp_path, flags, words):
    outcome = cli("analyze", pattern, *FLAGS, *flags, "--out", tmp_path / "out")
    assert outcome.code == 2
    assert words in outcome.err
    assert len(outcome.err.splitlines()) == 1
    assert not (tmp_path / "out/trials.csv").exists()


@pytest.mark.parametrize(
    ("fault", "code"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_fault_while_writing_keeps_earlier_results(
    cli, pattern, tmp_path, monkeypatch, fault, code
):
    out = tmp_path / "out"
    assert cli("analyze", pattern, *FLAGS, "--no-report", "--out", out).code == 0
    before = contents(out)

    def fail(*arguments, **options):
        raise fault

    monkeypatch.setattr(Page, "save", fail)
    assert cli("analyze", pattern, *FLAGS, "--method", "exact", "--out", out).code == code
    assert contents(out) == before
    assert [path.name for path in out.iterdir() if path.is_dir()] == [".cache"]


def test_an_input_is_never_overwritten(cli, make_recording, tmp_path):
    (tmp_path / "trials.csv").write_text("frequency\n12\n12\n")
    flags = "--log", tmp_path / "trials.csv", "--no-report", "--out", tmp_path
    outcome = cli("analyze", make_recording(codes=(2, 2)), *flags)
    assert (outcome.code, (tmp_path / "trials.csv").read_text()) == (2, "frequency\n12\n12\n")


def test_a_formula_stays_text(cli, make_recording, tmp_path):
    (tmp_path / "log.txt").write_text("frequency\tname\n12\t=1+1\n12\t<script>x</script>\n")
    out = tmp_path / "out"
    assert (
        cli(
            "analyze", make_recording(codes=(2, 2)), "--log", tmp_path / "log.txt", "--out", out
        ).code
        == 0
    )
    assert pl.read_csv(out / "trials.csv")["name"][0] == "'=1+1"
    assert pl.read_parquet(out / "trials.parquet")["name"][0] == "=1+1"
    assert "<script>x" not in (out / "report.html").read_text("utf-8")


def test_sweep_ranges_include_both_ends(cli, pattern, tmp_path):
    grid = "--window", "1.1:1.3:0.1,3", "--neighbors", "2:4", "--skip", "0,2"
    assert cli("sweep", pattern, *FLAGS, *grid, "--out", tmp_path / "out").code == 0
    expected = sf.sweep(
        pattern, [1.1, 1.2, 1.3, 3], [2, 3, 4], [0, 2], markers={2: 12, 3: 20, 1: "rest"}
    )
    assert_frame_equal(pl.read_parquet(tmp_path / "out/sweep.parquet"), expected)
    assert pl.read_csv(tmp_path / "out/summary.csv").height == 24
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        *((text, "is no range") for text in ("3:1", "1:2:0", "a", "1:2:3:4", "nan", "1:inf", "1:")),
        ("1:2:1e-9", "limit is 100,000"),
        ("0.02", "No cell of the sweep has a score"),
    ],
)
def test_a_bad_range(cli, pattern, tmp_path, text, words):
    outcome = cli("sweep", pattern, *FLAGS, "--window", text, "--out", tmp_path / "out")
    assert (outcome.code, words in outcome.err) == (2, True)


def test_a_failed_recording_keeps_its_log(cli, make_recording, tmp_path):
    for folder, n_rows in (("good", 2), ("bad", 3)):
        make_recording(folder, codes=(2, 2))
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "trials.csv").write_text("frequency\n" + "12\n" * n_rows)
    flags = "--log", tmp_path / "{name}/trials.csv", "--no-report", "--out", tmp_path / "bad"
    outcome = cli("analyze", tmp_path / "{name}.vhdr", *flags)
    assert (outcome.code, "would be overwritten" in outcome.err) == (2, True)
    assert (tmp_path / "bad/trials.csv").read_text() == "frequency\n12\n12\n12\n"


def test_a_broken_recording_hides_no_mistake(cli, pattern, tmp_path):
    (tmp_path / "pp2.vhdr").write_text("not a header")
    flags = "--exclude", "blok=1", "--no-report", "--out", tmp_path / "out"
    assert 'names the column "blok"' in cli("analyze", pattern, *FLAGS, *flags).err


def test_out_may_be_a_relative_link(cli, pattern, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to("real")
    assert cli("analyze", pattern, *FLAGS, "--no-report", "--out", "link").code == 0
    assert (tmp_path / "link").is_symlink()
    assert "3 unchanged" in cli("analyze", pattern, *FLAGS, "--no-report", "--out", "real").out


def test_the_methods_paragraph_names_the_cleaning(cli, make_recording, tmp_path):
    def blink(data):
        for start in range(500, data.shape[1] - 100, 1000):
            data[:, start : start + 60] += np.outer([0.3, 0.3, 0.3, 1], 3e-4 * np.hanning(60))

    make_recording(codes=(2,) * 20, ch_names=["O1", "O2", "Oz", "Fpz"], edit=blink)
    study = tmp_path / "study.toml"
    study.write_text('[[recordings]]\npath = "pp1.vhdr"\nfrequency = 12\n[clean]')
    assert cli("analyze", study, "--out", tmp_path / "out").code == 0
    assert "Wiener filter" in (tmp_path / "out/report.html").read_text("utf-8")
