"""The contours of power over subjects and trials, and the page of the `power` command."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._page import Page
from ssvep_fast.report._power_words import (
    WANTED_POWER,
    power_findings,
    power_methods,
    subjects_needed,
    tested_value,
)
from ssvep_fast.report._style import BLUE, GREY, INK, RED, add_colorbar, new_figure
from ssvep_fast.stats._power import PowerAnalysis

_COLUMNS = ("power", "power_low", "power_high")


def plot_power(plan: PowerAnalysis) -> Figure:
    """Draw power against the numbers of subjects and trials, with the contour of 80 %.

    Parameters
    ----------
    plan
        The result of `stats.estimate_power`.

    Returns
    -------
    matplotlib.figure.Figure
        One panel. Dashed contours hold at the ends of the effect's interval. With one number of
        trials or of subjects, it is a line with a band.
    """
    subjects, trials = (
        plan.power[n].unique(maintain_order=True) for n in ("n_subjects", "n_trials")
    )
    powers = 100 * plan.power.select(_COLUMNS).to_numpy().T.reshape(3, len(subjects), len(trials))
    labels = "Subjects" + " in each group" * (not plan.is_paired), "Trials of each condition"
    figure, ax = new_figure(width=7.2, height=4.6)
    if min(len(subjects), len(trials)) > 1:
        _draw_contours(ax, subjects.to_numpy(), trials.to_numpy(), powers)
        ax.set(xlabel=labels[0], ylabel=labels[1], xscale="log", yscale="log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        n_pilot = plan.pilot["n_subjects"][0] / (1 if plan.is_paired else 2)
        mark = {"markeredgecolor": INK, "markersize": 11, "label": "the pilot"}
        ax.plot(n_pilot, plan.pilot["n_trials"][0], "w*", scalex=False, scaley=False, **mark)  # type: ignore[arg-type]
    else:
        x, label = (subjects, labels[0]) if len(trials) == 1 else (trials, labels[1])
        middle, low, high = powers.reshape(3, -1)
        ax.fill_between(
            x, low, high, color=BLUE, alpha=0.15, lw=0, label="over the effect's interval"
        )
        ax.plot(x, middle, ".-", color=BLUE, label="at the pilot's effect")
        ax.axhline(100 * WANTED_POWER, color=GREY, linestyle="--", linewidth=0.8)
        ax.set(xlabel=label, ylabel="Power (%)", ylim=(0, 101), xscale="log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    figure.legend(loc="outside upper left", frameon=False, fontsize=8.5, ncols=3)
    return attach_data(figure, plan.power)


def _draw_contours(ax: Axes, subjects: np.ndarray, trials: np.ndarray, powers: np.ndarray) -> None:
    filled = ax.contourf(subjects, trials, powers[0].T, np.linspace(0, 100, 11), cmap="Blues")
    add_colorbar(filled, ax, "Power (%)")
    wanted = 100 * WANTED_POWER
    for power, style, width in zip(powers, ("-", "--", "--"), (2.2, 1.2, 1.2), strict=True):
        if power.min() < wanted < power.max():
            ax.contour(
                subjects, trials, power.T, [wanted], colors=RED, linestyles=style, linewidths=width
            )
    ax.plot([], [], "-", color=RED, linewidth=2.2, label=f"{wanted:g} % power")
    ax.plot([], [], "--", color=RED, linewidth=1.2, label="at the ends of the effect's interval")


def power_page(plan: PowerAnalysis, source: str) -> Page:
    """The findings, the contours, and the subjects that each number of trials needs."""
    page, pilot = Page(f"Power for {plan.factor}", source), plan.pilot.row(0, named=True)
    facts = {"Pilot's subjects": "n_subjects", "Trials of each condition": "n_trials"}
    facts |= {
        "Effect": "effect",
        "SD between subjects": "sd_between",
        "SD over trials": "sd_within",
    }
    page.facts({label: pilot[name] for label, name in facts.items() if pilot[name] is not None})
    for finding in power_findings(plan):
        page.finding(*finding, lead=True)
    page.section("Power")
    caption = f"How often a new study would find a difference in {tested_value(plan)}."
    page.figure(plot_power(plan), caption)
    names = ("Trials", "At the pilot's effect", "At its interval's small end", "At its large end")
    needed = subjects_needed(plan)
    caption = (
        f"The fewest subjects, of the numbers considered, for {100 * WANTED_POWER:g} % power. "
        "A dash means that none is enough."
    )
    page.table(needed.rename(dict(zip(needed.columns, names, strict=True))), caption)
    page.section("Methods")
    page.quote(power_methods(plan))
    return page
