"""Pair the files of two folders, and compare each pair as its kind of file asks."""

import filecmp
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ssvep_fast._errors import InputError, listing
from ssvep_fast.comparing._differences import (
    Difference,
    FileDifferences,
    Kind,
    Tolerance,
    one_sided,
)
from ssvep_fast.comparing._records import (
    compare_json,
    compare_runs,
    compare_settings,
    lookup,
    read_record,
)
from ssvep_fast.comparing._tables import compare_tables
from ssvep_fast.io.files._access import folder_contents, reading, require_file
from ssvep_fast.io.files._folder import ResultFolder
from ssvep_fast.study._schema import Factors

Pairs = dict[str, tuple[Path | None, Path | None]]

_TABLES = (".csv", ".parquet")
_NO_RESULTS = {"report", "differences", "bench"}
"""By stem. A report and its figures show only what the tables hold."""
_CHUNK_VALUES = 2**21


def pair_files(old: Path, new: Path, tolerance: Tolerance) -> Pairs:
    """By their names within two folders. Two files are a pair whatever their names."""
    for path in (old, new):
        if not os.path.exists(path):  # noqa: PTH110 - never raises
            raise InputError(f"{path} does not exist. {folder_contents(path.parent)}")
    if old.samefile(new):
        raise InputError(f"{old} and {new} are the same. Give the second run another `out`.")
    if old.is_dir() != new.is_dir():
        raise InputError(f"Only one of {old} and {new} is a folder. Give two folders or two files.")
    if not old.is_dir():
        return {new.name: (old, new)}
    ours, theirs = _list_results(old, new, tolerance), _list_results(new, old, tolerance)
    if not any(name.endswith(_TABLES) for name in ours.keys() & theirs.keys()):
        raise InputError(
            f"{old} and {new} have no table of results in common. The first holds "
            f"{listing(ours, 8)}; the second {listing(theirs, 8)}. Give two outputs of one command."
        )
    return {name: (ours.get(name), theirs.get(name)) for name in sorted({*ours, *theirs})}


def _list_results(folder: Path, other: Path, tolerance: Tolerance) -> dict[str, Path]:
    def refuse(error: OSError) -> None:
        raise error

    found = {}
    with reading(folder):
        for parent, folders, files in os.walk(folder, onerror=refuse):
            folders[:] = (
                name
                for name in folders
                if name[0] != "." and name != "figures" and not other.samefile(Path(parent, name))
            )
            for path in (Path(parent, name) for name in files if name[0] != "."):
                name = path.relative_to(folder).as_posix()
                if not (path.stem in _NO_RESULTS or tolerance.ignores(name, *name.split("/"))):
                    found[name] = path
    return found


def compare_files(
    old: Path, new: Path, pairs: Pairs, tolerance: Tolerance, progress: Callable[[int, int], Any]
) -> list[FileDifferences]:
    """One for each pair, and one for the settings of commands that write no run.json."""
    ledgers = [ResultFolder(folder, "").settings_by_command() for folder in (old, new)]
    runs = [read_record(path) if path else None for path in pairs.get("run.json", (None, None))]
    alphas = [_alpha(run, ledger) for run, ledger in zip(runs, ledgers, strict=True)]
    files = []
    for done, (name, (ours, theirs)) in enumerate(pairs.items()):
        progress(done, len(pairs))
        if ours is None or theirs is None:
            files.append(FileDifferences(name, [one_sided("file", None, in_old=theirs is None)]))
        elif name.lower().endswith(_TABLES):
            paths = require_file(ours), require_file(theirs)
            files.append(compare_tables(name, paths, tolerance, alphas))
        else:
            files.append(_gather(name, _compare_other(ours, theirs, tolerance), tolerance))
    recorded = {lookup(run, "command") for run in runs if all(runs)} | {"compare", "bench"}
    for command in sorted((ledgers[0].keys() & ledgers[1].keys()) - recorded):
        before, now = (_flatten(ledger[command]) for ledger in ledgers)
        changes = compare_settings(before, now, tolerance)
        files.append(_gather(f"settings of {command}", changes, tolerance))
    progress(len(pairs), len(pairs))
    return sorted((_judged(file, tolerance) for file in files), key=_importance)


