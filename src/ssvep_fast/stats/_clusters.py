"""Where in time, or on the scalp, conditions differ: cluster tests of a long table."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.tables._table import find_column, match_column, numbers
from ssvep_fast.quality._positions import Positions
from ssvep_fast.stats._adjacency import channel_adjacency
from ssvep_fast.stats._angles import CIRCULAR, mark_phases, unit_vectors
from ssvep_fast.stats._complex_rows import value_columns
from ssvep_fast.stats._describe import subject_means
from ssvep_fast.stats._design import SOURCE, check_alpha, check_seed, checked_levels
from ssvep_fast.stats._levels import levels_of
from ssvep_fast.stats._observations import NotEstimable, contrasts
from ssvep_fast.stats._permutation import count_arrangements, permute
from ssvep_fast.stats._results import Floats, level_count_fault, with_names

_SCHEMA: dict[str, Any] = {
    **dict.fromkeys(("factor", "comparison", "test"), pl.String),
    **dict.fromkeys(("start", "end"), pl.Float64),
    "channels": pl.String,
    "n_points": pl.Int64,
    "mass": pl.Float64,
    "sign": pl.Int64,
    "p": pl.Float64,
    **dict.fromkeys(("n_subjects", "n_permutations"), pl.Int64),
    **dict.fromkeys(("status", "note"), pl.String),
}
_MOST_PERMUTATIONS = 1_000_000
_MOST_MEANS = 50_000_000
# Times that differ by less than a microsecond are one time.
_TIME_DIGITS = 6


def find_clusters(
    table: pl.DataFrame,
    *,
    value: str | Sequence[str] = "snr",
    over: str = "time",
    factor: str | None = None,
    baseline: float | None = None,
    subject: str = "subject",
    by: str | Sequence[str] = (),
    positions: Positions | str | None = None,
    threshold_p: float = 0.05,
    n_permutations: int = 1024,
    alpha: float = 0.05,
    seed: int = 0,
) -> pl.DataFrame:
    """Compare conditions over time or channels, by a cluster-based permutation test.

    Each subject's rows are averaged at each point and level. Neighbouring points whose t or F
    passes a threshold form a cluster, and its mass is ranked among the largest masses of the
    permuted subjects. A small p-value shows that the conditions differ. It does not make the
    cluster's edges exact, so do not report them as the onset of an effect.

    Parameters
    ----------
    table
        A long table, such as a time course, with any number of rows for a subject and point.
    value
        The measured column, or the real and the imaginary one. Complex values are tested by the F
        of T²circ or ANOVA²circ at each point, and so are phases, as unit vectors.
    over
        The column of points: numbers, such as times, or the names of channels.
    factor
        The column whose levels are compared. It is within if it varies inside subjects, and then
        those who lack a level are left out. Otherwise it is between.
    baseline
        In place of `factor`: the number that the value is compared with, such as the noise level.
    subject
        The column that tells people apart. They are what is permuted.
    by
        Columns, such as `tag`, whose combinations are tested apart, without correction.
    positions
        For channels: each one's (x, y, z) in head coordinates, in metres, or the name of one of
        MNE's montages. By default they are placed by their 10-05 names.
    threshold_p
        A point joins a cluster if its own two-sided p-value is below this.
    n_permutations
        How many to draw. If a sample has fewer patterns of signs, all of those are used.
    alpha
        A test is skipped if its subjects are too few to give a p-value below this.
    seed
        The seed of the permutations.

    Returns
    -------
    polars.DataFrame
        A row for each cluster, significant or not: the `by` columns, `factor`, `comparison`,
        `test`, `start` and `end` or else `channels`, `n_points`, `mass`, `sign`, `p`, `n_subjects`,
        `n_permutations`, `status` and `note`. `sign` is that of the difference in `comparison`,
        and null for complex values or more than two levels. A test without clusters has one row,
        whose `status` is "no cluster" or says why it was skipped.

    References
    ----------
    Maris and Oostenveld (2007), Journal of Neuroscience Methods 164, 177–190.

    Examples
    --------
    In this simulated time course, attention raises the response from 1 to 2 s.

    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.stats import find_clusters
    >>> subject, ignored, step = np.indices((10, 2, 13)).reshape(3, -1)
    >>> gain = 3 * (1 - ignored) * (abs(step - 6) <= 2)
    >>> snr = 4 + gain + np.random.default_rng(1).normal(size=260)
    >>> table = pl.DataFrame({"subject": subject, "time": step / 4, "snr": snr})
    >>> table = table.with_columns(cue=np.where(ignored, "ignored", "attended"))
    >>> clusters = find_clusters(table, factor="cue")
    >>> clusters.filter(pl.col("p") < 0.05).select("comparison", "start", "end", "sign").rows()
    [('attended − ignored', 1.0, 2.0, 1)]
    """
    _check_settings(factor, baseline, threshold_p, n_permutations, alpha, seed)
    if isinstance(value, str) and match_column(table.columns, value):
        value = [value]
    values = [find_column(table, n, SOURCE) for n in value_columns(value)]
    over = find_column(table, over, SOURCE)
    factor = find_column(table, factor, SOURCE) if factor else None
    parts = [find_column(table, name, SOURCE) for name in ([by] if isinstance(by, str) else by)]
    sample = course_sample(table, values, over, factor, subject, parts)
    if baseline and ("imag" in sample.columns or CIRCULAR in sample.columns):
        raise InputError("Complex values and phases can be compared with a `baseline` of 0 only.")
    is_time = sample["point"].dtype.is_numeric()
    rows: list[dict[str, Any]] = []
    for key, part in split_parts(sample, len(parts)):
        head = {f"part {i}": level for i, level in enumerate(key)} | {"factor": factor}
        means = _point_means(part)
        levels = levels_of(part["level"])
        against = f"{','.join(values)} − {baseline:g}" if baseline is not None else None
        head["comparison"] = against or (" − " if len(levels) == 2 else ", ").join(levels) or None
        points = means["point"].unique().sort().to_list()
        try:
            design = _arrange(means, baseline)
            _check_size(design, alpha)
        except NotEstimable as reason:
            counted = {"n_subjects": means["subject"].n_unique()}
            rows.append(head | counted | {"status": f"skipped: {reason}"})
            continue
        adjacency = None if is_time else channel_adjacency(points, positions)
        clusters, n_used = permute(design.samples, adjacency, threshold_p, n_permutations, seed)
        head |= {"test": design.test, "n_subjects": sum(design.sizes), "note": design.note}
        rows += [] if clusters else [head | {"status": "no cluster"}]
        for indices, mass, p in clusters:
            own = [points[index] for index in indices]
            place = {"start": own[0], "end": own[-1]} if is_time else {"channels": ",".join(own)}
            sign = None if len(levels) > 2 or "imag" in means.columns else 1 if mass > 0 else -1
            found = {"n_points": len(own), "mass": mass, "sign": sign, "p": p}
            rows.append(head | place | found | {"n_permutations": n_used, "status": "ok"})
    names = {f"part {i}": name for i, name in enumerate(parts)}
    result = pl.DataFrame(rows, dict.fromkeys(names, pl.String) | _SCHEMA)
    return with_names(result.drop(["channels"] if is_time else ["start", "end"]), names)


def stack_clusters(tests: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Several results as one table, with all their `by` columns first."""
    table = pl.concat(tests, how="diagonal") if tests else pl.DataFrame(schema=_SCHEMA)
    return table.select(sorted(table.columns, key=lambda name: name in _SCHEMA))


