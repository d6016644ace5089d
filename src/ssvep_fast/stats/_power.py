"""The power of a new study, by its numbers of subjects and trials, from a pilot's table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import special

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.tables._table import find_column
from ssvep_fast.stats._angles import is_phase
from ssvep_fast.stats._complex_rows import Responses, mean_by
from ssvep_fast.stats._design import SOURCE, check_alpha, check_seed, keep_rows, one_level
from ssvep_fast.stats._plane import Complexes
from ssvep_fast.stats._results import Floats

DEFAULT_SUBJECTS = (*range(3, 31), *range(32, 61, 2), *range(65, 101, 5), 120, 150, 200)
DEFAULT_TRIALS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, 200)

_MOST_SUBJECTS, _MOST_TRIALS = 2000, 2000
_N_STUDIES = 4000
_POOL_SIZE = 20_000


@dataclass(frozen=True, eq=False)
class PowerAnalysis:
    """The result of `estimate_power`.

    Attributes
    ----------
    value
        The measured column, or the real and the imaginary one.
    factor, levels
        The column of conditions, and the two that are compared.
    is_paired
        Whether each subject has both levels. Otherwise `n_subjects` counts those of each group.
    alpha
        The significance level of the planned two-sided t-test.
    power
        A row for each `n_subjects` and `n_trials` of each condition: `power`, and `power_low` and
        `power_high` at the ends of the effect's interval. `n_trials` is null if the pilot has one
        row for each subject and level.
    pilot
        One row: `effect` with `effect_low` and `effect_high`, `sd_between` subjects, `sd_within`
        them over trials, `n_subjects` and the mean `n_trials`.
    """

    value: tuple[str, ...]
    factor: str
    levels: tuple[str, str]
    is_paired: bool
    alpha: float
    power: pl.DataFrame = field(repr=False)
    pilot: pl.DataFrame

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables that the command writes.

        Returns
        -------
        dict
            Each table under the name of its file, without `.csv`.
        """
        return {"power": self.power, "pilot": self.pilot}


def estimate_power(
    table: pl.DataFrame,
    contrast: Mapping[str, Sequence[object]],
    *,
    value: str | Sequence[str] = "snr",
    subject: str | None = None,
    exclude: Mapping[str, object] | None = None,
    n_subjects: Sequence[int] | None = None,
    n_trials: Sequence[int] | None = None,
    alpha: float = 0.05,
    seed: int = 0,
) -> PowerAnalysis:
    """Predict how often a new study would find the difference that a pilot shows.

    With k trials, a subject's difference varies by σ² = σ_b² + σ_w²/k, and power follows from the
    noncentral t distribution. For complex values, the planned test compares the amplitudes of the
    subjects' averages. Those are not linear in k, so trials and subjects are resampled.

    Parameters
    ----------
    table
        The pilot, with a row for each trial.
    contrast
        The column of conditions and its two levels, as in `{"cue": ["valid", "invalid"]}`.
    value
        The measured column, or the real and the imaginary one.
    subject
        The column that tells people apart; by default, one with a name such as `subject`.
    exclude
        Rows to leave out: for each column, a value or a list of values.
    n_subjects
        The numbers of subjects to consider; by default, from 3 to 200.
    n_trials
        The numbers of trials of each condition; by default, from 1 to 200.
    alpha
        The significance level of the planned test. The effect's interval covers 1 − `alpha`.
    seed
        The seed of the resampling.

    Returns
    -------
    PowerAnalysis
        The power at each pair of numbers, and what the pilot gave.

    References
    ----------
    Baker et al. (2021), Psychological Methods 26, 295–314.

    Examples
    --------
    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.stats import estimate_power
    >>> subject, cue, _ = np.indices((8, 2, 20)).reshape(3, -1)
    >>> snr = 4 + 0.5 * cue + np.random.default_rng(0).normal(0, 2, 320)
    >>> pilot = pl.DataFrame({"subject": subject, "cue": cue, "snr": snr})
    >>> plan = estimate_power(pilot, {"cue": [1, 0]}, n_subjects=[10, 40], n_trials=[40])
    >>> plan.power["power"].is_sorted()
    True
    """
    check_alpha(alpha)
    check_seed(seed)
    factor, levels = _read_contrast(table, contrast)
    rows = keep_rows(table, {factor: list(levels)})
    responses = Responses.of(rows, value, [factor], None, subject, exclude)
    pilot = _Pilot.of(responses, levels)
    subjects = _counts("n_subjects", n_subjects or DEFAULT_SUBJECTS, 2, _MOST_SUBJECTS)
    trials = _counts("n_trials", n_trials or DEFAULT_TRIALS, 1, _MOST_TRIALS)
    if not pilot.has_trials:
        warn(
            "The pilot has one row for each subject and level, so the variance over trials is "
            "unknown. The power holds for as many trials as the pilot had."
        )
        trials = np.array([1])
    effect = pilot.effect(alpha)
    nearest = 0.0 if effect.low * effect.high <= 0 else min(effect.low, effect.high, key=abs)
    effects = [effect.mean, nearest, max(effect.low, effect.high, key=abs)]
    if responses.is_complex and pilot.has_trials:
        powers = _resample(pilot, effect, effects, subjects, trials, alpha, seed)
    else:
        powers = _from_noncentral_t(pilot, effect, effects, subjects, trials, alpha)
    grid = np.meshgrid(subjects, trials, indexing="ij")
    columns = dict(zip(("n_subjects", "n_trials"), grid, strict=True))
    columns |= dict(zip(("power", "power_low", "power_high"), powers, strict=True))
    power = pl.DataFrame({name: values.ravel() for name, values in columns.items()})
    summary = {"effect": effect.mean, "effect_low": effect.low, "effect_high": effect.high}
    summary |= {"sd_between": effect.between**0.5, "sd_within": effect.within**0.5}
    summary |= {"n_subjects": pilot.n_subjects, "n_trials": pilot.mean_trials}
    table = pl.DataFrame([summary])
    if not pilot.has_trials:
        power = power.with_columns(n_trials=pl.lit(None, pl.Int64))
        table = table.with_columns(
            pl.lit(None, pl.Float64).alias(n) for n in ("sd_within", "n_trials")
        )
    return PowerAnalysis(responses.value, factor, levels, pilot.is_paired, alpha, power, table)


