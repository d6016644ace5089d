"""Fail when a kernel or a whole job, as a ratio to its rival, falls well below its record."""

import argparse
import ast
import json
import math
import os
import re
import statistics
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks._case import ROOT, find_cases
from benchmarks._checkout import describe_run, git
from benchmarks.history import asv, name_machine, write_config
from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.files._output import write_json
from ssvep_fast.timing._records import FORMAT, read_versioned

SHARE_ON_SAME_CPU = 0.6
SHARE_ON_OTHER_CPU = 0.3
_BENCHMARK = "suites.Guard.track_speedup"
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def main(arguments: list[str] | None = None) -> int:
    """Exit 1 if a kernel is below its floor three times running, or cannot be measured."""
    parser = argparse.ArgumentParser("python -m benchmarks.guard", description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", metavar="PREFIX", help="only the cases whose names start so")
    add("--record", action="store_true", help="store the median of three runs as the new ratios")
    add("--file", type=Path, default=ROOT / "bench_results" / "guard.json", help="the ratios")
    options = parser.parse_args(arguments)
    kernels = [name for name, case in find_cases().items() if case.guarded]
    for prefix in options.cases:
        if not any(name.startswith(prefix) for name in kernels):
            parser.error(f'no guarded case starts with "{prefix}". There are: {listing(kernels)}')
    names = [name for name in kernels if name.startswith(tuple(options.cases) or "")]
    try:
        stored = read_versioned(options.file, "kernels")
        recorded = {name: stored[name] for name in kernels if name in stored}
        if options.record:
            return _record(names, recorded, options.file)
        if not recorded:
            raise InputError(f"{options.file} holds no ratios. Record them with --record.")
    except InputError as error:
        parser.error(str(error))
    return _check(names, recorded)


def lowest_allowed(record: dict[str, Any] | None, cpu: str) -> float:
    """A share of the recorded ratio; a kernel with no record yet has to beat its reference."""
    if record is None:
        return 1.0
    return record["ratio"] * (SHARE_ON_SAME_CPU if record["cpu"] == cpu else SHARE_ON_OTHER_CPU)


def run_asv(names: Sequence[str]) -> dict[str, float | None]:
    """Each kernel's ratio: NaN if it was skipped for lack of data, None if it failed."""
    with tempfile.TemporaryDirectory(prefix="ssvep-guard-") as name:
        folder = Path(name)
        config = write_config(folder, environment_type="existing", env_dir=folder / "env")
        wanted = rf"{_BENCHMARK}\('({'|'.join(map(re.escape, names))})'\)"
        machine, commit = name_machine(), git("rev-parse", "HEAD")
        run = ["run", "--show-stderr", "--bench", wanted, "--set-commit-hash", commit]
        options = {"env": os.environ | _ONE_THREAD, "capture_output": True}
        done = asv(*run, "--machine", machine, "--config", config, **options)
        log = (done.stdout + done.stderr).decode(errors="replace")
        ratios = _read_ratios(folder / "results" / machine)
    if any(ratios.get(name) is None for name in names):
        print(log, file=sys.stderr)
    return {name: ratios.get(name) for name in names}


def _read_ratios(folder: Path) -> dict[str, float | None]:
    for path in folder.glob("*existing*.json"):
        content = json.loads(path.read_text(encoding="utf-8"))
        row = dict(zip(content["result_columns"], content["results"][_BENCHMARK], strict=False))
        return dict(zip(map(ast.literal_eval, row["params"][0]), row["result"] or (), strict=False))
    return {}


def _check(names: list[str], recorded: dict[str, Any]) -> int:
    cpu = describe_run()["cpu"]
    floors = {name: lowest_allowed(recorded.get(name), cpu) for name in names}
    ratios: dict[str, float | None] = {}
    suspects = names
    for _ in range(3):  # noise seldom strikes one kernel three times
        print(f"Measuring {listing(suspects)}", flush=True)
        ratios |= run_asv(suspects)
        suspects = [name for name in suspects if (ratios[name] or 0) < floors[name]]
        if not suspects:
            break
    print(f"{'case':34} {'now':>8} {'recorded':>8} {'floor':>8}")
    for name, ratio in ratios.items():
        verdict = "SLOWER" if name in suspects else "ok"
        verdict = "BROKEN" if ratio is None else "skipped" if math.isnan(ratio) else verdict
        values = ratio, recorded.get(name, {}).get("ratio"), floors[name]
        print(f"{name:34}", *(f"{v:8.1f}" if v else f"{'-':>8}" for v in values), "", verdict)
    return int(bool(suspects))


def _record(names: list[str], recorded: dict[str, Any], path: Path) -> int:
    run, runs = describe_run(), [run_asv(names) for _ in range(3)]
    origin = {key: run[key] for key in ("cpu", "commit", "date")}
    complete = True
    for name in names:
        ratios = [ratio for each in runs if (ratio := each[name]) and math.isfinite(ratio)]
        print(f"{name:34}", *(f"{ratio:8.1f}" for ratio in ratios))
        if len(ratios) == len(runs):
            recorded[name] = {"ratio": round(statistics.median(ratios), 2), **origin}
        else:
            print(f"{name} could not be measured, and keeps its record.")
            complete = False
    write_json({"format": FORMAT, "kernels": recorded}, path)
    print(f"Wrote {path}")
    return int(not complete)


if __name__ == "__main__":
    sys.exit(main())
