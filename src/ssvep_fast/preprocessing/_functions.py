"""A user's own functions, each from an MNE `Raw` to a `Raw`."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import PlainSerializer, PlainValidator

from ssvep_fast._errors import InputError
from ssvep_fast._settings import ONE_OR_MORE, setting
from ssvep_fast._user_code import UserCode
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.preprocessing._signals import TrialSignals
from ssvep_fast.preprocessing._step import RecordingContext, Step, StepSettings


def _read_function(value: Any) -> UserCode:
    if not (isinstance(value, str | UserCode) or callable(value)):
        raise ValueError(f"{value!r} is no function. Give one from a Raw to a Raw.")
    return UserCode.of(value)


_Function = Annotated[
    Any,
    PlainValidator(_read_function),
    PlainSerializer(lambda code: code.label, when_used="json"),
]


class FunctionSettings(StepSettings):
    preprocess: Annotated[tuple[_Function, ...], ONE_OR_MORE] = setting(
        (),
        "A function from an MNE Raw to a Raw, applied to each recording before anything else.",
        "--preprocess FILE.py:FUNCTION...",
        accepts="Sequence[Callable[[Any], Any] | str] | Callable[[Any], Any] | str",
    )

    def steps(self) -> list[Step]:
        later = super().steps()
        return [Functions(self.preprocess), *later] if self.preprocess else later


@dataclass(frozen=True)
class Functions(Step):
    """They pass one `Raw` along, so that each sees all that the one before has set in it."""

    functions: tuple[UserCode, ...]
    is_light: ClassVar[bool] = False
    is_stored: ClassVar[bool] = True

    def on_recording(self, recording: Recording, context: RecordingContext) -> Recording:
        from ssvep_fast.preprocessing._raw import as_raw, outcome_of, with_outcome
        from ssvep_fast.preprocessing._raw_cache import remembered

        def compute() -> Any:
            raw = as_raw(recording, context)
            given = raw.annotations.copy()
            for code in self.functions:
                raw = _call(code, raw, context.name)
            return outcome_of(raw, given)

        return with_outcome(recording, remembered(compute, self.functions, recording, context))

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        if signals.recording is None:
            raise InputError(
                "`preprocess` takes whole recordings, and a loaded study holds trials. Give it to "
                "load_study, or analyse the files."
            )
        return signals

    def describe(self, signals: TrialSignals) -> str:
        names = ", then ".join(code.name for code in self.functions)
        stated = [getattr(code.target, "sentence", "") for code in self.functions]
        sentence = f"Each recording first passed through our own MNE-Python code ({names})."
        return " ".join(filter(None, [sentence, *stated]))


def _call(code: UserCode, raw: Any, recording: str) -> Any:
    import mne

    function = code.target
    with code.blamed(f"The step {code.name} failed on {recording}"):
        result = function(raw)
    if not isinstance(result, mne.io.BaseRaw):
        raise InputError(
            f"The step {code.name} gave {type(result).__name__} for {recording}, and not a Raw. "
            "End it with: return raw"
        )
    return result
