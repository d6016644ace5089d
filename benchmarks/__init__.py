"""One list of cases, for asv, pytest-benchmark and `python -m benchmarks`.

See docs/benchmarks.md.
"""

from benchmarks._case import Bench, Figure, Race, Rival, case, close_to

__all__ = ["Bench", "Figure", "Race", "Rival", "case", "close_to"]
