"""The `ssvep-fast` command: it parses, calls one workflow, and prints."""

import atexit
import gc
import inspect
import io
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from typing import Annotated, Any

import typer
from rich.console import Console

from ssvep_fast import workflows
from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.cli._commands import COMMANDS, PANELS
from ssvep_fast.cli._flags import flags_of, keywords, parameters, spell
from ssvep_kernels import active
from ssvep_kernels._notice import on_compile

# No markup: file names contain brackets.
stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 when done, 1 for a finding or a partial result, 2 for bad input."""
    if arguments is None:
        # Imports make countless objects that stay. Looking for cycles among them takes a sixth
        # of a command's time, and once more at exit.
        gc.set_threshold(100_000, 50, 100)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows cannot take "→"
            sys.stdout.reconfigure(errors="backslashreplace")
    first = next(iter(sys.argv[1:] if arguments is None else arguments), None)
    _build_app(first if first in COMMANDS else None)(arguments, prog_name="ssvep-fast")


def _build_app(only: str | None = None) -> typer.Typer:
    """With every command, or `only` with the one that is about to run."""
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )
    for panel, names in PANELS.items():
        for name in (name for name in names if only in (None, name)):
            app.command(name, rich_help_panel=panel)(_command(name))
    return app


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


def _command(name: str) -> Callable[..., None]:
    workflow, command = getattr(workflows, name), COMMANDS[name]
    flags, shown = flags_of(workflow, command.first.split()), set()

    def say(message: object) -> None:
        stdout.print(spell(message, flags))

    def complain(message: object, kind: str = "Error", style: str = "red") -> None:
        if str(message) not in shown:
            shown.add(str(message))
            stderr.print(f"{kind}: {spell(message, flags)}", style=style)

    def say_compiling() -> None:
        stderr.print("Compiling the kernels for this machine. Later runs will reuse them.")

    def run(**given: Any) -> None:
        with warnings.catch_warnings(), on_compile(say_compiling), active.one_job():
            warnings.simplefilter("always", SsvepWarning)
            warnings.showwarning = lambda message, *_, **__: complain(message, "Warning", "yellow")
            try:
                with _progress_bar(command.steps) as progress:
                    results = workflow(
                        **keywords(given, flags) | {"echo": say, "progress": progress}
                    )
            except InputError as error:
                complain(error)
                raise typer.Exit(2) from None
        for message in results.errors:
            complain(message)
        raise typer.Exit(results.exit_code)

    # Typer builds the command line from these three.
    own = list(parameters(workflow, command.arguments, flags))
    run.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
    summary = spell(workflow.__doc__.partition("\nParameters\n")[0], flags)
    run.__doc__ = f"{summary}\nExample: ssvep-fast {name} {command.example}\n\n{command.advice}"
    return run


@contextmanager
def _progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `progress(done, total)` callback. On a terminal, it draws a bar until all is done."""
    bars: list[Any] = []

    def progress(done: int, total: int) -> None:
        if not bars and stderr.is_terminal:
            from rich.progress import MofNCompleteColumn, Progress

            columns = *Progress.get_default_columns()[:2], MofNCompleteColumn()
            bar = Progress(
                *columns, console=stderr, transient=True, redirect_stdout=stdout.is_terminal
            )
            bars.append((stack.enter_context(bar), bar.add_task(label)))
        for bar, task in bars:
            bar.update(task, completed=done, total=total, visible=done < total)

    with ExitStack() as stack:
        yield progress
