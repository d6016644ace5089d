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
from ssvep_fast.stats._trials import TRIAL_KEYS

ALPHA = 0.05
_LOCKED_P = 0.01


def rest_level(rest: pl.DataFrame | None, subject: str | None) -> float | None:
    """What the rest trials score at the stimulus frequencies: the mean of the subjects' means."""
    if rest is None or not rest["snr"].count():
        return None
    means = rest.group_by(subject or pl.lit(0), maintain_order=True).agg(pl.col("snr").mean())
    return means.select(pl.col("snr").mean()).item()


def report_response(
    page: Page,
    scored: pl.DataFrame,
    rest: pl.DataFrame | None,
    subject: str | None,
    white_noise: float | None,
) -> None:
    """Against the subjects' own rest where there is any, and otherwise against simulated noise."""
    # A user's measure may be a difference, which has no logarithm.
    in_db = not any((table["snr"] <= 0).any() for table in (scored, rest) if table is not None)
    trials = _one_row_a_trial(scored, subject, in_db)
    who = subject and "subject"
    sample = sample_of(trials.with_columns(_all=0), "snr", level="_all", subject=who)
    row = describe(sample, ["level"], ALPHA).row(0, named=True)
    prefix, over = ("subject_", "subjects") if subject else ("", "trials")
    mean, low, high = (row[prefix + name] for name in ("mean", "ci_low", "ci_high"))
    text = f"averages {format_estimate(mean)}"
    if low is not None:
        text += f" (95 % interval over {over}: {format_estimate(low)} to {format_estimate(high)})"
    tests = (
        _against_rest(trials, _one_row_a_trial(rest, subject, in_db)) if rest is not None else None
    )
    if tests is not None and tests["p"].count():
        _report_against_rest(
            page, text, tests, rest_level(rest, subject), trials["subject"].n_unique(), in_db
        )
    elif white_noise is None or low is None:
        page.finding(f"SNR {text}.")
    else:
        text += f", where simulated white noise gives {format_estimate(white_noise)}."
        _conclude(page, low > white_noise, "noise", text)
        if subject:
            subjects = describe(sample_of(trials, "snr", level="subject"), ["level"], ALPHA)
            weak = subjects.filter((pl.col("ci_low") <= white_noise).fill_null(True))["level"]
            _name_weak(page, weak, subjects.height, "simulated white noise")
    if "p_fdr" in scored.columns and (p := scored["p_fdr"]).count():
        unit = "trial" if len(trials) == len(scored) else "row"
        page.finding(
            f"{(p < ALPHA).sum():,} of {counted(p.count(), unit)} with a p-value show a "
            "response on their own, at a false-discovery rate of 5 %."
        )


def _one_row_a_trial(table: pl.DataFrame, subject: str | None, in_db: bool) -> pl.DataFrame:
    """`subject`, and each trial's mean `snr` and `db` over its rows."""
    keys: list[Any] = [name for name in TRIAL_KEYS if name in table.columns] or [
        pl.int_range(pl.len())
    ]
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
    return both.select("subject", gain=mean - rest_mean, p=pl.Series(p, nan_to_null=True))


def _report_against_rest(
    page: Page, text: str, tests: pl.DataFrame, level: float | None, n_subjects: int, in_db: bool
) -> None:
    gains, p, name = tests["gain"].to_numpy(), tests["p"][0], "Welch's t-test of the trials"
    if len(gains) > 1:
        p, name = paired_effect(gains[None])[1].item(), "paired t-test of the subjects"
    text += (
        f", where the rest trials give {format_estimate(level)} at the same frequencies "
        f"({name}{' in dB' * in_db}, {p_equals(p)})."
    )
    _conclude(page, bool(p < ALPHA and gains.mean() > 0), "rest", text)
    if n_subjects > 1:
        is_clear = ((pl.col("p") < ALPHA) & (pl.col("gain") > 0)).fill_null(False)
        _name_weak(page, tests.filter(~is_clear)["subject"], tests.height, "their own rest trials")
    if n_without := n_subjects - tests.height:
        page.finding(
            f"Without rest trials, and so not in this test: {counted(n_without, 'subject')}."
        )


def _conclude(page: Page, is_above: bool, what: str, text: str) -> None:
    if is_above:
        page.finding(
            f"SNR at the stimulus frequency is above {what}: it {text}", "effect", lead=True
        )
    else:
        page.finding(f"SNR is not clearly above {what}: it {text}", "caution", lead=True)


def _name_weak(page: Page, weak: pl.Series, n_subjects: int, what: str) -> None:
    if weak.is_empty():
        page.finding(f"Each of the {n_subjects:,} subjects scores above {what}.")
        return
    page.finding(
        f"The response is not clear in {len(weak):,} of {n_subjects:,} subjects: at the 5 % "
        f"level, it cannot be told from {what} for subject {and_list(weak)}. Nobody was left out "
        "for that.",
        "caution",
        lead=True,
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
