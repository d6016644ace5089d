"""Match the channel and marker names that a user typed to those in a file."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ssvep_fast._errors import InputError, choices, listing
from ssvep_fast.io.eeg._recording import Recording

_CHANNEL_TYPE = re.compile(r"^(eeg|eog|ecg|emg|raw)[\s_:.-]+")
# A reference electrode, or the number that tells duplicate labels apart.
_CHANNEL_SUFFIX = re.compile(
    r"\s*[-_:/]\s*(ref\d?|le|ar|avg?|car|cms|[am][12]|a1a2|m1m2)(-\d+)?$|(?<=[\dz])-\d+$"
)
MEG_TYPES = ("mag", "grad")
ELECTRODE = re.compile(r"(n|fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|cb|a|m|[afcpto]{3})(\d\d?h?|z)")
"""A place of the 10-5 system, as `bare_channel` spells it."""
_MARKER_CODE = re.compile(r"([a-z]|din|trigger|condition)?0*(\d{1,18})(?:\.0*)?")


@lru_cache(maxsize=4096)
def bare_channel(name: str) -> str:
    """The electrode alone, in lower case: `EEG O1-REF` and `O1.` give `o1`."""
    name = _CHANNEL_TYPE.sub("", name.strip().casefold())
    return re.sub(r"[\s.]", "", _CHANNEL_SUFFIX.sub("", name))


def match_channel(wanted: str, names: Sequence[str], source: object = None) -> int | None:
    """The index of the one name that fits; `None` if none does, an error if several do."""
    if names.count(wanted) == 1:
        return names.index(wanted)
    folds: tuple[Callable[[str], str], ...] = (str, lambda n: n.strip().casefold(), bare_channel)
    for fold in folds:
        key = fold(wanted)
        fits = [index for index, name in enumerate(names) if fold(name) == key]
        if len(fits) > 1:
            raise InputError(_several(source, "channel", wanted, [names[i] for i in fits]))
        if fits:
            return fits[0]
    own = electrodes(tuple(names))
    return own.index(bare_channel(wanted)) if own.count(bare_channel(wanted)) == 1 else None


@lru_cache(maxsize=256)
def electrodes(names: tuple[str, ...]) -> list[str]:
    """`bare_channel` of each, also without a reference that all share: `O1-Pz`, `O2-Pz`."""
    pairs = [bare_channel(name).partition("-") for name in names]
    references = Counter(other for own, _, other in pairs if other and ELECTRODE.fullmatch(own))
    shared = len(references) == 1 and references.total() > 1
    return [
        own if shared and other in references else own + sign + other for own, sign, other in pairs
    ]


def pick_channels(
    channels: Recording | Sequence[str], wanted: str | Sequence[str] | None, source: object = None
) -> list[int]:
    """Indices of the `wanted` channels, in the order asked for.

    `None` or "all" gives a recording's EEG channels that are not marked bad, as in MNE; a bad
    channel that is asked for by name is picked. "mag" and "grad" give its good MEG sensors.
    """
    names = channels.ch_names if isinstance(channels, Recording) else channels
    source = source or (channels.path if isinstance(channels, Recording) else "The recording")
    asked = ["all"] if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    if [name.casefold() for name in asked] == ["all"]:
        return (
            _good_of_type(channels, "eeg")
            if isinstance(channels, Recording)
            else list(range(len(names)))
        )
    if not asked:
        raise InputError(f"No channel was chosen. Choose from: {listing(names)}.")
    picks: list[int] = []
    for name in asked:
        index = match_channel(name, names, source)
        if index is None and name.casefold() in MEG_TYPES and isinstance(channels, Recording):
            picks += [i for i in _good_of_type(channels, name.casefold()) if i not in picks]
            continue
        if index is None and all(own.isdigit() for own in names):
            raise InputError(
                f'{source} has no channel "{name}", as its channels have no names. Name them all '
                f"with `ch_names`, or set `channels` to all, or choose from: {listing(names)}."
            )
        if index is None:
            lookalike = re.sub(r"0(?=[\dz])", "O", name)  # 01 for O1
            remedy = _meg_hint(channels) + choices(lookalike, names)
            raise InputError(f'{source} has no channel "{name}". {remedy}')
        if index in picks:
            raise InputError(f'Channel "{names[index]}" is chosen twice. Name it once.')
        picks.append(index)
    return picks


def _meg_hint(channels: Recording | Sequence[str]) -> str:
    kinds = [k for k in MEG_TYPES if isinstance(channels, Recording) and k in channels.ch_types]
    return f"For its MEG sensors, set `channels` to {' or '.join(kinds)}. " if kinds else ""


def _good_of_type(recording: Recording, kind: str) -> list[int]:
    good = [i for i, name in enumerate(recording.ch_names) if name not in recording.bads]
    picks = [i for i in good if recording.ch_types[i] == kind]
    if not picks:
        raise InputError(
            f"{recording.path} has no {kind.replace('eeg', 'EEG')} channel that is not marked bad. "
            f"{_meg_hint(recording)}Name channels from: {listing(recording.ch_names)}."
        )
    return picks


class _Marker(NamedTuple):
    """`Stimulus/S  2` is of kind "stimulus", with letter "s" and code "2"."""

    kind: str
    letter: str
    code: str

    @classmethod
    def parse(cls, label: str) -> "_Marker":
        kind, _, description = _squeeze(label).rpartition("/")
        numbered = _MARKER_CODE.fullmatch(description)
        if numbered:
            return cls(kind, numbered[1] or "", numbered[2])
        return cls(kind, "", description) if description else cls("", "", kind)

    def fits(self, label: "_Marker") -> bool:
        """Whether `label` has all that was typed. Converters strip `Stimulus/S` from labels."""
        kind = self.kind in ("", label.kind) or (not label.kind and self.kind == "stimulus")
        letter = self.letter in ("", label.letter) or (not label.letter and self.letter == "s")
        return self.code == label.code and kind and letter


def _squeeze(label: str) -> str:
    return "".join(label.split()).casefold()


def match_marker(wanted: str | int, labels: Iterable[str], source: object = None) -> str | None:
    """The one label that fits; `None` if none does, an error if several do.

    `2`, `S2`, `S  2` and `Stimulus/S  2` all fit `Stimulus/S  2`.
    """
    text, distinct = str(wanted), list(dict.fromkeys(labels))
    if text in distinct:
        return text
    marker = _Marker.parse(text)
    fits = [label for label in distinct if _squeeze(label) == _squeeze(text)] or [
        label for label in distinct if marker.fits(_Marker.parse(label))
    ]
    if len(fits) > 1:
        raise InputError(_several(source, "marker", text, fits))
    return fits[0] if fits else None


@lru_cache(maxsize=4096)
def _fits(wanted: str, label: str) -> bool:
    return match_marker(wanted, [label]) is not None


def is_named(label: str, named: Iterable[str]) -> bool:
    """Whether one of the markers that the user `named` fits a label."""
    return any(_fits(marker, label) for marker in named)


def count_named(labels: Collection[str], named: Iterable[str]) -> int:
    """How many of the `named` markers fit one of the labels."""
    return sum(m in labels or any(_fits(m, label) for label in labels) for m in named)


@lru_cache(maxsize=256)
def named_codes(named: tuple[str, ...]) -> frozenset[int]:
    """The markers that a trigger channel could hold, as numbers."""
    codes = (_Marker.parse(marker).code for marker in named)
    return frozenset(int(code) for code in codes if re.fullmatch(r"-?[0-9]{1,18}", code))


def count_markers(labels: Iterable[str]) -> str:
    """`"S  2" (328×), "S  3" (6×)`."""
    return listing(f'"{label}" ({count}×)' for label, count in Counter(labels).items())


def require_marker(wanted: str | int, recording: Recording) -> str:
    """`match_marker` for a marker that must be there; the error counts those that are."""
    counts = Counter(event.label for event in recording.events)
    label = match_marker(wanted, counts, recording.path)
    if label is None:
        present = count_markers(counts.elements())
        remedy = "" if counts else " If they are in a file of their own, name it with `events`."
        if counts and "Trigger" in recording.notes:
            remedy = " If other lines of the trigger add to its codes, set `trigger_mask`."
        raise InputError(
            f'{recording.path} has no marker "{wanted}". Its markers: {present}.{remedy}'
        )
    return label


def distinct_names(names: Iterable[str]) -> tuple[str, ...]:
    """Number repeated channel names as MNE does: `Fz-0`, `Fz-1`."""
    given = list(names)
    if len(set(given)) == len(given):
        return tuple(given)
    counts, taken = Counter(given), set(given)
    numbers: Counter[str] = Counter()
    for index, name in enumerate(given):
        while counts[name] > 1 and given[index] in taken:
            given[index] = f"{name}-{numbers[name]}"
            numbers[name] += 1
        taken.add(given[index])
    return tuple(given)


def _several(source: object, what: str, wanted: str, fits: Sequence[str]) -> str:
    quoted = listing(f'"{name}"' for name in fits)
    where = f"{source}: " if source else ""
    return f'{where}{what} "{wanted}" fits several: {quoted}. Give one of them in full.'


def shared_channels(layouts: Sequence[Sequence[str]]) -> tuple[tuple[str, ...], list[list[int]]]:
    """The first layout's channels that all have, and their places in each."""
    places = {
        name: [own.index(name) if name in own else match_channel(name, own) for own in layouts]
        for name in layouts[0]
    }
    shared = tuple(name for name, found in places.items() if None not in found)
    return shared, [[places[name][i] or 0 for name in shared] for i in range(len(layouts))]
