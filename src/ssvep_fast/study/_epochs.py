"""MNE epochs as a study tensor."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, choices, listing
from ssvep_fast._fork import survives_fork
from ssvep_fast._settings import as_names
from ssvep_fast.io.eeg._channels import decide_types
from ssvep_fast.io.eeg._names import MEG_TYPES, pick_channels
from ssvep_fast.io.eeg._recording import known_positions
from ssvep_fast.io.tables._cells import as_floats
from ssvep_fast.io.tables._table import match_column, numbers
from ssvep_fast.study._rules import OK
from ssvep_fast.study._tensor import Provenance, layout_columns, with_eeg
from ssvep_fast.study._trial_table import Columns, add_columns

if TYPE_CHECKING:
    import mne

Frequencies = Mapping[str, float | None] | Mapping[int, float | None] | Sequence[float | None]


@survives_fork
def from_epochs(
    epochs: "mne.BaseEpochs",
    frequencies: Frequencies | float | None = None,
    *,
    channels: str | Sequence[str] | None = None,
) -> pl.DataFrame:
    """A study tensor of the good EEG channels of `epochs`, with their metadata as columns.

    Parameters
    ----------
    epochs
        MNE's epochs, loaded or not.
    frequencies
        Hz for each event name, tag ("13Hz" in "left/13Hz") or code; other events are rest. Or one
        frequency for all, or one for each epoch. By default, the metadata's `frequency` column.
    channels
        Those to keep: names, such as a photodiode's, and "all" (EEG), "mag" or "grad". By default
        the EEG, or the MEG sensors if there is no good EEG channel.

    Returns
    -------
    A row an epoch. `trial` counts those that MNE has dropped too, so it lines up with a trial log.

    Examples
    --------
    >>> import mne, numpy as np, ssvep_fast as sf
    >>> noise = np.random.default_rng(0).normal(0, 1e-5, (6, 2, 1000))
    >>> epochs = mne.EpochsArray(noise, mne.create_info(["O1", "O2"], 250, "eeg"), verbose=False)
    >>> sf.analyze(sf.from_epochs(epochs, frequencies=12)).height
    6
    """
    import mne

    if not isinstance(epochs, mne.BaseEpochs):
        raise InputError(f"from_epochs takes mne.Epochs, not {type(epochs).__name__}.")
    picks, cap = _pick(epochs, channels)
    # Reading may drop epochs, so it comes before anything is counted.
    eeg = np.ascontiguousarray(epochs.get_data(picks, verbose="error"), dtype=np.float64)
    if not len(eeg):
        raise InputError("Every epoch has been dropped. See epochs.drop_log for the reasons.")
    sfreq = float(epochs.info["sfreq"])
    names = {code: name for name, code in epochs.event_id.items()}
    markers = [names[code] for code in epochs.events[:, 2]]
    selected = np.cumsum([reasons != ("IGNORED",) for reasons in epochs.drop_log])
    metadata = _metadata(epochs)
    stated = match_column(metadata.columns, "frequency") if frequencies is None else None
    if frequencies is None and stated is None:
        raise InputError(
            f"Give each event's frequency, as in frequencies={{{markers[0]!r}: 13}}. "
            f"The events are: {listing(epochs.event_id)}."
        )
    if stated:
        hertz = numbers(metadata, stated, "The epochs' metadata")
    else:
        given = [
            f if f is None else str(f) for f in _look_up(frequencies, epochs.event_id, markers)
        ]
        hertz = as_floats(pl.Series("frequencies", given, pl.String), "from_epochs")
    columns: Columns = {}
    add_columns(columns, {column.name: column for column in metadata if column.name != stated})
    table = pl.DataFrame(
        [
            pl.Series("trial", selected[epochs.selection], pl.Int64),
            # Decimating epochs changes sfreq, but not the events' sample numbers.
            pl.Series(
                "onset", epochs.events[:, 0] / np.ravel(getattr(epochs, "_raw_sfreq", sfreq))[0]
            ),
            pl.Series("marker", markers, pl.String),
            hertz.fill_nan(None).replace(0.0, None).alias("frequency"),
            *(pl.Series(name, column) for name, column in columns.items()),
        ]
    )
    ch_names = [epochs.ch_names[pick] for pick in picks]
    kinds = dict(zip(ch_names, epochs.get_channel_types(picks), strict=True))
    meg_types = {name: kind for name, kind in kinds.items() if kind in MEG_TYPES}
    places = (epochs.info["chs"][pick]["loc"][:3].tolist() for pick in picks)
    # Without EEG, one type of sensor is scored unless `analyze` is told otherwise.
    scored = {"channels": [max(meg_types.values())]} if meg_types and not cap else {}
    positions = known_positions(ch_names, places)
    provenance = Provenance(scored, cap or None, positions=positions, meg_types=meg_types)
    layout = layout_columns(sfreq, float(epochs.tmin), eeg.shape[-1], ch_names, provenance)
    return with_eeg(table.with_columns(pl.lit(OK).alias("status"), *layout), eeg)


def _pick(
    epochs: "mne.BaseEpochs", channels: str | Sequence[str] | None
) -> tuple[list[int], list[str]]:
    """The places of the channels to keep, and the names of the good EEG ones among them."""
    names, stated = tuple(epochs.ch_names), epochs.get_channel_types()
    usable = [pick for pick, name in enumerate(names) if name not in epochs.info["bads"]]
    kinds = decide_types(
        tuple(names[pick] for pick in usable),
        tuple("eeg" if stated[pick] == "csd" else stated[pick] for pick in usable),
    )
    good: dict[str, list[int]] = {"all": [], "mag": [], "grad": []}
    for pick, kind in zip(usable, kinds, strict=True):
        if kind in ("eeg", *MEG_TYPES):
            good[kind.replace("eeg", "all")].append(pick)
    picks = good["all"] or sorted(good["mag"] + good["grad"])
    if channels is not None:
        chosen = (
            good.get(name.casefold()) or pick_channels(names, [name], "The epochs' info")
            for name in as_names(channels)
        )
        picks = list(dict.fromkeys(pick for each in chosen for pick in each))
    if not picks:
        raise InputError(
            f"The epochs have no good EEG channel or MEG sensor among {listing(names)}. "
            'Mark them as EEG with set_channel_types, or create_info(..., "eeg").'
        )
    return picks, [names[pick] for pick in picks if pick in good["all"]]


def _metadata(epochs: "mne.BaseEpochs") -> pl.DataFrame:
    if epochs.metadata is None:
        return pl.DataFrame()
    # Column by column, as converting a whole pandas frame needs PyArrow.
    cells = epochs.metadata.astype(object).where(epochs.metadata.notna(), None)
    return pl.DataFrame({str(name): cells[name].tolist() for name in cells}, strict=False)


def _look_up(
    frequencies: Frequencies | float | None, event_id: Mapping[str, int], markers: list[str]
) -> list[float | None]:
    if not isinstance(frequencies, Mapping):
        each = np.ravel(np.array(frequencies, dtype=object)).tolist()
        if len(each) not in (1, len(markers)):
            raise InputError(
                f"There are {len(markers)} epochs, but {len(each)} frequencies. Give one for each "
                f"epoch that was kept, or name the events, as in {{{markers[0]!r}: 13}}."
            )
        return each * (len(markers) // len(each))
    hertz: dict[str, float | None] = {}
    for key, value in frequencies.items():
        tags = set(str(key).split("/"))
        fits = [n for n, code in event_id.items() if key == code or tags <= set(n.split("/"))]
        if not fits:
            raise InputError(f'The epochs have no event "{key}". {choices(key, event_id)}')
        for name in fits:
            if hertz.setdefault(name, value) != value:
                raise InputError(f'Event "{name}" gets {hertz[name]} and {value} Hz. Keep one.')
    return [hertz.get(marker) for marker in markers]
