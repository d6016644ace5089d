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
