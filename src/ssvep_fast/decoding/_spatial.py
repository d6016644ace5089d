"""Decoders that weigh each target's power against the noise across channels."""

import numpy as np

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._mains import Mains
from ssvep_fast.decoding._mec import mec_power
from ssvep_fast.decoding._references import MAINS_HZ
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._evaluate import evaluate
from ssvep_fast.scoring._plan import Plan, make_plan
from ssvep_fast.spectral._bands import Sizes
from ssvep_fast.spectral._bins import transform
from ssvep_fast.spectral._windows import Windows


class MEC(Decoder):
    """The minimum energy combination (Friman, Volosyak and Gräser 2007). Training-free.

    Scores are percentages of the power in the quietest combinations of channels.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.
    harmonics
        How many harmonics are summed.
    noise_share
        Combinations are taken, quietest first, until they hold this share of the noise. Where the
        response is in the noisiest channel alone, as on a headband with one occipital electrode,
        that leaves the response out: set it to 1 there.

    References
    ----------
    Friman, Volosyak and Gräser (2007), IEEE Transactions on Biomedical Engineering 54, 742–750.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 2,
        noise_share: float = 0.1,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.harmonics = harmonics
        self.noise_share = noise_share

    def _score(self, data: Floats) -> Floats:
        return mec_power(
            data,
            self.sfreq_,
            self._rates,
            harmonics=self.harmonics,
            noise_share=self.noise_share,
        )


class Spatial(Decoder):
    """The largest `spatial` SNR, zᴴK⁻¹z / channels, averaged over harmonics. Training-free.

    z is the channels' DFT at the target, and K their covariance in `n_neighbors` bins a side,
    beyond `n_skip` bins. In a short window, as many are taken as fit between 0 Hz and Nyquist.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.
    harmonics
        How many harmonics are averaged.
    n_neighbors
        Noise bins on each side.
    n_skip
        Bins between the target and its noise bins.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        harmonics: int = 2,
        n_neighbors: int = 10,
        n_skip: int = 1,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.harmonics = harmonics
        self.n_neighbors = n_neighbors
        self.n_skip = n_skip

    def _score(self, data: Floats) -> Floats:
        windows = Windows.of_array(data, self.sfreq_)
        scores = []
        for frequency in self._rates:
            plan = self._plan(frequency, data.shape[-1])
            coefficients, _ = transform(windows, plan.segments, "boxcar", plan.bins_hz(), None)
            scores.append(evaluate(plan, coefficients, None)[0].ravel())
        return np.nan_to_num(np.column_stack(scores), posinf=0)  # a flat trial has no SNR

    def _plan(self, frequency: float, n_times: int) -> Plan:
        """All targets get the same neighbourhood, since its size sets what noise scores."""
        room_hz = min(self.frequencies_[0], self.sfreq_ / 2 - self.frequencies_[-1])
        room = int(np.ceil(room_hz * n_times / self.sfreq_ - 1e-6)) - 1
        n_neighbors = max(min(self.n_neighbors, room - self.n_skip), 1)
        settings = {"n_neighbors": n_neighbors, "n_skip": self.n_skip, "harmonics": self.harmonics}
        # A measure knows one mains frequency, so it gets the one that a harmonic comes nearest.
        tones = frequency * np.arange(1, self.harmonics + 1)
        mains = min(MAINS_HZ, key=lambda hz: np.abs(tones - hz).min())
        measure = MeasureSettings.parse({"method": "spatial", "mains": mains, **settings})
        plan, (fault,) = make_plan(measure, self.sfreq_, n_times, frequency, Sizes.of(measure))
        if plan is None:
            raise InputError(fault)
        return plan
