"""Coherence of each channel with a reference, for flicker that does not start in one phase."""

from collections.abc import Sequence

import polars as pl

from ssvep_fast._errors import InputError, choices
from ssvep_fast.io.eeg._names import match_channel
from ssvep_fast.io.tables._table import find_column, match_column, numbers
from ssvep_fast.stats._complex_rows import CHANNEL, NEVER_MIXED, value_columns
from ssvep_fast.stats._design import SOURCE
from ssvep_fast.stats._results import with_names
from ssvep_fast.stats._trials import SUBJECT_NAMES, TRIAL_KEYS


def coherence(
    table: pl.DataFrame,
    reference: str,
    *,
    value: str | Sequence[str] = ("real_uv", "imag_uv"),
    by: str | Sequence[str] = (),
    subject: str | None = None,
) -> pl.DataFrame:
    """Measure how steadily each channel follows a reference, such as a photodiode, over trials.

    For a channel's coefficients x and the reference's y, it is |Σ x·y*|² / (Σ|x|²·Σ|y|²). The
    stimulus may start in any phase. This is not the inter-trial coherence, which asks whether a
    channel's own phase repeats.

    Parameters
    ----------
    table
        A row for each trial and `channel`, the reference included, as `coefficients` gives.
    reference
        The reference's name in `channel`.
    value
        The columns of the real and the imaginary part.
    by
        The columns of conditions. `frequency`, `harmonic`, `tag` and `region` are always kept
        apart.
    subject
        The column that tells people apart; by default, one with a name such as `subject`, or else
        `recording`.

    Returns
    -------
    polars.DataFrame
        A row for each subject, condition and `channel`: `n_trials`, `coherence` from 0 to 1,
        `phase_lag_deg`, `p`, `chance` and `status`. The lag is the angle of Σ x·y*, so it is
        negative where the channel follows the reference. Noise has a coherence of `chance` = 1/N
        on average, and p = (1 − coherence)^(N − 1).

    Examples
    --------
    This simulated channel follows a freely running flicker by 60°.

    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.stats import coherence
    >>> light = np.exp(1j * np.random.default_rng(0).uniform(0, 2 * np.pi, 20))
    >>> z = np.concatenate([light, 3 * light * np.exp(-1j * np.radians(60))])
    >>> table = pl.DataFrame({"channel": ["diode"] * 20 + ["Oz"] * 20, "re": z.real, "im": z.imag})
    >>> result = coherence(table, "diode", value=("re", "im"))
    >>> result.select("channel", pl.col("coherence", "phase_lag_deg").round(3)).row(0)
    ('Oz', 1.0, -60.0)
    """
    parts = value_columns(value)
    if len(parts) != 2:
        raise InputError("`value` needs the real and the imaginary column, as in real,imag.")
    channels = table[find_column(table, CHANNEL, SOURCE)].cast(pl.String)
    names = channels.drop_nulls().unique(maintain_order=True).to_list()
    if (index := match_channel(reference, names)) is None:
        raise InputError(f'The table has no channel "{reference}". {choices(reference, names)}')

    def present(wanted: Sequence[str]) -> list[str]:
        return [column for name in wanted if (column := match_column(table.columns, name))]

    who = [subject] if subject else present([*SUBJECT_NAMES, "recording"])[:1]
    named = [find_column(table, n, SOURCE) for n in (*who, *([by] if isinstance(by, str) else by))]
    groups = list(dict.fromkeys([*named, *present(NEVER_MIXED)]))
    keys = {
        f"key {i}": name for i, name in enumerate(dict.fromkeys([*groups, *present(TRIAL_KEYS)]))
    }
    rows = pl.DataFrame({key: table[name] for key, name in keys.items()} | {CHANNEL: channels})
    rows = rows.with_columns(
        real=numbers(table, parts[0], SOURCE),
        imag=numbers(table, parts[1], SOURCE),
        recurrence=pl.int_range(pl.len()).over(*keys, CHANNEL),
    )
    is_reference = pl.col(CHANNEL) == names[index]
    pairs = rows.remove(is_reference).join(
        rows.filter(is_reference).drop(CHANNEL),
        on=[*keys, "recurrence"],
        how="left",
        suffix=" y",
        nulls_equal=True,
        maintain_order="left",
    )
    return with_names(_sum_over_trials(pairs, list(keys)[: len(groups)]), keys)


def _sum_over_trials(pairs: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    a, b, c, d = (pl.col(name) for name in ("real", "imag", "real y", "imag y"))
    is_known = (a + b + c + d).is_finite()
    terms = {"cross real": a * c + b * d, "cross imag": b * c - a * d}
    terms |= {"x power": a**2 + b**2, "y power": c**2 + d**2}
    sums = pairs.group_by(*groups, CHANNEL, maintain_order=True).agg(
        *(term.filter(is_known).sum().alias(name) for name, term in terms.items()),
        n_trials=is_known.sum().cast(pl.Int64),
    )
    real, imag, x_power, y_power, n = (pl.col(name) for name in (*terms, "n_trials"))
    status = (
        pl.when(n < 2)
        .then(pl.lit("skipped: it needs two trials that have both channels"))
        .when((x_power == 0) | (y_power == 0))
        .then(pl.lit("skipped: the channel or the reference is flat"))
        .otherwise(pl.lit("ok"))
    )
    share = ((real**2 + imag**2) / (x_power * y_power)).clip(0, 1)
    results = {"coherence": share, "phase_lag_deg": pl.arctan2(imag, real).degrees()}
    results |= {"p": (1 - share) ** (n - 1), "chance": 1 / n}
    return sums.select(
        *groups,
        CHANNEL,
        "n_trials",
        *(pl.when(status == "ok").then(result).alias(name) for name, result in results.items()),
        status=status,
    )
