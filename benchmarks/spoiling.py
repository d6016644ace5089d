"""EEG with a planted response and planted faults, for the benchmarks and the tests of repair.

Marker "1" starts a trial of 4 s at 15 Hz, phase-locked. Real backgrounds keep their own blinks,
muscle and poor electrodes.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ssvep_fast.quality._positions import montage_positions

HZ, SECONDS, PEAK_UV = 15, 4, 4
REGION = ["O1", "Oz", "O2", "PO3", "POz", "PO4"]
KINDS = ["flat", "unplugged", "gain", "noisy", "inverted", "drifting"]
MORE_KINDS = ["weak", "pink", "hiss", "mains", "clipped", "crackling", "absent", "sweat"]


class Truth(NamedTuple):
    bad: dict[str, str]
    bridged: list[str]
    pops: dict[int, str]
    """By the trial's number, from 1."""
    movement: list[int]


def as_raw(data: np.ndarray, names: Sequence[str], sfreq: float) -> Any:
    """With standard positions, and trials that follow one another."""
    info = mne.create_info(list(names), sfreq, "eeg")
    for channel in info["chs"]:
        channel["loc"][:3] = montage_positions()[channel["ch_name"]]
    onsets = np.arange(data.shape[1] // round(SECONDS * sfreq)) * SECONDS
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.set_montage(mne.channels.make_dig_montage(_places(raw), coord_frame="head"))
    return raw.set_annotations(mne.Annotations(onsets, 0, "1"))


def _places(raw: Any) -> dict[str, np.ndarray]:
    return {channel["ch_name"]: channel["loc"][:3].copy() for channel in raw.info["chs"]}


def _distances(raw: Any, name: str) -> np.ndarray:
    places = _places(raw)
    return np.linalg.norm(np.array(list(places.values())) - places[name], axis=1)


def real_backgrounds(data: Path) -> list[Any]:
    """Three people with 64 channels: 256 s at 256 Hz, and 248 s and 120 s at 160 Hz."""
    epochs = mne.read_epochs(data / "oddball/example-epo.fif", verbose="error")
    people = [_end_to_end(list(epochs.get_data()), epochs)]
    for runs in ("S001R03", "S001R04"), ("S003R01", "S003R02"):
        raws = [mne.io.read_raw_edf(data / f"motor64/{run}.edf", verbose="error") for run in runs]
        # The last second is padding.
        people.append(_end_to_end([raw.get_data()[:, :-160] for raw in raws], raws[0]))
    return people


def _end_to_end(parts: list[np.ndarray], like: Any) -> Any:
    spelling = {name.lower(): name for name in montage_positions()}
    names = [spelling[name.strip(".").lower()] for name in like.ch_names]
    step = round(SECONDS * like.info["sfreq"])  # no trial lies across a joint
    parts = [part[:, : part.shape[1] // step * step] for part in parts]
    data = np.hstack([part - part.mean(1, keepdims=True) for part in parts])
    return as_raw(data, names, like.info["sfreq"])


def simulated_background(
    seed: int = 0, n_trials: int = 24, sfreq: int = 128, names: Sequence[str] | None = None
) -> Any:
    """Sources of 1/f noise that spread over the scalp, and white noise in each channel."""
    names = names or mne.channels.make_standard_montage("biosemi64").ch_names
    rng, n_times = np.random.default_rng(seed), n_trials * SECONDS * sfreq
    places = np.array([montage_positions()[name] for name in names])
    sources = np.array(list(montage_positions().values()))[::4]
    spread = np.exp(-((np.linalg.norm(places[:, None] - sources, axis=2) / 0.055) ** 2))
    spread /= np.linalg.norm(spread, axis=1, keepdims=True)
    data = 15e-6 * spread @ pink(rng, len(sources), n_times)
    return as_raw(data + rng.normal(0, 1.5e-6, data.shape), names, sfreq)


def pink(rng: np.random.Generator, n_signals: int, n_times: int) -> np.ndarray:
    """Noise of unit variance whose power falls as 1/f."""
    spectrum = np.fft.rfft(rng.normal(size=(n_signals, n_times)))
    bins = np.arange(spectrum.shape[1])
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(bins, len(bins) / 100)), n_times)
    return noise / noise.std()


def topography(raw: Any, peak_uv: float = PEAK_UV, width_m: float = 0.06) -> np.ndarray:
    """The response's amplitude in µV at each channel."""
    return peak_uv * np.exp(-((_distances(raw, "Oz") / width_m) ** 2))


def changed(raw: Any, data: np.ndarray) -> Any:
    return mne.io.RawArray(data, raw.info, verbose="error").set_annotations(raw.annotations)


def with_response(raw: Any, peak_uv: float = PEAK_UV, width_m: float = 0.06) -> Any:
    """A cosine and its second harmonic, largest at Oz."""
    phase = 2 * np.pi * HZ * raw.times
    wave = 1e-6 * (np.cos(phase) + 0.4 * np.cos(2 * phase + 1))
    return changed(raw, raw.get_data() + topography(raw, peak_uv, width_m)[:, None] * wave)


def error_of(raw: Any, coefficients_uv: np.ndarray) -> float:
    """The distance of REGION's coefficients from the planted ones, over the length of those."""
    planted = topography(raw) - topography(raw).mean()
    planted = planted[[raw.ch_names.index(name) for name in REGION]]
    return float(np.linalg.norm(coefficients_uv - planted) / np.linalg.norm(planted))


def spoil(raw: Any, seed: int, kinds: Sequence[str] = KINDS) -> tuple[Any, Truth]:
    """A bad channel of each kind, two of them in the region; a bridge; pops; and movement."""
    rng, names, sfreq = np.random.default_rng(seed), raw.ch_names, raw.info["sfreq"]
    data, t = raw.get_data(), raw.times
    usual = np.median(data.std(axis=1))
    others = [name for name in names if name not in REGION]
    chosen = [*rng.choice(REGION, 2, False), *rng.choice(others, len(kinds) - 2, False)]
    bad = {str(name): str(kind) for name, kind in zip(chosen, rng.permutation(kinds), strict=True)}
    good = [i for i, name in enumerate(names) if name not in bad]

    first = rng.choice([i for i in good if names[i] in others])
    second = sorted(good, key=_distances(raw, names[first]).__getitem__)[1]
    data[[first, second]] = data[[first, second]].mean(0) + rng.normal(0, 2e-7, (2, len(t)))

    onsets = raw.annotations.onset
    trials = rng.permutation(len(onsets))
    moved, popped = trials[: len(onsets) // 8], trials[-(len(onsets) // 8) :]
    for trial in moved:
        envelope = np.exp(-(((t - onsets[trial] - rng.uniform(1.2, 2.8)) / 0.4) ** 2))
        sway = rng.normal(0, 200e-6, (len(names), 1)) * np.sin(2 * np.pi * 1.5 * t)
        data += envelope * (sway + rng.normal(0, 150e-6, data.shape))
    pops = {}
    for trial in popped:
        name = str(rng.choice([name for name in REGION if name not in bad]))
        since = t - onsets[trial] - rng.uniform(0.7, 2)
        data[names.index(name)] += rng.uniform(6e-4, 2e-3) * (since > 0) * np.exp(-abs(since) / 0.2)
        pops[int(trial) + 1] = name
    for name, kind in bad.items():
        row = data[names.index(name)]
        row[:] = fault(kind, row, usual, sfreq, rng)
    truth = Truth(bad, [names[first], names[second]], pops, sorted((moved + 1).tolist()))
    return changed(raw, data), truth


def fault(
    kind: str, row: np.ndarray, usual: float, sfreq: float, rng: np.random.Generator
) -> np.ndarray:
    """One channel, spoiled. `usual` is the standard deviation of a sound one."""
    noise, gain = rng.normal(0, usual, len(row)), rng.uniform(3, 6)
    t = np.arange(len(row)) / sfreq
    faults = {
        "flat": lambda: 0 * row,
        "unplugged": lambda: noise,
        "gain": lambda: gain * row,
        "noisy": lambda: row + 2 * noise,
        "inverted": lambda: -row,
        "drifting": lambda: row + np.cumsum(noise) * 12 / np.sqrt(sfreq),
        "weak": lambda: row / (2 * gain),
        "pink": lambda: usual * pink(rng, 1, len(row))[0],
        "hiss": lambda: row + np.diff(noise, 2, prepend=[0, 0]) / 2,
        "mains": lambda: row + 20 * usual * np.sin(2 * np.pi * 50.03 * t),
        "clipped": lambda: np.clip(row, *np.percentile(row, [30, 70])),
        "crackling": lambda: row + 20 * noise * (rng.random(len(row)) < 2 / sfreq),
        "absent": lambda: np.nan * row,
        "sweat": lambda: row + 20 * usual * np.sin(2 * np.pi * 0.13 * t),
    }
    return faults[kind]()
