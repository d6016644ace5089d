"""The methods paragraph of a paper, written from the settings that were used."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING

import polars as pl

from ssvep_fast.report._model_words import model_methods
from ssvep_fast.report._words import and_list, counted, name_of
from ssvep_fast.stats._questionnaire import RatingStatistics
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.stats._trials import reasons_left_out, tally

if TYPE_CHECKING:
    from ssvep_fast.cleaning._settings import CleanSettings
    from ssvep_fast.study._analysis import Analysis

_TAPERS = {"boxcar": "rectangular", "blackmanharris": "Blackman-Harris", "flattop": "flat-top"}


def sample_methods(trials: pl.DataFrame, subject: str | None) -> str:
    """How many subjects and trials there were, and which were left out."""
    n_scored, n_shown, n_rest = tally(trials)
    sizes = [(subject, "subject"), ("recording", "recording")]
    sources = [
        counted(trials[c].drop_nulls().n_unique(), noun)
        for c, noun in sizes
        if c and c in trials.columns
    ]
    rest = f" and {n_rest:,} at rest" if n_rest else ""
    origin = f", from {' in '.join(sources)}" if sources else ""
    reasons = and_list(f"{n:,} ({why})" for why, n, _ in reasons_left_out(trials).iter_rows())
    outcome = (
        f"{n_scored:,} were scored, and left out were {reasons}."
        if reasons
        else "None was left out."
    )
    return f"There were {counted(n_shown, 'trial')} with a stimulus{rest}{origin}. {outcome}"


def analysis_methods(
    settings: "Analysis",
    sfreqs: Sequence[float],
    noise_level: float | None,
    window: float | None = None,
) -> str:
    """How a trial became a score. A `window` is one that slides."""
    rates = and_list(f"{sfreq:g}" for sfreq in sorted(set(sfreqs)))
    sampled = f", sampled at {rates} Hz," if rates else ""
    channels = "all good channels" if settings.all_channels else and_list(settings.channels, 64)
    sentences = [
        f"The EEG at {channels}{sampled} was analysed from {settings.tmin:g} to {settings.tmax:g} "
        f"s after each stimulus onset with ssvep-fast {version('ssvep-fast')}.",
        *_preprocessing(settings),
        _spectrum(settings, window),
        *_score(settings),
        *_design(settings),
    ]
    if noise_level is not None:
        sentences.append(f"SNR is a power ratio; on white noise it averages {noise_level:.2f}.")
    return " ".join(sentences)


def _preprocessing(settings: "Analysis") -> list[str]:
    steps = []
    if reference := settings.reference:
        mean = "the mean of " if len(reference) > 1 else ""
        is_average = [name.casefold() for name in reference] == ["average"]
        target = "the common average" if is_average else mean + and_list(reference, 64)
        steps.append(f"re-referenced to {target}")
    if settings.notch:
        steps.append(f"cleared of {settings.notch:g} Hz hum and its multiples by regression")
    edges = (("high", settings.l_freq), ("low", settings.h_freq))
    if passes := [f"{side}-pass filtered at {hz:g} Hz" for side, hz in edges if hz]:
        steps.append(f"{and_list(passes)} (fourth-order Butterworth, forward and backward)")
    sentences = [f"Each window was {and_list(steps)}."] if steps else []
    if settings.reject_uv:
        sentences.append(f"Trials above {settings.reject_uv:g} µV peak to peak were rejected.")
    return sentences


def _design(settings: "Analysis") -> list[str]:
    sentences = []
    if settings.tags:
        tags = and_list((f"{name} ({text})" for name, text in settings.tags.items()), 20)
        sentences.append(f"Each trial was scored at the tags {tags}.")
    if settings.skip_tags:
        sentences.append(
            "Noise bins that held a tag or a harmonic of one were replaced by the next ones."
        )
    if settings.regions:
        regions = (f"{name} ({', '.join(own)})" for name, own in settings.regions.items())
        sentences.append(f"The regions {and_list(regions, 20)} were scored apart.")
    if settings.average_by:
        sentences.append(
            f"Each subject's trials were also averaged in time, for each frequency and "
            f"{and_list(settings.average_by)}. The response was the average's amplitude less the "
            "mean of the same neighbouring bins, summed over those harmonics."
        )
    return sentences


def _spectrum(settings: "Analysis", window: float | None) -> str:
    taper = _TAPERS.get(settings.taper, settings.taper.capitalize())
    length = settings.n_per_seg or settings.n_fft
    if length is None:
        which = f"a sliding window of {window:g} s" if window else "the whole window"
        return (
            f"Power was estimated from {which}, with its mean removed and a {taper} taper "
            f"(resolution {1 / (window or settings.tmax - settings.tmin):.3g} Hz)."
        )
    padded = settings.on_grid and settings.n_fft and settings.n_fft > length
    padding = f", zero-padded to {settings.n_fft}" if padded else ""
    return (
        f"Power was estimated by Welch's method, as the {settings.average} over {taper}-tapered "
        f"segments of {length} samples that overlapped by {settings.n_overlap}{padding}."
    )


def _score(settings: "Analysis") -> list[str]:
    neighbours = f"{counted(settings.n_neighbors, 'neighbouring bin')} on each side"
    if settings.n_skip:
        neighbours += f", after skipping {settings.n_skip} a side"
    if settings.drop_extremes:
        neighbours += " and leaving out the largest and the smallest"
    ratio = f"The signal-to-noise ratio (SNR) was power divided by the mean power of {neighbours}."
    single = len(settings.channels) == 1 and not settings.all_channels
    averaged = "" if single else ", and averaged over the channels"
    fit = "Power at the stimulus frequency was the peak of a parabola through three bins"
    learned = (
        "For each trial and harmonic, a spatial filter was learned from the subject's other "
        "trials at that frequency, as the leading generalised eigenvector of their covariance at "
        "the frequency and at its neighbours."
    )
    sentences = {
        "idw": [ratio, _interpolation(settings, averaged)],
        "nearest": [ratio, f"It was read at the bin nearest the stimulus frequency{averaged}."],
        "parabolic": [f"{fit} of power.", f"{ratio[:-1]}{averaged}."],
        "gaussian": [f"{fit} of log power.", f"{ratio[:-1]}{averaged}."],
        "exact": [
            ratio,
            f"It was evaluated with a bin on the stimulus frequency itself{averaged}.",
        ],
        "spatial": [
            "The signal-to-noise ratio (SNR) was zᴴK⁻¹z divided by the number of channels, where z "
            "holds the channels' Fourier coefficients at the stimulus frequency, and K is their "
            f"real covariance over {neighbours}, with a ridge of {settings.ridge:g} of its mean "
            "diagonal."
        ],
        "ress": [
            f"{learned} {ratio[:-1]}, in that filter's output (after Cohen and Gulbinaite, 2017)."
        ],
        "matched": [
            f"{learned} The signal-to-noise ratio (SNR) was the power of a filter matched to its "
            "scalp pattern, against the mean of that noise covariance and the trial's own, over "
            f"{neighbours}."
        ],
    }[settings.method]
    if settings.harmonics > 1:
        mains = f" or at a multiple of {settings.mains:g} Hz" if settings.mains else ""
        mains += f" or of the base rate, {settings.base:g} Hz" if settings.base else ""
        weighted = ", weighted by their eigenvalues," if settings.method == "matched" else ""
        sentences.append(
            f"The result was averaged{weighted} over the first {settings.harmonics} harmonics, "
            f"counting the fundamental, except any beyond the Nyquist frequency{mains}."
        )
    return sentences


def _interpolation(settings: "Analysis", averaged: str) -> str:
    weights = f"inverse-distance weighting ({settings.idw_bins} bins, power {settings.idw_power:g})"
    text = f"It was interpolated by {weights} at the stimulus frequency"
    if not settings.idw_offset:
        return f"{text}{averaged}."
    more, which = (
        (", read at each bin between", "these") if settings.idw_search else ("", "the three")
    )
    return (
        f"{text} and {settings.idw_offset:g} Hz to either side{more}{averaged}; the largest of "
        f"{which} values was the trial's SNR (van Vliet, 2023)."
    )


def cleaning_methods(clean: "CleanSettings") -> str:
    """How artefacts were removed from the continuous recordings."""
    fitted = (
        "beforehand" if clean.filter else f"on each recording, with lags of ±{clean.n_lags} samples"
    )
    return (
        f"Artefacts were removed by a multichannel Wiener filter (Somers et al., 2018), "
        f"fitted {fitted}."
    )


def significance_methods(settings: "Analysis") -> str:
    """Where the p-values of single trials came from."""
    origin = "the F distribution"
    if settings.p_values == "control":
        origin = "its rank among control frequencies of that trial, or from F where that is exact"
    return (
        f"A trial's p-value came from {origin}, and false discoveries were controlled by the "
        "Benjamini-Hochberg procedure."
    )


def statistics_methods(statistics: Statistics) -> str:
    """Which tests were made, of what."""
    if not statistics.factors:
        return " ".join(model_methods(statistics))
    apart = f", separately for each {statistics.by}," if statistics.by else ""
    sentences = [
        f"The dependence of {name_of(statistics.value)} on {and_list(statistics.factors, 12)} was "
        f"tested{apart} one factor at a time.",
        *_tests("trials", set(statistics.anova.filter(status="ok")["unit"]), statistics),
        *model_methods(statistics),
    ]
    if statistics.between.height:
        sentences.append(f"The same tests compared {statistics.by} at each shared level.")
    return " ".join([*sentences, _software(statistics.alpha)])


def rating_methods(statistics: RatingStatistics) -> str:
    """How the ratings were compared."""
    units = set(statistics.anova.filter(status="ok")["unit"])
    sentences = [
        "Each item's ratings were compared between the levels of each category.",
        *_tests("ratings", units, statistics),
        "Pearson correlations between items were taken over all pairs of subject and level.",
        _software(statistics.alpha),
    ]
    return " ".join(sentences)


def _tests(rows: str, units: set[str], statistics: Statistics | RatingStatistics) -> list[str]:
    over_subjects = set(statistics.anova.filter(status="ok", unit="subject")["test"])
    sentences = []
    if units - {"subject"}:
        sentences.append(
            f"Pooled {rows} were compared by one-way ANOVA with Tukey's test, or by Welch's ANOVA "
            "with the Games-Howell test where Bartlett's test rejected equal variances (p < 0.05)."
        )
    if statistics.anova.filter(status="ok", unit="trial", test="rm_anova").height:
        sentences.append("Levels that shared a trial were compared as repeated measures of it.")
    if "rm_anova" in over_subjects:
        sentences.append(
            "Subjects' means were compared by repeated-measures ANOVA with the Greenhouse-Geisser "
            "correction, followed by paired t-tests with Holm's correction."
        )
    if over_subjects - {"rm_anova"}:
        sentences.append(
            "Where each subject had one level, their means were compared as independent groups."
        )
    if statistics.anova.filter(unit="subject")["note"].count():
        sentences.append(
            "Subjects who lacked a level were left out of that repeated-measures test."
        )
    return sentences


def _software(alpha: float) -> str:
    return (
        f"The significance level was {alpha:g}. Statistics were computed by ssvep-fast "
        f"{version('ssvep-fast')} with SciPy {version('scipy')}."
    )
