"""Take a recording whose channels differ in rate back to the rate of its slower ones."""

from dataclasses import replace

import numpy as np

from ssvep_fast.io.eeg._recording import UNKNOWN, Event, Recording, Span, Stored


def at_lower_rate(recording: Recording, sfreq: float) -> Recording:
    """Cut off the spectrum, which undoes how MNE brought those channels to the fastest rate."""
    ratio = sfreq / recording.sfreq
    n_times = round(recording.n_times * ratio)
    samples = np.empty((len(recording.ch_names), n_times))
    for pick, channel in enumerate(samples):
        spectrum = np.fft.rfft(recording.read([pick])[0], norm="forward")
        channel[:] = np.fft.irfft(spectrum, n_times, norm="forward")

    def moved(sample: int) -> int:
        return sample if sample == UNKNOWN else round(sample * ratio)

    spans = {
        span: Span(moved(span.start), moved(span.stop), span.reason) for span in recording.spans
    }
    return replace(
        recording,
        sfreq=sfreq,
        n_times=n_times,
        source=Stored(samples, np.ones(len(samples))),
        events=tuple(Event(moved(sample), label) for sample, label in recording.events),
        durations=tuple(map(moved, recording.durations)),
        spans=tuple(spans.values()),
        span_channels={spans[span]: names for span, names in recording.span_channels.items()},
        channel_sfreq={name: hz for name, hz in recording.channel_sfreq.items() if hz < sfreq},
    )
