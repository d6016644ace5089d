"""A sweep, a row a cell: its mean over subjects beside what pure noise scores there."""

import numpy as np
import polars as pl

from ssvep_fast.io.tables._table import find_column, match_column
from ssvep_fast.pipeline._grid import SweepGrid
from ssvep_fast.pipeline._result import Run
from ssvep_fast.spectral._noise import noise_grid
from ssvep_fast.study._rules import OK


def subject_column(run: Run, trials: pl.DataFrame) -> str | None:
    """The column that tells subjects apart: the one that the study names, else `subject`."""
    if run.statistics.subject:
        return find_column(trials, run.statistics.subject, "The trial table")
    return match_column(trials.columns, "subject")


def summarize_sweep(run: Run, grid: SweepGrid, table: pl.DataFrame) -> pl.DataFrame:
    """The mean of the subjects' mean SNR, its 95 % t interval, and the noise level.

    Without a subject column, each recording counts as a subject.
    """
    from scipy.special import stdtrit

    subject = subject_column(run, table) or match_column(table.columns, "recording")
    scored = table.select(
        "snr",
        "status",
        "frequency",
        cell=pl.int_range(pl.len()) // (table.height // grid.n_cells),
        subject=pl.col(subject) if subject else pl.lit(0),
    )
    means = (
        scored.drop_nulls("snr")
        .group_by("cell", "subject", maintain_order=True)
        .agg(pl.col("snr").mean(), n_trials=pl.len())
        .group_by("cell")
        .agg(
            mean=pl.col("snr").mean(),
            error=pl.col("snr").std() / pl.len().sqrt(),
            n_subjects=pl.len(),
            n_trials=pl.col("n_trials").sum(),
        )
    )
    commonest = pl.col("status").filter(pl.col("frequency").is_not_null()).mode().min()
    reasons = scored.group_by("cell").agg(reason=commonest.fill_null(pl.col("status").first()))
    cells = grid.cells().with_columns(cell=pl.int_range(pl.len()), noise=_noise_by_cell(run, grid))
    for columns in (means, reasons):
        cells = cells.join(columns, on="cell", how="left", maintain_order="left")
    t = pl.Series(stdtrit(cells["n_subjects"].to_numpy() - 1.0, 0.975), nan_to_null=True)
    return cells.select(
        *grid.cells().columns,
        "mean",
        (pl.col("mean") - t * pl.col("error")).alias("ci_low"),
        (pl.col("mean") + t * pl.col("error")).alias("ci_high"),
        pl.col("n_subjects", "n_trials").fill_null(0).cast(pl.Int64),
        "noise",
        mean_over_noise=pl.col("mean") / pl.col("noise"),
        status=pl.when(pl.col("mean").is_null()).then("reason").otherwise(pl.lit(OK)),
    )


def _designs(run: Run) -> pl.DataFrame:
    designs = run.table("design").drop("recording")
    return designs.group_by(pl.exclude("n_trials"), maintain_order=True).sum()


def _noise_by_cell(run: Run, grid: SweepGrid) -> pl.Series:
    """Averaged over the study's frequencies, rates and channel counts, weighted by their trials."""
    sheets = list(grid.sheets(run.analysis))
    sums = np.zeros((2, len(sheets), len(grid.windows), len(grid.n_neighbors) * len(grid.n_skip)))
    for (index, sfreq, n_channels), design in _designs(run).group_by(
        "sheet", "sfreq", "n_channels", maintain_order=True
    ):
        lengths = [analysis.n_times(sfreq) for analysis in sheets[index]]
        levels = noise_grid(
            sheets[index][0],
            sfreq,
            n_channels,
            design["frequency"].to_list(),
            lengths=sorted(set(lengths)),
            n_neighbors=grid.n_neighbors,
            n_skip=grid.n_skip,
        )
        cells = (
            levels.join(design, on="frequency", maintain_order="left")
            .group_by("n_times", "n_neighbors", "n_skip", maintain_order=True)
            .agg(
                total=(pl.col("noise") * pl.col("n_trials")).sum(),
                weight=pl.col("n_trials").filter(pl.col("noise").is_not_null()).sum(),
            )
        )
        for window, n_times in enumerate(lengths):
            own = cells.filter(n_times=n_times).select("total", "weight")
            sums[:, index, window] += own.to_numpy().T
    with np.errstate(invalid="ignore"):
        return pl.Series((sums[0] / sums[1]).ravel(), nan_to_null=True)


def mean_noise_level(run: Run) -> float | None:
    """What pure noise scores in an analysis, averaged over its trials."""
    grid = SweepGrid().completed(run.analysis)
    return _noise_by_cell(run, grid).item()
