"""Simulated BIDS studies that go wrong in the ways that real ones do."""

import mne
import numpy as np
import polars as pl

SFREQ, TRIAL_S = 128, 4
AMPLITUDES_UV = (2.5, 1.0)
"""Of the fundamental and the second harmonic, in an attended trial at the middle contrast."""


def write_bids(
    root, *, n_subjects=6, frequencies=(12,), n_contrasts=10, broken=(), flat=(), n_rest=0
):
    """`trial_type` is the main effect. `broken` subjects cannot be read, and `flat` ones scored."""
    rng = np.random.default_rng(0)
    root.mkdir(parents=True)
    (root / "dataset_description.json").write_text('{"Name": "Simulated", "BIDSVersion": "1.9.0"}')
    design = [
        (kind, 10 * (step + 1), hz)
        for kind in ("attended", "ignored")
        for step in range(n_contrasts)
        for hz in frequencies
    ] * 2 + [("rest", None, None)] * n_rest
    times = np.arange(TRIAL_S * SFREQ) / SFREQ
    for number in range(1, n_subjects + 1):
        events = pl.DataFrame(design, ["trial_type", "contrast", "frequency"], orient="row")
        events = events.sample(fraction=1, shuffle=True, seed=number)
        onsets = 1 + (TRIAL_S + 1) * np.arange(events.height)
        microvolts = rng.normal(0, 6, (3, (onsets[-1] + TRIAL_S + 2) * SFREQ))
        for onset, (kind, contrast, hz) in zip(onsets, events.rows(), strict=True):
            if kind == "rest":
                continue
            gain = (1 if kind == "attended" else 0.5) * (0.7 + contrast / 180)
            for harmonic, amplitude in enumerate(AMPLITUDES_UV, 1):
                wave = gain * amplitude * np.sin(2 * np.pi * harmonic * hz * times)
                microvolts[:, onset * SFREQ :][:, : len(times)] += wave
        microvolts *= number not in flat
        stem = root / f"sub-{number:02d}" / "eeg" / f"sub-{number:02d}_task-flicker"
        stem.parent.mkdir(parents=True)
        events = events.select(pl.all(), onset=onsets, duration=TRIAL_S)
        events.select("onset", "duration", pl.exclude("onset", "duration")).write_csv(
            f"{stem}_events.tsv", separator="\t", null_value="n/a"
        )
        info = mne.create_info(["O1", "Oz", "O2"], SFREQ, "eeg")
        raw = mne.io.RawArray(microvolts * 1e-6, info, verbose="error")
        raw.save(f"{stem}_eeg.fif", verbose="error")
        if number in broken:
            stem.with_name(f"{stem.name}_eeg.fif").write_bytes(b"not a recording")
    return root
