"""What a benchmark case is, and how the cases are found."""

import importlib
import inspect
import os
import pkgutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

ROOT = Path(__file__).parents[1]
OURS = "ssvep-fast"
REFERENCE = "reference"

T = TypeVar("T")
Check = Callable[[Any, Any], object]


class Unavailable(NotImplementedError):
    """A case lacks its data or its hardware. asv skips on this base class."""


def close_to(rtol: float = 1e-9, atol: float = 0.0) -> Check:
    """A check that two arrays, or tuples of arrays, have equal shapes and close values."""

    def check(ours: Any, theirs: Any) -> None:
        pairs = zip(ours, theirs, strict=True) if isinstance(ours, tuple) else [(ours, theirs)]
        for mine, other in pairs:
            np.testing.assert_equal(np.shape(mine), np.shape(other), "the shapes differ")
            np.testing.assert_allclose(mine, other, rtol=rtol, atol=atol)

    return check


@dataclass(frozen=True)
class Rival:
    """Another way to get the same result. A kernel's NumPy twin is named "reference"."""

    name: str
    run: Callable[[], Any]
    at_least: float | None = None
    """The target for its time divided by ours."""
    check: Check | None = field(default_factory=close_to)
    """Raises AssertionError unless `(ours, theirs)` agree. None for a mere yardstick."""

    def difference(self, ours: Any, theirs: Any) -> str | None:
        """How the two results differ, or None if they agree."""
        try:
            verdict = self.check(ours, theirs) if self.check else None
        except AssertionError as error:
            return " ".join(str(error).split())[:400] or "the check failed"
        return None if verdict is None or verdict else "the check returned False"


@dataclass(frozen=True)
class Figure:
    """A measurement that is not a race, such as peak heap."""

    name: str
    value: float
    unit: str
    at_most: float | None = None


@dataclass(frozen=True)
class Race:
    """Our call and its rivals, ready to be timed."""

    ours: Callable[[], Any] | None = None
    rivals: Sequence[Rival] = ()
    seconds_at_most: float | None = None
    figures: Callable[[], Sequence[Figure]] = tuple

    def contenders(self) -> dict[str, Callable[[], Any]]:
        ours = {OURS: self.ours} if self.ours else {}
        return ours | {rival.name: rival.run for rival in self.rivals}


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
