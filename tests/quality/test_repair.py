"""`repair`, `montage` and the Laplacian as a user meets them."""

import json
import re
import tracemalloc

import mne
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from benchmarks import spoiling
from ssvep_fast.quality._splines import fit_sphere
from ssvep_kernels import active

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

WINDOW = {"frequency": 15, "tmin": 0, "tmax": 4}
OCCIPITAL = ["O1", "Oz", "O2", "PO7", "PO3", "POz", "PO4", "PO8"]


def column(results, name, table="channel_quality"):
    return dict(results.tables[table].select("channel", name).drop_nulls().rows())


def said(results, *words):
    return any(all(word in warning for word in words) for warning in results.warnings)


def amplitude(results):
    return results.tables["averages"]["amplitude_uv"].to_numpy()


def unnamed(raw):
    """With numbers for names, and no positions."""
    info = mne.create_info([f"E{i}" for i in range(len(raw.ch_names))], raw.info["sfreq"], "eeg")
    return mne.io.RawArray(raw.get_data(), info, verbose="error").set_annotations(raw.annotations)


def table_of(raw, path, names, unit=1000):
    rows = [
        "\t".join([name, *map(str, channel["loc"][:3] * unit)])
        for name, channel in zip(names, raw.info["chs"], strict=True)
    ]
    path.write_text("\n".join(["name\tx\ty\tz", *rows]))


def pop(name, *trials):
    def change(rows):
        for trial in trials:
            rows[name][512 * (trial - 1) + 100 :][:50] += 1e-3

    return change


def burst(*trials):
    def change(rows):
        rng = np.random.default_rng(0)
        for row in rows.values():
            for trial in trials:
                row[512 * (trial - 1) :][:512] += rng.normal(0, 1e-4, 512)

    return change


def test_a_sound_recording_keeps_its_scores(simulated, run):
    plain, repaired = (run(simulated, repair=repair).tables for repair in (False, True))
    assert_frame_equal(repaired["trials"].drop("^repair.*$"), plain["trials"])
    assert set(repaired["trials"]["repair"]) == {"none"}
    assert repaired["quality"]["verdict"].to_list() == ["ok"]
    assert "quality" not in plain


@pytest.mark.parametrize("how", ["flat", "absent", "dropped", "marked"])
@pytest.mark.parametrize("reference", [None, "average", "csd", "PO3,Fz"])
def test_a_lost_channel_costs_no_subject(simulated, edit, run, how, reference):
    raw = edit(simulated, **({"O1": how} if how in ("flat", "absent") else {}))
    raw.info["bads"] = ["O1"] * (how == "marked")
    raw.drop_channels(["O1"] * (how == "dropped"))
    settings = {"average_by": "frequency", "reference": reference}
    whole, repaired = run(simulated, **settings), run(raw, **settings)
    assert column(repaired, "action") == {"O1": "interpolated"}
    assert set(repaired.tables["trials"]["channels"]) == {"O1,O2"}
    assert amplitude(repaired) == pytest.approx(amplitude(whole), rel=0.12)


def test_a_misspelt_channel_is_still_an_error(simulated, save):
    with pytest.raises(sf.InputError, match='no channel "Ozz"'):
        sf.analyze(save(simulated), channels="Ozz", repair=True, **WINDOW)


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_dropout_is_mended(simulated, edit, run, value):
    trials = run(edit(simulated, lambda rows: rows["O2"][1024:1400].fill(value))).tables["trials"]
    assert trials.filter(pl.col("repair") != "none").select("trial", "repair").rows() == [
        (3, "mended O2")
    ]
    assert trials["snr"].null_count() == 0


def test_a_bad_span_of_one_channel_is_mended_and_one_of_all_is_not(simulated, run):
    spans = mne.Annotations([5, 9], 1, "BAD_cable", ch_names=[["O2"], []])
    raw = simulated.copy().set_annotations(simulated.annotations + spans)
    trials = run(raw, reference="average").tables["trials"]
    assert trials[1].select("repair", "status").row(0) == ("mended O2", "ok")
    assert trials.filter(pl.col("status") != "ok")["trial"].to_list() == [3]


def test_the_average_is_weighted(simulated, edit, save):
    def louder(rows):
        for row in rows.values():
            row[: 512 * 6] *= 1.4

    settings = WINDOW | {"channels": "Oz", "repair": True}
    path = save(edit(simulated, louder))
    each = sf.coefficients(path, **settings).drop_nulls("real_uv")
    values = each["real_uv"].to_numpy() + 1j * each["imag_uv"].to_numpy()
    assert each["repair_weight"][:5].mean() == pytest.approx(0.55, abs=0.12)
    for weights, weigh in (each["repair_weight"], True), (None, False):
        average = sf.average(path, average_by="frequency", method="exact", weigh=weigh, **settings)
        assert average["amplitude_uv"].item() == pytest.approx(
            abs(np.average(values, weights=weights))
        )


