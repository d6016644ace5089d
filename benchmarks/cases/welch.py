"""`welch_psd` against MNE, SciPy, pyFFTW and its own reference, on simulated noise."""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import ssvep_fast as sf
from benchmarks import Bench, Quantity, Race, Rival, case, close_to
from benchmarks._case import ROOT, Unavailable


@case(kernel=True)
def thesis(bench: Bench) -> Race:
    """128 trials × 64 channels × 8750 samples, float64, at 1–90 Hz."""
    job = Job(noise(bench.size(128, 8), 64, 8750), 2500)
    peers = [job.mne(20, n_jobs=1), job.mne(20, n_jobs=-1), job.scipy(2.5), job.fftw(1.3)]
    return Race(job.ours, [*peers, job.reference(), job.read_once()])


@case()
def float32(bench: Bench) -> Race:
    """The same in float32, where SciPy computes in single precision and we in double."""
    job = Job(noise(bench.size(128, 8), 64, 8750).astype(np.float32), 2500)
    return Race(job.ours, [job.scipy(1)])


@case()
def short(bench: Bench) -> Race:
    """384 × 64 × 896 samples at 256 Hz, 1–90 Hz."""
    job = Job(noise(bench.size(384, 32), 64, 896), 256)
    return Race(job.ours, [job.scipy(1)])


@case()
def long(bench: Bench) -> Race:
    """32 × 64 × 16,000 samples at 1000 Hz, 1–90 Hz."""
    job = Job(noise(bench.size(32, 4), 64, 16_000), 1000)
    return Race(job.ours, [job.scipy(1)])


@case(kernel=True)
def prime(bench: Bench) -> Race:
    """32 × 64 × 8753 samples, a prime, at 1–90 Hz."""
    job = Job(noise(bench.size(32, 2), 64, 8753), 2500)
    return Race(job.ours, [job.scipy(1), job.reference()])


@case()
def prime_full_band(bench: Bench) -> Race:
    """32 × 64 × 8753 samples, up to Nyquist."""
    job = Job(noise(bench.size(32, 2), 64, 8753), 2500, fmax=np.inf)
    return Race(job.ours, [job.scipy(1)])


@case()
def hann(bench: Bench) -> Race:
    """32 × 64 × 8750 samples in Hann segments of 2500 with half overlap, 1–90 Hz."""
    job = Job(noise(bench.size(32, 4), 64, 8750), 2500, n_per_seg=2500, window="hann")
    return Race(job.ours, [job.scipy(1)])


@case(kernel=True)
def median(bench: Bench) -> Race:
    """32 × 64 × 8750 samples, the median of Hann segments of 256 with half overlap, all bins."""
    data = noise(bench.size(32, 2), 64, 8750)
    job = Job(data, 2500, fmax=np.inf, n_per_seg=256, window="hann", average="median")
    return Race(job.ours, [job.reference()])


@case(kernel=True)
def full_band(bench: Bench) -> Race:
    """64 × 64 × 8750 samples, up to Nyquist."""
    job = Job(noise(bench.size(64, 4), 64, 8750), 2500, fmax=np.inf)
    return Race(job.ours, [job.scipy(1), job.reference()])


@case()
def million(bench: Bench) -> Race:
    """One signal of a million samples at 1000 Hz as one segment, 1–90 Hz."""
    job = Job(noise(1_000_000), 1000)
    return Race(job.ours, [job.scipy(1)])


@case()
def million_full_band(bench: Bench) -> Race:
    """One signal of a million samples as one segment, up to Nyquist."""
    job = Job(noise(1_000_000), 1000, fmax=np.inf)
    return Race(job.ours, [job.scipy(1)])


@case()
def million_segments(bench: Bench) -> Race:
    """One signal of a million samples in Hann segments of 2048 with half overlap, all bins."""
    job = Job(noise(1_000_000), 1000, fmax=np.inf, n_per_seg=2048, window="hann")
    return Race(job.ours, [job.scipy(1)])


@case(timed=False)
def avx2(bench: Bench) -> Race:
    """Our time divided by that of threaded SciPy, with Numba held to AVX2."""
    if platform.machine() not in ("x86_64", "AMD64"):
        raise Unavailable("AVX2 needs an x86 CPU")

    def figures() -> list[Quantity]:
        names = "short", "long", "prime", "hann", "full_band", "million"
        command = [sys.executable, "-m", "benchmarks", *(f"welch.{name}" for name in names)]
        command += ["--seconds", "0.3", "--out", str(bench.folder), *["--quick"] * bench.quick]
        haswell = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
        subprocess.run(
            command, cwd=ROOT, env=os.environ | haswell, check=True, stdout=subprocess.DEVNULL
        )
        records = json.loads((bench.folder / "results.json").read_bytes())["cases"]
        return [
            Quantity(n, 1 / r["rivals"][0]["ratio"], "×", at_most=1) for n, r in records.items()
        ]

    return Race(figures=figures)


