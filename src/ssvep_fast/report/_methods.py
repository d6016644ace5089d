"""The methods paragraph of a paper, put together from what was done to each recording."""

from collections import defaultdict
from importlib.metadata import version

import polars as pl

from ssvep_fast.io.eeg._names import bare_channel
from ssvep_fast.pipeline._result import Done
from ssvep_fast.report._findings import compared_factors
from ssvep_fast.report._model_words import model_methods
from ssvep_fast.report._sample import SCORED, absences, names_in
from ssvep_fast.report._test_tables import reported
from ssvep_fast.report._words import and_list, counted, harmonics_text, name_of
from ssvep_fast.scoring._units import UNITS
from ssvep_fast.stats._questionnaire import RatingStatistics
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.stats._trials import reasons_left_out, row_factors, row_noun
from ssvep_fast.study._analysis import Analysis

_MOST_NAMED, _MOST_EXCEPTIONS = 16, 6
_TAPERS = {"boxcar": "rectangular", "blackmanharris": "Blackman-Harris", "flattop": "flat-top"}


def sample_methods(trials: pl.DataFrame, sample: pl.DataFrame) -> str:
    """How many subjects and trials gave a score, and which did not."""
    n_shown, n_scored, n_rest = sample.select("n_trials", "n_scored", "n_rest").sum().row(0)
    sizes = {noun: len(names_in(sample, noun, SCORED)) for noun in ("subject", "recording")}
    sources = " in ".join(counted(size, noun) for noun, size in sizes.items() if size)
    rest = f" and {n_rest:,} at rest" if n_rest else ""
    origin = f", of {sources}" if sources else ""
    reasons = and_list(f"{n:,} ({why})" for why, n, _ in reasons_left_out(trials).iter_rows())
    shown = f"There were {counted(n_shown, 'trial')} with a stimulus{rest}"
    sentences = [f"{shown}{origin}. None was left out."]
    if reasons:
        sentences = [f"{shown}. Scores came from {counted(n_scored, 'trial')}{origin}."]
        partly = " or ".join(row_factors(trials))
        where = f", in at least one {partly}," if partly else ""
        sentences.append(f"Left out{where} were {reasons}.")
    return " ".join(sentences + absences(sample))


def analysis_methods(done: Done, noise_level: float | None, window: float | None = None) -> str:
    """How a trial became a score. A `window` is one that slides."""
    settings, n_recordings = done.settings, done.design["recording"].n_unique()
    rates = and_list(f"{sfreq:g}" for sfreq in sorted(set(done.design["sfreq"])))
    parts = [
        f"That window was cut into {len(levels)} parts of {settings.part_s:.4g} s, one for each "
        f"{name} ({', '.join(map(str, levels))}), and each part was analysed as a trial."
        for name, levels in settings.split.items()
        if window is None
    ]
    signal = " and ".join(sorted({UNITS[kind].signal for kind in done.kinds})) or "EEG"
    sentences = [
        f"The {signal}, sampled at {rates} Hz, was analysed from {settings.tmin:g} to "
        f"{settings.tmax:g} s after each stimulus onset with ssvep-fast {version('ssvep-fast')}.",
        *_channels(done),
        *(_with_count(text, count, n_recordings) for text, count in done.steps.items()),
        *parts,
        _spectrum(settings, window, bool(parts)),
        *_score(settings, is_single=done.design["n_channels"].max() == 1),
        *_design(settings),
    ]
    if noise_level is not None:
        unit = settings.measure.describe_unit()
        sentences.append(f"{unit}; on white noise it averages {noise_level:.2f}.")
    elif window is None:
        sentences.append(f"{settings.measure.describe_unit()}.")
    return " ".join(sentences)


def _with_count(sentence: str, count: int, n_recordings: int) -> str:
    if count >= n_recordings:
        return sentence
    return f"{sentence.removesuffix('.')} (in {count:,} of {n_recordings:,} recordings)."


def _channels(done: Done) -> list[str]:
    """Those that each recording was really scored at, however its file spells them."""
    sentences = []
    for (region,), rows in done.design.group_by("region", maintain_order=True):
        if unscored := rows.filter(n_channels=0)["recording"].to_list():
            sentences.append(f"The region {region} had no good channel in {and_list(unscored, 3)}.")
        if (rows := rows.filter(pl.col("n_channels") > 0)).is_empty():
            continue
        alike: dict[frozenset[str], list[tuple[str, str]]] = defaultdict(list)
        for recording, channels in rows.select("recording", "channels").iter_rows():
            names = channels.split(",")
            alike[frozenset(map(bare_channel, names))].append((recording, channels))
        usual, *others = sorted(alike.values(), key=len, reverse=True)
        subject = f"The region {region}" if region else "It"
        counts = rows["n_channels"].to_list()
        if max(counts) > _MOST_NAMED or len(others) > _MOST_EXCEPTIONS:
            span = " to ".join(map(str, dict.fromkeys([min(counts), max(counts)])))
            is_cap = done.settings.all_channels and not region
            which = "each recording's good EEG channels" if is_cap else "the chosen channels"
            if (kinds := set(" ".join(rows["kinds"]).split())) - {"eeg"}:
                which = and_list(UNITS[kind].sensors for kind in sorted(kinds))
            sentences.append(f"{subject} was scored at {which} ({span} of them).")
            continue
        exceptions = [
            f"in {and_list((name for name, _ in group), 3)} at {_named(group[0][1])}"
            for group in others
        ]
        but = f", but {'; '.join(exceptions)}" if exceptions else ""
        sentences.append(f"{subject} was scored at {_named(usual[0][1])}{but}.")
    return sentences


