"""What every workflow does around its own part: take settings, fill a folder, sum up."""

import re
import time
from collections import UserDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import polars as pl

from ssvep_fast._errors import InputError, choices, collect_warnings, listing, warn
from ssvep_fast._settings import Settings, declared
from ssvep_fast.io.eeg._names import distinct_names
from ssvep_fast.io.files._folder import ResultFolder
from ssvep_fast.io.files._output import (
    parquet_writer,
    write_csv,
    write_json,
    write_parquet,
    writing,
)
from ssvep_fast.io.files._text import read_toml
from ssvep_fast.pipeline._quality import quality_tables
from ssvep_fast.pipeline._record import record_run
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution
from ssvep_fast.pipeline._settings import unused_keys
from ssvep_fast.quality._summary import describe_repair
from ssvep_fast.study._describe import refuse_code
from ssvep_fast.study._spelling import respell
from ssvep_fast.workflows._settings import Reporting, Running

if TYPE_CHECKING:
    from ssvep_fast.report._page import Page

Group = TypeVar("Group", bound=Settings)

_MOST_KEPT_ROWS = 200_000


@dataclass
class Results:
    """What a workflow did.

    Attributes
    ----------
    folder
        Where its files are.
    files
        Those that it wrote, relative to `folder`.
    tables
        Its tables, by their files' names without the suffix.
    summary
        The lines that the command prints.
    warnings
        What may make the results mislead. Each was also issued as an `SsvepWarning`.
    errors
        The inputs that could not be used, and why. The others' results are whole.
    exit_code
        The command's: 0, 1 for a finding such as a video that differs, or 2 with `errors`.
    """

    folder: Path | None
    files: list[str] = field(default_factory=list)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict, repr=False)
    summary: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    exit_code: int = 0


class _TablesOnDisk(UserDict[str, Any]):
    """Tables by name, of which those that are paths are read on first use."""

    def __getitem__(self, name: str) -> pl.DataFrame:
        if isinstance(self.data[name], Path):
            self.data[name] = pl.read_parquet(self.data[name])
        return self.data[name]


