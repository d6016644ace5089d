"""Where, and on which commit, a measurement was made."""

import subprocess
from contextlib import suppress
from typing import Any

from benchmarks._case import ROOT
from ssvep_fast.timing._machine import describe_machine


def git(*arguments: str) -> str:
    """The output of a git command, or nothing outside a checkout."""
    with suppress(OSError):
        done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, encoding="utf-8")
        return done.stdout.strip()
    return ""


def describe_run() -> dict[str, Any]:
    """The machine, the date, the versions and the commit."""
    edited = git("status", "--porcelain", "--", "src", "kernels", "benchmarks")
    commit = (git("rev-parse", "--short", "HEAD") or "unknown") + " + edits" * bool(edited)
    return describe_machine() | {"commit": commit}
