"""Find the flashes of a recording, and what is known about each."""

import dataclasses
import re
from collections import Counter
from os import PathLike

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._gtec import read_gtec
from ssvep_fast.io.eeg._names import require_marker
from ssvep_fast.io.eeg._recording import Event, Recording
from ssvep_fast.p300._schedule import N_CODES, SIDE, as_letters, codes_of, letter_at
from ssvep_fast.p300._settings import P300Settings

# Recorders put their own prefix before a marker, as in "Comment/p300/7".
_MARKER = re.compile(r"p300/(?:(1[0-2]|[1-9])|letter/(\S))\s*$", re.IGNORECASE)
_UNKNOWN_LETTER = "?"
_SCHEMA = {
    "sample": pl.Int64,
    "marker": pl.String,
    "target": pl.Boolean,
    "character": pl.Int64,
    "repetition": pl.Int64,
    "code": pl.Int64,
    "letter": pl.String,
}


def find_flashes(recording: Recording, settings: P300Settings) -> pl.DataFrame:
    """A row a flash: `sample`, `marker`, `target`, `character`, `repetition`, `code`, `letter`.

    A speller marks each character with "p300/letter/A" ("p300/letter/?" if nobody knows it, which
    leaves `target` null) and each flash with "p300/1" to "p300/12". An oddball task has only the
    first three columns filled.
    """
    rows = [] if settings.target else _speller_rows(recording)
    flashes = pl.DataFrame(rows or _oddball_rows(recording, settings), schema=_SCHEMA)
    return flashes.sort("sample", maintain_order=True)


def _speller_rows(recording: Recording) -> list[dict[str, object]]:
    found = [(event, hit) for event in recording.events if (hit := _MARKER.search(event.label))]
    # A letter's marker may share a sample with its first flash.
    found.sort(key=lambda pair: (pair[0].sample, pair[1][2] is None))
    rows: list[dict[str, object]] = []
    character, letter = 0, None
    seen: Counter[tuple[int, int]] = Counter()
    for event, hit in found:
        if hit[2] is not None:
            character += 1
            letter = None if hit[2] == _UNKNOWN_LETTER else as_letters(hit[2])
            continue
        # The recording may start partway through a character, whose letter is then unknown.
        character, code = max(character, 1), int(hit[1])
        seen[character, code] += 1
        rows.append(
            {
                "sample": event.sample,
                "marker": event.label,
                "target": None if letter is None else code in codes_of(letter),
                "character": character,
                "repetition": seen[character, code],
                "code": code,
                "letter": letter,
            }
        )
    return rows


def _oddball_rows(recording: Recording, settings: P300Settings) -> list[dict[str, object]]:
    if settings.target is None or settings.nontarget is None:
        labels = _guess_markers(recording)
    else:
        labels = [require_marker(name, recording) for name in (settings.target, settings.nontarget)]
    if labels[0] == labels[1]:
        raise InputError(f'target and nontarget are both "{labels[0]}". Name two markers.')
    return [
        {"sample": event.sample, "marker": event.label, "target": event.label == labels[0]}
        for event in recording.events
        if event.label in labels
    ]


def _guess_markers(recording: Recording) -> list[str]:
    """Of just two markers, the clearly rarer one is the target: that defines an oddball task."""
    counts = Counter(event.label for event in recording.events)
    ranked = sorted(counts, key=counts.__getitem__)
    if len(ranked) == 2 and 2 * counts[ranked[0]] <= counts[ranked[1]]:
        warn(
            f'Marker "{ranked[0]}" is taken as the target, being rarer than "{ranked[1]}". '
            "If that is wrong, name them with `target` and `nontarget`."
        )
        return ranked
    present = listing(f'"{label}" ({count}×)' for label, count in counts.items())
    raise InputError(
        f"{recording.path} has no speller markers (p300/1 to p300/12). Name the two markers of an "
        f"oddball task with `target` and `nontarget`. Its markers: {present}."
    )


def read_speller_mat(path: str | PathLike[str]) -> dict[str, Recording]:
    """Read a g.tec P300 speller file (Guger et al. 2009).

    Parameters
    ----------
    path
        A MAT file whose matrices `train` and `test` have rows of time, EEG in µV, flash code and
        target flag.

    Returns
    -------
    The recordings "train" and "test", with the markers that `cut_epochs` reads.
    """
    return {part: _with_markers(recording) for part, recording in read_gtec(path).items()}


def _with_markers(recording: Recording) -> Recording:
    n_channels = len(recording.ch_names)
    codes, flags = recording.read([n_channels - 2, n_channels - 1]).astype(int)
    onsets = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes > 0))
    if onsets.size < N_CODES:
        raise InputError(f"{recording.path} has a part with only {onsets.size} flashes.")
    # Only the pause tells characters apart: a word may repeat a letter.
    gaps = np.diff(onsets)
    events = []
    for flashes in np.split(onsets, 1 + np.flatnonzero(gaps > 5 * np.median(gaps))):
        wanted = np.unique(codes[flashes][flags[flashes] > 0]).tolist()
        if wanted and not (len(wanted) == 2 and wanted[0] <= SIDE < wanted[1]):
            raise InputError(
                f"{recording.path}: the character at {flashes[0] / recording.sfreq:g} s has the "
                f"target codes {listing(wanted)}, not one column (1–6) and one row (7–12). "
                "Characters must be separated by a pause."
            )
        letter = letter_at(*wanted) if wanted else _UNKNOWN_LETTER
        events.append(Event(int(flashes[0]), f"p300/letter/{letter}"))
        events += [Event(int(sample), f"p300/{codes[sample]}") for sample in flashes]
    return dataclasses.replace(recording, events=tuple(events))
