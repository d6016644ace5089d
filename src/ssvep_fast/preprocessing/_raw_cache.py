"""Keep what a user's functions made of each recording, apart from the scores."""

import json
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ssvep_fast._digest import code_digest, digest
from ssvep_fast._errors import InputError, warn
from ssvep_fast._user_code import UserCode
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.eeg.formats._arrays import map_npy
from ssvep_fast.io.files._access import map_file
from ssvep_fast.io.files._output import atomic
from ssvep_fast.io.files._stamps import stamp
from ssvep_fast.preprocessing._raw import Outcome
from ssvep_fast.preprocessing._step import RecordingContext


def remembered(
    compute: Callable[[], Outcome],
    functions: Sequence[UserCode],
    recording: Recording,
    context: RecordingContext,
) -> Outcome:
    """The stored outcome, if nothing that it depends on has changed. Its samples are mapped.

    A recording has one entry for each list of names, so edits do not make the folder grow.
    """
    if context.cache is None:
        return compute()
    folder, identity = (
        context.cache / "steps",
        digest(recording.path, context.name, *(code.name for code in functions)),
    )
    stamps = [stamp(file) for file in recording.files]
    key = digest(functions, code_digest(), context._replace(cache=None), stamps)
    samples, facts = (folder / f"{identity}-{key}{suffix}" for suffix in (".npy", ".txt"))
    with suppress(OSError, ValueError, TypeError):  # there is none, or it is damaged
        checksum, text = facts.read_text("utf-8").split("\n", 1)
        if int(checksum) == _checksum(samples, text):
            return Outcome(map_npy(samples), json.loads(text))
    outcome = compute()
    try:
        for stale in folder.glob(f"{identity}-*"):
            stale.unlink()
        with atomic(samples) as partial, partial.open("wb") as file:
            np.save(file, outcome.samples)
        with atomic(facts) as partial:
            text = json.dumps(outcome.facts)
            partial.write_text(f"{_checksum(samples, text)}\n{text}", "utf-8")
    except (OSError, InputError):
        warn(f"What `preprocess` gave cannot be kept in {folder}, so it will run again next time.")
    return outcome


def _checksum(samples: Path, facts: str) -> int:
    return zlib.crc32(facts.encode(), zlib.crc32(map_file(samples)))
