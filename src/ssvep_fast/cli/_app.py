"""The `ssvep-fast` command: its subcommands, and how errors and warnings reach the terminal."""

import atexit
import gc
import importlib
import re
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.cli._console import stderr, stdout
from ssvep_kernels import active
from ssvep_kernels._notice import on_compile

# Command `name` is the function `name` of the module `_name`.
_PANELS = {
    "Analyse": ("demo", "inspect", "analyze", "sweep", "stats", "questionnaire", "decode"),
    "Stimuli and gaze": ("stimuli", "verify", "present", "gaze"),
    "Brain-computer interfaces": ("clean", "alpha", "speller", "p300"),
}


def _show_version(asked: bool) -> None:
    if asked:
        stdout.print(f"ssvep-fast {version('ssvep-fast')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """SSVEP studies from stimulus to report.

    Example: ssvep-fast demo --out demo
    """


def _build_app(only: str | None = None) -> typer.Typer:
    """With every command, or `only` with the one that is about to run."""
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )
    for panel, names in _PANELS.items():
        for name in (name for name in names if only in (None, name)):
            module = importlib.import_module(f"ssvep_fast.cli._{name}")
            app.command(name, rich_help_panel=panel)(getattr(module, name))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 when done, 1 for a finding or a partial result, 2 for bad input."""
    if arguments is None:
        # Imports make countless objects that stay. Looking for cycles among them takes a sixth
        # of a command's time, and once more at exit.
        gc.set_threshold(100_000, 50, 100)
        atexit.register(gc.freeze)
    shown: set[str] = set()
    first = next(iter(sys.argv[1:] if arguments is None else arguments), None)
    command = first if any(first in names for names in _PANELS.values()) else None

    def spell(message: object) -> str:
        return re.sub(r"`(\w+)`", lambda m: "--" + m[1].replace("_", "-"), str(message))

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            stderr.print(f"Warning: {spell(message)}", style="yellow")

    def say_compiling() -> None:
        stderr.print("Compiling the kernels for this machine. Later runs will reuse them.")

    with warnings.catch_warnings(), on_compile(say_compiling), active.one_job():
        warnings.simplefilter("always", SsvepWarning)
        warnings.showwarning = show_once
        try:
            _build_app(command)(arguments, prog_name="ssvep-fast")
        except InputError as error:
            stderr.print(f"Error: {spell(error)}", style="red")
            sys.exit(2)
