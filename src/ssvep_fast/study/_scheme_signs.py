"""What the order and timing of markers suggest, where a study states no scheme."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from ssvep_fast.io.eeg._recording import CUT_TRIALS, UNKNOWN, Event, Recording
from ssvep_fast.study._recording_set import SAME

END_SLACK_S = 0.02
"""A window may pass an end marker by this much, about a frame, as markers jitter."""
_MOST = 0.8  # the share of trials that must show a pattern
_LEAST_TRIALS = 3
_LEAST_LEAD_S, _LONGEST_LEAD_S = 0.05, 2.0  # from a condition's code to a start code
_SHORTEST_TRIAL_S = 1.0


class Sign(NamedTuple):
    """A setting that the markers suggest, and what they show."""

    setting: str
    value: str | float
    evidence: str


class Follower(NamedTuple):
    """A marker that comes after nearly every trial's own."""

    label: str
    delays_s: list[float]
    room_s: float
    """The usual time from it to the next trial."""


def find_sign(recording: Recording, labels: Collection[str], tmax: float) -> Sign | None:
    """The scheme that the markers with these `labels` seem to be part of, for this window."""
    events = [event for event in recording.events if event.sample != UNKNOWN]
    marks = [event for event in events if event.label in labels]
    if len(marks) < _LEAST_TRIALS or CUT_TRIALS in recording.notes:
        return None
    if sign := sign_of_trains(marks, recording.sfreq, tmax) or sign_of_pairs(
        marks, recording.sfreq
    ):
        return sign
    followers = find_followers(events, labels, recording.sfreq) if len(events) > len(marks) else []
    return next(filter(None, (_sign_of_follower(follower, tmax) for follower in followers)), None)


def sign_of_trains(marks: Sequence[Event], sfreq: float, tmax: float) -> Sign | None:
    """Most markers repeat the one before, well within the window, and pauses part the trains."""
    steps = [(b.sample - a.sample, a.label == b.label) for a, b in pairwise(marks)]
    quick = [step for step, repeats in steps if repeats and 0 < 3 * step <= tmax * sfreq]
    if 2 * len(quick) <= len(steps):
        return None
    usual = median(quick)
    pauses = [step for step, repeats in steps if not repeats or step > 2.5 * max(quick)]
    if not pauses:
        return None
    gap_s = float(f"{max(1.5 * max(quick), min(sfreq, min(pauses) / 2)) / sfreq:.2g}")
    evidence = f"markers come in trains, {usual / sfreq:.2g} s apart, as if one for each flash"
    return Sign("min_gap", gap_s, evidence)


