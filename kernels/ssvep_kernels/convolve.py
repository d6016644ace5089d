"""Filter windows with a FIR filter, and predict the samples around those that lack them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._fourier.fft import Fft, plan_fft, transform
from ssvep_kernels._fourier.rows import ROW
from ssvep_kernels._gather import SUMMARY, TILE, Signals, locate, read_tile
from ssvep_kernels._health import judge
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks
from ssvep_kernels.layout import Health, StoredWindows
from ssvep_kernels.prepare import subtract_reference, write_signals

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_GRAIN_SAMPLES = 2**16


def convolve(
    stretches: Sequence[StoredWindows], taps: Floats, n_jobs: int | None = None
) -> tuple[Floats, Health]:
    """The filtered windows as (n_windows, n_picks, n_times), and the health of their samples.

    `stretches` are the samples before each window, the window, and those after it. The `taps` are
    odd in number and centred, and each outer stretch is as long as one side of them.
    """
    before, window, after = stretches
    shape, n_times = (len(window.starts), len(window.picks)), window.n_times
    n_signals, reach = shape[0] * shape[1], len(taps) // 2
    out = np.empty((n_signals, n_times))
    summaries = np.empty((-(-n_signals // LANES), SUMMARY, LANES))
    if n_signals:
        is_alike = all((len(part.starts), len(part.picks)) == shape for part in stretches)
        if not (is_alike and 2 * before.n_times + 1 == 2 * after.n_times + 1 == len(taps)):
            raise IndexError("the stretches do not fit each other or the filter")
        signals = tuple(locate(*part[:4], shape[1]) for part in stretches)
        gains = np.zeros((3, 2, n_signals + LANES))
        for gain, part in zip(gains, stretches, strict=True):
            gain[0, :n_signals], gain[1, :n_signals] = part.scales.ravel(), part.offsets.ravel()
        references = tuple(map(_reference, stretches))
        steps = gains, references, shape[1]
        fft, weights = _plan(np.asarray(taps, np.float64).tobytes(), n_times + 2 * reach)

        def work(start: int, stop: int) -> None:
            room = simd.aligned_empty(2, 2 * fft.n_rows + TILE, LANES)
            cursors = np.empty((2, LANES), np.int64)
            _convolve(signals, start, stop, *steps, fft, weights, cursors, room, summaries, out)

        run_chunks(work, len(summaries), n_jobs, grain=_GRAIN_SAMPLES // (ROW * fft.n_rows) + 1)
    return out.reshape(*shape, n_times), judge(summaries, *window[:4], shape[1])


def _reference(stretch: StoredWindows) -> Floats:
    if stretch.minus is None:
        return np.empty((0, stretch.n_times))
    if stretch.minus.shape != (len(stretch.starts), stretch.n_times):
        raise IndexError("each window needs its reference")
    return np.require(stretch.minus, np.float64, ["C", "W"])


@lru_cache(maxsize=8)
def _plan(taps: bytes, n_samples: int) -> tuple[Fft, Floats]:
    """An FFT of half the length, whose real parts are the even samples and imaginary parts the odd.

    For its result Z, the filtered signal's is a·Z[k] + b·Z*[−k]. The weights are a and b.
    """
    least = max(-(-n_samples // 2), 8)
    n_rows = min(odd << max((-(-least // odd) - 1).bit_length(), 3) for odd in (1, 3, 5, 7, 9, 15))
    centred, response = np.frombuffer(taps), np.zeros(2 * n_rows)
    response[np.arange(len(centred)) - len(centred) // 2] = centred
    even, odd = np.fft.fft(response[::2]), np.fft.fft(response[1::2])
    delay = np.exp(-2j * np.pi * np.arange(n_rows) / n_rows)
    of_even, of_odd = even + 1j * odd, even - 1j * delay * odd
    weights = np.column_stack([of_even + of_odd, of_even - of_odd]) / (2 * n_rows)
    return plan_fft(n_rows), weights.view(np.float64)


@kernel
def _convolve(
    stretches: tuple[Signals, ...],
    start: int,
    stop: int,
    gains: Floats,
    references: tuple[Floats, ...],
    n_picks: int,
    fft: Fft,
    weights: Floats,
    cursors: Indices,
    room: Floats,
    summaries: Floats,
    out: Floats,
) -> None:
    samples, spectrum = room[0], room[1]
    reach, n_times = stretches[0].n_times, stretches[1].n_times
    layout = (start - start, start - start + LANES, start - start + ROW)  # no literals: one version
    for group in range(start, stop):
        first, n_read = group * LANES, 0
        count = min(LANES, len(out) - first)
        for part in range(3):
            signals, gain = stretches[part], gains[part]
            scale, offset = simd.load(gain, first), simd.load(gain, gain.shape[1] + first)
            summary = summaries[group, : SUMMARY if part == 1 else 0]
            for row in range(0, signals.n_times, TILE):
                n_rows, tile = min(TILE, signals.n_times - row), samples[n_read + row :]
                read_tile(signals, group, row // TILE, cursors, tile, summary)
                for at in range(0, n_rows * LANES, LANES):
                    simd.store(tile, at, simd.load(tile, at) * scale + offset)
            if len(references[part]):
                rows = samples[n_read : n_read + signals.n_times]
                subtract_reference(references[part], first, count, n_picks, rows)
            n_read += signals.n_times
        for row in range(n_read, 2 * fft.n_rows):
            simd.store(samples, row * LANES, simd.splat(0.0))
        transform(fft, samples, layout, 0.0, spectrum, layout[0], layout[0])
        _weigh(spectrum, weights)
        transform(fft, spectrum, layout, 0.0, samples, layout[0], layout[0])
        write_signals(samples[reach : reach + n_times], count, out[first:])


@helper
def _weigh(spectrum: Floats, weights: Floats) -> None:
    """Each result goes to row −k, so that a second forward transform inverts the first."""
    n_rows = len(weights)
    for k in range(n_rows // 2 + 1):
        mirror = n_rows - k if k else k
        real, imag = simd.load(spectrum, k * ROW), simd.load(spectrum, k * ROW + LANES)
        other_real = simd.load(spectrum, mirror * ROW)
        other_imag = simd.load(spectrum, mirror * ROW + LANES)
        for source, target in ((k, mirror), (mirror, k)):
            a_real, a_imag = weights[source, 0], weights[source, 1]
            b_real, b_imag = weights[source, 2], weights[source, 3]
            new_real = real * a_real - imag * a_imag + other_real * b_real + other_imag * b_imag
            new_imag = real * a_imag + imag * a_real + other_real * b_imag - other_imag * b_real
            simd.store(spectrum, target * ROW, new_real)
            simd.store(spectrum, target * ROW + LANES, new_imag)
            real, imag, other_real, other_imag = other_real, other_imag, real, imag


def predict(known: Floats, n_ahead: int, order: int, n_jobs: int | None = None) -> Floats:
    """How each row of `known` goes on, by an autoregressive model that Burg's method fits.

    That model is stable, so a prediction never grows. `order` must be below the rows' length.
    """
    n_signals, n_known = known.shape
    if not 0 <= order < n_known:
        raise IndexError("the order does not fit the samples")
    out = np.empty((n_signals, n_ahead))
    known = np.require(known, np.float64, ["C", "W"])

    def work(start: int, stop: int) -> None:
        series = simd.aligned_empty(n_known + n_ahead, LANES)
        errors = simd.aligned_empty(2, n_known, LANES)
        model = simd.aligned_empty(order + 1, LANES)
        _predict(known, start, stop, series, errors, model, out)

    run_chunks(
        work, -(-n_signals // LANES), n_jobs, grain=_GRAIN_SAMPLES // (n_known * order + 1) + 1
    )
    return out


@kernel
def _predict(
    known: Floats, start: int, stop: int, series: Floats, errors: Floats, model: Floats, out: Floats
) -> None:
    n_known, order = known.shape[1], len(model) - 1
    for first in range(start * LANES, stop * LANES, LANES):
        for lane in range(LANES):
            signal = min(first + lane, len(known) - 1)
            for n in range(n_known):
                series[n, lane] = errors[0, n, lane] = errors[1, n, lane] = known[signal, n]
        _fit_burg(errors[0], errors[1], model)
        for n in range(n_known, len(series)):
            value = simd.splat(0.0)
            for lag in range(order, 0, -1):  # the newest last, so that steps overlap in the CPU
                value -= simd.load(model, lag * LANES) * simd.load(series, (n - lag) * LANES)
            simd.store(series, n * LANES, value)
        for lane in range(min(LANES, len(known) - first)):
            for n in range(out.shape[1]):
                out[first + lane, n] = series[n_known + n, lane]


@helper
def _fit_burg(forward: Floats, backward: Floats, model: Floats) -> None:
    """`forward` and `backward` start as the samples, and become the errors of each order."""
    simd.store(model, 0, simd.splat(1.0))
    for order in range(1, len(model)):
        # Row n of `backward` meets row n + order of `forward`, so that neither has to move.
        shift, size = order * LANES, (len(forward) - order) * LANES
        cross, ahead, behind = simd.splat(0.0), simd.splat(1e-300), simd.splat(0.0)
        for at in range(0, size, LANES):
            f, b = simd.load(forward, at + shift), simd.load(backward, at)
            cross, ahead, behind = cross + f * b, ahead + f * f, behind + b * b
        reflection = cross * -2.0 / (ahead + behind)
        for at in range(0, size, LANES):
            f, b = simd.load(forward, at + shift), simd.load(backward, at)
            simd.store(forward, at + shift, f + reflection * b)
            simd.store(backward, at, b + reflection * f)
        simd.store(model, shift, simd.splat(0.0))
        for at in range(0, order // 2 * LANES + 1, LANES):
            low, high = simd.load(model, at), simd.load(model, shift - at)
            simd.store(model, at, low + reflection * high)
            simd.store(model, shift - at, high + reflection * low)
