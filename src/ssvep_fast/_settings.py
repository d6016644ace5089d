"""How a setting is declared: once, with its type, default and meaning.

Its flag, its line in `help()`, its typed keyword and its row in the manual all come from there.
"""

import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo

from ssvep_fast._errors import InputError, choices

Function = TypeVar("Function", bound=Callable[..., Any])


def setting(default: Any, meaning: str, flag: str = "", *, accepts: str = "", **limits: Any) -> Any:
    """Declare a field of `Settings`. A `default` of `...` makes it required.

    `flag` reads as in a usage line: "--skip N", "--marker NAME=HZ..." if it may repeat, "--fast"
    for a switch, "--old/--new FILE" with an alias. `accepts` is the type of the Python keyword,
    where a validator takes more than the field holds. `limits` are those of `pydantic.Field`.
    """
    start: dict[str, Any] = {"default_factory" if callable(default) else "default": default}
    extra: dict[str, Any] = {"flag": flag, "accepts": accepts}
    return Field(**start, description=meaning, json_schema_extra=extra, **limits)


@dataclass(frozen=True)
class Declared:
    """One setting, as its group declares it."""

    name: str
    group: type["Settings"]
    field: FieldInfo

    def extra(self, key: str) -> str:
        """The `flag` or the `accepts` that `setting` was given."""
        return str(self.field.json_schema_extra[key])  # type: ignore[index]

    @property
    def default(self) -> str:
        """As a user would write it; empty where there is nothing to say."""
        value = self.field.default
        if self.field.is_required() or self.field.default_factory or value is None or value == ():
            return ""
        return ", ".join(map(_spell, value)) if isinstance(value, tuple) else _spell(value)

    @property
    def text(self) -> str:
        """The meaning, and the default unless it is a switch's."""
        shown = self.default and not isinstance(self.field.default, bool)
        return f"{self.field.description}{f' Default: {self.default}.' if shown else ''}"


def _spell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


class Settings(BaseModel):
    """A group of settings: frozen, and strict about names. Every fault is one `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None

    # So that pydantic validates a nested group itself, and its error says where that is.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.__doc__ = _with_section(cls.__doc__, "Parameters", declared(cls))

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, values: Any) -> Any:
        for name in values if isinstance(values, Mapping) else ():
            if name not in cls.model_fields:
                raise ValueError(f'"{name}" is not a setting. {choices(name, cls.model_fields)}')
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: object = None) -> Self:
        """Validate a mapping.

        Parameters
        ----------
        values
            The settings by name.
        source
            The file that they came from, with which an error then starts.

        Returns
        -------
        The settings.
        """
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            prefix = f"{source}: " if source else ""
            raise InputError(prefix + _explain(error.errors()[0])) from None

    def replace(self, **changes: Any) -> Self:
        """Change some settings.

        Parameters
        ----------
        **changes
            The new values by name.

        Returns
        -------
        A validated copy.
        """
        return self.parse({name: getattr(self, name) for name in self.model_fields_set} | changes)


def declared(*groups: type[Settings], without: Collection[str] = ()) -> dict[str, Declared]:
    """The groups' settings by name. Where two share one, the first counts."""
    found: dict[str, Declared] = {}
    for group in groups:
        for name, field in group.model_fields.items():
            if name not in without:
                found.setdefault(name, Declared(name, group, field))
    return found


def takes(*groups: type[Settings], without: Collection[str] = ()) -> Callable[[Function], Function]:
    """Say which settings a function's `**` keywords are, and describe them in its docstring."""

    def decorate(function: Any) -> Any:
        named = inspect.signature(function).parameters
        function.groups, function.settings = groups, declared(*groups, without={*named, *without})
        function.__doc__ = _with_section(function.__doc__, "Other Parameters", function.settings)
        return function

    return decorate


def _with_section(doc: str | None, title: str, settings: Mapping[str, Declared]) -> str:
    entries = "".join(f"\n{name}\n{_wrapped(each.text)}" for name, each in settings.items())
    before, *examples = inspect.cleandoc(doc or "").partition("\n\nExamples\n")
    return f"{before}\n\n{title}\n{'-' * len(title)}{entries}{''.join(examples)}"


@cache
def _wrapped(text: str) -> str:
    return textwrap.fill(text, 88, initial_indent="    ", subsequent_indent="    ")


def as_names(value: Any) -> Any:
    """Comma-separated text as a tuple of names; anything but text as it is."""
    if isinstance(value, str):
        return tuple(name.strip() for name in value.split(",") if name.strip())
    return value


def _as_tuple(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


Names = Annotated[tuple[str, ...], BeforeValidator(as_names)]
ONE_OR_MORE = BeforeValidator(_as_tuple)


def _explain(fault: Mapping[str, Any]) -> str:
    place = ".".join(str(part + 1) if isinstance(part, int) else part for part in fault["loc"])
    if fault["type"] == "value_error":
        return (f"in {place}, " if place else "") + str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    if fault["type"] == "literal_error":
        allowed = fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{place} cannot be {fault['input']!r}. {choices(fault['input'], allowed)}"
    return f"{place} cannot be {fault['input']!r}. {fault['msg']}."
