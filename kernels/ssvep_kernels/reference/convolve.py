"""FIR filtering of windows and linear prediction, in plain NumPy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels.layout import Health, StoredWindows
from ssvep_kernels.reference.bins import cut, health_of

Floats = NDArray[np.float64]


def convolve(
    stretches: Sequence[StoredWindows], taps: Floats, n_jobs: int | None = None
) -> tuple[Floats, Health]:
    """See `ssvep_kernels.convolve.convolve`."""
    stored = [cut(part.layout, part.starts, part.picks, part.n_times) for part in stretches]
    with np.errstate(invalid="ignore"):
        volts = [
            values * part.scales[..., None]
            + part.offsets[..., None]
            - (0 if part.minus is None else part.minus[:, None])
            for values, part in zip(stored, stretches, strict=True)
        ]
        data = np.concatenate(volts, axis=-1)
        n_fft = 1 << (data.shape[-1] - 1).bit_length()
        full = np.fft.irfft(np.fft.rfft(data, n_fft) * np.fft.rfft(taps, n_fft), n_fft)
    return full[..., len(taps) - 1 : data.shape[-1]].copy(), health_of(
        stored[1], stretches[1].layout.limit
    )


def predict(known: Floats, n_ahead: int, order: int, n_jobs: int | None = None) -> Floats:
    """See `ssvep_kernels.convolve.predict`."""
    forward, backward, model = known, known, np.ones((len(known), 1))
    for _ in range(order):
        forward, backward = forward[:, 1:], backward[:, :-1]
        power = np.sum(forward**2 + backward**2, axis=1, keepdims=True) + 1e-300
        reflection = -2 * np.sum(forward * backward, axis=1, keepdims=True) / power
        forward, backward = forward + reflection * backward, backward + reflection * forward
        model = np.pad(model, ((0, 0), (0, 1)))
        model = model + reflection * model[:, ::-1]
    series = np.pad(known[:, known.shape[1] - order :], ((0, 0), (0, n_ahead)))
    for n in range(n_ahead):
        series[:, n + order] = -np.sum(series[:, n : n + order] * model[:, :0:-1], axis=1)
    return series[:, order:]
