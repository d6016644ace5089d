"""What every command shares: the `--out` flag, messages and progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

Out = Annotated[
    Path,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Folder for the results.",
        callback=lambda folder: folder.expanduser(),  # Windows's shells leave "~" as it is
    ),
]
DEFAULT_OUT = Path("results")

# No markup: file names contain brackets.
stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `progress(done, total)` callback that draws a bar on a terminal."""
    if not stderr.is_terminal:
        yield lambda done, total: None
        return
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=stderr, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def split_list(text: str) -> list[str]:
    """The items of a comma-separated flag."""
    return [item.strip() for item in text.split(",") if item.strip()]
