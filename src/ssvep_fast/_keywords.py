"""The settings as typed keywords, for editors. `make generate` writes this file."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict


class _TextSettingsKeys(TypedDict, total=False):
    encoding: str | None
    """The code page of text that is not Unicode, such as cp1251."""


class _FactorsSubject(_TextSettingsKeys, total=False):
    subject: str | None
    """The column that tells subjects apart."""


class _FactorsAlpha(_TextSettingsKeys, total=False):
    alpha: float | None
    """The significance level. Intervals cover 1 − alpha. Default: 0.05."""


class _FactorsDropIncomplete(_FactorsAlpha, total=False):
    drop_incomplete: bool | None
    """Leave a subject who lacks a level out of that test, or out of the model."""


class _CallerKeys(TypedDict, total=False):
    settings_file: str | PathLike[str] | None
    """A TOML file of further settings. Flags and keywords override it."""
    echo: Callable[[str], object] | None
    """Called with each line of the summary as it arises, as `print` can be."""
    progress: Callable[[int, int], object] | None
    """Called with the number of steps done, and their total."""


class _FactorsValue(_FactorsAlpha, _FactorsSubject, total=False):
    value: str | Sequence[str] | None
    """The measured column. In a table of complex values, two: real,imag. Default: snr."""


class _OutputKeys(_CallerKeys, total=False):
    out: str | PathLike[str] | None
    """The folder for the results. Default: results."""


class _FactorsFactors(_FactorsValue, total=False):
    factors: Sequence[str] | None
    """The columns to test. By default, those that look like a design."""


class _ReportingKeys(_CallerKeys, total=False):
    report: bool | None
    """Write report.html."""
    figures: Literal["svg", "png", "pdf"] | None
    """Also save each figure of the report in figures/, as svg, png or pdf."""


class _RejectSettingsKeys(TypedDict, total=False):
    reject_uv: float | None
    """Reject a trial above this peak-to-peak size, after filtering."""
    notch: float | None
    """Remove sines at the first five multiples of this, in Hz."""
    l_freq: float | None
    """Where a high-pass filter's pass band starts, in Hz."""
    h_freq: float | None
    """Where a low-pass filter's pass band ends, in Hz."""
    reference: Sequence[str] | None
    """Channels whose mean is subtracted, average for all good EEG, or csd for the Laplacian."""
    preprocess: Sequence[Callable[[Any], Any] | str] | Callable[[Any], Any] | str | None
    """A function from an MNE Raw to a Raw, applied to each recording before anything else."""


class VerifyCommand(_OutputKeys, total=False):
    manifest: str | PathLike[str] | None
    """The videos' design. By default, the stimuli.csv beside each."""
    gamma: float | None
    """The display's, for the depth and distortion of its light. By default, the one that the design
    corrects for, or else 2.2."""


class _SpectrumSettingsHarmonics(_RejectSettingsKeys, total=False):
    harmonics: int | None
    """Average over this many harmonics. Default: 1."""


class _SpectrumSettingsMains(_RejectSettingsKeys, total=False):
    mains: float | None
    """Harmonics at multiples of this many Hz are left out; 0 keeps them. Default: 50."""


class _SpectrumSettingsTaper(_RejectSettingsKeys, total=False):
    taper: (
        Literal["boxcar", "hann", "hamming", "blackman", "blackmanharris", "bartlett", "flattop"]
        | None
    )
    """A segment's taper. One that widens a peak needs more `n_skip`. Default: boxcar."""


class DemoCommand(_ReportingKeys, total=False):
    out: str | PathLike[str] | None
    """The folder for the study and its results. Default: demo."""
    n_subjects: int | None
    """How many to simulate. Default: 6."""
    seed: int | None
    """The same seed gives the same study. Default: 0."""


class AlphaKeywords(TypedDict, total=False):
    band: Sequence[float] | None
    """Where to look, in Hz. Default: 7, 13."""
    fmax: float | None
    """Where the spectrum ends. Keep it below any low-pass. Default: 40."""
    width: int | None
    """Bins in the Savitzky–Golay window. Default: 11."""
    order: int | None
    """The degree of its polynomial. Default: 5."""
    cmin: int | None
    """Channels that an estimate needs: 3, or all if fewer are named."""
    channels: Sequence[str] | None
    """By default, the good EEG channels. Regions use only these."""
    regions: Mapping[str, Any] | None
    """In place of the published regions: back=O1,Oz,O2:2 needs two of its channels."""
    tmin: float | None
    """The start of the part to use, in seconds. Default: 0."""
    tmax: float | None
    """Its end; by default, the recording's."""


