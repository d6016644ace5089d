"""How much artefact a filter removes, and how much brain signal it takes with it."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, collect_warnings, warn
from ssvep_fast.cleaning._filter import WienerFilter
from ssvep_fast.cleaning._marks import Marks, find_artefacts
from ssvep_fast.cleaning._pieces import Read, pieces, reader, runs
from ssvep_fast.cleaning._recordings import apply_filter, filter_picks, fit_marked
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._recording import Recording

N_FOLDS = 5
# A blink is held out whole. A longer span is cut up, or one fold would hold a whole task.
_LONGEST_UNIT_S = 2.0
# Drift is what changes between stretches of this length. Beyond this share, it sets the scores.
_DRIFT_S = 2.0
_MOST_DRIFT = 0.8


@dataclass(frozen=True, eq=False)
class CleaningResult:
    """A cleaned recording and its scores, as `evaluate_cleaning` returns them.

    Attributes
    ----------
    recording, cleaned
        The recording before and after.
    wiener
        The filter that was applied.
    settings
        Those that were used.
    marks
        Masks of the `artefact` and the `clean` samples. None if a saved filter met a recording in
        which no artefact was found.
    channels
        `samples`, `channel`, `weight`, `ser_db`, `arr_db`. `samples` says which were scored:
        "fitted", "held out", or "saved filter".
    """

    recording: Recording
    cleaned: Recording
    wiener: WienerFilter
    settings: CleanSettings
    marks: Marks | None = field(repr=False)
    channels: pl.DataFrame

    @property
    def scores(self) -> pl.DataFrame:
        """`samples`, `ser_db`, `arr_db`: the channels' weighted means."""
        means = (pl.col("ser_db", "arr_db") * pl.col("weight")).sum()
        weighted = self.channels.filter(pl.col("weight") > 0)
        return weighted.group_by("samples", maintain_order=True).agg(means)

    @property
    def artefacts(self) -> pl.DataFrame:
        """`onset` and `duration` in seconds: a table that `CleanSettings.spans` takes."""
        spans = np.reshape(runs(self.marks.artefact) if self.marks else [], (-1, 2))
        starts, stops = spans.T / self.recording.sfreq
        return pl.DataFrame({"onset": starts, "duration": stops - starts})


def evaluate_cleaning(
    recording: Recording, settings: CleanSettings | None = None
) -> CleaningResult:
    """Clean a recording, and measure what was removed and what was lost (Somers et al. 2018).

    With y the signal and d the artefact that is subtracted, the signal-to-error ratio is SER =
    10·log₁₀(var y / var d) on clean samples, and the artefact-to-residue ratio is ARR =
    10·log₁₀(var y / var(y − d)) on artefact samples. Higher is better in both. A channel's weight
    is its share of the excess variance of artefact over clean samples.

    Report the "held out" scores. They come from five filters, each fitted without the fifth of the
    artefacts and clean signal that it cleans.

    Parameters
    ----------
    recording
        From `read_recording` or `from_raw`.
    settings
        A saved filter, or what to fit one on. Drift inflates SER, so set `highpass` for a DC
        amplifier.

    Returns
    -------
    The cleaned recording, the filter and the scores.
    """
    settings = settings or CleanSettings()
    if settings.filter is None:
        marks: Marks | None = (found := find_artefacts(recording, settings))
        wiener = fit_marked(recording, settings, found)
        trials = {"fitted": [(wiener, found)], "held out": _held_out(recording, settings, found)}
    else:
        wiener = WienerFilter.load(settings.filter)
        filter_picks(recording, wiener)  # An unsuitable filter is the first thing to say.
        marks = _marks_if_any(recording, settings)
        trials = {"saved filter": [(wiener, marks)] if marks else []}
    if marks and settings.highpass is None:
        _warn_of_drift(recording, wiener, marks)
    cleaned = apply_filter(recording, wiener, settings)
    rows = [
        (name, *row)
        for name, pairs in trials.items()
        if pairs
        for row in zip(wiener.ch_names, *_ratios(recording, pairs, settings), strict=True)
    ]
    schema = {"samples": str, "channel": str, "weight": float, "ser_db": float, "arr_db": float}
    channels = pl.DataFrame(rows, schema, orient="row").fill_nan(None)
    if rows and not channels["weight"].sum():
        warn(
            f"{recording.path}: the artefacts are no larger than the clean signal. Check the marks."
        )
    return CleaningResult(recording, cleaned, wiener, settings, marks, channels)


