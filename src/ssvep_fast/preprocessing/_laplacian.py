"""The surface Laplacian, or current source density: `reference = "csd"`."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.preprocessing._mixture import Mixture
from ssvep_fast.preprocessing._montage import electrode_points
from ssvep_fast.preprocessing._signals import Faults, TrialSignals
from ssvep_fast.preprocessing._step import Step, with_copies
from ssvep_fast.quality._assess import FEWEST_FOR_SPLINES
from ssvep_fast.quality._splines import Head
from ssvep_fast.spectral._bands import Floats

UNIT = "µV/m²"
"""What the columns in µV then hold."""


@dataclass(frozen=True)
class Laplacian(Step):
    def needs(self, signals: TrialSignals) -> list[int]:
        if not signals.has_cap:
            raise InputError(
                "The Laplacian needs every EEG channel, but the study was loaded with "
                f'{listing(signals.ch_names)}. Load it with reference="csd".'
            )
        return signals.pick(["all"])

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        cap, matrix = self._matrix(signals)

        def pick(channels: list[str]) -> list[int]:
            if [name.casefold() for name in channels] == ["all"]:
                return cap
            picks = signals.pick(channels)
            if outside := [signals.ch_names[pick] for pick in picks if pick not in cap]:
                raise InputError(
                    f"{signals.name} has no Laplacian at {listing(outside)}, which is marked bad, "
                    "is no EEG or has no position. Use `repair` or `montage`, or other channels."
                )
            return picks

        def faults(picks: list[int], first: int, n_times: int) -> Faults:
            return signals.faults(cap, first, n_times)

        return replace(
            with_copies(signals, Mixture.of(signals).then(matrix)),
            pick=pick,  # type: ignore[arg-type]
            faults=faults,
            columns={**signals.columns, "unit": pl.Series([UNIT] * signals.n_trials)},
        )

    def _matrix(self, signals: TrialSignals) -> tuple[list[int], Floats]:
        """The channels that have a Laplacian, and its matrix over all channels."""
        good = self.needs(signals)
        names = [signals.ch_names[pick] for pick in good]
        points = electrode_points(names, signals, signals.design())
        placed = np.isfinite(points[:, 0])
        if placed.sum() < FEWEST_FOR_SPLINES:
            raise InputError(
                f"The Laplacian needs {FEWEST_FOR_SPLINES} good channels with a position, and "
                f"{signals.name} has {placed.sum()} among its {len(good)}. Give positions with "
                "`montage`, or choose another `reference`."
            )
        if not placed.all():
            unplaced = listing(np.array(names)[~placed], 8)
            warn(f"The Laplacian leaves out {unplaced}, for lack of a position. See `montage`.")
        matrix = np.zeros((len(signals.ch_names),) * 2)
        matrix[np.ix_(good, good)] = Head(points).laplacian()
        return np.array(good)[placed].tolist(), matrix

    def describe(self, signals: TrialSignals) -> str:
        return (
            "The EEG was transformed to its surface Laplacian by spherical splines (Perrin et al., "
            f"1989; m = 4, λ = 0.00001, 50 terms), so amplitudes are in {UNIT}."
        )
