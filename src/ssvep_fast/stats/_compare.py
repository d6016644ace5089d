"""The one entry point: a table of trials in, every table of statistics out."""

from collections.abc import Mapping, Sequence

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.tables._table import find_column, match_column, numbers
from ssvep_fast.stats._angles import is_phase
from ssvep_fast.stats._comparison import Comparison
from ssvep_fast.stats._design import (
    SOURCE,
    check_alpha,
    find_covariates,
    guess_factors,
    select_rows,
    varied_factors,
    warn_of_repeated_trials,
)
from ssvep_fast.stats._formula import Formula, parse_formula, subterms
from ssvep_fast.stats._phases import PhaseComparison
from ssvep_fast.stats._results import tabulate
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.stats._trials import notice_subject

MOST_FACTORS = 12
MOST_PARTS = 2000


def compare(
    trials: pl.DataFrame,
    *,
    value: str = "snr",
    factors: Sequence[str] | None = None,
    by: str | None = None,
    subject: str | None = None,
    exclude: Mapping[str, object] | None = None,
    alpha: float = 0.05,
    drop_incomplete: bool = False,
    model: str | None = None,
    ranks: bool = False,
    retest: str | None = None,
) -> Statistics:
    """Test how a value depends on factors: on each alone, and on several together.

    The pooled tests take trials as independent, so they speak only of the people measured. The
    tests over subjects are the ones that generalise. The rows that a trial has for several tags or
    regions are never counted as several trials.

    Parameters
    ----------
    trials
        A row for each trial, or for each trial, `tag` and `region`.
    value
        The measured column. One whose name says that it holds phases in degrees, as `phase_deg`
        does, is averaged and tested on the circle. For complex values, see `compare_complex`.
    factors
        The columns to test, with their interactions unless there is a `model`. By default, the
        factors of `model`, or else the columns that look like conditions.
    by
        A column, such as the experiment, whose levels are analysed apart. They are then compared
        at each level of a factor that they share.
    subject
        The column that tells people apart, for the tests over subjects. If it is not given, a
        column such as `subject` or `participant` is used by a `model`, and otherwise draws a
        warning. Give "" to take the trials as independent all the same.
    exclude
        Rows to leave out: for each column, a value or a list of values.
    alpha
        The significance level. Intervals cover 1 − `alpha`.
    drop_incomplete
        Leave a subject who lacks a level or a cell out of that test. Otherwise the factor's own
        repeated-measures test is skipped, and `model` is fitted as a mixed model.
    model
        A formula such as "group * condition + age". A factor that varies inside subjects is
        within, any other is between, and a column of measurements is a centred covariate;
        `factor(x)` and `covariate(x)` overrule that. It is tested by ANOVA of the subjects' cell
        means, or by a mixed model if cells are missing or a covariate varies by trial.
    ranks
        Also test each factor by the ranks of the subjects' means, which suits a skewed value.
    retest
        A column of sessions. The intraclass correlation says how well the subjects' means agree
        between them.

    Returns
    -------
    Statistics
        The tables. A test that cannot be made keeps its row, with the reason in `status`.

    References
    ----------
    The pooled tests: van Vliet (2023), MSc thesis, Delft University of Technology.
    The intraclass correlation: McGraw and Wong (1996), Psychological Methods 1, 30–46.

    Examples
    --------
    In these simulated trials, attention raises the response in one group, and lowers it in the
    other.

    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.stats import compare
    >>> subject, attended, _ = np.indices((12, 2, 10)).reshape(3, -1)
    >>> group = subject % 2
    >>> snr = 4 + (group == attended) + np.random.default_rng(0).normal(size=240)
    >>> trials = pl.DataFrame(dict(subject=subject, group=group, attended=attended, snr=snr))
    >>> result = compare(trials, model="group * attended", subject="subject")
    >>> result.model.filter(pl.col("p") < 0.01).select("term", "df1", "df2").rows()
    [('group:attended', 1.0, 10.0)]
    """

    def column(name: str) -> str:
        return find_column(trials, name, SOURCE)

    formula = None if model is None else parse_formula(model, column)
    value = _value(value, formula, trials)
    by = column(by) if by else None
    named = [factors] if isinstance(factors, str) else factors
    named = None if named is None else [column(name) for name in named]
    check_alpha(alpha)
    if subject is None:
        subject = _unnamed_subject(
            trials, bool(formula or retest), besides=(value, by, *(named or ()))
        )
    subject = column(subject) if subject else None
    covariates = find_covariates(trials, formula, subject)
    if named is None and formula is None:
        guessed = guess_factors(trials, besides=(value, by, subject))
        named = varied_factors(select_rows(trials, value, [], exclude or {})[0], guessed)
    modelled = formula.variables if formula else ()
    factors = [
        name for name in dict.fromkeys([*modelled, *(named or ())]) if name not in covariates
    ]
    _check_roles(value, [*factors, *covariates], by, subject, modelled)
    retest = column(retest) if retest else None
    _check_extras(value, subject, ranks, retest)
    groupings = list(dict.fromkeys(name for name in (by, subject, retest, *factors) if name))
    kept, reasons = select_rows(trials, value, groupings, exclude or {})
    measured = (numbers(kept, name, SOURCE) for name in covariates)
    kept = kept.with_columns(series.set(~series.is_finite(), None) for series in measured)
    if by and kept[by].n_unique() > MOST_PARTS:
        raise InputError(
            f'"{by}" has {kept[by].n_unique()} values, and a table can be split into at most '
            f"{MOST_PARTS} parts. Split by a column of conditions."
        )
    warn_of_repeated_trials(kept, (by, subject))
    run = (PhaseComparison if is_phase(value) else Comparison)(
        value, factors, by, subject, alpha, drop_incomplete, kept.drop_nulls(by or value)
    )
    anova, posthoc = tabulate(run.within_parts(), ["part", "factor"])
    between, between_posthoc = tabulate(run.between_parts(), ["factor", "level"])
    tests, simple_effects = run.models(formula)
    if formula:
        for reason in tests.filter(pl.col("status") != "ok")["status"].unique(maintain_order=True):
            warn(f'The model "{formula.text}" was {reason}.')
    terms = {":".join(term): term for term in subterms(modelled or factors)}
    return Statistics(
        value=value,
        factors=tuple(factors),
        by=by,
        subject=subject,
        alpha=alpha,
        trials=run.trials,
        descriptives=run.name_columns(run.descriptives()),
        anova=run.name_columns(anova),
        posthoc=run.name_columns(posthoc),
        cells=run.name_columns(run.cells()),
        between=between,
        between_posthoc=between_posthoc,
        left_out=_left_out(reasons, kept, run, covariates, modelled),
        model=run.name_columns(tests),
        simple_effects=run.name_columns(simple_effects),
        formula=formula.text if formula else None,
        terms={name: terms[name] for name in tests["term"]},
        ranks=run.name_columns(run.ranks()) if ranks else None,
        reliability=run.name_columns(run.reliability(retest)) if retest else None,
    )


