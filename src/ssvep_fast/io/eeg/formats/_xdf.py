"""XDF files, as LabRecorder writes them: one stream of EEG, and any number with markers."""

import logging
import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._channels import find_named, kind_of, stated_kind
from ssvep_fast.io.eeg._clock import Floats, dejitter, find_skips, place, read_clock, settle_rate
from ssvep_fast.io.eeg._contents import Contents, Hints, Mark
from ssvep_fast.io.eeg._marks import breaks, code_label, split_cells
from ssvep_fast.io.eeg._names import count_named, distinct_names
from ssvep_fast.io.eeg._recording import GAP, Recording, Stored
from ssvep_fast.io.eeg._triggers import Levels, decode
from ssvep_fast.io.eeg._units import volts_per
from ssvep_fast.io.files._access import read_start, reading_with_library
from ssvep_fast.io.files._limits import CHANNELS, VALUES_IN_MEMORY, check_limit

Stream = dict[str, Any]

# With a handler, pyxdf's remarks no longer fall through to standard error.
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


def read_xdf(path: Path, hints: Hints) -> Contents:
    """Read the EEG stream, and put the markers of the others on its samples."""
    if not read_start(path).startswith((b"XDF:", b"\x1f\x8b")):
        raise InputError(f"{path} is not an XDF file, whatever its name. Is it the right file?")
    check_limit(path, path.stat().st_size, 8 * VALUES_IN_MEMORY, "bytes")
    claimed = re.findall(rb"<channel_count>(\d{1,18})", read_start(path, 1_000_000))
    check_limit(path, max(map(int, claimed), default=0), CHANNELS, "channels")
    with reading_with_library(path):
        # pyxdf would fit one line across any gap shorter than 500 samples.
        loaded = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
        return _contents([s for s in loaded if len(s["time_stamps"])], path, hints)


def _contents(streams: list[Stream], path: Path, hints: Hints) -> Contents:
    eeg = _choose(streams, hints.stream, path)
    if not eeg.get("footer"):
        warn(f"{path} was not closed properly, so its last seconds may be missing.")
    values, times = np.asarray(eeg["time_series"]).T, _stamps(eeg)
    nodes = (_child(eeg["info"], "desc", "channels") or {}).get("channel") or []
    nodes = nodes if len(nodes) == len(values) else [None] * len(values)
    names = distinct_names(_text(node, "label") or str(i + 1) for i, node in enumerate(nodes))
    kinds = tuple(stated_kind(_text(node, "type")) for node in nodes)
    units = [
        _text(n, "unit") * (k not in ("stim", "misc")) for n, k in zip(nodes, kinds, strict=True)
    ]
    counter, stated = find_named(names).counter, _nominal_rate(eeg)
    skips = [] if counter is None else find_skips(values[counter].astype(np.float64))
    clock = read_clock(times, 1.0, stated, skips, trusted=True)
    sfreq = settle_rate(path, stated, hints.sfreq, clock)
    segments = dejitter(times, sorted({*clock.gaps, *skips}), sfreq)
    for before, after in pairwise(segments):
        if (back_s := before[-1] - after[0]) > 1 / sfreq:
            warn(
                f"The clock of {path} steps back by {back_s:.3g} s. Markers are placed as if "
                "theirs did too; one that fits on both sides of the step has no onset."
            )
    has_triggers = "stim" in (*kinds, *map(kind_of, names))
    sources = _marker_streams(streams, hints.markers, has_triggers)
    recording = Recording(
        path=path,
        files=(path,),
        sfreq=sfreq,
        ch_names=names,
        ch_types=kinds,
        n_times=values.shape[1],
        source=Stored(values, np.ones(len(values))),
        spans=breaks(clock.gaps, GAP),
        measured_sfreq=clock.measured,
        notes={"Streams": f"EEG from {_name(eeg)}; markers from {listing(map(_name, sources))}"},
    )
    marks = [mark for s in sources for mark in _marks(s, segments, sfreq, hints, path)]
    columns = [row for row, kind in enumerate(kinds) if kind == "stim"]
    stated_units = units if any(map(volts_per, units)) else ()
    return Contents(recording, marks, stated_units, columns=columns, stamps=lambda: times)


