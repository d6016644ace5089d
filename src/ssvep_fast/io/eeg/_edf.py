"""What MNE passes over in an EDF or BDF file: a wrong format, a cut end, and pauses."""

import re
from pathlib import Path

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.files._access import read_start, reading

_BLOCK = 256  # bytes of the general header, and of each signal's


def check_edf(path: Path) -> bool:
    """Refuse what MNE would misread, and return whether the channels differ in rate."""
    head = read_start(path, _BLOCK)
    is_bdf = head.startswith(b"\xffBIOSEMI")
    if is_bdf != (path.suffix.lower() == ".bdf") and (is_bdf or head.startswith(b"0 ")):
        kind = "BDF" if is_bdf else "EDF"
        raise InputError(f"{path} is in {kind} format. Rename it to .{kind.lower()}.")
    try:
        n_records, record_s = int(_field(head, 236, 8)), float(_field(head, 244, 8))
        n_signals = int(_field(head, 252, 4))
        signals = read_start(path, _BLOCK * (max(n_signals, 0) + 1))[_BLOCK:]
        sizes = [int(_field(signals, 216 * n_signals + 8 * i, 8)) for i in range(n_signals)]
        if min(sizes) < 0 or not sum(sizes):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{path} has no valid {path.suffix[1:].upper()} header: it is damaged, cut short or "
            "another kind of file. Copy or export it again."
        ) from None
    notes = [b"Annotations" in _field(signals, 16 * i, 16) for i in range(n_signals)]
    width, header_bytes = 3 if is_bdf else 2, _BLOCK * (n_signals + 1)
    record_bytes = width * sum(sizes)
    n_present = (path.stat().st_size - header_bytes) // record_bytes
    if n_present < 1:
        raise InputError(f"{path} holds no samples: it was cut short. Copy it again.")
    if n_present < n_records:
        warn(
            f"{path} holds {n_present:,} of its {n_records:,} records, so it was cut short. "
            "The trials after its end are lost, with their markers."
        )
    if head[195:197] == b"+D" and any(notes):
        first = header_bytes + width * sum(sizes[: notes.index(True)])
        _refuse_pauses(path, first, record_bytes, n_present, record_s)
    return len({n for n, note in zip(sizes, notes, strict=True) if not note}) > 1


def _field(header: bytes, start: int, length: int) -> bytes:
    return header[start : start + length].split(b"\0")[0]


def _refuse_pauses(path: Path, first: int, step: int, n_records: int, record_s: float) -> None:
    """Each record of an EDF+D file starts with its time. Most such files have no real pause."""
    times_s = []
    with reading(path), path.open("rb") as file:
        for record in (0, n_records - 1):
            file.seek(first + record * step)
            stamp = re.match(rb"[+-]\d+(\.\d+)?", file.read(32))
            times_s.append(float(stamp[0]) if stamp else record * record_s)
    paused_s = times_s[1] - times_s[0] - (n_records - 1) * record_s
    if paused_s > 0.002:
        raise InputError(
            f"{path} is discontinuous (EDF+D), with {paused_s:g} s of pauses that would shift its "
            "markers. Split it into continuous files, as EDFbrowser's EDF+D converter does."
        )