def _value(value: str, formula: Formula | None, trials: pl.DataFrame) -> str:
    """A formula may name the value too, before a `~`."""
    if not isinstance(value, str) or ("," in value and not match_column(trials.columns, value)):
        raise InputError(
            "`value` takes one column here. Test a real and an imaginary column with the command "
            "stats, or with stats.compare_complex."
        )
    if formula is None or formula.value is None:
        return find_column(trials, value, SOURCE)
    if value != "snr" and not match_column([formula.value], value):
        raise InputError(f'`model` explains "{formula.value}", but `value` is "{value}". Name one.')
    return formula.value


def _unnamed_subject(
    trials: pl.DataFrame, is_needed: bool, besides: Sequence[str | None]
) -> str | None:
    """A model takes up a subject column. The other tables keep the rows that were asked for."""
    found = notice_subject(trials)
    if found is None or found in besides:
        return None
    if is_needed:
        return found
    if (n_subjects := trials[found].drop_nulls().n_unique()) < trials.height:
        warn(
            f'The table has a column "{found}" with {n_subjects:,} values, but `subject` is not '
            "set. The tests take all trials as independent, so they speak only of these people. "
            f'Set `subject` to "{found}" for tests that generalise.'
        )
    return None


def _check_roles(
    value: str, factors: list[str], by: str | None, subject: str | None, modelled: Sequence[str]
) -> None:
    if value in (*factors, by, subject):
        raise InputError(f'"{value}" is the value, so it cannot also group the trials.')
    if by in factors:
        raise InputError(f'"{by}" cannot both split the table and be a factor. Choose one.')
    if subject in modelled:
        raise InputError(
            f'"{subject}" names the subjects, so it cannot be a term. Leave it out of `model`.'
        )
    if len(factors) > MOST_FACTORS:
        raise InputError(f"There are {len(factors)} factors, and the limit is {MOST_FACTORS}.")


def _check_extras(value: str, subject: str | None, ranks: bool, retest: str | None) -> None:
    if is_phase(value) and (ranks or retest):
        asked = "ranks" if ranks else "retest"
        raise InputError(f'"{value}" holds phases, which have no order. Leave out `{asked}`.')
    if retest and subject in (None, retest):
        raise InputError(
            "`retest` compares each subject's sessions. Name their column in `subject`."
        )


def _left_out(
    reasons: pl.Series,
    kept: pl.DataFrame,
    run: Comparison,
    covariates: list[str],
    modelled: Sequence[str],
) -> pl.DataFrame:
    """How many rows each reason took, and from which tests."""
    counts = reasons.alias("reason").value_counts(name="n").sort("reason")
    rows = [(reason, n, "all tests") for reason, n in counts.iter_rows()]
    if run.by:
        rows.append((f"{run.by} is missing", kept[run.by].null_count(), "all tests"))
    scopes = {
        factor: f"the tests of {factor}" + " and the model" * (factor in modelled)
        for factor in run.factors
    }
    scopes |= dict.fromkeys(covariates, "the model")
    scopes |= {run.subject: "the tests over subjects"} if run.subject else {}
    rows += [(f"{name} is missing", run.trials[name].null_count(), scopes[name]) for name in scopes]
    schema = {"reason": pl.String, "n": pl.Int64, "left_out_of": pl.String}
    return pl.DataFrame(rows, schema, orient="row").filter(pl.col("n") > 0)
