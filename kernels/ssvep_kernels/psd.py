"""Batched Welch power spectral density, limited to a band."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ssvep_kernels._fourier.band import make_scratch
from ssvep_kernels._fourier.plan import FourierPlan, plan_band
from ssvep_kernels._median import median_of_rows
from ssvep_kernels._periodogram import Segmenting, SignalArrays, sum_runs
from ssvep_kernels._simd import aligned_empty
from ssvep_kernels._threads import count_threads, run_chunks

_FLOATS = np.dtype(np.float64), np.dtype(np.float32)
_LINE_BYTES, _CACHE_BYTES = 64, 2**21  # a longer segment would be gone before its turn came
_GRAIN_SAMPLES = 2**17  # about 0.1 ms of work
_BLOCK_VALUES = 2**19  # 4 MB: the temporary memory of a thread that converts or takes medians
_FEWEST_RUNS = 64  # a few long signals are cut into this many pieces of work, for any n_jobs


def welch(
    data: NDArray[Any],
    sfreq: float,
    taper: NDArray[np.float64],
    n_fft: int,
    step: int,
    bins: range,
    *,
    remove_dc: bool = True,
    average: str | None = "mean",
    output: str = "power",
    n_jobs: int | None = None,
) -> NDArray[Any]:
    """One-sided density of (..., n_times) as (..., bins), or (..., bins, segments) unaveraged.

    Segmenting of `len(taper)` samples start `step` apart, and are padded to `n_fft`. `bins` are
    consecutive, within 0 to `n_fft // 2`. Arithmetic is in float64; float32 input gives float32.
    A segment that holds NaN or infinity gives no finite bin, and nor does an average over it.
    """
    n_signals, count = math.prod(data.shape[:-1]), (data.shape[-1] - len(taper)) // step + 1
    if not (count > 0 < step and 0 < len(taper) <= n_fft and 0 <= bins.start < bins.stop):
        raise ValueError("the segments or bins do not fit")  # the kernel would read out of bounds
    taper, plan = np.ascontiguousarray(taper, np.float64), plan_band(int(n_fft), len(taper), bins)
    n_runs = _count_runs(n_signals, count, n_fft) if average == "mean" else count
    is_boxcar = len(taper) == n_fft and taper[0] == 1 and (taper == 1).all()
    energy = n_fft if is_boxcar else np.einsum("i,i", taper, taper)
    scales = _scale_bins(bins, n_fft, sfreq * energy, output)
    scales *= 1 / count if average == "mean" else 1 / _median_bias(count) if average else 1
    if is_boxcar and remove_dc and bins.start == 0:
        scales[0] = 0
    options = bool(remove_dc), bool(is_boxcar and plan.n_samples == n_fft), output == "complex"
    segments = Segmenting(int(count), int(step), int(n_runs), _frozen(taper), *options, scales)

    def estimate(block: NDArray[Any], n_jobs: int | None) -> NDArray[Any]:
        runs = _sum_runs(block, segments, plan, n_jobs)
        if average == "median" and count > 1:
            return median_of_rows(runs, n_jobs)
        return runs if average is None else runs[:, 0] if n_runs == 1 else runs.sum(axis=1)

    if n_signals == 0 or (_is_readable(data) and (average != "median" or count == 1)):
        psd = estimate(data, n_jobs)
    else:
        shape = (count, len(bins)) if average is None else (len(bins),)
        psd = np.empty((n_signals, *shape), complex if segments.as_complex else float)
        _in_blocks(estimate, data, max(data.shape[-1], n_runs * len(bins)), psd, n_jobs)
    if data.dtype.type is np.float32:
        psd = psd.astype(np.complex64 if segments.as_complex else np.float32)
    psd = psd.reshape(*data.shape[:-1], *psd.shape[1:])
    return psd.swapaxes(-1, -2) if average is None else psd


def _count_runs(n_signals: int, count: int, n_fft: int) -> int:
    worthwhile = count * n_fft // _GRAIN_SAMPLES
    return max(min(worthwhile, count, _FEWEST_RUNS // max(n_signals, 1)), 1)


def _scale_bins(bins: range, n_fft: int, divisor: float, output: str) -> NDArray[np.float64]:
    if output == "complex":
        return np.full(len(bins), divisor**-0.5)
    scales = np.full(len(bins), 2 / divisor)
    for unpaired in {0, n_fft / 2} & {bins[0], bins[-1]}:
        scales[int(unpaired) - bins.start] /= 2
    return scales


def _median_bias(count: int) -> float:
    """The expected median of `count` unit exponentials (Allen et al. 2012, as SciPy has it)."""
    even = np.arange(2, count, 2)
    return 1 - float(np.sum(1 / (even * (even + 1.0))))


def _sum_runs(
    data: NDArray[Any], segments: Segmenting, plan: FourierPlan, n_jobs: int | None
) -> Any:
    """(signals, runs, bins), for data that `_is_readable`."""
    n_signals = math.prod(data.shape[:-1])
    sums = np.empty((n_signals * segments.n_runs, plan.n_bins * (1 + segments.as_complex)))

    def work(first: int, stop: int) -> None:
        is_copied = not segments.is_boxcar or len(signals.singles)
        copy = aligned_empty(plan.n_samples if is_copied else 0)
        copy[len(segments.taper) :] = 0
        sum_runs(signals, segments, plan, make_scratch(plan), copy, first, stop, sums)

    if n_signals:
        signals = _locate(data, plan)
        run_samples = plan.n_samples * segments.n_segments // segments.n_runs
        run_chunks(work, len(sums), n_jobs, grain=-(-_GRAIN_SAMPLES // run_samples))
    values = sums.view(complex) if segments.as_complex else sums
    return values.reshape(n_signals, segments.n_runs, plan.n_bins)


def _is_readable(data: NDArray[Any]) -> bool:
    """Whether the kernel can read the signals where they lie."""
    return data.dtype in _FLOATS and data.flags.aligned and data.strides[-1] == data.itemsize


def _locate(data: NDArray[Any], plan: FourierPlan) -> SignalArrays:
    """One flat view over all signals and their places in it: every layout has the same type."""
    if data.flags.c_contiguous:
        flat, starts = data.reshape(-1), np.arange(0, data.size, data.shape[-1])
    else:
        starts = np.zeros(1, np.int64)
        for size, stride in zip(data.shape[:-1], data.strides, strict=False):
            starts = (starts[:, None] + np.arange(size) * (stride // data.itemsize)).ravel()
        starts -= starts.min()
        lowest = data[tuple(-1 if stride < 0 else 0 for stride in data.strides[:-1])]
        flat = as_strided(lowest, (starts.max() + data.shape[-1],), (data.itemsize,))
    doubles, singles = (_frozen(flat if data.dtype == t else np.empty(0, t)) for t in _FLOATS)
    n_bytes = plan.n_samples * data.itemsize
    pace = (
        min(n_bytes // (plan.n_prefetches + 1) + 1, _LINE_BYTES) if n_bytes <= _CACHE_BYTES else 0
    )
    return SignalArrays(doubles, singles, starts, flat.ctypes.data, data.itemsize, pace)


def _frozen(values: NDArray[Any]) -> NDArray[Any]:
    """A view that is read-only, whether or not `values` is: Numba would compile for each."""
    view = values.view(np.ndarray)
    view.setflags(write=False)
    return view


def _in_blocks(
    estimate: Callable[[NDArray[Any], int | None], NDArray[Any]],
    data: NDArray[Any],
    values_per_signal: int,
    out: NDArray[Any],
    n_jobs: int | None,
) -> None:
    """Estimate a few signals at a time, from a float64 copy if they cannot be read in place."""
    signals = np.atleast_2d(data)
    size = max(_BLOCK_VALUES // values_per_signal, 1)
    inner_jobs = max(count_threads(n_jobs) // -(-len(out) // size), 1)

    def work(first: int, stop: int) -> None:
        for start in range(first, stop, size):
            rows = np.arange(start, min(start + size, stop))
            block = signals[np.unravel_index(rows, signals.shape[:-1])]
            block = block if _is_readable(block) else np.array(block, np.float64, order="C")
            out[start : start + len(rows)] = estimate(block, inner_jobs)

    run_chunks(work, len(out), n_jobs, grain=size)
