"""Keep each batch's result, so that a second run, or a killed one, need not redo it.

A file holds one batch, but each of its recordings is judged alone: a changed one is dropped from
the file, and the others are used.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ssvep_fast
import ssvep_kernels
from ssvep_fast.io.eeg._sidecars import Sidecars
from ssvep_fast.io.files._bundle import read_bundle, write_bundle
from ssvep_fast.io.files._stamps import is_unchanged
from ssvep_fast.pipeline._job import Job, Part, Receipt
from ssvep_fast.study._sources import Source


class Cache:
    """The results of one job for one study's recordings."""

    def __init__(self, folder: Path, job: Job, sources: Sequence[Source]) -> None:
        self.folder, self.kind = folder, job.kind + job.label
        shared = f"{job!r} {code_digest()}"
        # A BIDS sidecar counts by being there, so a new one is a change too.
        sidecars = Sidecars()
        self.keys = [_digest(shared, s.describe(), *sidecars.tables(s.path)) for s in sources]
        self.identities = [_digest(s.path, s.entry.events, *s.entry.markers) for s in sources]

    def look_up(self) -> Iterator[Part]:
        """The stored results whose inputs, settings and code are all unchanged."""
        unseen = {identity: index for index, identity in enumerate(self.identities)}
        ours = set(unseen)
        for file in sorted(self.folder.glob(f"{self.kind}-{'[0-9a-f]' * 24}.zip")):
            header, tables = read_bundle(file) or ({}, {})
            notes = header.get("recordings", [])
            stored = Part([Receipt(**note["receipt"]) for note in notes], tables)
            current, others = [], []
            for member, (note, receipt) in enumerate(zip(notes, stored.receipts, strict=True)):
                index = unseen.get(note["identity"])
                if note["identity"] not in ours:
                    others.append(member)
                elif index is not None and self._is_current(index, note["key"], receipt):
                    stored.receipts[member] = replace(receipt, index=index, cached=True)
                    current.append(member)
                    del unseen[note["identity"]]
            if len(kept := sorted(current + others)) < len(notes) or not notes:
                # So that the cache does not grow from run to run.
                with suppress(OSError):
                    file.unlink()
                if kept:
                    self._write([notes[member] for member in kept], stored.keep(kept))
            if current:
                yield stored.keep(current)

    def store(self, part: Part) -> None:
        notes = [
            {"identity": self.identities[r.index], "key": self.keys[r.index], "receipt": vars(r)}
            for r in part.receipts
        ]
        self._write(notes, part)

    def _is_current(self, index: int, key: str, receipt: Receipt) -> bool:
        return key == self.keys[index] and all(map(is_unchanged, receipt.facts["inputs"]))

    def _write(self, notes: list[Any], part: Part) -> None:
        name = _digest(json.dumps([note["identity"] for note in notes]))
        write_bundle(self.folder / f"{self.kind}-{name}.zip", {"recordings": notes}, part.tables)


def _digest(*values: object) -> str:
    text = "\0".join(map(str, values))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


@cache
def code_digest() -> str:
    """Of the source, since two installs from git can share a version and differ in a result."""
    digest = hashlib.sha256(version("mne").encode())  # which reads the rarer formats
    for package in (ssvep_fast, ssvep_kernels):
        for file in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
