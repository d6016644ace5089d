"""A second run redoes exactly what has changed."""

import os

import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from ssvep_fast.pipeline import _cache, _job

LOG = "frequency\n12\n20\n12\n20\n12\n"


@pytest.fixture
def run(make_recording, tmp_path, monkeypatch):
    """Analyse three subjects, check against no cache, and return the subjects that were opened."""
    for subject in range(3):
        make_recording(f"pp{subject}", seed=subject)
        (tmp_path / f"pp{subject}.txt").write_text(LOG)
    opened, open_trials = [], _job.open_trials

    def spy(source):
        opened.append(source.fields["n"])
        return open_trials(source)

    def analyze(progress=None, **settings):
        settings |= {"markers": [2, 3], "log": tmp_path / "pp{n}.txt", "n_jobs": 1}
        expected = sf.analyze(tmp_path / "pp{n}.vhdr", **settings)
        opened.clear()
        trials = sf.analyze(
            tmp_path / "pp{n}.vhdr", cache=tmp_path / "cache", progress=progress, **settings
        )
        assert_frame_equal(trials, expected, check_exact=True)
        return "".join(opened)

    monkeypatch.setattr(_job, "open_trials", spy)
    return analyze


def test_only_changes_are_redone(run, tmp_path, make_recording, monkeypatch):
    assert [run(), run()] == ["012", ""]
    make_recording("pp1", seed=9)
    assert run() == "1"
    assert run(method="exact") == "012"
    monkeypatch.setattr(_cache, "code_digest", lambda: "another release")
    assert run(method="exact") == "012"
    assert len(list((tmp_path / "cache").iterdir())) == 3


def test_an_edit_that_keeps_size_and_time_is_seen(run, tmp_path):
    run()
    log = tmp_path / "pp2.txt"
    before = log.stat()
    log.write_text(LOG.replace("20", "24"))
    os.utime(log, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run() == "2"


def test_an_interrupted_run_resumes(run):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(interrupt)
    assert run() == "2"


def test_a_damaged_entry_is_redone(run, tmp_path):
    run()
    entry = next((tmp_path / "cache").iterdir())
    entry.write_bytes(entry.read_bytes()[:-40])
    assert len(run()) == 1


def test_warnings_are_kept_with_the_result(make_recording, tmp_path):
    header = make_recording()
    for _ in range(2):
        with pytest.warns(sf.SsvepWarning, match="next one has begun"):
            sf.analyze(header, frequency=12, tmax=5.5, cache=tmp_path / "cache")


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no time of the last change")
def test_an_edit_deep_in_a_file_that_keeps_its_time_is_seen(run, make_recording):
    data = make_recording("pp1", sfreq=2000).with_suffix(".eeg")
    run()
    before = data.stat()
    with data.open("r+b") as file:
        file.seek(before.st_size // 32 * 16 + 64_000)
        file.write(bytes(160))
    os.utime(data, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run() == "1"


def halve(raw):
    return raw.apply_function(lambda data: data / 2)


@pytest.mark.parametrize(
    ("pattern", "settings"), [("*.zip", {}), ("steps/*", {"preprocess": halve})]
)
def test_no_damaged_byte_of_an_entry_changes_a_result(pattern, settings, make_recording, tmp_path):
    path, cache = make_recording(), tmp_path / "cache"
    settings = {"markers": {2: 12, 3: 20}, "cache": cache, **settings}
    expected = sf.analyze(path, **settings)
    for entry in list(cache.glob(pattern)):
        whole = entry.read_bytes()
        # An archive's directory, at its end, is the part without a checksum.
        directory = range(len(whole) - 240, len(whole), 4) if not settings.get("preprocess") else ()
        for at in [*range(0, len(whole), len(whole) // 6), *directory]:
            for scores in cache.glob("*.zip"):
                scores.unlink()
            entry.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
            assert_frame_equal(sf.analyze(path, **settings), expected, check_exact=True)
