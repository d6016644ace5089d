"""The stages of `ssvep-fast bench`, on its built-in simulated study."""

from benchmarks import Bench, Race, case
from benchmarks._case import Case
from ssvep_fast.timing._stages import STAGES, Workload, simulated_study


def _as_case(stage: str) -> Case:
    def build(bench: Bench) -> Race:
        return getattr(Workload(**simulated_study(bench.folder)), stage)()

    build.__name__, build.__doc__ = stage, getattr(Workload, stage).__doc__
    return case()(build)


globals().update({stage: _as_case(stage) for stage in STAGES})
