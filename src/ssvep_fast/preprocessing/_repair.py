"""Interpolate bad channels, mend or reject damaged trials, and weigh the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

import numpy as np
import polars as pl
from pydantic import BeforeValidator, Field

from ssvep_fast._errors import and_list, warn
from ssvep_fast._settings import Settings, setting
from ssvep_fast.io.eeg._names import (
    ELECTRODE,
    MEG_TYPES,
    bare_channel,
    match_channel,
    pick_channels,
)
from ssvep_fast.preprocessing._checking import CheckedTrials, Checking, Mask
from ssvep_fast.preprocessing._mixture import Mixture
from ssvep_fast.preprocessing._signals import Faults, TrialSignals
from ssvep_fast.preprocessing._step import Step, with_copies
from ssvep_fast.quality._assess import FEWEST_FOR_SPLINES
from ssvep_fast.quality._tables import Findings

ACTION, NOISE, WEIGHT = "repair", "repair_noise", "repair_weight"
"""The columns that it adds to the trials."""
REJECTED = "rejected by repair as too noisy"


class RepairSettings(Settings):
    repair: bool = setting(
        False,
        "Interpolate bad channels, mend or reject damaged trials, and weigh the averages.",
        "--repair",
    )
    noise_limit: Annotated[float, Field(gt=1, allow_inf_nan=False)] | None = setting(
        None,
        "A trial with more than this many times the median trial's noise is damaged. By default "
        "each recording's trials set the limit.",
    )
    weigh: bool = setting(True, "With `repair`, weigh each trial in an average by its noise.")
    montage: Annotated[str, BeforeValidator(str)] | None = setting(
        None,
        "Positions for files that have none: one of MNE's montages, or a file.",
        "--montage NAME",
        accepts="str | PathLike[str]",
    )


@dataclass(frozen=True)
class Repair(Step):
    """A study that was loaded with it is not repaired again, whatever is then scored."""

    checking: Checking = field(repr=False)
    regions: tuple[tuple[str, tuple[str, ...]], ...] = field(repr=False)
    weighs: bool = field(repr=False)
    is_stored: ClassVar[bool] = True

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        if any(c in signals.meg_types or c.casefold() in MEG_TYPES for c in self.checking.channels):
            return signals  # which is refused when they are read
        checked = self.checking.check(signals, repairs=True)
        if checked is None:
            warn(
                f"{signals.name} is not repaired, as none of its trials can be judged from "
                f"{self.checking.tmin:g} to {self.checking.tmax:g} s. Set `tmin` and `tmax` to a "
                "window that they hold, of at least a third of a second."
            )
            return replace(signals, columns={**signals.columns, **_no_columns(signals.n_trials)})
        repaired = _Repaired(signals, checked)
        self._warn(signals.name, checked.findings)
        tables = {
            "channel_quality": checked.findings.channel_table(),
            "quality": checked.findings.recording_table(),
        }
        return replace(
            with_copies(signals, repaired.mixture()),
            ch_names=repaired.ch_names,
            pick=repaired.pick,
            faults=repaired.faults,
            dead=repaired.dead,
            columns={**signals.columns, **repaired.columns(self.weighs)},
            tables={**signals.tables, **tables},
            checked=checked,
        )

    def _warn(self, name: str, findings: Findings) -> None:
        if reason := findings.beyond_repair:
            warn(f"{name} is past saving: {reason}. Leave it out with `exclude`.")
        names = findings.check.cap.names
        if left_out := findings.names(
            findings.left_out & (findings.scored | findings.in_reference)
        ):
            why = "for lack of a position" if findings.check.cap.head else _TOO_FEW
            warn(f"{name}: {and_list(left_out)} left out as bad, and not interpolated, {why}.")
        for region, channels in self.regions or (("", self.checking.channels),):
            places = [match_channel(channel, names) for channel in channels]
            filled = [names[at] for at in places if at is not None and findings.interpolated[at]]
            if 2 * len(filled) > len(channels):
                what = f"the region {region} is" if region else "the scored channels are"
                warn(
                    f"{name}: {what} mostly interpolated ({and_list(filled)}). That is an estimate "
                    "from other electrodes, which is too low for a focal response."
                )

    def describe(self, signals: TrialSignals) -> str:
        if signals.checked is None:
            return "Repair was asked for, but no trial could be judged."
        if signals.checked.findings.check.cap.head:
            channels = (
                "Each channel was checked by predicting it from the others. Any that was bad or "
                "bridged, or failed in a single trial, was interpolated by spherical splines "
                "(Perrin et al., 1989)."
            )
        else:
            channels = (
                "Each channel was checked by regression on the others. Any that was bad was left "
                f"out and not interpolated, {_TOO_FEW}."
            )
        stated = self.checking.noise_limit
        limit = f"{stated:g} times the median" if stated else "a limit set by each recording"
        weights = ", and noisier trials were weighted down in averages" * self.weighs
        return (
            f"{channels} Any trial whose noise exceeded {limit} was rejected{weights}. These "
            "rules used neither the conditions nor the scored frequencies."
        )


_TOO_FEW = "as too few channels have a position"


def advice_on_missing(channels: Sequence[str], names: Sequence[str]) -> str:
    """A sentence to add to an error, if a cap with standard `names` lacks some electrodes."""
    absent = [name for name in channels if match_channel(name, names) is None]
    if not absent or _count_electrodes(absent) < len(absent):
        return ""
    is_cap = _count_electrodes(names) >= FEWEST_FOR_SPLINES
    return " `repair` interpolates an electrode that a recording lacks." * is_cap


def _count_electrodes(names: Sequence[str]) -> int:
    return sum(bool(ELECTRODE.fullmatch(bare_channel(name))) for name in names)


class _Repaired:
    """The parts of the signals that repair changes."""

    def __init__(self, source: TrialSignals, checked: CheckedTrials) -> None:
        self.source, self.checked = source, checked
        self.findings = findings = checked.findings
        names, n_stored = findings.check.cap.names, len(source.ch_names)
        self.ch_names = (*source.ch_names, *names[len(checked.picks) :])
        self.places = np.array([*checked.picks, *range(n_stored, len(self.ch_names))])
        """Of the cap's channels among `ch_names`."""
        others = (name for name in source.dead if name not in names)
        self.dead = (*findings.names(findings.left_out), *others)
        self._picks: dict[tuple[str, ...], list[int]] = {}
        self._mended = np.zeros((source.n_trials, len(names)), bool)
        self._mended[checked.rows] = findings.damage.mended

    def mixture(self) -> Mixture:
        numbers: dict[bytes, int] = {}
        variants = [numbers.setdefault(mended.tobytes(), len(numbers)) for mended in self._mended]
        masks = [np.frombuffer(key, bool) for key in numbers]
        return Mixture(
            self.source,
            self.ch_names,
            np.eye(len(self.ch_names)),
            self.places.tolist(),
            np.array(variants),
            lambda variant: self.findings.check.matrix(masks[variant]),
            self.places[self.findings.scored & ~self.findings.left_out].tolist(),
        )

    def pick(self, channels: Sequence[str]) -> list[int]:
        if known := self._picks.get(tuple(channels)):
            return known
        if [name.casefold() for name in channels] == ["all"]:
            picks = self.places.tolist()
        else:
            picks = pick_channels(self.ch_names, channels, self.source.name)
        picks = [pick for pick in picks if self.ch_names[pick] not in self.dead]
        unfilled = self.places[~self.findings.interpolated]
        if not picks or any(p >= len(self.source.ch_names) and p in unfilled for p in picks):
            picks = self.source.pick(channels)
        self._picks[tuple(channels)] = picks
        return picks

    def faults(self, picks: list[int], first: int, n_times: int) -> Faults:
        """What the file says of single channels counts only where that was not mended."""
        findings, rows = self.findings, self.checked.rows
        reasons = self.source.faults([p for p in picks if p not in self.places], first, n_times)
        unmended = self.checked.voided & ~findings.damage.mended & ~findings.interpolated
        if not findings.interpolated[np.isin(self.places, picks)].any():
            unmended &= np.isin(self.places, picks)
        if unmended.any():
            voided = self.source.faults(self.places[unmended.any(axis=0)].tolist(), first, n_times)
            reasons |= {row: voided[row] for row in rows[unmended.any(axis=1)] if row in voided}
        return dict.fromkeys(rows[findings.rejected].tolist(), REJECTED) | reasons

    def columns(self, weighs: bool) -> dict[str, pl.Series]:
        findings, rows = self.findings, self.checked.rows
        always = [
            self._phrase("interpolated", findings.interpolated),
            self._phrase("left out", findings.left_out),
        ]
        actions = ["; ".join(filter(None, always)) or "none"] * self.source.n_trials
        for trial in np.flatnonzero(findings.damage.mended.any(axis=1) | findings.rejected):
            mended = self._phrase("mended", findings.damage.mended[trial])
            done = [*always, "rejected" if findings.rejected[trial] else mended]
            actions[rows[trial]] = "; ".join(filter(None, done))
        noise, weights = np.full((2, self.source.n_trials), np.nan)
        noise[rows] = findings.damage.noise.round(3)
        is_weighed = weighs & np.isfinite(noise[rows]) & ~findings.damage.spared
        weights[rows] = (
            np.where(is_weighed, findings.damage.weights, 1).round(3) * ~findings.rejected
        )
        return {
            ACTION: pl.Series(actions, dtype=pl.String),
            NOISE: pl.Series(noise, nan_to_null=True),
            WEIGHT: pl.Series(weights, nan_to_null=True),
        }

    def _phrase(self, verb: str, channels: Mask) -> str:
        return f"{verb} {' '.join(self.findings.names(channels))}" if channels.any() else ""


def _no_columns(n_trials: int) -> dict[str, pl.Series]:
    nothing = pl.Series([None] * n_trials, dtype=pl.Float64)
    return {ACTION: pl.Series(["none"] * n_trials), NOISE: nothing, WEIGHT: nothing}