def noise(*shape: int) -> NDArray[np.float64]:
    return np.random.default_rng(0).standard_normal(shape)


@dataclass
class Job:
    """One spectrum from 1 Hz up, and the ways to compute it. Segments overlap by half."""

    data: NDArray[Any]
    sfreq: float
    fmax: float = 90
    n_per_seg: int | None = None
    window: str = "boxcar"
    average: str = "mean"

    @property
    def n_fft(self) -> int:
        return self.n_per_seg or self.data.shape[-1]

    @property
    def options(self) -> dict[str, Any]:
        segments = {"n_fft": self.n_fft, "n_overlap": self.n_fft // 2, "average": self.average}
        return {"fmin": 1, "fmax": self.fmax, "window": self.window, **segments}

    @cached_property
    def taper(self) -> NDArray[np.float64]:
        from scipy.signal import get_window

        return get_window(self.window, self.n_fft)

    @cached_property
    def bins(self) -> range:
        freqs = np.arange(self.n_fft // 2 + 1) * (self.sfreq / self.n_fft)
        inside = np.flatnonzero((freqs >= 1) & (freqs <= self.fmax))
        return range(inside[0], inside[-1] + 1)

    @cached_property
    def density(self) -> NDArray[Any]:
        sides = np.where(2 * np.asarray(self.bins) == self.n_fft, 1, 2)
        return (sides / (self.sfreq * np.sum(self.taper**2))).astype(self.data.dtype)

    def ours(self) -> NDArray[Any]:
        return sf.welch_psd(self.data, self.sfreq, **self.options)[0]

    def around(self, rfft: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
        """The least work around a library's FFT; without a taper the mean moves only bin 0."""
        segments = self.data
        if self.n_per_seg:
            segments = sliding_window_view(self.data, self.n_fft, -1)[..., :: self.n_fft // 2, :]
            segments = segments - segments.mean(-1, keepdims=True)
            segments *= self.taper
        band = rfft(segments)[..., self.bins.start : self.bins.stop]
        power = np.square(band.real)
        power += np.square(band.imag)
        power = power.mean(-2) if self.n_per_seg else power
        power *= self.density
        return power

    def mne(self, at_least: float, n_jobs: int) -> Rival:
        from mne.time_frequency import psd_array_welch

        def run() -> NDArray[Any]:
            options = self.options | {"n_jobs": n_jobs, "verbose": "error"}
            return psd_array_welch(self.data, self.sfreq, **options)[0]

        return Rival(f"MNE psd_array_welch, n_jobs={n_jobs}", run, at_least)

    def scipy(self, at_least: float) -> Rival:
        from scipy.fft import rfft

        def run() -> NDArray[Any]:
            return self.around(lambda segments: rfft(segments, workers=-1))

        single = close_to(1e-4, 1e-5 / self.sfreq)
        check = single if self.data.dtype == np.float32 else close_to()
        return Rival("scipy.fft.rfft, all cores", run, at_least, check)

    def fftw(self, at_least: float) -> Rival:
        plans: list[Any] = []

        def run() -> NDArray[Any]:
            if not plans:  # in the untimed first call, so that asv does not pay for it
                from pyfftw.builders import rfft

                from ssvep_kernels._threads import count_threads

                threads = count_threads(None)
                plans.append(rfft(self.data.copy(), threads=threads, planner_effort="FFTW_MEASURE"))
            return self.around(lambda _: plans[0]())

        return Rival("pyFFTW, planned, all cores", run, at_least)

    def reference(self) -> Rival:
        from ssvep_kernels.reference.psd import welch

        step = self.n_fft - self.n_fft // 2
        arguments = self.data, self.sfreq, self.taper, self.n_fft, step, self.bins
        return Rival("reference", lambda: welch(*arguments, average=self.average), 1)

    def read_once(self) -> Rival:
        """The floor that memory sets. The aim is to take at most twice as long."""
        from ssvep_kernels._threads import run_chunks

        words = self.data.reshape(-1).view(np.uint64)

        def run() -> None:
            run_chunks(lambda start, stop: words[start:stop].max(), words.size, None)

        return Rival("reading the input once, all cores", run, 0.5, check=None)
