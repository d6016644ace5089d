"""The `.ssvep` namespace of Polars expressions. Importing this loads Polars and nothing else."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._keywords import MeasureKeywords

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

PerRow = float | str | pl.Expr
"""A number, a column's name or an expression."""

_PICKED = "_ssvep_picked"


@pl.api.register_expr_namespace("ssvep")
class SsvepExpressions:
    """The steps of an analysis on an `Array` column, whose last axis is time or frequency.

    They are reached as `pl.col("eeg").ssvep`. They work row by row, in eager and lazy queries, and
    read the column without copying it. A null row gives null.

    Parameters
    ----------
    column
        The expression that `.ssvep` follows.
    """

    def __init__(self, column: pl.Expr) -> None:
        self._column = column
        self._picked: tuple[str, ...] = getattr(column, _PICKED, ())

    def pick(self, channels: str | Sequence[str], ch_names: Sequence[str] = ()) -> pl.Expr:
        """Choose channels by name.

        Parameters
        ----------
        channels
            One name, several, or a text such as "O1,O2".
        ch_names
            The names along the first axis; by default the frame's column `ch_names`.

        Returns
        -------
        (n_chosen, ...), from (n_channels, ...). A channel that a row's recording lacks is NaN.
        """
        from ssvep_fast._settings import as_names

        chosen = tuple(as_names(channels))
        picked = _apply("pick", [self._column, self._names(ch_names)], channels=chosen)
        return _of_channels(picked, chosen)

    def mean_channels(self) -> pl.Expr:
        """The mean over the channels, without those that a row's recording lacks.

        Returns
        -------
        Shape (...), from (n_channels, ...).
        """
        return _apply("mean_channels", [self._column, self._names(())])

    def mean_trials(self) -> pl.Expr:
        """The mean over the rows of a group in `group_by(...).agg`, or over all rows in `select`.

        Null rows are skipped, and a NaN spreads to the mean, so filter on `status` first.

        Returns
        -------
        One array of the same shape.

        Examples
        --------
        >>> import polars as pl
        >>> import ssvep_fast as sf
        >>> study = sf.load_study(sf.simulate_study("simulated", n_subjects=1))
        >>> power = pl.col("eeg").ssvep.psd(250, 5, 30, n_fft=875, window="boxcar")
        >>> spectrum = power.ssvep.mean_channels().ssvep.mean_trials()
        >>> study.filter(status="ok").group_by("frequency").agg(spectrum).schema["eeg"]
        Array(Float64, shape=(88,))
        """
        mean = _apply("mean_trials", [self._column])
        return _of_channels(mean, self._picked)

    def _names(self, ch_names: Sequence[str]) -> pl.Expr:
        """A struct with the field `ch_names`, unless nothing names the channels."""
        if known := list(ch_names or self._picked):
            return pl.struct(ch_names=pl.lit(known, pl.List(pl.String)), is_stated=True)
        return pl.struct(pl.col("^ch_names$"), is_stated=False)

    def psd(
        self,
        sfreq: float,
        fmin: float = 0,
        fmax: float = float("inf"),
        *,
        n_fft: int = 256,
        n_overlap: int = 0,
        n_per_seg: int | None = None,
        window: Any = "hamming",
        average: str = "mean",
    ) -> pl.Expr:
        """Each row's power spectral density, as `welch_psd` gives it.

        For SSVEP, use the whole window as one segment: `n_fft=n_times, window="boxcar"`.

        Parameters
        ----------
        sfreq
            The sampling rate in Hz. It is a number and not a column, as it sets the result's width.
        fmin, fmax
            The band in Hz, with both ends.
        n_fft
            Length of the transform. The bins are `sfreq` / `n_fft` apart.
        n_overlap, n_per_seg
            Samples that segments share, and samples in a segment: `n_fft` by default.
        window
            A window of `scipy.signal.get_window`, or `n_per_seg` weights.
        average
            Over segments: "mean" or "median".

        Returns
        -------
        (..., n_freqs) in units² per Hz, from (..., n_times). A signal with NaN gives NaN.

        Examples
        --------
        >>> import polars as pl
        >>> import ssvep_fast as sf
        >>> eeg, hertz = sf.simulate_trials([13, 17], repeats=1, seconds=4, amplitude=1)
        >>> trials, steps = pl.DataFrame({"eeg": eeg, "frequency": hertz}), pl.col("eeg").ssvep
        >>> snr = steps.psd(250, 5, 30, n_fft=1000, window="boxcar").ssvep.snr()
        >>> trials.select(snr.ssvep.interpolate(steps.freqs(250, 5, 30, n_fft=1000))).schema
        Schema([('eeg', Array(Float64, shape=(9,)))])
        """
        segments = {"n_fft": n_fft, "n_overlap": n_overlap, "n_per_seg": n_per_seg}
        band = {"sfreq": sfreq, "fmin": fmin, "fmax": fmax}
        power = _apply("psd", [self._column], window=window, average=average, **band, **segments)
        return _of_channels(power, self._picked)

    def freqs(
        self, sfreq: float, fmin: float = 0, fmax: float = float("inf"), *, n_fft: int = 256
    ) -> pl.Expr:
        """The bins of `psd` with the same settings.

        Parameters
        ----------
        sfreq, fmin, fmax
            The sampling rate and the band, in Hz.
        n_fft
            Length of the transform.

        Returns
        -------
        A constant column "freqs" of shape (n_freqs,), in Hz.
        """
        from ssvep_fast.scoring._columns import frequencies_of, one_row

        return pl.lit(one_row(frequencies_of(sfreq, fmin, fmax, n_fft))).first().alias("freqs")

    def snr(self, n_neighbors: int = 3, n_skip: int = 1) -> pl.Expr:
        """Each bin's power over the mean power of its neighbours, as `snr_spectrum` gives it.

        Parameters
        ----------
        n_neighbors
            Noise bins on each side.
        n_skip
            Bins left out between the signal and them.

        Returns
        -------
        A linear ratio in the same shape; NaN in the `n_skip` + `n_neighbors` bins at each end.
        """
        ratio = _apply("snr", [self._column], n_neighbors=n_neighbors, n_skip=n_skip)
        return _of_channels(ratio, self._picked)

    def interpolate(
        self,
        freqs: "ArrayLike | str | pl.Expr",
        frequency: PerRow = "frequency",
        *,
        power: float = 1.0,
        n_bins: int = 2,
    ) -> pl.Expr:
        """Each row's spectrum at that row's frequency, as `interpolate_idw` gives it.

        Parameters
        ----------
        freqs
            The bins in Hz, or a column of them such as the expression `freqs` gives.
        frequency
            Where to read, in Hz: a number, a column's name or an expression.
        power
            The weights are 1 / distance^power.
        n_bins
            Bins to use: the two that enclose the frequency, and then the next nearest.

        Returns
        -------
        Shape (...), from (..., n_freqs).
        """
        if not isinstance(freqs, str | pl.Expr):
            from ssvep_fast.scoring._columns import one_row

            freqs = pl.lit(one_row(freqs)).first()
        inputs = [self._column, freqs, _per_row(frequency)]
        return _of_channels(_apply("interpolate", inputs, power=power, n_bins=n_bins), self._picked)

    def score(
        self,
        frequency: PerRow = "frequency",
        sfreq: PerRow = "sfreq",
        *,
        n_times: PerRow | None = None,
        ch_names: Sequence[str] = (),
        **settings: Unpack[MeasureKeywords],
    ) -> pl.Expr:
        """Score each (n_channels, n_times) trial as `analyze` does, without building its spectrum.

        Parameters
        ----------
        frequency, sfreq
            The stimulus frequency and the sampling rate in Hz, each a number, a column's name or an
            expression.
        n_times
            Samples to use, likewise; by default all. A study that mixes sampling rates pads its
            trials, so give `n_times="n_times"` there.
        ch_names
            The channels' names, for `reference` and for the messages in `status`; by default the
            frame's column `ch_names`.
        **settings
            Those of the measure, such as `method="exact"` or `harmonics=2`.

        Returns
        -------
        A struct column "score", with the fields of `analyze` from `snr` to `note`.

        Examples
        --------
        >>> import polars as pl
        >>> import ssvep_fast as sf
        >>> eeg, hertz = sf.simulate_trials([13, 17], repeats=1, seconds=4, amplitude=1)
        >>> trials = pl.DataFrame({"eeg": eeg, "frequency": hertz})
        >>> scores = trials.select(pl.col("eeg").ssvep.score(sfreq=250)).unnest("score")
        >>> (scores["snr"] > 10).to_list()
        [True, True]
        """
        from ssvep_fast.measures._settings import MeasureSettings

        inputs = [self._column, _per_row(frequency), _per_row(sfreq), _per_row(n_times)]
        parsed = MeasureSettings.parse(settings)
        if parsed.measure.learns:
            raise InputError(f'method "{parsed.method}" learns from other rows. Use analyze.')
        return _apply("score", [*inputs, self._names(ch_names)], settings=parsed).alias("score")


def _per_row(value: PerRow | None) -> pl.Expr:
    column = pl.col(value) if isinstance(value, str) else value
    return (column if isinstance(column, pl.Expr) else pl.lit(column)).cast(pl.Float64)


def _of_channels(expression: pl.Expr, picked: tuple[str, ...]) -> pl.Expr:
    """Let the next step of a chain know that the frame's `ch_names` no longer apply."""
    setattr(expression, _PICKED, picked)
    return expression


def _apply(step: str, inputs: Sequence[str | pl.Expr], **options: Any) -> pl.Expr:
    """An expression that runs the function `step` of `_columns` on batches of the inputs."""
    from ssvep_fast.scoring import _columns

    def run(batch: Sequence[pl.Series], return_dtype: object = ...) -> pl.Series:
        function = getattr(_columns, step)
        if return_dtype is not None:
            return function(*batch, **options)
        # Polars asks for the type, with made-up values. An error raised now would reach the user
        # without its message, so it is left for the real call.
        try:
            return function(*(series.clear() for series in batch), **options)
        except InputError:
            return batch[0]

    is_aggregate = step == "mean_trials"
    return pl.map_batches(inputs, run, is_elementwise=not is_aggregate, returns_scalar=is_aggregate)
