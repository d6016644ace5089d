"""`ssvep-fast compare` on what the commands write."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

import ssvep_fast as sf
from ssvep_fast.io.eeg._fif_writer import write_fif

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
STORED = Path(__file__).parents[1] / "stored/format1"
MARKERS = {2: 12, 3: 20}


@pytest.fixture
def analyze(make_recording, tmp_path, monkeypatch):
    """Analyses one recording into a folder of the working one. "old" is there already."""
    monkeypatch.chdir(tmp_path)
    path = make_recording()

    def run(out, **settings):
        sf.workflows.analyze(path, markers=MARKERS, report=False, out=out, **settings)
        return Path(out)

    run("old")
    return run


def edit_json(path, edit):
    content = json.loads(path.read_text("utf-8"))
    edit(content)
    path.write_text(json.dumps(content), "utf-8")


def listed(*columns):
    return pl.read_csv("comparison/differences.csv", infer_schema=False).select(columns).rows()


def test_two_runs_agree_and_neither_is_written_to(analyze, cli):
    analyze("new", cache=False, n_jobs=1)
    before = {path: path.stat().st_mtime_ns for path in Path().glob("[on]??/**/*")}
    outcome = cli("compare", "old", "new", "--strict")
    assert (outcome.code, listed("file")) == (0, [])
    assert "agree within a relative 1e-06, in 2 table(s) with 10 row(s)." in outcome.out
    assert before == {path: path.stat().st_mtime_ns for path in Path().glob("[on]??/**/*")}


@pytest.mark.parametrize("name", ["trials.csv", "trials.parquet"])
def test_one_changed_value_is_named_in_every_output(analyze, cli, name):
    path = analyze("new") / name
    table = pl.read_parquet("new/trials.parquet")
    table = table.with_columns(pl.col("snr") * pl.when(trial=4).then(1.001).otherwise(1))
    (table.write_csv if name.endswith("csv") else table.write_parquet)(path)
    outcome, label = cli("compare", "old", "new"), "recording pp1.vhdr, trial 4"
    assert (outcome.code, listed("file", "row", "column")) == (1, [(name, label, "snr")])
    assert f"{label}: snr" in outcome.out
    assert f"| value | {label}: snr" in Path("comparison/differences.md").read_text("utf-8")
    suite = ElementTree.parse("comparison/differences.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("3", "1")
    assert label in suite.find(f"testcase[@name='{name}']/failure").text
    assert cli("compare", "old", "new", "--rtol", 0.002).code == 0
    assert cli("compare", "old/trials.parquet", path).code == 1


def test_a_setting_fails_whatever_the_tolerance_and_comes_first(analyze, cli):
    analyze("new", fmax=89.9)
    outcome = cli("compare", "old", "new", "--rtol", 0.5)
    assert (outcome.code, outcome.out.splitlines()[1]) == (1, "  fmax 90.0 → 89.9")
    assert cli("compare", "old", "new", "--ignore", "fmax").code == 0


def test_versions_and_inputs_are_noted(analyze, make_recording, cli):
    with make_recording().open("a") as header:
        header.write("; a remark\n")
    edit_json(analyze("new") / "run.json", lambda run: run["versions"].update(numpy="9.0"))
    assert cli("compare", "old", "new").code == 0
    (input_, version) = listed("kind", "column", "new")
    assert (input_[0], Path(input_[1]).name) == ("input", "pp1.vhdr")
    assert version == ("version", "numpy", "9.0")
    assert cli("compare", "old", "new", "--strict").code == 1


def test_a_lost_file_fails_and_a_new_one_is_noted(analyze, cli):
    analyze("new", factors="frequency")
    assert cli("compare", "old", "new").code == 0
    assert cli("compare", "new", "old").code == 1
    assert ("anova.csv", "file", "absent") in listed("file", "kind", "new")


def test_statistics_are_judged_at_their_own_level(analyze, cli):
    pl.DataFrame({"side": ["a", "b"] * 3, "snr": [1, 3, 2, 4, 3, 5]}).write_csv("table.csv")
    for out, alpha in ("a", 0.05), ("b", 0.1):  # F(1, 4) = 6, p = 0.07
        sf.workflows.stats("table.csv", factors="side", alpha=alpha, report=False, out=out)
    assert cli("compare", "a", "b").code == 1
    differences = listed("file", "column", "old", "new")
    assert differences[0] == ("settings of stats", "alpha", "0.05", "0.1")
    assert ("anova.csv", "p", "not significant", "significant") in differences


def test_saved_filters_and_cleaned_recordings(analyze, cli):
    recording, new = sf.read_recording("pp1.vhdr"), analyze("new")
    data = recording.read()
    for folder in (Path("old"), new):
        shutil.copy(STORED / "filter.json", folder)
        write_fif(sf.from_raw(sf.to_raw(recording, data)), folder / "cleaned_raw.fif")
        data = data * (1 + 1e-7)
    assert cli("compare", "old", "new").code == 0
    data[1, 700] += 1e-3 * np.abs(data[1]).max()
    write_fif(sf.from_raw(sf.to_raw(recording, data)), new / "cleaned_raw.fif")
    edit_json(new / "filter.json", lambda saved: saved["mean"].__setitem__(1, 1.0))
    assert cli("compare", "old", "new").code == 1
    assert listed("file", "row", "column") == [
        ("cleaned_raw.fif", "channel O2", "samples"),
        ("filter.json", None, "mean.2"),
    ]


def test_results_of_the_first_release_agree_with_today_s(tmp_path, cli):
    """`analyze tensor.npz --no-report` wrote the stored folder, from simulated data."""
    sf.workflows.analyze(STORED / "tensor.npz", report=False, out=tmp_path / "new")
    outcome = cli("compare", STORED / "results", tmp_path / "new", "--out", tmp_path / "out")
    assert (outcome.code, "in 2 table(s)" in outcome.out) == (0, True)


def test_text_cannot_act_as_markup(analyze, cli):
    table = pl.read_parquet(analyze("new") / "trials.parquet")
    table.with_columns(status=pl.lit("=a|<b>\x01")).write_parquet("new/trials.parquet")
    cli("compare", "old", "new")
    assert r"=a\|\<b\>" in Path("comparison/differences.md").read_text("utf-8")
    assert "=a|<b>" in ElementTree.parse("comparison/differences.xml").find(".//failure").text
    assert listed("new")[0] == ("'=a|<b>\x01",)


@pytest.mark.parametrize(
    ("damage", "arguments", "message"),
    [
        ({}, "old absent", "absent does not exist"),
        ({}, "old ./old", "are the same"),
        ({}, "old new/trials.csv", "two folders or two files"),
        ({}, "old new/.cache", "no table of results in common"),
        ({}, "old new --rtol -1", "rtol cannot be"),
        ({"trials.parquet": b"PAR1 cut short"}, "old new", "trials.parquet cannot be read"),
        ({"trials.csv": b""}, "old new", "trials.csv is empty"),
        ({"run.json": b"{"}, "old new", "run.json is not valid JSON"),
        ({"run.json": b'{"format": 99}'}, "old new", "has format 99"),
        ({"run.json": b'{"format": 1, "inputs": [3]}'}, "old new", "not as ssvep-fast wrote it"),
    ],
)
def test_bad_input(analyze, cli, damage, arguments, message):
    new = analyze("new")
    for name, content in damage.items():
        (new / name).write_bytes(content)
    outcome = cli("compare", *arguments.split())
    assert (outcome.code, Path("comparison").exists()) == (2, False)
    assert message in outcome.err


def test_run_json_has_the_time_of_each_stage(demo):
    seconds = json.loads((demo / "run.json").read_text("utf-8"))["seconds"]
    assert list(seconds) == ["recordings", "statistics", "tables", "report", "total"]
    assert min(seconds.values()) > 0
    assert sum(seconds.values()) == pytest.approx(2 * seconds["total"], abs=1e-3)
