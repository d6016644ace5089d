"""Run asv across commits: compare two, keep the results of some, or draw those that are kept."""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks._case import ROOT, find_cases
from benchmarks._checkout import git
from ssvep_fast._errors import listing
from ssvep_fast.io.files._output import write_json
from ssvep_fast.timing._machine import describe_machine

TRACKED = (
    *("stages.read", "stages.spectrum", "stages.snr", "stages.score", "stages.sweep"),
    *("stages.analyze", "welch.thesis", "formats.edf_all", "formats.filtered_occipital"),
    *("exoskeleton.table", "exoskeleton.command", "exoskeleton.sweep", "gaze.report"),
    *("decoding.cca", "stimuli.render_single"),
)
"""The cases that run unless others are named: a whole job of each kind, within minutes."""


def main(arguments: list[str] | None = None) -> int:
    """Exit as asv does: `continuous` with 1 on a regression, and any with 2 if a case breaks."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command == "publish":
        return asv("publish").returncode
    hashes = [git("rev-parse", "-q", "--verify", f"{name}^{{commit}}") for name in options.commits]
    for name in (name for name, found in zip(options.commits, hashes, strict=True) if not found):
        parser.error(f'"{name}" is no commit. A shallow clone needs: git fetch --unshallow')
    timed = [name for name, case in find_cases().items() if case.timed]
    for prefix in options.cases:
        if not any(name.startswith(prefix) for name in timed):
            parser.error(f'no timed case starts with "{prefix}". There are: {listing(timed, 200)}')
    if git("status", "--porcelain", "--", "src", "kernels"):
        print("asv installs commits, so the edits to src/ and kernels/ are not measured.")
    names = find_cases(options.cases) if options.cases else TRACKED
    flags = ["--bench", _suites(options.cases), "--machine", name_machine(), "--show-stderr"]
    variables = os.environ | {"SSVEP_FAST_CASES": " ".join(names)}
    if options.command == "record":
        newest_first = git("rev-list", "--no-walk", *hashes).encode()  # that one has every case
        return asv("run", "HASHFILE:-", *flags, env=variables, input=newest_first).returncode
    with tempfile.TemporaryDirectory(prefix="ssvep-asv-") as folder:
        flags += ["--factor", options.factor, "--config", write_config(Path(folder))]
        flags += ["--attribute", "rounds=2"]  # in the order A B B A, against the machine's drift
        return asv("continuous", *hashes, *flags, "--no-only-changed", env=variables).returncode


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.history", description=__doc__)
    add = parser.add_subparsers(dest="command", required=True).add_parser
    continuous = add("continuous", help="fail if the second commit is slower than the first")
    continuous.add_argument("commits", nargs=2, metavar="COMMIT")
    continuous.add_argument("--factor", type=float, default=1.5, help="the change that counts")
    continuous.add_argument("--cases", nargs="*", default=(), metavar="PREFIX", help="only these")
    record = add("record", help="measure commits, into bench_results/asv")
    record.add_argument("commits", nargs="+", metavar="COMMIT")
    record.set_defaults(cases=())  # asv would draw only those of the latest run
    add("publish", help="draw bench_results/asv as a site, in .asv/html")
    return parser


def _suites(prefixes: list[str]) -> str:
    """A pattern for those that hold the chosen cases."""
    if not prefixes:
        return r"Kernels|Workflows|Startup\.timeraw"
    cases = find_cases(prefixes).values()
    return "|".join({"Kernels" if case.kernel else "Workflows" for case in cases if case.timed})


def asv(*arguments: object, **options: Any) -> subprocess.CompletedProcess[bytes]:
    """Run one of its commands at the root of the checkout."""
    return subprocess.run([sys.executable, "-m", "asv", *map(str, arguments)], cwd=ROOT, **options)


def name_machine() -> str:
    """Enter this machine in asv's list under the name of its hardware, and not its host name."""
    machine = describe_machine()
    name = re.sub(r"\W+", "-", f"{machine['cpu']} {machine['cores']} cores".lower())
    facts = {"machine": name, "cpu": machine["cpu"], "num_cpu": machine["cores"]}
    facts["os"], _, facts["arch"] = machine["system"].partition(" ")
    asv("machine", *(f"--{key}={value}" for key, value in facts.items()), capture_output=True)
    return name


def write_config(folder: Path, **changes: object) -> Path:
    """The project's settings with results kept apart: the history is not read or changed."""
    config = json.loads((ROOT / "asv.conf.json").read_text(encoding="utf-8"))
    config |= {key: ROOT / config[key] for key in ("repo", "benchmark_dir", "env_dir")}
    root = shlex.quote(ROOT.as_posix())
    config["install_command"] = [c.replace("{conf_dir}", root) for c in config["install_command"]]
    write_json(config | {"results_dir": folder / "results"} | changes, folder / "asv.conf.json")
    return folder / "asv.conf.json"


if __name__ == "__main__":
    sys.exit(main())
