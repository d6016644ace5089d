"""Fixtures for every test: the real data, and the command line."""

import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from ssvep_fast.cli._app import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("SSVEP_FAST_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """`shared("data/blinks")` is the path of real data, which the project does not ship."""

    def find(relative):
        if not SHARED.is_dir():
            pytest.skip("the real recordings are absent: set SSVEP_FAST_SHARED to their folder")
        if not (SHARED / relative).exists():
            stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            stop(f"{relative} is missing from the real data")
        return SHARED / relative

    return find


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """`cli("analyze", study, "--out", folder)` runs a command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def make_recording(tmp_path):
    """Write simulated BrainVision with pybv: noise, and a sine for 4 s after each marker.

    Marker 1 is rest, 2 is 12 Hz and 3 is 20 Hz. Trials start at 1 s, and 5 s apart.
    """

    def make(name="pp1", codes=(2, 3, 1, 2, 3, 2), *, sfreq=200, ch_names=None, seed=0, edit=None):
        import numpy as np
        import pybv

        ch_names = list(ch_names or ("O1", "O2", "Oz", "Cz"))
        data = 5e-6 * np.random.default_rng(seed).standard_normal(
            (len(ch_names), (5 * len(codes) + 1) * sfreq)
        )
        onsets = sfreq * (1 + 5 * np.arange(len(codes)))
        times = np.arange(4 * sfreq) / sfreq
        for onset, code in zip(onsets, codes, strict=True):
            hertz = {2: 12, 3: 20}.get(code, 0)
            data[:, onset : onset + len(times)] += 3e-6 * np.sin(2 * np.pi * hertz * times)
        if edit:
            edit(data)
        events = np.column_stack([onsets, codes])
        pybv.write_brainvision(
            data=data,
            sfreq=sfreq,
            ch_names=ch_names,
            fname_base=name,
            folder_out=tmp_path,
            events=events,
            overwrite=True,
        )
        return tmp_path / f"{name}.vhdr"

    return make


@pytest.fixture
def exoskeleton(shared):
    """The study of Kalunga et al., without its rest trials."""
    return {
        "root": shared("data/exoskeleton"),
        "recordings": {
            "path": "subject{subject}/record-{session}_raw.fif",
            "events": "subject{subject}/record-{session}-eve.fif",
            "markers": {2: 13, 3: 21, 4: 17},
        },
    }


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder that `ssvep-fast demo` wrote. Read it; do not change it."""
    out = tmp_path_factory.mktemp("run") / "demo"
    with pytest.raises(SystemExit) as stop:
        main(["demo", "--out", str(out)])
    assert not stop.value.code
    return out
