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


@pl.api.register_expr_namespace("ssvep")
class SsvepExpressions:
    """The steps of an analysis on an `Array` column, whose last axis is time or frequency.

    They work row by row, in eager and lazy queries, and read the column without copying it.
    A null row gives null.
    """

    def __init__(self, column: pl.Expr) -> None:
        self._column = column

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
        """`welch_psd`, with its defaults: (..., n_times) to (..., n_freqs).

        `sfreq` is a number, since it decides the result's width. A signal with NaN gives NaN.
        """
        segments = {"n_fft": n_fft, "n_overlap": n_overlap, "n_per_seg": n_per_seg}
        band = {"sfreq": sfreq, "fmin": fmin, "fmax": fmax}
        return _apply("psd", [self._column], window=window, average=average, **band, **segments)

    def freqs(
        self, sfreq: float, fmin: float = 0, fmax: float = float("inf"), *, n_fft: int = 256
    ) -> pl.Expr:
        """The bins of `psd` with these settings, in Hz, as a constant "freqs" of (n_freqs,)."""
        from ssvep_fast.spectral._columns import frequencies_of, one_row

        return pl.lit(one_row(frequencies_of(sfreq, fmin, fmax, n_fft))).first().alias("freqs")

    def snr(self, n_neighbors: int = 3, n_skip: int = 1) -> pl.Expr:
        """`snr_spectrum`: each bin over its neighbours' mean, in the same shape."""
        return _apply("snr", [self._column], n_neighbors=n_neighbors, n_skip=n_skip)

    def interpolate(
        self,
        freqs: "ArrayLike | str | pl.Expr",
        frequency: PerRow = "frequency",
        *,
        power: float = 1.0,
        n_bins: int = 2,
    ) -> pl.Expr:
        """`interpolate_idw` at each row's frequency: (..., n_freqs) to (...).

        `freqs` are the bins in Hz, or a column of them such as the expression `freqs` gives.
        """
        if not isinstance(freqs, str | pl.Expr):
            from ssvep_fast.spectral._columns import one_row

            freqs = pl.lit(one_row(freqs)).first()
        inputs = [self._column, freqs, _per_row(frequency)]
        return _apply("interpolate", inputs, power=power, n_bins=n_bins)

    def score(
        self,
        frequency: PerRow = "frequency",
        sfreq: PerRow = "sfreq",
        *,
        n_times: PerRow | None = None,
        ch_names: Sequence[str] = (),
        **settings: Unpack[MeasureKeywords],
    ) -> pl.Expr:
        """The score of each (n_channels, n_times) trial, as a struct column "score".

        Its fields are those of `analyze`, from `snr` to `note`, and `settings` are those of the
        measure, such as `method="exact"`. Where a study mixes sampling rates, and so pads its
        trials, give `n_times="n_times"`. `ch_names` serve the messages in `status`.
        """
        from ssvep_fast.spectral._measure import Measure

        inputs = [self._column, _per_row(frequency), _per_row(sfreq), _per_row(n_times)]
        measure = Measure.parse(settings)
        return _apply("score", inputs, measure=measure, ch_names=tuple(ch_names)).alias("score")


def _per_row(value: PerRow | None) -> pl.Expr:
    column = pl.col(value) if isinstance(value, str) else value
    return (column if isinstance(column, pl.Expr) else pl.lit(column)).cast(pl.Float64)


def _apply(step: str, inputs: Sequence[str | pl.Expr], **options: Any) -> pl.Expr:
    """An expression that runs the function `step` of `_columns` on batches of the inputs."""
    from ssvep_fast.spectral import _columns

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

    return pl.map_batches(inputs, run, is_elementwise=True)
