"""Find the newest Python on which the versions in requirements.lock install from wheels."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path


def interpreters(folder: Path) -> Iterator[Path]:
    """The newest first: those that are installed, and those that micromamba can put in `folder`."""
    installed = _installed()
    offered = _offered()
    for minor in sorted({*installed, *offered}, reverse=True):
        if minor in installed:
            yield installed[minor]
            continue
        prefix = folder / f"python3.{minor}"
        create = [
            "micromamba",
            "create",
            "-qy",
            "-p",
            prefix,
            "-c",
            "conda-forge",
            f"python=3.{minor}",
        ]
        if subprocess.run(create).returncode == 0:
            yield prefix / ("python.exe" if os.name == "nt" else "bin/python")


def _installed() -> dict[int, Path]:
    """By minor version, from the one that runs this script on."""
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    pythons = {}
    for file in (file for folder in folders for file in folder.glob("python3.*")):
        named = re.fullmatch(r"python3\.(\d+)", file.name)
        is_newer = named and int(named[1]) > sys.version_info.minor
        # pyenv leaves a stub on the path for each version, which fails unless that one is chosen.
        if named and is_newer and not subprocess.run([file, "-V"], capture_output=True).returncode:
            pythons[int(named[1])] = file
    return pythons | {sys.version_info.minor: Path(sys.executable)}


def _offered() -> range:
    if not shutil.which("micromamba"):
        return range(0)
    search = ["micromamba", "search", "-c", "conda-forge", "--json", "python>=3.12"]
    answer = subprocess.run(search, capture_output=True, text=True).stdout
    minors = map(int, re.findall(r'"version": "3\.(\d+)\.\d+"', answer))
    return range(sys.version_info.minor + 1, max(minors, default=0) + 1)
