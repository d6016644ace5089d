"""A model's tests in plain sentences, and in a paragraph of methods."""

import itertools
from importlib.metadata import version
from typing import Any

import polars as pl

from ssvep_fast.report._words import (
    Finding,
    and_list,
    counted,
    format_estimate,
    level_text,
    name_of,
    p_equals,
)
from ssvep_fast.stats._angles import is_phase
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.stats._trials import row_noun

_Row = dict[str, Any]
_MOST_CELLS_NAMED = 4
_MOST_INTERACTIONS_TOLD = 6


class ModelWords:
    """What the model says in one level of `by`. `opening` places a sentence in that level."""

    def __init__(self, statistics: Statistics, part: str | None) -> None:
        self.statistics, self.alpha = statistics, statistics.alpha
        self.value = name_of(statistics.value)
        self.place = f"In {level_text(statistics.by, part)}, " if statistics.by and part else ""
        tests = statistics.rows(statistics.model, part).to_dicts() if statistics.terms else []
        self.tests = {statistics.terms[row["term"]]: row for row in tests}
        self.made = {term: row for term, row in self.tests.items() if row["status"] == "ok"}
        self.simple = statistics.rows(statistics.simple_effects, part) if tests else pl.DataFrame()
        levels = statistics.rows(statistics.descriptives, part).group_by("factor").len()
        varied = set(levels.filter(pl.col("len") > 1)["factor"])
        self.varied = [factor for factor in statistics.factors if factor in varied]

    def opening(self, words: str) -> str:
        """The first words of a sentence."""
        return self.place + words if self.place else words.capitalize()

    def partners(self, name: str, p: str = "p") -> list[str]:
        """The variables that share a significant interaction with this one."""
        shared = (t for t, row in self.made.items() if t[1:] and name in t and row[p] < self.alpha)
        return [other for other in dict.fromkeys(itertools.chain(*shared)) if other != name]

    @property
    def sure(self) -> str:
        """Interactions that nobody asked for must survive the correction for their number."""
        return "p" if self.statistics.formula else "p_holm"

    def caveat(self, name: str) -> str:
        """What to add to a main effect."""
        partners = and_list(self.partners(name, self.sure))
        return partners and f" That is an average: the effect differs with {partners}."

    def no_main_effect(self, name: str, evidence: str) -> str:
        """Say "no evidence" only if the interactions too were tested, and none shows."""
        covariates = [
            t[0] for t, row in self.made.items() if row["kind"] == "covariate" and not t[1:]
        ]
        others = [other for other in (*self.varied, *covariates) if other != name]
        paired = {other for term in self.made if name in term for other in term}
        untested = [other for other in others if other not in paired]
        if not (self.partners(name) or untested or name in covariates):
            claim = f"{self.opening('there')} is no evidence that {self.value} depends on {name}"
            return f"{claim}{evidence}."
        effect = f"{'linear ' * (name in covariates)}effect of {name} on {self.value}"
        text = f"{self.opening('on')} average, no {effect} shows{evidence}."
        if partners := self.partners(name, self.sure):
            return f"{text} It does matter, through its interaction with {and_list(partners)}."
        if partners := self.partners(name):
            return f"{text} It may interact with {and_list(partners)}."
        return text + f" Its interaction with {and_list(untested)} was not tested." * bool(untested)

    def main_effect(self, name: str) -> Finding:
        """A variable of the user's model."""
        row = self.made[name,]
        if row["p"] >= self.alpha:
            return self.no_main_effect(name, f" ({_cite(row)})"), "plain"
        claim = f"{self.place}{self.value} depends on {name}"
        claim += "" if row["estimate"] is None else f": it {_direction(name, row)}"
        return f"{claim} ({_cite(row)}).{self.caveat(name)}", "effect"

    def interactions(self) -> list[Finding]:
        """A sentence for each clear interaction, and one for each kind of the others."""
        made = {term: row for term, row in self.made.items() if len(term) > 1}
        clear = [term for term, row in made.items() if row[self.sure] < self.alpha]
        doubtful = [t for t, row in made.items() if row["p"] < self.alpha and t not in clear]
        absent = [term for term in made if term not in clear + doubtful]
        findings = [self._interaction(term) for term in clear[:_MOST_INTERACTIONS_TOLD]]

        def listed(terms: list[tuple[str, ...]]) -> str:
            return and_list((f"{_cross(t)} ({p_equals(made[t]['p'])})" for t in terms), 4)

        if more := clear[_MOST_INTERACTIONS_TOLD:]:
            findings.append(
                (f"{self.opening('further')} interactions show: {listed(more)}.", "effect")
            )
        if doubtful:
            text = (
                f"{self.opening('there')} is weak evidence of an interaction: {listed(doubtful)}."
            )
            text += f" It does not survive Holm's correction for the {len(made)} that were tested."
            findings.append((text, "caution"))
        if len(absent) > 3:
            which = f"{'the other' if len(absent) < len(made) else 'the'} {len(absent)}"
            smallest = p_equals(min(made[term]["p"] for term in absent))
            text = f"{self.opening('none')} of {which} interactions that were tested shows"
            findings.append((f"{text} (smallest {smallest}).", "plain"))
        elif absent:
            findings.append(
                (f"{self.opening('no')} interaction shows for {listed(absent)}.", "plain")
            )
        is_thinned = any(
            "without" in (row["note"] or "") and row["unit"] == "subject" for row in made.values()
        )
        if is_thinned and not self.statistics.formula:
            text = f"{self.opening('subjects')} who lack a cell were left out of that interaction."
            if not is_phase(self.statistics.value):
                text += " Give `model` for a mixed model that keeps them."
            findings.append((text, "plain"))
        return findings

    def _interaction(self, term: tuple[str, ...]) -> Finding:
        row = self.made[term]
        over = (
            f"across the {row['n']:,} subjects"
            if row["unit"] == "subject"
            else f"in these {counted(row['n'], row_noun(self.statistics.trials))}"
        )
        text = f"{self.opening('the')} effects of {and_list(term)} on {self.value} interact"
        text += f": this holds {over} ({_cite(row)})."
        simple = self.simple.filter(interaction=row["term"], status="ok")
        families = simple.partition_by("term", maintain_order=True)
        # The variable that is tested in the fewest cells; among equals, a within one, or the last.
        families.reverse()
        family = min(families, key=lambda f: (f.height, f["kind"][0] == "between"), default=None)
        if family is not None and family.height <= _MOST_CELLS_NAMED:
            text += "".join(self._simple_effect(cell) for cell in family.to_dicts())
        return text, "effect"

    def _simple_effect(self, row: _Row) -> str:
        p = f"corrected {p_equals(row['p_holm'])}"
        if row["p_holm"] >= self.alpha:
            return f" Where {row['at']}, no effect of {row['term']} shows ({p})."
        return f" Where {row['at']}, {self.value} {_direction(row['term'], row)} ({p})."

    def skipped(self) -> list[Finding]:
        """What could not be tested, and why."""
        lost = {term: row for term, row in self.tests.items() if term not in self.made}
        if not lost:
            return []
        reason = next(iter(lost.values()))["status"].removeprefix("skipped: ")
        if self.statistics.formula and not self.made:
            model = f'{self.opening("the")} model "{self.statistics.formula}"'
            return [(f"{model} cannot be estimated: {reason}.", "caution")]
        first, *others = map(_cross, lost)
        rest = f" Nor was {and_list(others, 4)}: the table says why." if others else ""
        return [(f"{self.opening('the')} term {first} was not tested: {reason}.{rest}", "plain")]

    def asides(self) -> list[Finding]:
        """Of the interactions that nobody asked for, all that is said but the clear ones."""
        if self.statistics.formula:
            return []
        return [each for each in self.interactions() + self.skipped() if each[1] != "effect"]

    def design(self) -> list[Finding]:
        """How the user's model was read, since a wrong guess would go unseen."""
        kinds = {term[0]: row["kind"] for term, row in self.made.items() if len(term) == 1}
        if not (self.statistics.formula and kinds and all(kinds.values())):
            return []
        row = self.made[next(iter(kinds)),]
        roles = []
        for kind in dict.fromkeys(kinds.values()):
            names = [name for name in kinds if kinds[name] == kind]
            covariate = "covariates" if names[1:] else "a covariate"
            role = covariate if kind == "covariate" else f"{kind} {row['unit']}s"
            roles.append(f"{and_list(names)} as {role}")
        units = counted(row["n"], row["unit"]) + ", taken as independent" * (row["unit"] == "trial")
        fitted = f"It is an ANOVA of {units}" + (f", {row['note']}" if row["note"] else "")
        if row["test"] == "mixed":
            fitted = f"It is a mixed model of the trials of {units}, because {row['note']}"
        return [(f"{self.opening('the')} model takes {'; '.join(roles)}. {fitted}.", "plain")]


