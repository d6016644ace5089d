"""The kernels between samples and a score, each against its reference, on simulated noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ssvep_fast as sf
from benchmarks import Bench, Race, Rival, case, close_to
from ssvep_fast.preprocessing._filter import design_filter
from ssvep_kernels import bins, convolve, interpolate, prepare, snr, spatial
from ssvep_kernels.layout import Layout, StoredWindows
from ssvep_kernels.reference import bins as bins_reference
from ssvep_kernels.reference import convolve as convolve_reference
from ssvep_kernels.reference import interpolate as interpolate_reference
from ssvep_kernels.reference import prepare as prepare_reference
from ssvep_kernels.reference import snr as snr_reference
from ssvep_kernels.reference import spatial as spatial_reference

SWEPT = (np.repeat(np.arange(2, 11), 3), np.tile(np.arange(3), 9))


@case(kernel=True)
def spectrum(bench: Bench) -> Race:
    """`snr_spectrum` of 128 × 64 × 312 bins, 3 neighbours and 1 skipped."""
    psd = power(bench.size(128, 32), 64, 312)

    def convolve() -> NDArray[np.float64]:
        weights = np.array([1, 1, 1, 0, 0, 0, 1, 1, 1]) / 6
        noise = np.apply_along_axis(np.convolve, -1, psd, weights, "valid")
        return psd / np.pad(noise, [(0, 0), (0, 0), (4, 4)], constant_values=np.nan)

    reference = Rival("reference", lambda: snr_reference.snr_spectrum(psd, 3, 1), at_least=1)
    return Race(lambda: sf.snr_spectrum(psd), [Rival("np.convolve", convolve, 10), reference])


@case(kernel=True)
def neighbor_means(bench: Bench) -> Race:
    """The noise of 4 bins in 82 × 64 spectra, for 27 neighbourhoods."""
    arguments = (power(bench.size(82, 41), 64, 28), 12, *SWEPT, False)
    return twins(snr.neighbor_means, snr_reference.neighbor_means, arguments)


@case(kernel=True)
def idw(bench: Bench) -> Race:
    """Inverse-distance weighting of 128 × 64 × 312 bins at 3 frequencies."""
    targets = np.array([12.85, 13, 13.15])
    arguments = (power(128, 64, 312), np.arange(4, 316) / 3.5, targets, 1.0, 2)
    return twins(interpolate.idw, interpolate_reference.idw, arguments)


@case(kernel=True)
def peak_fit(bench: Bench) -> Race:
    """Gaussian fits to three bins of 328 × 64 spectra."""
    arguments = (power(328, 64, 3), 0.3, True)
    return twins(interpolate.fit_peak, interpolate_reference.fit_peak, arguments)


@case(kernel=True)
def whitening(bench: Bench) -> Race:
    """The `spatial` SNR of 328 trials × 32 channels, 10 neighbours."""
    parts = np.random.default_rng(0).standard_normal((bench.size(328, 128), 1, 32, 46))
    arguments = (parts.view(np.complex128), 11, np.array([10]), np.array([1]), 1e-4)
    return twins(spatial.spatial_snr, spatial_reference.spatial_snr, arguments)


@case(kernel=True)
def fused(bench: Bench) -> Race:
    """12 bins of 82 trials × 64 channels × 8750 multiplexed int16 samples."""
    starts = np.arange(bench.size(82, 16)) * 10_000
    stored = np.random.default_rng(0).integers(-3000, 3000, (starts[-1] + 8750, 64), np.int16)
    cycles = np.arange(40, 52) / 8750
    arguments = (Layout.of_array(stored.T[None]), starts, np.arange(64), 8750, cycles)
    reference = Rival("reference", lambda: bins_reference.dft_bins(*arguments)[0], at_least=1)
    return Race(lambda: bins.dft_bins(*arguments)[0], [reference])


@case(kernel=True)
def referenced(bench: Bench) -> Race:
    """The average reference for 60 trials × 64 channels × 1792 samples."""
    data = np.random.default_rng(0).standard_normal((bench.size(60, 8), 64, 1792))
    place = Layout.of_array(data), np.arange(len(data)) * 1792, np.arange(64), 1792
    ones = np.ones(data.shape[:2])

    def run(kernels: Any) -> Any:
        mean, _ = kernels.mix_channels(*place, ones / 64)
        return kernels.prepare(*place, ones, 0 * ones, mean, np.empty((1792, 0)))[0]

    rival = Rival("reference", lambda: run(prepare_reference), 1, close_to(0, atol=1e-9))
    return Race(lambda: run(prepare), [rival])


@case(kernel=True)
def convolved(bench: Bench) -> Race:
    """A band of 1–40 Hz at 512 Hz for 60 trials × 64 channels × 1792 samples, with margins."""
    taps = design_filter(512, 1, 40)
    reach, length = len(taps) // 2, 1792 + len(taps) - 1
    data = np.random.default_rng(0).standard_normal((bench.size(60, 8), 64, length))
    layout, starts, ones = (
        Layout.of_array(data),
        np.arange(len(data)) * length,
        np.ones(data.shape[:2]),
    )
    stretches = [
        StoredWindows(layout, starts + first, np.arange(64), n_times, ones, 0 * ones)
        for first, n_times in ((0, reach), (reach, 1792), (reach + 1792, reach))
    ]
    rival = Rival(
        "reference",
        lambda: convolve_reference.convolve(stretches, taps)[0],
        1,
        close_to(0, atol=1e-9),
    )
    return Race(lambda: convolve.convolve(stretches, taps)[0], [rival])


@case(kernel=True)
def predicted(bench: Bench) -> Race:
    """845 samples ahead from 1024, with a model of order 48, for 60 trials × 8 channels."""
    known = np.random.default_rng(0).standard_normal((bench.size(60, 8) * 8, 1024))
    rival = Rival(
        "reference", lambda: convolve_reference.predict(known, 845, 48), 1, close_to(0, atol=1e-9)
    )
    return Race(lambda: convolve.predict(known, 845, 48), [rival])


def power(*shape: int) -> NDArray[np.float64]:
    return np.random.default_rng(0).exponential(size=shape)


def twins(ours: Callable[..., Any], reference: Callable[..., Any], arguments: Any) -> Race:
    rival = Rival("reference", lambda: reference(*arguments), 1, close_to(1e-9, atol=1e-12))
    return Race(lambda: ours(*arguments), [rival])
