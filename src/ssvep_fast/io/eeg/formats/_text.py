"""Tell by its start who wrote a recording in text, as the suffix does not say."""

from pathlib import Path

from ssvep_fast.io.eeg._contents import Contents, Hints
from ssvep_fast.io.eeg.formats._delimited import from_columns, read_delimited
from ssvep_fast.io.eeg.formats._exports import read_openbci
from ssvep_fast.io.files._access import read_start
from ssvep_fast.io.tables._table import read_table


def read_text_recording(path: Path, hints: Hints) -> Contents:
    """Read text, a spreadsheet or a Parquet table."""
    start = read_start(path, 4096).replace(b"\0", b"")
    if start.startswith(b"PAR1"):
        return from_columns(read_table(path), path, hints)
    if b"%OpenBCI" in start[:16]:
        return read_openbci(path, hints)
    if b"BOXY.EXE" in start[:64]:
        from ssvep_fast.io.eeg.formats._mne_formats import read_with_mne

        return read_with_mne(path, hints)
    return read_delimited(path, hints)
