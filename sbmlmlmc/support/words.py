"""Lists, numbers, quotes and brackets, as people type them. Nothing is evaluated as code."""

import re

from sbmlmlmc.errors import InputError

QUOTED = r"""(?:"[^"]+"|'[^']+'|`[^`]+`)"""
"""A name in a formula. There are three kinds of quote, so that a name may hold any two."""
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
"""With no sign, and in ASCII digits."""


def masked(text: str) -> str:
    """Of the same length, with nothing in quotes that could pass for a bracket or a comma."""
    return re.sub(QUOTED, lambda name: "_" * len(name[0]), text)


def pieces(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    parts, depth = [""], 0
    for character, seen in zip(text, masked(text), strict=True):
        depth += (seen in "([") - (seen in ")]")
        if seen == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [piece.strip() for piece in parts if piece.strip()]


def number(text: str) -> float:
    """A number, or a fraction such as 1/9."""
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{text!r} is not a number.") from None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def closing(text: str, start: int) -> int:
    """Where the bracket that opens just before `start` is closed."""
    depth, seen = 1, masked(text)
    for index in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(seen[index], 0)
        if not depth:
            return index
    raise InputError(f"A bracket is not closed in {text!r}.")
