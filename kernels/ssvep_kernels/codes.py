"""The numbers by which the stimulus kernels know shapes and waveforms. This needs no Numba."""

CIRCLE, SQUARE, TRIANGLE = range(3)
SINE, SQUARE_WAVE, SAWTOOTH = range(3)