def _named(channels: str) -> str:
    return and_list(channels.split(","), _MOST_NAMED)


def _design(settings: Analysis) -> list[str]:
    sentences = []
    if settings.tags:
        tags = and_list((f"{name} ({text})" for name, text in settings.tags.items()), 20)
        sentences.append(f"Each trial was scored at the tags {tags}.")
    if settings.skip_tags:
        sentences.append(
            "Noise bins that held a tag or a harmonic of one were replaced by the next ones."
        )
    if settings.averaged_by:
        kept_apart = and_list(dict.fromkeys(["frequency", *settings.averaged_by]))
        sentences.append(
            f"Each subject's trials were also averaged in time, for each {kept_apart}. The "
            "response was the average's amplitude less the mean of the same "
            f"neighbouring bins, {harmonics_text(settings.harmonics)}."
        )
    return sentences


def _spectrum(settings: Analysis, window: float | None, is_split: bool) -> str:
    taper = _TAPERS.get(settings.taper, settings.taper.capitalize())
    length = settings.n_per_seg or settings.n_fft
    if length is None:
        which = f"a sliding window of {window:g} s" if window else "the whole window"
        which = "each part" if is_split else which
        return (
            f"Power was estimated from {which}, with its mean removed and a {taper} taper "
            f"(resolution {1 / (window or settings.part_s):.3g} Hz)."
        )
    padded = settings.measure.on_grid and settings.n_fft and settings.n_fft > length
    padding = f", zero-padded to {settings.n_fft}" if padded else ""
    return (
        f"Power was estimated by Welch's method, as the {settings.average} over {taper}-tapered "
        f"segments of {length} samples that overlapped by {settings.n_overlap}{padding}."
    )


def _score(settings: Analysis, *, is_single: bool) -> list[str]:
    measure = settings.measure
    sentences = [
        measure.describe(settings, "" if is_single else ", and averaged over the channels")
    ]
    if settings.harmonics > 1:
        mains = f" or at a multiple of {settings.mains:g} Hz" if settings.mains else ""
        mains += f" or of the base rate, {settings.base:g} Hz" if settings.base else ""
        sentences.append(
            f"{measure.describe_harmonics()} over the first {settings.harmonics} harmonics, "
            f"counting the fundamental, except any beyond the Nyquist frequency{mains}."
        )
    return sentences


def significance_methods(settings: Analysis) -> str:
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
    tests = reported(statistics.anova).filter(status="ok")
    factors = [name for name in compared_factors(statistics) if name in tests["factor"]]
    if not factors and statistics.between.is_empty():
        return " ".join(model_methods(statistics))
    apart = f", separately for each {statistics.by}," if statistics.by else ""
    value, sentences = name_of(statistics.value), []
    if factors:
        sentences.append(
            f"The dependence of {value} on {and_list(factors, 12)} was tested{apart} one factor at "
            "a time."
        )
    if statistics.between.height:
        sentences.append(f"The values of {statistics.by} were compared at each shared level.")
        tests = pl.concat([tests, reported(statistics.between).filter(status="ok")], how="diagonal")
    sentences += _tests(f"{row_noun(statistics.trials)}s", tests) + model_methods(statistics)
    return " ".join([*sentences, _software(statistics.alpha)])


def rating_methods(statistics: RatingStatistics) -> str:
    """How the ratings were compared."""
    sentences = [
        "Each item's ratings were compared between the levels of each category.",
        *_tests("ratings", reported(statistics.anova).filter(status="ok")),
        "Pearson correlations between items were taken over all pairs of subject and level.",
        _software(statistics.alpha),
    ]
    return " ".join(sentences)


def _tests(rows: str, tests: pl.DataFrame) -> list[str]:
    """Only the tests that the findings report."""
    over_subjects, pooled = set(tests.filter(unit="subject")["test"]), tests.remove(unit="subject")
    sentences = []
    if set(pooled["test"]) - {"rm_anova"}:
        sentences.append(
            f"Pooled {rows} were compared by one-way ANOVA with Tukey's test, or by Welch's ANOVA "
            "with the Games-Howell test where Bartlett's test rejected equal variances (p < 0.05)."
        )
    if "rm_anova" in pooled["test"]:
        sentences.append("Levels that shared a trial were compared as repeated measures of it.")
    if "rm_anova" in over_subjects:
        sentences.append(
            "Subjects' means were compared by repeated-measures ANOVA with the Greenhouse-Geisser "
            "correction, followed by paired t-tests with Holm's correction."
        )
    if over_subjects - {"rm_anova"}:
        sentences.append(
            "Where each subject had one level, their means were compared as independent groups, by "
            "one-way ANOVA, or by Welch's where Bartlett's test rejected equal variances."
        )
    if tests.filter(unit="subject")["note"].count():
        sentences.append(
            "Subjects who lacked a level were left out of that repeated-measures test."
        )
    return sentences


def _software(alpha: float) -> str:
    return (
        f"The significance level was {alpha:g}. Statistics were computed by ssvep-fast "
        f"{version('ssvep-fast')} with SciPy {version('scipy')}."
    )