def test_the_study_file_overrules_each_decision(simulated, edit, save, run, tmp_path):
    save(edit(edit(simulated, pop("O2", 2, 4), O1="noisy"), burst(6, 8)))
    study = tmp_path / "study.toml"
    study.write_text('[[recordings]]\npath = "{subject}_raw.fif"\n')
    before = run(study)
    study.write_text(
        study.read_text()
        + '[[overrides]]\nwhere = { subject = "a" }\n'
        + 'goods = ["O1"]\nbads = ["Cz"]\nkeep_trials = [2, 6]\n'
    )
    after = run(study)
    assert column(before, "action") == {"O1": "interpolated"}
    assert column(after, "action") == {"O1": "kept", "Cz": "interpolated"}
    done = after.tables["trials"]["repair"].str.strip_prefix("interpolated Cz")
    assert done.gather([1, 3, 5, 7]).to_list() == ["", "; mended O2", "", "; rejected"]
    assert after.tables["trials"]["repair_weight"].gather([1, 5]).to_list() == [1, 1]
    assert run(study, noise_limit=1e4).tables["trials"]["snr"].null_count() == 0


@pytest.mark.parametrize(
    ("rule", "message"), [("goods = ['Q9']", '"goods"'), ("keep_trials = 99", "has 24 trials")]
)
def test_an_overrule_that_fits_nothing(simulated, save, tmp_path, rule, message):
    save(simulated)
    study = tmp_path / "study.toml"
    study.write_text(
        f'[[recordings]]\npath = "{{subject}}_raw.fif"\n[[overrides]]\nwhere.subject = "a"\n{rule}'
    )
    with pytest.raises(sf.InputError, match=message):
        sf.analyze(study, repair=True, **WINDOW)


def test_a_region_that_is_mostly_interpolated_says_so(simulated, edit, run):
    regions = {"left": ["O1", "PO3", "PO7"], "right": ["O2", "PO4", "PO8"]}
    results = run(edit(simulated, O1="flat", PO3="noisy", O2="flat"), regions=regions)
    assert said(results, "region left", "mostly interpolated")
    assert not said(results, "region right")


def test_a_recording_past_saving_says_so(simulated, edit, run):
    results = run(edit(simulated, **dict.fromkeys(simulated.ch_names[::2], "flat")))
    assert results.tables["quality"]["verdict"].item() == "past saving"
    assert said(results, "past saving", "32 of its 64")


def test_with_eight_channels_a_bad_one_is_left_out(simulated, edit, run):
    raw = edit(simulated.copy().pick(OCCIPITAL), pop("O2", 5), O1="unplugged")
    results = run(raw)
    trials = results.tables["trials"]
    assert said(results, "O1 left out", "not interpolated")
    assert trials.filter(pl.col("status") != "ok")["trial"].to_list() == [5]
    alone = run(raw, channels="O2", repair=False).tables["trials"]
    assert trials["snr"].drop_nulls().to_list() == alone.remove(trial=5)["snr"].to_list()
    regions = run(raw, regions={"left": "O1", "right": "O2"}).tables["trials"]
    assert regions.drop_nulls("snr")["region"].unique().to_list() == ["right"]
    assert said(run(raw, channels="O1"), "past saving")
    assert set(run(raw.drop_channels("O1")).tables["trials"]["channels"]) == {"O2"}


def test_positions_come_from_a_montage_or_from_bids(simulated, edit, run, tmp_path):
    raw = edit(simulated, O1="noisy")
    expected = run(raw).tables["trials"]["snr"].to_numpy()
    bare = unnamed(raw)
    channels = [bare.ch_names[raw.ch_names.index(name)] for name in ("O1", "O2")]
    assert column(run(bare, channels=channels), "action") == {channels[0]: "left out"}

    table_of(raw, tmp_path / "cap.tsv", bare.ch_names)
    placed = run(bare, channels=channels, montage=tmp_path / "cap.tsv")
    np.testing.assert_allclose(placed.tables["trials"]["snr"], expected, rtol=1e-4)

    folder = tmp_path / "bids/sub-01/eeg"
    folder.mkdir(parents=True)
    mne.export.export_raw(folder / "sub-01_task-a_eeg.vhdr", bare, verbose="error")
    table_of(raw, folder / "sub-01_space-CapTrak_electrodes.tsv", bare.ch_names, unit=100)
    placed = run(tmp_path / "bids", channels=channels)
    np.testing.assert_allclose(placed.tables["trials"]["snr"], expected, rtol=1e-3)


def test_a_montage_of_another_cap_is_refused(simulated, save):
    with pytest.raises(sf.InputError, match="has none of the channels"):
        sf.analyze(save(simulated), montage="EGI_256", **WINDOW)


def test_the_laplacian_of_a_study_is_mnes(simulated, save):
    path = save(simulated)
    raw = mne.io.read_raw_fif(path, preload=True, verbose="error")
    centre, radius = fit_sphere(np.array([channel["loc"][:3] for channel in raw.info["chs"]]))
    csd = mne.preprocessing.compute_current_source_density(raw, (*centre, radius), verbose="error")
    trials = csd.get_data(["O1", "O2"]).reshape(2, -1, 512).swapaxes(0, 1)
    expected = np.fft.rfft(trials)[..., 60].ravel() * 2e6 / 512
    for study in (path, sf.load_study(path, reference="csd", **WINDOW)):
        ours = sf.coefficients(study, reference="csd", **(WINDOW if study is path else {}))
        np.testing.assert_allclose(ours["real_uv"], expected.real, atol=1e-6 * abs(expected).max())
        assert set(ours["unit"]) == {"µV/m²"}


