"""Whether there is a response at all, in whom, and whether it is phase-locked."""

from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtr

from ssvep_fast.report._factor_plots import sample_of
from ssvep_fast.report._page import Page
from ssvep_fast.report._words import and_list, counted, format_estimate, p_equals
from ssvep_fast.stats._criteria import paired_effect
from ssvep_fast.stats._describe import describe
from ssvep_fast.stats._results import fisher, simes
from ssvep_fast.stats._trials import TRIAL_KEYS, count_trials

ALPHA = 0.05
_LOCKED_P = 0.01
_RESPONSE = {
    **dict.fromkeys(("subject", "unit"), pl.String),
    "n": pl.Int64,
    **dict.fromkeys(("mean", "ci_low", "ci_high"), pl.Float64),
    **{"against": pl.String, "level": pl.Float64, "test": pl.String, "p": pl.Float64},
    "is_above": pl.Boolean,
}


def rest_level(rest: pl.DataFrame | None, subject: str | None) -> float | None:
    """What the rest trials score at the stimulus frequencies: the mean of the subjects' means."""
    if rest is None or not rest["snr"].count():
        return None
    means = rest.group_by(subject or pl.lit(0), maintain_order=True).agg(pl.col("snr").mean())
    return means.select(pl.col("snr").mean()).item()


def response_table(
    scored: pl.DataFrame, rest: pl.DataFrame | None, subject: str | None, white_noise: float | None
) -> pl.DataFrame:
    """SNR against the subjects' own rest where there is any, and otherwise against simulated noise.

    The first row is the study's, and each subject's follows. `n` counts the `unit`s of a row.
    """
    # A user's measure may be a difference, which has no logarithm.
    in_db = not any((table["snr"] <= 0).any() for table in (scored, rest) if table is not None)
    trials = _one_row_a_trial(scored, subject, in_db)
    means = describe(sample_of(trials, "snr", level="subject"), ["level"], ALPHA).select(
        "n",
        "mean",
        "ci_low",
        "ci_high",
        subject=pl.col("level").cast(pl.String),
        unit=pl.lit("trial"),
    )
    study = means.with_columns(subject=pl.lit(None, pl.String))
    if subject:
        over = describe(means.select(level=0, value="mean"), ["level"], ALPHA)
        study = over.select("n", "mean", "ci_low", "ci_high", unit=pl.lit("subject"))
    table = pl.concat([study, *([means] if subject else [])], how="diagonal_relaxed")
    tests = None if rest is None else _against_rest(trials, _one_row_a_trial(rest, subject, in_db))
    if tests is not None and tests["p"].count():
        table = _with_rest_tests(table, tests, rest_level(rest, subject), in_db)
    else:
        table = table.with_columns(
            against=pl.lit(None if white_noise is None else "white noise", pl.String),
            level=pl.lit(white_noise, pl.Float64),
            is_above=pl.col("ci_low") > pl.lit(white_noise, pl.Float64),
        )
    return pl.concat([pl.DataFrame(schema=_RESPONSE), table], how="diagonal_relaxed")


def report_response(page: Page, response: pl.DataFrame) -> None:
    """From the `response_table`."""
    study, subjects = response.row(0, named=True), response[1:]
    text = f"averages {format_estimate(study['mean'])}"
    if study["ci_low"] is not None:
        low, high = format_estimate(study["ci_low"]), format_estimate(study["ci_high"])
        text += f" (95 % interval over {counted(study['n'], study['unit'])}: {low} to {high})"
    if study["is_above"] is None:
        page.finding(f"SNR {text}.")
        return
    level = format_estimate(study["level"])
    if study["against"] == "rest":
        what, baseline = "rest", "their own rest trials"
        text += (
            f", where the rest trials give {level} at the same frequencies ({study['test']}, "
            f"{p_equals(study['p'])})."
        )
    else:
        what, baseline = "noise", "simulated white noise"
        text += f", where simulated white noise gives {level}."
    tested = subjects.drop_nulls("against")
    weak = tested.filter(~pl.col("is_above").fill_null(False))["subject"]
    if n_without := subjects.height - tested.height:
        text += f" Without rest trials, and so not in this test: {counted(n_without, 'subject')}."
    if tested.height > 1 and weak.is_empty():
        text += f" Each of the {tested.height:,} subjects scores above {baseline}."
    if study["is_above"]:
        claim = f"SNR at the stimulus frequency is above {what}"
        page.finding(f"{claim}: it {text}", "effect", lead=True)
    else:
        page.finding(f"SNR is not clearly above {what}: it {text}", "caution", lead=True)
    if len(weak):
        page.finding(
            f"The response is not clear in {len(weak):,} of {tested.height:,} subjects: at the 5 % "
            f"level, it cannot be told from {baseline} for subject {and_list(weak)}. Nobody was "
            "left out for that.",
            "caution",
            lead=True,
        )


