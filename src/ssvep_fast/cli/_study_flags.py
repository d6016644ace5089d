"""The STUDY argument and the flags that describe a study, for each command that takes one."""

import functools
import inspect
import tomllib
from collections.abc import Callable, Collection
from typing import Annotated, Any

import typer

from ssvep_fast._errors import InputError, warn
from ssvep_fast.cli._console import split_list

StudyArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="STUDY",
        show_default=False,
        help="A study file, a BIDS root, or recordings: paths, or a quoted pattern with {name}.",
    ),
]
Command = Callable[..., None]

# Flags that people repeat in the hope of giving several, and how that is done.
_SINGLE = {"channels": "--channels O1,O2", "frequency": "--marker 2=13 --marker 3=21"}


def _flag(kind: Any, name: str, metavar: str, panel: str, text: str) -> Any:
    option = typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)
    return Annotated[kind | None, option]


def _of_study(kind: Any, name: str, metavar: str, text: str) -> Any:
    return _flag(kind, name, metavar, "Recordings and trials", text)


def _of_analysis(kind: Any, name: str, metavar: str, text: str) -> Any:
    return _flag(kind, name, metavar, "Analysis", text)


# The setting that each flag gives. Numbers with a unit are text here, for `respell` to read.
_FLAGS = {
    "events": _of_study(str, "--events", "PATTERN", "Each recording's file of events."),
    "labels": _of_study(str, "--labels", "PATTERN", "Its file with a label for each sample."),
    "log": _of_study(str, "--log", "PATTERN", "Its trial log: a row a trial, in order."),
    "gaze": _of_study(str, "--gaze", "PATTERN", "Its EyeLink sample report or .asc file."),
    "markers": _of_study(
        list[str], "--marker", "NAME=HZ", "A trial marker: 2=13, 1=rest, or 2 with a log. Repeats."
    ),
    "frequency": _of_study(list[str], "--frequency", "HZ", "The stimulus frequency of all trials."),
    "exclude": _of_study(list[str], "--exclude", "COL=VALUE", "Leave trials out. Repeats."),
    "sfreq": _of_study(str, "--sfreq", "HZ", "The sampling rate, for files that state none."),
    "ch_names": _of_study(str, "--ch-names", "A,B", "Channel names, for files that state none."),
    "channels": _of_analysis(list[str], "--channels", "O1,O2", "The channels to use, or all."),
    "tmin": _of_analysis(str, "--tmin", "S", "The window's start after the marker (0.5)."),
    "tmax": _of_analysis(str, "--tmax", "S", "The window's end after the marker (4)."),
    "method": _of_analysis(
        str, "--method", "NAME", "idw (default), nearest, parabolic, gaussian, exact or spatial."
    ),
    "n_neighbors": _of_analysis(int, "--neighbors", "N", "Noise bins on each side (3)."),
    "n_skip": _of_analysis(int, "--skip", "N", "Bins between signal and noise (1)."),
    "harmonics": _of_analysis(int, "--harmonics", "N", "Average over this many harmonics (1)."),
    "mains": _of_analysis(str, "--mains", "HZ", "Harmonics at its multiples are left out (50)."),
    "reference": _of_analysis(str, "--reference", "A,B", "Re-reference to these, or to average."),
    "reject_uv": _of_analysis(str, "--reject-uv", "UV", "Reject above this peak-to-peak size."),
    "more": _of_analysis(
        list[str], "--set", "KEY=VALUE", "Any other key of a study file, as in taper=hann. Repeats."
    ),
}


def with_study_flags(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Add the flags to a command, which gets those that were given as its `settings`."""
    flags = {name: flag for name, flag in _FLAGS.items() if name not in without}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in flags}
            command(settings=_to_settings(given), **arguments)

        own = inspect.signature(command).parameters
        parameters = [parameter for name, parameter in own.items() if name != "settings"] + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for name, flag in flags.items()
        ]
        # Typer builds the command line from these two.
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _to_settings(given: dict[str, Any]) -> dict[str, Any]:
    from ssvep_fast.study._spelling import respell

    settings = {name: value for name, value in given.items() if value not in (None, [])}
    for name in _SINGLE.keys() & settings.keys():
        *earlier, settings[name] = settings[name]
        if earlier:
            warn(f"Only the last --{name} counts: {settings[name]}. For several: {_SINGLE[name]}.")
    if "markers" in settings:
        settings["markers"] = parse_markers(settings["markers"])
    if "exclude" in settings:
        pairs = (_pair(text, "--exclude", "block=1") for text in settings["exclude"])
        settings["exclude"] = [{column: split_list(values)} for column, values in pairs]
    more = (_pair(text, "--set", "taper=hann") for text in settings.pop("more", ()))
    return respell({key: _literal(value) for key, value in more}) | respell(settings)


def parse_markers(texts: list[str]) -> dict[str, str | None]:
    markers: dict[str, str | None] = {}
    for text in texts:
        if text.count("=") > 1 and "," in text:
            raise InputError(f'--marker "{text}" names several. Repeat the flag for each marker.')
        name, _, meaning = text.rpartition("=") if "=" in text else (text, "", "")
        if markers.setdefault(name.strip(), meaning.strip() or None) != (meaning.strip() or None):
            raise InputError(f'--marker gives "{name}" two meanings. Keep one.')
    return markers


def _pair(text: str, flag: str, example: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f'{flag} "{text}" needs a name and a value, as in {flag} {example}.')
    return name, value


def _literal(text: str) -> Any:
    """A value as TOML reads it; a bare word is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
