"""A user's function or object, given in Python or as FILE.py:NAME."""

import pickle
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from ssvep_fast._errors import InputError, choices
from ssvep_fast._user_files import PrivateModules, Texts, read_with_helpers


def names_code(value: object) -> bool:
    """Whether a setting's text points to a Python file."""
    return isinstance(value, str) and (".py:" in value or value.endswith(".py"))


def from_folder(text: str, folder: Path) -> str:
    """FILE.py:NAME with its path made absolute."""
    return str((folder / Path(text).expanduser()).absolute())


class UserCode:
    """Its `repr` changes with its code and with all that it reads, and so keys a cache.

    Nothing is run until `target` is asked for. Code from a file travels to a cluster as its text.
    """

    def __init__(self, label: str, given: object = None) -> None:
        self.label, self._given = label, given
        """What the settings show: FILE.py:NAME, or the object's name."""

    @classmethod
    def of(cls, value: object) -> Self:
        if isinstance(value, cls):
            return value
        if not isinstance(value, str):
            return cls(_name_of(value), value)
        if not value.rpartition(".py:")[2].isidentifier() or ".py:" not in value:
            raise ValueError(
                f'"{value}" names no function. Give FILE.py:FUNCTION, as in steps.py:remove_blinks.'
            )
        return cls(from_folder(value, Path()))

    @property
    def name(self) -> str:
        return self.label.rpartition(".py:")[2]

    @property
    def file(self) -> Path | None:
        return Path(self.label.rpartition(":")[0]) if self._given is None else None

    @cached_property
    def _texts(self) -> Texts:
        try:
            return read_with_helpers(self.file) if self.file else {}
        except OSError as error:
            raise InputError(
                f"{self.file} cannot be read ({error.strerror}). Check the path of {self.name}."
            ) from None

    @cached_property
    def target(self) -> Any:
        """The function or object."""
        if self.file is None:
            return self._given
        modules = PrivateModules(self._texts)
        with self.blamed(f"{self.file} cannot be loaded"):
            module = modules.load(self.file.stem)
        if not hasattr(module, self.name):
            defined = [
                name
                for name, value in vars(module).items()
                if getattr(value, "__module__", None) == module.__name__
            ]
            raise InputError(f'{self.file} has no "{self.name}". {choices(self.name, defined)}')
        return getattr(module, self.name)

    @cached_property
    def fingerprint(self) -> str:
        from ssvep_fast._fingerprint import fingerprint

        _, *helpers = [text for _, text in self._texts.values()] or [b""]
        return fingerprint((self.target, helpers))

    @contextmanager
    def blamed(self, failure: str) -> Iterator[None]:
        """Turn whatever the code raises into an `InputError` that says where in it that was."""
        try:
            yield
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{failure}{_place(error)}: {type(error).__name__}: {str(error).rstrip('.')}. "
                "Mend it and run again."
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets the code itself, as it may lack the file or hold an older version."""
        from ssvep_fast._fingerprint import pickle_by_value

        state = {name: getattr(self, name) for name in ("label", "_texts", "fingerprint")}
        return state | {"_given": pickle_by_value(self._given)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _given=pickle.loads(state["_given"]))

    def __repr__(self) -> str:
        return f"{self.name}#{self.fingerprint}"


def _name_of(value: Any) -> str:
    if isinstance(value, partial):
        return _name_of(value.func)
    stated = getattr(value, "name", None)
    return stated if isinstance(stated, str) else getattr(value, "__name__", type(value).__name__)


def _place(error: BaseException) -> str:
    """The line of the user's own code at which it failed."""
    ours = str(Path(__file__).parent), traceback.__file__.removesuffix("traceback.py")
    frames = traceback.extract_tb(error.__traceback__)
    frame = next((each for each in frames if not each.filename.startswith(ours)), None)
    return f", at line {frame.lineno} of {Path(frame.filename).name}" if frame else ""
