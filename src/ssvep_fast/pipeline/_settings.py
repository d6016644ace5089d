"""What the jobs take besides a study, and which of a study's keys each has no use for."""

from typing import Annotated, Literal

from pydantic import Field

from ssvep_fast._settings import Settings, setting
from ssvep_fast.study._schema import Analysis, Factors, Study, TrialSettings

_Positive = Annotated[float, Field(gt=0)]


class DecodeSettings(Settings, title="Decoding"):
    """How decoders are evaluated."""

    cv: Literal["within", "recording", "subject"] = setting(
        "within",
        "What is tested: a part within each subject's trials, a recording, or a subject.",
        "--cv NAME",
    )
    n_folds: int = setting(5, "The parts of a subject's trials.", "--folds N", ge=2, le=10_000)
    windows: tuple[_Positive, ...] | None = setting(
        None, "Shorter lengths to score too, in seconds.", "--window RANGE", max_length=200
    )
    targets: tuple[_Positive, ...] = setting(
        (), "Other frequencies that were on the screen.", "--targets RANGE", max_length=1000
    )
    pause: float = setting(0.0, "Seconds between selections, for the ITR.", "--pause S", ge=0)
    refit: bool = setting(False, "Also fit on all trials, and save the decoders.", "--save")


DECODER_OPTIONS = {"harmonics", "n_neighbors", "n_skip", "mains"}
"""Where a study states these, they set the options of that name in the named decoders."""

_SAMPLES = {"channels", "tmin", "tmax", "reference", "l_freq", "h_freq", "notch", "reject_uv"}
_ANALYSIS, _STATISTICS = set(Analysis.model_fields), set(Factors.model_fields)
_OF_TRIALS = {*TrialSettings.model_fields, *_ANALYSIS, *_STATISTICS} - {"columns"}

UNUSED: dict[str, set[str]] = {
    "analyze": set(),
    "sweep": {"fmin", "fmax", *_STATISTICS} - {"subject"},
    "decode": (_ANALYSIS | _STATISTICS) - _SAMPLES - DECODER_OPTIONS - {"subject"},
    "alpha": _OF_TRIALS - {"channels", "subject"},
    # A model is applied to live EEG too, which no Wiener filter has cleaned.
    "p300": {*_OF_TRIALS, "clean"} - {"channels", "reject_uv"},
    "clean": _OF_TRIALS,
}


def unused_keys(kind: str, study: Study) -> list[str]:
    """Those that the study states."""
    tables = (*study.recordings, study.analysis, *study.overrides, study.statistics)
    stated = {key for table in (*tables, study) for key in table.model_fields_set}
    return sorted(stated & UNUSED[kind])
