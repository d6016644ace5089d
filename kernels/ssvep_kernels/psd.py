"""Welch's power spectral density."""

from typing import Any

from ssvep_kernels.reference import psd


def welch(*arguments: Any, n_jobs: int | None = None, **options: Any) -> Any:
    """One-sided density of (..., n_times) as (..., bins), or (..., bins, segments) unaveraged."""
    return psd.welch(*arguments, **options)
