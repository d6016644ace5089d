"""Short digests, for the keys of caches."""

import hashlib
from functools import cache
from pathlib import Path

import ssvep_kernels


def digest(*values: object) -> str:
    text = "\0".join(map(str, values))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


@cache
def code_digest() -> str:
    """Of the source, since two installs from git can share a version and differ in a result."""
    from importlib.metadata import version  # slow to import, and a small run may not need it

    summary = hashlib.sha256(version("mne").encode())  # which reads the rarer formats
    for package in (Path(__file__).parent, Path(ssvep_kernels.__path__[0])):
        for file in sorted(package.rglob("*.py"), key=Path.as_posix):
            summary.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return summary.hexdigest()
