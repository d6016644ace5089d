"""What the order and timing of markers suggest, where a study states no scheme."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from ssvep_fast._errors import counted
from ssvep_fast.io.eeg._recording import CUT_TRIALS, UNKNOWN, Event, Recording
from ssvep_fast.study._recording_set import SAME, TrialSettings

END_SLACK_S = 0.02
"""A window may pass an end marker by this much, about a frame, as markers jitter."""
_MOST = 0.8  # the share of trials that must show a pattern
_LEAST_TRIALS = 3
_LEAST_LEAD_S, _LONGEST_LEAD_S = 0.05, 2.0  # from a condition's code to a start code
_SHORTEST_TRIAL_S = 1.0
_DOUBLED_S = 0.1  # a code that comes again this soon was sent or read twice


class Sign(NamedTuple):
    """A setting that the markers suggest, and what they show."""

    setting: str
    value: tuple[str, ...] | float
    evidence: str

    def spell(self) -> str:
        """The value as a flag takes it."""
        return ",".join(self.value) if isinstance(self.value, tuple) else str(self.value)


class Follower(NamedTuple):
    """A marker that comes after nearly every trial's own, or one such for each condition."""

    labels: tuple[str, ...]
    delays_s: list[float]
    room_s: float
    """The usual time from it to the next trial."""


class _Trial(NamedTuple):
    mark: Event
    later: dict[str, int]
    """The first sample of each label that comes before the next trial."""
    following: int | None
    """The sample of the next trial."""


def find_signs(
    recording: Recording, labels: Collection[str], scheme: TrialSettings, tmax: float
) -> list[Sign]:
    """What the markers with these `labels` suggest for this window, beyond the stated `scheme`."""
    if scheme.min_gap is not None or CUT_TRIALS in recording.notes:
        return []
    events, sfreq = _timed_events(recording), recording.sfreq
    marks = [event for event in events if event.label in labels]
    if len(marks) < _LEAST_TRIALS:
        return []
    doubles = _sign_of_doubles(marks, sfreq)
    if scheme.start_marker or scheme.end_marker:
        return [doubles] if doubles else []
    if trains := sign_of_trains(marks, sfreq, tmax):
        return [trains]
    if doubles:
        events, marks = (_without_repeats(each, doubles, sfreq) for each in (events, marks))
    sign = sign_of_pairs(marks, sfreq) if len(marks) >= _LEAST_TRIALS else None
    if not sign and len(events) > len(marks):
        followers = find_followers(events, labels, sfreq)
        sign = next(filter(None, (_sign_of_follower(each, tmax) for each in followers)), None)
    return list(filter(None, (doubles, sign)))


def _timed_events(recording: Recording) -> list[Event]:
    return [event for event in recording.events if event.sample != UNKNOWN]


def _without_repeats(events: Sequence[Event], gap: Sign | None, sfreq: float) -> list[Event]:
    """The events that the suggested `min_gap` leaves."""
    least = gap.value * sfreq if gap and isinstance(gap.value, float) else 0
    firsts: list[Event] = []
    latest: dict[str, int] = {}
    for event in events:
        if event.label not in latest or event.sample - latest[event.label] >= least:
            firsts.append(event)
        latest[event.label] = event.sample
    return firsts


def _sign_of_doubles(marks: Sequence[Event], sfreq: float) -> Sign | None:
    """Some codes come again at once, though the markers are otherwise far apart."""
    steps = [(b.sample - a.sample, a.label == b.label) for a, b in pairwise(marks)]
    doubled = [step for step, repeats in steps if repeats and 0 < step < _DOUBLED_S * sfreq]
    others = [step for step, _ in steps if step >= _DOUBLED_S * sfreq]
    if not doubled or not others or median(others) < 3 * _DOUBLED_S * sfreq:
        return None
    evidence = (
        f"a code comes again within {1000 * max(doubled) / sfreq:.2g} ms "
        f"({counted(len(doubled), 'time')}), as a doubled trigger would"
    )
    return Sign("min_gap", _DOUBLED_S, evidence)


def sign_of_trains(marks: Sequence[Event], sfreq: float, tmax: float) -> Sign | None:
    """Most markers repeat the one before, well within the window, and pauses part the trains."""
    steps = [(b.sample - a.sample, a.label == b.label) for a, b in pairwise(marks)]
    quick = [step for step, repeats in steps if repeats and 0 < 3 * step <= tmax * sfreq]
    if 2 * len(quick) <= len(steps):
        return None
    usual, longest = median(quick), max(quick)
    pauses = [step for step, repeats in steps if not repeats or step > 2.5 * longest]
    if not pauses:
        return None
    # An oddball's stimuli repeat too, but keep their pace where the code changes, often for one.
    sizes = [len(list(run)) for _, run in groupby(mark.label for mark in marks)]
    keeps_pace = sum(pause <= longest for pause in pauses) >= _MOST * len(pauses)
    if keeps_pace and 4 * sizes.count(1) >= len(sizes):
        return None
    gap_s = float(f"{max(1.5 * longest, min(sfreq, min(pauses) / 2)) / sfreq:.2g}")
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
    return Sign("end_marker", (SAME,), evidence)