def _read_contrast(
    table: pl.DataFrame, contrast: Mapping[str, Sequence[object]]
) -> tuple[str, tuple[str, str]]:
    if len(contrast) == 1:
        ((name, wanted),) = contrast.items()
        column = table[find_column(table, name, SOURCE)]
        levels = [one_level(column, value, "compare") for value in wanted]
        if len(levels) == len(set(levels)) == 2:
            return column.name, (levels[0], levels[1])
    raise InputError("`contrast` needs one column and two of its levels, as in cue=valid,invalid.")


def _counts(name: str, values: Sequence[int], least: int, most: int) -> np.ndarray:
    if any(value != int(value) or not least <= value <= most for value in values):
        raise InputError(f"`{name}` needs whole numbers from {least} to {most:,}.")
    return np.unique(values).astype(int)


class _PilotEffect(NamedTuple):
    """The first level less the second, its interval, and the variances of what is tested."""

    mean: float
    low: float
    high: float
    between: float
    within: float


class _Pilot(NamedTuple):
    """At each level, each subject's trials; and the estimate and noise of their response."""

    trials: list[list[Complexes]]
    responses: list[Floats]
    variances: list[Floats]
    """What one trial adds to the variance of each response."""
    is_paired: bool

    @classmethod
    def of(cls, responses: Responses, levels: tuple[str, str]) -> "_Pilot":
        if not responses.subject:
            raise InputError("Power needs several subjects. Name their column in `subject`.")
        if is_phase(responses.value[0]):
            raise InputError(f'"{responses.value[0]}" holds phases. Plan for an amplitude or SNR.')
        if responses.is_complex and responses.parts:
            raise InputError(
                f"Complex values cannot be averaged over {listing(responses.parts)}. Keep one "
                "level with `select`."
            )
        by_level: dict[str, dict[str, Complexes]] = {level: {} for level in levels}
        trials = mean_by(responses.rows, ["variable 0", "unit", "trial"])
        cells = trials.group_by("variable 0", "unit", maintain_order=True).agg("real", "imag")
        for level, unit, real, imag in cells.iter_rows():
            by_level[level][unit] = np.array(real) + 1j * np.array(imag)
        first, second = by_level.values()
        shared = [unit for unit in first if unit in second]
        if shared and (lacking := [unit for unit in first | second if unit not in shared]):
            warn(f"Subjects who lack one of the two levels are left out: {listing(lacking, 8)}.")
        samples = [[at[unit] for unit in shared or at] for at in (first, second)]
        if (fewest := min(map(len, samples))) < 2:
            raise InputError(f"A pilot needs two subjects at each level, and this has {fewest}.")
        summaries = [_summarize(sample, responses.is_complex) for sample in samples]
        return cls(samples, [s[0] for s in summaries], [s[1] for s in summaries], bool(shared))

    @property
    def counts(self) -> list[Floats]:
        return [np.array([len(z) for z in sample], float) for sample in self.trials]

    @property
    def has_trials(self) -> bool:
        return all(counts.max() > 1 for counts in self.counts)

    @property
    def n_subjects(self) -> int:
        return len(self.trials[0]) if self.is_paired else sum(map(len, self.trials))

    @property
    def mean_trials(self) -> float:
        return float(np.concatenate(self.counts).mean())

    def effect(self, alpha: float) -> _PilotEffect:
        a, b = self.responses
        tested = [a - b] if self.is_paired else [a, b]
        df = self.n_subjects - len(tested)
        observed = sum(len(x) * x.var() for x in tested) / df
        if not observed:
            raise InputError("All subjects of the pilot have the same values. Check `value`.")
        error = np.sqrt(observed * sum(1 / len(x) for x in tested))
        mean, margin = a.mean() - b.mean(), special.stdtrit(df, 1 - alpha / 2) * error
        # A pair's variances add up. Two groups' are pooled.
        within = sum(variances.mean() for variances in self.variances) / len(tested)
        shares = zip(self.variances, self.counts, strict=True)
        from_trials = sum((variances / k).mean() for variances, k in shares) / len(tested)
        return _PilotEffect(
            mean, mean - margin, mean + margin, max(observed - from_trials, 0), within
        )


