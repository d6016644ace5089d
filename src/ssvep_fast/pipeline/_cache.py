"""Keep each batch's result, so that a second run, or a killed one, need not redo it.

A file holds one batch, but each of its recordings is judged alone: a changed one is dropped from
the file, and the others are used.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast._digest import code_digest, digest
from ssvep_fast.io.eeg._sidecars import Sidecars
from ssvep_fast.io.files._bundle import read_bundle, write_bundle
from ssvep_fast.io.files._stamps import is_unchanged, stamp
from ssvep_fast.pipeline._job import Job, Part, Receipt
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._held import HeldSource
from ssvep_fast.study._rules import select
from ssvep_fast.study._schema import Exclusion
from ssvep_fast.study._sources import Source, label_table
from ssvep_fast.study._trial_table import RESERVED


class Entry(NamedTuple):
    """How the cache knows a recording."""

    identity: str
    """Which one it is. A new result takes the place of the old one."""
    depends_on: str
    """Everything but the job, the code and the files, whose stamps are kept with the result."""
    analysis: Analysis


def entries_of_files(sources: Sequence[Source]) -> list[Entry]:
    """Only a recording's own row of participants.tsv counts, and the rules that can reach it."""
    sidecars = Sidecars()  # a BIDS sidecar counts by being there, so a new one is a change too
    return [
        Entry(
            digest(source.path, source.entry.events, *source.entry.markers),
            digest(source.describe(), rules, *sidecars.tables(source.path)),
            source.analysis,
        )
        for source, rules in zip(sources, _rules_in_reach(sources), strict=True)
    ]


def _rules_in_reach(sources: Sequence[Source]) -> list[list[Exclusion]]:
    """A rule is out of reach if it asks for another value of a name in the recording's path."""
    rules: list[list[Exclusion]] = [[] for _ in sources]
    labels = label_table(sources) if sources[0].exclude else pl.DataFrame()
    for exclusion in sources[0].exclude:
        in_reach = np.ones(len(sources), bool)
        for name, values in exclusion.where.items():
            is_field = name not in RESERVED and all(name in source.fields for source in sources)
            if is_field or name == "recording":
                in_reach &= select(labels, {name: values}).to_numpy()
        for index in np.flatnonzero(in_reach):
            rules[index].append(exclusion)
    return rules


def entries_of_tensor(sources: Sequence[HeldSource], file: Path | None) -> list[Entry]:
    """For the recordings of a saved study. Their statuses tell which trials are excluded."""
    assert file is not None
    saved = stamp(file.absolute())
    return [
        Entry(
            digest(saved["path"], source.name, source.rows[0]),
            digest(saved, source.block.table["status"].gather(source.places).to_list()),
            source.held.analysis,
        )
        for source in sources
    ]


class Cache:
    """The results of one job for one study's recordings."""

    def __init__(self, folder: Path, job: Job, entries: Sequence[Entry]) -> None:
        self.folder, self.kind = folder, job.name
        shared = digest(repr(job), code_digest())
        analyses = {id(entry.analysis): entry.analysis for entry in entries}
        settings = {
            key: (analysis.model_dump_json(exclude_unset=True), analysis.user_code)
            for key, analysis in analyses.items()
        }
        self.keys = [digest(shared, e.depends_on, settings[id(e.analysis)]) for e in entries]
        self.identities = [entry.identity for entry in entries]

    def look_up(self) -> Iterator[Part]:
        """The stored results whose inputs, settings and code are all unchanged."""
        unseen = {identity: index for index, identity in enumerate(self.identities)}
        ours = set(unseen)
        for file in sorted(self.folder.glob(f"{self.kind}-{'[0-9a-f]' * 24}.zip")):
            notes, stored = _read(file)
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
        name = digest(json.dumps([note["identity"] for note in notes]))
        write_bundle(self.folder / f"{self.kind}-{name}.zip", {"recordings": notes}, part.tables)


def _read(file: Path) -> tuple[list[Any], Part]:
    """What is noted of each recording, and the results; nothing, if the file is damaged."""
    header, tables = read_bundle(file) or ({}, {})
    with suppress(KeyError, TypeError):
        notes = header["recordings"]
        if all(isinstance(note[name], str) for note in notes for name in ("identity", "key")):
            return notes, Part([Receipt(**note["receipt"]) for note in notes], tables)
    return [], Part([])