class CompareCommand(_CallerKeys, total=False):
    rtol: float | None
    """Two numbers agree within this share of the larger. Default: 1e-06."""
    atol: float | None
    """They may differ by this much more. Default: 0."""
    ignore: Sequence[str] | None
    """Files, columns or settings to pass over. A * stands for any text."""
    strict: bool | None
    """Also fail on notes: versions, inputs, and what only the new side has."""
    n_listed: int | None
    """The most rows that are listed for one column: its largest differences. Default: 1000."""
    out: str | PathLike[str] | None
    """The folder for the differences. Default: comparison."""


class _SpectrumSettingsNNeighbors(_SpectrumSettingsMains, _SpectrumSettingsHarmonics, total=False):
    n_neighbors: int | None
    """Noise bins on each side. Default: 3."""
    n_skip: int | None
    """Bins between the signal and its noise bins. Default: 1."""


class _FactorsBy(_FactorsFactors, _FactorsDropIncomplete, total=False):
    by: str | None
    """Analyse each of its values apart, then compare them."""
    model: str | None
    """A formula to test, in place of the factors, as in "group * condition + age"."""
    ranks: bool | None
    """Also test by ranks, which suits a skewed value."""
    retest: str | None
    """A column of sessions, for the test–retest reliability (ICC)."""
    outliers: float | None
    """For complex values: leave out subjects beyond this Mahalanobis distance, such as 3."""


class QuestionnaireCommand(_ReportingKeys, _FactorsDropIncomplete, _OutputKeys, total=False):
    scale: Sequence[float] | None
    """Others are refused. Default: 1, 5."""
    columns: Mapping[str, str] | None
    """A long table's own name for a column, as in rating=points."""


class _RowChoiceKeys(_ReportingKeys, _FactorsValue, _OutputKeys, total=False):
    exclude: Mapping[str, Any] | None
    """Leave out the rows with this value, or with one of several."""
    select: Mapping[str, Any] | None
    """Keep only the rows with this value, or with one of several, as in channel=Oz."""


class SpellerKeywords(TypedDict, total=False):
    frequencies: Sequence[float] | None
    """Of the boxes in reading order, in Hz. With three, no box undoes. Default: 14, 14.2, 14.4,
    14.6."""
    decoys: Sequence[float] | None
    """Scored, but never selected. By default, two thirds on from each box."""
    channels: Sequence[str] | None
    """The channels to decode. By default, all EEG."""
    threshold: float | None
    """The z-score that a selection needs. Default: 4.5."""
    min_percent: float | None
    """The share of the power that it needs too. Default: 0."""
    calibration_s: float | None
    """Begin with this much rest, and set the threshold from it. Default: 0."""
    windows_s: Sequence[float] | None
    """The classifiers' windows. Default: 3, 4, 5, 6."""
    block_s: float | None
    """The time between decisions. Default: 0.25."""
    pause_s: float | None
    """The pause for the gaze to shift. Default: 2."""
    harmonics: int | None
    """Those that are scored. Default: 2."""
    noise_share: float | None
    """The quietest channel combinations are kept, up to this share of the noise. Default: 0.1."""
    band: Sequence[float] | None
    """The pass band, in Hz. Default: 2, 60."""
    mains: float | None
    """The centre of a notch of ± 5 Hz. Default: 50."""


class PowerCommand(_RowChoiceKeys, total=False):
    contrast: str | Mapping[str, Sequence[Any]] | None
    """The column of conditions, and the two levels to compare."""
    n_subjects: Sequence[int] | None
    """The numbers of subjects to consider; by default, 3 to 200."""
    n_trials: Sequence[int] | None
    """The numbers of trials of each condition; by default, 1 to 200."""
    seed: int | None
    """The seed for resampling complex values. Default: 0."""


