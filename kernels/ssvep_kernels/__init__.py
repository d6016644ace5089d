"""Numba kernels behind ssvep-fast: arrays in, arrays out, no checks.

This package is internal. Call the checked functions in `ssvep_fast`.
"""
