"""What a possible analysis may still get wrong: notes for its trials, and warnings for a study."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ssvep_fast._errors import listing, warn
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._plan import Plan, Sizes, at_mains, make_plan

_OTHER_MAINS_HZ = 60.0
_UNEVEN_BINS = 0.1
"""Up to this difference from bin to stimulus, a sine's power in its bin differs by about 3 %."""


def distinct(frequencies: Iterable[float]) -> list[float]:
    """The stimulus frequencies in order, once each, without the NaN that marks rest."""
    values = frequencies.tolist() if isinstance(frequencies, np.ndarray) else frequencies
    return sorted({float(hz) for hz in set(values) if hz is not None and hz == hz})


@lru_cache(maxsize=256)
def notes(plan: Plan, targets: tuple[float, ...]) -> list[str | None]:
    """For each cell: the harmonics left out, and the noise bins that hold a target's harmonic."""
    choices = [tuple(used) for used in plan.used.T.tolist()]
    left_out = {used: _left_out(plan, used) for used in set(choices)}
    return [
        "; ".join(left_out[used] + clashes) or None
        for used, clashes in zip(choices, _clashes(plan, targets), strict=True)
    ]


def warn_about_design(
    measure: Measure, sfreq: float, n_times: int, frequencies: Iterable[float], n_channels: int
) -> None:
    """Warn of whatever would bias this study's scores, or the comparison of its frequencies."""
    targets = tuple(distinct(frequencies))
    made = (make_plan(measure, sfreq, n_times, f, Sizes.of(measure))[0] for f in targets)
    plans = [plan for plan in made if plan is not None]
    if not plans:
        return
    _warn_of_grid(plans)
    _warn_of_hum(measure, plans)
    clashing = [(plan.bands[0].target_hz, _clashes(plan, targets)[0]) for plan in plans]
    if found := [f"for {hz:g} Hz, {clashes[0]}" for hz, clashes in clashing if clashes]:
        warn(
            f"Noise bins hold other stimulus frequencies: {listing(found, most=3)}. That lowers "
            'the SNR if those flicker at the same time. The "note" column has them all; change '
            "n_neighbors, n_skip or the window to avoid them."
        )
    stopped = [f for f in targets if not (measure.l_freq or 0) < f < (measure.h_freq or np.inf)]
    if stopped:
        warn(f"The filter removes the response at {_hertz(stopped)}. Change l_freq or h_freq.")
    n_real = 4 * measure.n_neighbors * len(plans[0].segments.starts)
    if measure.method == "spatial" and n_real <= n_channels + 1:
        warn(
            f"{2 * measure.n_neighbors} noise bins cannot estimate the covariance of {n_channels} "
            f'channels, so the ridge decides what "spatial" scores. Use n_neighbors = '
            f"{n_channels // 2 + 1} or more, or fewer channels."
        )


def _warn_of_grid(plans: list[Plan]) -> None:
    if not plans[0].measure.on_grid:
        return
    segments, step_hz = plans[0].segments, plans[0].bands[0].step_hz
    targets = [plan.bands[0].target_hz for plan in plans]
    misses = [abs(hz / step_hz - round(hz / step_hz)) for hz in targets]
    least, most = min(misses), max(misses)
    if (most - least) * segments.n_per_seg / segments.n_fft > _UNEVEN_BINS:
        warn(
            f"The stimulus frequencies sit differently on the grid of bins, {step_hz:.3g} Hz "
            f"apart: {targets[misses.index(least)]:g} Hz is {least:.2f} of a bin from the "
            f"nearest, and {targets[misses.index(most)]:g} Hz is {most:.2f}. With method "
            f'"{plans[0].measure.method}", an equal response scores less between bins. To compare '
            'frequencies, use method "exact", or a window that holds whole cycles of each.'
        )


def _warn_of_hum(measure: Measure, plans: list[Plan]) -> None:
    resolution_hz = plans[0].sfreq / plans[0].segments.n_per_seg
    scored = distinct(band.target_hz for plan in plans for band in plan.bands)
    for name, hz in (("mains", measure.mains), ("notch", measure.notch or 0)):
        if hit := [f for f in scored if at_mains(f, hz, resolution_hz)]:
            warn(f"With {name} = {hz:g} Hz, the score at {_hertz(hit)} is not the response alone.")
    hit = [f for f in scored if at_mains(f, _OTHER_MAINS_HZ, resolution_hz)]
    if hit and "mains" not in measure.model_fields_set:
        warn(
            f"The score includes {_hertz(hit)}, which is mains hum in the Americas and parts of "
            "Asia. Set mains = 60 to leave such harmonics out, or mains = 50 to confirm."
        )


def _left_out(plan: Plan, used: Sequence[bool]) -> list[str]:
    kept = {band.harmonic for band, is_used in zip(plan.bands, used, strict=True) if is_used}
    resolution_hz = plan.sfreq / plan.segments.n_per_seg
    reasons: dict[str, list[float]] = {}
    for harmonic in sorted(set(range(1, plan.measure.harmonics + 1)) - kept):
        hz = harmonic * plan.bands[0].target_hz
        hum = hz < plan.sfreq / 2 and at_mains(hz, plan.measure.mains, resolution_hz)
        reasons.setdefault("mains" if hum else "Nyquist", []).append(hz)
    return [f"{_hertz(values)} left out ({reason})" for reason, values in reasons.items()]


@lru_cache(maxsize=256)
def _clashes(plan: Plan, targets: tuple[float, ...]) -> list[list[str]]:
    """For each cell, the targets' harmonics whose nearest bin is one of its noise bins."""
    sources = distinct([*targets, plan.bands[0].target_hz])
    lines_hz = np.outer(sources, np.arange(1, plan.measure.harmonics + 1))
    found: list[list[str]] = [[] for _ in plan.cells]
    for band, used in zip(plan.bands, plan.used, strict=True):
        places = np.round((lines_hz - band.first_hz) / band.step_hz)
        near = (places >= -plan.reach) & (places < band.span + plan.reach)
        for source, order in np.argwhere(near & (lines_hz != band.target_hz)):
            place = places[source, order]
            distances = np.abs(place - np.arange(band.span))[:, None]
            held = ((distances > plan.sizes.n_skip) & (distances <= plan.sizes.reaches)).any(axis=0)
            name = f"{order + 1} × " * bool(order) + f"{sources[source]:g} Hz"
            text = f"noise bin {band.first_hz + place * band.step_hz:.2f} Hz holds {name}"
            for cell in np.flatnonzero(held & used):
                found[cell].append(text)
    return found


def _hertz(frequencies: Iterable[float]) -> str:
    return listing((f"{frequency:g}" for frequency in frequencies), most=6) + " Hz"
