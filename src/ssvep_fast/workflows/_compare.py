"""Whether two folders of results agree."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from ssvep_fast._keywords import CompareCommand
from ssvep_fast._settings import setting, takes
from ssvep_fast.comparing._differences import FileDifferences, Kind, Tolerance, as_table
from ssvep_fast.io.files._output import write_text
from ssvep_fast.workflows._settings import Caller
from ssvep_fast.workflows._work import Results, Work

if TYPE_CHECKING:
    from ssvep_fast.report._checks import Checked

_MOST_PRINTED, _MOST_SHOWN = 3, 20


class ComparisonOutput(Caller):
    """Its own default, since results/ is likely to be one of the inputs."""

    out: Path = setting(Path("comparison"), "The folder for the differences.", "--out DIR")


@takes(Tolerance, ComparisonOutput)
def compare(old: str | Path, new: str | Path, **settings: Unpack[CompareCommand]) -> Results:
    """Tell whether two folders of results agree, and what differs.

    A changed value, status, conclusion or setting fails, as does a row that only one side has, or
    a column or file that is lost. Other versions, and columns and files that are new, are only
    noted. The differences are written as CSV, Markdown and JUnit XML.

    Parameters
    ----------
    old
        The results to hold on to: any command's folder, or one file of it.
    new
        The results to check.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The table "differences". The exit code is 1 if any of them fails.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1, experiments=[1])
    >>> for out, n_skip in ("old", 1), ("new", 2):
    ...     _ = sf.workflows.analyze(study, n_skip=n_skip, report=False, out=out)
    >>> results = sf.workflows.compare("old", "new")
    >>> results.exit_code, results.tables["differences"].row(0)
    (1, ('run.json', 'setting', None, 'n_skip', '1', '2', None, True))
    """
    from ssvep_fast.comparing._folders import compare_files, pair_files
    from ssvep_fast.report._checks import junit_xml

    with Work(compare, settings) as work:
        tolerance = Tolerance.parse(work.pop(Tolerance))
        sides = Path(old).expanduser(), Path(new).expanduser()
        pairs = pair_files(*sides, tolerance)
        work.inputs += [path for pair in pairs.values() for path in pair if path]
        files = compare_files(*sides, pairs, tolerance, work.progress)
        verdict = _verdict(f"{old} and {new}", files, tolerance)
        work.save({"differences": as_table(files)})
        write_text(_markdown(verdict, files), work.path("differences.md"))
        checks = list(map(_as_check, files))
        write_text(junit_xml("ssvep-fast compare", checks), work.path("differences.xml"))
        work.say(*(line for file in files for line in _describe(file, _MOST_PRINTED)), most=80)
        work.say(verdict)
        work.results.exit_code = int(any(file.fails for file in files))
    return work.results


def _verdict(sides: str, files: list[FileDifferences], tolerance: Tolerance) -> str:
    failing, notes = (sum((f.counts(fails) for f in files), Counter()) for fails in (True, False))
    within = f"a relative {tolerance.rtol:g}" + f" plus {tolerance.atol:g}" * bool(tolerance.atol)
    noted = f" Noted, but no failure: {_count(notes)}." * bool(notes)
    if failing:
        kept = "" if failing["conclusion"] else " No conclusion changed."
        return f"{sides} differ by more than {within}: {_count(failing)}.{kept}{noted}"
    n_rows = [file.n_rows for file in files if file.n_rows is not None]
    tables = f", in {len(n_rows)} table(s) with {sum(n_rows):,} row(s)" * bool(n_rows)
    return f"{sides} agree within {within}{tables}.{noted}"


def _count(counts: Counter[Kind]) -> str:
    plural = {"status": "es"}
    return ", ".join(f"{n:,} {kind}{plural.get(kind, 's') * (n > 1)}" for kind, n in counts.items())


def _describe(file: FileDifferences, most: int) -> Iterator[str]:
    """For what fails and what is noted: a heading, and the first few of each kind."""
    for fails, word in (True, "differs"), (False, "noted"):
        if counts := file.counts(fails):
            yield f"{file.name}, {word}: {_count(counts)}"
            for kind in counts:
                own = [each for each in file.listed if (each.kind, each.fails) == (kind, fails)]
                yield from (
                    f"  {each}" for each in own[: None if fails and kind == "setting" else most]
                )


def _as_check(file: FileDifferences) -> "Checked":
    from ssvep_fast.report._checks import Checked

    return Checked(file.name, _count(file.counts(True)), "\n".join(_describe(file, _MOST_SHOWN)))


def _markdown(verdict: str, files: list[FileDifferences]) -> str:
    from ssvep_fast.report._checks import markdown_table, markdown_text

    overview = (
        (
            f.name,
            "DIFFERS" if f.fails else "agrees",
            _count(f.counts(True)),
            _count(f.counts(False)),
        )
        for f in files
    )
    parts = ["## ssvep-fast compare", markdown_text(verdict)]
    parts.append(markdown_table(["file", "outcome", "differences", "notes"], overview))
    for file in (file for file in files if file.listed):
        rows = ((each.kind + " (noted)" * (not each.fails), each) for each in file.listed)
        parts.append(f"### {markdown_text(file.name)}")
        parts.append(markdown_table(["kind", "difference"], list(rows)[:_MOST_SHOWN]))
        if len(file.listed) > _MOST_SHOWN:
            parts.append("differences.csv lists more.")
    return "\n\n".join(parts) + "\n"
