"""The settings that turn a window of samples into a score."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from ssvep_fast._settings import Settings, as_names, setting
from ssvep_fast.spectral._welch_settings import MOST_FFT_POINTS

Method = Literal["idw", "nearest", "parabolic", "gaussian", "exact", "spatial", "ress", "matched"]
Taper = Literal["boxcar", "hann", "hamming", "blackman", "blackmanharris", "bartlett", "flattop"]
Tagging = Literal["amplitude_uv", "amplitude_snr", "baseline_subtracted_uv", "z", "phase_deg"]

GRID_METHODS = ("idw", "nearest", "parabolic", "gaussian")
MOST_NEIGHBORS = 10_000

_Positive = Annotated[float, Field(gt=0)]
_Samples = Annotated[int, Field(ge=2, le=MOST_FFT_POINTS)]


class Measure(Settings, title="Analysis"):
    """How a trial is scored. The defaults are those of van Vliet (2023); see docs/snr.md."""

    method: Method = setting(
        "idw",
        "How SNR is read: idw, nearest, parabolic, gaussian, exact, spatial, ress or matched.",
        "--method NAME",
    )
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

    reference: tuple[str, ...] = setting(
        (), "Channels whose mean is subtracted, or average for all good EEG.", "--reference A,B"
    )
    l_freq: _Positive | None = setting(None, "The edge of a high-pass filter, in Hz.")
    h_freq: _Positive | None = setting(None, "The edge of a low-pass filter, in Hz.")
    notch: _Positive | None = setting(
        None, "Remove sines at the first five multiples of this, in Hz."
    )
    reject_uv: _Positive | None = setting(
        None, "Reject a trial above this peak-to-peak size, after filtering.", "--reject-uv UV"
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
        if self.learns and self.p_values == "control":
            raise ValueError(f'method "{self.method}" has no control p-values. Use "theory".')
        if (self.method == "spatial" or self.learns) and (
            self.drop_extremes or self.average == "median"
        ):
            raise ValueError(
                f'method "{self.method}" averages covariance matrices, which have no order. '
                'Use drop_extremes = false and average = "mean".'
            )
        return self

    @property
    def on_grid(self) -> bool:
        """Whether the method reads FFT bins, rather than the DFT at the frequency itself."""
        return self.method in GRID_METHODS

    @property
    def learns(self) -> bool:
        """Whether the method's spatial filter is learned from a subject's other trials."""
        return self.method in ("ress", "matched")

    @property
    def is_light(self) -> bool:
        """Whether scoring takes about as long as reading the trials once."""
        return not (self.filters or self.n_overlap or self.p_values == "control")

    @property
    def filters(self) -> bool:
        """Whether any filter is set."""
        return bool(self.l_freq or self.h_freq or self.notch)

    @property
    def prepares(self) -> bool:
        """Whether the samples are re-referenced or filtered."""
        return self.filters or bool(self.reference)
