"""The three routes from a real segment to a band of its DFT; `plan.py` derives them."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._fourier import rows
from ssvep_kernels._fourier.fft import transform
from ssvep_kernels._fourier.plan import CHIRP, NARROW, WIDE, FourierPlan, pad
from ssvep_kernels._fourier.rows import ROW, read_only
from ssvep_kernels._jit import helper
from ssvep_kernels._simd import LANES

Floats = NDArray[np.float64]
MARGIN = LANES


class Scratch(NamedTuple):
    """One thread's working memory. Bin `first_bin + i` arrives at index `MARGIN + i`."""

    real: Floats
    imag: Floats
    spectra: Floats
    spare: Floats


def make_scratch(plan: FourierPlan) -> Scratch:
    n_values = pad(plan.n_bins) + 2 * MARGIN
    n_rows = max(plan.along.n_rows, plan.across.n_rows)
    edges = [0, *accumulate([n_values, n_values, n_rows * ROW, plan.n_spare_rows * ROW])]
    memory = simd.aligned_empty(edges[-1])
    return Scratch(*(memory[start:stop] for start, stop in pairwise(edges)))


@helper
def transform_band(
    plan: FourierPlan,
    samples: Floats,
    start: int,
    level: float,
    scratch: Scratch,
    ahead: int,
    pace: int,
) -> None:
    """The band of `samples[start : start + plan.n_samples] - level`, into the scratch."""
    spectra, spare, n_phases = scratch.spectra, scratch.spare, plan.n_phases
    if plan.route == CHIRP:
        _modulate(plan, samples, start, level, spare)
        ahead = transform(plan.along, read_only(spare), rows.layout(0), 0.0, spectra, ahead, pace)
        _filter(plan, spectra)
        transform(plan.along, read_only(spectra), rows.layout(0), 0.0, spare, ahead, pace)
        _demodulate(plan, spare, scratch)
        return
    last = n_phases - LANES
    for group in range((n_phases + ROW - 1) // ROW):
        real = group * ROW if group * ROW < last else last
        imag = real + LANES if real + LANES < last else last
        layout = start + real, start + imag, n_phases
        ahead = transform(plan.along, samples, layout, level, spectra, ahead, pace)
        if plan.route == NARROW:
            _add_phases(plan, group, scratch)
        else:
            _transpose_phases(plan, group, real, imag, scratch)
    if plan.route == WIDE:
        for block in range((plan.n_spare_rows - ROW) // n_phases):
            layout = rows.layout(ROW + block * n_phases)
            ahead = transform(plan.across, read_only(spare), layout, 0.0, spectra, ahead, pace)
            _place_bins(plan, block, scratch)


@helper
def _add_phases(plan: FourierPlan, group: int, scratch: Scratch) -> None:
    """NARROW: add one group's sixteen phases to each bin."""
    n_rows, n_blocks = plan.along.n_rows, (plan.n_bins + LANES - 1) // LANES
    row = plan.first_bin % n_rows
    for block in range(n_blocks):
        for lane in range(LANES):
            at = 2 * ((group * n_blocks + block) * LANES + lane)
            z_re, z_im = rows.load(scratch.spectra, row)
            m_re, m_im = rows.load(scratch.spectra, n_rows - row if row else 0)
            a_re, a_im = rows.load(plan.weights, at)
            b_re, b_im = rows.load(plan.weights, at + 1)
            real = z_re * a_re - z_im * a_im + m_re * b_re + m_im * b_im
            imag = z_re * a_im + z_im * a_re + m_re * b_im - m_im * b_re
            rows.store(scratch.spare, lane, (real, imag))
            row = row + 1 if row + 1 < n_rows else 0
        real, imag = rows.totals(scratch.spare)
        i = MARGIN + block * LANES
        simd.store(scratch.real, i, simd.load(scratch.real, i) + real if group else real)
        simd.store(scratch.imag, i, simd.load(scratch.imag, i) + imag if group else imag)


@helper
def _transpose_phases(
    plan: FourierPlan, group: int, real: int, imag: int, scratch: Scratch
) -> None:
    """WIDE: untangle and weight one group's phases, and file them with bins in the lanes.

    The first sixteen spare rows are a tile; then come P rows for each block of eight bins.
    """
    n_rows, spare, row = plan.along.n_rows, scratch.spare, 0
    n_blocks = (plan.n_spare_rows - ROW) // plan.n_phases
    for block in range(n_blocks):
        for lane in range(LANES):
            at = 2 * ((group * n_blocks + block) * LANES + lane)
            z_re, z_im = rows.load(scratch.spectra, row)
            m_re, m_im = rows.load(scratch.spectra, n_rows - row if row else 0)
            a = rows.times((z_re + m_re, z_im - m_im), rows.load(plan.weights, at))
            b = rows.times((z_re - m_re, z_im + m_im), rows.load(plan.weights, at + 1))
            rows.store(spare, lane, a)
            rows.store(spare, LANES + lane, b)
            row = row + 1 if row + 1 < n_rows else 0
        rows.transpose(spare, 0, spare, ROW + block * plan.n_phases + real)
        rows.transpose(spare, LANES, spare, ROW + block * plan.n_phases + imag)


@helper
def _place_bins(plan: FourierPlan, block: int, scratch: Scratch) -> None:
    """WIDE: row j holds eight bins from jQ + 8·block, and so the conjugates of their mirrors."""
    for j in range(plan.n_phases):
        k = j * plan.along.n_rows + block * LANES
        real, imag = rows.load(scratch.spectra, j)
        i = k - plan.first_bin
        if -LANES < i < plan.n_bins:
            simd.store(scratch.real, MARGIN + i, real)
            simd.store(scratch.imag, MARGIN + i, imag)
        i = plan.n_samples - (k + LANES - 1) - plan.first_bin
        if -LANES < i < plan.n_bins:
            simd.store(scratch.real, MARGIN + i, rows.reverse(real))
            simd.store(scratch.imag, MARGIN + i, rows.reverse(imag) * -1.0)


@helper
def _modulate(plan: FourierPlan, samples: Floats, start: int, level: float, target: Floats) -> None:
    """CHIRP: the samples times their chirp, padded with zeros."""
    n_inputs, zero = plan.n_samples // LANES, simd.splat(0.0)
    for row in range(n_inputs):
        values = simd.load(samples, start + row * LANES) - level
        real, imag = rows.load(plan.weights, row)
        rows.store(target, row, (values * real, values * imag))
    for row in range(n_inputs, plan.along.n_rows):
        rows.store(target, row, (zero, zero))


@helper
def _filter(plan: FourierPlan, spectra: Floats) -> None:
    """CHIRP: the convolution. Output phase m gets input phase p through kernel phase m − p."""
    for row in range(plan.along.n_rows):
        real = imag = simd.splat(0.0)
        for phase in range(LANES):
            x_re, x_im = spectra[row * ROW + phase], spectra[row * ROW + LANES + phase]
            at = 2 * row * ROW + LANES - 1 - phase
            h_re, h_im = simd.load(plan.response, at), simd.load(plan.response, at + ROW)
            real = real + h_re * x_re - h_im * x_im
            imag = imag + h_im * x_re + h_re * x_im
        rows.store(spectra, row, (real, imag))


@helper
def _demodulate(plan: FourierPlan, source: Floats, scratch: Scratch) -> None:
    """CHIRP: the bins times their chirp. A second forward FFT is an inverse, read backwards."""
    for row in range((plan.n_bins + LANES - 1) // LANES):
        values = rows.load(source, plan.along.n_rows - row if row else 0)
        real, imag = rows.times(values, rows.load(plan.weights, plan.n_samples // LANES + row))
        simd.store(scratch.real, MARGIN + row * LANES, real)
        simd.store(scratch.imag, MARGIN + row * LANES, imag)
