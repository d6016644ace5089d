"""Amplitude and phase, sweeps, coherence, MEG and the ways out, from simulated recordings."""

import json
import subprocess
import sys

import mne
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

SFREQ, HZ = 200, 10
CAP = ["Fz", "Cz", "Pz", "P3", "P4", "O1", "Oz", "O2"]
LEVELS = [1, 2, 4, 8, 16, 32, 64]


def write(path, trials, codes, info, pad="reflect"):
    """(n_trials, n_channels, n_times) as a FIF file, a trial after each marker."""
    padded = np.pad(trials, ((0, 0), (0, 0), (SFREQ, SFREQ)), pad)
    raw = mne.io.RawArray(np.hstack(list(padded)), info, verbose="error")
    onsets = 1 + np.arange(len(trials)) * padded.shape[-1] / SFREQ
    raw.set_annotations(mne.Annotations(onsets, 0, list(map(str, codes))))
    raw.save(path, fmt="double", verbose="error")


def wave(z, seconds, hertz=HZ):
    """The real signal of each complex amplitude."""
    times = np.arange(round(seconds * SFREQ)) / SFREQ
    return (np.asarray(z)[..., None] * np.exp(2j * np.pi * hertz * times)).real


def eeg_info(*others):
    return mne.create_info([*CAP, *others], SFREQ, ["eeg"] * len(CAP) + ["misc"] * len(others))


def study_of(folder, tmax, **analysis):
    markers = {code: {"frequency": HZ, "cue": cue} for code, cue in (("1", "a"), ("2", "b"))}
    recordings = {"path": "s{subject}_raw.fif", "markers": markers}
    analysis = {"tmin": 0, "tmax": tmax, "method": "exact"} | analysis
    return {"root": folder, "recordings": recordings, "analysis": analysis}


@pytest.fixture(scope="module")
def delayed(tmp_path_factory):
    """Eight subjects, in whom cue b delays a response of 2 µV at the back by 60°."""
    folder, rng = tmp_path_factory.mktemp("delayed"), np.random.default_rng(0)
    codes = np.tile([1, 2], 4)
    for subject in range(8):
        z = 2 * np.exp(1j * np.radians(30 - 60 * (codes - 1) + rng.normal(0, 5)))
        trials = rng.normal(0, 3, (8, len(CAP), 2 * SFREQ))
        trials[:, 5:] += wave(z, 2)[:, None]
        write(folder / f"s{subject}_raw.fif", 1e-6 * trials, codes, eeg_info())
    return study_of(folder, 2, average_by="cue")


def test_averages_are_tested_in_amplitude_and_phase(delayed, tmp_path):
    results = sf.workflows.analyze(delayed, out=tmp_path)
    tables, keys = results.tables, ["subject", "cue", "channel"]
    expected = sf.coefficients(delayed).group_by(keys).agg(pl.mean("real_uv", "imag_uv"))
    assert_frame_equal(
        tables["coefficients"].select(expected.columns).sort(keys), expected.sort(keys)
    )
    np.testing.assert_allclose(tables["complex_descriptives"]["amplitude"], 2, atol=0.1)
    pair = tables["complex_posthoc"].filter("preferred").row(0, named=True)
    assert pair["differs_in"] == "phase"
    assert pair["phase_difference_deg"] == pytest.approx(60, abs=5)
    clusters = tables["complex_channel_clusters"].filter(pl.col("p") < 0.05)
    assert {"O1", "Oz", "O2"} <= set(clusters["channels"].item().split(","))
    assert tables["averages_wide"].shape == (8, 9)
    assert tables["wide"].height == 8
    assert any("lies in phase" in line for line in results.summary)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The complex plane" in page
    assert "ANOVA²circ (Baker 2021)" in page
    (finding,) = (part for part in page.split("<li") if "In the subjects" in part)
    assert "(8 subjects, p" in finding
    assert "pooled" not in finding.partition("</li>")[0]


