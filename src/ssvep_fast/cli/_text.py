"""From what was typed after a flag to a setting's value. The flag's placeholder says how."""

import re
import tomllib
from collections.abc import Callable
from decimal import Decimal, DecimalException
from typing import Any

from ssvep_fast._errors import InputError
from ssvep_fast._settings import as_names
from ssvep_fast.pipeline._grid import refuse_large


def read(flag: str, placeholder: str, texts: list[str]) -> Any:
    """The value of a flag that was given `texts`: one, unless it repeats."""
    form = placeholder.removesuffix("...")
    try:
        if form in _READERS:
            return _READERS[form](texts)
        if "=" in form:
            return _by_name(texts)
        if "," in form:
            return [name for text in texts for name in as_names(text)]
    except ValueError as error:
        raise InputError(f"{flag} {error}".replace("<form>", f"{flag} {form}")) from None
    return texts[0] if form == placeholder else texts


def _pair(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise ValueError(f'"{text}" needs a name and a value, as in <form>.')
    return name, value


def _by_name(texts: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for name, value in map(_pair, texts):
        if named.setdefault(name, value) != value:
            raise ValueError(f'gives "{name}" two meanings. Keep one.')
    return named


def _two_numbers(texts: list[str]) -> list[float]:
    parts = re.split(r"[,:x×]|(?<=\d)\s*[-–]", texts[0].strip("()[]").lower())
    try:
        first, second = map(float, parts)
    except ValueError:
        raise ValueError(f'cannot be "{texts[0]}". Give two numbers, as in <form>.') from None
    return [first, second]


def _markers(texts: list[str]) -> dict[str, str | None]:
    markers: dict[str, str | None] = {}
    for text in texts:
        if text.count("=") > 1 and "," in text:
            raise ValueError(f'"{text}" names several. Repeat the flag for each marker.')
        name, _, meaning = text.rpartition("=") if "=" in text else (text, "", "")
        if markers.setdefault(name.strip(), meaning.strip() or None) != (meaning.strip() or None):
            raise ValueError(f'gives "{name}" two meanings. Keep one.')
    return markers


def _range(texts: list[str]) -> list[float]:
    """In decimal arithmetic, so that 0.1:0.3:0.1 ends on 0.3."""
    values: list[float] = []
    for item in as_names(texts[0]):
        try:
            start, *rest = (Decimal(part) for part in item.split(":"))
            stop, step = (*rest, Decimal(1))[:2] if rest else (start, Decimal(1))
            count = int((stop - start) / step) + 1 if step > 0 and stop >= start else 0
        except (DecimalException, OverflowError, ValueError):
            count = 0
        if not count or len(rest) > 2:
            raise ValueError(
                f'"{texts[0]}" is no range. Give start:stop or start:stop:step, rising, '
                "or a list such as 1,2,4."
            )
        refuse_large(len(values) + count)
        values += [float(start + step * i) for i in range(count)]
    return values


def _values_by_column(texts: list[str]) -> dict[str, list[str]]:
    pairs = list(map(_pair, texts))
    return {name: [value for own, value in pairs if own == name] for name, _ in pairs}


def _literal(text: str) -> Any:
    """A value as TOML reads it; a bare word is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


_READERS: dict[str, Callable[[list[str]], Any]] = {
    **dict.fromkeys(("LOW,HIGH", "LOW:HIGH", "X,Y", "W,H"), _two_numbers),
    "RANGE": _range,
    "NAME=HZ": _markers,
    "COL=VALUE": _values_by_column,
    "COL=A,B": lambda texts: [{name: list(as_names(values))} for name, values in map(_pair, texts)],
    "KEY=VALUE": lambda texts: {key.casefold(): _literal(text) for key, text in map(_pair, texts)},
}
