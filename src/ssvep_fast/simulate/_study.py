"""A simulated study in the layout of van Vliet (2023), written as real files."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, choices
from ssvep_fast.io.eeg._brainvision_writer import write_brainvision
from ssvep_fast.io.eeg._recording import Event
from ssvep_fast.io.files._output import write_csv, write_text
from ssvep_fast.simulate._eeg import Block, Subject, background, posterior_weights, response
from ssvep_fast.stimuli._presets import load_design
from ssvep_fast.stimuli._schedule import make_schedule

PLANTED = (
    "Planted: the response grows with area, is strongest for white and weakest for green, is "
    "weaker in experiment 2, and fades when the eyes stray. Shape has no effect. Frequency was "
    'not planted, yet matters: "idw" favours 8 Hz, which alone lies on a bin, and the alpha '
    "rhythm reaches the noise bins of 13 Hz."
)
_COLOR_GAINS = {"white": 1.2, "red": 1.0, "green": 0.8}
_AMPLITUDE_UV = 2.0  # at 13 Hz, for a red shape of 20,000 pixels
_AWAY_SHARE, _AWAY_GAIN = 0.04, 0.25
_STIMULUS_S, _PAUSE_S, _FRAMES = 4.0, 1.5, 240
_HEADING = "# A simulated study, written by ssvep-fast."

_SMALL_CAP = "Fz F3 F4 Cz C3 C4 Pz P3 P4 P7 P8 POz PO7 PO8 Oz O1 O2"
_FULL_CAP = (
    "Fp1 Fz F3 F7 FT9 FC5 FC1 C3 T7 TP9 CP5 CP1 Pz P3 P7 O1 Oz O2 P4 P8 TP10 CP6 CP2 Cz C4 T8 "
    "FT10 FC6 FC2 F4 F8 Fp2 AF7 AF3 AFz F1 F5 FT7 FC3 C1 C5 TP7 CP3 P1 P5 PO7 PO3 POz PO4 PO8 "
    "P6 P2 CPz CP4 TP8 C6 C2 FC4 FT8 F6 AF8 AF4 F2 Iz"
)


class _Size(NamedTuple):
    ch_names: list[str]
    sfreq: float
    repeats: int
    gaze_sfreq: float | None


class _Experiment(NamedTuple):
    number: int
    preset: str
    marker: str
    suffix: str
    """Of the log's columns."""
    gain: float


_SIZES = {
    "demo": _Size(_SMALL_CAP.split(), 250.0, 1, gaze_sfreq=100.0),
    "thesis": _Size(_FULL_CAP.split(), 2500.0, 3, gaze_sfreq=None),
}
_EXPERIMENTS = {
    1: _Experiment(1, "single", "Stimulus/S  2", "", 1.0),
    2: _Experiment(2, "grid", "Stimulus/S  4", "_2", 0.8),
}
_STIMULUS_COLUMNS = ("frequency", "pixel_surface", "shape", "color_mode", "video_clip")


def simulate_study(
    folder: str | Path,
    *,
    size: Literal["demo", "thesis"] = "demo",
    n_subjects: int = 6,
    experiments: Sequence[int] = (1, 2),
    seed: int = 0,
    progress: Callable[[int, int], object] | None = None,
) -> Path:
    """Write a simulated study as real files: BrainVision recordings, trial logs and a study file.

    The design is that of van Vliet (2023). The response grows with area, is strongest for white and
    weakest for green, is weaker in experiment 2, and fades when the eyes stray. Shape has no
    effect. `truth.csv` gives the amplitude that was planted in each trial, in µV at Oz, so an
    analysis can be checked against it.

    Parameters
    ----------
    folder
        An empty folder, or one that holds an earlier simulation.
    size
        "demo": 17 channels at 250 Hz, each stimulus once, with gaze. "thesis" is a full-size study:
        64 channels at 2500 Hz, 328 and 436 trials, without gaze; 1.3 GB a subject.
    n_subjects
        Subjects, in the folders pp1, pp2, ….
    experiments
        1 shows a single shape, and 2 a grid of four squares.
    seed
        For the subjects, the orders and the noise.
    progress
        Called after each recording, with the number done and the total.

    Returns
    -------
    The path of the study file.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1, experiments=[1])
    >>> sf.analyze(study)["snr"].median() > 2
    True
    """
    folder = Path(folder)
    if size not in _SIZES:
        raise InputError(f'There is no size "{size}". {choices(size, _SIZES)}')
    if n_subjects < 1 or seed < 0 or not experiments or set(experiments) - set(_EXPERIMENTS):
        raise InputError("Give at least 1 subject, a seed from 0, and experiments out of 1 and 2.")
    _claim(folder, n_subjects)
    chosen = [_EXPERIMENTS[number] for number in sorted(set(experiments))]
    write_text(_study_file(chosen, _SIZES[size]), folder / "study.toml")
    recordings = list(itertools.product(range(1, n_subjects + 1), chosen))
    truths = []
    for number, experiment in recordings:
        truths.append(_write_recording(folder, _SIZES[size], experiment, number, seed))
        if progress:
            progress(len(truths), len(recordings))
    write_csv(pl.concat(truths), folder / "truth.csv")
    return folder / "study.toml"


