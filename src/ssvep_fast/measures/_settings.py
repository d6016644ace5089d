"""The list of measures, and the settings that turn a window of samples into a score."""

from typing import Annotated, Any, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from ssvep_fast._errors import choices
from ssvep_fast._settings import Settings, setting
from ssvep_fast._user_code import UserCode, names_code
from ssvep_fast.measures._custom import CustomMeasure
from ssvep_fast.measures._exact import Exact
from ssvep_fast.measures._idw import Idw
from ssvep_fast.measures._matched import Matched
from ssvep_fast.measures._measure import Measure
from ssvep_fast.measures._nearest import Nearest
from ssvep_fast.measures._peak_fit import PeakFit
from ssvep_fast.measures._ress import Ress
from ssvep_fast.measures._spatial import Whitened
from ssvep_fast.preprocessing._settings import Preprocessing
from ssvep_fast.spectral._settings import SpectrumSettings

_LISTED = (
    Idw(),
    Nearest(),
    PeakFit("parabolic", of_logarithm=False),
    PeakFit("gaussian", of_logarithm=True),
    Exact(),
    Whitened(),
    Ress(),
    Matched(),
)
MEASURES: dict[str, Measure] = {measure.name: measure for measure in _LISTED}


def _read_method(value: Any) -> str | UserCode:
    if isinstance(value, str) and not names_code(value):
        if value.casefold() not in MEASURES:
            raise ValueError(f"there is no method {value!r}. {choices(value, MEASURES)}")
        return value.casefold()
    if not (isinstance(value, str | UserCode) or callable(getattr(value, "score", value))):
        raise ValueError(
            f"{value!r} is no measure. Give a function score(signal, noise), or a name. "
            f"{choices(value, MEASURES)}"
        )
    return UserCode.of(value)


Method = Annotated[
    Any,
    PlainValidator(_read_method),
    PlainSerializer(lambda method: getattr(method, "label", method), when_used="json"),
]
"""The name of a listed measure, or a user's as `UserCode`."""


def measure_of(method: str | UserCode) -> Measure:
    return CustomMeasure(method) if isinstance(method, UserCode) else MEASURES[method]


class MethodSetting(Settings):
    """A base of its own, so that it comes first in the help."""

    method: Method = setting(
        "idw",
        f"How SNR is read: {', '.join(MEASURES)}, or a measure of your own as FILE.py:NAME.",
        "--method NAME",
    )


class MeasureSettings(Preprocessing, SpectrumSettings, MethodSetting, title="Analysis"):
    """How a trial is scored. The defaults are those of van Vliet (2023); see docs/snr.md."""

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if self.measure.learns and self.p_values == "control":
            raise ValueError(f'method "{self.method}" has no control p-values. Use "theory".')
        if self.measure.uses_covariance and (self.drop_extremes or self.average == "median"):
            raise ValueError(
                f'method "{self.method}" averages covariance matrices, which have no order. '
                'Use drop_extremes = false and average = "mean".'
            )
        return self

    @property
    def measure(self) -> Measure:
        """What `method` stands for."""
        return measure_of(self.method)

    @property
    def is_light(self) -> bool:
        """Whether scoring takes about as long as reading the trials once."""
        is_plain = not (self.n_overlap or self.p_values == "control")
        return is_plain and all(step.is_light for step in self.steps())
