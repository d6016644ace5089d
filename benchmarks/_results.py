"""Records of cases as data, a table and a plot."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ssvep_fast.io.files._output import write_json, write_text
from ssvep_fast.timing._race import OURS
from ssvep_fast.timing._records import FORMAT, Records, duration, read_versioned, rounded, times


class Row(NamedTuple):
    what: str
    value: str
    ratio: str = ""
    target: str = ""
    outcome: str = ""
    output: str = ""


def rows(record: dict[str, Any]) -> Iterator[Row]:
    """A record's lines in the table."""
    if (seconds := record["seconds"]) is not None:
        limit = record["seconds_at_most"]
        goal = (f"≤ {duration(limit)}", _outcome(seconds <= limit)) if limit else ()
        yield Row(OURS, duration(seconds), "", *goal)
    for rival in record["rivals"]:
        least = rival["at_least"]
        goal = (f"≥ {least:g}×", _outcome(rival["ratio"] >= least)) if least else ("", "")
        output = "DIFFERS" if rival["difference"] else "agrees" if rival["checked"] else ""
        yield Row(rival["name"], duration(rival["seconds"]), times(rival["ratio"]), *goal, output)
    for figure in record["figures"]:
        value, unit, most = figure["value"], figure["unit"], figure["at_most"]
        goal = () if most is None else (f"≤ {most:g} {unit}", _outcome(value <= most))
        yield Row(figure["name"], f"{rounded(value)} {unit}", "", *goal)


def save(records: Records, folder: Path, known: Collection[str]) -> None:
    """Write results.json, README.md and speedups.png; earlier records of `known` cases stay."""
    merged = read_versioned(folder / "results.json", "cases") | records
    merged = {name: merged[name] for name in known if name in merged}
    write_json({"format": FORMAT, "cases": merged}, folder / "results.json")
    write_text(_markdown(merged), folder / "README.md")
    _plot(merged, folder / "speedups.png")


def _markdown(records: Records) -> str:
    lines = [
        "# Benchmark results\n",
        "Written by `python -m benchmarks`; see [the manual](../docs/benchmarks.md). Times are "
        "medians of warm calls, taken in turns. A ratio is that row's time divided by ours.\n",
        *sorted({_versions(record["run"]) for record in records.values()}),
        "\n![Ratios of all cases](speedups.png)",
    ]
    for name, record in records.items():
        note = " **Measured at the reduced size of `--quick`.**" * record["quick"]
        lines += [f"\n## {name}\n", f"{record['description']}{note}\n"]
        lines += ["| | measured | ratio | target | outcome | output |", "|---|--:|--:|--:|---|---|"]
        lines += [f"| {' | '.join(row)} |" for row in rows(record)]
        lines += [f"\n{_machine(record['run'])}, {record['run']['date']}."]
    return "\n".join(lines) + "\n"


def _plot(records: Records, path: Path) -> None:
    from ssvep_fast.report._style import BLUE, INK, new_figure, save_figure

    bars = [
        (f"{name}: {rival['name']}", rival["ratio"], rival["at_least"])
        for name, record in records.items()
        for rival in record["rivals"]
    ]
    figure, axes = new_figure(width=9, height=1.6 + 0.22 * len(bars))
    for row, (_, ratio, least) in enumerate(bars):
        axes.barh(row, ratio - 1, 0.7, left=1, color=BLUE)
        axes.text(1.06 * max(ratio, least or 1, 1), row, times(ratio), va="center", size=8)
    targets = [(least, row) for row, (_, _, least) in enumerate(bars) if least]
    if targets:
        axes.plot(*zip(*targets, strict=True), "D", color=INK, mec="white", ms=6, label="target")
        figure.legend(loc="outside lower right")
    axes.axvline(1, color=INK, linewidth=0.8)
    axes.set_yticks(range(len(bars)), [label for label, _, _ in bars], size=8)
    ratios = [1.0] + [ratio for _, ratio, _ in bars] + [least for least, _ in targets]
    axes.set(xscale="log", xlim=(min(ratios) / 1.3, max(ratios) * 2), ylim=(len(bars), -1))
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.xaxis.set_minor_formatter("")
    axes.set_xlabel(f"Time of the rival / time of {OURS}")
    figure.suptitle("\n".join(sorted({_machine(r["run"]) for r in records.values()})), size=9)
    save_figure(figure, path)


def _machine(run: dict[str, Any]) -> str:
    return f"{run['cpu']}, {run['cores']} cores, {run['system']}; commit {run['commit']}"


def _versions(run: dict[str, Any]) -> str:
    return "- " + ", ".join(f"{name} {version}" for name, version in run["versions"].items())


def _outcome(met: bool) -> str:
    return "met" if met else "MISSED"