class _FileSettingsKeys(_TextSettingsKeys, total=False):
    events: str | PathLike[str] | None
    """A file of events, in place of the recording's own markers."""
    labels: str | PathLike[str] | None
    """A file with a label for each sample, where each run is a marker; or for each cut trial."""
    sfreq: float | None
    """The rate, for files that state none."""
    ch_names: Mapping[str, str] | Sequence[str] | None
    """Channel names for files that have none, or new names by old."""
    unit: str | None
    """V, mV, uV or nV, where the file states none or a wrong one."""
    stream: str | None
    """The EEG stream of an XDF file."""
    variable: str | None
    """The matrix of a MAT or NPZ file."""
    stim_channel: str | None
    """The channel with the triggers."""
    trigger_mask: int | None
    """Keep only these bits of the triggers: 127 drops 128 and up."""
    select: Mapping[str, Any] | None
    """Keep the recordings with this BIDS entity, pattern name or participants.tsv column:
    task=ssvep. Several values pool."""
    axes: Sequence[str] | None
    """The axes of an array of trials: channel, time, maybe marker (1…N), and any others, which
    become columns."""
    epoch_tmin: float | None
    """The time of a cut trial's first sample; by default 0. It makes one trial of a file without
    markers."""
    photodiode: str | int | None
    """The channel of a light sensor. Its onsets start the trials, or retime their `markers`."""
    photodiode_file: str | PathLike[str] | None
    """The file with that channel, if it is another."""
    photodiode_threshold: float | None
    """The level between dark and bright, in the file's numbers. By default it is found."""
    photodiode_edge: Literal["rising", "falling"] | None
    """Which edge is an onset. By default, the one that leaves the first level."""
    photodiode_gap: float | None
    """The seconds of rest before an onset; by default 0.3. Less is flicker."""


class _AmendmentsExclude(_FileSettingsKeys, total=False):
    exclude: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None
    """Leave out what has one of these values in that column. It adds to the file's rules."""
    allow_code: bool | None
    """Run the Python code that a study file names. Read it first."""


class _AmendmentsClean(_AmendmentsExclude, total=False):
    clean: bool | Mapping[str, Any] | None
    """First remove artefacts with a Wiener filter. It takes the keys of `[clean]`."""


class InspectCommand(_FileSettingsKeys, _CallerKeys, total=False):
    out: str | PathLike[str] | None
    """Also write the draft there, as study.toml."""


class _MethodSettingKeys(_SpectrumSettingsTaper, _SpectrumSettingsMains, total=False):
    method: Any
    """How SNR is read: idw, nearest, parabolic, gaussian, exact, spatial, ress, matched, or a
    measure of your own as FILE.py:NAME. Default: idw."""
    drop_extremes: bool | None
    """Leave out the largest and the smallest noise bin."""
    n_fft: int | None
    """Samples in the transform; by default, the window's."""
    n_per_seg: int | None
    """Samples in a segment. Below `n_fft`, zeros pad it."""
    n_overlap: int | None
    """Samples that Welch's segments share. Default: 0."""
    average: Literal["mean", "median"] | None
    """Over segments: mean or median. Default: mean."""
    idw_offset: float | None
    """idw also looks this many Hz below and above. Default: 0.15."""
    idw_power: float | None
    """idw weighs by 1 / distance to this power. Default: 1."""
    idw_bins: int | None
    """The nearest bins that idw weighs. Default: 2."""
    ridge: float | None
    """The share of its mean diagonal that a noise covariance gains. Default: 0.0001."""
    p_values: Literal["theory", "control", "none"] | None
    """theory fills p where a formula holds; control ranks among other frequencies; none. Default:
    theory."""
    tagging: Sequence[str] | None
    """Frequency-tagging measures to add as columns, or all."""
    base: float | None
    """Harmonics at multiples of this are left out: an oddball's base rate."""
    skip_tags: bool | None
    """Pass over noise bins that hold one of the trial's tags, or a harmonic."""
    idw_search: bool | None
    """idw also looks at each bin between its points."""


class StatsCommand(_RowChoiceKeys, _FactorsBy, total=False):
    curve: str | None
    """Fit the response against this column of stimulus levels."""
    montage: str | None
    """Positions of the channels: one of MNE's montages, or a file."""
    n_permutations: int | None
    """For clusters of channels with complex values. Default: 10000."""
    seed: int | None
    """The seed of bootstraps and permutations. Default: 0."""


