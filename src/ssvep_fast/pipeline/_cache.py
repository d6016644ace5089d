"""Keep each recording's result, so that a second run, or a killed one, need not redo it."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ssvep_fast
import ssvep_kernels
from ssvep_fast.io.eeg._bids import find_sidecars
from ssvep_fast.io.files._bundle import read_bundle, write_bundle
from ssvep_fast.io.files._stamps import stamp
from ssvep_fast.pipeline._part import Part, Task
from ssvep_fast.study._sources import Source


def look_up(folder: Path, source: Source, task: Task) -> Part | None:
    """The stored result, if its inputs, its settings and this package are all unchanged."""

    def is_current(header: Mapping[str, Any]) -> bool:
        return header["key"] == _key(source, task) and all(
            stamp(Path(file["path"])) == file for file in header["facts"]["inputs"]
        )

    found = read_bundle(_entry(folder, source, task), is_current)
    if found is None:
        return None
    header, tables = found
    return Part(source.name, tables, header["warnings"], header["facts"], cached=True)


def store(folder: Path, source: Source, task: Task, part: Part) -> None:
    """Replace the recording's entry, so that the cache does not grow from run to run."""
    header = {"key": _key(source, task), "warnings": part.warnings, "facts": part.facts}
    write_bundle(_entry(folder, source, task), header, part.tables)


def _entry(folder: Path, source: Source, task: Task) -> Path:
    identity = source.path, source.entry.events, list(source.entry.markers)
    return folder / f"{task.kind}-{_digest(identity)[:24]}.zip"


def _key(source: Source, task: Task) -> str:
    # A BIDS sidecar counts by being there, so a new one is a change too.
    sidecars = [stamp(file) for file in find_sidecars(source.path)]
    return _digest((source, task, sidecars, _code_digest()))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="replace")).hexdigest()


@cache
def _code_digest() -> str:
    """Of the source, since two installs from git can share a version and differ in a result."""
    digest = hashlib.sha256(version("mne").encode())  # which reads most formats
    for package in (ssvep_fast, ssvep_kernels):
        for file in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()
