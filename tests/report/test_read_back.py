"""The numbers in a report's sentences are read back, and found in the files beside it.

The studies are simulated. Each claim is a pattern, and what the files say that it should capture.
"""

import html
import re
from types import SimpleNamespace

import polars as pl
import pytest
from scipy import stats

import ssvep_fast as sf
from ssvep_fast.report._page import Page
from tests.report.studies import AMPLITUDES_UV, write_bids

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

STUDIES = {
    "messy": (
        {"n_subjects": 7, "broken": [3], "flat": [5]},
        {"average_by": "trial_type"},
    ),
    "ten levels": ({"n_subjects": 4}, {"average_by": "contrast", "harmonics": 2}),
    "rest and two frequencies": (
        {"n_subjects": 5, "frequencies": (12, 15), "n_contrasts": 2, "n_rest": 4, "broken": [1]},
        {"method": "exact"},
    ),
    "regions": (
        {"n_subjects": 4, "n_contrasts": 3, "flat": [2]},
        {"regions": {"left": ["O1"], "right": ["O2"]}, "average_by": "trial_type"},
    ),
    "one subject": ({"n_subjects": 1, "n_contrasts": 3}, {}),
}
NUMBER = r"(\d[\d,]*(?:\.\d+)?(?:e-\d+)?)"


def plain(markup):
    return " ".join(html.unescape(re.sub(r"</?b>", "", markup)).split())


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """Each study once. Figures are made but not rendered, which would take most of the time."""
    studies = {}

    def analyse(name):
        design, settings = STUDIES[name]
        folder, figures = tmp_path_factory.mktemp("study"), {}
        root = write_bids(folder / "bids", **design)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                Page, "figure", lambda _, it, caption, **__: figures.update({caption: it})
            )
            results = sf.workflows.analyze(root, tmin=0, tmax=4, out=folder / "out", **settings)
        markup = (folder / "out/report.html").read_text(encoding="utf-8")
        findings = markup.partition('<ul class="findings">')[2].partition("</ul>")[0]
        return SimpleNamespace(
            design=design,
            markup=markup,
            text=plain(re.sub(r"<(?!/?b>)[^>]*>", " ", markup)),
            findings=[plain(item) for item in re.findall("<li[^>]*>(.*?)</li>", findings)],
            figures=figures,
            summary=" ".join(results.summary),
            table=lambda stem: pl.read_csv(folder / f"out/{stem}.csv"),
        )

    return lambda name: studies.get(name) or studies.setdefault(name, analyse(name))


def assert_says(text, pattern, *values):
    """Wherever the pattern occurs, each `#` is its value, rounded to the digits that are shown."""
    matches = list(re.finditer(re.escape(pattern).replace(r"\#", NUMBER), text))
    assert matches, f"{pattern!r} is not in {text!r}"
    for match in matches:
        for shown, value in zip(match.groups(), values, strict=True):
            digits, _, exponent = shown.partition("e")
            last_place = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
            assert float(shown.replace(",", "")) == pytest.approx(value, abs=0.501 * last_place)


@pytest.mark.parametrize("name", STUDIES)
def test_subjects_and_trials_are_counted_from_the_trial_table(analysed, name):
    study = analysed(name)
    shown = study.table("trials").drop_nulls("frequency").unique(["recording", "trial"])
    scored, n_subjects = shown.drop_nulls("snr"), study.design["n_subjects"]
    n_present = scored["subject"].n_unique()
    assert_says(study.text, "Trials scored # of #", scored.height, shown.height)
    assert_says(study.summary, "Scored # of # trials", scored.height, shown.height)
    assert_says(study.text, "There were # trials with a stimulus", shown.height)
    assert_says(study.text, f"of # subject{'s' * (n_present > 1)} in # recording", *[n_present] * 2)
    sample = study.table("sample")
    assert (sample.height, sample["n_scored"].sum()) == (n_subjects, scored.height)
    if n_present < n_subjects:
        assert_says(study.text, "Subjects # of #", n_present, n_subjects)
    causes = {"broken": "No recording could be analysed", "flat": "No trial has a score"}
    methods = study.text.partition("There were")[2]
    for cause in causes.keys() & study.design.keys():
        for text in (" ".join(study.findings), methods, study.summary):
            assert_says(text, "those of # of # subjects", n_present, n_subjects)
            assert_says(text, f"{causes[cause]} for # subject (#)", 1, *study.design[cause])


