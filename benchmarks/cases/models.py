"""Models and cluster tests: their speed, and how often they reject where there is no effect."""

import numpy as np

from benchmarks import Bench, Quantity, Race, Rival, case, close_to


def _null_trials(rng: np.random.Generator, repeats: int = 6):  # noqa: ANN202
    """Groups of 6 and 10 in three conditions, skewed and not spherical, with no effect at all."""
    import polars as pl

    subject, condition, _ = np.indices((16, 3, repeats)).reshape(3, -1)
    level = rng.normal(size=16)
    own = (rng.normal(size=(16, 3)) + level[:, None]) * [0.2, 0.4, 1.0]
    snr = level[subject] + own[subject, condition] + rng.exponential(size=len(subject))
    return pl.DataFrame(
        {"subject": subject, "group": subject > 5, "condition": condition, "snr": snr}
    )


def _rates(name: str, p: list[dict[str, float]]) -> list[Quantity]:
    """The share of rejections for each term, against 5 % and three standard errors."""
    limit = 5 + 300 * (0.05 * 0.95 / len(p)) ** 0.5
    shares = {term: 100 * float(np.mean([run[term] < 0.05 for run in p])) for term in p[0]}
    return [
        Quantity(f"{name}: {term}", share, "%", round(limit, 1)) for term, share in shares.items()
    ]


@case(timed=False)
def false_positives(bench: Bench) -> Race:
    """Rejections at 5 % in simulated studies without effects: 2,000 for ANOVA, 400 when mixed."""
    import polars as pl

    from ssvep_fast.stats._formula import parse_formula
    from ssvep_fast.stats._levels import as_levels
    from ssvep_fast.stats._model import Modeller

    rng = np.random.default_rng(0)

    def p_values(trials: pl.DataFrame, formula: str) -> dict[str, float]:
        levels = trials.with_columns(as_levels(trials[name]) for name in trials.columns[:3])
        rows, _ = Modeller(levels, "snr", "subject", 0.05, False).fit(parse_formula(formula))
        return {row["term"]: row["p"] for row in rows}

    def with_gaps() -> pl.DataFrame:
        trials = _null_trials(rng)
        lost = np.zeros((16, 3), bool)
        lost[rng.choice(16, 6, replace=False), rng.integers(3, size=6)] = True
        return trials.remove(lost[trials["subject"], trials["condition"]])

    def with_covariate() -> pl.DataFrame:
        trials = _null_trials(rng)
        pupil = rng.normal(size=trials.height)
        slopes = rng.normal(0, 0.5, 16)[trials["subject"]]
        return trials.with_columns(pupil=pupil, snr=trials["snr"] + slopes * pupil)

    def figures() -> list[Quantity]:
        designs = {
            "ANOVA": (lambda: _null_trials(rng), "group * condition", bench.size(2000, 20)),
            "missing cells": (with_gaps, "group * condition", bench.size(400, 2)),
            "covariate": (with_covariate, "condition + pupil", bench.size(400, 2)),
        }
        return [
            figure
            for name, (simulate, formula, runs) in designs.items()
            for figure in _rates(name, [p_values(simulate(), formula) for _ in range(runs)])
        ]

    return Race(figures=figures)


@case(timed=False)
def false_clusters(bench: Bench) -> Race:
    """Runs with a cluster at 5 %, of 1,000: simulated skewed noise, 12 subjects, 30 times."""
    import polars as pl

    from ssvep_fast.stats import find_clusters

    rng = np.random.default_rng(0)
    subject, level, step = np.indices((12, 3, 30)).reshape(3, -1)
    keys = pl.DataFrame(
        {"subject": subject, "level": level, "group": subject > 4, "time": step / 10}
    )

    def smallest_p() -> dict[str, float]:
        # Windows that overlap, as in a time course.
        windows = np.lib.stride_tricks.sliding_window_view(rng.exponential(size=(12, 3, 34)), 5, 2)
        table = keys.with_columns(snr=windows.mean(axis=-1).ravel())
        tests = {
            "two within levels": (table.filter(level < 2), {"factor": "level"}),
            "three within levels": (table, {"factor": "level"}),
            "two groups": (table, {"factor": "group"}),
            "baseline": (table, {"baseline": 1.0}),
        }
        return {
            name: find_clusters(rows, n_permutations=200, **options)["p"].fill_null(1).min()
            for name, (rows, options) in tests.items()
        }

    return Race(figures=lambda: _rates("noise", [smallest_p() for _ in range(bench.size(1000, 2))]))


@case()
def mixed_design(bench: Bench) -> Race:
    """ANOVA of two groups in three conditions, simulated; ours adds each factor's own tests."""
    import pandas as pd
    import pingouin

    from ssvep_fast.stats import compare

    trials = _null_trials(np.random.default_rng(0), bench.size(200, 10))
    frame = pd.DataFrame(trials.to_dict(as_series=False))

    def ours() -> float:
        return compare(trials, model="group * condition", subject="subject").model["statistic"][-1]

    def theirs() -> float:
        names = {"dv": "snr", "within": "condition", "between": "group", "subject": "subject"}
        return pingouin.mixed_anova(frame, **names)["F"].iloc[-1]

    return Race(ours, [Rival("pingouin", theirs, check=close_to(1e-6))])
