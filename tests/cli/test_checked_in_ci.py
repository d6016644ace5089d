import runpy
from pathlib import Path

from ssvep_fast.cli._commands import COMMANDS


def test_ci_runs_each_command_on_the_newest_python():
    calls = runpy.run_path(str(Path(__file__).parents[2] / ".ci/every_command.py"))["CALLS"]
    assert COMMANDS.keys() - {"demo"} <= calls.keys()