@pytest.mark.parametrize("name", STUDIES)
def test_the_response_is_that_of_the_trial_table(analysed, name):
    study, mean = analysed(name), pl.col("snr").mean()
    trials = study.table("trials").drop_nulls("snr").group_by("subject", "trial").agg(mean)
    units = (trials if name == "one subject" else trials.group_by("subject").agg(mean))["snr"]
    interval = stats.ttest_1samp(units, 0).confidence_interval()
    noun = "trials" if name == "one subject" else "subjects"
    pattern = f"it averages # (95 % interval over # {noun}: # to #)"
    assert_says(study.findings[0], pattern, units.mean(), len(units), *interval)
    response = study.table("response").row(0, named=True)
    if "n_rest" in study.design:
        assert_says(study.findings[0], "the rest trials give # at", response["level"])
        assert_says(study.findings[0], "in dB, p = #)", response["p"])
    else:
        assert_says(study.findings[0], "white noise gives #.", response["level"])


@pytest.mark.parametrize("name", STUDIES)
def test_each_factor_is_answered_by_its_row_of_the_tables(analysed, name):
    study, unit = analysed(name), "trial" if name == "one subject" else "subject"
    findings, tests = " ".join(study.findings), study.table("anova").filter(unit=unit)
    assert tests.filter(factor="trial_type")["p"].item() < 0.05
    assert ("frequency" in tests["factor"]) == ("frequencies" in study.design)
    for factor, n, p in tests.select("factor", "n", "p").rows():
        opening = rf"(SNR depends on {factor}[:,]|no effect of {factor} on SNR)"
        sentence = re.search(rf"{opening}.*?p = [^)]*\)", findings)[0]
        assert_says(sentence, f"# {unit}s", n)
        assert_says(sentence, "p = #", p)
        if p < 0.05:
            described = study.table("descriptives").filter(factor=factor)
            means = described["mean" if unit == "trial" else "subject_mean"]
            assert_says(sentence, "(#) and lowest", means.max())
            assert_says(sentence, "(#). This holds", means.min())


@pytest.mark.parametrize("name", STUDIES)
def test_findings_are_few_and_pooled_tests_are_folded(analysed, name):
    study = analysed(name)
    assert len(study.findings) <= 7
    assert not re.search("pooled|disagree|one level", " ".join(study.findings))
    assert "trial" in study.table("anova")["unit"]
    assert ("<details><summary>Pooled tests" in study.markup) == (name != "one subject")


@pytest.mark.parametrize("name", [name for name in STUDIES if "average_by" in STUDIES[name][1]])
def test_averages_are_counted_and_tested_as_their_tables_have_them(analysed, name):
    study, factor = analysed(name), STUDIES[name][1]["average_by"]
    averages = study.table("averages").drop_nulls("snr")
    n_counted = study.table("harmonics")["counted"].sum()
    for text in (study.text, study.summary):
        assert_says(text, "# averages, each of # trials", averages.height, averages["n_trials"][0])
        assert_says(text, "grand average: # at 12 Hz", n_counted)
    (finding,) = (text for text in study.findings if "subjects' averages" in text)
    test = study.table("averages_anova").row(0, named=True)
    means = averages.group_by(factor).agg(pl.col("baseline_subtracted_uv").mean())[:, 1]
    assert_says(finding, f"{factor} (# subjects, p = #)", averages["subject"].n_unique(), test["p"])
    assert_says(finding, "(# µV) and lowest", means.max())
    assert "trials" not in finding
    (figure,) = (
        it for caption, it in study.figures.items() if caption.startswith("Amplitude above the")
    )
    assert not any("rials" in ax.get_title("left") for ax in figure.axes)


def test_an_amplitude_is_called_a_sum_only_if_it_is_one(analysed):
    alone, summed = analysed("messy"), analysed("ten levels")
    assert "summed" not in " ".join([alone.text, alone.summary, *alone.figures])
    assert "neighbouring bins, at the stimulus frequency alone" in alone.text
    assert "Set `harmonics` to" in alone.text
    assert "neighbouring bins, summed over up to 2 harmonics" in summed.text
    # The mean gain of the two kinds of trial is 0.75.
    for study, planted in ((alone, AMPLITUDES_UV[0]), (summed, sum(AMPLITUDES_UV))):
        amplitude = study.table("averages")["baseline_subtracted_uv"].mean()
        assert amplitude == pytest.approx(0.75 * planted, rel=0.2)


def test_all_ten_levels_are_drawn(analysed):
    (figure,) = (it for text, it in analysed("ten levels").figures.items() if "spectra of" in text)
    titles = [ax.get_title("left") for ax in figure.axes]
    assert titles == [f"contrast {level}" for level in range(10, 101, 10)]
