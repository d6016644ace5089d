"""The settings that turn a window of samples into a score."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from ssvep_fast._settings import Settings, as_names
from ssvep_fast.spectral._welch_settings import MOST_FFT_POINTS

Method = Literal["idw", "nearest", "parabolic", "gaussian", "exact", "spatial"]
Taper = Literal["boxcar", "hann", "hamming", "blackman", "blackmanharris", "bartlett", "flattop"]
Tagging = Literal["amplitude_uv", "amplitude_snr", "baseline_subtracted_uv", "z", "phase_deg"]

MOST_NEIGHBORS = 10_000

_Positive = Annotated[float, Field(gt=0)]
_Samples = Annotated[int, Field(ge=2, le=MOST_FFT_POINTS)]


class Measure(Settings):
    """How a trial is scored. The defaults are those of van Vliet (2023); see docs/snr.md."""

    method: Method = "idw"
    n_neighbors: int = Field(3, ge=1, le=MOST_NEIGHBORS)
    """Noise bins on each side."""
    n_skip: int = Field(1, ge=0, le=MOST_NEIGHBORS)
    """Bins left out between the signal and its noise bins."""
    drop_extremes: bool = False
    """Leave out the largest and the smallest noise bin."""
    harmonics: int = Field(1, ge=1, le=200)
    mains: float = Field(50.0, ge=0)
    """Hz. Harmonics at its multiples are left out; 0 keeps them."""

    n_fft: _Samples | None = None
    n_per_seg: _Samples | None = None
    n_overlap: int = Field(0, ge=0)
    taper: Taper = "boxcar"
    average: Literal["mean", "median"] = "mean"
    fmin: float = Field(1.0, ge=0)
    """Hz. With `fmax`, the band of the reported spectra. Neither changes a score."""
    fmax: _Positive = 90.0

    idw_offset: float = Field(0.15, ge=0)
    """Hz. `idw` looks at the frequency, and this far below and above it."""
    idw_power: float = Field(1.0, gt=0, le=100)
    idw_bins: int = Field(2, ge=2, le=100)
    ridge: _Positive = 1e-4
    """The share of its mean diagonal that `spatial` adds to the noise covariance."""

    p_values: Literal["theory", "control", "none"] = "theory"
    """`theory` fills `p` where a formula holds; `control` ranks among other frequencies."""
    tagging: tuple[Tagging, ...] = ()
    """Frequency-tagging measures to add as columns, or "all"."""

    reference: tuple[str, ...] = ()
    """Channels whose mean is subtracted, or "average"."""
    l_freq: _Positive | None = None
    h_freq: _Positive | None = None
    notch: _Positive | None = None
    reject_uv: _Positive | None = None
    """The largest peak-to-peak amplitude allowed, after re-referencing and filtering."""

    @field_validator("tagging", "reference", mode="before")
    @classmethod
    def _split_text(cls, names: Any) -> Any:
        return () if names is None else as_names(names)

    @field_validator("tagging", mode="before")
    @classmethod
    def _expand_all(cls, names: Any) -> Any:
        return get_args(Tagging) if names in ("all", ["all"], ("all",)) else names

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if self.fmin >= self.fmax:
            raise ValueError(f"fmin = {self.fmin:g} Hz must be below fmax = {self.fmax:g} Hz.")
        if self.l_freq and self.h_freq and self.l_freq >= self.h_freq:
            raise ValueError(
                f"l_freq = {self.l_freq:g} Hz must be below h_freq = {self.h_freq:g} Hz. "
                "To remove a band, use notch."
            )
        if self.method == "spatial" and (self.drop_extremes or self.average == "median"):
            raise ValueError(
                'method "spatial" averages covariance matrices, which have no order. '
                'Use drop_extremes = false and average = "mean".'
            )
        return self

    @property
    def on_grid(self) -> bool:
        """Whether the method reads FFT bins, rather than the DFT at the frequency itself."""
        return self.method not in ("exact", "spatial")

    @property
    def filters(self) -> bool:
        """Whether any filter is set."""
        return bool(self.l_freq or self.h_freq or self.notch)

    @property
    def prepares(self) -> bool:
        """Whether the samples are re-referenced or filtered."""
        return self.filters or bool(self.reference)
