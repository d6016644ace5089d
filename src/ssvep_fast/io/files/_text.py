"""Text files, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.files._access import read_bytes
from ssvep_fast.io.files._limits import SETTINGS_BYTES, TEXT_BYTES

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_PATH = re.compile(r'"[^"]*\\[^"]*"')
# The accented letters of each language that Windows-1252 was made for.
_WESTERN_ALPHABETS = (
    *("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúü", "áàâãçéêíóôõú", "àèéìíòóùú", "àçèéíïòóúü"),
    *("æøåéóòô", "åäöéšž", "áéèëíïóöúü", "áðéíóúýþæö"),
)
_assumed: ContextVar[str | None] = ContextVar("encoding", default=None)


@contextmanager
def assuming(encoding: str | None) -> Iterator[None]:
    """Read text that is not Unicode in this code page, within the block and in this thread."""
    try:
        if encoding:
            b"a".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f'`encoding` cannot be "{encoding}". Give a code page such as cp1250 (Central '
            "European), cp1251 (Cyrillic), gbk (Chinese) or shift_jis (Japanese)."
        ) from None
    token = _assumed.set(encoding or _assumed.get())
    try:
        yield
    finally:
        _assumed.reset(token)


def detect_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the pattern of zero bytes, gives away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:512:2], start[1:512:2]
    if 2 * odd.count(0) > len(odd) and 8 * even.count(0) < len(even):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 8 * odd.count(0) < len(odd):
        return "utf-16-be"
    return None


def decode(content: bytes, path: str | Path) -> str:
    """Text with LF line ends. What is neither marked nor valid UTF-8 is Windows-1252."""
    encoding = detect_encoding(content[:512])
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} starts as {encoding.removesuffix('-sig').upper()} text, but is damaged "
                f"or cut short at byte {error.start:,}. Copy or export it again."
            ) from None
        text = _decode_legacy(content, path)
    if "\0" in text:
        raise InputError(f"{path} is not text: it holds zero bytes. Is it the right file?")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # A file can be saved with a mark twice; old Windows tools end one with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _decode_legacy(content: bytes, path: str | Path) -> str:
    """The user's code page; else Windows-1252, or UTF-8 with a few of its characters."""
    if assumed := _assumed.get():
        try:
            return content.decode(assumed)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{path} is not in {assumed}: see byte {error.start:,}. Give another `encoding`."
            ) from None
    mixed = content.decode("utf-8", errors="surrogateescape")
    n_stray = len(_STRAY_BYTE.findall(mixed))
    if len(re.findall(r"[^\x00-\x7f]", mixed)) >= 2 * n_stray:
        return _STRAY_BYTE.sub(
            lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), mixed
        )
    text = content.decode("cp1252", errors="replace")
    if b"\0" not in content and (odd := _not_western(text)):
        warn(
            f'{path} is not Unicode, and is read as Windows-1252, in which "{odd}" looks like '
            "another alphabet. Name its code page with `encoding`, or save it as UTF-8."
        )
    return text


def _not_western(text: str) -> str | None:
    """A word that no Western language would have. No more can be told from the bytes."""
    words = set(re.findall(r"[a-zA-Z]{0,20}[^\x00-\x7f][a-zA-Z\x80-\uffff]{0,20}", text))
    letters: set[str] = set()
    for word in sorted(words):
        letters |= set(re.findall("[ß-öø-ÿœšž]", word.lower()))
        symbols = r"[À-ÿ]{4}|[^\x00-\x7f]{5}|\ufffd|[a-z][¹³¿¾¼±¶¥£ƒ‚ˆ]|[£¥¯ƒ‚ˆ³¹][^\W\d]"
        if re.search(symbols, re.sub(r"\b([cm]?m|px)³|\xa0", " ", word)) or not any(
            map(letters.issubset, _WESTERN_ALPHABETS)
        ):
            return word
    return None


def read_text(path: str | Path, most: int = TEXT_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with LF line ends."""
    return decode(read_bytes(path, most), path)


def read_json(path: str | Path) -> dict[str, Any]:
    """A JSON object."""
    text = read_text(path, SETTINGS_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Correct it.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold one JSON object, in braces.")
    return content


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file. An error quotes the line and, for the common slips, says how to mend it."""
    text = read_text(path, SETTINGS_BYTES)
    # Web pages and word processors put in no-break spaces, which nobody can see.
    text = re.sub(r"(\"[^\"\n]*\"|'[^'\n]*')|\xa0", lambda found: found[1] or " ", text)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_explain_toml(path, text, str(error))) from None
    _refuse_escaped_paths(content, path)
    return content


def _explain_toml(path: str | Path, text: str, cause: str) -> str:
    place = re.search(r"at line (\d+)", cause)
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]).strip()
    remedy = "Correct that line."
    if re.search("[“”„‘’«»]", line):
        remedy = 'Replace the curly quotes with straight ones ("), in a plain-text editor.'
    elif _WINDOWS_PATH.search(line):
        remedy = "Write a Windows path with forward slashes, or put it in 'single quotes'."
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "Write numbers with a decimal point."
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        remedy = "Write true and false in lower case."
    elif re.search(r"=\s*-?\d[\d.]*\s*(Hz|m?s)\b", line, re.IGNORECASE):
        remedy = "Leave out the unit."
    elif re.search(r"[=\[,]\s*[A-Za-z][^=\"']*$", line):
        remedy = 'Put text in "quotes".'
    elif re.search(r"=\s*\?", line):
        remedy = "Put a value in place of the question mark."
    elif "twice" in cause or "overwrite" in cause:
        remedy = "Give each setting once. A section that repeats needs [[double brackets]]."
    return f"{path} is not valid TOML: {cause}. The line is: {line[:200]}\n{remedy}"


def _refuse_escaped_paths(content: object, path: str | Path) -> None:
    r"""`"raw\bob\trials.txt"` is valid TOML, for a name with a backspace and a tab in it."""
    pending = [content]
    while pending:
        value = pending.pop()
        if isinstance(value, dict | list):
            pending.extend(value.values() if isinstance(value, dict) else value)
        elif isinstance(value, str) and re.fullmatch(r"(?s)[^ ]*[\b\t\n\f\r].*\.\w{1,7}", value):
            raise InputError(
                f"{path}: in {value!r}, TOML reads a backslash as the start of a control "
                "character. Write the path with forward slashes, or put it in 'single quotes'."
            )
