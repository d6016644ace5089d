"""Faults that came from commands having paths of their own."""

import json
import os
from pathlib import Path

import mne
import numpy as np
import pytest

import ssvep_fast as sf

MARKERS = {2: 12, 3: 20}


def test_an_override_of_bads_leaves_decode_all_other_channels(make_recording, tmp_path):
    make_recording()
    entry = {"path": "pp{subject}.vhdr", "markers": MARKERS}
    study = {"root": tmp_path, "recordings": entry}
    study["overrides"] = {"where": {"subject": 1}, "bads": ["O2"]}
    assert sf.decode(study, "cca", windows=[]).ch_names == ("O1", "Oz", "Cz")


def test_the_study_s_harmonics_reach_the_decoder(make_recording):
    study = {"recordings": {"path": make_recording(), "markers": MARKERS}}
    fitted = sf.decode(study | {"analysis": {"harmonics": 4}}, "cca", refit=True).fitted
    assert [decoder.harmonics for decoder in fitted["cca"].values()] == [4]


def test_a_keyword_that_does_not_apply_is_named(make_recording):
    with pytest.warns(sf.SsvepWarning, match="decode has no use for taper"):
        sf.decode(make_recording(), "cca", markers=MARKERS, taper="hann")
    with pytest.raises(sf.InputError, match='"method" is not a setting of alpha'):
        sf.workflows.alpha(make_recording(), method="exact")


def test_a_saved_p300_model_refuses_another_classifier(make_recording, cli, tmp_path):
    path = make_recording(codes=[2, 3, 3] * 8)
    flags = ["--target", 2, "--nontarget", 3, "--no-features", "--no-report"]
    assert cli("p300", path, *flags, "--classifier", "lda", "--out", tmp_path / "a").code == 0
    flags += ["--model", tmp_path / "a/model.json", "--out", tmp_path / "b"]
    assert cli("p300", path, *flags, "--classifier", "lda").code == 0
    refused = cli("p300", path, *flags, "--classifier", "riemann")
    assert (refused.code, "Leave out --classifier" in refused.err) == (2, True)


def test_epochs_from_a_file_become_a_study(tmp_path):
    info = mne.create_info(["O1", "O2"], 250, "eeg")
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-5, (2, 5000)), info, verbose=False)
    events = np.array([[250, 0, 1], [2500, 0, 1]])
    mne.Epochs(raw, events, tmin=0, tmax=4, baseline=None, verbose=False).save(
        tmp_path / "a-epo.fif", verbose=False
    )
    study = sf.from_epochs(mne.read_epochs(tmp_path / "a-epo.fif", verbose=False), 12)
    assert study["onset"].to_list() == [1, 10]


def test_a_failure_keeps_the_warning_that_explains_it(make_recording, cli, tmp_path):
    header = make_recording("old")
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        header.with_suffix(suffix).rename(tmp_path / f"new{suffix}")
    outcome = cli("analyze", tmp_path / "new.vhdr", "--marker", "9=12", "--out", tmp_path / "out")
    kinds = [line.partition(":")[0] for line in outcome.err.splitlines()]
    assert (outcome.code, kinds[0], kinds[-1]) == (2, "Warning", "Error")


@pytest.mark.parametrize(
    "build",
    [
        lambda: sf.alpha.AlphaSettings(width=4),
        lambda: sf.alpha.AlphaSettings(regions={"back": {"channels": []}}),
        lambda: sf.cleaning.CleanSettings(lags=3),
        lambda: sf.stimuli.Design(size=(15, 15)),
    ],
)
def test_a_settings_class_raises_the_package_s_error(build):
    with pytest.raises(sf.InputError):
        build()


def test_the_table_names_the_channels_that_were_scored(make_recording):
    study = sf.load_study(make_recording(), markers=MARKERS, channels="all")
    assert set(sf.analyze(study)["channels"]) == {"O1,O2,Oz,Cz"}
    assert set(sf.analyze(study, channels="oz")["channels"]) == {"Oz"}


def test_saving_over_a_mapped_tensor_works_or_says_why_not(make_recording, tmp_path, monkeypatch):
    path = tmp_path / "study.npz"
    sf.save_study(sf.load_study(make_recording(), markers=MARKERS), path)
    mapped = sf.load_study(path)
    if os.name != "nt":
        sf.save_study(mapped.head(2), path)
        assert (sf.load_study(path).height, sf.analyze(mapped)["snr"].count()) == (2, 5)

    def refuse(*_):  # as Windows does
        raise PermissionError(13, "Access is denied")

    before = path.read_bytes()
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(sf.InputError, match=r"Windows keeps a file .* another name"):
        sf.save_study(mapped.head(1), path)
    assert (path.read_bytes(), list(tmp_path.glob(".partial*"))) == (before, [])


def test_flag_alias_set_file_and_keyword_are_one_setting(make_recording, cli, tmp_path):
    path, out = make_recording(), tmp_path / "out"
    (tmp_path / "own.toml").write_text('preset = "benda"')
    ways = ["--setting benda", "--preset benda", "--set preset=benda"]
    for flags in [*map(str.split, ways), ["--settings", tmp_path / "own.toml"]]:
        assert cli("alpha", path, *flags, "--no-report", "--out", out).code == 0
        assert json.loads((out / "run.json").read_text("utf-8"))["settings"]["width"] == 15
    results = sf.workflows.alpha(path, preset="benda", report=False, out=out)
    assert not any(line.startswith("Changed") for line in results.summary)
