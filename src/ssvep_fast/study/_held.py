"""The trials of a loaded study, which take the same path as those in files."""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, choices, listing, warn
from ssvep_fast.io.eeg._names import match_channel, pick_channels
from ssvep_fast.io.tables._cells import as_floats
from ssvep_fast.preprocessing._repair import Repair
from ssvep_fast.preprocessing._signals import (
    Faults,
    Request,
    Rows,
    TrialFacts,
    TrialSignals,
    margins_within,
)
from ssvep_fast.preprocessing._step import Step, apply_steps
from ssvep_fast.spectral._arrays import as_array
from ssvep_fast.spectral._windows import Channels, Windows
from ssvep_fast.study._analysis import Analysis, warn_of_unused_channels
from ssvep_fast.study._describe import refuse_code
from ssvep_fast.study._rules import OK, apply_exclusions, check_reach
from ssvep_fast.study._schema import Amendments, Exclusion
from ssvep_fast.study._spelling import respell
from ssvep_fast.study._tensor import LAYOUT, Provenance, layout_columns
from ssvep_fast.study._trial_table import CELL, SCORES, TENSOR
from ssvep_fast.study._trials import Trials, design_of, every_channel_bad
from ssvep_kernels.layout import Layout

_UNNAMED = "The loaded study"
_BAKED_IN = ("l_freq", "h_freq", "reference")
_KEYS = (*Analysis.model_fields, "exclude", "allow_code")


