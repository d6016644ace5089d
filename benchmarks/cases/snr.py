"""The kernels between samples and a score, each against its reference, on simulated noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ssvep_fast as sf
from benchmarks import Bench, Race, Rival, case, close_to
from ssvep_fast.preprocessing._filter import butterworth
from ssvep_kernels import bins, interpolate, prepare, snr, spatial
from ssvep_kernels.layout import Layout
from ssvep_kernels.reference import bins as bins_reference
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
def prepared(bench: Bench) -> Race:
    """The average reference and a band of 1–40 Hz for 60 trials × 64 channels × 1792 samples."""
    data = np.random.default_rng(0).standard_normal((bench.size(60, 8), 64, 1792))
    place = Layout.of_array(data), np.arange(len(data)) * 1792, np.arange(64), 1792
    ones = np.ones(data.shape[:2])
    sections = np.array([*butterworth(1 / 512, True), *butterworth(40 / 512, False)])

    def run(kernels: Any) -> Any:
        mean, _ = kernels.mix_channels(*place, ones / 64)
        return kernels.prepare(*place, ones, 0 * ones, mean, np.empty((1792, 0)), sections, 1536)[0]

    rival = Rival("reference", lambda: run(prepare_reference), 1, close_to(0, atol=1e-9))
    return Race(lambda: run(prepare), [rival])


def power(*shape: int) -> NDArray[np.float64]:
    return np.random.default_rng(0).exponential(size=shape)


def twins(ours: Callable[..., Any], reference: Callable[..., Any], arguments: Any) -> Race:
    rival = Rival("reference", lambda: reference(*arguments), 1, close_to(1e-9, atol=1e-12))
    return Race(lambda: ours(*arguments), [rival])
