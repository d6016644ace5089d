"""Keep the functions that use Polars working in a forked child.

A child inherits Polars' thread pool but not its threads, so its first query waits for ever.
"""

import functools
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

from ssvep_fast._errors import InputError, collect_warnings, warn

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_pool = {"started": False, "lost": False}


def survives_fork(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Where Polars has lost its threads, call `function` in a fresh interpreter."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if not _pool["lost"]:
            return function(*arguments, **options)
        options.pop("progress", None)  # a callback cannot reach across
        reply = subprocess.run(
            [sys.executable, "-c", f"from {__name__} import _serve; _serve()"],
            input=pickle.dumps((call, arguments, options)),
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            check=True,
        )
        outcome, warnings = pickle.loads(reply.stdout)
        for message in warnings:
            warn(message)
        if isinstance(outcome, InputError):
            raise outcome
        return cast(Result, outcome)

    return call


def refuse_lost_pool() -> None:
    """Raise rather than hang, in work that `survives_fork` does not cover."""
    if _pool["lost"]:
        raise InputError(
            "This process was forked after Polars had started its threads, so Polars would hang. "
            'Start it with multiprocessing.get_context("spawn").'
        )


def _serve() -> None:
    reply, sys.stdout = sys.stdout.buffer, sys.stderr
    function, arguments, options = pickle.load(sys.stdin.buffer)
    with collect_warnings() as warnings:
        try:
            outcome = function(*arguments, **options)
        except InputError as error:
            outcome = error
    pickle.dump((outcome, warnings), reply)
    reply.flush()


def _look_for_pool() -> None:
    try:
        names = [(task / "comm").read_bytes() for task in Path("/proc/self/task").iterdir()]
        _pool["started"] |= any(re.match(rb"polars-\d|async-exec", name) for name in names)
    except OSError:  # only Linux names a process's threads
        _pool["started"] = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_look_for_pool, after_in_child=lambda: _pool.update(lost=_pool["started"])
    )
