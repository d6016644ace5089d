"""The two text files of a BrainVision recording: its header and its markers."""

import codecs
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._contents import Mark
from ssvep_fast.io.eeg._units import volts_per
from ssvep_fast.io.files._access import Content, read_bytes
from ssvep_fast.io.files._limits import CHANNELS, SETTINGS_BYTES, check_limit
from ssvep_fast.io.files._text import decode

_HEAD_RADIUS_MM = 95.0  # what MNE gives to coordinates on the unit sphere
_EOG_NAMES = ("HEOGL", "HEOGR", "VEOGb")  # as in MNE
_MARKER = re.compile(
    r"([^,]*),([^,]*),\s*(-?[0-9]{1,15})\s*,\s*([0-9]{0,15})(?:\s*,\s*([0-9]{1,9}))?"
)
_CHANNEL_KEY, _MARKER_KEY = re.compile(r"ch\d+"), re.compile(r"mk\d+")
_MARKER_BYTES = 10 * SETTINGS_BYTES


class Channel(NamedTuple):
    name: str
    kind: str
    scale: float
    unit: str
    position: tuple[float, float, float] | None


@dataclass(frozen=True)
class Header:
    """The entries of a `.vhdr` file, by section and key in lower case."""

    path: Path
    entries: dict[tuple[str, str], str]

    @classmethod
    def parse(cls, path: Path, content: Content) -> "Header":
        check_limit(path, len(content), SETTINGS_BYTES, "bytes")
        entries = {(section, key): value for section, key, value in _entries(content[:], path)}
        if not any(section == "common infos" for section, _ in entries):
            raise InputError(
                f"{path} is not a BrainVision header, or is damaged: it has no [Common Infos] "
                "section. Copy it again from the recording computer."
            )
        return cls(path, entries)

    def text(self, key: str, default: str | None = None, section: str = "Common Infos") -> str:
        value = self.entries.get((section.lower(), key.lower())) or default
        if value is None:
            raise InputError(f"{self.path} has no {key} under [{section}]. Is it cut short?")
        return value

    def choice(
        self, key: str, allowed: list[str], default: str | None, section: str = "Common Infos"
    ) -> str:
        value = self.text(key, default, section).upper()
        if value not in allowed:
            raise InputError(
                f"{self.path} has {key}={value}, which cannot be read. "
                f"Export the recording with one of: {listing(allowed)}."
            )
        return value

    def count(self, key: str, default: str | None = "0", section: str = "Common Infos") -> int:
        value = self.text(key, default, section)
        if not re.fullmatch(r"[0-9]{1,18}", value):
            raise InputError(f"{self.path} has {key}={value}, which is not a count. Correct it.")
        return int(value)

    @property
    def sfreq(self) -> float:
        interval_us = self._number(self.text("SamplingInterval"), "SamplingInterval")
        if interval_us <= 0:
            raise InputError(f"{self.path}: SamplingInterval must be above 0 µs. Correct it.")
        return 1e6 / interval_us

    def channels(self) -> list[Channel]:
        n_channels = self.count("NumberOfChannels", None)
        check_limit(self.path, n_channels, CHANNELS, "channels")
        listed = {k for s, k in self.entries if s == "channel infos" and _CHANNEL_KEY.fullmatch(k)}
        if not n_channels or listed != {f"ch{i + 1}" for i in range(n_channels)}:
            raise InputError(
                f"{self.path} has NumberOfChannels={n_channels}, but [Channel Infos] lists "
                f"{len(listed)}, where Ch1 to Ch{n_channels} are needed. Correct the header."
            )
        channels = [self._channel(f"ch{i + 1}") for i in range(n_channels)]
        if all(channel.kind == "misc" for channel in channels):  # then the unit is at fault
            channels = [channel._replace(kind="eeg") for channel in channels]
        if not any(channel.position for channel in channels):
            return channels
        # Analyzer gives the coordinates 0,0,0 to what is not on the scalp.
        return [
            c._replace(kind="misc")
            if c.kind == "eeg" and not c.position and ("coordinates", f"ch{i + 1}") in self.entries
            else c
            for i, c in enumerate(channels)
        ]

    def _channel(self, key: str) -> Channel:
        fields = (self.entries["channel infos", key] + ",,,").split(",")
        name, resolution, unit = fields[0].strip(), fields[2].strip(), fields[3].strip()
        if unit.isdigit():
            raise InputError(
                f"{self.path}: {key.title()} has a comma in its name or resolution. "
                "Write \\1 for a comma in a name, and a point in a number."
            )
        name, unit = name.replace("\\1", ",") or key[2:], unit or "µV"
        volts = volts_per(unit)
        kind = "eeg" if volts else "misc"
        kind = "eog" if name in _EOG_NAMES else "stim" if volts and name == "STI 014" else kind
        scale = self._number(resolution or "1", f"the resolution of {key.title()}")
        scale *= 1e-6 if unit in ("µS", "uS") else 1
        return Channel(name, kind, scale, unit, self._position(key))

    def _position(self, key: str) -> tuple[float, float, float] | None:
        if not (stated := self.entries.get(("coordinates", key))):
            return None
        try:
            radius, theta, phi = map(float, stated.split(","))
        except ValueError:  # no analysis needs positions, so a bad one is only left out
            return None
        if not radius or not math.isfinite(radius + theta + phi):
            return None
        radius_m = (_HEAD_RADIUS_MM if radius == 1 else radius) / 1000
        theta, phi = math.radians(theta), math.radians(phi)
        across_m = radius_m * math.sin(theta)
        return across_m * math.cos(phi), across_m * math.sin(phi), radius_m * math.cos(theta)

    def _number(self, text: str, what: str) -> float:
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f'{self.path}: {what} is "{text}", which is no number. Correct it.')
        return value


