"""The stages of a study's analysis, each as a race against the NumPy reference and MNE."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

import ssvep_fast as sf
from ssvep_fast.timing._race import REFERENCE, Race, Rival, Unavailable, close_to

Floats = NDArray[np.float64]

SCRIPT = "MNE script"
STAGES = ("read", "spectrum", "snr", "score", "sweep", "analyze", "own_settings")

_OF_THE_SCRIPT = {"channels", "tmin", "tmax", "n_neighbors", "n_skip"}
_UNKNOWN_TO_MNE = ("sfreq", "ch_names", "unit")
_RTOL = 1e-7
_RTOL_OF_FILES = 1e-4  # MNE scales some formats in float32
_MOST_TENSOR_BYTES, _MOST_ARRAY_BYTES = 2**31, 2**27
_SHARES, _COUNTS, _SKIPS = (0.625, 0.75, 0.875, 1), range(2, 11), range(3)


def simulated_study(folder: Path) -> dict[str, Any]:
    """The settings of the built-in study, whose files are written into `folder`."""
    file = sf.simulate_study(folder, n_subjects=2, experiments=[1])
    return {"study": file, "channels": "all"}


class _TrialsOfFile(NamedTuple):
    """What the script is told of a recording, and does not have to find: its scored trials."""

    path: Path
    channels: list[str]
    rows: list[int]
    onsets_s: Floats
    frequencies: Floats
    sfreq: float
    n_times: int


class Workload:
    """A study, made ready for the races. Each method that `STAGES` names returns one.

    All but `own_settings` use the default measure, which the script implements, on the study's
    channels, window and neighbours.
    """

    def __init__(self, study: Any, *, n_jobs: int | None = None, **settings: Any) -> None:
        from ssvep_fast.study._describe import describe

        self.study = describe(study, **settings)
        self._jobs: dict[str, Any] = {"n_jobs": n_jobs}
        self._analysis = own = self.study.analysis
        self._plain = self.study.replace(
            recordings=[entry.replace(gaze=None) for entry in self.study.recordings],
            analysis={name: getattr(own, name) for name in _OF_THE_SCRIPT},
            exclude=(),
            clean=None,
        )

    def read(self) -> Race:
        """From the files to an array of trials: `load_study`."""

        def agree(ours: pl.DataFrame, theirs: list[Floats]) -> None:
            eeg = ours["eeg"].to_numpy()
            for file, data in zip(self._files, theirs, strict=True):
                # Summed, since the tensor has its own order of channels, and NaN for absent ones.
                sums = np.nansum(eeg[file.rows, :, : file.n_times], axis=1), data.sum(axis=1)
                close_to(0, 1e-6 * float(np.abs(data).sum(axis=1).max()))(*sums)

        self._refuse_large()
        script = Rival(SCRIPT, lambda: list(self._read_with_mne()), check=agree)
        return Race(partial(sf.load_study, self._plain), [script])

    def spectrum(self) -> Race:
        """From that array to spectra: `welch_psd`."""
        data, sfreq = self._array, self._alike["sfreq"][0]
        options = {"n_fft": data.shape[-1], "window": "boxcar", **self._jobs}

        def agree(ours: Floats, theirs: Floats) -> None:
            close_to(_RTOL, 1e-12 * float(theirs.max()))(ours, theirs)

        return _race(
            lambda: sf.welch_psd(data, sfreq, 1, 90, **options)[0],
            lambda: _script().spectrum_in_batches(data, sfreq)[0],
            agree,
        )

    def snr(self) -> Race:
        """From spectra to the SNR of every bin: `snr_spectrum`."""
        data, size = self._array, self._size
        psd = sf.welch_psd(data, self._alike["sfreq"][0], n_fft=data.shape[-1], window="boxcar")[0]
        psd, inner = np.ascontiguousarray(psd[..., 1:]), slice(sum(size), -sum(size))
        return _race(
            lambda: sf.snr_spectrum(psd, *size, **self._jobs)[..., inner],
            lambda: _script().ratios(psd, *size),
            close_to(_RTOL),
        )

    def score(self) -> Race:
        """From that array to each trial's SNR: `analyze` of a loaded study."""
        return _race(
            lambda: _scores(sf.analyze(self._alike, **self._jobs)),
            partial(self._sweep_with_mne, [self._array.shape[-1]], [self._size]),
            _agree_where_scored,
        )

    def sweep(self) -> Race:
        """The same for 4 windows × 9 neighbours × 3 skips: `sweep` of a loaded study."""
        lengths = sorted({round(share * self._array.shape[-1]) for share in _SHARES})
        grid = np.array(lengths) / self._alike["sfreq"][0], _COUNTS, _SKIPS
        return _race(
            lambda: _scores(sf.sweep(self._alike, *grid, **self._jobs)),
            partial(self._sweep_with_mne, lengths, list(product(_COUNTS, _SKIPS))),
            _agree_where_scored,
        )

    def analyze(self) -> Race:
        """The whole way from the files to each trial's SNR: `analyze`."""

        def script() -> Floats:
            snr = np.full(n_trials, np.nan)
            for file, data in zip(self._files, self._read_with_mne(), strict=True):
                cell = [file.n_times], [self._size]
                snr[file.rows] = _script().sweep(data, file.sfreq, file.frequencies, *cell)
            return snr

        n_trials = self._trials.height
        return _race(
            lambda: _scores(sf.analyze(self._plain, **self._jobs)), script, close_to(_RTOL_OF_FILES)
        )

    def own_settings(self) -> Race:
        """`analyze` with all of the study's settings, which the script does not implement."""

        def ours() -> Floats:
            return _scores(self.whole_job())

        return Race(ours, [Rival(REFERENCE, _on_twins(ours), check=close_to(1e-6))])

    @property
    def whole_job(self) -> Callable[[], pl.DataFrame]:
        """What `ssvep-fast analyze` computes. It can be sent to another process."""
        return partial(sf.analyze, self.study, **self._jobs)

    @property
    def is_plain(self) -> bool:
        """Whether the script computes all that the study asks for."""
        return self.study.model_dump() == self._plain.model_dump()

    @property
    def _size(self) -> tuple[int, int]:
        return self._analysis.n_neighbors, self._analysis.n_skip

    @cached_property
    def _trials(self) -> pl.DataFrame:
        try:
            trials = sf.analyze(self._plain)
        except sf.InputError as error:
            raise Unavailable(f"the default measure does not fit this study: {error}") from None
        if not trials["snr"].count():
            raise Unavailable("the default measure scores no trial of this study")
        return trials

    @cached_property
    def _files(self) -> list[_TrialsOfFile]:
        from ssvep_fast.study._sources import list_sources

        sources = {source.name: source for source in list_sources(self._plain)}
        scored = self._trials.select("recording", "channels", "onset", "frequency", "snr")
        groups = scored.with_row_index().drop_nulls("snr").partition_by("recording", "channels")
        files = []
        for rows in groups:
            source = sources[rows["recording"][0]]
            if stated := [name for name in _UNKNOWN_TO_MNE if getattr(source.entry, name)]:
                raise Unavailable(f"MNE does not read the files with `{stated[0]}`")
            sfreq, names = source.open().sfreq, rows["channels"][0].split(",")
            columns = (
                rows["index"].to_list(),
                rows["onset"].to_numpy(),
                rows["frequency"].to_numpy(),
            )
            files.append(
                _TrialsOfFile(source.path, names, *columns, sfreq, self._analysis.n_times(sfreq))
            )
        return files

    def _read_with_mne(self) -> Iterator[Floats]:
        for file in self._files:
            starts = np.round(file.onsets_s * file.sfreq) + round(self._analysis.tmin * file.sfreq)
            try:
                yield _script().read_windows(
                    file.path, file.channels, starts.astype(int).tolist(), file.n_times
                )
            except Exception:  # its readers raise anything at all
                raise Unavailable(f"mne.io.read_raw cannot read {file.path.name}") from None

    def _sweep_with_mne(self, lengths: list[int], sizes: list[tuple[int, int]]) -> Floats:
        sfreq, hertz = self._alike["sfreq"][0], self._alike["frequency"].to_numpy()
        return _script().sweep(self._array, sfreq, hertz, lengths, sizes)

    def _refuse_large(self) -> None:
        from ssvep_fast.study._sources import list_sources

        recording = list_sources(self._plain)[0].open()
        named = recording.ch_names if self._analysis.all_channels else self._analysis.channels
        n_bytes = 8 * self._trials.height * len(named) * self._analysis.n_times(recording.sfreq)
        if n_bytes > _MOST_TENSOR_BYTES:
            raise Unavailable(
                f"the trials would take {n_bytes / 1e9:.1f} GB: give fewer recordings"
            )

    @cached_property
    def _alike(self) -> pl.DataFrame:
        """Loaded trials that fill one array: those with the rate and channels of the first."""
        self._refuse_large()
        study = sf.load_study(self._plain).filter(self._trials["snr"].is_not_null())
        alike = study.filter(pl.col(name) == pl.col(name).first() for name in ("sfreq", "ch_names"))
        return alike.head(max(_MOST_ARRAY_BYTES // alike["eeg"][:1].to_numpy().nbytes, 1)).rechunk()

    @cached_property
    def _array(self) -> Floats:
        eeg, n_times = self._alike["eeg"].to_numpy(), self._alike["n_times"][0]
        present = self._alike["ch_names"][0].is_not_null().to_numpy()
        return np.ascontiguousarray(eeg[:, present, :n_times])


def _race(ours: Callable[[], Any], script: Callable[[], Any], check: Any) -> Race:
    return Race(
        ours, [Rival(REFERENCE, _on_twins(ours), check=check), Rival(SCRIPT, script, check=check)]
    )


def _on_twins(call: Callable[[], Any]) -> Callable[[], Any]:
    """The same call, with each kernel replaced by its NumPy reference."""

    def run() -> Any:
        from ssvep_kernels import active

        with active.twins():
            return call()

    return run


def _script() -> Any:
    """MNE is imported only if it runs, so that asv does not count its memory as ours."""
    from ssvep_fast.timing import _mne_script

    return _mne_script


def _scores(table: pl.DataFrame) -> Floats:
    return table["snr"].to_numpy()


def _agree_where_scored(ours: Floats, theirs: Floats) -> None:
    """The script has no rule for a cell that lacks bins, or for a channel that is faulty in it."""
    scored = np.isfinite(ours)
    np.testing.assert_equal((scored.any(), ours.shape), (True, theirs.shape))
    close_to(_RTOL)(ours[scored], theirs[scored])
