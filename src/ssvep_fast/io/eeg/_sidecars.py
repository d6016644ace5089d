"""The files that BIDS keeps beside and above a recording, and Neuracle beside one."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssvep_fast._errors import listing, warn
from ssvep_fast.io.eeg._bids import entities_of, is_bids_name
from ssvep_fast.io.eeg._channels import stated_kind
from ssvep_fast.io.eeg._contents import Contents
from ssvep_fast.io.files._access import read_start
from ssvep_fast.io.files._text import read_json
from ssvep_fast.io.tables._table import match_column, read_table

NEURACLE_DATA, NEURACLE_EVENTS = "data.bdf", "evt.bdf"

_ENDINGS: tuple[str, ...] = (
    "channels.tsv",
    "events.tsv",
    "eeg.json",
    "ieeg.json",
    "meg.json",
    "participants.tsv",
)
_ENDINGS += ("electrodes.tsv",)
_INNER_FOLDER = re.compile(r"(sub|ses)-|(i?eeg|meg)$")


class Sidecars:
    """Finds and reads them. Each folder is listed once, and each shared file read once."""

    def __init__(self) -> None:
        self._listed: dict[str, list[str]] = {}
        self._mains: dict[Path, Any] = {}
        self._participants: dict[Path, dict[str, dict[str, Any]]] = {}

    def find(self, path: Path, ending: str) -> Iterator[Path]:
        """Files whose entities are all the recording's, nearest first, as BIDS inherits them."""
        if not is_bids_name(path.name):
            return
        own, folder = entities_of(path.name).items(), os.path.dirname(os.path.abspath(path))  # noqa: PTH100, PTH120
        for _ in range(4):
            named = [name for name in self._list(folder) if name.rpartition("_")[2] == ending]
            fits = [name for name in named if _entities(name) <= own] if named else ()
            for name in sorted(fits, key=lambda name: -name.count("_")):
                yield Path(folder, name)
            folder, inner = os.path.split(folder)
            if not _INNER_FOLDER.match(inner):
                return

    def _list(self, folder: str) -> list[str]:
        if folder not in self._listed:
            self._listed[folder] = []
            with suppress(OSError):
                names = os.listdir(folder)  # noqa: PTH208 - makes no Path of each entry
                self._listed[folder] = sorted(name for name in names if name.endswith(_ENDINGS))
        return self._listed[folder]

    def nearest(self, path: Path, ending: str) -> Path | None:
        return next(self.find(path, ending), None)

    def electrodes(self, path: Path) -> Path | None:
        return self.nearest(path, "electrodes.tsv")

    def tables(self, path: Path) -> list[Path]:
        """Those that reading the recording would look at."""
        files = (*(self.nearest(path, ending) for ending in _ENDINGS[:2]), _neuracle_events(path))
        return list(filter(None, files))

    def events(self, path: Path) -> Path | None:
        """The recording's events.tsv, unless it has no rows; or its evt.bdf."""
        file = self.nearest(path, "events.tsv")
        return (
            file
            if file and re.search(rb"[\r\n][\s\0,;]*[^\s\0,;]", read_start(file, 2**16))
            else _neuracle_events(path)
        )

    def mains(self, path: Path) -> tuple[float, Path] | None:
        """`PowerLineFrequency` in Hz, and the file that states it."""
        for file in self.find(path, f"{path.stem.rpartition('_')[2]}.json"):
            if file not in self._mains:
                self._mains[file] = read_json(file).get("PowerLineFrequency")
            if found := re.fullmatch(r"([1-9]\d{0,3}(\.\d+)?) ?(Hz)?", str(self._mains[file])):
                return float(found[1]), file
        return None

    def participant(self, path: Path) -> tuple[dict[str, Any], Path] | None:
        """The recording's row of participants.tsv, and that file."""
        if not (file := self.nearest(path, "participants.tsv")):
            return None
        if file not in self._participants:
            self._participants[file] = _read_participants(file)
        subject, rows = entities_of(path.name)["sub"], self._participants[file]
        if subject not in rows and any(rows.values()):
            warn(f"{file} has no row for sub-{subject}, whose columns stay empty.")
        return rows.get(subject, {}), file


def _neuracle_events(path: Path) -> Path | None:
    is_there = path.name == NEURACLE_DATA and path.with_name(NEURACLE_EVENTS).is_file()
    return path.with_name(NEURACLE_EVENTS) if is_there else None


def _entities(name: str) -> set[tuple[str, str]]:
    """But for the space of an electrodes.tsv, which no recording's name has."""
    return {pair for pair in entities_of(name).items() if pair[0] != "space"}


def _read_participants(path: Path) -> dict[str, dict[str, Any]]:
    table = read_table(path, required=["participant_id"], text=["participant_id"])
    filled = [column.name for column in table if column.count()]
    rows = table.drop_nulls("participant_id").select(filled).iter_rows(named=True)
    return {row.pop("participant_id").removeprefix("sub-"): row for row in rows}


def with_channel_table(contents: Contents, path: Path) -> Contents:
    """Apply a channels.tsv: types, bad channels, and units where the recording states none."""
    recording = contents.recording
    table = read_table(path, required=["name"], text=True)
    names = table["name"].to_list()
    types, statuses, units = (
        {n: cell for n, cell in zip(names, table[column].to_list(), strict=True) if cell}
        if (column := match_column(table.columns, name, path))
        else {}
        for name in ("type", "status", "units")
    )
    bads = [name for name, status in statuses.items() if status.lower() == "bad"]
    if strangers := [name for name in bads if name not in recording.ch_names]:
        warn(f"{path} marks {listing(strangers)} as bad, but the recording has no such channel.")
    kinds = [
        kind
        if kind == "stim" or "MEG" in types.get(name, "MEG").upper()
        else stated_kind(types[name])
        for name, kind in zip(recording.ch_names, recording.ch_types, strict=True)
    ]
    described = replace(
        recording,
        files=(*recording.files, path),
        ch_types=tuple(kinds),
        bads=tuple(name for name in recording.ch_names if name in (*recording.bads, *bads)),
    )
    pairs = zip(recording.ch_names, contents.units, strict=False)
    spelled: Sequence[str] = [own if own.strip() else units.get(name, "") for name, own in pairs]
    return contents._replace(recording=described, units=spelled)
