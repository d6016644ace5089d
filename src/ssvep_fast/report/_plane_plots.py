"""Subjects in the complex plane, and phases on the circle."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from scipy import special

from ssvep_fast._errors import InputError, listing
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._heatmap import shorten
from ssvep_fast.report._style import GREY, INK, LIGHT, colour, new_figure, new_panels
from ssvep_fast.report._words import level_text, unit_of
from ssvep_fast.stats._complex_levels import as_array, values_by_level
from ssvep_fast.stats._complex_rows import Responses, mean_by
from ssvep_fast.stats._describe import describe, subject_means
from ssvep_fast.stats._plane import Complexes, pooled_covariance

MOST_CONDITIONS = 16
_MARKERS = "os"


def plot_complex_plane(
    table: pl.DataFrame,
    factors: Sequence[str] = (),
    *,
    value: str | Sequence[str] = ("real_uv", "imag_uv"),
    subject: str | None = None,
    alpha: float = 0.05,
) -> Figure:
    """Draw each subject's mean in the complex plane, and each condition's with its error ellipse.

    The distance from the origin is the amplitude, and the angle the phase. An ellipse that leaves
    out the origin shows a response.

    Parameters
    ----------
    table
        Complex values at one frequency and harmonic, such as those of `coefficients`.
    factors
        The columns whose combinations get a colour each.
    value
        The columns of the real and the imaginary part.
    subject
        The column that tells people apart; by default, one with a name such as `subject`.
    alpha
        An ellipse covers the true mean with a probability of 1 − `alpha`.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels: the subjects, and a closer view of the means.

    Examples
    --------
    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.report import plot_complex_plane, save_figure
    >>> subject, cue = np.indices((12, 2)).reshape(2, -1)
    >>> real, imag = np.random.default_rng(0).normal([2 - cue, cue], 0.4)
    >>> simulated = pl.DataFrame({"subject": subject, "cue": cue, "re": real, "im": imag})
    >>> save_figure(plot_complex_plane(simulated, ["cue"], value=("re", "im")), "plane.svg")
    """
    factors = [factors] if isinstance(factors, str) else factors
    responses = Responses.of(table, value, factors, None, subject, None)
    if responses.parts:
        raise InputError(f"The table has several values of {listing(responses.parts)}. Keep one.")
    keys = responses.variable_keys
    means = mean_by(responses.rows, [*keys, "unit"])
    conditions = values_by_level(means, keys)
    if not 0 < len(conditions) <= MOST_CONDITIONS:
        raise InputError(
            f"There are {len(conditions)} conditions, and 1 to {MOST_CONDITIONS} can be drawn."
        )
    figure, (everyone, closer) = new_panels(2, height=3.9)
    for index, (levels, values) in enumerate(conditions.items()):
        z, ink, marker = as_array(values), colour(index), _MARKERS[index // 8]
        opacity = min(0.75, 5 / len(z) ** 0.5)
        everyone.scatter(z.real, z.imag, 11, ink, marker=marker, alpha=opacity, linewidths=0)
        label = shorten(", ".join(map(level_text, responses.variables, levels)), 30)
        for ax in (everyone, closer):
            _draw_mean(ax, z, ink, marker, label, alpha)
    unit = f" ({unit_of(responses.value[0])})" * bool(unit_of(responses.value[0]))
    titles = (
        "Subjects" if responses.subject else "Trials",
        f"Means, {100 - 100 * alpha:g} % ellipses",
    )
    for ax, title in zip((everyone, closer), titles, strict=True):
        ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
        ax.axvline(0, color=GREY, linewidth=0.6, zorder=0)
        ax.set(xlabel=f"Real part{unit}", ylabel=f"Imaginary part{unit}")
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_title(title, loc="left")
    if factors:
        closer.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    return attach_data(figure, responses.name_columns(means))


def _draw_mean(ax: Axes, z: Complexes, ink: str, marker: str, label: str, alpha: float) -> None:
    mean, n = z.mean(), len(z)
    ax.plot([0, mean.real], [0, mean.imag], color=ink, linewidth=1)
    ax.plot(mean.real, mean.imag, marker, color=ink, markeredgecolor=INK, markersize=5, label=label)
    if n > 2:
        variances, axes = np.linalg.eigh(pooled_covariance(z))
        reach = 2 * (n - 1) / (n * (n - 2)) * special.fdtri(2, n - 2, 1 - alpha)
        width, height = 2 * np.sqrt(reach * variances.clip(0))
        angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
        ellipse = Ellipse((mean.real, mean.imag), width, height, angle=angle, edgecolor=ink)
        ax.add_patch(ellipse).set_facecolor((ink, 0.15))


def draw_phases(sample: pl.DataFrame, factor: str, alpha: float) -> Figure:
    """A ring of dots for each `level`, a line to its circular mean, and an arc for its error."""
    by_subject = "subject" in sample.columns and sample["subject"].drop_nulls().n_unique() > 1
    dots = subject_means(sample, ["level"]).drop("subject") if by_subject else sample
    summary = describe(dots.drop("subject", strict=False), ["level"], alpha)
    figure, ax = new_figure(height=4)
    ax.add_patch(Circle((0, 0), 1, fill=False, edgecolor=GREY, linewidth=0.8))
    ax.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], color=LIGHT, linewidth=0.8, zorder=0)
    step = min(0.09, 0.5 / summary.height)
    for index, row in enumerate(summary.to_dicts()):
        ink, radius = colour(index), 1 + step * (index + 1)
        angles = np.radians(dots.filter(level=row["level"])["value"].to_numpy())
        ax.scatter(
            radius * np.cos(angles), radius * np.sin(angles), 12, ink, alpha=0.7, linewidths=0
        )
        tip = row["resultant_length"] * np.exp(1j * np.radians(row["mean"]))
        label = shorten(level_text(factor, row["level"]), 30)
        ax.plot([0, tip.real], [0, tip.imag], "o-", color=ink, markevery=[1], label=label)
        if row["ci_low"] is not None:
            arc = abs(tip) * np.exp(1j * np.radians(np.linspace(row["ci_low"], row["ci_high"], 30)))
            ax.plot(arc.real, arc.imag, color=ink, linewidth=3, alpha=0.4)
    edge = 1.25 + step * summary.height
    for text, (x, y) in {"0°": (1, 0), "90°": (0, 1), "±180°": (-1.08, 0), "−90°": (0, -1)}.items():
        ax.text(edge * x, edge * y, text, ha="center", va="center", fontsize=8.5, color=INK)
    ax.set(xlim=(-1.25 * edge, 1.15 * edge), ylim=(-1.1 * edge, 1.1 * edge), aspect="equal")
    ax.set_axis_off()
    ax.set_title(f"{'Subjects' if by_subject else 'Trials'} and circular means", loc="left")
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    return figure