class DesignKeywords(TypedDict, total=False):
    format: int | None
    """The version of the file's format. Default: 1."""
    size: Sequence[int] | None
    """The screen in pixels. Sides must be even. Default: 1920, 1080."""
    refresh_rate: Any
    """Such as 144, or 59.94 for 60000/1001. Default: 60."""
    duration: float | None
    """Of a clip, in seconds. Default: 4."""
    background: Any
    """A name, #rrggbb or [r, g, b]. Default: black."""
    gamma: float | None
    """The display's gamma, to be corrected for. Default: 1."""
    exact_area: bool | None
    """Give every shape exactly its stated area."""
    cue_radius: int | None
    """Of the dot: 10, or 0 for one target."""
    cue_color: Any
    """Of the dot. Default: blue."""
    seed: int | None
    """For the schedule and the neighbours. Default: 0."""
    encoder: Literal["auto", "lossless", "x264"] | None
    """How the videos are encoded. Default: auto."""
    matrix: Literal["bt601", "bt709"] | None
    """The videos' colour matrix. Default: bt601."""
    viewing_distance_cm: float | None
    """For sizes in degrees. Default: 68."""
    screen_width_cm: float | None
    """For sizes in degrees. Default: 53.1."""
    mains: float | None
    """Hz. The checks warn of a target on it. Default: 50."""
    analysis_window: float | None
    """For the checks: the duration less 0.5 s."""
    harmonics: int | None
    """Those that the checks look at. Default: 3."""
    factors: Mapping[str, Any] | None
    """The levels of each factor."""
    neighbors: Sequence[float] | None
    """Offsets in Hz, for the positions that are not cued."""
    targets: Sequence[Mapping[str, Any]] | None
    """Targets that are shown together, and cued in turn."""
    schedule: Any
    """The order of the trials."""
    fixation_size: int | None
    """The width in pixels of a cross at the screen's centre; 0 for none. Default: 0."""
    fixation_color: Any
    """Of the cross. Default: gray."""
    instructions: str | None
    """What `present` shows before the first trial."""
    preset: str | None
    """Start from a built-in design: single, grid or speller40."""


class GazeCommand(_ReportingKeys, _OutputKeys, total=False):
    log: str | PathLike[str] | None
    """A row a trial, with x, y, shape, pixel_surface."""
    target: Sequence[float] | None
    """The target's centre, for trials that state none."""
    shape: Literal["circle", "square", "triangle"] | None
    """Its shape: circle, square or triangle."""
    pixel_surface: float | None
    """Its area."""
    screen: Sequence[int] | None
    """The screen's size. By default the file's, or 1920,1080."""
    eye: Literal["auto", "left", "right"] | None
    """left, right, or auto: the tracker's average, else the eyes' mean. Default: auto."""
    session: str | None
    """One RECORDING_SESSION_LABEL of several."""
    start_message: str | None
    """Text in the message at time 0. By default, a trial starts there."""
    tmin: float | None
    """The start in seconds, whatever the EEG's window. Default: 0."""
    tmax: float | None
    """The end; by default, the trial's."""
    median_ms: float | None
    """The length of the positions' median filter. Default: 100."""
    smooth_ms: float | None
    """The length over which speed is smoothed. Default: 20."""
    saccade_speed: float | None
    """A saccade's least speed. Default: 2000."""
    min_fixation_ms: float | None
    """The shortest fixation. Default: 40."""
    saccade_ms: Sequence[float] | None
    """The shortest and longest saccade. Default: 10, 150."""
    blink_ms: Sequence[float] | None
    """The shortest and longest blink. Default: 20, 500."""
    min_valid: float | None
    """The least share of valid samples."""
    min_on_target: float | None
    """The least share of them on the shape."""
    max_distance: float | None
    """The greatest mean distance from the target."""


class MeasureKeywords(_MethodSettingKeys, _SpectrumSettingsNNeighbors, total=False):
    fmin: float | None
    """Where the reported spectra start, in Hz. No score changes. Default: 1."""
    fmax: float | None
    """Where they end, in Hz. Default: 90."""


class _RunningKeys(_AmendmentsExclude, _ReportingKeys, _OutputKeys, total=False):
    n_jobs: int | None
    """Threads; by default, one for each core."""
    scheduler: Any
    """The Dask cluster to run on."""
    cache: bool | None
    """Keep and use each recording's result in .cache/."""


class StimuliCommand(DesignKeywords, _OutputKeys, total=False):
    n_schedules: int | None
    """Orders of the trials, one for each participant. Default: 1."""
    dry_run: bool | None
    """Only check the design, and write stimuli.csv."""


