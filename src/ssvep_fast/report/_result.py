"""What the sections of an analysis's report are written from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from ssvep_fast.pipeline._result import Done
from ssvep_fast.report._averages import AverageTables, compare_averages
from ssvep_fast.report._quality import QualityTables
from ssvep_fast.report._response import response_table, rest_level
from ssvep_fast.report._response_tables import ResponseTables
from ssvep_fast.report._sample import sample_table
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

    @cached_property
    def sample(self) -> pl.DataFrame:
        return sample_table(self.trials, self.subject_column, self.done.failed)

    @cached_property
    def response(self) -> pl.DataFrame | None:
        if self.scored.is_empty():
            return None
        rest = self.rest if self.rest_level else None
        return response_table(self.scored, rest, self.subject, self.noise_level)

    @cached_property
    def average_statistics(self) -> Statistics | None:
        if not (self.averages and self.subject):
            return None
        alpha = self.statistics.alpha if self.statistics else 0.05
        return compare_averages(self.averages, self.done.settings, self.subject, alpha)

    def quoted_tables(self) -> dict[str, pl.DataFrame]:
        """Those that are made for the report's sentences, to be written beside it."""
        tables = {"sample": self.sample}
        if self.response is not None:
            tables["response"] = self.response
        if tests := self.average_statistics:
            tables["averages_anova"] = tests.anova.filter(unit="subject")
            tables["averages_descriptives"] = tests.descriptives
            if tests.model.height:
                tables["averages_model"] = tests.model
                tables["averages_simple_effects"] = tests.simple_effects
        return tables
