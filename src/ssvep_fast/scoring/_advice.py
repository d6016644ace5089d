"""What a possible analysis may still get wrong: notes for its trials, and warnings for a study."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import in_hertz, listing, warn
from ssvep_fast.measures._measure import Conditions
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._plan import Plan, at_base, make_plan, tag_lines
from ssvep_fast.spectral._bands import Sizes, at_mains

_OTHER_MAINS_HZ = 60.0
_PART_CYCLE = 0.02
_UNEVEN_BINS = 0.1
"""Up to this difference from bin to stimulus, a sine's power in its bin differs by about 3 %."""


def distinct(frequencies: Iterable[float]) -> list[float]:
    """The stimulus frequencies in order, once each, without the NaN that marks rest."""
    values = frequencies.tolist() if isinstance(frequencies, np.ndarray) else frequencies
    return sorted({float(hz) for hz in set(values) if hz is not None and hz == hz})


@lru_cache(maxsize=256)
def notes(plan: Plan, targets: tuple[float, ...]) -> tuple[list[str | None], NDArray[np.int64]]:
    """The harmonics left out and the bins that hold another response: texts, and each cell's."""
    texts, held = _clashes(plan, targets)
    facts = np.packbits(np.vstack([plan.used, held]).T, axis=1).copy()
    _, firsts, kinds = np.unique(
        facts.view(f"V{facts.shape[1]}"), return_index=True, return_inverse=True
    )
    found = (
        _left_out(plan, plan.used[:, i].tolist()) + list(compress(texts, held[:, i]))
        for i in firsts
    )
    return ["; ".join(own) or None for own in found], kinds.ravel()


def warn_about_design(
    settings: MeasureSettings,
    sfreq: float,
    n_times: int,
    frequencies: Iterable[float],
    n_channels: int,
    scenes: Iterable[tuple[float, ...]] = (),
) -> None:
    """Warn of whatever would bias this study's scores, or the comparison of its frequencies.

    `scenes` are the sets of tags that trials show together.
    """
    targets = tuple(distinct(frequencies))
    shown = [(f, scene) for scene in scenes for f in scene] or [(f, ()) for f in targets]
    made = (make_plan(settings, sfreq, n_times, f, Sizes.of(settings), own)[0] for f, own in shown)
    plans = [plan for plan in made if plan is not None]
    if not plans:
        return
    _warn_of_grid(plans)
    _warn_of_hum(settings, plans)
    resolution_hz = sfreq / plans[0].segments.n_per_seg
    n_segments = len(plans[0].segments.starts)
    settings.measure.advise(settings, Conditions(resolution_hz, n_segments, n_channels))
    clashes = ((plan.bands[0].target_hz, *_clashes(plan, targets)) for plan in plans)
    clashing = [(hz, list(compress(texts, held[:, 0]))) for hz, texts, held in clashes]
    found = list(dict.fromkeys(f"for {hz:g} Hz, {own[0]}" for hz, own in clashing if own))
    if found and (plans[0].beside or settings.base):
        warn(
            f"Tags lie in each other's bins: {listing(found, most=3)}. In a noise bin, that lowers "
            'the SNR. The "note" column has them all. Set `skip_tags` to pass over such noise '
            "bins, "
            "or use a longer window."
        )
    elif found:
        warn(
            f"Noise bins hold other stimulus frequencies: {listing(found, most=3)}. That lowers "
            'the SNR if those flicker at the same time. The "note" column has them all; change '
            "n_neighbors, n_skip or the window to avoid them."
        )
    scored_hz = distinct(band.target_hz for plan in plans for band in plan.bands)
    for step in settings.steps():
        step.advise(targets, scored_hz, resolution_hz)


def warn_of_part_cycles(
    frequencies: Iterable[float], tmin: float, tmax: float, sfreq: float, n_parts: int = 1
) -> None:
    """A response that ends mid-cycle leaks into its own noise bins. `tmax` ends the first part."""
    hertz = np.array(distinct(frequencies))
    tolerance = np.maximum(hertz / sfreq, _PART_CYCLE)  # a window is a whole number of samples

    def misses(seconds: Any) -> Any:
        cycles = np.multiply.outer(seconds, hertz)
        return np.abs(cycles - cycles.round()) > tolerance

    length = tmax - tmin
    if not len(hertz) or not (broken := hertz[misses(length)]).size:
        return
    lengths = np.arange(1, min(int(2 * length * hertz[0]), 100_000) + 2) / hertz[0]
    good = lengths[~misses(lengths).any(axis=1)]
    remedy = "No window up to twice as long holds whole cycles of every frequency."
    if good.size:
        nearest, shorter = good[np.abs(good - length).argmin()], good[good < length]
        ends = tmin + n_parts * np.append(shorter, nearest)
        remedy = f"The nearest good `tmax` is {ends[-1]:.6g} s"
        other = nearest > length and shorter.size
        remedy += f", or {ends[-2]:.6g} s if the trials are too short." if other else "."
    warn(
        f"The window of {length:g} s holds {length * broken[0]:.2f} cycles of {broken[0]:g} Hz, "
        f"not a whole number, so the response leaks into its neighbours. {remedy}"
    )