class _SendingKeys(SpellerKeywords, _OutputKeys, total=False):
    send_markers: bool | None
    """Send markers over LSL."""
    word: str | None
    """What to spell. It gives accuracy and ITR."""
    duration: float | None
    """Seconds of EEG after which to stop; or of a calibration's task or trial."""
    filter: str | PathLike[str] | None
    """A Wiener filter, from ssvep-fast clean."""
    decoder: str | PathLike[str] | None
    """Spell on the keyboard, with this file from ssvep-fast decode."""
    keys: str | None
    """Up to 39 characters in reading order; a key that deletes is added. By default, the decoder's,
    or letters, digits, space, period and comma."""
    shift_s: float | None
    """The pause in which the gaze shifts to the next key. Default: 1."""
    tmin: float | None
    """The window's start, for a decoder that does not record it."""
    stream: str | None
    """An LSL stream's name or type."""
    replay: str | PathLike[str] | None
    """A recording to replay."""
    simulate: bool | None
    """A simulated user."""
    sfreq: float | None
    """The rate, for a file that states none."""
    unit: str | None
    """V, mV or uV, if it is stated wrongly."""
    timeout: float | None
    """How long to wait for a stream. Default: 10."""
    mistakes: Sequence[int] | None
    """The selections at which the simulated user errs."""
    seed: int | None
    """For random orders and simulated EEG."""


class P300Command(_RunningKeys, total=False):
    test: Sequence[str] | None
    """Test on these recordings, and train on the others."""
    model: str | PathLike[str] | None
    """Score with this saved model; fit nothing."""
    classifier: Literal["auto", "riemann", "lda"] | None
    """riemann, lda, or auto: riemann if the p300 extra is installed. Default: auto."""
    features: bool | None
    """Also score AR and phase-locking features."""
    channels: Sequence[str] | None
    """By default, the good EEG channels, without a Muse's AUX."""
    target: str | None
    """The marker of an oddball task's rare stimulus. A speller needs none."""
    nontarget: str | None
    """The marker of its other stimulus."""
    duration: float | None
    """Seconds in an epoch, from the flash. Default: 0.8."""
    band: Sequence[float] | None
    """The pass band, in Hz. Default: 1, 30."""
    reject_uv: float | None
    """Reject an epoch above this peak-to-peak size, after filtering."""


class SpellerCommand(_SendingKeys, total=False):
    marker_stream: str | None
    """The name or type of the LSL stream with the onsets. Default: Markers."""
    onsets: Sequence[str | int] | None
    """The markers at which the flicker starts. By default, all but cue and offset."""
    markers: Mapping[str | int, float] | None
    """Score the trials at these markers, as in 2=13 or 1=rest."""
    events: str | PathLike[str] | None
    """The recording's markers, if kept apart."""
    serve: str | None
    """Be the LSL stream of this name."""
    fast: bool | None
    """Serve as fast as the speller keeps up."""


class CleanCommand(_RunningKeys, total=False):
    filter: str | PathLike[str] | None
    """A saved filter. Without one, a filter is fitted on each recording."""
    artefacts: Literal["auto", "blinks", "protocol", "marked"] | None
    """What to fit on: marked, protocol, blinks, or auto for the first of these that is there.
    Default: auto."""
    spans: str | PathLike[str] | None
    """A table of artefacts, with onset and duration in seconds."""
    marker: str | None
    """The markers, or the BAD_ annotations, that mark artefacts."""
    margin: float | None
    """Seconds either side of a blink or a marker. Default: 0.4."""
    blink_channel: str | None
    """Where blinks are sought; by default, nearest the eyes."""
    blink_threshold_uv: float | None
    """A blink's least size in µV, of either sign, at 1–10 Hz. Default: 100."""
    channels: Sequence[str] | None
    """The channels to clean, and to clean with. By default, the good EEG and EOG."""
    n_lags: int | None
    """Samples that the filter sees on either side. Default: 4."""
    rank: int | Literal["auto"] | None
    """Remove only so many components, or with auto those above chance."""
    highpass: float | None
    """Ignore drift below this, in Hz, when fitting and scoring."""


