"""Which markers make a trial: one for its condition, one for its start, one for its end."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._names import match_marker, require_marker
from ssvep_fast.io.eeg._recording import CUT_TRIALS, UNKNOWN, Recording
from ssvep_fast.study._recording_set import SAME, TrialSettings

_ALIKE = 0.1  # the share by which trials of one length may differ


@dataclass(slots=True)
class MarkedTrial:
    """A trial as the markers give it. Times are samples."""

    event: int | None
    """The index of its marker among the recording's events; `None` if that was lost."""
    label: str
    onset: int
    duration: int = 0
    """How long the file says that it lasts, or 0."""
    end: int | None = None
    """Where its end marker is."""
    fault: str | None = None
    """Why it cannot be used."""

    def void(self, fault: str) -> None:
        self.onset, self.fault = UNKNOWN, fault


def apply_scheme(
    recording: Recording, labels: Collection[str], scheme: TrialSettings
) -> list[MarkedTrial]:
    """A trial for each marker with one of these `labels`, or with any if there are none."""
    durations = recording.durations or (0,) * len(recording.events)
    marked = [
        MarkedTrial(index, label, sample, durations[index])
        for index, (sample, label) in enumerate(recording.events)
    ]
    if CUT_TRIALS in recording.notes and (scheme.start_marker or scheme.end_marker):
        warn(
            f"{recording.path} holds trials that are already cut, which start at their time zero. "
            "`start_marker` and `end_marker` are not used."
        )
        scheme = TrialSettings()
    if scheme.min_gap:
        marked = _first_of_each_train(marked, scheme.min_gap * recording.sfreq)
    ends_itself = scheme.end_marker == (SAME,)
    starts = _find_labels(scheme.start_marker, recording)
    ends = _find_labels(() if ends_itself else scheme.end_marker, recording)
    if shared := [label for label in labels if label in starts | ends]:
        raise InputError(
            f'"{shared[0]}" is among the `markers`, and is the `start_marker` or `end_marker` too. '
            "List only the conditions. If one code opens and closes a trial, set `end_marker` to "
            f'"{SAME}".'
        )
    conditions = labels or {mark.label for mark in marked} - starts - ends
    trials = [mark for mark in marked if mark.label in conditions]
    if not trials:
        raise InputError(
            f"{recording.path} has no marker for a condition, only those of `start_marker` and "
            "`end_marker`. If the start marker is all that a trial has, name it in `markers` "
            "instead."
        )
    if ends_itself:
        trials = _close_with_own_marker(trials, recording)
    if starts:
        _move_to_starts(trials, marked, starts, recording)
    if ends:
        _close_at(trials, _samples_of(marked, ends), recording)
    return trials


def _find_labels(markers: Sequence[str], recording: Recording) -> set[str]:
    """One recording need not have each of several, but it needs one."""
    present = [event.label for event in recording.events] if markers else []
    labels = {label for m in markers if (label := match_marker(m, present, recording.path))}
    if markers and not labels:
        require_marker(markers[0], recording)
    return labels


def _samples_of(marked: Sequence[MarkedTrial], labels: Collection[str]) -> list[int]:
    return [mark.onset for mark in marked if mark.label in labels and mark.onset != UNKNOWN]


def _first_of_each_train(marked: Sequence[MarkedTrial], least_gap: float) -> list[MarkedTrial]:
    """The first of a train lasts until one more marker would have come."""
    firsts: list[MarkedTrial] = []
    trains: dict[str, tuple[MarkedTrial, int]] = {}
    for mark in marked:
        first, latest = trains.get(mark.label, (mark, UNKNOWN))
        if UNKNOWN not in (latest, mark.onset) and mark.onset - latest < least_gap:
            first.duration = max(first.duration, 2 * mark.onset - latest - first.onset)
        else:
            firsts.append(first := mark)
        trains[mark.label] = first, mark.onset
    return firsts


def _close_with_own_marker(marks: list[MarkedTrial], recording: Recording) -> list[MarkedTrial]:
    """Pair the markers within each run of one code. A lost one must not make trials of pauses."""
    runs = [list(run) for _, run in groupby(marks, lambda mark: mark.label)]
    known = [length for run in runs if len(run) % 2 == 0 for length in _pair_lengths(run)]
    trials, doubtful = [], []
    for run in runs:
        lone = _find_lone_marker(run, known) if len(run) % 2 else len(run)
        if lone is None:
            doubtful += run[::2]
            trials += run[::2]
            continue
        paired = run[:lone] + run[lone + 1 :]
        for opening, closing in zip(paired[::2], paired[1::2], strict=True):
            opening.end = None if closing.onset == UNKNOWN else closing.onset
        doubtful += run[lone : lone + 1]
        trials += run[:lone:2] + run[lone : lone + 1] + run[lone + 1 :: 2]
    if len(doubtful) == len(trials):
        raise InputError(
            f'The markers of {recording.path} cannot be paired as `end_marker` "{SAME}" asks: one '
            f'is lost, or they do not come in pairs. See "ssvep-fast inspect {recording.path}".'
        )
    if doubtful:
        warn(
            f"{recording.path} lacks a marker that opens or closes a trial, near "
            f"{_times(doubtful, recording)}. Those trials are flagged."
        )
    for trial in doubtful:
        trial.void("a marker of its pair is lost")
    lengths = [trial.end - trial.onset for trial in trials if trial.end and not trial.fault]
    if lengths and not _are_alike(lengths, 2 * _ALIKE):
        warn(
            f"The trials of {recording.path} last from {min(lengths) / recording.sfreq:.3g} to "
            f"{max(lengths) / recording.sfreq:.3g} s. If they should be alike, markers were lost, "
            "and pauses are taken for trials."
        )
    return trials


