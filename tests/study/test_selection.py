"""Which recordings of a BIDS data set or a pattern are analysed, and what their sidecars add."""

import json

import pytest

import ssvep_fast as sf
from ssvep_fast import InputError, SsvepWarning
from tests.io.troubles import writers as write
from tests.io.troubles.planted import plant

pytestmark = pytest.mark.filterwarnings("error::ssvep_fast.SsvepWarning")

MARKERS = {1: 13, 2: 17}


def add(root, name, order="ab", **columns):
    named, take = write.bids(root, "eeg", name), plant(order=order)
    write.brainvision(named("eeg.vhdr"), take)
    if "rest" not in name:
        write.events(named("events.tsv"), take, **columns)
    return named


@pytest.fixture
def root(tmp_path):
    for name in ("sub-01_task-a", "sub-02_task-a", "sub-01_task-b", "sub-01_task-rest"):
        add(tmp_path / "bids", name)
    (tmp_path / "bids/participants.tsv").write_text(
        "participant_id\tage\tgroup\thand\nsub-01\t23\tpatient\tn/a\nsub-02\tn/a\tcontrol\tn/a\n"
    )
    return tmp_path / "bids"


def analysed(study, **settings):
    names = sf.analyze(study, markers=MARKERS, **settings)["recording"].unique(maintain_order=True)
    return [name.rpartition("/")[2].removesuffix("_eeg.vhdr") for name in names]


@pytest.mark.parametrize("pattern", ["", "sub-{subject}/eeg/*.vhdr"])
def test_tasks_are_pooled_only_if_asked(root, pattern):
    with pytest.raises(
        InputError, match=r"task=a \(2×\), task=b \(1×\), task=rest \(1×, no events"
    ):
        analysed(root / pattern)
    assert analysed(root / pattern, select={"task": "a"}) == ["sub-01_task-a", "sub-02_task-a"]
    assert analysed(root / pattern, select=["task=a,b", "sub=1"]) == [
        "sub-01_task-a",
        "sub-01_task-b",
    ]
    assert analysed(root / pattern, select={"group": "Control"}) == ["sub-02_task-a"]


def test_a_name_in_the_pattern_asks_for_every_task(root):
    with pytest.warns(SsvepWarning, match="kind = c, which nothing"):
        assert len(analysed(root / "*/eeg/*task-{kind}_eeg.vhdr", select={"kind": "a,b,c"})) == 3


@pytest.mark.parametrize(
    ("select", "cause"),
    [({"task": "c"}, "task is a, b, rest"), ({"tsak": "a"}, 'Did you mean "task"')],
)
def test_a_choice_that_fits_nothing_lists_those_that_do(root, select, cause):
    with pytest.raises(InputError, match=cause):
        analysed(root, select=select)


def test_copies_are_left_out_unless_chosen(tmp_path):
    add(tmp_path, "sub-01_task-a")
    add(tmp_path, "sub-01_task-a_desc-filtered")
    add(tmp_path / "derivatives/ica", "sub-01_task-a_desc-clean")
    with pytest.warns(SsvepWarning, match="chooses: derivatives=ica desc=clean, desc=filtered"):
        assert analysed(tmp_path / "**/*.vhdr") == ["sub-01_task-a"]
    assert analysed(tmp_path, select={"desc": "filtered"}) == ["sub-01_task-a_desc-filtered"]
    assert analysed(tmp_path, select={"derivatives": "ica"}) == ["sub-01_task-a_desc-clean"]
    with pytest.raises(InputError, match="copies of several kinds"):
        analysed(tmp_path / "**/*desc-*.vhdr")


def test_one_recording_in_two_formats_needs_a_choice(tmp_path):
    write.eeglab(add(tmp_path, "sub-01_task-a")("eeg.set"), plant(order="ab"), {})
    with pytest.raises(InputError, match="extension=set or extension=vhdr"):
        analysed(tmp_path)
    assert analysed(tmp_path, select={"extension": ".vhdr"}) == ["sub-01_task-a"]


