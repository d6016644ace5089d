"""Write a recording as FIF, MNE's own format."""

import tempfile
from pathlib import Path

from ssvep_fast.io.eeg._mne import to_raw
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.files._output import atomic


def write_fif(recording: Recording, path: Path) -> None:
    """Write float32 samples, with markers and bad spans as annotations."""
    raw = to_raw(recording)
    # Past 2 GB, MNE writes parts that name each other, so they need their final names at once.
    with (
        atomic(path) as partial,
        tempfile.TemporaryDirectory("", ".partial-", path.parent) as folder,
    ):
        raw.save(Path(folder, path.name), verbose="error")
        for part in sorted(Path(folder).iterdir()):
            part.replace(partial if part.name == path.name else path.with_name(part.name))