def _pair_lengths(run: Sequence[MarkedTrial]) -> list[int]:
    return [b.onset - a.onset for a, b in zip(run[::2], run[1::2], strict=True)]


def _are_alike(lengths: Sequence[int], share: float = _ALIKE) -> bool:
    usual = median(lengths)
    return all(abs(length - usual) <= share * usual for length in lengths)


def _find_lone_marker(run: list[MarkedTrial], known: Sequence[int]) -> int | None:
    """The only one of an odd number without which all trials have the usual length."""
    if len(run) == 1:
        return 0
    usual = [round(median(known))] * len(run) if known else []
    fits = [
        lone
        for lone in range(0, len(run), 2)
        if _are_alike(usual + _pair_lengths(run[:lone] + run[lone + 1 :]))
    ]
    return fits[0] if len(fits) == 1 else None


def _move_to_starts(
    trials: list[MarkedTrial], marked: list[MarkedTrial], labels: set[str], recording: Recording
) -> None:
    """Each trial takes the next start marker, unless that belongs to a later trial."""
    starts = _samples_of(marked, labels)
    timed = [trial for trial in trials if trial.onset != UNKNOWN]
    limits = [trial.onset for trial in timed[1:]] + [recording.n_times - UNKNOWN]
    waits = [_wait(trial.onset, starts, limit) for trial, limit in zip(timed, limits, strict=False)]
    # A start that comes a trial late, after another marker, is an unnamed condition's.
    spacing = median([b - a for a, b in pairwise(starts)] or [recording.n_times])
    longest_wait = median([wait for wait in waits if wait is not None] or [0]) + spacing / 2
    unstarted = []
    for trial, wait in zip(timed, waits, strict=True):
        is_late = wait is not None and wait > longest_wait
        if wait is None or (
            is_late and recording.events[(trial.event or 0) + 1].label not in labels
        ):
            unstarted.append(trial)
        else:
            trial.onset, trial.duration = trial.onset + wait, 0
    if unstarted:
        warn(
            f"In {recording.path}, no start marker follows the condition at "
            f"{_times(unstarted, recording)}. Those trials are flagged."
        )
    for trial in unstarted:
        trial.void("its start marker is lost")
    _warn_of_spare_starts({trial.onset for trial in trials}, marked, labels, recording)


def _wait(onset: int, starts: Sequence[int], limit: int) -> int | None:
    place = bisect_left(starts, onset)
    return starts[place] - onset if place < len(starts) and starts[place] < limit else None


def _warn_of_spare_starts(
    taken: set[int], marked: Sequence[MarkedTrial], labels: set[str], recording: Recording
) -> None:
    """A start that no trial took is in order if a marker of another condition led up to it."""
    leads: list[tuple[MarkedTrial, set[str]]] = []
    since_last: set[str] = set()
    for mark in marked:
        if mark.label in labels:
            leads.append((mark, since_last))
            since_last = set()
        else:
            since_last.add(mark.label)
    usual = {label for start, lead in leads[1:] if start.onset in taken for label in lead}
    spare = [start for start, lead in leads if start.onset not in taken and lead <= usual]
    # One that follows another sooner than a trial could has lost no condition.
    spacing = median([b - a for a, b in pairwise(sorted(taken - {UNKNOWN}))] or [0])
    repeats = {
        start.event: start.onset - previous.onset
        for (previous, _), (start, lead) in pairwise(leads)
        if not lead
        and start.label == previous.label
        and 0 < start.onset - previous.onset < spacing / 3
    }
    if repeated := [start for start in spare if start.event in repeats]:
        gap_s = 1.5 * max(repeats.values()) / recording.sfreq
        warn(
            f"In {recording.path}, the start marker comes again within a trial, at "
            f"{_times(repeated, recording)}. The trial starts at the first. If that is right, set "
            f'`min_gap` to "{gap_s:.2g}".'
        )
    if spare := [start for start in spare if start.event not in repeats]:
        warn(
            f"In {recording.path}, no condition comes before the start marker at "
            f"{_times(spare, recording)}, so no trial starts there. Was a marker lost?"
        )


def _close_at(trials: list[MarkedTrial], ends: Sequence[int], recording: Recording) -> None:
    timed = [trial for trial in trials if trial.onset != UNKNOWN]
    limits = [trial.onset + 1 for trial in timed[1:]] + [recording.n_times - UNKNOWN]
    for trial, limit in zip(timed, limits, strict=False):
        place = bisect_right(ends, trial.onset)
        if place < len(ends) and ends[place] <= limit:
            trial.end = ends[place]
    if unclosed := [trial for trial in timed if trial.end is None]:
        warn(
            f"In {recording.path}, no end marker follows the trial at "
            f"{_times(unclosed, recording)}. It is taken to last as long as the window."
        )


def _times(marks: Sequence[MarkedTrial], recording: Recording) -> str:
    return listing((f"{mark.onset / recording.sfreq:.1f} s" for mark in marks), 5)