def test_a_whole_cap_under_the_average_reference_is_tested_by_clusters_alone(delayed, tmp_path):
    settings = {"channels": "all", "reference": "average", "report": False}
    results = sf.workflows.analyze(delayed, **settings, out=tmp_path)
    assert results.tables["complex_anova"]["p"].to_list() == [None]
    assert "largely cancel" in " ".join(results.warnings)
    assert results.tables["complex_channel_clusters"]["p"].min() < 0.05


def test_retimed_trials_are_called_locked_to_the_light(tmp_path):
    rng, times = np.random.default_rng(4), np.arange(3 * SFREQ) / SFREQ
    trials = 1e-6 * rng.normal(0, 2, (12, len(CAP) + 1, len(times)))
    for trial, delay in zip(trials, rng.uniform(0.01, 0.1, 12), strict=True):
        light = (np.sin(2 * np.pi * HZ * (times - delay)) > 0) & (times > delay) & (times < 2.5)
        trial += np.outer([*[2e-6] * len(CAP), 1], light)
    write(tmp_path / "s1_raw.fif", trials, [1, 2] * 6, eeg_info("Diode"), pad="constant")
    sf.workflows.analyze(study_of(tmp_path, 2), photodiode="Diode", out=tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "inter-trial coherence" in page
    assert "locking to the light" in page


def test_a_group_named_among_the_factors_makes_a_mixed_design(delayed, tmp_path):
    study = sf.load_study(delayed).with_columns(group=pl.col("subject").cast(int) % 2)
    for design in ({"factors": ["group"]}, {"model": "cue * group"}):
        results = sf.workflows.analyze(study, **design, report=False, out=tmp_path)
        tests = results.tables["complex_anova"].filter("preferred")
        assert tests["factor"].to_list() == ["cue", "group", "cue:group"]
        assert tests["p"][0] < 1e-4


def test_epochs_and_evoked_are_mnes_own(delayed, tmp_path):
    raw = mne.io.read_raw_fif(delayed["root"] / "s0_raw.fif", verbose="error")
    events, names = mne.events_from_annotations(raw, verbose="error")
    theirs = mne.Epochs(raw, events, names, 0, 2 - 1 / SFREQ, None, preload=True, verbose="error")
    theirs.set_eeg_reference(verbose="error")
    epochs = sf.to_epochs(delayed, reference="average")["subject == '0'"]
    np.testing.assert_allclose(epochs.get_data(), theirs.get_data(), atol=1e-15)
    np.testing.assert_array_equal(epochs.events[:, 2], theirs.events[:, 2])
    assert epochs.get_montage().ch_names == CAP

    sf.workflows.analyze(delayed, reference="average", evoked=True, report=False, out=tmp_path)
    saved = mne.read_evokeds(tmp_path / "evoked/0-ave.fif", verbose="error")[1]
    for evoked in (saved, sf.to_evoked(delayed, reference="average")[1]):
        assert (evoked.comment, evoked.nave) == ("subject=0/cue=b/frequency=10", 4)
        np.testing.assert_allclose(evoked.data, theirs["2"].average().data, atol=1e-12)
        assert evoked.get_montage().ch_names == CAP


def test_unusable_trials_are_counted_on_the_way_out(delayed):
    study = sf.load_study(delayed, exclude={"trial": 1})
    with pytest.warns(sf.SsvepWarning, match="lack 8 trials"):
        assert sf.to_epochs(study).get_data().shape == (56, 2, 400)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Contrast steps every 1.05 s, which is no whole number of cycles."""
    folder, rng = tmp_path_factory.mktemp("swept"), np.random.default_rng(1)
    contrast = np.repeat(LEVELS, 210)
    for subject in range(4):
        response = (0.2 + 3 * contrast**2 / (contrast**2 + 10**2)) * wave(
            np.exp(0.3j * subject), 7.35
        )
        trials = rng.normal(0, 1, (8, len(CAP), len(contrast))) + response
        write(folder / f"s{subject}_raw.fif", 1e-6 * trials, [1, 2] * 4, eeg_info())
    return study_of(folder, 7.35)


def test_a_sweep_gives_its_planted_curve(swept, cli, tmp_path):
    flags = "--marker 1=10 --marker 2=10 --tmin 0 --tmax 7.35 --curve contrast"
    split = ["--split", f"contrast={','.join(map(str, LEVELS))}"]
    outcome = cli(
        "analyze", swept["root"] / "s{subject}_raw.fif", *flags.split(), *split, "--out", tmp_path
    )
    assert outcome.code == 0, outcome.err
    assert "The nearest good --tmax is 7 s" in outcome.err
    assert pl.read_csv(tmp_path / "trials.csv")["contrast"].to_list() == LEVELS * 32
    group = pl.read_csv(tmp_path / "curves.csv").row(0, named=True)
    assert (group["r_max"], group["c50"]) == pytest.approx((3, 10), rel=0.05)
    assert group["threshold_status"] == "ok"
    phases = pl.read_csv(tmp_path / "complex_descriptives.csv")["phase_deg"]
    np.testing.assert_allclose(phases, np.degrees(0.45), atol=5)
    assert "cut into 7 parts of 1.05 s" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tags": {"f": "frequency", "double": "2*frequency"}, "reference": "Fz"},
        {"regions": {"back": "O1,O2", "top": "Cz"}, "method": "spatial"},
    ],
)
def test_each_part_of_a_split_equals_its_own_window(swept, settings):
    split = {"split": {"step": ["early", "middle", "late"]}, "tmin": 1, "tmax": 7} | settings
    parts = sf.analyze(swept, **split)
    assert_frame_equal(sf.analyze(sf.load_study(swept, **split)), parts, check_column_order=False)
    for level, tmin in (("early", 1), ("middle", 3), ("late", 5)):
        alone = sf.analyze(swept, **settings, tmin=tmin, tmax=tmin + 2)
        np.testing.assert_allclose(parts.filter(step=level)["snr"], alone["snr"], rtol=1e-9)


def test_a_split_needs_a_new_column_and_several_levels(swept):
    with pytest.raises(sf.InputError, match='already have a column "cue"'):
        sf.analyze(swept, split="cue=1,2")
    with pytest.raises(sf.InputError, match="2 to 100 levels"):
        sf.analyze(swept, split="step=1")


def test_free_running_flicker_is_coherent_with_the_photodiode_but_not_locked(tmp_path):
    rng, expected = np.random.default_rng(2), []
    for subject in range(3):
        light = np.exp(1j * rng.uniform(0, 2 * np.pi, 20))
        trials = 1e-6 * rng.normal(0, 5, (20, len(CAP) + 1, 2 * SFREQ))
        trials[:, 5:8] += 1e-6 * wave(light * np.exp(-1j), 2)[:, None]
        trials[:, -1] = wave(light, 2) > 0  # a square wave of 1 V, which clips
        write(tmp_path / f"s{subject}_raw.fif", trials, [1, 2] * 10, eeg_info("Diode"))
        z = np.fft.rfft(trials)[..., 2 * HZ]
        for x, y in ((z[cue::2, 6] - z[cue::2, 0], z[cue::2, -1]) for cue in (0, 1)):
            expected.append(np.vdot(y, x) / np.linalg.norm(x) / np.linalg.norm(y))
    study = study_of(tmp_path, 2, channels="Oz", coherence_with="diode", average_by="cue")
    study["analysis"] |= {"reference": "Fz", "reject_uv": 200}
    for source, report in ((study, True), (sf.load_study(study), False)):
        results = sf.workflows.analyze(source, report=report, out=tmp_path / f"out{report}")
        table = results.tables["coherence"]
        assert table.select("subject", "cue", "channel").row(1) == ("0", "b", "Oz")
        np.testing.assert_allclose(table["coherence"], np.abs(expected) ** 2)
        np.testing.assert_allclose(table["phase_lag_deg"], np.angle(expected, deg=True))
        assert "The response follows diode" in " ".join(results.summary)
        assert "do not apply" in " ".join(results.summary)
    by_cue = np.reshape(np.abs(expected) ** 2, (3, 2)).mean(axis=0)
    assert "It is {:.2f} for a and {:.2f} for b".format(*by_cue) in " ".join(results.summary)
    page = (tmp_path / "outTrue/report.html").read_text("utf-8")
    assert "ANOVA²circ" not in page
    assert "Simes" in page
    filtered = [
        sf.workflows.analyze(source, l_freq=2, report=False, out=tmp_path / "filtered")
        for source in (study, sf.load_study(study, l_freq=2))
    ]
    assert_frame_equal(*(results.tables["coherence"] for results in filtered), rel_tol=1e-9)
    others = sf.workflows.analyze(
        study, channels="O1,Oz", coherence_with="Oz", report=False, out=tmp_path / "others"
    )
    assert set(others.tables["coherence"]["channel"]) == {"O1"}
    with pytest.raises(sf.InputError, match=r'coherence_with.*no channel "Lamp"'):
        sf.workflows.analyze(study, coherence_with="Lamp", out=tmp_path / "none")


@pytest.fixture(scope="module")
def meg(tmp_path_factory):
    """At 12 places: a magnetometer with 100 fT, and two gradiometers with 20 fT/cm. One is bad."""
    folder, rng = tmp_path_factory.mktemp("meg"), np.random.default_rng(3)
    types = ["mag", "grad", "grad"] * 12 + ["eeg"] * 2
    info = mne.create_info([*(f"MEG {i:04d}" for i in range(36)), "O1", "O2"], SFREQ, types)
    for index, channel in enumerate(info["chs"][:36]):
        tilt, turn = 0.5 + 0.6 * (index // 18), index // 3 * np.pi / 3
        place = np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)
        channel["loc"][:] = [*np.round(0.11 * np.array(place), 4), *np.eye(3).ravel()]
    info["bads"], info["dev_head_t"] = ["MEG 0003"], mne.Transform("meg", "head")
    sizes = np.array([{"mag": 100e-15, "grad": 20e-13, "eeg": 2e-6}[kind] for kind in types])
    for subject in range(6):
        trials = (rng.normal(0, 0.3, (4, 38, 2 * SFREQ)) + wave(1, 2)) * sizes[:, None]
        write(folder / f"s{subject}_raw.fif", trials, [1, 2, 1, 2], info)
    return study_of(folder, 2)


@pytest.mark.parametrize(
    ("kind", "suffix", "symbol", "size", "count"),
    [("mag", "ft", "fT", 100, 11), ("grad", "ft_cm", "fT/cm", 20, 24)],
)
def test_meg_has_its_own_unit_and_words(meg, tmp_path, kind, suffix, symbol, size, count):
    settings = {"channels": kind, "average_by": "cue", "tagging": "all"}
    results = sf.workflows.analyze(meg, **settings, figures="svg", evoked=True, out=tmp_path)
    evoked = mne.read_evokeds(tmp_path / "evoked/0-ave.fif", verbose="error")[0]
    assert evoked.get_channel_types() == [kind] * count
    for name, stem in (
        ("trials", "amplitude"),
        ("averages", "amplitude"),
        ("coefficients", "real"),
    ):
        assert results.tables[name][f"{stem}_{suffix}"].mean() == pytest.approx(size, rel=0.02)
    assert not [n for table in results.tables.values() for n in table.columns if "_uv" in n]
    assert results.tables["channels"]["channel"].n_unique() == count
    assert "skipped" not in results.tables["channel_clusters"]["status"][0]
    assert any("scalp" in name for name in results.files)
    files = [tmp_path / "report.html", *(tmp_path / "figures").iterdir()]
    text = " ".join([*results.warnings, *(file.read_text("utf-8") for file in files)])
    assert f"Amplitude ({symbol})" in text
    assert "The MEG, sampled" in text
    assert "µV" not in text
    loaded = sf.analyze(sf.load_study(meg, channels=kind), tagging="all")
    np.testing.assert_allclose(
        loaded[f"amplitude_{suffix}"], results.tables["trials"][f"amplitude_{suffix}"]
    )


def test_kinds_never_share_a_mean_of_amplitudes(meg, tmp_path):
    for channels in (["mag", "grad"], ["MEG 0000", "O1"]):
        for function in (sf.average, sf.coefficients, sf.mean_spectra):
            with pytest.raises(sf.InputError, match="each kind on its own"):
                function(meg, channels=channels)
    results = sf.workflows.analyze(meg, regions={"m": "mag", "g": "grad"}, out=tmp_path)
    assert results.tables["trials"]["snr"].min() > 10
    assert "spectra" not in results.tables
    for setting in ({"reference": "average"}, {"reject_uv": 100}, {"repair": True}):
        with pytest.raises(sf.InputError, match="is for EEG"):
            sf.analyze(meg, channels="mag", **setting)


def test_meg_goes_out_to_mne_and_comes_back(meg):
    epochs = sf.to_epochs(meg, channels=["mag", "grad", "O1", "O2"])
    stated = mne.io.read_info(meg["root"] / "s0_raw.fif", verbose="error")
    np.testing.assert_array_equal(epochs.info["chs"][0]["loc"], stated["chs"][0]["loc"])
    assert np.isfinite(epochs.info["chs"][-1]["loc"][:3]).all()
    study, window = sf.from_epochs(epochs), {"tmin": 0, "tmax": 2, "tagging": "all"}
    assert sf.analyze(study, channels="all", **window)["channels"][0] == "O1,O2"
    study = sf.from_epochs(epochs.copy().pick("meg"))
    assert sf.analyze(study, **window)["amplitude_ft"].mean() == pytest.approx(100, rel=0.02)
    both = sf.from_epochs(epochs, channels=["all", "mag", "grad"])
    assert both["eeg"].to_numpy().shape[1] == 37
    grad = sf.analyze(both, channels="grad", **window)
    assert grad["amplitude_ft_cm"].mean() == pytest.approx(20, rel=0.02)
    evoked = sf.to_evoked(study, **window)[0]
    assert set(evoked.get_channel_types()) == {"mag"}
    np.testing.assert_array_equal(evoked.info["chs"][0]["loc"][:3], stated["chs"][0]["loc"][:3])


def test_epochs_with_eeg_give_their_eeg_alone():
    names, types = ["MEG 0111", "Oz", "MEG 0112", "AUX1"], ["mag", "eeg", "grad", "eeg"]
    samples = np.random.default_rng(0).normal(size=(2, 4, SFREQ))
    epochs = mne.EpochsArray(samples, mne.create_info(names, SFREQ, types), verbose="error")
    # AUX1 counts as EEG only where no good channel has an electrode's name.
    for bads, kept in (([], [1]), (["Oz"], [3]), (["Oz", "AUX1"], [0, 2])):
        epochs.info["bads"] = bads
        np.testing.assert_array_equal(
            sf.from_epochs(epochs, HZ)["eeg"].to_numpy(), samples[:, kept]
        )


def test_the_record_lists_pingouin_only_where_it_was_used(delayed, tmp_path):
    command = [
        sys.executable,
        "-m",
        "ssvep_fast",
        "analyze",
        delayed["root"] / "s{subject}_raw.fif",
    ]
    command += ["--marker=1=10", "--marker=2=10", "--tmax=2", "--factors=marker", "--no-report"]
    for flags in ([], ["--ranks"]):
        subprocess.run([*command, *flags, "--out", tmp_path], check=True, capture_output=True)
        versions = json.loads((tmp_path / "run.json").read_text("utf-8"))["versions"]
        assert ("pingouin" in versions) == bool(flags)
        assert "polars" in versions
