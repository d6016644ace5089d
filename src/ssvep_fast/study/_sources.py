"""Expand a study's patterns into one `Source` for each recording."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.io.eeg._bids import is_bids_name
from ssvep_fast.io.eeg._names import distinct_names, pick_channels
from ssvep_fast.io.eeg._open import DIRECT_READERS, FOLDER_FORMATS, data_suffixes, read_recording
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.eeg._sidecars import Sidecars
from ssvep_fast.io.files._patterns import expand, fill
from ssvep_fast.io.files._text import assuming
from ssvep_fast.preprocessing._step import RecordingContext, Step
from ssvep_fast.preprocessing._wiener import Wiener
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._describe import COMPANIONS
from ssvep_fast.study._recording_set import FileSettings, RecordingSet
from ssvep_fast.study._rules import check_reach, select
from ssvep_fast.study._schema import Exclusion, Study
from ssvep_fast.study._selection import find_files

_READER_OPTIONS = FileSettings.model_fields.keys() - {"select"}


@dataclass(frozen=True)
class Source:
    """All that one recording's trials depend on; small enough to send to another machine."""

    path: Path
    name: str
    """What the `recording` column says."""
    fields: dict[str, str]
    entry: RecordingSet
    """Its patterns are filled in, and absolute."""
    analysis: Analysis
    exclude: tuple[Exclusion, ...]
    gaze: GazeSettings
    clean: CleanSettings | None
    bads: tuple[str, ...] = ()
    goods: tuple[str, ...] = ()
    keep_trials: tuple[int, ...] = ()
    electrodes: Path | None = None
    """Its BIDS electrodes.tsv, unless a montage is named."""
    participant: dict[str, Any] = field(default_factory=dict)
    """Its row of a BIDS participants.tsv."""
    sidecars: tuple[Path, ...] = ()
    """The files that gave that row, and `mains`."""
    given: Recording | None = None
    """The recording itself, if the user opened it."""
    cache: Path | None = None
    """Where its steps may keep their output."""

    @cached_property
    def steps(self) -> list[Step]:
        """In order. The user's own functions come first, as they may change anything."""
        steps = self.analysis.steps()
        if self.clean:
            steps.insert(bool(self.analysis.preprocess), Wiener(self.clean, self.analysis.channels))
        return steps

    @property
    def labels(self) -> dict[str, Any]:
        """The columns that are known before it is opened, and are the same in all its trials."""
        return {**self.participant, **self.fields, "recording": self.name, **self.entry.columns}

    @property
    def named_files(self) -> list[Path]:
        """The files that the study names for this recording."""
        cleaning = (self.clean.filter, self.clean.spans) if self.clean else ()
        others = (*(getattr(self.entry, name) for name in COMPANIONS), *cleaning)
        return [self.path, *(Path(file) for file in others if file)]

    @cached_property
    def n_bytes(self) -> int:
        """Its size on disk, with the data file that lies beside a header."""
        stem, suffix = os.path.splitext(self.path)  # noqa: PTH122 - five times as fast
        if suffix.lower() in FOLDER_FORMATS:
            return 2**40
        return _size(self.path) + sum(_size(stem + end) for end in data_suffixes(suffix.lower()))

    @property
    def is_mapped(self) -> bool:
        """Whether opening it means little more than parsing a header."""
        is_slow = self.entry.gaze or any(
            step.is_stored and not step.is_light for step in self.steps
        )
        return self.path.suffix.lower() in DIRECT_READERS and not is_slow

    def describe(self) -> str:
        """What its trials depend on besides its files, the analysis and the exclusions."""
        entry = self.entry.model_dump_json(exclude_unset=True, exclude={"path", "select"})
        tables = (self.gaze if self.entry.gaze else None, self.clean)
        stated = (table and table.model_dump_json(exclude_unset=True) for table in tables)
        labels = self.name, self.fields, self.participant
        overruled = self.bads, self.goods, self.keep_trials
        return repr((str(self.path), *labels, *overruled, self.electrodes, entry, *stated))

    def bads_in(self, recording: Recording) -> tuple[str, ...]:
        """`bads`, as the recording spells them."""
        picks = pick_channels(recording, self.bads) if self.bads else []
        return tuple(recording.ch_names[pick] for pick in picks)

    def open(self) -> Recording:
        """The recording, read as its entry says, and changed by the steps that take it whole."""
        options = {name: getattr(self.entry, name) for name in _READER_OPTIONS}
        recording = self.given or read_recording(
            self.path, markers=self.entry.named_markers, **options
        )
        if self.steps:
            reading = repr((sorted(options.items()), self.entry.named_markers))
            cache = None if self.given else self.cache
            subject, bads = self.fields.get("subject"), self.bads_in(recording)
            for step in self.steps:
                context = RecordingContext(self.name, subject, bads, reading, cache)
                recording = step.on_recording(recording, context)
        return recording


