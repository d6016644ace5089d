"""An analysis in plain NumPy, SciPy and MNE, from the formulas in the manual.

Of the package it uses only the Wiener filter, which has its own tests against a reference.
"""

import mne
import numpy as np
from scipy import linalg

import ssvep_fast as sf

N_NEIGHBORS, N_SKIP, RIDGE = 3, 1, 1e-4
BESIDE = np.r_[-N_SKIP - N_NEIGHBORS : -N_SKIP, N_SKIP + 1 : N_SKIP + N_NEIGHBORS + 1]


def read_trials(path, study, bads):
    """{channel: (n_trials, n_times)} after preprocessing, and each one's flat trials."""
    analysis = study["analysis"]
    raw = mne.io.read_raw_brainvision(path, preload=True, verbose="error")
    onsets = mne.events_from_annotations(raw, verbose="error")[0][:, 0]
    raw.info["bads"] = list(bads)
    for function in analysis.get("preprocess", ()):
        raw = function(raw)
    sfreq = raw.info["sfreq"]
    times = np.arange(round(analysis["tmin"] * sfreq), round(analysis["tmax"] * sfreq))
    stored = data = raw.get_data()
    if "clean" in study:
        settings = sf.cleaning.CleanSettings(**study["clean"])
        data = sf.cleaning.clean_recording(sf.from_raw(raw), settings).read()
    good = [name for name in raw.ch_names if name not in bads]
    if reference := analysis.get("reference"):
        against = good if reference == "average" else reference
        data = data - data[[raw.ch_names.index(name) for name in against]].mean(axis=0)
    if any(band := [analysis.get("l_freq"), analysis.get("h_freq")]):
        data = mne.filter.filter_data(data, sfreq, *band, verbose="error")
    stored, data = (each[:, onsets[:, None] + times] for each in (stored, data))
    is_flat = dict(zip(raw.ch_names, np.ptp(stored, axis=-1) == 0, strict=True))
    is_large = np.ptp(data, axis=-1) * 1e6 > analysis.get("reject_uv", np.inf)
    rows = {name: raw.ch_names.index(name) for name in good}
    return {n: data[i] for n, i in rows.items()}, {
        n: is_flat[n] | is_large[i] for n, i in rows.items()
    }


def dft(data, frequencies, sfreq):
    """(..., n_frequencies), as amplitudes."""
    times = np.arange(data.shape[-1]) / sfreq
    centred = data - data.mean(axis=-1, keepdims=True)
    return centred @ np.exp(-2j * np.pi * np.outer(times, frequencies)) * 2 / len(times)


def scores(data, frequency, sfreq, method, harmonics):
    """Of one subject's usable trials at one frequency: (n_trials, n_channels, n_times)."""
    each = [_score(data, k * frequency, sfreq, method) for k in range(1, harmonics + 1)]
    return np.mean(each, axis=0)


def _score(data, hertz, sfreq, method):
    step = sfreq / data.shape[-1]

    def bins(centre):
        z = dft(data, centre + step * np.r_[0, BESIDE], sfreq)
        return z[..., 0], z[..., 1:]

    def ratio(centre):
        peak, noise = bins(centre)
        return (abs(peak) ** 2 / (abs(noise) ** 2).mean(axis=-1)).mean(axis=1)

    def interpolated(point):
        low = np.floor(point / step + 1e-9)
        share = point / step - low
        return (1 - share) * ratio(low * step) + share * ratio((low + 1) * step)

    if callable(method):
        return method(*(z[:, None] for z in bins(hertz))).mean(axis=(1, 2))
    if method == "idw":
        return np.max([interpolated(hertz + offset) for offset in (-0.15, 0, 0.15)], axis=0)
    if method in ("exact", "nearest"):
        return ratio(hertz if method == "exact" else round(hertz / step) * step)
    peak, noise = bins(hertz)
    power = np.einsum("tc,td->tcd", peak, peak.conj()).real
    covariance = np.einsum("tck,tdk->tcd", noise, noise.conj()).real / len(BESIDE)
    return np.array([_filtered_score(power, covariance, t, method) for t in range(len(data))])


def _filtered_score(power, covariance, trial, method):
    def ridged(matrix):
        return matrix + RIDGE * matrix.diagonal().mean() * np.eye(len(matrix))

    if method == "spatial":
        return np.trace(np.linalg.solve(ridged(covariance[trial]), power[trial])) / len(power[0])
    assert method == "ress"
    if len(power) < 3:
        return np.nan
    others = [np.delete(each, trial, axis=0).mean(axis=0) for each in (power, covariance)]
    weights = linalg.eigh(others[0], ridged(others[1]))[1][:, -1]
    return weights @ power[trial] @ weights / (weights @ covariance[trial] @ weights)
