"""One list of cases, for asv, pytest-benchmark and `python -m benchmarks`.

See docs/benchmarks.md.
"""

from benchmarks import _own_timing  # noqa: F401 - before anything imports ssvep_fast.timing
from benchmarks._case import Bench, case
from ssvep_fast.timing._race import Quantity, Race, Rival, close_to

__all__ = ["Bench", "Quantity", "Race", "Rival", "case", "close_to"]
