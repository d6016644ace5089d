"""A folder of results, which takes all of a run's files at once and remembers whose they are."""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ssvep_fast._errors import listing, warn
from ssvep_fast.io.files._output import (
    PARTIAL,
    file_identity,
    partial_name,
    refuse_to_overwrite,
    write_json,
    writing,
)

_LEDGER, _FORMAT, _RECORD = ".ssvep-fast.json", 1, "run.json"
_OPTIONAL = ("report.html", "figures", "decoders", "anova.csv", "between.csv", "tagging.csv")
"""What a run may have left in a folder that has no ledger."""


class ResultFolder:
    """Files are written into `stage`. A fault half-way thus leaves the earlier results whole."""

    def __init__(self, path: Path, command: str) -> None:
        self.path, self._command, self._stage = path, command, path / partial_name()
        self._runs: dict[str, Any] = {}
        with suppress(KeyError, TypeError, ValueError, AttributeError):  # absent, or damaged
            ledger = _read(path / _LEDGER)
            for name, run in ledger["runs"].items() if ledger["format"] == _FORMAT else ():
                self._runs[name] = {key: dict(run[key]) for key in ("files", "settings")}

    @property
    def stage(self) -> Path:
        """A hidden folder, which is made when it is first asked for."""
        with writing(self.path):
            self._stage.mkdir(parents=True, exist_ok=True)
        return self._stage

    def earlier_settings(self) -> Mapping[str, Any] | None:
        """Those of this command's last run here."""
        if self._command in self._runs:
            return self._runs[self._command]["settings"]
        record = _read(self.path / _RECORD)
        return (
            {"settings": record.get("settings")} if record.get("command") == self._command else None
        )

    def settings_by_command(self) -> dict[str, dict[str, Any]]:
        """Those of each command's last run here, as far as the ledger knows them."""
        return {command: run["settings"] for command, run in self._runs.items()}

    def commit(self, inputs: Iterable[Path | str]) -> list[str]:
        """Move all the staged files into place, or none, and return their names."""
        stage = self.stage
        names = sorted(p.relative_to(stage).as_posix() for p in stage.rglob("*") if p.is_file())
        refuse_to_overwrite([self.path / name for name in names], inputs)
        spares = {name: self._keep_spare(name, number) for number, name in enumerate(names)}
        changed: list[str] = []
        try:
            # The record is absent meanwhile, so that after a kill it vouches for no mixture.
            if spares.get(_RECORD):
                with writing(self.path / _RECORD):
                    (self.path / _RECORD).unlink()
                changed.append(_RECORD)
            for name in sorted(names, key=lambda name: name == _RECORD):
                with writing(self.path / name):
                    (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                    (stage / name).replace(self.path / name)
                changed.append(name)
        except BaseException:
            for name in reversed(dict.fromkeys(changed)):
                self._put_back(name, spares[name])
            raise
        return names

    def _keep_spare(self, name: str, number: int) -> Path | None:
        """A second name for the file that is about to be replaced, or else a copy of it."""
        file, spare = self.path / name, self._stage / f"{PARTIAL}earlier-{number}"
        if not file.is_file():
            return None
        with writing(file):
            try:
                spare.hardlink_to(file)
            except (OSError, NotImplementedError):
                shutil.copy2(file, spare)
        return spare

    def _put_back(self, name: str, spare: Path | None) -> None:
        file = self.path / name
        with suppress(OSError):
            if spare:
                spare.replace(file)
            else:
                file.unlink()
                if file.parent != self.path:
                    file.parent.rmdir()  # only if that left it empty

    def tidy(self, names: list[str], inputs: list[Path | str], settings: Mapping[str, Any]) -> None:
        """Remove what the command's last run and any killed one left, and note this run."""
        self._remove_stale(names, inputs)
        files = {name: _mark(self.path / name) for name in names}
        self._runs[self._command] = {"files": files, "settings": settings}
        write_json({"format": _FORMAT, "runs": self._runs}, self.path / _LEDGER)
        for leftover in (*self.path.glob(f"{PARTIAL}*"), *self.path.glob(f".cache/{PARTIAL}*")):
            if not _is_being_written(leftover):
                _remove(leftover)

    def discard(self) -> None:
        """Remove the stage, with whatever was not committed."""
        _remove(self._stage)

    def _remove_stale(self, written: list[str], inputs: list[Path | str]) -> None:
        """Only a file that is still as it was written goes. Figures go with their report."""
        stale = dict(self._runs.get(self._command, {}).get("files", {}))
        for other in self._runs.values() if "report.html" in written else ():
            stale |= {n: mark for n, mark in other["files"].items() if n.startswith("figures/")}
        # The ledger is a file like any other: it may only name what lies in the folder.
        inside = {p.relative_to(self.path).as_posix() for p in self._files(stale)} - {*written}
        read = set(map(file_identity, inputs)) if inside else set()
        kept = []
        for name in sorted(inside):
            file = self.path / name
            if _mark(file) != stale[name] or file_identity(file) in read:
                kept.append(name)
                continue
            with suppress(OSError):
                file.unlink()
                if file.parent != self.path:
                    file.parent.rmdir()  # only if that left it empty
        tops = {name.partition("/")[0] for name in written}
        if not self._runs:
            kept += [name for name in _OPTIONAL if name not in tops and (self.path / name).exists()]
        if kept:
            warn(
                f"{listing(kept, 5)} in {self.path} came from an earlier run, and may not match "
                "these results."
            )

    def _files(self, names: Iterable[str]) -> list[Path]:
        root, paths = self.path.resolve(), [self.path / name for name in names]
        return [p for p in paths if p.is_file() and p.resolve().is_relative_to(root)]


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _mark(file: Path) -> list[int]:
    status = file.stat()
    return [status.st_size, status.st_mtime_ns]


def _is_being_written(partial: Path) -> bool:
    """Whether the process in its name still runs. On Windows, asking would end it."""
    number, named, _ = partial.name.removeprefix(PARTIAL).partition("-")
    if not (named and number.isdecimal()) or os.name == "nt":
        return number == str(os.getpid())
    try:
        os.kill(int(number), 0)
    except (OSError, OverflowError) as error:
        return isinstance(error, PermissionError)
    return True


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
