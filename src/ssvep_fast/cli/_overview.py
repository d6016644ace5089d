"""What `inspect` prints."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from ssvep_fast._errors import InputError, listing
from ssvep_fast.cli._console import stderr, stdout
from ssvep_fast.io.eeg._bids import find_recordings, is_bids_root
from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.files._access import read_start
from ssvep_fast.io.files._output import write_text
from ssvep_fast.io.files._patterns import expand, fill, natural_key
from ssvep_fast.study._draft import draft_study, find_event_file, find_log, least_intervals

_MOST_ROWS = 60


def show_recordings(
    pattern: str, companions: dict[str, str | None], options: Mapping[str, Any], out: Path | None
) -> bool:
    """Describe the first recording, list the others, and draft a study. False if one is broken."""
    found = find_recordings(pattern) if is_bids_root(pattern) else expand(pattern)
    single = found[0][0] == Path(pattern)
    first, summaries, labels = None, [], Counter[str]()
    for path, fields in found:
        try:
            recording = _read(path, fields, companions, options)
            if single and not recording.events and (beside := find_event_file(path)):
                companions = companions | {"events": str(beside)}
                recording = _read(path, fields, companions, options)
        except InputError as error:
            if first is None and path == found[-1][0]:
                raise
            stderr.print(f"Error: {error}", style="red")
            continue
        first = first or recording
        summaries.append(_summarize(recording))
        labels.update(event.label for event in recording.events)
    assert first is not None  # or the last error was raised
    stdout.print("\n".join(_describe(first)))
    if len(found) > 1:
        stdout.print(f"\n{len(summaries)} of {len(found)} recordings", *summaries, sep="\n")
    log = find_log(first) if single else None
    paths = {"path": pattern, **companions, "log": log.path if log else None}
    entry = {key: _seen_from(out, path) for key, path in paths.items() if path} | dict(options)
    _show_draft(draft_study(first, entry, _ordered(labels), log), out)
    return len(summaries) == len(found)


def _read(
    path: Path,
    fields: dict[str, str],
    companions: Mapping[str, str | None],
    options: Mapping[str, Any],
) -> Recording:
    files: dict[str, Any] = {key: fill(name, fields) for key, name in companions.items() if name}
    return read_recording(path, **files, **options)


def _describe(recording: Recording) -> Iterator[str]:
    seconds = recording.n_times / recording.sfreq
    yield str(recording.path)
    if len(recording.files) > 1:
        yield f"Read with  {listing(file.name for file in recording.files[1:])}"
    yield f"Rate       {recording.sfreq:g} Hz"
    yield f"Length     {seconds:,.1f} s ({recording.n_times:,} samples)"
    yield f"Channels   {len(recording.ch_names)}"
    for kind, n_channels in Counter(recording.ch_types).items():
        names = [
            n for n, k in zip(recording.ch_names, recording.ch_types, strict=True) if k == kind
        ]
        yield f"  {n_channels} {kind}: {listing(names, 300)}"
    if recording.bads:
        yield f"  marked bad: {listing(recording.bads)}"
    yield f"Markers    {len(recording.events) or 'none'}"
    yield from _marker_table(recording)
    if recording.event_table is not None:
        yield f"  with the columns: {listing(recording.event_table.columns)}"
    if recording.spans:
        yield f"Spans      {len(recording.spans)}, which no trial may cross"
    for reason in list(dict.fromkeys(span.reason for span in recording.spans))[:_MOST_ROWS]:
        spans = [span for span in recording.spans if span.reason == reason]
        ends = [dict.fromkeys(f"{n / recording.sfreq:.2f}" for n in span[:2]) for span in spans]
        yield f"  {len(spans)} × {reason}, at (s): {listing(map('–'.join, ends), 5)}"


def _marker_table(recording: Recording) -> Iterator[str]:
    """Each marker's count, and the times that tell a trial's marker from the others."""
    counts = Counter(event.label for event in recording.events)
    first_s = {label: sample / recording.sfreq for sample, label in reversed(recording.events)}
    labels, least_s = _ordered(counts), least_intervals(recording)
    if labels:
        yield "   count  first (s)  least apart (s)  marker"
    for label in labels[:_MOST_ROWS]:
        apart = f"{least_s[label]:.2f}" if label in least_s else ""
        yield f"  {counts[label]:6}  {first_s[label]:9.2f}  {apart:>15}  {_quoted(label)}"
    if len(labels) > _MOST_ROWS:
        yield f"  and {len(labels) - _MOST_ROWS} rarer markers"
    if n_outside := sum(not 0 <= event.sample < recording.n_times for event in recording.events):
        yield f"  {n_outside} of them lie outside the data"


def _ordered(counts: Counter[str]) -> list[str]:
    """In natural order, with the rarest last where there are too many to show."""
    labels = [label for label, _ in counts.most_common()]
    return sorted(labels[:_MOST_ROWS], key=natural_key) + labels[_MOST_ROWS:]


def _quoted(label: str) -> str:
    return f'"{label if label.isprintable() else ascii(label)[1:-1]:.100}"'


def _summarize(recording: Recording) -> str:
    counts = Counter(event.label for event in recording.events)
    markers = listing((f"{_quoted(label)} ({counts[label]}×)" for label in _ordered(counts)), 8)
    return (
        f"  {recording.path}: {len(recording.ch_names)} channels, {recording.sfreq:g} Hz, "
        f"{recording.n_times / recording.sfreq:,.1f} s; markers {markers}"
    )


def _seen_from(folder: Path | None, path: str | Path) -> str:
    """The path as a study file in `folder` must give it."""
    if folder is None or Path(path).is_absolute() or str(path).startswith("~"):
        return Path(path).as_posix()
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return Path(path).absolute().as_posix()


def _show_draft(draft: str, out: Path | None) -> None:
    if out is None:
        stdout.print(f"\n# A draft: save it here as study.toml, or add --out .\n{draft}", end="")
        return
    # A study file that is already there holds the user's work.
    content = draft.encode("utf-8")
    names = (out / ("study.toml" if n == 1 else f"study-{n}.toml") for n in count(1))
    path = next(p for p in names if not p.exists() or read_start(p, len(content) + 1) == content)
    write_text(draft, path)
    stdout.print(f'\n{draft}\nWrote {path}. Complete it, then run: ssvep-fast analyze "{path}"')
