"""`ssvep-fast decode`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssvep_fast.cli import _runs as runs
from ssvep_fast.cli._console import DEFAULT_OUT, Out, progress_bar, split_list, stdout
from ssvep_fast.cli._ranges import parse_range
from ssvep_fast.cli._report_flags import Figures, NoReport, write_report
from ssvep_fast.cli._study_flags import StudyArgument, with_study_flags

if TYPE_CHECKING:
    from ssvep_fast.decoding import Decoding
    from ssvep_fast.pipeline._decode import Decoders


class Split(StrEnum):
    within = "within"
    recording = "recording"
    subject = "subject"


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Decoding")


_NAMES = (
    "auto (default), maxbin, knn, cca, fbcca, mec, spatial, trca, ecca, a list of them, or all. "
    "Options follow a colon, as in knn:picks=O1+O2. Repeats."
)
_SPLITS = "Test on part of each subject's trials, on one of their recordings, or on one subject."


@with_study_flags(without=("method",))
def decode(
    study: StudyArgument,
    settings: dict[str, Any],
    decoder: Annotated[list[str] | None, _option("--decoder", "NAME", _NAMES)] = None,
    cv: Annotated[Split, _option("--cv", None, _SPLITS)] = Split.within,
    folds: Annotated[int, _option("--folds", "N", "Parts for --cv within.")] = 5,
    window: Annotated[
        str | None,
        _option("--window", "RANGE", "Shorter lengths to score too, in s: 1,2 or 1:4:0.5."),
    ] = None,
    targets: Annotated[
        str | None, _option("--targets", "HZ,HZ", "Other frequencies that were on the screen.")
    ] = None,
    pause: Annotated[float, _option("--pause", "S", "Time between selections, for the ITR.")] = 0.0,
    save: Annotated[bool, _option("--save", None, "Fit on all trials into DIR/decoders.")] = False,
    load: Annotated[
        Path | None, _option("--load", "FILE", "Apply a saved decoder, without fitting it again.")
    ] = None,
    out: Out = DEFAULT_OUT,
    no_report: NoReport = False,
    figures: Figures = None,
    jobs: runs.Jobs = None,
) -> None:
    """Tell which frequency each trial looked at, and score that on unseen trials.

    All EEG channels are used, unless the study or --channels names some.

    Example: ssvep-fast decode study.toml --decoder auto,fbcca --channels all --tmin 1 --tmax 5
    """
    from ssvep_fast.io.files._output import staged, write_csv, write_json
    from ssvep_fast.pipeline._decode import DecodeSettings, run_decoding
    from ssvep_fast.pipeline._record import record_run
    from ssvep_fast.pipeline._run import Execution

    protocol = DecodeSettings.parse(
        {"cv": cv.value, "n_folds": folds, "pause": pause, "refit": save}
        | {"windows": parse_range(window, "--window")}
        | {"targets": parse_range(targets, "--targets") or ()}
    )
    with runs.keeping_warnings() as warnings, progress_bar("Decoding") as progress:
        how = Execution(jobs, skip_broken=True, progress=progress, recorded=True)
        run, result = run_decoding(study, _choose(decoder, load), protocol, settings, how)

    with staged(out, [*run.input_paths, *([load] if load else [])]) as stage:
        for name, table in result.tables().items():
            write_csv(table, stage / f"{name}.csv")
        _save_decoders(result, stage / "decoders")
        if not no_report:
            from ssvep_fast.report._decoding import decoding_page

            notes = [*run.describe_failures(), *warnings]
            write_report(decoding_page(result, notes=notes), stage, figures)
        record = record_run(run, "decode", warnings, {"protocol": protocol.model_dump(mode="json")})
        record["settings"]["channels"] = result.ch_names
        record["protocol"]["decoders"] = (
            result.scores["decoder"].unique(maintain_order=True).to_list()
        )
        write_json(record | {"loaded": load}, stage / "run.json")
        written = sorted(path.name for path in stage.iterdir())

    _print_summary(result)
    runs.finish(run, out, written, possible=["report.html", "decoders"])
    if result.n_failed:
        raise typer.Exit(1)


def _choose(flags: list[str] | None, load: Path | None) -> "Decoders":
    from ssvep_fast.decoding import load_decoder

    names = [name for flag in flags or () for name in split_list(flag)]
    return [*names, load_decoder(load)] if load else names or "auto"


def _save_decoders(result: "Decoding", folder: Path) -> None:
    from ssvep_fast.decoding import save_decoder
    from ssvep_fast.io.eeg._names import distinct_names

    fitted = {(n, s): each for n, pools in result.fitted.items() for s, each in pools.items()}
    stems = distinct_names(re.sub(r"\W+", "-", "-".join(key).lower())[:150] for key in fitted)
    for stem, decoder in zip(stems, fitted.values(), strict=True):
        save_decoder(decoder, folder / f"{stem}.json")


def _print_summary(result: "Decoding") -> None:
    stdout.print(f"{len(result.targets)} targets, {len(result.ch_names)} channel(s).")
    for row in result.headline().iter_rows(named=True):
        if row["n_trials"]:
            stdout.print(
                "  {decoder}: {accuracy:.1%} of {n_trials} trials right in {window:g} s "
                "(95% CI {ci_low:.1%} to {ci_high:.1%}, chance {chance:.1%}), "
                "{itr:.1f} bit/min".format(**row)
            )
    for decoder, status, count in result.left_out().head(12).iter_rows():
        stdout.print(f"  {count} not decoded by {decoder} decoder: {status}")
