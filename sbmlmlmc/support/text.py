"""Bytes to text, and text that is safe and short enough to show."""

import codecs
import re
from collections.abc import Sequence
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class Decoded(NamedTuple):
    text: str
    guessed: bool
    """Nothing told the encoding, so Windows-1252 was taken, and letters may be garbled."""


def decode(data: bytes, declared: str | None = None) -> Decoded:
    """By its byte-order mark or its zero bytes, else as UTF-8, else in the declared encoding."""
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    if not marked and b"\0" in data[:2]:
        marked = ["utf-16-le" if data[0] else "utf-16-be"]
    if not marked and b"\x1b$B" in data:
        marked = ["iso2022_jp"]  # Its seven-bit bytes would pass for UTF-8.
    for encoding in filter(None, (*marked[:1], "utf-8-sig", declared)):
        try:
            return Decoded(data.decode(encoding), guessed=False)
        except (UnicodeError, LookupError):
            continue
    try:
        return Decoded(data.decode("cp1252"), guessed=True)
    except UnicodeError:
        return Decoded(data.decode("latin-1"), guessed=True)


def one_line(text: object) -> str:
    """With no line break, and nothing that a terminal would take as a command."""
    return re.sub(" {2,}", " ", _CONTROL.sub(" ", str(text))).strip()


def first_few(names: Sequence[str], most: int) -> str:
    """A list for a message, cut short."""
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")
