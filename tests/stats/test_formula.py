"""Formulas are read as R reads them, and never run."""

import patsy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_fast import InputError
from ssvep_fast.stats._formula import parse_formula


def terms(text):
    return [":".join(term) for term in parse_formula(text).terms]


@pytest.mark.parametrize(
    "text",
    ["a", "a + b + a", "a * b * c", "(a + b) * c", "a * b + c", "a*b*c - a:b:c", "(a + b + c)^2"],
)
def test_terms_are_those_of_patsy(text):
    described = patsy.ModelDesc.from_formula(text.replace("^", "**") + " - 1")
    assert sorted(terms(text)) == sorted(term.name() for term in described.rhs_termlist)


def test_an_interaction_brings_its_parts_and_keeps_the_order_of_first_mention():
    assert terms("b + a:b") == ["b", "a", "b:a"]


def test_names_may_hold_spaces_and_in_backticks_any_sign():
    formula = parse_formula("snr ~ eye colour * `dose (mg/kg)` + covariate(größe) + C(block)")
    assert formula.variables == ("eye colour", "dose (mg/kg)", "größe", "block")
    assert (formula.value, formula.is_covariate) == ("snr", {"größe": True, "block": False})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "missing at its end"),
        ("a *", "missing at its end"),
        ("a ** b", "out of place"),
        ("(a + b", "is missing"),
        ("a + b)", "out of place"),
        ("`a", "out of place"),
        ("a + (1 | subject)", "no random effects"),
        ("a + Error(subject/a)", "no nesting"),
        ("a - 1", "always an intercept"),
        ("age^2", "not a square"),
        ("a * b - a", "part of an interaction"),
        ("a - a", "no term"),
        ("log(a)", 'calls "log"'),
        ("print('evaluated')", 'calls "print"'),
        ("factor(a) + covariate(a)", "both a factor and a covariate"),
        ("*".join("abcdefghi"), "more than 8"),
        ("(" * 5000 + "a" + ")" * 5000, "too long"),
        ("(" * 119 + "a", "is missing"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_formula(text)


@given(st.text('ab2C +-*:^()~`"', max_size=12))
def test_any_text_is_refused_or_gives_terms_with_all_their_parts(text):
    try:
        formula = parse_formula(text)
    except InputError:
        return
    assert {name for term in formula.terms for name in term} == set(formula.variables)
