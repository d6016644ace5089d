"""The job that fits and scores a Wiener filter on each recording."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from ssvep_fast._errors import collect_warnings
from ssvep_fast.cleaning._filter import WienerFilter
from ssvep_fast.cleaning._marks import Marks
from ssvep_fast.cleaning._quality import CleaningResult, evaluate_cleaning
from ssvep_fast.cleaning._recordings import apply_filter
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.pipeline._job import RecordingJob, Tables, pack, unpack
from ssvep_fast.pipeline._result import Run
from ssvep_fast.study._recorded import RecordedTrials


@dataclass(frozen=True)
class CleanJob(RecordingJob):
    kind: ClassVar[str] = "clean"

    def apply(self, whole: RecordedTrials) -> Tables:
        settings = whole.source.clean or CleanSettings()
        if settings.channels:
            settings = settings.replace(channels=whole.names(settings.channels))
        result = evaluate_cleaning(whole.recording, settings)
        marks = {"marks": pack(**result.marks._asdict())} if result.marks else {}
        return {"channels": result.channels, "filter": pack(**vars(result.wiener)), **marks}

    def results(self, run: Run) -> Iterator[tuple[str, CleaningResult]]:
        """Each recording's name and result. It is opened again, and cleaned as it is read."""
        for part in (part for part in run.parts if "filter" in part.tables):
            source, tables = run.sources[part.receipts[0].index], part.tables
            wiener, settings = WienerFilter(*unpack(tables["filter"])), source.clean
            marks = Marks(*unpack(tables["marks"])) if "marks" in tables else None
            with collect_warnings():  # the job has given them
                recording = self.open(source).recording
                cleaned = apply_filter(recording, wiener, settings)
            scored = settings or CleanSettings(), marks, tables["channels"]
            yield source.name, CleaningResult(recording, cleaned, wiener, *scored)
