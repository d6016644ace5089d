"""What is in a recording, and a study file to start from."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count, pairwise
from math import nan
from pathlib import Path
from typing import Any, Unpack

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast._keywords import InspectCommand
from ssvep_fast._settings import setting, takes
from ssvep_fast.io.eeg._bids import entity_columns, is_bids_name
from ssvep_fast.io.eeg._channels import left_out
from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.io.eeg._recording import UNKNOWN, Recording
from ssvep_fast.io.eeg._sidecars import Sidecars
from ssvep_fast.io.eeg._units import describe_amplitude, odd_amplitude
from ssvep_fast.io.files._access import read_start
from ssvep_fast.io.files._output import write_text
from ssvep_fast.io.files._patterns import fill, natural_key
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._describe import COMPANIONS
from ssvep_fast.study._draft import draft_study, find_event_file, find_log, least_intervals
from ssvep_fast.study._recording_set import FileSettings, RecordingSet
from ssvep_fast.study._scheme_signs import typical_sequence
from ssvep_fast.study._selection import find_files
from ssvep_fast.workflows._settings import Caller
from ssvep_fast.workflows._work import Results, Work

_MOST_ROWS = 60


class DraftOutput(Caller):
    """Where the draft goes."""

    out: Path | None = setting(None, "Also write the draft there, as study.toml.", "--out DIR")


@takes(FileSettings, DraftOutput)
def inspect(file: str | Path, **settings: Unpack[InspectCommand]) -> Results:
    """Show a recording's channels, rate, length and markers, and draft a study file.

    Parameters
    ----------
    file
        A recording, a pattern, or a BIDS root. The first is described, and the others are listed.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    All of that as the `summary`. The exit code is 1 if some of the recordings cannot be read.
    """
    work, pattern = Work(inspect, settings), os.fspath(file)
    options = work.take(FileSettings).model_dump(mode="json", exclude_unset=True)
    companions = {name: options.pop(name, None) for name in COMPANIONS}
    chosen = RecordingSet.parse({"path": pattern, "select": options.get("select", {})})
    found = find_files([chosen], Path(), Sidecars(), pooled=True)
    single = found[0].path == Path(pattern)
    first, summaries, labels = None, [], Counter[str]()
    for _, path, fields in found:
        try:
            recording = _read(path, fields, companions, options)
            if single and not recording.events and (beside := find_event_file(path)):
                companions = companions | {"events": str(beside)}
                recording = _read(path, fields, companions, options)
        except InputError as error:
            work.results.errors.append(str(error))
            work.results.exit_code = 1
            continue
        first = first or recording
        summaries.append(_summarize(recording))
        labels.update(event.label for event in recording.events)
    if first is None:
        raise InputError(work.results.errors[0])
    work.say(*_describe(first))
    _warn_of_amplitude(first)
    if len(found) > 1:
        work.say("", f"{len(summaries)} of {len(found)} recordings", *summaries)
    named = [entity_columns(file.path) for file in found if is_bids_name(file.path.name)]
    if len(tasks := list(dict.fromkeys(own.get("task", "") for own in named))) > 1:
        work.say(f"Tasks: {listing(tasks)}. They are pooled only if `select` lists several.")
        options = {"select": {"task": tasks[:1]}} | options
    log = find_log(first) if single else None
    paths = {"path": pattern, **companions, "log": log.path if log else None}
    entry = {key: _seen_from(work.out, path) for key, path in paths.items() if path} | options
    _show_draft(work, draft_study(first, entry, _ordered(labels), log))
    return work.results


def _read(
    path: Path,
    fields: dict[str, str],
    companions: Mapping[str, str | None],
    options: Mapping[str, Any],
) -> Recording:
    files: dict[str, Any] = {key: fill(name, fields) for key, name in companions.items() if name}
    return read_recording(path, **files, **{k: v for k, v in options.items() if k != "select"})


def _describe(recording: Recording) -> Iterator[str]:
    seconds = recording.n_times / recording.sfreq
    yield str(recording.path)
    if len(recording.files) > 1:
        yield f"Read with  {listing(file.name for file in recording.files[1:])}"
    measured = recording.measured_sfreq
    stamped = f" (the timestamps give {measured:g} Hz)" if measured else ""
    yield f"Rate       {recording.sfreq:g} Hz{stamped}"
    yield f"Length     {seconds:,.1f} s ({recording.n_times:,} samples)"
    breaks = sorted({span.start for span in recording.spans if span.start == span.stop})
    lengths = [(b - a) / recording.sfreq for a, b in pairwise([0, *breaks, recording.n_times])]
    each = f", of (s): {listing((f'{s:,.2f}' for s in lengths), 8)}" if breaks else ", unbroken"
    yield f"Segments   {len(lengths)}{each}"
    yield f"Channels   {len(recording.ch_names)}"
    for kind, n_channels in Counter(recording.ch_types).items():
        names = [
            n for n, k in zip(recording.ch_names, recording.ch_types, strict=True) if k == kind
        ]
        yield f"  {n_channels} {kind}: {listing(names, 300)}"
    if recording.bads:
        yield f"  marked bad: {listing(recording.bads)}"
    if others := left_out(recording.ch_names, recording.ch_types):
        yield f'  left out of "all" and the average reference: {listing(others, 300)}'
    yield from (f"{topic:10} {note}" for topic, note in recording.notes.items() if note)
    yield f"Markers    {len(recording.events) or 'none'}"
    yield from _marker_table(recording)
    if steps := typical_sequence(recording, Analysis().tmax):
        waits = (
            f"{' or '.join(map(_quoted, labels[:4]))}{' …' * (len(labels) > 4)}, {wait_s:.2g} s"
            for labels, wait_s in steps
        )
        yield f"Sequence   {listing(waits, 12)}, and again"
    if recording.event_table is not None:
        yield f"  with the columns: {listing(recording.event_table.columns)}"
    if recording.spans:
        yield f"Spans      {len(recording.spans)}, which no trial may cross"
    for reason in list(dict.fromkeys(span.reason for span in recording.spans))[:_MOST_ROWS]:
        spans = [span for span in recording.spans if span.reason == reason]
        ends = [dict.fromkeys(f"{n / recording.sfreq:.2f}" for n in span[:2]) for span in spans]
        yield f"  {len(spans)} × {reason}, at (s): {listing(map('–'.join, ends), 5)}"
        if some := {name for span in spans for name in recording.span_channels.get(span, ())}:
            yield f"    some for single channels: {listing(sorted(some), 8)}"


def _warn_of_amplitude(recording: Recording) -> None:
    picks = [i for i, kind in enumerate(recording.ch_types) if kind == "eeg"]
    starts = [recording.n_times * quarter // 4 for quarter in (2, 1, 3)]
    if picks and (size_v := odd_amplitude(recording, picks, starts)):
        warn(describe_amplitude(str(recording.path), size_v))


def _marker_table(recording: Recording) -> Iterator[str]:
    """Each marker's count, and the times that tell a trial's marker from the others."""
    counts = Counter(event.label for event in recording.events)
    timed = [event for event in recording.events if event.sample != UNKNOWN]
    first_s = {label: sample / recording.sfreq for sample, label in reversed(timed)}
    labels, least_s = _ordered(counts), least_intervals(recording)
    if labels:
        yield "   count  first (s)  least apart (s)  marker"
    for label in labels[:_MOST_ROWS]:
        apart = f"{least_s[label]:.2f}" if label in least_s else ""
        yield f"  {counts[label]:6}  {first_s.get(label, nan):9.2f}  {apart:>15}  {_quoted(label)}"
    if len(labels) > _MOST_ROWS:
        yield f"  and {len(labels) - _MOST_ROWS} rarer markers"
    if n_outside := sum(not 0 <= event.sample < recording.n_times for event in timed):
        yield f"  {n_outside} of them lie outside the data"
    if len(timed) < len(recording.events):
        yield f"  {len(recording.events) - len(timed)} of them have no onset"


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


def _show_draft(work: Work, draft: str) -> None:
    if (out := work.results.folder) is None:
        work.say("", "# A draft: save it here as study.toml, or give `out`.", *draft.splitlines())
        return
    # A study file that is already there holds the user's work.
    content = draft.encode("utf-8")
    names = (out / ("study.toml" if n == 1 else f"study-{n}.toml") for n in count(1))
    path = next(p for p in names if not p.exists() or read_start(p, len(content) + 1) == content)
    write_text(draft, path)
    work.results.files.append(path.name)
    work.say(f'\n{draft}\nWrote {path}. Complete it, then run: ssvep-fast analyze "{path}"')