class AlphaCommand(_RunningKeys, AlphaKeywords, _AmendmentsClean, total=False):
    preset: str | None
    """A published band, width and order: corcoran, benda or benda-flicker. Default: corcoran."""
    subject: str | None
    """One person's name, or the pattern's field that names people."""
    filter: str | PathLike[str] | None
    """First apply this saved Wiener filter."""


class EpochsKeywords(_AmendmentsClean, _RejectSettingsKeys, total=False):
    markers: Mapping[Any, Any] | Sequence[str | int] | int | None
    """The markers that start a trial, each with its meaning: 2=13 (Hz), 1=rest, or 2 alone if a log
    has the frequencies. By default, all."""
    start_marker: str | int | Sequence[str | int] | None
    """`markers` give the condition, and the trial starts at the next marker of this name."""
    end_marker: str | int | Sequence[str | int] | None
    """The trial ends at the next marker of this name, and a window that passes it is flagged. With
    same, a trial's own marker also ends it."""
    min_gap: float | None
    """A marker that follows the same one sooner than this continues its trial."""
    frequency: float | None
    """One stimulus frequency for all trials. It overrides any other."""
    log: str | PathLike[str] | None
    """A table with a row for each trial, in order. Its columns join the result."""
    log_marker: str | None
    """The log's column with each row's marker. Rows and markers are aligned by it, and a row whose
    marker was lost is a flagged trial."""
    log_where: str | Mapping[str, Any] | None
    """Pair only the rows of the log that have one of these values in that column."""
    gaze: str | PathLike[str] | None
    """An EyeLink sample report or .asc file."""
    rename: Mapping[str, str] | None
    """New names for columns of the log, or of BIDS events."""
    columns: Mapping[str, bool | int | float | str] | None
    """Constants to add to these trials."""
    repair: bool | None
    """Interpolate bad channels, mend or reject damaged trials, and weigh the averages."""
    noise_limit: float | None
    """A trial with more than this many times the median trial's noise is damaged. By default each
    recording's trials set the limit."""
    weigh: bool | None
    """With `repair`, weigh each trial in an average by its noise."""
    montage: str | PathLike[str] | None
    """Positions for files that have none: one of MNE's montages, or a file."""
    channels: Sequence[str] | None
    """The channels to use, or all good ones of a kind: all (EEG), mag or grad. Default: O1, O2."""
    tmin: float | None
    """The window's start, in seconds after the marker. Default: 0.5."""
    tmax: float | None
    """The window's end, in seconds after the marker. Default: 4."""
    regions: Mapping[str, Sequence[str]] | Sequence[str] | None
    """Sets of channels to score in place of `channels`. Each gets a row."""


class _AnalysisTags(EpochsKeywords, _SpectrumSettingsTaper, total=False):
    tags: Mapping[str, str | float] | Sequence[str] | None
    """Frequencies to score in each trial, as sums of whole multiples of numbers and columns:
    im=2*cued+other. Each gets a row."""


class CoefficientKeywords(_AnalysisTags, _SpectrumSettingsHarmonics, total=False):
    split: Mapping[str, Sequence[Any]] | str | None
    """Cut the window into equal parts, one for each of these levels, as in a sweep VEP."""


class PresentCommand(_SendingKeys, total=False):
    display: int | None
    """Which screen, from 1. Default: 1."""
    windowed: bool | None
    """Not full screen: for a try."""
    wait: bool | None
    """Wait for a key at the warning and in breaks."""
    schedule: str | PathLike[str] | None
    """The trials. By default, from `seed`."""
    model: str | PathLike[str] | None
    """Spell, with this P300 model."""
    characters: int | None
    """Those to train a P300 model on. Default: 24."""
    trigger_port: str | None
    """The serial port of a trigger box, which gets a byte at each onset: COM3, /dev/ttyACM0."""
    baud: int | None
    """That port's speed, in bit/s. Default: 115200."""
    photodiode: Literal["top-left", "top-right", "bottom-left", "bottom-right"] | None
    """The corner for a patch that is white during each stimulus, such as bottom-right."""
    recording: str | None
    """The file that your recorder writes, for study.toml. By default eeg.xdf beside it, or with a
    trigger box eeg.vhdr."""
    n_blocks: int | None
    """How often each key is cued. Default: 5."""
    flicker_band: Sequence[float] | None
    """The lowest and the highest key's frequency, in Hz. Default: 8, 15.8."""
    flash: float | None
    """How long a flash lasts. Default: 0.2."""
    pause: float | None
    """The pause after a flash. Default: 0.6."""
    repetitions: int | None
    """Rounds of flashes for a character. Default: 6."""
    repetition_pause: float | None
    """The pause after a round. Default: 0.8."""
    character_pause: float | None
    """The pause after a character. Default: 2.4."""


