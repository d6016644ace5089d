"""SSVEP studies from stimulus to report, on Numba kernels."""

import lazy_loader

from ssvep_fast import _fork  # noqa: F401 - must be watching before any fork
from ssvep_fast.spectral import _expressions  # noqa: F401 - registers pl.col(...).ssvep

# The public names are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
