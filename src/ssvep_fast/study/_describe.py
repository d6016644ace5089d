"""From a STUDY argument and the settings beside it to one validated `Study`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from ssvep_fast._errors import InputError, choices, listing, naming, warn
from ssvep_fast._settings import declared
from ssvep_fast._user_code import from_folder, names_code
from ssvep_fast.cleaning._settings import OF_THE_FIT, CleanSettings
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.files._text import read_toml
from ssvep_fast.quality._positions import is_montage_file
from ssvep_fast.study._analysis import Analysis, warn_of_unused_channels
from ssvep_fast.study._recording_set import RecordingSet
from ssvep_fast.study._schema import FORMAT, STUDY_SETTINGS, Amendments, Factors, Study
from ssvep_fast.study._spelling import respell, respell_study

StudyPaths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Describable = StudyPaths | Mapping[str, Any] | Study | Recording | Sequence[Recording]

COMPANIONS = ("events", "labels", "log", "gaze", "photodiode_file")
"""The settings of a recording that are patterns of other files."""

IN_MEMORY = "open recordings"
"""What stands for the path of recordings that were given as objects."""

_CODE_KEYS = ("preprocess", "method", "methods")
_RECORDING_KEYS = RecordingSet.model_fields.keys() - {"path"}
_KEYS = sorted(declared(*STUDY_SETTINGS))


def describe(study: Describable, **settings: Any) -> Study:
    """Parse a study file, a mapping of the same shape, a BIDS root or recordings.

    `settings` are those of `STUDY_SETTINGS`, and override the file's.
    """
    settings = respell(settings)
    for name in settings:
        if name not in _KEYS:
            raise InputError(f'"{name}" is not a setting. {choices(name, _KEYS)}')
    settings = {name: value for name, value in settings.items() if value is not None}
    file = study_file(study)
    content = _read(file) if file else respell_study(_outline(study))
    flags = _only(settings, _RECORDING_KEYS)
    # A path beside the file starts at the file's folder, and one in a flag at the working folder.
    flags |= {name: _absolute(name, flags[name]) for name in COMPANIONS if name in flags}

    analysis, statistics = content.pop("analysis", {}), content.pop("statistics", {})
    parsed = Study.parse(content, file)
    more = Amendments.parse(_only(settings, Amendments.model_fields))
    root = ((file.parent if file else Path()) / parsed.root).absolute()
    if isinstance(analysis, Mapping):
        if file and not more.allow_code:
            refuse_code({k: v for k, v in analysis.items() if k not in settings}, file)
        analysis = dict(analysis) | {
            k: _located(analysis[k], root) for k in _CODE_KEYS if k in analysis
        }
        if is_montage_file(str(analysis.get("montage", ""))):
            analysis["montage"] = str(root / Path(analysis["montage"]).expanduser())
    described = parsed.replace(
        root=root,
        recordings=[entry.replace(**flags) for entry in parsed.recordings],
        analysis=_overlay(Analysis, analysis, settings, file),
        statistics=_overlay(Factors, statistics, settings, file),
        exclude=[*parsed.exclude, *({"where": where} for where in more.exclude)],
        **({} if more.clean is None else {"clean": _cleaning(parsed.clean, more.clean)}),
        overrides=_without_channels(parsed) if "channels" in settings else parsed.overrides,
    )
    warn_of_unused_channels({**analysis, **settings}, described.analysis)
    if described.analysis.regions and any(each.channels for each in described.overrides):
        warn(
            "The `channels` of the study's [[overrides]] do not apply to regions. To keep a dead "
            'channel out of every region, list it there under "bads".'
        )
    return described


def refuse_code(settings: Mapping[str, Any], file: object) -> None:
    """Files are passed around as data, and nobody expects opening one to run a program."""
    values = (value for key in _CODE_KEYS for value in _listed(settings, key))
    if named := [value for value in values if names_code(value)]:
        raise InputError(
            f"{file} names Python code to run: {listing(named)}. Read that code, and if you trust "
            "it, set `allow_code`."
        )


def _located(value: Any, root: Path) -> Any:
    if isinstance(value, list):
        return [_located(item, root) for item in value]
    return from_folder(value, root) if names_code(value) else value


def given_recordings(study: object) -> list[Recording]:
    """Those that a STUDY argument holds already open. MNE's `Raw` counts as one."""
    items: Sequence[Any] = study if isinstance(study, list | tuple) else [study]
    if not any(map(_is_open, items)):
        return []
    if not all(map(_is_open, items)):
        raise InputError("The study mixes open recordings with paths. Give one kind.")
    if all(isinstance(item, Recording) for item in items):
        return list(items)
    from ssvep_fast.io.eeg._mne import from_raw

    return [item if isinstance(item, Recording) else from_raw(item) for item in items]