class Held(NamedTuple):
    """What the rows of one recording hold, and how they are to be analysed."""

    sfreq: float
    tmin: float
    n_times: int
    ch_names: tuple[str, ...]
    places: tuple[int, ...]
    """Where those channels are in `eeg`."""
    provenance: Provenance
    analysis: Analysis


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of the frame whose samples are one array."""

    table: pl.DataFrame
    samples: NDArray[Any]

    @cached_property
    def layout(self) -> Layout:
        is_float = self.samples.dtype.kind == "f"
        return Layout.of_array(self.samples if is_float else self.samples.astype(float))


@dataclass(frozen=True, eq=False)
class HeldSource:
    """One recording's rows of a loaded study: to a job, what a `Source` is for a file."""

    name: str
    rows: Rows
    """Where they are in the frame."""
    block: Block
    places: Rows
    """Where they are in the block."""
    onsets_s: NDArray[np.float64]
    held: Held
    faults: Mapping[int, Mapping[str, str]]
    """By trial and channel, from the `Provenance` of each row."""

    n_bytes = 0
    """Of memory that opening it takes."""
    is_mapped = True
    named_files = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets these trials alone."""
        block = Block(self.block.table[self.places], self.block.samples[self.places])
        alone = replace(self, block=block, places=np.arange(len(self.rows)))
        return type(self), tuple(vars(alone).values())

    def open(self) -> "HeldTrials":
        held, provenance = self.held, self.held.provenance
        signals = TrialSignals(
            name=self.name,
            sfreq=held.sfreq,
            ch_names=held.ch_names,
            n_trials=len(self.rows),
            pick=self._pick,
            cut=self._cut,
            faults=self._faults,
            margins=self._margins,
            has_cap=bool(provenance.cap),
            positions=provenance.positions,  # type: ignore[arg-type]
            design=self._design,
            dead=tuple(provenance.bads),
            meg_types=provenance.meg_types,
            done=tuple(provenance.done),
        )
        steps = [step for step in held.analysis.steps() if repr(step) not in provenance.applied]
        if provenance.applied or steps:
            _warn_of_filters(steps, held)
        return HeldTrials(
            signals=apply_steps(steps, signals),
            analysis=held.analysis,
            onsets_s=self.onsets_s,
            source=self,
        )

    def _design(self) -> TrialFacts:
        table, held = self.block.table[self.places], self.held
        return design_of(table, held.analysis, self.name, bads=held.provenance.bads)

    def _pick(self, channels: Sequence[str]) -> list[int]:
        cap, bads = tuple(self.held.provenance.cap or ()), tuple(self.held.provenance.bads)
        if meg_types := self.held.provenance.meg_types:
            channels = _spell_out(channels, self.held.ch_names, meg_types)
        if picks := _pick(self.held.ch_names, cap, bads, tuple(channels)):
            return picks
        raise every_channel_bad(self.name, bads)

    def _start(self, first: int) -> int:
        return first - round(self.held.tmin * self.held.sfreq)

    def _cut(self, request: Request) -> Iterator[Windows]:
        held, (rows, picks, first, n_times, _) = self.held, request
        places, names = [held.places[i] for i in picks], [held.ch_names[i] for i in picks]
        starts = self.places[rows] * self.block.samples.shape[-1] + self._start(first)
        if len(rows):
            channels = Channels.of(places, names, len(rows))
            yield Windows(self.block.layout, starts, n_times, held.sfreq, channels)

    def _margins(self, first: int, n_times: int) -> tuple[Rows, Rows]:
        return margins_within(self.held.n_times, len(self.rows), self._start(first), n_times)

    def _faults(self, picks: list[int], first: int, n_times: int) -> Faults:
        if not 0 <= self._start(first) <= self.held.n_times - n_times:
            return dict.fromkeys(range(len(self.rows)), "the window is outside the loaded samples")
        reasons: Faults = {}
        for trial, by_channel in self.faults.items():
            names = (self.held.ch_names[pick] for pick in picks)
            if met := dict.fromkeys(by_channel[name] for name in names if name in by_channel):
                reasons[trial] = "; ".join(met)
        return reasons


@dataclass(frozen=True, eq=False, kw_only=True)
class HeldTrials(Trials):
    """The trials of one `HeldSource`."""

    source: HeldSource

    @property
    def form(self) -> Hashable:
        return self.sfreq, id(self.analysis), *self.signals.columns

    @classmethod
    def tabulate(cls, members: Sequence[Self]) -> pl.DataFrame:
        sources = [trials.source for trials in members]
        if all(source.block is sources[0].block for source in sources):
            return sources[0].block.table[np.concatenate([source.places for source in sources])]
        return pl.concat([source.block.table[source.places] for source in sources])

    def extent(self) -> str:
        held = self.source.held
        return f"The study holds {held.tmin:g} to {held.tmin + held.n_times / self.sfreq:g} s."


def _warn_of_filters(steps: Sequence[Step], held: Held) -> None:
    """A filter needs the samples around the trials, so it is `load_study` that applies one."""
    loaded = held.provenance.analysis  # nothing, if the frame was made from epochs or by hand
    was_filtered = any(step.startswith("Filter(") for step in held.provenance.applied)
    is_referenced = any(s.startswith(("Reference(", "Laplacian(")) for s in held.provenance.applied)
    if is_referenced and any(isinstance(step, Repair) for step in steps):
        raise InputError(
            "The study was referenced when it was loaded and filtered, which has spread any bad "
            "channel over the others. Give `repair` to load_study."
        )
    now = held.analysis.model_dump(mode="json", include=set(_BAKED_IN), exclude_defaults=True)
    changed = [key for key in _BAKED_IN if loaded.get(key) != now.get(key)]
    if was_filtered and changed:
        warn(
            f"The study was filtered when it was loaded, which cannot be undone, so `{changed[0]}` "
            "acts on the filtered samples. To change it instead, give it to load_study."
        )
    elif any(step.reads_margins for step in steps) and loaded:
        warn(
            "A loaded study has no samples around its trials, so the filter predicts them. For the "
            "values that the files give, pass `l_freq` and `h_freq` to load_study."
        )


def _spell_out(
    channels: Sequence[str], ch_names: Sequence[str], meg_types: Mapping[str, str]
) -> list[str]:
    """With the names of the sensors in place of "mag" and "grad"."""
    names = []
    for asked in channels:
        names += [name for name in ch_names if meg_types.get(name) == asked.casefold()] or [asked]
    return list(dict.fromkeys(names))


@lru_cache(maxsize=64)  # every recording of a tensor asks the same
def _pick(
    ch_names: tuple[str, ...], cap: Sequence[str], bads: Sequence[str], channels: tuple[str, ...]
) -> list[int]:
    if cap and [name.casefold() for name in channels] == ["all"]:
        # Without a bad channel or an EOG that was loaded by name.
        return [i for i, name in enumerate(ch_names) if name in cap] or list(range(len(ch_names)))
    alive = [name for name in channels if match_channel(name, bads) is None]
    return pick_channels(ch_names, alive, _UNNAMED) if alive else []


def held_sources(study: pl.DataFrame, settings: Mapping[str, Any]) -> list[HeldSource]:
    """The frame's recordings, in the order of their first rows. No sample is copied."""
    settings = {name: value for name, value in respell(settings).items() if value is not None}
    _check_frame(study, settings)
    amendments = Amendments.parse({k: settings.pop(k) for k in _KEYS[-2:] if k in settings})
    columns = _completed(study)
    table = _trial_table(columns, [Exclusion(where=where) for where in amendments.exclude])
    layouts = _Layouts(columns, settings, amendments.allow_code)
    recordings = columns["recording"].to_list() if "recording" in columns else [None] * len(study)
    timed = "onset" in columns and columns["onset"].dtype.is_numeric()
    onsets_s = columns["onset"].to_numpy().astype(float) if timed else np.full(len(study), np.nan)

    sources, offset = [], 0
    for chunk in columns["eeg"].get_chunks():
        block = Block(table.slice(offset, len(chunk)), as_array(chunk))
        members: dict[tuple[int, Any], list[int]] = defaultdict(list)
        for row in range(offset, offset + len(chunk)):
            members[layouts.numbers[row], recordings[row]].append(row)
        for (number, name), listed in members.items():
            rows, faults = np.array(listed), layouts.faults_of(listed)
            place = rows, block, rows - offset, onsets_s[rows]
            sources.append(
                HeldSource(
                    _UNNAMED if name is None else str(name), *place, layouts.held[number], faults
                )
            )
        offset += len(chunk)
    return sources