def _warn_of_grid(plans: list[Plan]) -> None:
    if not plans[0].settings.measure.on_grid:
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
            f'"{plans[0].settings.measure.name}", an equal response scores less between bins. '
            'To compare frequencies, use method "exact", or a window that holds whole cycles of '
            "each."
        )


def _warn_of_hum(settings: MeasureSettings, plans: list[Plan]) -> None:
    resolution_hz = plans[0].sfreq / plans[0].segments.n_per_seg
    scored = distinct(band.target_hz for plan in plans for band in plan.bands)
    if hit := [f for f in scored if at_mains(f, settings.mains, resolution_hz)]:
        warn(
            f"With mains = {settings.mains:g} Hz, the score at {in_hertz(hit)} is not the response "
            "alone."
        )
    hit = [f for f in scored if at_mains(f, _OTHER_MAINS_HZ, resolution_hz)]
    if hit and "mains" not in settings.model_fields_set:
        warn(
            f"The score includes {in_hertz(hit)}, which is mains hum in the Americas and parts of "
            "Asia. Set mains = 60 to leave such harmonics out, or mains = 50 to confirm."
        )


def _left_out(plan: Plan, used: Sequence[bool]) -> list[str]:
    kept = {band.harmonic for band, is_used in zip(plan.bands, used, strict=True) if is_used}
    resolution_hz = plan.sfreq / plan.segments.n_per_seg
    reasons: dict[str, list[float]] = {}
    for harmonic in sorted(set(range(1, plan.settings.harmonics + 1)) - kept):
        hz = harmonic * plan.bands[0].target_hz
        hum = hz < plan.sfreq / 2 and at_mains(hz, plan.settings.mains, resolution_hz)
        is_base = at_base(harmonic, plan.bands[0].target_hz, plan.settings.base, resolution_hz)
        reasons.setdefault("base" if is_base else "mains" if hum else "Nyquist", []).append(hz)
    return [f"{in_hertz(values)} left out ({reason})" for reason, values in reasons.items()]


@lru_cache(maxsize=256)
def _clashes(plan: Plan, targets: tuple[float, ...]) -> tuple[list[str], NDArray[np.bool_]]:
    """Each response that lies in one of the plan's bins, and (n_texts, n_cells): where.

    Without tags, the other targets may or may not have been on the screen.
    """
    settings, frequency = plan.settings, plan.bands[0].target_hz
    lines = [
        (k * hz, f"{k} × " * (k > 1) + f"{hz:g} Hz")
        for hz in distinct([*targets, frequency])
        for k in range(1, settings.harmonics + 1)
    ]
    if plan.beside or settings.base:
        lines = tag_lines(settings, frequency, plan.beside)
    found: list[tuple[str, NDArray[np.bool_]]] = []
    for band, used in zip(plan.bands, plan.used, strict=True):
        own, seen = f"{band.harmonic} × " * (band.harmonic > 1) + f"{frequency:g} Hz", set()
        for hz, name in lines:
            place = round((hz - band.first_hz) / band.step_hz)
            if abs(hz - band.target_hz) < band.step_hz / 2 and plan.beside and name != own:
                found.append((f"the bin of {own} also holds {name}", used))
            near = -plan.reach <= place < band.span + plan.reach and abs(hz - band.target_hz) > 1e-6
            if near and not settings.skip_tags and (place, round(hz, 6)) not in seen:
                seen |= {(place, round(hz, 6))} if plan.beside or settings.base else set()
                distances = np.abs(place - np.arange(band.span))[:, None]
                held = ((distances > plan.sizes.n_skip) & (distances <= plan.sizes.reaches)).any(0)
                text = f"noise bin {band.first_hz + place * band.step_hz:.2f} Hz holds {name}"
                found.append((text, held & used))
    where = np.array([cells for _, cells in found], bool).reshape(-1, len(plan.cells))
    return [text for text, _ in found], where