def test_participants_join_the_table_and_a_change_reaches_a_cached_run(root, tmp_path):
    settings = {"markers": MARKERS, "select": {"task": "a"}, "cache": tmp_path / "cache"}
    trials = sf.analyze(root, **settings)
    assert trials.select("age", "group").rows() == [(23, "patient")] * 2 + [(None, "control")] * 2
    assert "hand" not in trials.columns
    (root / "participants.tsv").write_text("participant_id\tage\nsub-01\t24\n")
    with pytest.warns(SsvepWarning, match="no row for sub-02"):
        assert sf.analyze(root, **settings)["age"].to_list() == [24, 24, None, None]


def test_the_power_line_frequency_is_the_default_of_mains(tmp_path):
    root = tmp_path / "bids"
    add(root, "sub-01_task-a")("eeg.json").write_text('{"PowerLineFrequency": "n/a"}')
    (root / "task-a_eeg.json").write_text('{"PowerLineFrequency": 60}')
    settings = {"frequency": 20, "harmonics": 3, "report": False, "out": tmp_path / "out"}
    assert sf.workflows.analyze(root, **settings).tables["trials"]["n_harmonics"][0] == 2
    assert json.loads((tmp_path / "out/run.json").read_text())["settings"]["mains"] == 60
    assert sf.workflows.analyze(root, **settings, mains=50).tables["trials"]["n_harmonics"][0] == 3


def test_a_trig_channel_gives_the_markers_and_channel_types_count(tmp_path):
    take, named = plant(), write.bids(tmp_path, "eeg")
    write.edf(
        named("eeg.edf"), 250, take.channels() | {"E9": take.noise(1)}, {"E10": take.trigger()}
    )
    named("channels.tsv").write_text("name\ttype\nO1\tEEG\nO2\tEEG\nE9\tECG\nE10\tTRIG\n")
    assert sf.read_recording(named("eeg.edf")).ch_types == ("eeg", "eeg", "ecg", "stim")
    assert sf.analyze(tmp_path, markers=MARKERS)["frequency"].to_list() == take.frequencies


def test_the_value_of_an_event_is_no_factor_beside_its_trial_type(tmp_path):
    add(tmp_path / "bids", "sub-01_task-a", "ab" * 6, value=[11, 21, 12, 22] * 3)
    results = sf.workflows.analyze(tmp_path / "bids", markers=MARKERS, out=tmp_path / "out")
    assert set(results.tables["anova"]["factor"]) == {"frequency"}
    assert results.tables["trials"]["value"][0] == 11


@pytest.mark.parametrize("missing", ["split-01", "split-02"])
def test_a_missing_part_of_a_split_file_is_named(tmp_path, missing):
    named = write.bids(tmp_path, "meg")
    write.fif(named("meg.fif"), write.raw(plant()), 60_000)
    named(f"{missing}_meg.fif").unlink()
    with pytest.raises(InputError, match=f"{missing}_meg.fif, (which )?is missing"):
        analysed(tmp_path)


def test_parts_with_numbered_names_count_once(tmp_path):
    write.raw(plant()).save(tmp_path / "a_raw.fif", split_size=2**20 + 60_000, verbose="error")
    assert sf.analyze(sorted(tmp_path.iterdir()), markers=MARKERS).height == 6
    with pytest.warns(SsvepWarning, match=r"goes on from a_raw\.fif"):
        sf.read_recording(tmp_path / "a_raw-1.fif")


def test_two_frequencies_with_a_comma_are_one_and_warned_of(tmp_path, cli):
    add(tmp_path, "sub-01_task-a")
    flags = ["--no-report", "--out", tmp_path / "out"]
    err = " ".join(cli("analyze", tmp_path, "--frequency", "12,15", *flags).err.split())
    assert "read as 12.15 Hz" in err
    assert "--tag" in err
    assert cli("analyze", tmp_path, "--frequency", "12,5", *flags).err == ""
