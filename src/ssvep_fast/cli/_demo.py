"""`ssvep-fast demo`."""

from pathlib import Path
from typing import Annotated

import typer

from ssvep_fast.cli._analyze import analyze_into
from ssvep_fast.cli._console import Out, progress_bar, stdout
from ssvep_fast.cli._report_flags import Figures, NoReport


def demo(
    out: Out = Path("demo"),
    subjects: Annotated[int, typer.Option(min=1, help="How many to simulate.")] = 6,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same study.")] = 0,
    no_report: NoReport = False,
    figures: Figures = None,
) -> None:
    """Simulate a small study as real files, in DIR/study, and analyse it.

    Example: ssvep-fast demo --out demo
    """
    from ssvep_fast.simulate._study import PLANTED, simulate_study

    with progress_bar("Simulating") as progress:
        study = simulate_study(out / "study", n_subjects=subjects, seed=seed, progress=progress)
    stdout.print(f"Simulated {subjects} subjects; the study file is {study}.\n{PLANTED}")
    analyze_into(out, [str(study)], {}, not no_report, figures, running=(None, None, False))