def _size(path: str | Path) -> int:
    try:
        return os.path.getsize(path)  # noqa: PTH202
    except (OSError, ValueError):
        return 0


def list_sources(study: Study, given: Sequence[Recording] = ()) -> list[Source]:
    """The study's recordings, in the order of its entries and then of their paths, or as given."""
    if given:
        return _given_sources(study, given)
    sidecars = Sidecars()
    with assuming(study.recordings[0].encoding):
        found = find_files(study.recordings, study.root, sidecars)
        base = _base([path for _, path, _ in found], study.root)
        sources = [
            Source(
                path=path,
                name=(path.relative_to(base) if base else path).as_posix(),
                fields=fields,
                entry=entry.model_copy(update=_companions(entry, fields, study.root)),
                analysis=study.analysis,
                exclude=study.exclude,
                gaze=study.gaze,
                clean=_locate_cleaning(study.clean, fields, study.root),
            )
            for entry, path, fields in found
        ]
        sources = [_with_sidecars(source, sidecars) for source in sources]
    _refuse_repeats(sources)
    _warn_of_shared_files(sources)
    return _apply_overrides(sources, study)


def _given_sources(study: Study, recordings: Sequence[Recording]) -> list[Source]:
    (entry,) = study.recordings
    if stated := sorted(entry.model_fields_set & FileSettings.model_fields.keys()):
        raise InputError(
            f"{listing(stated)} says how to read a file, and these recordings are open already. "
            "Give it to read_recording."
        )
    names = distinct_names(each.path.name.replace("<memory>", "recording") for each in recordings)
    return [
        Source(
            path=recording.path,
            name=name,
            fields={},
            entry=entry.model_copy(update=_companions(entry, {}, study.root)),
            analysis=study.analysis,
            exclude=study.exclude,
            gaze=study.gaze,
            clean=_locate_cleaning(study.clean, {}, study.root),
            given=recording,
        )
        for name, recording in zip(names, recordings, strict=True)
    ]


def _with_sidecars(source: Source, sidecars: Sidecars) -> Source:
    """With its row of participants.tsv, and `PowerLineFrequency` as the default of `mains`."""
    if not is_bids_name(source.path.name):
        return source
    row, table = sidecars.participant(source.path) or ({}, None)
    analysis, header = source.analysis, None
    if "mains" not in analysis.model_fields_set and (stated := sidecars.mains(source.path)):
        analysis, header = analysis.model_copy(update={"mains": stated[0]}), stated[1]
    files = tuple(file for file in (table, header) if file)
    electrodes = None if analysis.montage else sidecars.electrodes(source.path)
    return replace(
        source, analysis=analysis, participant=row, sidecars=files, electrodes=electrodes
    )


@contextmanager
def step_cache(folder: str | Path | None, analysis: Analysis) -> Iterator[Path | None]:
    """For work that opens a recording more than once, so that the user's functions run once."""
    if folder is not None or not analysis.preprocess:
        yield None if folder is None else Path(folder).absolute()
        return
    with TemporaryDirectory(prefix="ssvep-fast-", ignore_cleanup_errors=True) as temporary:
        yield Path(temporary)