def read_markers(path: Path, ch_names: Sequence[str]) -> tuple[list[Mark], datetime | None]:
    """The marks of a `.vmrk` file, labelled "Type/Description" as in MNE, and when it started."""
    entries = _entries(read_bytes(path, _MARKER_BYTES), path)
    marks = []
    for section, key, value in entries:
        if section != "marker infos" or not _MARKER_KEY.fullmatch(key):
            continue
        found = _MARKER.match(value)
        if not found and (section, key, value) == entries[-1]:
            warn(f"{path} was cut short in {key.title()}. The markers before it are used.")
            break
        if not found:
            raise InputError(
                f'{path}: "{key.title()}={value[:80]}" is damaged. '
                "It must read Type,Description,Position,Size,Channel. Correct or delete it."
            )
        label = f"{found[1]}/{found[2]}".replace("\\1", ",")
        number = int(found[5] or 0)  # of its channel; 0 is all
        channels = tuple(ch_names[number - 1 : number]) if number else ()
        marks.append(Mark(int(found[3]) - 1, label, int(found[4] or 0), channels))
    return marks, _start_date(value for _, _, value in entries)


def _start_date(entries: Iterable[str]) -> datetime | None:
    """That of the first segment, in UTC as MNE takes it. Some programs write zeros."""
    segment = next((entry for entry in entries if entry.startswith("New Segment,")), "")
    if not re.fullmatch(r"[0-9]{20}", digits := segment.rpartition(",")[2].strip()):
        return None
    try:
        return datetime.fromisoformat(f"{digits[:8]}T{digits[8:14]}.{digits[14:]}Z")
    except ValueError:
        return None


def _entries(content: bytes, path: Path) -> list[tuple[str, str, str]]:
    """(section, key, value) of each `key=value` line. [Comment] is free text, and is skipped."""
    entries, section = [], ""
    for line in map(str.strip, _decode(content, path).split("\n")):
        if line[:1] == "[" and line[-1] == "]":
            section = line[1:-1].strip().lower()
        elif "=" in line and line[0] != ";" and section != "comment":
            key, _, value = line.partition("=")
            entries.append((section, key.strip().lower(), value.strip()))
    return entries


def _decode(content: bytes, path: Path) -> str:
    """Honour a code page that the file names; "ANSI" and "UTF-8" are told apart by content."""
    content = content if b"\0" in content.rstrip(b"\0") else content.rstrip(b"\0")
    named = re.search(rb"(?im)^Codepage=((?:cp|windows-|iso-?8859-)\d+|gbk|shift.jis)", content)
    if named:
        try:
            content = codecs.decode(content, named[1].decode("latin-1")).encode("utf-8")
        except (LookupError, ValueError):
            return decode(content, path)
    return decode(content, path)
