"""The quality check of a recording's signals, which `repair` acts on and a report shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._names import ELECTRODE, bare_channel, match_channel
from ssvep_fast.preprocessing._montage import electrode_points
from ssvep_fast.preprocessing._signals import Request, Rows, TrialFacts, TrialSignals
from ssvep_fast.quality._assess import Cap, Check, head_of
from ssvep_fast.quality._probes import count_pieces, design_probes, is_long_enough
from ssvep_fast.quality._tables import Findings
from ssvep_fast.spectral._bands import Floats
from ssvep_kernels._threads import out_of_turn

Mask = NDArray[np.bool_]

_AVERAGE, _CSD = ("average",), ("csd",)
_NEAREST_COSINE = 0.8
"""A missing channel with no electrode within 37° would be extrapolated, not interpolated."""


class CheckedTrials(NamedTuple):
    findings: Findings
    picks: list[int]
    """Where the channels of its cap are among the signals', but for the missing ones."""
    rows: Rows
    """The trials that were judged."""
    voided: Mask
    """For each of these and each channel: whether the file says that it is unusable."""


@dataclass(frozen=True)
class Checking:
    """What is scored, which says where to judge and what noise counts."""

    channels: tuple[str, ...]
    reference: tuple[str, ...]
    tmin: float
    tmax: float
    harmonics: int
    reach: int
    """Bins from a scored one to its farthest noise bin."""
    noise_limit: float | None

    def check(self, signals: TrialSignals, *, repairs: bool = False) -> CheckedTrials | None:
        """`None` if no trial can be judged."""
        with out_of_turn():
            return self._check(signals, repairs)

    def _check(self, signals: TrialSignals, repairs: bool) -> CheckedTrials | None:
        first = round(self.tmin * signals.sfreq)
        n_times = round((self.tmax - self.tmin) * signals.sfreq)
        design, unread = signals.design(), signals.faults([], first, n_times)
        rows = np.delete(np.arange(signals.n_trials), [*unread, *design.left_out])
        if not len(rows) or not is_long_enough(signals.sfreq, n_times):
            return None
        picks, cap = self._cap(signals, design)
        scored_hz = np.outer(design.frequencies_hz, np.arange(1, self.harmonics + 1)).ravel()
        probes = design_probes(
            signals.sfreq,
            n_times,
            count_pieces(signals.sfreq, n_times, len(rows)),
            tuple(sorted({hz for hz in scored_hz.tolist() if 0 < hz < signals.sfreq / 2})),
            guard_hz=self.reach * signals.sfreq / n_times,
        )
        check = Check(
            lambda chosen: signals.cut(Request(rows[chosen], picks, first, n_times, 1)),
            len(rows),
            cap,
            probes,
        )
        voided = np.zeros((signals.n_trials, len(cap.names)), bool)
        if signals.faults(picks, first, n_times).keys() - unread.keys():
            for channel, pick in enumerate(picks):
                voided[list(signals.faults([pick], first, n_times)), channel] = True
        scored = _named(self.channels, cap)
        in_reference = _named(("all",) if self._takes_cap else self.reference, cap)
        if not repairs:  # the study's `bads` are then in no choice, and the file's in no "all"
            is_dead = np.isin(cap.names, design.bads)
            scored &= ~(cap.marked if _is_all(self.channels) else is_dead)
            in_reference &= ~(cap.marked if self._takes_cap else is_dead)
        scoring = self._scoring(check, scored, in_reference)
        spared = np.isin(rows + 1, design.kept_trials)
        damage = check.damage(scoring, voided[rows], spared, self.noise_limit)
        findings = Findings(check, damage, scored, in_reference, repairs)
        return CheckedTrials(findings, picks, rows, voided[rows])

    @property
    def _takes_cap(self) -> bool:
        return self.reference in (_AVERAGE, _CSD)

    def _cap(self, signals: TrialSignals, design: TrialFacts) -> tuple[list[int], Cap]:
        """The EEG channels and any that are missing, or else the scored ones if none is EEG."""
        names, recording = signals.ch_names, signals.recording
        asked = [*self.channels, *(() if self._takes_cap else self.reference)]
        places = {n: match_channel(n, names, signals.name) for n in asked if not _is_all([n])}
        named = {place for place in places.values() if place is not None}
        absent = [name for name, place in places.items() if place is None]
        if recording is None:
            eeg = sorted({*signals.pick(["all"]), *named})
        else:
            eeg = [pick for pick, kind in enumerate(recording.ch_types) if kind == "eeg"]
        is_eeg = bool(eeg) and bool(absent or _is_all(self.channels) or named.intersection(eeg))
        picks = eeg if is_eeg else signals.pick(self.channels)
        bads = {*design.bads, *(recording.bads if recording else ())}
        present = [names[pick] for pick in picks]
        every = (*present, *absent)
        marked = np.array([name in bads for name in present] + [True] * len(absent))
        kept = _mask(design.goods, present, len(every), signals.name)
        points = electrode_points(every, signals, design)
        for at, name in enumerate(absent, len(present)):
            is_electrode = ELECTRODE.fullmatch(bare_channel(name)) or np.isfinite(points[at, 0])
            if not is_electrode or all(each.isdigit() for each in present):
                signals.pick([name])  # a mistake, which this words
        head = head_of(points, ~marked | kept) if is_eeg else None
        if head and absent:
            is_far = head.cosines[:, : len(present)].max(axis=1) < _NEAREST_COSINE
            head = head_of(np.where(is_far[:, None], np.nan, points), ~marked | kept)
        return picks, Cap(every, head, marked & ~kept, kept)

    def _scoring(self, check: Check, scored: Mask, in_reference: Mask) -> Floats:
        """The scored channels from the repaired ones."""
        head = check.cap.head
        usable = check.verdicts.good | check.cap.kept | (head.placed if head else False)
        scored, in_reference = (
            chosen & usable if (chosen & usable).any() else chosen
            for chosen in (scored, in_reference)
        )
        if head and self.reference == _CSD:
            return head.laplacian()[scored]
        return np.eye(len(usable))[scored] - in_reference / max(in_reference.sum(), 1)


def _is_all(channels: Sequence[str]) -> bool:
    return [name.casefold() for name in channels] == ["all"]


def _named(channels: Sequence[str], cap: Cap) -> Mask:
    if _is_all(channels):
        return np.ones(len(cap.names), bool)
    places = [match_channel(name, cap.names) for name in channels]
    return np.isin(np.arange(len(cap.names)), [place for place in places if place is not None])


def _mask(channels: Sequence[str], names: Sequence[str], n_channels: int, source: str) -> Mask:
    mask = np.zeros(n_channels, bool)
    for name in channels:
        if (place := match_channel(name, names, source)) is None:
            raise InputError(
                f'{source} has no EEG channel "{name}", which [[overrides]] lists under "goods". '
                'Correct the name, or narrow the rule\'s "where".'
            )
        mask[place] = True
    return mask
