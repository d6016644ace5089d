"""What the jobs take besides a study, and which of a study's keys each has no use for."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ssvep_fast._settings import Settings, as_names, setting
from ssvep_fast.preprocessing._repair import RepairSettings
from ssvep_fast.preprocessing._settings import Preprocessing
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._recording_set import TrialSettings
from ssvep_fast.study._schema import Factors, Study

_Positive = Annotated[float, Field(gt=0)]


def _read_contrast(value: Any) -> Any:
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    value = dict([value.partition("=")[::2]]) if isinstance(value, str) else value
    pairs = {str(name).strip(): as_names(levels) for name, levels in dict(value).items()}
    if any(len(set(levels)) != 2 for levels in pairs.values()):
        raise ValueError("give a column and two different values, as in condition=a,b.")
    return pairs


class Judging(Settings, title="Grid"):
    """What a sweep's summary compares."""

    contrast: Annotated[dict[str, tuple[Any, Any]], BeforeValidator(_read_contrast)] = setting(
        dict,
        "A column and two of its values. Each cell then gets their effect size.",
        "--contrast COL=A,B",
        accepts="str | Mapping[str, Sequence[Any]]",
        max_length=1,
    )


class Sliding(Settings, title="Time course"):
    """The window that slides from `tmin` to `tmax`."""

    window: _Positive = setting(1.0, "The window's length, in seconds.", "--window S")
    step: float = setting(0.1, "How far it moves each time, in seconds.", "--step S", ge=1e-6)


DECODER_OPTIONS = {"harmonics", "n_neighbors", "n_skip", "mains"}
"""Where a study states these, they set the options of that name in the named decoders."""

_SAMPLES = {"channels", "regions", "tmin", "tmax", *Preprocessing.model_fields}
_SAMPLES |= {*RepairSettings.model_fields}
_OF_ANALYZE = {"fmin", "fmax", "average_by", "split", "curve", "coherence_with"}
_ANALYSIS, _STATISTICS = set(Analysis.model_fields), set(Factors.model_fields)
_OF_TRIALS = {*TrialSettings.model_fields, *_ANALYSIS, *_STATISTICS} - {"columns", "preprocess"}
_OF_TRIALS |= {"goods", "keep_trials"}

UNUSED: dict[str, set[str]] = {
    "analyze": set(),
    "sweep": {*_OF_ANALYZE, *_STATISTICS} - {"subject"},
    "timecourse": {*_OF_ANALYZE, *_STATISTICS} - {"subject", "factors", "value", "alpha"},
    "coefficients": (_ANALYSIS | _STATISTICS) - _SAMPLES - {"harmonics", "taper", "tags", "split"},
    "to_epochs": (_ANALYSIS | _STATISTICS) - _SAMPLES,
    "decode": (_ANALYSIS | _STATISTICS) - _SAMPLES - DECODER_OPTIONS - {"subject"},
    "alpha": _OF_TRIALS - {"channels", "regions", "subject"},
    # A model is applied to live EEG too, which no Wiener filter has cleaned.
    "p300": {*_OF_TRIALS, "clean"} - {"channels", "regions", "reject_uv"},
    "clean": _OF_TRIALS,
}


def unused_keys(kind: str, study: Study) -> list[str]:
    """Those that the study states."""
    tables = (*study.recordings, study.analysis, *study.overrides, study.statistics)
    stated = {key for table in (*tables, study) for key in table.model_fields_set}
    return sorted(stated & UNUSED[kind])
