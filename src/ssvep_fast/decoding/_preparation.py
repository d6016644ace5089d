"""How a decoder's training trials were cut and preprocessed. Later trials must be alike.

A template holds the response's phase, so a window that starts 40 ms later can leave it at chance.
"""

from typing import Any, ClassVar

from ssvep_fast._errors import listing, warn
from ssvep_fast._settings import Settings, setting


class Preparation(Settings):
    """What `decode` did to the trials before a decoder saw them. The names are a study's."""

    SHAPING: ClassVar = ("tmin", "tmax", "reference", "l_freq", "h_freq", "notch")
    """The keys of `[analysis]` that change the samples."""

    tmin: float = setting(..., "The window's start, in seconds after the onset.")
    tmax: float = setting(..., "Its end.")
    reference: tuple[str, ...] = setting((), "Channels whose mean was subtracted, or average.")
    l_freq: float | None = setting(None, "The edge of the high-pass filter, in Hz.")
    h_freq: float | None = setting(None, "The edge of the low-pass filter, in Hz.")
    notch: float | None = setting(None, "The first frequency of the notch, in Hz.")
    channels: tuple[str, ...] | None = setting(None, "Those that the study named, if any.")
    rates: tuple[float, ...] = setting((), "The recordings' own sampling rates, in Hz.")
    averaged: tuple[str, ...] = setting((), "The channels of an average reference.")
    other_steps: tuple[str, ...] = setting((), "What was done to the whole recordings.")

    def settings(self) -> dict[str, Any]:
        """The keys that prepare a study's trials in the same way."""
        values = self.model_dump(include={*self.SHAPING, "channels"})
        return {key: value for key, value in values.items() if value not in (None, ())}


def compare_preparations(name: str, trained: Preparation | None, given: Preparation) -> None:
    """Warn unless the trials that a decoder is `given` are like those that it was `trained` on."""
    if trained is None:
        warn(
            f"The decoder {name} does not record the window and the preprocessing that it was "
            f"trained with. It gets {given.tmin:g} to {given.tmax:g} s here: if it was trained on "
            "another window, set `tmin` and `tmax` to that, or its answers will be wrong."
        )
        return
    differences = [
        f"`{key}` is {_spelled(getattr(given, key))}, not {_spelled(getattr(trained, key))}"
        for key in Preparation.SHAPING
        if _spelled(getattr(given, key)).casefold() != _spelled(getattr(trained, key)).casefold()
    ]
    if given.other_steps != trained.other_steps:
        differences.append(
            f"the other steps are {listing(given.other_steps)}, not {listing(trained.other_steps)}"
        )
    if differences:
        warn(
            f"The decoder {name} was trained on other trials than it gets here: "
            f"{'; '.join(differences)}. That can leave it at chance. Use its own settings, which "
            "are the default, or train it again."
        )


def _spelled(value: float | tuple[str, ...] | None) -> str:
    if isinstance(value, tuple):
        return listing(sorted(value))
    return "none" if value is None else f"{value:g}"
