"""Every command that reads recordings obeys each key of the study file, or says it does not."""

import json
from functools import cache

import numpy as np
import polars as pl
import pybv
import pytest

import ssvep_fast as sf
from ssvep_fast.pipeline._settings import UNUSED
from ssvep_fast.study import _schema as schema
from ssvep_fast.study import _sources

SFREQ, N_TRIALS = 128, 24
CHANNELS = ["Fp1", "Cz", "Pz", "O1", "Oz", "O2"]
MORE = ["Fz", "F3", "F4", "C3", "C4", "P3", "P4", "P7", "P8", "PO3", "PO4", "T7"]
OWN = {
    "decode": {"decoders": "spatial", "windows": [1]},
    "p300": {"target": "2", "nontarget": "3", "classifier": "lda", "features": False},
    "timecourse": {"window": 2.5, "step": 0.25},
}
COMMANDS = [name for name in UNUSED if name in sf.workflows.__all__]
SEGMENTS = {"analysis": {"n_fft": 128}}
GAZE = {"recordings": {"gaze": "gaze.txt"}, "gaze": {"target": [100, 100]}}
FACTORS = {"statistics": {"factors": ["frequency"]}}
REPAIR = {"recordings": {"path": "cap{subject}.vhdr"}, "analysis": {"repair": True}}
OVERRULED = REPAIR | {"overrides": {"where": {"subject": 2}}}