def _claim(folder: Path, n_subjects: int) -> None:
    """Only an earlier simulation may be overwritten, and only if nothing of it would remain."""
    if not folder.is_dir() or not any(folder.iterdir()):
        return
    study = folder / "study.toml"
    if not study.is_file() or not study.read_bytes().startswith(_HEADING.encode()):
        raise InputError(f"{folder} holds files that were not simulated. Choose an empty folder.")
    if (folder / f"pp{n_subjects + 1}").exists():
        raise InputError(f"{folder} holds a simulation of more subjects. Choose an empty folder.")


def _write_recording(
    folder: Path, size: _Size, experiment: _Experiment, number: int, seed: int
) -> pl.DataFrame:
    """Write one subject's files for one experiment, and return what was planted."""
    subject = Subject.draw(np.random.default_rng([seed, number]))
    rng = np.random.default_rng([seed, number, experiment.number])
    log = _trial_log(experiment, size, rng)
    away = rng.random(log.height) < (_AWAY_SHARE if size.gaze_sfreq else 0)
    amplitudes = _amplitudes(log) * subject.gain * experiment.gain * np.where(away, _AWAY_GAIN, 1)
    amplitudes *= rng.lognormal(0, 0.15, log.height)

    stem = folder / f"pp{number}" / experiment.preset
    n_trial, n_pause = (round(s * size.sfreq) for s in (_STIMULUS_S + _PAUSE_S, _PAUSE_S * 2 / 3))
    weights = posterior_weights(size.ch_names)

    def blocks() -> Iterator[Block]:
        noise = background(subject, weights, size.sfreq, n_trial, rng)
        for frequency, amplitude, block in zip(log["frequency"], amplitudes, noise, strict=False):
            wave = float(amplitude) * response(subject, frequency, _STIMULUS_S, size.sfreq)
            block[:, n_pause : n_pause + len(wave)] += weights[:, None] * wave
            yield block

    events = [Event(trial * n_trial + n_pause, experiment.marker) for trial in range(log.height)]
    write_brainvision(
        stem.with_suffix(".vhdr"), blocks(), size.sfreq, size.ch_names, events, "Simulated data."
    )
    renamed = log.rename({name: name + experiment.suffix for name in _STIMULUS_COLUMNS})
    write_text(renamed.write_csv(separator="\t"), stem.with_suffix(".txt"))
    if size.gaze_sfreq:
        from ssvep_fast.simulate._gaze import simulate_gaze

        path = stem.with_name(f"{stem.name}_gaze.xls")
        simulate_gaze(log, path, away=away, sfreq=size.gaze_sfreq, seed=int(rng.integers(2**31)))
    return pl.DataFrame(
        {
            "subject": number,
            "experiment": experiment.number,
            "trial": np.arange(1, log.height + 1),
            "amplitude_uv": amplitudes,
            "looked_away": away,
        }
    )


def _trial_log(experiment: _Experiment, size: _Size, rng: np.random.Generator) -> pl.DataFrame:
    """The columns of the logs of van Vliet (2023), in which block 1 is practice."""
    design = load_design({"preset": experiment.preset, "schedule": {"repeats": size.repeats}})
    schedule = make_schedule(design, seed=int(rng.integers(2**31)))
    dropped = rng.poisson(2, schedule.height) * (rng.random(schedule.height) < 0.1)
    return schedule.select(
        *_STIMULUS_COLUMNS,
        Block_variable=pl.col("block") + 1,
        displayed_frame_count=pl.Series(_FRAMES - dropped),
        dropped_frame_count=pl.Series(dropped),
    )


def _amplitudes(log: pl.DataFrame) -> np.ndarray:
    """Falling with frequency as the background does, so that no frequency is favoured."""
    gain = pl.col("color_mode").replace_strict(_COLOR_GAINS)
    gain *= (pl.col("pixel_surface") / 20_000) ** 0.4 * (13 / pl.col("frequency")) ** 0.5
    return _AMPLITUDE_UV * log.select(gain).to_series().to_numpy()


def _study_file(experiments: Sequence[_Experiment], size: _Size) -> str:
    lines = [_HEADING, "format = 1", 'title = "A simulated study"']
    for experiment in experiments:
        stem = f"pp{{subject}}/{experiment.preset}"
        renames = ", ".join(f'{name}{experiment.suffix} = "{name}"' for name in _STIMULUS_COLUMNS)
        lines += [
            "",
            "[[recordings]]",
            f'path = "{stem}.vhdr"',
            f'markers = ["{experiment.marker}"]',
        ]
        lines += [f'log = "{stem}.txt"', f"columns = {{ experiment = {experiment.number} }}"]
        lines += [f'gaze = "{stem}_gaze.xls"'] if size.gaze_sfreq else []
        lines += [f"rename = {{ {renames} }}"] if experiment.suffix else []
    lines += ["", "[[exclude]]", "where = { Block_variable = 1 }", 'reason = "practice"']
    lines += ["", "[analysis]", 'channels = ["O1", "O2"]', "tmin = 0.5", "tmax = 4.0"]
    lines += ["", "[statistics]", 'factors = ["pixel_surface", "color_mode", "shape", "frequency"]']
    lines += ['by = "experiment"'] if len(experiments) > 1 else []
    lines += ["", "[gaze]", "min_on_target = 0.5"] if size.gaze_sfreq else []
    return "\n".join(lines) + "\n"
