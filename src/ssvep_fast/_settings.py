"""The base of every group of settings: frozen, validated, and strict about names."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ssvep_fast._errors import InputError, choices


class Settings(BaseModel):
    """Build with `parse`, which turns every fault into one `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, values: Any) -> Any:
        for name in values if isinstance(values, Mapping) else ():
            if name not in cls.model_fields:
                raise ValueError(f'"{name}" is not a setting. {choices(name, cls.model_fields)}')
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: object = None) -> Self:
        """Validate `values`; an error starts with `source`, the file that they came from."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            prefix = f"{source}: " if source else ""
            raise InputError(prefix + _explain(error.errors()[0])) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some settings changed."""
        return self.parse({name: getattr(self, name) for name in self.model_fields_set} | changes)


def as_names(value: Any) -> Any:
    """Comma-separated text as a tuple of names; anything but text as it is."""
    if isinstance(value, str):
        return tuple(name.strip() for name in value.split(",") if name.strip())
    return value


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