# For each key: a value that must change the result, and what else the study needs for that.
PROBES = {
    "recordings.path": ("pp1.vhdr", {}),
    "recordings.select": ({"subject": [1, 3]}, {}),
    "recordings.markers": ({2: 20, 3: 12}, {}),
    "recordings.frequency": (15, {}),
    "recordings.log": ("log.csv", {}),
    "recordings.log_marker": ("sent", {"recordings": {"log": "sent.csv"}}),
    "recordings.log_where": (
        {"kept": "yes"},
        {"recordings": {"log": "sent.csv", "log_marker": "sent"}},
    ),
    "recordings.start_marker": (8, {"recordings": {"events": "starts.csv"}}),
    "recordings.end_marker": ("same", {"recordings": {"events": "pairs.csv"}}),
    "recordings.min_gap": (6, {}),
    "recordings.gaze": ("gaze.txt", {}),
    "recordings.rename": ({"side": "half"}, {"recordings": {"log": "log.csv"}}),
    "recordings.columns": ({"site": "north"}, {}),
    "analysis.channels": (["Oz", "Pz", "Cz"], {}),
    "analysis.tmin": (1.0, {}),
    "analysis.tmax": (3.5, {}),
    "analysis.method": ("exact", {}),
    "analysis.n_neighbors": (6, {}),
    "analysis.n_skip": (2, {}),
    "analysis.drop_extremes": (True, {}),
    "analysis.harmonics": (3, {}),
    "analysis.mains": (24, {"analysis": {"harmonics": 2}}),
    "analysis.n_fft": (256, {}),
    "analysis.n_per_seg": (100, SEGMENTS),
    "analysis.n_overlap": (64, SEGMENTS),
    "analysis.taper": ("hann", {}),
    "analysis.average": ("median", {"analysis": {"n_fft": 100}}),
    "analysis.fmin": (5, {}),
    "analysis.fmax": (30, {}),
    "analysis.idw_offset": (0.0, {}),
    "analysis.idw_power": (3, {}),
    "analysis.idw_bins": (4, {}),
    "analysis.ridge": (0.5, {"analysis": {"method": "spatial"}}),
    "analysis.p_values": ("control", {}),
    "analysis.tagging": ("all", {}),
    "analysis.base": (24, {"analysis": {"harmonics": 2}}),
    "analysis.skip_tags": (True, {"analysis": {"tags": {"a": 12, "b": 13}}}),
    "analysis.idw_search": (True, {"analysis": {"idw_offset": 0.6}}),
    "analysis.tags": ({"double": "2*frequency"}, {}),
    "analysis.regions": ({"back": ["O1", "Oz", "Pz"], "top": ["Cz"]}, {}),
    "analysis.average_by": (["frequency"], {}),
    "analysis.split": ({"half": [1, 2]}, {}),
    "analysis.curve": ("frequency", {}),
    "analysis.coherence_with": ("Oz", {}),
    "analysis.preprocess": (["steps.py:smooth"], {}),
    "analysis.reference": ("average", {}),
    "analysis.l_freq": (11, {}),
    "analysis.h_freq": (15, {}),
    "analysis.notch": (12, {}),
    "analysis.reject_uv": (150, {"analysis": {"channels": "all"}}),
    "analysis.repair": (True, {}),
    "analysis.noise_limit": (1.1, REPAIR),
    "analysis.weigh": (False, REPAIR),
    "analysis.montage": ("biosemi32", REPAIR),
    "statistics.value": ("snr_db", FACTORS),
    "statistics.factors": (["marker"], {}),
    "statistics.by": ("subject", FACTORS),
    "statistics.subject": ("group", FACTORS | {"recordings": {"columns": {"group": "a"}}}),
    "statistics.alpha": (0.2, FACTORS),
    "statistics.drop_incomplete": (
        True,
        FACTORS | {"exclude": {"where": {"subject": 1, "frequency": 12}}},
    ),
    "statistics.model": ("frequency", {}),
    "statistics.ranks": (True, FACTORS),
    "statistics.retest": ("marker", FACTORS),
    "statistics.outliers": (3, {"analysis": {"average_by": ["frequency"]}}),
    "exclude.where": ({"subject": 2}, {}),
    "exclude.reason": ("asleep", {"exclude": {"where": {"subject": 2}}}),
    "overrides.where": ({"subject": 9}, {"overrides": {"where": {"subject": 2}, "bads": "O2"}}),
    "overrides.channels": (["Oz", "Pz"], {"overrides": {"where": {"subject": 2}}}),
    "overrides.bads": (["O2"], {"overrides": {"where": {"subject": 2}}}),
    "overrides.goods": (["O1"], OVERRULED),
    "overrides.keep_trials": (list(range(1, 13)), OVERRULED),
    "gaze.max_distance": (5, GAZE),
    "clean.n_lags": (1, {"clean": {"rank": 1}}),
}
READ_BY_EVERY_READER = {f"recordings.{key}" for key in schema.FileSettings.model_fields}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three simulated subjects with alpha, blinks and two kinds of flicker; a log; gaze."""
    folder = tmp_path_factory.mktemp("keys")
    times = np.arange((5 * N_TRIALS + 1) * SFREQ) / SFREQ
    onsets, codes = SFREQ * (1 + 5 * np.arange(N_TRIALS)), np.resize([2, 3, 3], N_TRIALS)
    for subject in (1, 2, 3):
        rng = np.random.default_rng(subject)
        data = 5e-6 * (rng.standard_normal((6, len(times))) + np.sin(2 * np.pi * 10 * times))
        for onset, code in zip(onsets, codes, strict=True):
            wave = np.sin(2 * np.pi * {2: 12, 3: 20}[code] * times[: 4 * SFREQ])
            data[3:, onset : onset + len(wave)] += 1e-6 * wave
        for onset in onsets[::4] + 70:
            data[:, onset : onset + 40] += 4e-4 * np.outer(0.5 ** np.arange(6), np.hanning(40))
        events = np.column_stack([onsets, codes])
        names = {"ch_names": CHANNELS, "fname_base": f"pp{subject}", "folder_out": folder}
        pybv.write_brainvision(data=data, sfreq=SFREQ, events=events, **names)
        cap = np.vstack([data, data[1] + 2e-6 * rng.standard_normal((len(MORE), len(times)))])
        cap[CHANNELS.index("O1")] += 1e-4 * rng.standard_normal(len(times))
        names |= {"ch_names": CHANNELS + MORE, "fname_base": f"cap{subject}"}
        pybv.write_brainvision(data=cap, sfreq=SFREQ, events=events, **names)
    (folder / "steps.py").write_text(
        "def smooth(raw):\n    return raw.filter(None, 11, verbose='error')\n"
    )
    (folder / "log.csv").write_text("side\n" + "left\nright\n" * (N_TRIALS // 2))
    sent = {"sent": np.roll(codes, -1), "kept": np.where(np.arange(N_TRIALS) == 11, "no", "yes")}
    pl.DataFrame(sent).write_csv(folder / "sent.csv")
    for name, lag, later in (("starts", 30, [8] * N_TRIALS), ("pairs", 4 * SFREQ, codes)):
        marks = {"sample": [*onsets, *(onsets + lag)], "marker": [*codes, *later]}
        pl.DataFrame(marks, {"sample": int, "marker": int}).write_csv(folder / f"{name}.csv")
    rows = [
        f"{t + 1}\t{5000 * t + 10 * i}\t{100 + t % 2 * 10}\t100\n"
        for t in range(N_TRIALS)
        for i in range(400)
    ]
    header = "TRIAL_INDEX\tTIMESTAMP\tAVERAGE_GAZE_X\tAVERAGE_GAZE_Y\n"
    (folder / "gaze.txt").write_text(header + "".join(rows))
    return folder


def merged(*layers):
    tables = {name: {} for layer in layers for name in layer}
    return {n: {k: v for layer in layers for k, v in layer.get(n, {}).items()} for n in tables}


@pytest.fixture(scope="module")
def run(folder):
    @cache
    def once(command, text, report):
        base = {"recordings": {"path": "pp{subject}.vhdr", "markers": {2: 12, 3: 20}}}
        study = merged(base, json.loads(text)) | {"root": str(folder)}
        own = OWN.get(command, {}) | {"report": report, "cache": False, "out": folder / "out"}
        try:
            results = getattr(sf.workflows, command)(study, **own)
        except sf.InputError as error:
            return sf.workflows.Results(None, errors=[str(error)])
        if command == "sweep":
            results.tables["sweep"] = pl.read_parquet(folder / "out/sweep.parquet")
        return results

    return lambda command, study, report=False: once(command, json.dumps(study), report)


def is_same(first, second):
    names = first.tables.keys()
    return names == second.tables.keys() and all(
        first.tables[name].equals(second.tables[name]) for name in names
    )


def test_no_key_lacks_a_probe():
    tables = {
        "recordings": schema.RecordingSet,
        "analysis": schema.Analysis,
        "statistics": schema.Factors,
        "exclude": schema.Exclusion,
        "overrides": schema.Override,
    }
    keys = {f"{name}.{key}" for name, table in tables.items() for key in table.model_fields}
    assert keys - PROBES.keys() - READ_BY_EVERY_READER == set()
    assert {key.partition(".")[0] for key in PROBES} | {"format", "title", "root"} == set(
        schema.Study.model_fields
    )


@pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
@pytest.mark.parametrize("key", PROBES)
@pytest.mark.parametrize("command", COMMANDS)
def test_a_key_changes_the_result_or_is_named_as_unused(command, key, run):
    (table, name), (value, context) = key.split("."), PROBES[key]
    report = command == "analyze" and name in ("fmin", "fmax")
    before = run(command, context, report)
    after = run(command, merged(context, {table: {name: value}}), report)
    assert (before.errors, bool(before.tables)) == ([], True)
    if (command, name) == ("decode", "frequency"):
        assert "nothing to tell apart" in after.errors[0]
        return
    said = next((line for line in after.summary if line.startswith("Not used")), "")
    unused = said.removesuffix(".").rpartition(": ")[2].split(", ")
    assert after.errors == []
    assert is_same(before, after) == ((table if table in ("gaze", "clean") else name) in unused)


@pytest.mark.parametrize("key", sorted(schema.FileSettings.model_fields.keys() - {"select"}))
@pytest.mark.parametrize("command", COMMANDS)
def test_a_key_of_reading_reaches_the_reader(command, key, folder, monkeypatch):
    values = {"sfreq": 100.0, "ch_names": ("A", "B"), "events": "e.csv", "labels": "l.csv"}
    values |= {"trigger_mask": 127, "axes": ("channel", "time"), "photodiode_edge": "falling"}
    values |= dict.fromkeys(("epoch_tmin", "photodiode_threshold", "photodiode_gap"), 0.5)
    value = values.get(key, "cp1251")

    def refuse(path, **options):
        raise sf.InputError(f"got {options[key]}")

    monkeypatch.setattr(_sources, "read_recording", refuse)
    study = {"root": folder, "recordings": {"path": "pp1.vhdr", key: value}}
    with pytest.raises(sf.InputError) as caught:
        getattr(sf.workflows, command)(study, out=folder / "unused")
    assert str(caught.value).endswith(str(value))


@pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_caches_records_and_goes_on_past_a_broken_file(command, folder, tmp_path):
    (tmp_path / "broken.vhdr").write_text("not a header")
    paths = ["pp1.vhdr", str(tmp_path / "broken.vhdr")]
    entries = [{"path": path, "markers": {2: 12, 3: 20}} for path in paths]
    study = {"root": folder, "recordings": entries, "title": "A <title>"}
    own, steps = OWN.get(command, {}) | {"out": tmp_path / "out"}, []
    workflow = getattr(sf.workflows, command)
    first = workflow(study, **own, report=False, progress=lambda *step: steps.append(step))
    second = workflow(study, **own, report=False)
    assert (first.exit_code, "broken.vhdr" in first.errors[0], (2, 2) in steps) == (2, True, True)
    assert is_same(first, second)
    recordings = json.loads((tmp_path / "out/run.json").read_text("utf-8"))["recordings"]
    assert [len(recordings[kind]) for kind in ("analysed", "cached", "failed")] == [0, 1, 1]
    (report,) = [name for name in workflow(study, **own).files if name.endswith("report.html")]
    page = (tmp_path / "out" / report).read_text("utf-8")
    assert "A &lt;title&gt;" + " · idw SNR at O1 and O2" * (command == "analyze") in page
