"""The folder of a live session. A session cannot be run again, so its files are never replaced."""

import tempfile
from collections.abc import Mapping
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.files._output import refuse_to_overwrite, write_csv, write_json, write_text
from ssvep_fast.workflows._work import Work

if TYPE_CHECKING:
    from ssvep_fast.live._session import Ending

_DESCRIPTION = "session.json"
_FORMAT = 1


class SessionFolder:
    """A session is saved as it goes, not at its end. `names` are the files that it may write.

    It checks at once that the folder can be written, rather than after the participant has left.
    At the first write, earlier files with these names move to a subfolder.
    """

    def __init__(self, work: Work, *names: str) -> None:
        self.path, self._work = work.out, work
        self._started = datetime.now().astimezone()
        self._earlier = [self.path / name for name in (*names, _DESCRIPTION)]
        refuse_to_overwrite(self._earlier, work.inputs)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
        except OSError as error:
            raise InputError(
                f"Cannot write in {self.path}: {error.strerror}. Choose another folder with `out`."
            ) from error

    def write(self, name: str, table: pl.DataFrame) -> None:
        """Write a CSV file, or bring it up to date."""
        write_csv(table, self._claim(name))
        self._work.results.tables[name.removesuffix(".csv")] = table

    def write_text(self, name: str, text: str) -> None:
        """Write a text file, or bring it up to date."""
        write_text(text, self._claim(name))

    def write_recording(self, recording: Recording) -> None:
        """Write FIF, at the recording's own path."""
        from ssvep_fast.io.eeg._fif_writer import write_fif  # MNE is slow to import

        write_fif(recording, self._claim(recording.path.name))

    def describe(self, facts: Mapping[str, Any]) -> None:
        """Write session.json."""
        started = self._started.isoformat(timespec="seconds")
        head = {"format": _FORMAT, "version": version("ssvep-fast"), "started": started}
        write_json({**head, **facts}, self._claim(_DESCRIPTION))

    def finish(self, ending: "Ending", *, complete: bool) -> None:
        """Say how the session ended. An incomplete one has the exit code 1."""
        if complete:
            self._work.say(ending.message)
        else:
            self._work.results.errors.append(ending.message)
            self._work.results.exit_code = 1

    def _claim(self, name: str) -> Path:
        self._move_earlier_aside()
        if name not in self._work.results.files:
            self._work.results.files.append(name)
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