def _check_settings(
    factor: str | None,
    baseline: float | None,
    threshold_p: float,
    n_permutations: int,
    alpha: float,
    seed: int,
) -> None:
    check_alpha(alpha)
    if bool(factor) == (baseline is not None):
        raise InputError(
            "Give either `factor`, whose levels are compared, or `baseline`. To compare each level "
            "with the baseline, name the factor in `by`."
        )
    if baseline is not None and not math.isfinite(baseline):
        raise InputError(f"`baseline` cannot be {baseline}. Give a finite number.")
    if not 0 < threshold_p < 1:
        raise InputError(f"`threshold_p` cannot be {threshold_p}. Give a p-value, such as 0.05.")
    if not 1 / alpha < n_permutations <= _MOST_PERMUTATIONS:
        raise InputError(
            f"`n_permutations` cannot be {n_permutations}. For p below {alpha:g}, give more than "
            f"{1 / alpha:.0f}, and at most {_MOST_PERMUTATIONS:,}."
        )
    check_seed(seed)


def course_sample(
    table: pl.DataFrame,
    value: str | Sequence[str],
    over: str,
    factor: str | None,
    subject: str | None,
    parts: Sequence[str],
) -> pl.DataFrame:
    """The usable rows, as `part 0`, …, `level`, `point`, `subject`, `value` and any `imag`."""
    values = [value] if isinstance(value, str) else value
    roles = [find_column(table, n, SOURCE) for n in (over, *values, factor, subject, *parts) if n]
    if len(set(roles)) < len(roles):
        twice = next(name for name in roles if roles.count(name) > 1)
        raise InputError(f'"{twice}" is named for two purposes. Give each its own column.')

    def levels(name: str | None) -> pl.Series:
        same = pl.repeat("", table.height, dtype=pl.Enum([""]), eager=True)
        return checked_levels(table[find_column(table, name, SOURCE)]) if name else same

    is_time = table[roles[0]].dtype.is_numeric()
    times = numbers(table, over, SOURCE).fill_nan(None).round(_TIME_DIGITS) if is_time else None
    columns = {f"part {i}": levels(name) for i, name in enumerate(parts)}
    columns |= {"level": levels(factor), "point": levels(over) if times is None else times}
    measured = {
        key: numbers(table, n, SOURCE) for key, n in zip(("value", "imag"), values, strict=False)
    }
    sample = pl.DataFrame(columns | {"subject": levels(subject)} | measured).drop_nulls()
    sample = sample.filter(pl.col(key).is_finite() for key in measured)
    if len(values) == 1:
        return mark_phases(sample, values[0])
    # A dead channel has no response of 0, but none that is known.
    return sample.remove(
        ((pl.col("value") == 0) & (pl.col("imag") == 0)).all().over("subject", "point")
    )