class Work:
    """One call of a workflow. As a context, it writes all that was saved, or nothing."""

    def __init__(self, workflow: Any, settings: Mapping[str, Any], command: str = "") -> None:
        self.command: str = command or workflow.__name__
        given = {name: value for name, value in respell(settings).items() if value is not None}
        self._file = Path(given["settings_file"]) if "settings_file" in given else None
        stated = respell(read_toml(self._file)) if self._file else {}
        if not given.get("allow_code"):  # no file can allow itself
            refuse_code({k: v for k, v in stated.items() if k not in given}, self._file)
            stated.pop("allow_code", None)
        self.settings = stated | given
        """Those that nothing has taken yet."""
        known = declared(*workflow.groups)
        for name in self.settings.keys() - known.keys():
            place = f"{self._file}: " if name not in given else ""
            remedy = choices(name, workflow.settings)
            raise InputError(f'{place}"{name}" is not a setting of {workflow.__name__}. {remedy}')
        self.inputs: list[Path | str] = [self._file] if self._file else []
        self._used: dict[str, Any] = {}
        self.output = output = cast(Any, self._parse(known["out"].group))
        self.out: Path = output.out and output.out.expanduser()
        self.progress: Callable[[int, int], Any] = output.progress or (lambda done, total: None)
        self._echo = output.echo
        self.reporting, self._running = self._parse(Reporting), self._parse(Running)
        self.results = Results(self.out)
        self.replaces_last_run = True
        self._run: Run | None = None
        self._seconds: dict[str, float] = {}
        self._stage, self._since = "recordings", time.perf_counter()

    def _begin(self, stage: str) -> None:
        """Charge the time so far to the stage that ends here, for run.json."""
        now = time.perf_counter()
        self._seconds[self._stage] = self._seconds.get(self._stage, 0) + now - self._since
        self._stage, self._since = stage, now

    def take(self, group: type[Group]) -> Group:
        """The settings of one group, validated. They count as changes from run to run."""
        taken = self._parse(group)
        self.note_settings(**{group.__name__: taken.model_dump(mode="json")})
        return taken

    def note_settings(self, **groups: Any) -> None:
        """Keep groups of JSON values, for the next run to compare its own with."""
        self._used |= {name: group for name, group in groups.items() if isinstance(group, dict)}

    def pop(self, group: type[Settings]) -> dict[str, Any]:
        """The settings of one group as they were given."""
        return {
            name: self.settings.pop(name) for name in group.model_fields if name in self.settings
        }

    def _parse(self, group: type[Group]) -> Group:
        return group.parse(self.pop(group), self._file)

    @property
    def execution(self) -> Execution:
        """For the runner: it goes on past a broken recording, and stamps its inputs."""
        running, cache = self._running, self.out / ".cache" if self._running.cache else None
        return Execution(running.n_jobs, running.scheduler, cache, True, self.progress, True)

    def note_run(self, run: Run, **more: Any) -> None:
        """Take the runner's outcome. It goes into run.json, with `more`."""
        self._run, self._more = run, more
        self._begin("statistics")
        self.save(quality := quality_tables(run))
        if quality and run.analysis.repair:
            has_rest = run.trials["frequency"].has_nulls()
            self.say(describe_repair(quality["quality"], quality["channel_quality"], has_rest))
        self._begin("statistics")
        self.inputs += run.input_paths
        self.results.errors += run.describe_failures()
        study = run.study.model_dump(mode="json", exclude={"analysis"}) if run.study else {}
        self.note_settings(
            **{"settings": run.analysis.model_dump(mode="json"), **more}, study=study
        )
        if run.study and (unused := unused_keys(self.command, run.study)):
            self.say(f"Not used, as they do not apply to {self.command}: {listing(unused)}.")
        if run.left_out:
            self.say(f"Left out of all channels, as they are no EEG: {listing(run.left_out, 20)}.")

    def say(self, *lines: str, most: int | None = None) -> None:
        """Add to the summary, and count the lines beyond `most`."""
        shown = list(lines[:most])
        for line in shown + [f"  and {len(lines) - len(shown)} more"] * (len(shown) < len(lines)):
            self.results.summary.append(line)
            if self._echo:
                self._echo(line)

    @cached_property
    def _folder(self) -> ResultFolder:
        folder = ResultFolder(self.out, self.command)
        self._stack.enter_context(writing(self.out))
        self._stack.callback(folder.discard)
        return folder

    def path(self, name: str = "") -> Path:
        """Where to write a file, so that it is saved with the others."""
        return self._folder.stage / name

    def save(self, tables: Mapping[str, pl.DataFrame], suffix: str = ".csv") -> None:
        """Write tables under their names, as ".csv" or ".parquet"."""
        self._begin("tables")
        for name, table in tables.items():
            self.results.tables[name] = table
            if suffix == ".csv":
                write_csv(table, self.path(name + suffix))
            else:
                write_parquet(table, self.path(name + suffix), name)
        # What a workflow does once it has saved its results serves the report.
        self._begin(
            "recordings" if not self._run else "report" if self.reporting.report else "tables"
        )

    def save_slices(self, name: str, slices: Iterable[pl.DataFrame]) -> None:
        """Write a table as Parquet, part by part. A large one is read back only if it is used."""
        first: list[pl.DataFrame] = []
        rest = iter(slices)
        for table in rest:
            first.append(table)
            if sum(map(len, first)) > _MOST_KEPT_ROWS:
                break
        else:
            self.save({name: pl.concat(first)}, ".parquet")
            return
        self._begin("tables")
        with parquet_writer(self.path(f"{name}.parquet"), name) as write:
            while first:
                write(first.pop(0))
            for table in rest:
                write(table)
        on_disk = {name: self.out.absolute() / f"{name}.parquet"}
        self.results.tables = cast(Any, _TablesOnDisk(self.results.tables | on_disk))
        self._begin("report" if self.reporting.report else "tables")

    def save_report(self, page: "Page", folder: str = "") -> None:
        """Write the page, with the errors and warnings so far, and any figures."""
        title = self._run and self._run.study and self._run.study.title
        if title and not page.subtitle.startswith(title):
            page.subtitle = " · ".join(filter(None, [title, page.subtitle]))
        page.notice(*self.results.errors, *self.results.warnings)
        page.save(self.path(folder) / "report.html")
        if self.reporting.figures:
            page.save_figures(self.path(folder) / "figures", self.reporting.figures)

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._stack.callback(self._issue_warnings)  # also after a failure, which they may explain
        self._stack.enter_context(collect_warnings(self.results.warnings))
        return self

    def __exit__(self, *failure: Any) -> None:
        if failure[0] is None:
            self._stack.callback(self._commit)
        self._stack.__exit__(*failure)

    def _commit(self) -> None:
        results, changes = self.results, self._changes()
        if self._run:
            self._begin("")
            seconds = self._seconds | {"total": sum(self._seconds.values())}
            more = self._more | {"changed": changes}
            more["seconds"] = {stage: round(own, 4) for stage, own in seconds.items()}
            record = record_run(self._run, self.command, results.warnings, more)
            write_json(record, self.path("run.json"))
        results.files = self._folder.commit(self.inputs)
        if self.replaces_last_run:
            self._folder.tidy(results.files, self.inputs, self._used)
        if changes:
            self.say(f"Changed since the last run in {self.out}: {listing(changes, 12)}.")
        tops = dict.fromkeys(name.partition("/")[0] for name in results.files)
        self.say(f"Wrote {listing(tops, 20)} to {self.out}")
        if results.errors and not results.exit_code:
            results.exit_code = 2

    def _changes(self) -> list[str]:
        earlier = self._folder.earlier_settings() or {}
        found = (
            _differences("", earlier[key], self._used[key]) for key in earlier if key in self._used
        )
        return list(dict.fromkeys(change for changes in found for change in changes))

    def _issue_warnings(self) -> None:
        # A caller that shows the summary shows the errors too.
        for message in [*self.results.warnings, *([] if self._echo else self.results.errors)]:
            warn(message)


def _differences(name: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and (not name or old.keys() == new.keys()):
        for key in (key for key in new if key in old):
            yield from _differences(f"{name}.{key}".lstrip("."), old[key], new[key])
    elif _are_tables(old, new):
        for before, now in zip(old, new, strict=True):
            yield from _differences(name, before, now)
    elif old != new:
        yield f"{name} {_brief(old)} → {_brief(new)}"


def _are_tables(old: Any, new: Any) -> bool:
    lists = isinstance(old, list) and isinstance(new, list) and len(old) == len(new)
    return lists and all(isinstance(item, dict) for item in (*old, *new))


def _brief(value: Any) -> str:
    text = ",".join(map(_brief, value)) if isinstance(value, list) else str(value)
    return "none" if value in (None, [], {}) else text if len(text) <= 60 else f"{text[:59]}…"


def count_recordings(run: Run) -> str:
    """`16 recordings (12 unchanged since the last run)`."""
    n_cached = sum(each.cached for each in run.recordings)
    unchanged = f" ({n_cached} unchanged since the last run)" if n_cached else ""
    return f"{len(run.recordings)} recording{'s' * (len(run.recordings) != 1)}{unchanged}"


def file_stems(names: Iterable[str]) -> list[str]:
    """A name for each that is safe in any file system, and like no other."""
    return list(distinct_names(re.sub(r"\W+", "-", name.lower())[:150] for name in names))