def _child(node: Any, *keys: str) -> Any:
    """pyxdf wraps each XML child in a list."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node


def _text(node: Any, *keys: str) -> str:
    return str(_child(node, *keys) or "").strip()


def _name(stream: Stream) -> str:
    return f'"{_text(stream["info"], "name")}" (number {stream["info"]["stream_id"]})'


def _nominal_rate(stream: Stream) -> float:
    return max(float(_text(stream["info"], "nominal_srate")), 0)


def _stamps(stream: Stream) -> Floats:
    """Less the lag that the stream declares, as the format's own load_xdf.m has it."""
    lag_s = _text(stream["info"], "desc", "synchronization", "offset_mean").replace(",", ".")
    return stream["time_stamps"] - np.nan_to_num(float(lag_s or 0))


def _says_markers(stream: Stream) -> bool:
    info = stream["info"]
    named = re.search("(?i)marker|event|trig|stim", _text(info, "type"))
    return bool(named) or _text(info, "channel_format") == "string"


def _is_sporadic(stream: Stream) -> bool:
    return not _nominal_rate(stream) and _text(stream["info"], "channel_count") == "1"


def _marker_streams(
    streams: list[Stream], named: tuple[str, ...], has_triggers: bool
) -> list[Stream]:
    """Sporadic numbers of another type may be heart rates, and count only for want of markers."""
    sporadic = [s for s in streams if _is_sporadic(s) and not _says_markers(s)]
    untyped = [s for s in sporadic if not _text(s["info"], "type")]
    chosen = [*filter(_says_markers, streams), *untyped]
    labels = {code_label(row[0]) for stream in chosen for row in stream["time_series"]}
    fitting = count_named(
        [m.label for m in split_cells(map(partial(Mark, 0), labels), named)], named
    )
    if has_triggers or fitting or (chosen and not named) or any(t.startswith("{") for t in labels):
        return chosen
    return [*filter(_says_markers, streams), *sporadic]


def _choose(streams: list[Stream], wanted: str | None, path: Path) -> Stream:
    signals = [stream for stream in streams if not (_says_markers(stream) or _is_sporadic(stream))]
    if wanted is None:
        fits = [s for s in signals if _text(s["info"], "type").upper() in ("EEG", "EXG")] or signals
    else:
        fits = [
            s for s in signals if wanted in (_text(s["info"], "name"), str(s["info"]["stream_id"]))
        ]
    if len(fits) == 1:
        return fits[0]
    if not signals:
        raise InputError(f"{path} has no stream with samples. Was the amplifier's stream selected?")
    fault = f'has no one stream "{wanted}"' if wanted else "has several streams that may be the EEG"
    raise InputError(f"{path} {fault}: {listing(map(_name, signals))}. Name one with `stream`.")


def _marks(
    stream: Stream, segments: Sequence[Floats], sfreq: float, hints: Hints, path: Path
) -> list[Mark]:
    """Each marker at the EEG sample nearest in time."""
    times, codes = _stamps(stream), [row[0] for row in stream["time_series"]]
    rate = _nominal_rate(stream)
    # Many programs state a rate for markers that they send one by one.
    is_sampled = rate >= 5 and len(times) > max(0.5 * rate * np.ptp(times), 8)
    if is_sampled and not isinstance(codes[0], str):
        levels = Levels.of_array(np.array(codes), rate)
        sent = decode(levels, hints, f"{path}: {_name(stream)}", written=True).marks
        times = np.concatenate(dejitter(times, read_clock(times, 1.0).gaps, rate))
        times, codes = times[[int(mark.onset) for mark in sent]], [mark.label for mark in sent]
    onsets = place(times, segments, sfreq).tolist()
    pairs = zip(onsets, map(code_label, codes), strict=True)
    return split_cells([Mark(at, code) for at, code in pairs if not abs(at) > 1e15], hints.markers)