def _summarize(sample: list[Complexes], is_complex: bool) -> tuple[Floats, Floats]:
    """Each subject's response and variance over trials. One trial borrows the others' variance."""
    means, counts = np.array([z.mean() for z in sample]), np.array([len(z) for z in sample])
    variances = np.array([z.var(ddof=1) if len(z) > 1 else 0 for z in sample], float)
    variances[counts == 1] = variances[counts > 1].mean() if counts.max() > 1 else 0
    if not is_complex:
        return means.real, variances
    # Noise across a response lengthens it, and noise along it makes its amplitude vary.
    return np.sqrt((np.abs(means) ** 2 - variances / counts / 2).clip(0)), variances / 2


def _from_noncentral_t(
    pilot: _Pilot,
    effect: _PilotEffect,
    effects: list[float],
    subjects: np.ndarray,
    trials: np.ndarray,
    alpha: float,
) -> Floats:
    """(n_effects, n_subjects, n_trials)."""
    import pingouin

    sizes = np.array(effects)[:, None, None] / np.sqrt(effect.between + effect.within / trials)
    # Far out, where power is 1 anyway, SciPy's series fails.
    sizes = np.minimum(np.abs(sizes), 1e3 / np.sqrt(subjects[:, None]))
    design = "paired" if pilot.is_paired else "two-samples"
    power = pingouin.power_ttest(d=sizes, n=subjects[:, None], alpha=alpha, contrast=design)
    return np.nan_to_num(power, nan=1.0).clip(0, 1)


def _resample(
    pilot: _Pilot,
    effect: _PilotEffect,
    effects: list[float],
    subjects: np.ndarray,
    trials: np.ndarray,
    alpha: float,
    seed: int,
) -> Floats:
    """The share of simulated studies whose t-test of amplitudes rejects, in the same shape."""
    rng = np.random.default_rng(seed)
    amplitudes = _true_amplitudes(pilot, effect)
    repeats = -(-_POOL_SIZE // min(map(len, pilot.trials)))
    noises = [_noise_of_averages(sample, trials, repeats, rng) for sample in pilot.trials]
    draws = [rng.integers(noise.shape[1], size=(_N_STUDIES, subjects[-1])) for noise in noises]
    df = (subjects - 1) * (1 if pilot.is_paired else 2)
    critical = special.stdtrit(df, 1 - alpha / 2)
    powers = np.empty((len(effects), len(subjects), len(trials)))
    for row, size in enumerate(effects):
        shifted = [amplitudes[0] + size - effect.mean, amplitudes[1]]
        for column in range(len(trials)):
            a, b = (
                np.abs(level.repeat(repeats) + noise[column])
                for level, noise in zip(shifted, noises, strict=True)
            )
            samples = [(a - b)[draws[0]]] if pilot.is_paired else [a[draws[0]], b[draws[1]]]
            powers[row, :, column] = (np.abs(_running_t(samples, subjects)) > critical).mean(axis=0)
    return powers


def _true_amplitudes(pilot: _Pilot, effect: _PilotEffect) -> list[Floats]:
    """The pilot's amplitudes, drawn together until they vary by σ_b and no longer by its noise."""

    def shrunk(values: Floats) -> Floats:
        share = np.sqrt(effect.between / values.var()) if values.var() else 0.0
        return values.mean() + share * (values - values.mean())

    a, b = pilot.responses
    if not pilot.is_paired:
        return [shrunk(a), shrunk(b)]
    middle, difference = (a + b) / 2, shrunk(a - b)
    return [middle + difference / 2, middle - difference / 2]


def _noise_of_averages(
    sample: list[Complexes], trials: np.ndarray, repeats: int, rng: np.random.Generator
) -> Complexes:
    """(n_trials, n_subjects × repeats): means of resampled residuals, turned at random."""
    residuals = [(z - z.mean()) * np.sqrt(len(z) / max(len(z) - 1, 1)) for z in sample]
    pooled = np.concatenate([values for values in residuals if len(values) > 1])
    means = []
    for values in residuals:
        drawn = rng.choice(values if len(values) > 1 else pooled, (repeats, trials[-1]))
        turns = np.exp(2j * np.pi * rng.uniform(size=(repeats, 1)))
        means.append(drawn.cumsum(axis=1)[:, trials - 1] / trials * turns)
    return np.concatenate(means).T


def _running_t(samples: list[Floats], subjects: np.ndarray) -> Floats:
    """t of each study's first N subjects: one sample against 0, or two of equal size."""
    means = [x.cumsum(axis=1)[:, subjects - 1] / subjects for x in samples]
    squares = [(x**2).cumsum(axis=1)[:, subjects - 1] / subjects for x in samples]
    variance = sum(square - mean**2 for square, mean in zip(squares, means, strict=True))
    shift = means[0] - means[1] if means[1:] else means[0]
    return shift / np.sqrt(np.maximum(variance, 1e-300) / (subjects - 1))