def _completed(study: pl.DataFrame) -> dict[str, pl.Series]:
    """The columns, with defaults for those that a frame made by hand may lack."""
    columns = study.to_dict()
    n_channels, n_times = columns["eeg"].dtype.shape  # type: ignore[attr-defined]
    if lacking := {*LAYOUT, "status"} - columns.keys():
        names = [f"channel {i + 1}" for i in range(n_channels)]
        layout = layout_columns(0.0, 0.0, n_times, names, Provenance({}, names))
        columns |= study.with_columns(*layout, status=pl.lit(OK)).select(sorted(lacking)).to_dict()
    if columns["status"].dtype != pl.String or columns["status"].has_nulls():
        columns["status"] = columns["status"].cast(pl.String).fill_null(OK)
    columns["frequency"] = as_floats(columns["frequency"], _UNNAMED)
    return columns


def _trial_table(columns: Mapping[str, pl.Series], exclude: Sequence[Exclusion]) -> pl.DataFrame:
    left_out = {*TENSOR, *SCORES} - {"status"}
    table = pl.DataFrame(
        {f"log_{n}" if n in CELL else n: c for n, c in columns.items() if n not in left_out}
    )
    for exclusion in exclude:
        check_reach(table, exclusion.where, "The rule to exclude trials")
    return apply_exclusions(table, exclude)


class _Layouts:
    """Each row's number among `held`. Rows that differ only in their faults share one."""

    def __init__(
        self, columns: Mapping[str, pl.Series], settings: Mapping[str, Any], allow_code: bool
    ) -> None:
        self._settings, self._allow_code = settings, allow_code
        self._shape: tuple[int, int] = columns["eeg"].dtype.shape  # type: ignore[attr-defined]
        self._analyses: dict[str, Analysis] = {}
        self._faults: dict[int, Mapping[str, str]] = {}
        self._by_channels: dict[Hashable, list[int]] = defaultdict(list)
        self.held: list[Held] = []
        layouts = pl.DataFrame([columns[name] for name in LAYOUT])
        kinds = layouts.hash_rows().to_list()
        numbers: dict[int, int] = {}
        faults: dict[int, Mapping[str, str]] = {}
        firsts = dict(zip(kinds[::-1], range(len(kinds))[::-1], strict=True))
        for kind, row in firsts.items():
            held = self._describe(layouts.row(row, named=True), row)
            if held.provenance.faults:
                faults[kind] = held.provenance.faults
                held = held._replace(provenance=replace(held.provenance, faults={}))
            numbers[kind] = self._number(held)
        self.numbers: list[int] = [numbers[kind] for kind in kinds]
        if faults:
            self._faults = {row: faults[kind] for row, kind in enumerate(kinds) if kind in faults}

    def _number(self, held: Held) -> int:
        alike = self._by_channels[
            held.ch_names, *next(iter(held.provenance.positions.values()), ())
        ]
        number = next((each for each in alike if self.held[each] == held), None)
        if number is None:
            alike.append(number := len(self.held))
            self.held.append(held)
        return number

    def faults_of(self, rows: Sequence[int]) -> dict[int, Mapping[str, str]]:
        faults = self._faults
        return {i: faults[row] for i, row in enumerate(rows) if row in faults} if faults else {}

    def _describe(self, layout: Mapping[str, Any], row: int) -> Held:
        n_channels, n_times = self._shape
        if (
            None in layout.values()
            or not (0 < layout["sfreq"] < np.inf and 0 < layout["n_times"] <= n_times)
            or len(layout["ch_names"]) != n_channels
        ):
            raise InputError(
                f"Row {row} has an sfreq, tmin, n_times or ch_names that does not describe its "
                f"{n_channels} × {n_times} samples. If you changed eeg, change these to match."
            )
        provenance = Provenance.from_json(layout["settings"])
        present = {i: name for i, name in enumerate(layout["ch_names"]) if name is not None}
        analysis = self._analysis(layout, provenance.analysis)
        if analysis.all_channels and not provenance.cap:
            warn(
                f'"all" is the channels that were loaded: {listing(present.values())}. '
                'For the whole cap, load the study with channels="all".'
            )
        channels = tuple(present.values()), tuple(present)
        timing = float(layout["sfreq"]), layout["tmin"], layout["n_times"]
        return Held(*timing, *channels, provenance, analysis)

    def _analysis(self, layout: Mapping[str, Any], stored: Mapping[str, Any]) -> Analysis:
        """One object for all rows with the same settings, so that they share a batch."""
        stored = {name: value for name, value in stored.items() if name not in self._settings}
        stored |= _fit_defaults(layout, {**stored, **self._settings})
        if (key := json.dumps(stored)) not in self._analyses:
            if not self._allow_code:
                refuse_code(stored, _UNNAMED)
            self._analyses[key] = Analysis.parse({**stored, **self._settings})
            warn_of_unused_channels(self._settings, self._analyses[key])
        return self._analyses[key]


def _check_frame(study: pl.DataFrame, settings: Mapping[str, Any]) -> None:
    for name in settings:
        if name not in _KEYS:
            remedy = f"If it is one for files, give it to load_study. {choices(name, _KEYS)}"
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
