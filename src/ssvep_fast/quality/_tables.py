"""What the check of one recording found, as the tables that are saved and drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import counted
from ssvep_fast.quality._assess import Check, Damage
from ssvep_fast.quality._channels import BRIDGED, OK, median
from ssvep_fast.quality._probes import MAINS_HZ

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

INTERPOLATED, LEFT_OUT, SEPARATED, KEPT = "interpolated", "left out", "separated", "kept"
MARKED = "marked"
FLAWED, PAST_SAVING = "flawed", "past saving"

_MOST_BAD_CHANNELS, _MOST_DAMAGED_TRIALS = 1 / 3, 1 / 2
FEW_DAMAGED_TRIALS = 0.1
_N_TRACES, _TRACE_S, _TRACE_POINTS = 3, 4.0, 400
_OF_CHANNEL = pl.Schema(
    {
        "channel": pl.String,
        "score": pl.Float64,
        **dict.fromkeys(("verdict", "role", "action", "bridged_with"), pl.String),
        "n_failing_trials": pl.Int64,
        **dict.fromkeys(("peak_to_peak_uv", "mains_uv"), pl.Float64),
    }
)
_OF_RECORDING = pl.Schema(
    {
        "verdict": pl.String,
        **dict.fromkeys(("n_channels", "n_bad", "n_bad_scored", "n_bridged"), pl.Int64),
        "bad_channels": pl.String,
        **dict.fromkeys(("n_trials", "n_damaged", "n_too_noisy", "n_kept_trials"), pl.Int64),
        **dict.fromkeys(("noise_limit", "mains_hz", "mains_uv"), pl.Float64),
        "compared_by": pl.String,
        "repaired": pl.Boolean,
        "remark": pl.String,
    }
)


@dataclass(frozen=True, eq=False)
class Findings:
    check: Check
    damage: Damage
    scored: Mask
    in_reference: Mask
    is_repaired: bool
    """Otherwise the findings change nothing."""

    @cached_property
    def verdicts(self) -> list[str]:
        """A channel that is marked bad keeps the check's own word, if that found a fault too."""
        cap = self.check.cap
        return [
            MARKED if is_marked and verdict == OK else verdict
            for verdict, is_marked in zip(self.check.verdicts.verdicts, cap.marked, strict=True)
        ]

    @property
    def _in_use(self) -> Mask:
        return self.check.verdicts.good | self.check.cap.kept

    @cached_property
    def interpolated(self) -> Mask:
        """The bad channels that have a position."""
        head, bad = self.check.cap.head, ~self._in_use
        return bad & head.placed if head else np.zeros_like(bad)

    @cached_property
    def left_out(self) -> Mask:
        """The other bad ones, unless nothing would remain to score, or of the reference."""
        left_out = ~self._in_use & ~self.interpolated
        for needed in (self.scored, self.in_reference):
            if left_out[needed].all():
                left_out &= ~needed
        return left_out

    @cached_property
    def rejected(self) -> Mask:
        return (self.damage.noise > self.damage.limit) & ~self.damage.spared

    @cached_property
    def damaged(self) -> Mask:
        """Trials that are too noisy, or in which a scored channel fails."""
        return self.rejected | self.damage.mended[:, self.scored].any(axis=1)

    @cached_property
    def beyond_repair(self) -> str:
        """Why the recording is past saving, if it is."""
        verdicts, rejected = self.verdicts, self.rejected
        n_bad = sum(verdict not in (OK, BRIDGED) for verdict in verdicts)
        if n_bad > _MOST_BAD_CHANNELS * len(verdicts) and (self.check.cap.head or self._all_bad):
            return f"{n_bad} of its {len(verdicts)} channels are bad"
        if self._all_bad and not self.interpolated[self.scored].any():
            return "every scored channel is bad, and none can be interpolated"
        if rejected.mean() > _MOST_DAMAGED_TRIALS:
            return f"{rejected.sum()} of its {len(rejected)} trials are too noisy"
        return ""

    @property
    def _all_bad(self) -> bool:
        return not self._in_use[self.scored].any()

    def names(self, channels: Mask) -> list[str]:
        return [self.check.cap.names[channel] for channel in np.flatnonzero(channels)]

    def channel_table(self) -> pl.DataFrame:
        cap, judged = self.check.cap, self.check.verdicts
        actions = np.full(len(cap.names), None, object)
        partners = np.full(len(cap.names), None, object)
        for group in judged.bridges:
            actions[group] = SEPARATED if cap.head and cap.head.placed[group].all() else None
            for channel in group:
                partners[channel] = " ".join(cap.names[c] for c in group if c != channel)
        actions[self.interpolated], actions[self.left_out] = INTERPOLATED, LEFT_OUT
        actions[cap.kept] = KEPT
        roles = np.where(self.scored, "scored", np.where(self.in_reference, "reference", "other"))
        columns = (
            cap.names,
            [score if score == score else None for score in judged.scores.round(2).tolist()],
            self.verdicts,
            roles.tolist(),
            actions.tolist() if self.is_repaired else [None] * len(actions),
            partners.tolist(),
            self.damage.mended.sum(axis=0).tolist(),
            judged.swings_uv.round(2).tolist(),
            judged.mains_uv[:, self._mains].round(2).tolist(),
        )
        return pl.DataFrame(list(zip(*columns, strict=True)), _OF_CHANNEL, orient="row")

    @cached_property
    def _mains(self) -> int:
        """Which of `MAINS_HZ` is the stronger."""
        return int(median(self.check.verdicts.mains_uv).argmax())

    @cached_property
    def verdict(self) -> str:
        """It is flawed if a fault reaches what is scored."""
        if self.beyond_repair:
            return PAST_SAVING
        is_flawed = self._reaches_scores.any() or self.damaged.mean() > FEW_DAMAGED_TRIALS
        return FLAWED if is_flawed else OK

    @cached_property
    def _reaches_scores(self) -> Mask:
        """The faulty channels that are scored, and the bad ones in the reference."""
        verdicts = np.array(self.verdicts)
        reaches: Mask = self.scored | (self.in_reference & (verdicts != BRIDGED))
        return reaches & ~np.isin(verdicts, OK)

    def recording_table(self) -> pl.DataFrame:
        verdicts = np.array(self.verdicts)
        bad = ~np.isin(verdicts, (OK, BRIDGED))
        hum_uv = median(self.check.verdicts.mains_uv)
        stands_out = hum_uv[self._mains] > 2 * hum_uv[1 - self._mains]
        reason, limit = self.beyond_repair, self.damage.limit
        row = {
            "verdict": self.verdict,
            "n_channels": len(verdicts),
            "n_bad": int(bad.sum()),
            "n_bad_scored": int((bad & self.scored).sum()),
            "n_bridged": int((verdicts == BRIDGED).sum()),
            "bad_channels": " ".join(self.names(bad)) or None,
            "n_trials": len(self.rejected),
            "n_damaged": int(self.damaged.sum()),
            "n_too_noisy": int(self.rejected.sum()),
            "n_kept_trials": int(self.damage.spared.sum()),
            "noise_limit": round(limit, 2) if np.isfinite(limit) else None,
            "mains_hz": MAINS_HZ[self._mains] if stands_out else None,
            "mains_uv": round(float(hum_uv[self._mains]), 2),
            "compared_by": "splines" if self.check.cap.head else "regression",
            "repaired": self.is_repaired,
            "remark": reason or None,
        }
        return pl.DataFrame([[row[name] for name in _OF_RECORDING]], _OF_RECORDING, orient="row")

    def trace_table(self) -> pl.DataFrame:
        """A few seconds of what is worst, beside what it should have looked like, in µV."""
        rows = [self._trace(*fault) for fault in self._worst_faults()]
        samples = pl.List(pl.Float32)
        schema = {
            "label": pl.String,
            "seconds": pl.Float64,
            "recorded": samples,
            "expected": samples,
        }
        return pl.DataFrame(rows, schema, orient="row")  # type: ignore[arg-type]

    def _worst_faults(self) -> list[tuple[str, int, int, int | None]]:
        """A label, the channel, its trial, and a trial to compare with if not the same one."""
        judged, (mended, noise, *_) = self.check.verdicts, self.damage
        names, order = self.check.cap.names, np.argsort(np.nan_to_num(noise, nan=1), kind="stable")
        typical, noisiest = int(order[len(order) // 2]), int(order[-1])
        shown = [c for c, word in enumerate(judged.verdicts) if word not in (OK, "missing")]
        shown.sort(
            key=lambda c: (
                not self.scored[c],
                judged.verdicts[c] == BRIDGED,
                not self.in_reference[c],
            )
        )
        faults: list[tuple[str, int, int, int | None]] = [
            (f"{names[c]}: {judged.verdicts[c]}", c, typical, None) for c in shown
        ]
        of_trials: list[tuple[str, int, int, int | None]] = []
        for trial, channel in np.argwhere(mended & self.scored)[:1].tolist():
            label = f"{names[channel]}: fails in {counted(int(mended[:, channel].sum()), 'trial')}"
            of_trials.append((label, channel, trial, None))
        if self.rejected.any() and len(sound := np.flatnonzero(self.scored & judged.good)):
            label = f"{names[sound[0]]}: the noisiest trial"
            of_trials.append((label, int(sound[0]), noisiest, typical))
        n_first = min(int(self._reaches_scores[shown].sum()), _N_TRACES - 1)
        return [*faults[:n_first], *of_trials, *faults[n_first:]][:_N_TRACES]

    def _trace(
        self, label: str, channel: int, trial: int, other: int | None
    ) -> tuple[str, float, list[float], list[float]]:
        samples, sfreq = self._samples(trial)
        judged = self.check.verdicts
        partners = [
            c for group in judged.bridges if channel in group for c in group if c != channel
        ]
        if other is not None:
            expected = self._samples(other)[0][channel]
        elif partners:
            expected = samples[partners[0]]
        else:
            expected = judged.predictions[channel, : len(samples)] @ samples
        length = min(round(_TRACE_S * sfreq), len(expected))
        peak = int(np.abs(samples[channel] - expected).argmax())
        first = min(max(peak - length // 2, 0), len(expected) - length)
        part = slice(first, first + length, -(-length // _TRACE_POINTS))
        return label, length / sfreq, samples[channel, part].tolist(), expected[part].tolist()

    def _samples(self, trial: int) -> tuple[Floats, float]:
        (windows,) = self.check.read(np.array([trial]))
        samples = np.nan_to_num(windows.to_array()[0] * 1e6, posinf=0, neginf=0)
        return samples - samples.mean(axis=1, keepdims=True), windows.sfreq
