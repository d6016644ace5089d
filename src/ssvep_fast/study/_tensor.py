"""The study tensor: a Polars frame, a row a trial, whose `eeg` column is one array.

Beside `eeg`, each row has `sfreq`, `tmin` (s, of its first sample), `n_times` (the samples that
are data and not padding), `ch_names` (null for a channel that its recording lacks) and `settings`
(JSON). Being columns, they survive any `filter`, `join` or `concat`.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, choices, listing, warn
from ssvep_fast.io.eeg._names import match_channel, pick_channels
from ssvep_fast.io.tables._cells import as_floats
from ssvep_fast.spectral._arrays import as_array
from ssvep_fast.spectral._windows import Channels, Windows
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._rules import OK
from ssvep_fast.study._spelling import respell
from ssvep_fast.study._trial_table import CELL, SCORES, TENSOR
from ssvep_fast.study._trials import Faults, Rows, Trials
from ssvep_kernels.layout import Layout

MOST_VALUES = 2**32 - 1
"""Polars counts the values of a column in 32 bits."""
_LAYOUT = ("sfreq", "tmin", "n_times", "ch_names", "settings")


def allocate(shape: tuple[int, int, int], dtype: Any) -> NDArray[Any]:
    """A tensor of NaN, unless it is too large."""
    n_values = shape[0] * shape[1] * shape[2]
    try:
        if n_values <= MOST_VALUES:
            return np.full(shape, np.nan, dtype)
    except MemoryError:
        pass
    raise InputError(
        f"{shape[0]} trials × {shape[1]} channels × {shape[2]} samples need "
        f"{n_values * np.dtype(dtype).itemsize / 1e9:.1f} GB, more than memory or a column "
        f"({MOST_VALUES:,} values) holds. Load fewer channels, or give the study file itself to "
        "analyze or sweep, which stream it."
    )


def with_eeg(table: pl.DataFrame, eeg: NDArray[Any]) -> pl.DataFrame:
    """Add a (n_trials, n_channels, n_times) array as the `eeg` column, without copying it."""
    if not len(eeg):
        return table.with_columns(pl.Series("eeg", dtype=pl.Array(pl.Float64, eeg.shape[1:])))
    return table.hstack([pl.Series("eeg", eeg.reshape(-1)).reshape(eeg.shape)])


def eeg_array(study: pl.DataFrame) -> NDArray[Any]:
    """The `eeg` column as (n_trials, n_channels, n_times): a read-only view where possible."""
    return as_array(study["eeg"])


def layout_columns(
    sfreq: float,
    tmin: float,
    n_times: int,
    ch_names: Sequence[str | None],
    analysis: Mapping[str, Any],
    *,
    cap: Sequence[str] | None,
) -> list[pl.Expr]:
    """The columns that say what `eeg` holds. `cap`: the good EEG channels, if it has them all."""
    return [
        pl.lit(sfreq, pl.Float64).alias("sfreq"),
        pl.lit(tmin, pl.Float64).alias("tmin"),
        pl.lit(n_times, pl.Int64).alias("n_times"),
        pl.lit(list(ch_names), pl.List(pl.String)).alias("ch_names"),
        pl.lit(json.dumps({"analysis": analysis, "cap": cap})).alias("settings"),
    ]


@dataclass(frozen=True, eq=False, kw_only=True)
class TensorTrials(Trials):
    """Rows of a study tensor that share a recording and a layout."""

    rows: Rows
    """Where they are in the frame."""
    layout: Layout
    starts: Rows
    """Where they are in `layout`."""
    tmin: float
    n_times: int
    ch_names: tuple[str | None, ...]
    cap: Sequence[str] | None

    def pick(self, channels: Sequence[str]) -> list[int]:
        return list(_pick(self.ch_names, tuple(self.cap or ()), tuple(channels)))

    def names(self, channels: Sequence[str]) -> list[str]:
        return [str(self.ch_names[pick]) for pick in self.pick(channels)]

    def pick_reference(self, analysis: Analysis) -> list[int]:
        if analysis.reference == ("average",) and not self.cap:
            raise InputError(
                "The average reference needs every EEG channel, but the study was loaded with "
                f'{listing(filter(None, self.ch_names))}. Load it with reference="average".'
            )
        return super().pick_reference(analysis)

    def _start(self, tmin: float) -> int:
        return round(tmin * self.sfreq) - round(self.tmin * self.sfreq)

    def faults(self, analysis: Analysis, n_times: int) -> Faults:
        inside = 0 <= self._start(analysis.tmin) <= self.n_times - n_times
        return dict.fromkeys(
            range(0 if inside else len(self)), "the window is outside the loaded samples"
        )

    def extent(self) -> str:
        return f"The study holds {self.tmin:g} to {self.tmin + self.n_times / self.sfreq:g} s."

    def windows(self, rows: Rows, analysis: Analysis, n_times: int) -> Iterator[Windows]:
        def select(picks: list[int]) -> Channels:
            return Channels.of(picks, [str(self.ch_names[pick]) for pick in picks], len(rows))

        channels = select(self.pick(analysis.channels))
        against = select(self.pick_reference(analysis)) if analysis.reference else None
        if len(rows):
            starts = self.starts[rows] + self._start(analysis.tmin)
            yield Windows(self.layout, starts, n_times, self.sfreq, channels, against)


@lru_cache(maxsize=64)  # every recording of a tensor asks the same
def _pick(
    ch_names: tuple[str | None, ...], cap: Sequence[str] | None, channels: tuple[str, ...]
) -> list[int]:
    present = {i: name for i, name in enumerate(ch_names) if name is not None}
    if cap and [name.casefold() for name in channels] == ["all"]:
        # Without a bad channel or an EOG that was loaded by name.
        return [i for i, name in present.items() if name in cap] or list(present)
    picks = pick_channels(list(present.values()), channels, "The loaded study")
    return [list(present)[pick] for pick in picks]


def split_tensor(study: pl.DataFrame, settings: Mapping[str, Any]) -> list[Batch]:
    """The frame's trials, as a batch for each layout. A member is one view of the samples."""
    settings = respell(settings)
    _check_frame(study, settings)
    columns = study.to_dict()
    eeg = columns.pop("eeg")
    n_channels, n_times = eeg.dtype.shape  # type: ignore[attr-defined]
    if lacking := {*_LAYOUT, "status"} - columns.keys():
        names = [f"channel {i + 1}" for i in range(n_channels)]
        defaults = [
            *layout_columns(0.0, 0.0, n_times, names, {}, cap=names),
            pl.lit(OK).alias("status"),
        ]
        columns |= study.with_columns(defaults).select(sorted(lacking)).to_dict()
    if columns["status"].dtype != pl.String or columns["status"].has_nulls():
        columns["status"] = columns["status"].cast(pl.String).fill_null(OK)
    columns["frequency"] = as_floats(columns["frequency"], "The loaded study")
    left_out = {*TENSOR, *SCORES} - {"status"}
    table = pl.DataFrame(
        {f"log_{n}" if n in CELL else n: c for n, c in columns.items() if n not in left_out}
    )
    layouts = pl.DataFrame([columns[name] for name in _LAYOUT])
    kinds = layouts.hash_rows().to_list()
    recordings = columns["recording"].to_list() if "recording" in columns else [None] * len(study)
    timed = "onset" in columns and columns["onset"].dtype.is_numeric()
    onsets_s = columns["onset"].to_numpy().astype(float) if timed else np.full(len(study), np.nan)

    batches: dict[int, list[TensorTrials]] = defaultdict(list)
    shared: dict[int, dict[str, Any]] = {}
    offset = 0
    for chunk in eeg.get_chunks():
        samples = as_array(chunk)
        layout = Layout.of_array(samples if samples.dtype.kind == "f" else samples.astype(float))
        members: dict[tuple[int, Any], list[int]] = defaultdict(list)
        for row in range(offset, offset + len(chunk)):
            members[kinds[row], recordings[row]].append(row)
        for (kind, name), own in members.items():
            if kind not in shared:
                stated = layouts.row(own[0], named=True)
                shared[kind] = _describe(stated, own[0], n_channels, n_times, settings)
            rows = np.array(own)
            place = {"rows": rows, "layout": layout, "starts": (rows - offset) * n_times}
            name = name or "The loaded study"
            batches[kind].append(
                TensorTrials(name=name, onsets_s=onsets_s[rows], **place, **shared[kind])
            )
        offset += len(chunk)
    return [
        Batch(members, table[np.concatenate([trials.rows for trials in members])])
        for members in batches.values()
    ]


