"""How well each cell of a sweep serves. Scores are (n_cells, n_rows), with NaN for none."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

FEWEST_SUBJECTS = 3
_N_FLIPS, _MOST_FLIPPED = 200, 20_000


def means_by(scores: Floats, groups: Indices, n_groups: int) -> Floats:
    """(n_cells, n_groups): the mean of each group's rows."""
    means = np.full((len(scores), n_groups), np.nan)
    if len(groups):
        order = np.argsort(groups, kind="stable")
        present, firsts = np.unique(groups[order], return_index=True)
        known = np.isfinite(ordered := scores[:, order])
        totals = np.add.reduceat(np.where(known, ordered, 0), firsts, axis=1)
        means[:, present] = totals / np.add.reduceat(known, firsts, axis=1, dtype=np.int64)
    return means


def describe_rows(values: Floats) -> tuple[Floats, Floats, Indices]:
    """Each row's mean, SD (with n − 1) and count, without its NaN."""
    counts = np.isfinite(values).sum(axis=1)
    means = np.nansum(values, axis=1) / counts
    squares = np.nansum((values - means[:, None]) ** 2, axis=1)
    return means, np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan)), counts


def t_interval(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's mean, and the ends of its 95 % interval."""
    from scipy.special import stdtrit

    means, spreads, counts = describe_rows(values)
    distinct, places = np.unique(counts, return_inverse=True)
    margins = stdtrit(distinct - 1.0, 0.975)[places] * spreads / np.sqrt(counts)
    return means, means - margins, means + margins


def paired_effect(differences: Floats) -> tuple[Floats, Floats]:
    """Cohen's d_z of each row, and the two-sided p of its paired t-test."""
    from scipy.special import stdtr

    means, spreads, counts = describe_rows(differences)
    d_z = np.where((means == 0) & (spreads == 0), 0, means / spreads)
    return d_z, 2 * stdtr(counts - 1.0, -np.abs(d_z) * np.sqrt(counts))


def area_under_curve(shown: Floats, controls: Floats) -> Floats:
    """For each cell: the share of pairs in which the shown trial scores more. A tie is half."""

    def count_below(first: Floats, second: Floats) -> tuple[Indices, bool]:
        """Pairs in which one of `first` is at most one of `second`, and whether any are equal."""
        both = np.hstack([first, second])
        order = np.argsort(both, axis=1, kind="stable")  # NaN sorts last
        ordered, is_first = np.take_along_axis(both, order, axis=1), order < first.shape[1]
        below = np.cumsum(is_first, axis=1, dtype=np.int32)
        counts = below.sum(axis=1, where=~is_first & ~np.isnan(ordered))
        return counts, bool((ordered[:, 1:] == ordered[:, :-1]).any())

    n_pairs = (~np.isnan(shown)).sum(axis=1) * (~np.isnan(controls)).sum(axis=1)
    wins, has_ties = count_below(controls, shown)
    return (
        (wins + n_pairs - count_below(shown, controls)[0]) / 2 / n_pairs
        if has_ties
        else wins / n_pairs
    )


def separation(shown: Floats, controls: Floats) -> Floats:
    """d′: the difference of the means, in units of the root mean square of the two SDs."""
    (high, high_sd, _), (low, low_sd, _) = describe_rows(shown), describe_rows(controls)
    return (high - low) / np.sqrt((high_sd**2 + low_sd**2) / 2)


def split_half(odd: Floats, even: Floats) -> Floats:
    """The correlation of two (n_cells, n_subjects) halves, after Spearman and Brown."""
    both = np.isfinite(odd) & np.isfinite(even)
    x, y = (np.where(both, half, np.nan) for half in (odd, even))
    x, y = (half - describe_rows(half)[0][:, None] for half in (x, y))
    r = np.nansum(x * y, axis=1) / np.sqrt(np.nansum(x * x, axis=1) * np.nansum(y * y, axis=1))
    return np.where(both.sum(axis=1) >= FEWEST_SUBJECTS, 2 * r / (1 + r), np.nan)


def best_cell(areas: Floats, separations: Floats) -> int:
    """The highest mean area. Strong responses give many an area of 1, so d′ decides a tie."""
    means = areas.mean(axis=1)
    tied = np.flatnonzero(means >= means.max() - 1e-12)
    return int(tied[np.nan_to_num(separations[tied]).mean(axis=1).argmax()])


def held_out_area(areas: Floats, separations: Floats) -> tuple[float, float, float]:
    """The subjects' mean area, each in the cell that is best for the others, and its 95 % interval.

    The folds share subjects, so a t interval is too narrow: in noise it misses 0.5 in up to four
    runs of ten. The error is therefore at least what this procedure shows when no cell is better
    than another, which random signs on the subjects' deviations simulate.
    """
    from scipy.special import stdtrit

    n, ties = areas.shape[1], np.nan_to_num(separations)
    others, their_ties = (each.sum(axis=1, keepdims=True) - each for each in (areas, ties))
    found = np.array([areas[best_cell(others[:, [i]], their_ties[:, [i]]), i] for i in range(n)])
    some = areas[:: -(-areas.size // _MOST_FLIPPED)]
    deviations = (some - some.mean(axis=1, keepdims=True)) * np.sqrt(n / (n - 1))
    means = []
    for signs in np.random.default_rng(0).choice([-1.0, 1.0], (_N_FLIPS, n)):
        flipped = deviations * signs
        chosen = (flipped.sum(axis=1, keepdims=True) - flipped).argmax(axis=0)
        means.append(flipped[chosen, range(n)].mean())
    error = max(found.std(ddof=1) / np.sqrt(n), np.sqrt(np.mean(np.square(means))))
    mean, margin = float(found.mean()), float(stdtrit(n - 1, 0.975) * error)
    return mean, max(mean - margin, 0.0), min(mean + margin, 1.0)