def sign_of_pairs(marks: Sequence[Event], sfreq: float) -> Sign | None:
    """Each code comes twice, always equally far apart, and the time between pairs is another."""
    steps = [(b.sample - a.sample, a.label == b.label) for a, b in pairwise(marks)]
    length = median(step for step, _ in steps[: max(len(steps) // 3, 5) : 2])
    fits = [repeats and abs(step - length) <= max(0.02 * length, 2) for step, repeats in steps]
    # Evenly spaced trials fit at every step, and pairs only at every other one.
    lone = sum(fit and len(list(run)) == 1 for fit, run in groupby(fits))
    pauses = [step for (step, _), fit in zip(steps, fits, strict=True) if not fit]
    if lone < max(_LEAST_TRIALS, _MOST * len(marks) / 2) or not length:
        return None
    if sum(abs(step - length) > 0.05 * length for step in pauses) < len(pauses) / 2:
        return None
    evidence = (
        f"each code comes twice, {length / sfreq:.3g} s apart, as if at a trial's start and end"
    )
    return Sign("end_marker", SAME, evidence)


def find_followers(
    events: Sequence[Event], labels: Collection[str], sfreq: float
) -> list[Follower]:
    """The other markers that come once between a trial and the next, the earliest first."""
    places = [index for index, event in enumerate(events) if event.label in labels]
    delays: dict[str, list[float]] = {}
    rooms: dict[str, list[float]] = {}
    for first, last in pairwise([*places, len(events)]):
        for label, sample in {
            e.label: e.sample for e in reversed(events[first + 1 : last])
        }.items():
            delays.setdefault(label, []).append((sample - events[first].sample) / sfreq)
            if last < len(events):
                rooms.setdefault(label, []).append((events[last].sample - sample) / sfreq)
    followers = [
        Follower(label, delays_s, median(rooms[label]))
        for label, delays_s in delays.items()
        if len(delays_s) >= max(_MOST * len(places), _LEAST_TRIALS)
        and not label.casefold().startswith("resp")
    ]
    return sorted(followers, key=lambda follower: median(follower.delays_s))


def _sign_of_follower(follower: Follower, tmax: float) -> Sign | None:
    """Only one that falls inside a window can make its score wrong."""
    label, delays_s, room_s = follower
    usual_s = median(delays_s)
    n_inside = sum(delay_s < tmax - END_SLACK_S for delay_s in delays_s)
    if not n_inside or usual_s < _LEAST_LEAD_S:
        return None
    if usual_s < tmax - END_SLACK_S and room_s >= max(tmax, usual_s):
        evidence = (
            f'"{label}" follows each marker, about {usual_s:.2g} s later, as a start code would'
        )
        return Sign("start_marker", label, evidence)
    evidence = (
        f'"{label}" follows each marker as an end code would, {n_inside} times inside the window'
    )
    return Sign("end_marker", label, evidence)


def draft_scheme(recording: Recording, tmax: float) -> tuple[list[str], list[Sign]]:
    """The markers that seem to be conditions, if that shows, and the scheme around them."""
    events = [event for event in recording.events if event.sample != UNKNOWN]
    if len(events) < _LEAST_TRIALS or CUT_TRIALS in recording.notes:
        return [], []
    sfreq = recording.sfreq
    if sign := sign_of_trains(events, sfreq, tmax) or sign_of_pairs(events, sfreq):
        return [], [sign]
    steps = typical_sequence(recording)
    if not steps or len(conditions := steps[0][0]) < 2:
        return [], []
    n_trials, start_s = sum(event.label in conditions for event in events), 0.0
    signs: list[Sign] = []
    for label, delays_s, room_s in find_followers(events, conditions, sfreq):
        usual_s = median(delays_s)
        evidence = f"it comes about {usual_s:.2g} s after each condition"
        if not signs and _LEAST_LEAD_S <= usual_s < min(_LONGEST_LEAD_S, room_s):
            signs.append(Sign("start_marker", label, evidence))
            start_s = usual_s
        elif usual_s - start_s >= _SHORTEST_TRIAL_S and len(delays_s) == n_trials:
            return conditions, [*signs, Sign("end_marker", label, evidence)]
    return conditions, signs


def typical_sequence(recording: Recording) -> list[tuple[list[str], float]]:
    """The markers of a usual trial, each with the seconds until the next; none without an order.

    A step has several labels where they take turns, as conditions do, and that step comes first.
    """
    events = [event for event in recording.events if event.sample != UNKNOWN]
    counts = Counter(event.label for event in events)
    if len(counts) < 2:
        return []
    anchor = counts.most_common(1)[0][0]
    places = [index for index, event in enumerate(events) if event.label == anchor]
    cycles = [events[first : last + 1] for first, last in pairwise(places)]
    if len(cycles) < _LEAST_TRIALS:
        return []
    size, n_usual = Counter(len(cycle) - 1 for cycle in cycles).most_common(1)[0]
    if size < 2 or n_usual < 0.7 * len(cycles):
        return []
    usual = [cycle for cycle in cycles if len(cycle) == size + 1]
    steps = [
        (
            sorted({cycle[step].label for cycle in usual}),
            median(cycle[step + 1].sample - cycle[step].sample for cycle in usual)
            / recording.sfreq,
        )
        for step in range(size)
    ]
    first = max(range(size), key=lambda step: len(steps[step][0]))
    if len(steps[first][0]) == 1:
        first = -places[0] % size
    return steps[first:] + steps[:first]
