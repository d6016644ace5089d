"""The amplitude spectra of averaged trials, and how far up their harmonics reach."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import polars as pl

from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._advice import distinct
from ssvep_fast.scoring._plan import Plan, make_plan
from ssvep_fast.scoring._tagging import whole_window, z_score
from ssvep_fast.spectral._bands import Floats, Sizes
from ssvep_fast.spectral._bins import transform
from ssvep_fast.spectral._welch_settings import make_taper
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active

_MOST_HARMONICS = 60
_HARMONICS = {"frequency": pl.Float64, "harmonic": pl.Int64, "hz": pl.Float64, "z": pl.Float64}


def amplitude_spectra(windows: Windows, settings: MeasureSettings) -> tuple[Floats, Floats, Floats]:
    """The bins from `fmin` to `fmax`, and the channels' mean amplitude (µV) and its SNR in each."""
    data, taper = windows.to_array(), make_taper(settings.taper, windows.n_times)
    centred = (data - data.mean(axis=-1, keepdims=True)) * taper
    stop = (windows.n_times + 1) // 2  # 0 Hz and Nyquist are on another scale
    amplitude = np.abs(np.fft.rfft(centred)[..., 1:stop]).mean(axis=1) * 2e6 / taper.sum()
    sizes, snr = Sizes.of(settings), np.full_like(amplitude, np.nan)
    if amplitude.shape[1] > 2 * (reach := int(sizes.reaches[0])):
        (noise,) = active.snr.neighbor_means(amplitude, reach, *sizes.pairs, settings.drop_extremes)
        snr[:, reach:-reach] = amplitude[:, reach:-reach] / noise
    bins_hz = np.arange(1, stop) * windows.sfreq / windows.n_times
    shown = (bins_hz >= settings.fmin - 1e-9) & (bins_hz <= settings.fmax + 1e-9)
    return bins_hz[shown], amplitude[:, shown], snr[:, shown]


def harmonic_z(
    sets: Iterable[tuple[Windows, Floats, tuple[float, ...]]], settings: MeasureSettings
) -> pl.DataFrame:
    """z of the amplitudes' sum over all windows and channels, at each frequency's harmonics.

    Each set has windows, their frequencies and their tags. Multiples of mains and base have no row.
    """
    wide = whole_window(settings).replace(harmonics=max(settings.harmonics, _MOST_HARMONICS))
    sums: dict[tuple[float, int], Floats] = defaultdict(lambda: np.zeros(1))
    plans: dict[float, Plan] = {}
    for windows, hertz, beside in sets:
        for frequency in distinct(hertz):
            plan, _ = make_plan(
                wide, windows.sfreq, windows.n_times, frequency, Sizes.of(wide), beside
            )
            if plan is None:
                continue
            own, plans[frequency] = windows.take(np.flatnonzero(hertz == frequency)), plan
            found, _ = transform(own, plan.segments, settings.taper, plan.bins_hz(), None)
            for band, bins in zip(plan.bands, found, strict=True):
                key = frequency, band.harmonic
                sums[key] = sums[key] + np.abs(bins).sum(axis=(0, 1, 2))
    rows = [
        (f, k, round(k * f, 9), float(z_score(plans[f], 0, sums[f, k]))) for f, k in sorted(sums)
    ]
    return pl.DataFrame(rows, _HARMONICS, orient="row").fill_nan(None)
