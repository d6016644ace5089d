"""What the sections of an analysis's report are written from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from ssvep_fast.pipeline._result import Done
from ssvep_fast.report._averages import AverageTables
from ssvep_fast.report._quality import QualityTables
from ssvep_fast.report._response import rest_level
from ssvep_fast.report._response_tables import ResponseTables
from ssvep_fast.report._scalp import Positions
from ssvep_fast.report._spectra import ScalpTables
from ssvep_fast.scoring._spectra import Spectra
from ssvep_fast.stats._statistics import Statistics


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """Tables, and the record of what was done. A section whose table is missing adds nothing."""

    trials: pl.DataFrame
    done: Done
    statistics: Statistics | None = None
    noise_level: float | None = None
    """What white noise scores in this study."""
    region_levels: Mapping[str, float] = field(default_factory=dict)
    """Each region's level on noise, if those differ and were subtracted before the tests."""
    rest: pl.DataFrame | None = None
    """The rest trials' scores at the stimulus frequencies."""
    spectra: Spectra | None = None
    averages: AverageTables | None = None
    scalp: ScalpTables | None = None
    responses: ResponseTables | None = None
    positions: Positions | None = None
    quality: QualityTables | None = None
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """Any others, by name: those that were saved, and those that steps found."""

    @cached_property
    def scored(self) -> pl.DataFrame:
        """The rows that have a score."""
        return self.trials.filter(pl.col("snr").is_finite())

    @cached_property
    def subject_column(self) -> str | None:
        stated = self.statistics.subject if self.statistics else None
        return stated or ("subject" if "subject" in self.trials.columns else None)

    @cached_property
    def subject(self) -> str | None:
        """That column, if it tells several people apart."""
        named = self.subject_column
        return named if named and self.scored[named].drop_nulls().n_unique() > 1 else None

    @cached_property
    def rest_level(self) -> float | None:
        return rest_level(self.rest, self.subject)
