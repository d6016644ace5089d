"""The report of `analyze`: a list of sections over its result."""

from collections.abc import Callable

from ssvep_fast.report import _sections
from ssvep_fast.report._page import Page
from ssvep_fast.report._result import AnalysisResult
from ssvep_fast.report._words import and_list
from ssvep_fast.study._analysis import Analysis

SECTIONS: tuple[Callable[[Page, AnalysisResult], None], ...] = (
    _sections.facts,
    _sections.findings,
    _sections.left_out,
    _sections.averages,
    _sections.responses,
    _sections.spectra,
    _sections.scores,
    _sections.laplacian_unit,
    _sections.quality,
    _sections.gaze,
    _sections.methods,
)


def analysis_page(result: AnalysisResult, source: str = "") -> Page:
    """`source` says which study this is."""
    page = Page(
        "SSVEP analysis", " · ".join(filter(None, [source, in_brief(result.done.settings)]))
    )
    for add_section in SECTIONS:
        add_section(page, result)
    return page


def in_brief(settings: Analysis) -> str:
    """The method, channels and window, for a subtitle."""
    words = {"all": "all channels", "mag": "the magnetometers", "grad": "the gradiometers"}
    channels = and_list(words.get(name.casefold(), name) for name in settings.channels)
    where = f"in the regions {and_list(settings.regions)}" if settings.regions else f"at {channels}"
    return f"{settings.measure.name} SNR {where}, {settings.tmin:g}–{settings.tmax:g} s"
