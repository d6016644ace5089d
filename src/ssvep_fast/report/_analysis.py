"""The report of `analyze`: a list of sections over its result."""

from collections.abc import Callable

from ssvep_fast.io.eeg._names import bare_channel
from ssvep_fast.pipeline._result import Done
from ssvep_fast.report import _sections
from ssvep_fast.report._page import Page
from ssvep_fast.report._result import AnalysisResult
from ssvep_fast.report._words import and_list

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
    page = Page("SSVEP analysis", " · ".join(filter(None, [source, in_brief(result.done)])))
    for add_section in SECTIONS:
        add_section(page, result)
    return page


def in_brief(done: Done) -> str:
    """The method, channels and window, for a subtitle."""
    settings = done.settings
    words = {"all": "all channels", "mag": "the magnetometers", "grad": "the gradiometers"}
    channels = and_list(words.get(name.casefold(), name) for name in settings.channels)
    where = f"in the regions {and_list(settings.regions)}" if settings.regions else f"at {channels}"
    spelled = {bare_channel(name) for name in settings.channels}
    scored = (
        set(map(bare_channel, names.split(","))) for names in done.design["channels"].drop_nulls()
    )
    if not (settings.regions or spelled & words.keys()) and any(each != spelled for each in scored):
        where += " unless the methods name others"
    return f"{settings.measure.name} SNR {where}, {settings.tmin:g}–{settings.tmax:g} s"
