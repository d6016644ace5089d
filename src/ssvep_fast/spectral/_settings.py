"""The settings that every measure shares."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from ssvep_fast._settings import Settings, as_names, setting
from ssvep_fast.spectral._welch_settings import MOST_FFT_POINTS

Taper = Literal["boxcar", "hann", "hamming", "blackman", "blackmanharris", "bartlett", "flattop"]
Tagging = Literal["amplitude_uv", "amplitude_snr", "baseline_subtracted_uv", "z", "phase_deg"]

MOST_NEIGHBORS = 10_000

_Positive = Annotated[float, Field(gt=0)]
_Samples = Annotated[int, Field(ge=2, le=MOST_FFT_POINTS)]


class SpectrumSettings(Settings):
    """The spectrum, its noise bins, and the parameters of the built-in measures."""

    n_neighbors: int = setting(
        3, "Noise bins on each side.", "--neighbors N", ge=1, le=MOST_NEIGHBORS
    )
    n_skip: int = setting(
        1, "Bins between the signal and its noise bins.", "--skip N", ge=0, le=MOST_NEIGHBORS
    )
    drop_extremes: bool = setting(False, "Leave out the largest and the smallest noise bin.")
    harmonics: int = setting(1, "Average over this many harmonics.", "--harmonics N", ge=1, le=200)
    mains: float = setting(
        50.0,
        "Harmonics at multiples of this many Hz are left out; 0 keeps them.",
        "--mains HZ",
        ge=0,
    )

    n_fft: _Samples | None = setting(None, "Samples in the transform; by default, the window's.")
    n_per_seg: _Samples | None = setting(None, "Samples in a segment. Below `n_fft`, zeros pad it.")
    n_overlap: int = setting(0, "Samples that Welch's segments share.", ge=0)
    taper: Taper = setting(
        "boxcar", "A segment's taper. One that widens a peak needs more `n_skip`."
    )
    average: Literal["mean", "median"] = setting("mean", "Over segments: mean or median.")
    fmin: float = setting(1.0, "Where the reported spectra start, in Hz. No score changes.", ge=0)
    fmax: _Positive = setting(90.0, "Where they end, in Hz.")

    idw_offset: float = setting(0.15, "idw also looks this many Hz below and above.", ge=0)
    idw_power: float = setting(1.0, "idw weighs by 1 / distance to this power.", gt=0, le=100)
    idw_bins: int = setting(2, "The nearest bins that idw weighs.", ge=2, le=100)
    ridge: _Positive = setting(
        1e-4, "The share of its mean diagonal that a noise covariance gains."
    )

    p_values: Literal["theory", "control", "none"] = setting(
        "theory",
        "theory fills p where a formula holds; control ranks among other frequencies; none.",
    )
    tagging: tuple[Tagging, ...] = setting(
        (), "Frequency-tagging measures to add as columns, or all.", accepts="Sequence[str]"
    )

    base: _Positive | None = setting(
        None, "Harmonics at multiples of this are left out: an oddball's base rate.", "--base HZ"
    )
    skip_tags: bool = setting(
        False,
        "Pass over noise bins that hold one of the trial's tags, or a harmonic.",
        "--skip-tags",
    )
    idw_search: bool = setting(
        False, "idw also looks at each bin between its points.", "--idw-search"
    )

    @field_validator("tagging", mode="before")
    @classmethod
    def _split_text(cls, names: Any) -> Any:
        return () if names is None else as_names(names)

    @field_validator("tagging", mode="before")
    @classmethod
    def _expand_all(cls, names: Any) -> Any:
        return get_args(Tagging) if names in ("all", ["all"], ("all",)) else names

    @model_validator(mode="after")
    def _refuse_empty_band(self) -> Self:
        if self.fmin >= self.fmax:
            raise ValueError(f"fmin = {self.fmin:g} Hz must be below fmax = {self.fmax:g} Hz.")
        return self
