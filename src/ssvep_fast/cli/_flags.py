"""A workflow's declared settings as flags, and the flags that were given as its keywords."""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import typer

from ssvep_fast._errors import warn
from ssvep_fast.cli._text import read

_MORE = "more_settings"
_ONLY_OF_CLEANING = {"rank", "n_lags", "artefacts", "spans", "blink_channel", "blink_threshold_uv"}
"""Keys of `[clean]` that `--set` also takes without "clean." before them."""


class Flag(NamedTuple):
    """One setting on the command line."""

    spellings: list[str]
    placeholder: str
    """Empty for a switch. It ends in "..." if the flag repeats."""
    text: str
    panel: str

    @property
    def negates(self) -> bool:
        return self.spellings[0].startswith("--no-")


def flags_of(workflow: Any, first: Sequence[str] = ()) -> dict[str, Flag]:
    """By the names of their settings. Where two share a spelling, the earlier has it.

    Those of the settings `first` lead, in a panel of their own.
    """
    flags: dict[str, Flag] = {}
    for name, each in workflow.settings.items():
        spelled, _, placeholder = each.extra("flag").partition(" ")
        if spelled and all(flag.spellings != spelled.split("/") for flag in flags.values()):
            panel = each.group.model_config.get("title", "")
            flags[name] = Flag(spelled.split("/"), placeholder, each.text, panel)
    leading = {name: flags.pop(name)._replace(panel="A first run") for name in first}
    text = "Any setting by its name, with or without a flag of its own."
    text += " Those of [clean] are named as in clean.rank=auto." * ("clean" in flags)
    return leading | flags | {_MORE: Flag(["--set"], "KEY=VALUE...", text, "Output")}


def spell(message: object, flags: Mapping[str, Flag]) -> str:
    """The library names a setting in backticks. Here, that becomes its flag."""

    def flag(found: re.Match[str]) -> str:
        own = flags.get(found[1])
        return own.spellings[0] if own and not own.negates else found[0]

    return re.sub(r"`(\w+)`", flag, str(message))


def parameters(workflow: Any, usage: str, flags: Mapping[str, Flag]) -> Iterator[inspect.Parameter]:
    """What Typer builds a command from. All is text, which the settings then validate."""
    kind = inspect.Parameter.KEYWORD_ONLY
    for name, word in zip(inspect.signature(workflow).parameters, usage.split(), strict=False):
        text = re.search(rf"^{name}\n((?:    .*\n)+)", workflow.__doc__, re.MULTILINE)
        argument = typer.Argument(
            metavar=word.strip("[.]"), help=text and " ".join(text[1].split())
        )
        holds: Any = list[str] if word.rstrip("]").endswith("...") else str
        default = None if word.startswith("[") else inspect.Parameter.empty
        yield inspect.Parameter(name, kind, default=default, annotation=Annotated[holds, argument])
    for name, flag in flags.items():
        metavar = flag.placeholder.removesuffix("...")
        shown = f"Do not {flag.text[0].lower()}{flag.text[1:]}" if flag.negates else flag.text
        shown += " A range is start:stop:step, or a,b,c." * (metavar == "RANGE")
        option = typer.Option(
            *flag.spellings,
            metavar=metavar,  # empty for a switch, which would else read <bool>
            help=spell(shown + " Repeats." * (metavar != flag.placeholder), flags),
            show_default=False,
            rich_help_panel=flag.panel,
        )
        holds = (list[str] if metavar else bool) | None
        yield inspect.Parameter(name, kind, default=None, annotation=Annotated[holds, option])


def keywords(given: Mapping[str, Any], flags: Mapping[str, Flag]) -> dict[str, Any]:
    """A setting's own flag overrides `--set`."""
    values = {name: value for name, value in given.items() if value}
    for name in values.keys() & flags.keys():
        flag, texts = flags[name], values[name]
        if not flag.placeholder:
            values[name] = not flag.negates
            continue
        if len(set(texts)) > 1 and not flag.placeholder.endswith("..."):
            several = f" For several: {flag.spellings[0]} A,B." * (flag.placeholder == "A,B")
            warn(f"Only the last {flag.spellings[0]} counts: {texts[-1]}.{several}")
        texts = texts if flag.placeholder.endswith("...") else texts[-1:]
        values[name] = read(flag.spellings[0], flag.placeholder, texts)
    more = dict(values.pop(_MORE, {}))
    if "clean" not in flags:
        return {name.removeprefix("clean."): value for name, value in more.items()} | values
    cleaning = {
        name.removeprefix("clean."): more.pop(name)
        for name in list(more)
        if name.startswith("clean.") or (name in _ONLY_OF_CLEANING and name not in flags)
    }
    if isinstance(more.get("clean"), dict):
        cleaning = more["clean"] | cleaning
    return more | values | ({"clean": cleaning} if cleaning else {})
