"""Nothing in one file ends the process, and a result folder changes wholly or not at all."""

import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import ssvep_fast as sf
from ssvep_fast._errors import collect_warnings
from ssvep_fast.io.eeg.formats._mat5 import check_mat
from ssvep_fast.io.files._output import file_identity
from tests.io.troubles import writers as write
from tests.io.troubles.files import epoched_set
from tests.io.troubles.planted import plant

TAKE = plant()
MARKERS = {1: 13, 2: 17}


def edf(folder):
    write.edf(folder / "a.edf", 250, TAKE.channels(), {"Trigger": TAKE.trigger()})
    return folder / "a.edf", folder / "a.edf"


def brainvision(folder):
    write.brainvision(folder / "a.vhdr", TAKE)
    return folder / "a.vhdr", folder / "a.eeg"


def eeglab(folder):
    TAKE.eeg.T.astype("<f4").tofile(folder / "a.fdt")
    fields = {"nbchan": 2, "pnts": len(TAKE), "trials": 1, "srate": 250, "data": "a.fdt"}
    fields["chanlocs"] = np.array([("O1",), ("O2",)], [("labels", "O")])
    savemat(folder / "a.set", fields, appendmat=False)
    return folder / "a.set", folder / "a.fdt"


def npy(folder):
    np.save(folder / "a.npy", TAKE.eeg)
    return folder / "a.npy", folder / "a.npy"


@pytest.mark.parametrize("writer", [edf, brainvision, eeglab, npy])
def test_a_transfer_as_text_is_refused(writer, tmp_path):
    path, samples = writer(tmp_path)
    sf.read_recording(path, sfreq=250)
    samples.write_bytes(samples.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(sf.InputError, match=f"{samples.name} is damaged"):
        sf.read_recording(path, sfreq=250)


@pytest.mark.parametrize("writer", [edf, eeglab, npy])
def test_bytes_put_in_are_refused_and_padding_is_not(writer, tmp_path):
    path, samples = writer(tmp_path)
    content, clean = samples.read_bytes(), sf.read_recording(path, sfreq=250).read()
    samples.write_bytes(content + bytes(100))
    assert np.array_equal(sf.read_recording(path, sfreq=250).read(), clean)
    samples.write_bytes(content[:9000] + b"abc" + content[9000:])
    with pytest.raises(sf.InputError, match="3 bytes longer than its header says"):
        sf.read_recording(path, sfreq=250)


def test_records_that_the_header_has_not_counted_are_used(tmp_path):
    path, _ = edf(tmp_path)
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"3       " + content[244:])
    with pytest.warns(sf.SsvepWarning, match="longer than its header says"):
        assert sf.read_recording(path).n_times == len(TAKE)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        (0, 7),
        (0, 0),
        (1, 3),
        (1, 99),
        (2, 2988),
        (2, -5),
        (2, 2**30),
        (3, 7),
        (3, -1),
        (3, 2**30),
        (3, -9),
    ],
)
@pytest.mark.parametrize("buffer", [1, 20])
def test_a_broken_fif_tag_is_refused(field, value, buffer, tmp_path):
    path = tmp_path / "a_raw.fif"
    write.fif(path, write.raw(TAKE, TAKE.trigger()))
    content, at = bytearray(path.read_bytes()), 0
    for _ in range(buffer):
        at = content.index(struct.pack(">3i", 300, 4, 3000), at + 1)
    struct.pack_into(">i", content, at + 4 * field, value)
    path.write_bytes(content)
    with pytest.raises(sf.InputError, match="is damaged"):
        sf.read_recording(path)