def _cross(term: tuple[str, ...]) -> str:
    return " × ".join(term)


def _cite(row: _Row) -> str:
    corrected = f", ε = {row['epsilon']:.2f}" if (row["epsilon"] or 1) < 0.995 else ""
    ratio = f"F({row['df1']:.0f}, {row['df2']:.0f}) = {format_estimate(row['statistic'])}"
    return f"{ratio}{corrected}, {p_equals(row['p'])}"


def _direction(name: str, row: _Row) -> str:
    size = format_estimate(abs(row["estimate"]))
    if row["kind"] == "covariate":
        return f"{'rises' if row['estimate'] > 0 else 'falls'} by {size} with each unit of {name}"
    high, low = (level_text(name, row[end]) for end in ("highest", "lowest"))
    if row["df1"] == 1:
        return f"is {size} higher for {high} than for {low}"
    return f"is highest for {high} and lowest for {low}, by {size}"


def model_methods(statistics: Statistics) -> list[str]:
    """Sentences on the models that were fitted."""
    made = statistics.model.filter(status="ok")
    if made.is_empty():
        return []
    what = f'The model "{statistics.formula}" was' if statistics.formula else "Interactions were"
    sentences = []
    if (anova := made.filter(test="anova")).height:
        rows = "each subject's cell means" if "subject" in anova["unit"] else "the pooled trials"
        sentences.append(
            f"{what} tested by ANOVA of {rows}, with sum-to-zero contrasts, Type III sums of "
            "squares and, for within terms, the Greenhouse-Geisser correction."
        )
    if "mixed" in made["test"]:
        sentences.append(
            f"{what} fitted to the trials as a linear mixed model (REML, statsmodels "
            f"{version('statsmodels')}), with uncorrelated random intercepts and slopes by subject "
            "for the within terms. Its Wald F tests took their degrees of freedom from the "
            "subjects, with the Greenhouse-Geisser correction."
        )
    if "covariate" in made["kind"]:
        sentences.append("Covariates were centred.")
    if made["note"].str.contains(r"without \d").any():
        sentences.append("Those who lacked a cell were left out of the tests that needed it.")
    if not statistics.formula and made["p_holm"].count() > 1:
        sentences.append("The interactions' p-values were corrected by Holm's method.")
    if statistics.simple_effects.height:
        sentences.append(
            "Significant interactions were followed by tests of simple effects, each with its own "
            "error term, corrected by Holm's method over the levels at which they were made."
        )
    return sentences
