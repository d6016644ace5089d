"""SSVEP studies from stimulus to report, on Numba kernels."""

from pathlib import Path as _Path

import lazy_loader

from ssvep_fast import _fork  # noqa: F401 - must be watching before any fork
from ssvep_fast.scoring import _expressions  # noqa: F401 - registers pl.col(...).ssvep

# The public names are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# So that `import *` does not load every subpackage.
__all__ = [name for name in _names if not (_Path(__file__).parent / name).is_dir()]