def _check_frame(study: pl.DataFrame, settings: Mapping[str, Any]) -> None:
    for name in settings:
        if name not in Analysis.model_fields:
            remedy = choices(name, Analysis.model_fields)
            raise InputError(f'"{name}" is not a setting for a loaded study. {remedy}')
    for name in ("eeg", "frequency", "sfreq"):
        if name not in study.columns:
            raise InputError(
                f'The frame has no column "{name}". Keep the columns that load_study or '
                f"from_epochs gave. It has: {listing(study.columns)}."
            )
    if len(getattr(study["eeg"].dtype, "shape", ())) != 2:
        raise InputError(f"eeg must be an Array of (channels, samples), not {study['eeg'].dtype}.")
    if study.is_empty():
        raise InputError("The study has no trials. Did a filter remove them all?")


def _describe(
    layout: Mapping[str, Any], row: int, n_channels: int, n_times: int, settings: Mapping[str, Any]
) -> dict[str, Any]:
    """The fields of `TensorTrials` that rows with this layout share."""
    if (
        None in layout.values()
        or not (0 < layout["sfreq"] < np.inf and 0 < layout["n_times"] <= n_times)
        or len(layout["ch_names"]) != n_channels
    ):
        raise InputError(
            f"Row {row} has an sfreq, tmin, n_times or ch_names that does not describe its "
            f"{n_channels} × {n_times} samples. If you changed eeg, change these to match."
        )
    stored = json.loads(layout["settings"])
    chosen = stored["analysis"] | {k: v for k, v in settings.items() if v is not None}
    analysis = Analysis.parse(_fit_defaults(layout, chosen) | chosen)
    if analysis.all_channels and not stored["cap"]:
        warn(
            f'"all" is the channels that were loaded: {listing(filter(None, layout["ch_names"]))}. '
            'For the whole cap, load the study with channels="all".'
        )
    return {
        "sfreq": float(layout["sfreq"]),
        "analysis": analysis,
        "tmin": layout["tmin"],
        "n_times": layout["n_times"],
        "ch_names": tuple(layout["ch_names"]),
        "cap": stored["cap"],
    }


def _fit_defaults(layout: Mapping[str, Any], chosen: Mapping[str, Any]) -> dict[str, Any]:
    """Where nobody chose and the samples lack the default, use all that they have, and say so."""
    default, sfreq = Analysis(), layout["sfreq"]
    names = list(filter(None, layout["ch_names"]))
    first = round(layout["tmin"] * sfreq)
    fitted: dict[str, Any] = {}
    if any(match_channel(name, names) is None for name in default.channels):
        fitted["channels"] = "all"
    if round(default.tmin * sfreq) < first:
        fitted["tmin"] = first / sfreq
    if round(default.tmax * sfreq) > first + layout["n_times"]:
        fitted["tmax"] = (first + layout["n_times"]) / sfreq
    fitted = {name: value for name, value in fitted.items() if name not in chosen}
    if fitted:
        used = ", ".join(f"{name}={value!r}" for name, value in fitted.items())
        warn(f"The study does not hold the default O1 and O2 from 0.5 to 4 s. Using {used}.")
    return fitted
