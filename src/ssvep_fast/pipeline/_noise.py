"""What a study's design does to its scores: their level on noise, and what biases them."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ssvep_fast._errors import counted, warn
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.pipeline._cells import Sheet
from ssvep_fast.pipeline._result import MEMBER, Run
from ssvep_fast.pipeline._rows import CONTROL
from ssvep_fast.pipeline._scoring import Scored
from ssvep_fast.pipeline._shared_noise import SHARING
from ssvep_fast.scoring._advice import distinct, warn_about_design, warn_of_part_cycles
from ssvep_fast.scoring._noise import noise_levels
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.study._rules import OK

_ROW_KEY = [MEMBER, "subject", "frequency"]
_KIND = ["sfreq", "n_channels", "frequency", "n_learned"]
"""All that the level of a sheet's cells depends on."""
_HIGH_LEVEL = 2.0


def _row_keys(run: Run) -> pl.DataFrame:
    return run.trials.select("frequency").with_columns(
        **{MEMBER: run.members}, subject=run.subjects
    )


def _designs(run: Run) -> pl.DataFrame:
    """A row for each sheet, recording, subject and frequency that has trials to score."""
    is_shown = pl.col("frequency").is_not_null() & (pl.col("status") == OK)
    if CONTROL in run.trials.columns:
        is_shown &= pl.col(CONTROL).is_null()
    rows = _row_keys(run).filter(run.trials.select(is_shown).to_series())
    counts = rows.group_by(_ROW_KEY, maintain_order=True).agg(n_trials=pl.len().cast(pl.Int64))
    counts = counts.with_columns(n_learned=pl.col("n_trials").sum().over("subject", "frequency"))
    design = run.table("design", member=True).filter(pl.col("n_channels") > 0)
    return counts.join(design.select(MEMBER, "sheet", *_KIND[:2]), MEMBER, maintain_order="left")


def _levels(
    scored: Scored, *, of_one_channel: bool = False
) -> Iterator[tuple[Sheet, pl.DataFrame, Floats]]:
    """For each sheet and kind of trial: its rows of `_designs`, and (n_windows, n_sizes) levels."""
    run, designs = scored.run, _designs(scored.run).partition_by("sheet", as_dict=True)
    sizes, inflated = scored.cells.sizes(run.analysis), []
    for sheet in scored.cells.sheets(run.analysis):
        if (design := designs.get((sheet.number,))) is None:
            continue
        # Without the window and the channels, so that sheets share their simulations.
        shared = MeasureSettings.model_fields.keys() - {"preprocess"}
        settings = MeasureSettings.parse({name: getattr(sheet.analysis, name) for name in shared})
        design = design if settings.measure.learns else design.with_columns(n_learned=0)
        design = design.with_columns(n_channels=1) if of_one_channel else design
        for (sfreq, n_channels, hz, n_learned), rows in design.group_by(_KIND, maintain_order=True):
            levels = np.array(
                [
                    noise_levels(settings, sfreq, n_times, n_channels, hz, sizes, n_learned)
                    for n_times in sheet.lengths(sfreq)
                ]
            )
            if n_learned and not settings.measure.is_ratio_of_one_bin:
                highest = np.nan_to_num(levels).max()
                inflated.append((highest, settings.measure.name, n_channels, n_learned))
            yield sheet, rows, levels
    if inflated and max(inflated)[0] > _HIGH_LEVEL:
        level, name, n_channels, n_learned = max(inflated)
        warn(
            f"With {counted(n_channels, 'channel')} and {counted(n_learned, 'trial')} to learn "
            f'from, "{name}" scores pure noise as high as {level:.0f}, and the level differs '
            "between subjects with other counts. Use fewer channels, more trials or more "
            '`n_neighbors`, or "ress", whose level does not depend on them.'
        )