def test_the_report_gives_the_laplacian_its_unit(simulated, run, tmp_path):
    run(simulated, reference="csd", average_by="frequency", report=True, figures="svg")
    drawn = "".join(file.read_text("utf-8") for file in (tmp_path / "out/figures").iterdir())
    assert "(µV/m²)²/Hz" in drawn
    assert not re.search("µV(?!/m²)", drawn)


def test_the_laplacian_needs_a_cap(simulated, save):
    with pytest.raises(sf.InputError, match="needs 16 good channels with a position"):
        sf.analyze(save(simulated.copy().pick(OCCIPITAL)), reference="csd", **WINDOW)


@pytest.fixture
def spoiled(simulated, save):
    return save(spoiling.spoil(simulated, 0)[0])


@pytest.mark.parametrize(("reference", "l_freq"), [(None, None), ("average", 3), ("csd", None)])
def test_every_way_to_the_scores_repairs_alike(spoiled, reference, l_freq):
    settings = WINDOW | {"reference": reference, "channels": spoiling.REGION, "l_freq": l_freq}
    expected = sf.analyze(spoiled, repair=True, n_jobs=1, **settings)
    assert_frame_equal(sf.analyze(spoiled, repair=True, n_jobs=3, **settings), expected)
    with active.twins():
        plain = sf.analyze(spoiled, repair=True, **settings)
    cap = sf.load_study(spoiled, **settings | {"channels": "all"})
    if l_freq:
        with pytest.raises(sf.InputError, match="Give `repair` to load_study"):
            sf.analyze(cap, repair=True)
    for table in (
        plain,
        sf.analyze(sf.load_study(spoiled, repair=True, **settings)),
        plain if l_freq else sf.analyze(cap, repair=True, channels=spoiling.REGION),
        sf.sweep(spoiled, [4], [3], [1], repair=True, **settings),
        sf.timecourse(spoiled, window=4, step=1, repair=True, **settings),
    ):
        columns = ["trial", "repair", "status", "snr"]
        assert_frame_equal(table.select(columns), expected.select(columns), rel_tol=1e-6)


def test_decoding_and_sweeps_write_the_tables(simulated, edit, save, cli, tmp_path):
    raw = edit(simulated, Pz="absent")
    raw.annotations.description[::2] = "2"
    flags = [save(raw), "--marker=1=15", "--marker=2=11", "--tmin=0", "--repair", "--no-report"]
    for command, *more in ("decode", "--decoder=cca"), ("sweep", "--window=2,4"):
        assert cli(command, *flags, *more, "--out", tmp_path / command).code == 0
        table = pl.read_csv(tmp_path / command / "channel_quality.csv")
        assert table.filter(verdict="missing")["channel"].to_list() == ["Pz"]


def test_memory_does_not_grow_with_the_recording(save):
    def peak(n_trials):
        names = mne.channels.make_standard_montage("biosemi32").ch_names
        path = save(spoiling.simulated_background(0, n_trials, names=names), str(n_trials))
        sf.analyze(path, repair=True, **WINDOW)
        tracemalloc.start()
        sf.analyze(path, repair=True, **WINDOW)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    # The samples of the longer one would take 67 MB.
    assert peak(512) < 1.3 * peak(128)


def test_the_report_warns_and_changes_no_number(simulated, edit, save, run, cli, tmp_path):
    raw = edit(simulated, O1="unplugged", Fz="noisy")
    plain = run(raw, repair=False, reference="average").tables["trials"]
    flags = ["--frequency=15", "--tmin=0", "--method=exact", "--reference=average"]
    outcome = cli("analyze", save(raw), *flags, "--out", out := tmp_path / "checked")
    assert_frame_equal(pl.read_parquet(out / "trials.parquet"), plain)
    scored, referenced = (
        w for w in json.loads((out / "run.json").read_text())["warnings"] if "`repair`" in w
    )
    assert "O1 (unplugged)" in scored
    assert "in the reference: Fz (noisy)" in referenced
    assert "--repair" in outcome.err
    assert pl.read_csv(out / "quality.csv")["bad_channels"].to_list() == ["O1 Fz"]
    assert "Why the worst recordings were flagged" in (out / "report.html").read_text("utf-8")


def test_the_report_shows_unequal_losses_and_the_result_both_ways(edit, save, run, tmp_path):
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    for number in range(12):
        raw = spoiling.with_response(spoiling.simulated_background(number, 12, names=names))
        group = "patient" if number % 2 else "control"
        save(edit(raw, burst(1, 2, 3) if number % 2 else None), f"{group}-{number}")
    results = run(tmp_path / "{group}-{subject}_raw.fif", report=True, average_by="frequency")
    assert said(results, "damaged trials differs by group", "25% for patient")
    assert results.tables["quality"]["subject"].n_unique() == 12
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.count("without and with repair") >= 2
    assert "spherical splines" in page