def shared_analysis(study: Study, sources: Sequence[Source]) -> Analysis:
    """The study's settings, with the `mains` that its recordings state if they agree."""
    stated = {source.analysis.mains for source in sources}
    if len(stated) > 1:
        warn(
            f"The recordings differ in their mains frequency ({listing(sorted(stated))} Hz). Each "
            "is scored with its own, which `mains` would replace."
        )
    elif "mains" in sources[0].analysis.model_fields_set:
        return study.analysis.model_copy(update={"mains": stated.pop()})
    return study.analysis


def _base(paths: list[Path], root: Path) -> Path | None:
    """The folder that names start from; `None` if the files are on different drives."""
    if all(path.is_relative_to(root) for path in paths):
        return root
    try:
        return Path(os.path.commonpath([path.parent for path in paths]))
    except ValueError:
        return None


def _locate(pattern: str | Path, fields: dict[str, str], root: Path) -> Path:
    filled = fill(pattern, fields)
    if "*" not in filled:
        return root / os.path.expanduser(filled)  # noqa: PTH111 - never raises
    matches = expand(filled, root)
    if len(matches) > 1:
        raise InputError(
            f'"{filled}" fits {len(matches)} files, among them {matches[0][0].name} and '
            f"{matches[1][0].name}, but a recording has one. Tell them apart with a {{name}}."
        )
    return matches[0][0]


def _companions(entry: RecordingSet, fields: dict[str, str], root: Path) -> dict[str, str]:
    patterns = {name: getattr(entry, name) for name in COMPANIONS}
    return {name: str(_locate(given, fields, root)) for name, given in patterns.items() if given}


def _locate_cleaning(
    clean: CleanSettings | None, fields: dict[str, str], root: Path
) -> CleanSettings | None:
    if clean is None:
        return None
    patterns = {"filter": clean.filter, "spans": clean.spans}
    return clean.model_copy(update={k: _locate(v, fields, root) for k, v in patterns.items() if v})


def _refuse_repeats(sources: list[Source]) -> None:
    """A recording may appear twice with other markers, but no trial may count twice."""
    seen: dict[tuple[Path, str | None], list[set[str]]] = {}
    for source in sources:
        earlier = seen.setdefault((source.path, source.entry.events), [])
        markers = set(source.entry.markers)
        if any(markers & other or not markers or not other for other in earlier):
            raise InputError(f"{source.path} is in the study twice. Name each recording once.")
        earlier.append(markers)


def _warn_of_shared_files(sources: list[Source]) -> None:
    """A pattern that lacks its {name} gives every recording the first one's trials."""
    for name in COMPANIONS if len(sources) > 1 else ():
        pairs = dict.fromkeys((getattr(source.entry, name), source.path) for source in sources)
        for file, count in Counter(file for file, _ in pairs if file).most_common(1):
            if count > 1 and Path(file).exists():
                warn(
                    f"{file} serves as the {name} of {count} recordings. If each has its own, "
                    "name them with a pattern that has the {name}s of the recordings' pattern."
                )


def label_table(sources: Sequence[Source]) -> pl.DataFrame:
    """A row for each, with its `labels` as text."""
    rows = [{name: str(value) for name, value in source.labels.items()} for source in sources]
    return pl.DataFrame(rows, infer_schema_length=None)


def _apply_overrides(sources: list[Source], study: Study) -> list[Source]:
    if not study.overrides:
        return sources
    table = label_table(sources)
    for override in study.overrides:
        check_reach(table, override.where, "[[overrides]]")
        for index in select(table, override.where).arg_true():
            source = sources[index]
            chosen = {"channels": override.channels} if override.channels else {}
            analysis = source.analysis.replace(**chosen)
            sources[index] = replace(
                source,
                analysis=analysis,
                bads=source.bads + override.bads,
                goods=source.goods + override.goods,
                keep_trials=source.keep_trials + override.keep_trials,
            )
    return sources
