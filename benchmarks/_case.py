"""What a benchmark case is, and how the cases are found."""

import importlib
import inspect
import os
import pkgutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ssvep_fast.timing._race import REFERENCE, Race, Unavailable

ROOT = Path(__file__).parents[1]

T = TypeVar("T")


@dataclass(frozen=True)
class Bench:
    """What a case gets to set itself up."""

    quick: bool
    folder: Path
    """Empty, and removed afterwards."""
    cleanup: ExitStack

    def size(self, full: T, quick: T) -> T:
        """`full` for the side-by-side; `quick` for asv, pytest-benchmark and `--quick`."""
        return quick if self.quick else full

    def shared(self, relative: str) -> Path:
        """The path of real data. Without it the case is skipped."""
        path = Path(os.environ.get("SSVEP_FAST_SHARED", ROOT.parent / "shared")) / relative
        if not path.exists():
            raise Unavailable(f"{relative} is absent: set SSVEP_FAST_SHARED to the real data")
        return path


@dataclass(frozen=True)
class Case:
    name: str
    description: str
    build: Callable[[Bench], Race]
    kernel: bool
    timed: bool
    guarded: str | None = None
    """The rival whose ratio the guard watches."""

    @contextmanager
    def prepared(self, *, quick: bool) -> Iterator[Race]:
        with ExitStack() as cleanup:
            folder = tempfile.TemporaryDirectory(prefix="ssvep-bench-", ignore_cleanup_errors=True)
            race = self.build(Bench(quick, Path(cleanup.enter_context(folder)), cleanup))
            if self.kernel and REFERENCE not in race.contenders():
                raise ValueError(f'{self.name} is a kernel, so it needs a Rival("{REFERENCE}", …)')
            yield race


def case(
    *, kernel: bool = False, timed: bool = True, guarded: str | None = None
) -> Callable[[Callable[[Bench], Race]], Case]:
    """Mark a function as the case `module.function`, described by its docstring's first paragraph.

    A `kernel` has a rival named "reference", and the guard watches their ratio. A whole job
    names the rival that it is `guarded` against. A case that has only figures says
    `timed=False`, and stays out of asv and pytest-benchmark.
    """

    def mark(build: Callable[[Bench], Race]) -> Case:
        name = f"{build.__module__.rpartition('.')[2]}.{build.__name__}"
        description = " ".join((inspect.getdoc(build) or "").split("\n\n")[0].split())
        return Case(name, description, build, kernel, timed, REFERENCE if kernel else guarded)

    return mark


def find_cases(prefixes: Sequence[str] = ()) -> dict[str, Case]:
    """The cases whose names start with one of `prefixes`, or all of them."""
    wanted = tuple(prefixes) or ("",)
    stems = tuple(prefix.partition(".")[0] for prefix in wanted)
    found: dict[str, Case] = {}
    for module in pkgutil.iter_modules([str(Path(__file__).with_name("cases"))]):
        if module.name.startswith(stems):
            members = vars(importlib.import_module(f"benchmarks.cases.{module.name}")).values()
            found |= {member.name: member for member in members if isinstance(member, Case)}
    return {name: found[name] for name in found if name.startswith(wanted)}
