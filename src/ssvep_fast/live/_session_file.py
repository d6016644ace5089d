"""The folder of a live session. A session cannot be run again, so its files are never replaced."""

import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.files._output import refuse_to_overwrite, write_csv, write_json

_DESCRIPTION = "session.json"
_FORMAT = 1


class SessionFolder:
    """Checks at once that `path` can be written, rather than after the participant has left.

    At the first write, earlier files with these `names` move to a subfolder.
    """

    def __init__(self, path: Path, names: Sequence[str], inputs: Sequence[Path | None]) -> None:
        self.path, self.files = path, list[str]()
        self.tables: dict[str, pl.DataFrame] = {}
        self._started = datetime.now().astimezone()
        self._earlier = [path / name for name in (*names, _DESCRIPTION)]
        refuse_to_overwrite(self._earlier, [file for file in inputs if file])
        try:
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        except OSError as error:
            raise InputError(
                f"Cannot write in {path}: {error.strerror}. Choose another folder with `out`."
            ) from error

    def write(self, name: str, table: pl.DataFrame) -> None:
        """Write a CSV file, or bring it up to date."""
        write_csv(table, self._claim(name))
        self.tables[name.removesuffix(".csv")] = table

    def write_recording(self, recording: Recording) -> None:
        """Write FIF, at the recording's own path."""
        from ssvep_fast.io.eeg._fif_writer import write_fif  # MNE is slow to import

        write_fif(recording, self._claim(recording.path.name))

    def describe(self, facts: Mapping[str, Any]) -> None:
        """Write session.json."""
        started = self._started.isoformat(timespec="seconds")
        head = {"format": _FORMAT, "version": version("ssvep-fast"), "started": started}
        write_json({**head, **facts}, self._claim(_DESCRIPTION))

    def _claim(self, name: str) -> Path:
        self._move_earlier_aside()
        self.files += [name] * (name not in self.files)
        return self.path / name

    def _move_earlier_aside(self) -> None:
        found, self._earlier = [file for file in self._earlier if file.exists()], []
        if not found:
            return
        try:
            prefix = f"before-{self._started:%Y%m%d-%H%M%S}-"
            folder = Path(tempfile.mkdtemp(prefix=prefix, dir=self.path))
            for file in found:
                file.replace(folder / file.name)
        except OSError as error:
            raise InputError(
                f"{self.path} holds an earlier session, which cannot be moved aside: "
                f"{error.strerror}. Close its files in other programs, or change `out`."
            ) from error
        warn(f"{self.path} held an earlier session. Its files are now in {folder}.")