def noise_by_cell(scored: Scored) -> tuple[Floats, Floats]:
    """The noise level, and how far the frequencies lie from a bin, if the measure has a grid.

    Both are means over the study's frequencies, rates and channel counts, weighted by their trials.
    """
    sums = np.zeros((3, len(scored.cells)))
    for sheet, rows, levels in _levels(scored):
        analysis, (sfreq, frequency) = sheet.analysis, rows.select("sfreq", "frequency").row(0)
        n_points = [[analysis.n_fft or analysis.n_per_seg or n] for n in sheet.lengths(sfreq)]
        places = frequency * np.array(n_points) / sfreq
        off_bin = np.abs(places - places.round()) if analysis.measure.on_grid else np.nan
        weights = rows["n_trials"].sum() * np.isfinite(levels)
        terms = np.reshape([weights, weights * np.nan_to_num(levels), weights * off_bin], (3, -1))
        cells = slice(sheet.first_cell, sheet.first_cell + scored.cells.per_sheet)
        sums[:, cells] += terms.repeat(len(scored.cells.shifts) or 1, axis=1)
    with np.errstate(invalid="ignore"):
        return sums[1] / sums[0], sums[2] / sums[0]


def noise_by_row(scored: Scored) -> Floats:
    """(n_rows, n_sheets), for cells of one window and neighbourhood. NaN where there is none.

    Where the job has measured how far the channels share their noise, the level lies that far
    towards a single channel's.
    """
    keys = _row_keys(scored.run)[scored.places].with_row_index("row")

    def spread(parts: list[pl.DataFrame], on: list[str], default: float) -> Floats:
        values = np.full((keys.height, len(scored.cells) // scored.cells.per_sheet), default)
        if parts:
            joined = keys.join(pl.concat(parts), on)
            values[joined["row"].to_numpy(), joined["sheet"].to_numpy()] = joined[
                "value"
            ].to_numpy()
        return values

    def levels(*, of_one_channel: bool) -> Floats:
        kinds = _levels(scored, of_one_channel=of_one_channel)
        parts = [
            rows.select(*_ROW_KEY, "sheet", value=pl.lit(each[0, 0])) for _, rows, each in kinds
        ]
        return spread(parts, _ROW_KEY, np.nan)

    independent, shares = levels(of_one_channel=False), scored.run.table(SHARING, member=True)
    if shares.is_empty():
        return independent
    share = spread([shares.rename({"share": "value"})], [MEMBER], 0.0)
    return independent + share * (levels(of_one_channel=True) - independent)


def _by_rate(run: Run) -> dict[float, tuple[set[float], int]]:
    """The frequencies to be scored, and the most channels. A query would cost a small job dear."""
    by_rate: dict[float, tuple[set[float], int]] = {}
    for part in run.parts:
        trials, design = part.tables["trials"], part.tables["design"]
        is_shown = (trials["status"] == OK).to_numpy()
        if CONTROL in trials.columns:
            is_shown = is_shown & trials[CONTROL].is_null().to_numpy()
        frequencies, n_channels = by_rate.get(sfreq := design["sfreq"][0], (set(), 0))
        frequencies.update(distinct(trials["frequency"].to_numpy()[is_shown]))
        by_rate[sfreq] = frequencies, max(n_channels, *design["n_channels"].to_list())
    return by_rate


def warn_of_design(scored: Scored, *, whole_cycles: bool = False, n_parts: int = 1) -> None:
    """Warn of whatever would bias this study's scores, at each of its sampling rates."""
    run, sheet = scored.run, next(scored.cells.sheets(scored.run.analysis))
    analysis, tmax = run.analysis, run.analysis.tmin + sheet.windows_s[0]
    scenes = []
    if analysis.tags:
        rows = run.trials.with_columns(_trial=run.trial_numbers).filter(pl.col("frequency") > 0)
        rows = rows.filter(pl.col(CONTROL).is_null()) if CONTROL in rows.columns else rows
        shown = rows.group_by("_trial").agg(pl.col("frequency").unique().sort())["frequency"]
        scenes = sorted(set(map(tuple, shown.to_list())))
    for sfreq, (frequencies, n_channels) in _by_rate(run).items():
        (n_times,) = sheet.lengths(sfreq)
        warn_about_design(analysis, sfreq, n_times, frequencies, n_channels, scenes)
        if whole_cycles or analysis.base:
            warn_of_part_cycles(frequencies, analysis.tmin, tmax, sfreq, n_parts)
    if analysis.measure.learns:
        noise_by_cell(scored)  # which warns of a level that the learning has raised