class DecodeKeywords(EpochsKeywords, _SpectrumSettingsNNeighbors, _FactorsSubject): ...


class SweepKeywords(_AnalysisTags, _MethodSettingKeys, _FactorsSubject): ...


class TimecourseKeywords(SweepKeywords, DecodeKeywords, _FactorsFactors): ...


class DecodeCommand(DecodeKeywords, _RunningKeys, total=False):
    decoders: Any
    """auto (the default), maxbin, knn, cca, fbcca, mec, spatial, trca, ecca, tdca, bayes, blend, or
    all. Options follow a colon, as in knn:picks=O1+O2."""
    load: str | PathLike[str] | None
    """A saved decoder, which is not fitted again. Its window and preprocessing are the default."""
    cv: Literal["within", "recording", "subject"] | None
    """What is tested: a part within each subject's trials, a recording, or a subject. Default:
    within."""
    n_folds: int | None
    """The parts of a subject's trials. Default: 5."""
    windows: Sequence[float] | None
    """Shorter lengths to score too, in seconds."""
    targets: Sequence[float] | None
    """Other frequencies that were on the screen."""
    pause: float | None
    """Seconds between selections, for the ITR. Default: 0."""
    refit: bool | None
    """Also fit on all trials, and save the decoders."""
    classes: str | Sequence[str] | None
    """The column that names each trial's target, where several share a frequency. Several columns
    are joined."""
    calibration: Sequence[int] | None
    """Numbers of training trials of each target to score too; 0 for none."""
    stopping: bool | None
    """Also score each decoder when it ends a trial as soon as it is sure."""


class _AnalysisAverageBy(CoefficientKeywords, MeasureKeywords, total=False):
    average_by: Sequence[str] | None
    """Also average each subject's trials in time, for each frequency and level of these columns."""
    curve: str | None
    """Average by this column of stimulus levels, and fit the response."""
    coherence_with: str | None
    """Also measure coherence with this channel, such as a photodiode."""


class BenchCommand(_AnalysisAverageBy, _OutputKeys, total=False):
    baseline: str | PathLike[str] | None
    """An earlier bench.json. A ratio that has fallen since then fails."""
    slowdown: float | None
    """A ratio may fall by this factor; on another CPU, by twice that. Default: 1.45."""
    seconds: float | None
    """The time to spend on each contender in each stage. Default: 0.75."""
    wall_clock: bool | None
    """Use every core and elapsed time, not CPU time on one. It is noisier."""


class TimecourseCommand(TimecourseKeywords, _RunningKeys, total=False):
    window: float | None
    """The window's length, in seconds. Default: 1."""
    step: float | None
    """How far it moves each time, in seconds. Default: 0.1."""


class StudyKeywords(_AnalysisAverageBy, _FactorsBy): ...


class SweepCommand(SweepKeywords, _RunningKeys, total=False):
    methods: Sequence[Any] | None
    """The methods."""
    channel_sets: Sequence[Sequence[str]] | None
    """Sets of channels, or all."""
    harmonics: Sequence[int] | None
    """Numbers of harmonics."""
    tapers: (
        Sequence[
            Literal[
                "boxcar", "hann", "hamming", "blackman", "blackmanharris", "bartlett", "flattop"
            ]
        ]
        | None
    )
    """Tapers."""
    tmins: Sequence[float] | None
    """Starts, in seconds after the marker."""
    windows: Sequence[float] | None
    """Lengths in seconds. Each runs from the start."""
    n_neighbors: Sequence[int] | None
    """Noise bins on each side."""
    n_skip: Sequence[int] | None
    """Bins between the signal and its noise bins."""
    contrast: str | Mapping[str, Sequence[Any]] | None
    """A column and two of its values. Each cell then gets their effect size."""
    summary_only: bool | None
    """Write no sweep.parquet, which has every trial."""


class AnalyzeCommand(StudyKeywords, _RunningKeys, total=False):
    evoked: bool | None
    """Also save each subject's averages of all channels for MNE, in evoked/."""
