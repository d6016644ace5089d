"""What differs between two JSON files: the records of runs, and saved models."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from ssvep_fast._errors import InputError
from ssvep_fast.comparing._differences import ABSENT, PRESENT, Difference, Kind, Tolerance
from ssvep_fast.io.files._access import read_bytes
from ssvep_fast.pipeline._record import FORMAT

_OF_THE_MOMENT = {"started", "finished", "changed"}
_OF_THE_SOFTWARE = ("versions", "version", "kernels", "platform")
_MISSING = object()


def read_record(path: Path) -> Any:
    """Any JSON file. A newer run.json is refused, as its keys may mean something else."""
    try:
        content = json.loads(read_bytes(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Copy or make it again.") from None
    if path.name == "run.json" and (version := lookup(content, "format")) not in range(FORMAT + 1):
        raise InputError(
            f"{path} has format {version}, and this release reads up to {FORMAT}. Upgrade "
            "ssvep-fast, or pass over the file with `ignore`."
        )
    return content


def lookup(content: Any, *keys: str) -> Any:
    """A value in nested objects, or `None`."""
    for key in keys:
        content = content.get(key) if isinstance(content, Mapping) else None
    return content


def compare_runs(old: Any, new: Any, tolerance: Tolerance) -> Iterator[Difference]:
    """Of two run.json. Times, and what came from the cache, say nothing of the results."""
    yield from compare_settings(_settings(old), _settings(new), tolerance)
    failed = [lookup(run, "recordings", "failed") or {} for run in (old, new)]
    for name in sorted({*failed[0]} ^ {*failed[1]}):
        yield Difference("status", f"recording {name}", None, *(f.get(name, "ok") for f in failed))
    yield from _software(old, new, tolerance)
    yield from _inputs(old, new)
    before, now = (lookup(run, "warnings") or [] for run in (old, new))
    for text in (text for text in before if text not in now):
        yield Difference("note", None, "warning", text, None, fails=False)
    for text in (text for text in now if text not in before):
        yield Difference("note", None, "warning", None, text, fails=False)


def _settings(run: Mapping[str, Any]) -> dict[str, Any]:
    """By the names that a user knows. `settings` holds all that `study.analysis` does."""
    others = {"format", "settings", "study", "inputs", "recordings", "warnings", "seconds"}
    others |= {*_OF_THE_MOMENT, *_OF_THE_SOFTWARE}
    study = {key: own for key, own in (run.get("study") or {}).items() if key != "analysis"}
    rest = {key: own for key, own in run.items() if key not in others}
    return {**(run.get("settings") or {}), **rest, "study": study}


def compare_settings(old: Any, new: Any, tolerance: Tolerance) -> Iterator[Difference]:
    """A changed setting fails, unless only one side knows it or it says where a file is."""
    for name, before, now in _leaves("", old, new, tolerance.replace(rtol=0, atol=0)):
        if any(_is_place(name, value) for value in (before, now)):
            yield Difference("input", None, name, _spell(before), _spell(now), fails=False)
        else:
            known = before is not _MISSING and now is not _MISSING
            yield _difference("setting", name, before, now, fails=known)


def _is_place(name: str, value: Any) -> bool:
    if name.rpartition(".")[2] in ("root", "path", "title"):
        return True
    kinds = PurePosixPath, PureWindowsPath
    return isinstance(value, str) and any(kind(value).is_absolute() for kind in kinds)


def _software(old: Any, new: Any, tolerance: Tolerance) -> Iterator[Difference]:
    sides = (
        {key: own for key in _OF_THE_SOFTWARE[1:] if isinstance(own := lookup(run, key), str)}
        | (lookup(run, "versions") or {})
        for run in (old, new)
    )
    for name, before, now in _leaves("", next(sides), next(sides), tolerance):
        if before is not _MISSING and now is not _MISSING:
            yield _difference("version", name, before, now, fails=False)


def _inputs(old: Any, new: Any) -> Iterator[Difference]:
    """By name and content, since a copy has another place and time."""
    sides = [
        {
            (PureWindowsPath(file["path"]).name, file.get("bytes"), file.get("ends_crc32")): file
            for file in run.get("inputs") or ()
        }
        for run in (old, new)
    ]
    by_path: dict[str, list[str | None]] = {}
    for side, (own, other) in enumerate((sides, sides[::-1])):
        for name, n_bytes, checksum in (key for key in own if key not in other):
            texts = by_path.setdefault(own[name, n_bytes, checksum]["path"], [None, None])
            texts[side] = f"{n_bytes} bytes, checksum {checksum}"
    for path, (before, now) in by_path.items():
        if not (before and now):
            before, now = (PRESENT, ABSENT) if before else (ABSENT, PRESENT)
        yield Difference("input", None, path, before, now, fails=False)


def compare_json(old: Any, new: Any, tolerance: Tolerance) -> Iterator[Difference]:
    """Of a saved filter, model or session."""
    yield from _software(old, new, tolerance)
    for name, before, now in _leaves("", old, new, tolerance):
        if name not in _OF_THE_MOMENT and not (name == "version" and isinstance(before, str)):
            yield _difference("value", name, before, now, fails=before is not _MISSING)


def _leaves(name: str, old: Any, new: Any, tolerance: Tolerance) -> Iterator[tuple[str, Any, Any]]:
    """Each value that differs, by its dotted name. Items of lists count from 1."""
    if name and tolerance.ignores(name, name.rpartition(".")[2]):
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            sides = old.get(key, _MISSING), new.get(key, _MISSING)
            yield from _leaves(f"{name}.{key}".lstrip("."), *sides, tolerance)
    elif _pair_up(old, new, tolerance):
        # Weights near zero carry the rounding of the large ones beside them.
        scale = max((abs(x) for x in (*old, *new) if _is_real(x)), default=0)
        for number, (a, b) in enumerate(zip(old, new, strict=True), 1):
            if not (_is_real(a) and _is_real(b) and tolerance.allows(a, b, scale)):
                yield from _leaves(f"{name}.{number}", a, b, tolerance)
    elif _is_real(old) and _is_real(new):
        if not tolerance.allows(old, new, max(abs(old), abs(new))):
            yield name, old, new
    elif old != new and _spell(old) != _spell(new):  # NaN is not equal to itself
        yield name, old, new


def _pair_up(old: Any, new: Any, tolerance: Tolerance) -> bool:
    """A list that needs no tolerance, as of channels or windows, reads better as a whole."""
    kinds = (dict, list, float) if tolerance.rtol or tolerance.atol else (dict, list)
    alike = isinstance(old, list) and isinstance(new, list) and len(old) == len(new)
    return alike and any(isinstance(item, kinds) for item in old)


def _is_real(value: Any) -> bool:
    return isinstance(value, float) and math.isfinite(value)


def _difference(kind: Kind, name: str, old: Any, new: Any, *, fails: bool) -> Difference:
    is_measured = kind == "value" and _is_real(old) and _is_real(new)
    size = abs(new - old) / max(abs(old), abs(new)) if is_measured else None
    return Difference(kind, None, name, _spell(old), _spell(new), size, fails)


def _spell(value: Any) -> str:
    if value is _MISSING:
        return ABSENT
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        return ",".join(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