def _is_open(item: object) -> bool:
    return isinstance(item, Recording) or hasattr(item, "first_samp")


def study_file(study: object) -> Path | None:
    """The TOML file that a STUDY argument names, if it names one."""
    paths = _paths(study)
    files = [Path(path) for path in paths if path.casefold().endswith(".toml")]
    if files and len(paths) > 1:
        raise InputError(f"{files[0]} describes a whole study. Give it alone, or give recordings.")
    return files[0] if files else None


def _paths(study: object) -> list[str]:
    if isinstance(study, list | tuple) and any(map(_is_open, study)):
        return []
    if isinstance(study, str | os.PathLike):
        return [os.fspath(study)]
    paths = study if isinstance(study, list | tuple) else []
    return [
        os.fspath(path) if isinstance(path, str | os.PathLike) else _refuse(path) for path in paths
    ]


def _refuse(study: object) -> NoReturn:
    raise InputError(
        f"{type(study).__name__} is no study. Give a study file, a BIDS folder or the paths of "
        "recordings, or a Recording; pass MNE epochs through from_epochs."
    )


def _absolute(name: str, pattern: object) -> str:
    if not isinstance(pattern, str):
        raise InputError(f"{name} takes a file's path or pattern. Save it, and give that.")
    return str(Path(os.path.expanduser(pattern)).absolute())  # noqa: PTH111 - never raises


def _read(file: Path) -> dict[str, Any]:
    content = read_toml(file)
    with naming(file):
        content = respell_study(content)
        _refuse_misplaced(content)
    version = content.get("format", FORMAT)
    if str(version) != str(FORMAT):
        raise InputError(
            f"{file} has format = {version!r}, and this release reads format {FORMAT}. "
            "Upgrade ssvep-fast."
        )
    return content


def _refuse_misplaced(content: Mapping[str, Any]) -> None:
    """In TOML, a key belongs to the heading above it, which is easily overlooked."""
    for table in (content, *_listed(content, "recordings")):
        for name in table if isinstance(table, Mapping) else ():
            if name in Analysis.model_fields:
                raise InputError(f'"{name}" belongs under the heading [analysis]. Move it there.')


def _outline(study: Describable) -> dict[str, Any]:
    if isinstance(study, Study):
        return study.model_dump(exclude_unset=True)
    if isinstance(study, Mapping):
        return dict(study)
    if isinstance(study, list | tuple) and not study:
        raise InputError("The list of recordings is empty. Did a search for files find none?")
    if any(map(_is_open, study if isinstance(study, list | tuple) else [study])):
        return {"recordings": [{"path": IN_MEMORY}]}
    if not _paths(study):
        _refuse(study)
    return {"recordings": [{"path": path} for path in _paths(study)]}


def _only(settings: Mapping[str, Any], names: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name in names}


def _overlay(
    table: type[Analysis | Factors], stated: Any, settings: Mapping[str, Any], file: Path | None
) -> Analysis | Factors:
    """Validate a table with its flags, since a flag can mend what the file alone gets wrong."""
    flags = _only(settings, table.model_fields)
    if not isinstance(stated, Mapping):
        name = "analysis" if table is Analysis else "statistics"
        raise InputError(f"{file or 'The study'}: {name} must be a table, headed [{name}].")
    return table.parse({**stated, **flags}, f"{file}, with the flags" if file and flags else file)


def _cleaning(stated: CleanSettings | None, asked: bool | dict[str, Any]) -> CleanSettings | None:
    if isinstance(asked, bool):
        return (stated or CleanSettings()) if asked else None
    own = stated.model_dump(exclude_unset=True) if stated else {}
    kept = {
        key: value for key, value in own.items() if not asked.get("filter") or key not in OF_THE_FIT
    }
    paths = {key: _absolute(key, asked[key]) for key in ("filter", "spans") if asked.get(key)}
    return CleanSettings.parse(kept | asked | paths)


def _listed(settings: Mapping[str, Any], name: str) -> Sequence[Any]:
    value = settings.get(name, ())
    return value if isinstance(value, list | tuple) else [value]


def _without_channels(study: Study) -> list[Any]:
    if any(override.channels for override in study.overrides):
        warn(
            "The channels that were asked for replace those of the study's [[overrides]]. "
            'To keep a dead channel out of every choice, list it there under "bads".'
        )
    return [override.model_dump(exclude={"channels"}) for override in study.overrides]