def _flatten(groups: dict[str, Any]) -> dict[str, Any]:
    tables = (group for group in groups.values() if isinstance(group, dict))
    return {name: value for table in tables for name, value in table.items()}


def _alpha(run: Any, ledger: dict[str, Any]) -> float:
    stated = [lookup(own, "Factors", "alpha") for own in ledger.values()]
    stated.append(lookup(run, "study", "statistics", "alpha"))
    return next((alpha for alpha in stated if isinstance(alpha, float)), Factors().alpha)


def _compare_other(old: Path, new: Path, tolerance: Tolerance) -> Iterator[Difference]:
    if new.suffix == ".json":
        compare = compare_runs if old.name == new.name == "run.json" else compare_json
        try:
            yield from compare(read_record(old), read_record(new), tolerance)
        except (AttributeError, TypeError, KeyError) as error:
            raise InputError(
                f"{old} or {new} is not as ssvep-fast wrote it ({error!r}). Make it again, or "
                "pass over it with `ignore`."
            ) from None
        return
    with reading(f"{old} or {new}"):
        if filecmp.cmp(old, new, shallow=False):
            return
    if new.suffix == ".fif":
        yield from _compare_recordings(old, new, tolerance)
    else:
        before, now = (f"{path.stat().st_size} bytes" for path in (old, new))
        yield Difference("file", None, "content", before, now + ", but others" * (before == now))


def _compare_recordings(old: Path, new: Path, tolerance: Tolerance) -> Iterator[Difference]:
    """A cleaned recording. Each sample is held to the tolerance of its channel's largest."""
    from ssvep_fast.io.eeg._open import read_recording

    sides = read_recording(old), read_recording(new)
    names = "sfreq", "ch_names", "n_times", "events"
    facts = ({name: list(np.ravel(getattr(r, name)).astype(str)) for name in names} for r in sides)
    yield from compare_json(next(facts), next(facts), tolerance)
    if len({(each.ch_names, each.n_times) for each in sides}) > 1:
        return
    n_channels = len(sides[0].ch_names)
    peaks, step = np.zeros((3, n_channels)), max(_CHUNK_VALUES // n_channels, 1)
    for start in range(0, sides[0].n_times, step):
        a, b = (np.nan_to_num(each.read(None, start, start + step)) for each in sides)
        peaks = np.maximum(peaks, [np.abs(x).max(axis=1) for x in (a, b, b - a)])
    for name, (before, now, gap) in zip(sides[0].ch_names, peaks.T.tolist(), strict=True):
        if not tolerance.allows(0, gap, larger := max(before, now)):
            texts = f"up to {before:.6g} V", f"up to {now:.6g} V"
            yield Difference("value", f"channel {name}", "samples", *texts, gap / larger)


def _gather(name: str, differences: Iterable[Difference], tolerance: Tolerance) -> FileDifferences:
    found, seen = FileDifferences(name), Counter[tuple[Kind, None, bool]]()
    for each in differences:
        seen[key := (each.kind, None, each.fails)] += 1
        if seen[key] <= tolerance.n_listed:
            found.listed.append(each)
        else:
            found.unlisted[key] += 1
    return found


def _judged(file: FileDifferences, tolerance: Tolerance) -> FileDifferences:
    if tolerance.strict:
        file.listed = [each._replace(fails=True) for each in file.listed]
        unlisted, file.unlisted = file.unlisted, Counter()
        for (kind, column, _), count in unlisted.items():
            file.unlisted[kind, column, True] += count
    file.listed.sort(key=lambda each: (not each.fails, get_args(Kind).index(each.kind)))
    return file


def _importance(file: FileDifferences) -> tuple[bool, bool, bool]:
    """Settings first, as they may explain the rest; then the trials, from which that follows."""
    has_settings = file.name == "run.json" or file.name.startswith("settings of ")
    return not file.fails, not has_settings, not file.name.startswith("trials.")
