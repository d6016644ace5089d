"""Run the cases side by side with their rivals, and check that the outputs agree."""

import argparse
import sys
import traceback
from pathlib import Path

from benchmarks._case import ROOT, Case, Unavailable, find_cases
from benchmarks._checkout import describe_run
from benchmarks._results import rows, save
from ssvep_fast._errors import InputError, listing
from ssvep_fast.timing._records import Records, read_versioned
from ssvep_fast.timing._turns import measure


def main(arguments: list[str] | None = None) -> int:
    """Exit 1 if a case breaks or outputs differ, or with --strict if a target is missed."""
    parser = _parser()
    options = parser.parse_args(arguments)
    cases = find_cases(options.cases)
    for prefix in options.cases:
        if not any(name.startswith(prefix) for name in cases):
            parser.error(f'no case starts with "{prefix}". There are: {listing(find_cases())}')
    if options.list:
        print("\n".join(f"{name:34} {case.description}" for name, case in cases.items()))
        return 0
    out = options.out or (None if options.cases or options.quick else ROOT / "bench_results")
    try:
        earlier = read_versioned(out / "results.json", "cases") if out else {}
        records, broken = _run(cases, quick=options.quick, seconds=options.seconds)
        if out and records:
            save(records, out, find_cases() if earlier else cases)
            print(f"Wrote {out}")
    except InputError as error:
        parser.error(str(error))
    table = [row for record in records.values() for row in rows(record)]
    missed = options.strict and any(row.outcome == "MISSED" for row in table)
    return int(broken or missed or any(row.output == "DIFFERS" for row in table))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", metavar="PREFIX", help="run only the cases whose names start so")
    add("--list", action="store_true", help="name the cases, and run nothing")
    add("--quick", action="store_true", help="use reduced sizes; the targets may not hold there")
    add("--seconds", type=_positive, default=1.0, help="time to spend on each contender (1)")
    add("--out", type=Path, help="folder to update; a whole, full-size run uses bench_results")
    add("--strict", action="store_true", help="exit 1 if a target is missed")
    return parser


def _positive(text: str) -> float:
    if not float(text) > 0:
        raise argparse.ArgumentTypeError("must be above 0")
    return float(text)


def _run(cases: dict[str, Case], *, quick: bool, seconds: float) -> tuple[Records, bool]:
    records: Records = {}
    run, broken = describe_run(), False
    for name, case in cases.items():
        print(f"{name}: {case.description}", flush=True)
        try:
            with case.prepared(quick=quick) as race:
                about = {"description": case.description, "quick": quick}
                records[name] = about | measure(race, seconds) | {"run": run}
        except Unavailable as reason:
            print(f"  skipped: {reason}")
        except Exception:  # one broken case must not cost the others' results
            traceback.print_exc()
            broken = True
        else:
            for row in rows(records[name]):
                print("  {:36} {:>10} {:>8} {:>10} {:7} {}".format(*row).rstrip(), flush=True)
            for rival, reason in records[name]["absent"].items():
                print(f"  {rival} skipped: {reason}")
            for rival in records[name]["rivals"]:
                if rival["difference"]:
                    print(f"  {rival['name']} differs: {rival['difference']}")
    return records, broken


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]  # a pipe on Windows lacks ≥
    sys.exit(main())