def find_followers(
    events: Sequence[Event], labels: Collection[str], sfreq: float
) -> list[Follower]:
    """The other markers that come once between a trial and the next, the earliest first."""
    places = [index for index, event in enumerate(events) if event.label in labels]
    trials = [
        _Trial(
            events[first],
            {event.label: event.sample for event in reversed(events[first + 1 : last])},
            events[last].sample if last < len(events) else None,
        )
        for first, last in pairwise([*places, len(events)])
    ]
    by_condition: dict[str, list[_Trial]] = {}
    for trial in trials:
        by_condition.setdefault(trial.mark.label, []).append(trial)
    shared = _usual_labels(trials)
    particular = [
        [label for label in _usual_labels(alike) if label not in shared]
        for alike in by_condition.values()
    ]
    followers = []
    for group in [*zip(shared), *zip(*particular, strict=False)]:
        delays_s, rooms_s = [], []
        for mark, later, following in trials:
            if samples := [later[label] for label in later if label in group]:
                delays_s.append((min(samples) - mark.sample) / sfreq)
                if following is not None:
                    rooms_s.append((following - min(samples)) / sfreq)
        if len(delays_s) >= _LEAST_TRIALS:
            followers.append(Follower(tuple(sorted(set(group))), delays_s, median(rooms_s)))
    return sorted(followers, key=lambda follower: median(follower.delays_s))


def _usual_labels(trials: Sequence[_Trial]) -> list[str]:
    """The labels that follow in most of these trials, the earliest first. Responses are none."""
    delays: dict[str, list[int]] = {}
    for mark, later, _ in trials:
        for label, sample in later.items():
            delays.setdefault(label, []).append(sample - mark.sample)
    usual = [
        label
        for label in delays
        if len(delays[label]) >= _MOST * len(trials) and not label.casefold().startswith("resp")
    ]
    return sorted(usual, key=lambda label: median(delays[label]))


def _sign_of_follower(follower: Follower, tmax: float) -> Sign | None:
    """Only one that falls inside a window can make its score wrong."""
    labels, delays_s, room_s = follower
    usual_s = median(delays_s)
    n_inside = sum(delay_s < tmax - END_SLACK_S for delay_s in delays_s)
    if not n_inside or usual_s < _LEAST_LEAD_S:
        return None
    name = f'"{labels[0]}"' if len(labels) == 1 else "a code of its condition"
    if usual_s < tmax - END_SLACK_S and room_s >= max(tmax, usual_s):
        evidence = f"{name} follows each marker, about {usual_s:.2g} s later, as a start code would"
        return Sign("start_marker", labels, evidence)
    evidence = (
        f"{name} follows each marker as an end code would, {n_inside} times inside the window"
    )
    return Sign("end_marker", labels, evidence)


def draft_scheme(recording: Recording, tmax: float) -> tuple[list[str], list[Sign]]:
    """The markers that seem to be conditions, if that shows, and the scheme around them."""
    if len(recording.events) < _LEAST_TRIALS or CUT_TRIALS in recording.notes:
        return [], []
    sfreq = recording.sfreq
    events, gap = _firsts_of_trains(recording, tmax)
    gaps = [gap] if gap else []
    if len(events) >= _LEAST_TRIALS and (pairs := sign_of_pairs(events, sfreq)):
        return [], [*gaps, pairs]
    steps = typical_sequence(recording, tmax)
    if not steps or len(conditions := steps[0][0]) < 2:
        return [], gaps
    n_trials, start_s = sum(event.label in conditions for event in events), 0.0
    signs: list[Sign] = []
    for labels, delays_s, room_s in find_followers(events, conditions, sfreq):
        delay_s = median(delays_s) - start_s
        evidence = f"it comes about {delay_s:.2g} s after each {'start' if signs else 'condition'}"
        if not signs and _LEAST_LEAD_S <= delay_s < min(_LONGEST_LEAD_S, room_s):
            signs.append(Sign("start_marker", labels, evidence))
            start_s = delay_s
        elif delay_s >= _SHORTEST_TRIAL_S and len(delays_s) == n_trials:
            signs.append(Sign("end_marker", labels, evidence))
            break
    return conditions, gaps + signs


def _firsts_of_trains(recording: Recording, tmax: float) -> tuple[list[Event], Sign | None]:
    """The events without those that only repeat one, and the `min_gap` that removes them."""
    events, sfreq = _timed_events(recording), recording.sfreq
    gap = sign_of_trains(events, sfreq, tmax) or _sign_of_doubles(events, sfreq)
    return _without_repeats(events, gap, sfreq), gap


def typical_sequence(recording: Recording, tmax: float) -> list[tuple[list[str], float]]:
    """The markers of a usual trial, each with the seconds until the next; none without an order.

    A step has several labels where they take turns, as conditions do, and that step comes first.
    """
    events, _ = _firsts_of_trains(recording, tmax)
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