def _marks_if_any(recording: Recording, settings: CleanSettings) -> Marks | None:
    """A saved filter needs no marks, so their absence is a fault only if some were asked for."""
    try:
        return find_artefacts(recording, settings)
    except InputError as error:
        named = settings.spans or settings.marker or settings.blink_channel
        if named or settings.artefacts != "auto":
            raise
        warn(f"The filter is applied, but SER and ARR cannot be measured. {error}")
        return None


def _warn_of_drift(recording: Recording, wiener: WienerFilter, marks: Marks) -> None:
    """Drift counts as signal in both ratios, which inflates SER and flattens ARR."""
    read = reader(recording, pick_channels(recording, wiener.ch_names))
    length = round(_DRIFT_S * recording.sfreq)
    starts = [at for start, stop in runs(marks.clean) for at in range(start, stop - length, length)]
    stretches = (read(at, at + length) for at in starts[:: 1 + len(starts) // 100])
    moments = [(x.mean(axis=1), x.var(axis=1)) for x in stretches if np.isfinite(x).all()]
    if not moments:
        return
    means, variances = np.swapaxes(moments, 0, 1)
    drift = means.var(axis=0)
    if np.mean(drift > _MOST_DRIFT * (drift + variances.mean(axis=0))) >= 0.5:
        warn(
            f"{recording.path} drifts: most of its variance is slower than {1 / _DRIFT_S:g} Hz, "
            "which makes SER too high and ARR too low. Set highpass, for example to 1 Hz."
        )


def _held_out(
    recording: Recording, settings: CleanSettings, marks: Marks
) -> list[tuple[WienerFilter, Marks]]:
    longest = round(_LONGEST_UNIT_S * recording.sfreq)
    artefact, clean = _deal(marks.artefact, longest), _deal(marks.clean, longest)
    pairs = []
    for fold in range(N_FOLDS):
        test = Marks(artefact == fold, clean == fold, marks.source)
        train = Marks(marks.artefact & ~test.artefact, marks.clean & ~test.clean, marks.source)
        try:
            # What these fits would warn of, the full fit has said.
            with collect_warnings():
                pairs.append((fit_marked(recording, settings, train), test))
        except InputError:
            warn(f"{recording.path} has too little marked signal to hold any out of the fit.")
            return []
    return pairs


def _deal(mask: NDArray[np.bool_], longest: int) -> NDArray[np.int8]:
    """Deal the mask's runs out to the folds in turn. Other samples get −1."""
    folds = np.full(len(mask), -1, dtype=np.int8)
    units = (
        unit
        for start, stop in runs(mask)
        for unit in np.array_split(folds[start:stop], -((start - stop) // longest))
    )
    for index, unit in enumerate(units):
        unit[:] = index % N_FOLDS
    return folds


def _ratios(
    recording: Recording, pairs: list[tuple[WienerFilter, Marks]], settings: CleanSettings
) -> list[list[float]]:
    """Each channel's weight, SER and ARR, over the samples of all pairs together."""
    read = reader(recording, pick_channels(recording, pairs[0][0].ch_names), settings.highpass)
    y_artefact, _, left = _variances(read, [(w, m.artefact) for w, m in pairs])
    y_clean, taken, _ = _variances(read, [(w, m.clean) for w, m in pairs])
    excess = np.maximum(y_artefact - y_clean, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = 10 * np.log10([y_clean / taken, y_artefact / left])
        return [(excess / excess.sum()).tolist(), *ratios.tolist()]


def _variances(
    read: Read, pairs: list[tuple[WienerFilter, NDArray[np.bool_]]]
) -> NDArray[np.float64]:
    """Of y, d and y − d, where each filter cleans its masked samples: (3, n_channels)."""
    shape = 3, len(pairs[0][0].ch_names)
    count, mean, squares = 0, np.zeros(shape), np.zeros(shape)
    for wiener, mask in pairs:
        for piece in pieces(read, mask, wiener.n_lags):
            d = wiener._artefact(piece)
            y = piece[:, wiener.n_lags : wiener.n_lags + d.shape[1]]
            values = np.array([y, d, y - d])[..., np.isfinite(d).all(axis=0)]
            if n := values.shape[-1]:
                # Chan's update, which a DC offset cannot upset.
                shift = values.mean(axis=-1) - mean
                squares += n * values.var(axis=-1) + shift**2 * count * n / (count + n)
                count += n
                mean += shift * n / count
    return squares / (count or np.nan)
