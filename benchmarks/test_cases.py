"""The quick local view: `pytest benchmarks -k welch`."""

from typing import Any

import pytest

from benchmarks._case import find_cases
from ssvep_fast.timing._race import OURS, REFERENCE, Unavailable

CASES = find_cases()
CALLS = [
    (name, contender)
    for name, case in CASES.items()
    for contender in [OURS] * case.timed + [REFERENCE] * case.kernel
]


@pytest.mark.benchmark(max_time=0.5, min_rounds=3)
@pytest.mark.parametrize(("name", "contender"), CALLS)
def test_speed(benchmark: Any, name: str, contender: str) -> None:
    try:
        with CASES[name].prepared(quick=True) as race:
            call = race.contenders()[contender]
            warm = call()
            benchmark.group = name
            benchmark(call)
            for rival in race.rivals:
                if rival.name == contender:
                    assert rival.difference(race.contenders()[OURS](), warm) is None
    except Unavailable as reason:
        pytest.skip(str(reason))