def run_apart(script, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_no_damaged_byte_of_a_set_ends_the_process(tmp_path):
    epoched_set(tmp_path / "a.set", plant(order="ab", seconds=0), lambda code: [(0, f"c{code}")])
    script = """
import sys, warnings, pathlib, ssvep_fast as sf
from ssvep_fast.io.eeg.formats._mat5 import load_mat
warnings.simplefilter("ignore")
path = pathlib.Path(sys.argv[1])
content, n_refused = path.read_bytes(), 0
for at in [*range(128, 400), *range(4400, len(content), 4)]:
    path.write_bytes(content[:at] + bytes([(content[at] + 37 * at) % 256]) + content[at + 1 :])
    try:
        load_mat(path)
    except sf.InputError:
        n_refused += 1
print(n_refused)
"""
    assert int(run_apart(script, tmp_path / "a.set")) > 200


def test_scipys_own_test_files_pass_the_check():
    import scipy.io.matlab

    files = list(Path(scipy.io.matlab.__file__).parent.glob("tests/data/test*.mat"))
    if not files:
        pytest.skip("this SciPy comes without its test data")
    for path in files:
        check_mat(path)


@pytest.mark.skipif(os.name != "posix", reason="Windows does not let a mapped file be shortened")
def test_a_file_cut_short_while_it_is_mapped_is_named(make_recording):
    script = """
import os, sys, ssvep_fast as sf
recording = sf.read_recording(sys.argv[1])
os.truncate(recording.files[1], 5000)
try:
    recording.read()
except sf.InputError as error:
    print(error)
"""
    assert "pp1.eeg was cut short while" in run_apart(script, make_recording(sfreq=1000))


@pytest.mark.skipif(os.name != "posix", reason="Windows does not let a mapped file be shortened")
def test_the_rest_of_a_study_is_written_when_a_file_shrinks_amid_the_run(make_recording, tmp_path):
    for name in ("pp1", "pp2", "pp3"):
        make_recording(name, sfreq=1000)
    script = """
import os, sys, ssvep_fast as sf
from ssvep_fast.pipeline import _work
apply_job = _work.apply_job
def shrink_first(job, batch, *arguments):
    if any("pp2" in trials.name for trials in batch.members):
        os.truncate(sys.argv[1] + "/pp2.eeg", 200_000)
    return apply_job(job, batch, *arguments)
_work.apply_job = shrink_first
os.chdir(sys.argv[1])
done = sf.workflows.analyze("pp{n}.vhdr", markers={2: 12}, report=False, out="out")
print(done.exit_code, sorted(set(done.tables["trials"]["n"])), done.errors)
"""
    said = run_apart(script, tmp_path)
    assert said.startswith("2 ['1', '3']")
    assert "pp2.eeg was cut short while" in said


@pytest.mark.skipif(os.name != "posix", reason="Windows has no SIGBUS")
def test_the_fault_of_another_mapping_is_not_hidden(tmp_path):
    (tmp_path / "other").write_bytes(bytes(10_000))
    script = """
import mmap, sys, ssvep_fast.io.files._mapping
file = open(sys.argv[1], "r+b")
other = mmap.mmap(file.fileno(), 0)
file.truncate(0)
other[9000]
"""
    assert (
        subprocess.run([sys.executable, "-c", script, tmp_path / "other"], timeout=60).returncode
        < 0
    )


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".cache" not in path.parts)
    return {path: path.read_bytes() for path in files}


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("locked", ["trials.csv", "trials.parquet", "run.json"])
def test_a_locked_result_leaves_the_folder_as_it_was(locked, has_links, cli, tmp_path, monkeypatch):
    path, _ = brainvision(tmp_path)
    out = tmp_path / "out"
    command = ("analyze", path, "--marker", "1=13", "--no-report", "--out", out)
    assert cli(*command).code == 0
    before = snapshot(out)

    def unless_locked(original):
        def call(*paths, **options):
            if out / locked in map(Path, paths):
                raise PermissionError(13, "The file is being used by another process")
            return original(*paths, **options)

        return call

    def refuse(*_):
        raise OSError("this drive has no links")

    monkeypatch.setattr(Path, "replace", unless_locked(Path.replace))
    monkeypatch.setattr(Path, "unlink", unless_locked(Path.unlink))
    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    code, _, err = cli(*command, "--tmax", "3", "--average-by", "frequency")
    assert (code, locked in err) == (2, True)
    assert snapshot(out) == before


def test_a_drive_whose_inodes_are_all_zero(cli, tmp_path, monkeypatch):
    path, samples = brainvision(tmp_path)
    stat = os.stat

    def without_inode(*arguments, **options):
        status = stat(*arguments, **options)
        times = {name: getattr(status, name) for name in ("st_mtime_ns", "st_ctime_ns", "st_mtime")}
        return os.stat_result((status[0], 0, *status[2:]), times)

    monkeypatch.setattr(os, "stat", without_inode)
    assert (
        file_identity(path) == file_identity(tmp_path / "." / path.name) != file_identity(samples)
    )
    for _ in range(2):
        assert (
            cli("analyze", path, "--marker", "1=13", "--no-report", "--out", tmp_path / "out").code
            == 0
        )


def test_a_start_up_transient_is_no_wrong_unit(tmp_path):
    eeg = TAKE.eeg + 1e5 * np.exp(-TAKE.times * 3)
    np.save(tmp_path / "a.npy", eeg)
    for unit, is_warned in (("uV", False), ("V", True)):
        with collect_warnings() as said:
            sf.workflows.alpha(
                tmp_path / "a.npy",
                sfreq=250,
                unit=unit,
                ch_names=["O1", "O2"],
                report=False,
                out=tmp_path / unit,
            )
        assert any("unit seems wrong" in message for message in said) == is_warned