def _point_means(sample: pl.DataFrame) -> pl.DataFrame:
    """Each subject's `value` at each level and point, with `imag` if it is complex or a phase."""
    keys = ["level", "point"]
    if "imag" in sample.columns:
        parts = pl.col("value", "imag").sort().mean()
        return sample.group_by(*keys, "subject").agg(parts).sort(*keys, "subject")
    means = subject_means(sample, keys)
    if CIRCULAR not in means.columns:
        return means
    vectors = unit_vectors(pl.col("value"))
    return means.with_columns(value=vectors["real"], imag=vectors["imag"])


def split_parts(sample: pl.DataFrame, count: int) -> Iterator[tuple[Any, pl.DataFrame]]:
    """Each combination of the first `count` columns, in order, with its rows."""
    keys = sample.columns[:count]
    if not keys or sample.is_empty():
        return iter([((), sample)])
    return iter(sample.sort(keys).group_by(keys, maintain_order=True))


class _Arrangement(NamedTuple):
    test: str
    samples: list[Floats]
    note: str | None = None

    @property
    def sizes(self) -> list[int]:
        return [len(sample) for sample in self.samples]


def _arrange(means: pl.DataFrame, baseline: float | None) -> _Arrangement:
    """The samples of `permute`. A subject who lacks a point is left out of that point alone."""
    levels, subjects = levels_of(means["level"]), np.array(levels_of(means["subject"]))
    if (baseline is None or not levels) and (fault := level_count_fault(levels)):
        raise NotEstimable(fault)
    index = means.select(pl.col("subject", "level", "point").rank("dense") - 1).to_numpy().T
    if (size := math.prod(shape := (index.max(axis=1) + 1).tolist())) > _MOST_MEANS:
        raise NotEstimable(f"it has {size:,} means, and the limit is {_MOST_MEANS:,}")
    is_complex = "imag" in means.columns
    grid = np.full(shape, np.nan, complex if is_complex else float)
    grid[*index] = means["value"].to_numpy() + (1j * means["imag"].to_numpy() if is_complex else 0)
    has = np.isfinite(grid).sum(axis=2) > 0
    notes = []
    if baseline is not None:
        test, samples = "one_sample_t", [grid - baseline]
    elif (has.sum(axis=1) == 1).all():
        test = "independent_t" if len(levels) == 2 else "anova"
        samples = [grid[has[:, i], i : i + 1] for i in range(len(levels))]
    else:
        test, complete = "paired_t" if len(levels) == 2 else "rm_anova", has.all(axis=1)
        samples = [np.einsum("slp,lc->scp", grid[complete], contrasts(len(levels)))]
        if not complete.all():
            notes.append(f"without subjects who lack a level: {listing(subjects[~complete], 8)}")
    if is_complex:
        test = "anova2circ" if len(levels) > 2 else "t2circ"
        samples = [np.concatenate([z.real, z.imag], axis=1) for z in samples]
    gaps = np.isnan(np.concatenate(samples)[:, 0])
    if gaps.any():
        notes.append(f"some subjects lack {gaps.any(axis=0).sum()} of the {shape[2]} points")
    if len(gaps) > 2 and (~gaps).sum(axis=0).max() <= len(gaps) / 2:
        raise NotEstimable("at no point do most subjects have a value. Put them on one grid")
    return _Arrangement(test, samples, "; ".join(notes) or None)


def _check_size(design: _Arrangement, alpha: float) -> None:
    sizes = design.sizes
    if count_arrangements(sizes) > 1 / alpha and (len(sizes) == 1 or min(sizes) > 1):
        return
    needed = next(n for n in range(2, 99) if count_arrangements([n] * len(sizes)) > 1 / alpha)
    each = " in each group" if sizes[1:] else ""
    note = f" ({design.note})" if design.note else ""
    raise NotEstimable(
        f"too few subjects: with {' and '.join(map(str, sizes))}{note}, the test cannot give "
        f"p < {alpha:g}. {needed}{each} would do"
    )
