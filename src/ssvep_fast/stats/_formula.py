"""A model's formula, such as `group * condition + age`. It is parsed, and never evaluated."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NoReturn

from ssvep_fast._errors import InputError

Term = tuple[str, ...]
"""The variables of an effect: one for a main effect, several for an interaction."""

MOST_VARIABLES = 8

_MOST_TOKENS = 120
_OPERATORS = "+-*:^()~|/"
_TOKEN = re.compile(r"""`[^`]+`|"[^"]+"|[-+*:^()~|/`"]|[^-+*:^()~|/`"]+""")
_IS_COVARIATE = {"factor": False, "C": False, "covariate": True}
_HINTS = {
    "|": "Write no random effects: they follow from `subject`.",
    "/": "Write no nesting: within and between factors follow from `subject`.",
}
_SYNTAX = (
    'Join columns with +, * or :, as in "group * condition + age", and put a name that has '
    "other signs in backticks."
)

_Terms = set[frozenset[str]]


@dataclass(frozen=True)
class Formula:
    """The terms of a model, main effects first, with every term that an interaction contains."""

    text: str
    variables: tuple[str, ...]
    terms: tuple[Term, ...]
    is_covariate: dict[str, bool]
    """For the variables that were marked `factor(…)` or `covariate(…)`."""
    value: str | None = None
    """What stood before a `~`."""


def parse_formula(text: str, column: Callable[[str], str] = str) -> Formula:
    """Read Wilkinson's notation. `column` turns a name as typed into the table's own."""
    return _Parser(text, column).formula()


def subterms(variables: Sequence[str], smallest: int = 1) -> list[Term]:
    """Every combination of `variables`, shortest first."""
    sizes = range(smallest, len(variables) + 1)
    return [term for size in sizes for term in itertools.combinations(variables, size)]


def in_order(terms: Iterable[Iterable[str]], variables: Sequence[str]) -> tuple[Term, ...]:
    """Distinct terms, shortest first, each with its variables in the order of `variables`."""
    places = {tuple(sorted(map(variables.index, term))) for term in terms}
    ranked = sorted(places, key=lambda place: (len(place), place))
    return tuple(tuple(variables[i] for i in place) for place in ranked)


def _crossed(left: _Terms, right: _Terms) -> _Terms:
    return {a | b for a in left for b in right}


class _Parser:
    """Recursive descent, from the loosest operator to the tightest: + and -, *, :, ^."""

    def __init__(self, text: str, column: Callable[[str], str]) -> None:
        self.text, self.column = text, column
        self.tokens = [token.strip() for token in _TOKEN.findall(text) if token.strip()]
        self.names: list[str] = []
        self.is_covariate: dict[str, bool] = {}

    def formula(self) -> Formula:
        if len(self.tokens) > _MOST_TOKENS:
            self.refuse("it is too long", "Let * stand for main effects and their interactions.")
        for sign in _HINTS.keys() & set(self.tokens):
            self.refuse(f'it has a "{sign}"', _HINTS[sign])
        value = self.name() if self.tokens[1:2] == ["~"] else None
        self.accept("~")
        written = self.sum()
        if self.tokens:
            self.refuse(f'"{self.tokens[0]}" is out of place')
        if not written:
            self.refuse("no term is left")
        terms = in_order((part for term in written for part in subterms(list(term))), self.names)
        variables = tuple(term[0] for term in terms if len(term) == 1)
        return Formula(" ".join(self.text.split()), variables, terms, self.is_covariate, value)

    def sum(self) -> _Terms:
        terms = self.product()
        while self.tokens[:1] in (["+"], ["-"]):
            if self.tokens.pop(0) == "+":
                terms |= self.product()
                continue
            unwanted = self.product()
            terms -= unwanted
            if any(gone < term for gone in unwanted for term in terms):
                self.refuse("it removes a part of an interaction", "Remove that interaction too.")
        return terms

    def product(self) -> _Terms:
        terms = self.interaction()
        while self.accept("*"):
            more = self.interaction()
            terms = terms | more | _crossed(terms, more)
        return terms

    def interaction(self) -> _Terms:
        terms = self.power()
        while self.accept(":"):
            terms = _crossed(terms, self.power())
        return terms

    def power(self) -> _Terms:
        terms = base = self.atom()
        if self.accept("^"):
            if not (self.tokens and re.fullmatch("[1-9]", self.tokens[0]) and len(base) > 1):
                self.refuse("^ is out of place", "(a + b + c)^2 gives interactions, not a square.")
            for _ in range(int(self.tokens.pop(0)) - 1):
                terms = _crossed(terms, base)
        return terms

    def atom(self) -> _Terms:
        if self.accept("("):
            terms = self.sum()
            self.close()
            return terms
        if self.tokens[1:2] != ["("] or self.tokens[0] in _OPERATORS:
            return {frozenset([self.variable()])}
        function = self.tokens[0]
        if function not in _IS_COVARIATE:
            remedy = "There are only factor(…) and covariate(…): compute any other column first."
            self.refuse(f'it calls "{function}"', remedy)
        del self.tokens[:2]
        name = self.variable()
        self.close()
        if self.is_covariate.setdefault(name, _IS_COVARIATE[function]) != _IS_COVARIATE[function]:
            self.refuse(f"{name} is both a factor and a covariate", "Choose one.")
        return {frozenset([name])}

    def variable(self) -> str:
        name = self.name()
        self.names += [] if name in self.names else [name]
        if len(self.names) > MOST_VARIABLES:
            self.refuse(f"it has more than {MOST_VARIABLES} columns", "Leave some out.")
        return name

    def name(self) -> str:
        if not self.tokens:
            self.refuse("a column's name is missing at its end")
        token = self.tokens.pop(0)
        if token in (*_OPERATORS, "`", '"'):
            self.refuse(f'"{token}" is out of place')
        if token in ("0", "1"):
            self.refuse(f'it has a "{token}"', "Leave that out: there is always an intercept.")
        return self.column(token.strip('`"'))

    def accept(self, sign: str) -> bool:
        found = self.tokens[:1] == [sign]
        del self.tokens[:found]
        return found

    def close(self) -> None:
        if not self.accept(")"):
            self.refuse('a ")" is missing')

    def refuse(self, cause: str, remedy: str = _SYNTAX) -> NoReturn:
        shown = self.text if len(self.text) <= 100 else f"{self.text[:100]}…"
        raise InputError(f'`model` cannot be "{shown}": {cause}. {remedy}')