def single_trials(scored: pl.DataFrame) -> str:
    """How many show a response on their own; nothing if there are no p-values."""
    if "p_fdr" not in scored.columns or not (p := scored["p_fdr"]).count():
        return ""
    unit = "trial" if count_trials(scored) == len(scored) else "row"
    return (
        f"{(p < ALPHA).sum():,} of {counted(p.count(), unit)} with a p-value show a response on "
        "their own, at a false-discovery rate of 5 %."
    )


def _one_row_a_trial(table: pl.DataFrame, subject: str | None, in_db: bool) -> pl.DataFrame:
    """`subject`, and each trial's mean `snr` and `db` over its rows."""
    keys: list[Any] = [name for name in TRIAL_KEYS if name in table.columns]
    if not {"trial", "onset"} & set(keys):
        keys = [pl.int_range(pl.len())]
    who = (pl.col(subject).cast(pl.String) if subject else pl.lit("all")).alias("subject")
    groups = table.drop_nulls("snr").group_by(who, *keys, maintain_order=True)
    level = 10 * pl.col("snr").log10() if in_db else pl.col("snr")
    return groups.agg(pl.col("snr").mean(), db=level.mean())


def _against_rest(trials: pl.DataFrame, rest: pl.DataFrame) -> pl.DataFrame:
    """For each subject with rest: the `gain` of flicker in dB, and the `p` of Welch's t-test."""
    moments = {"mean": pl.col("db").mean(), "error": pl.col("db").var() / pl.len(), "n": pl.len()}
    shown, resting = (
        t.group_by("subject", maintain_order=True).agg(**moments) for t in (trials, rest)
    )
    both = shown.join(resting, on="subject", maintain_order="left")
    mean, error, n, rest_mean, rest_error, rest_n = both.drop("subject").to_numpy().T.astype(float)
    with np.errstate(all="ignore"):
        df = (error + rest_error) ** 2 / (error**2 / (n - 1) + rest_error**2 / (rest_n - 1))
        p = 2 * stdtr(df, -np.abs(mean - rest_mean) / np.sqrt(error + rest_error))
    tests = both.select("subject", gain=mean - rest_mean, p=pl.Series(p, nan_to_null=True))
    levels = rest.group_by("subject").agg(level=pl.col("snr").mean())
    return tests.join(levels, "subject", maintain_order="left")


def _with_rest_tests(
    table: pl.DataFrame, tests: pl.DataFrame, level: float | None, in_db: bool
) -> pl.DataFrame:
    scale = " in dB" * in_db
    tests = tests.with_columns(test=pl.lit(f"Welch's t-test of the trials{scale}"))
    study = tests.head(1).with_columns(subject=pl.lit(None, pl.String), level=level)
    if tests.height > 1:
        gains = tests["gain"].to_numpy()
        study = study.with_columns(
            gain=gains.mean(),
            p=paired_effect(gains[None])[1].item(),
            test=pl.lit(f"paired t-test of the subjects{scale}"),
        )
    is_above = ((pl.col("p") < ALPHA) & (pl.col("gain") > 0)).fill_null(False)
    tests = pl.concat([study, tests]).with_columns(against=pl.lit("rest"), is_above=is_above)
    return table.join(
        tests.drop("gain"), "subject", "left", nulls_equal=True, maintain_order="left"
    )


def phase_locking(tagging: pl.DataFrame) -> tuple[bool, str]:
    """Whether the trials of a recording and condition are phase-locked, and a sentence on that.

    Each such set gives one p-value, by Simes's rule over its channels' and harmonics' T²circ
    tests. Fisher's method joins the sets, which share no trial or no frequency.
    """
    names = tagging.columns
    keys = [*names[: names.index("harmonic")], *names[names.index("t2circ_p") + 1 :]]
    p, tested = pl.col("t2circ_p"), tagging.drop_nulls("t2circ_p")
    if tested.is_empty():
        return False, "Phase locking cannot be measured: no recording has two trials of one kind."
    joint = fisher(tested.group_by(keys).agg(simes(p))["t2circ_p"])
    first = tested.filter(pl.col("harmonic") == pl.col("harmonic").min())
    itc, chance = first.select(
        pl.col("itc").mean(), (np.pi / 4 / pl.col("n_trials")).sqrt().mean()
    ).row(0)
    figures = (
        f"T²circ, {p_equals(joint)}; inter-trial coherence {itc:.2f}, and about {chance:.2f} by "
        "chance"
    )
    if joint >= _LOCKED_P:
        return False, (
            f"No phase locking between trials was detected ({figures}). Averaging in time helps "
            "only a response that is locked to the marker."
        )
    if itc - chance < (1 - chance) / 4:
        return True, (
            f"The response is phase-locked between trials, but on average weakly so ({figures}). "
            "Averaging in time keeps only its locked part."
        )
    return True, (
        f"The response is phase-locked between trials ({figures}), so averaging them in time keeps "
        "it and lowers the noise."
    )
