"""The list of steps."""

from ssvep_fast.preprocessing._filter import FilterSettings
from ssvep_fast.preprocessing._functions import FunctionSettings
from ssvep_fast.preprocessing._notch import NotchSettings
from ssvep_fast.preprocessing._reference import ReferenceSettings
from ssvep_fast.preprocessing._reject import RejectSettings


class Preprocessing(
    FunctionSettings,
    ReferenceSettings,
    FilterSettings,
    NotchSettings,
    RejectSettings,
):
    """The steps are applied in the order of these bases. `[clean]` follows the user's functions."""
