"""Checks that pass or fail, as a CI service shows them: Markdown and JUnit XML."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from xml.etree import ElementTree

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


class Checked(NamedTuple):
    """A test case of JUnit."""

    name: str
    failure: str = ""
    """One line on why it failed, if it did."""
    details: str = ""
    seconds: float = 0.0


def junit_xml(suite: str, checks: Sequence[Checked]) -> str:
    """One suite, in the form that GitLab, Jenkins and GitHub's reporters read."""
    totals = {"tests": str(len(checks)), "failures": str(sum(bool(c.failure) for c in checks))}
    totals |= {"errors": "0", "time": f"{sum(check.seconds for check in checks):.6f}"}
    root = ElementTree.Element("testsuites", totals)
    parent = ElementTree.SubElement(root, "testsuite", totals, name=suite, skipped="0")
    for check in checks:
        names = {"classname": suite, "name": check.name}
        case = ElementTree.SubElement(parent, "testcase", names, time=f"{check.seconds:.6f}")
        if check.failure:
            ElementTree.SubElement(case, "failure", message=check.failure).text = check.details
        elif check.details:
            ElementTree.SubElement(case, "system-out").text = check.details
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def markdown_text(text: object) -> str:
    """On one line, and with no character that would act as markup."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(str("" if text is None else text).split()))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """With every cell as plain text."""
    lines = [
        header,
        ["---"] * len(header),
        *([markdown_text(cell) for cell in row] for row in rows),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
