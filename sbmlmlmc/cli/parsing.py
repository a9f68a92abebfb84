"""From the words of a command to the library's values. Nothing is evaluated as code."""

import itertools
import math
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import sbmlmlmc as sm
from sbmlmlmc.errors import InputError
from sbmlmlmc.support.guesses import METHODS, hint
from sbmlmlmc.support.words import masked
from sbmlmlmc.support.words import number as number
from sbmlmlmc.support.words import pieces as pieces

_CALL = re.compile(r"\s*(\w+)\s*(?:\((.*)\))?\s*", re.DOTALL)
_KEYWORD = re.compile(r"(\w+)\s*=\s*(.*)", re.DOTALL)
_LIST = re.compile(r"\[.*\]|\(.*\)", re.DOTALL)
_FIELDS_AS_TYPED = {"reactions": "reaction, ...", "model": "file"}
_NUMBERS = re.compile(r"(?:[\s,:/]|(?<![\d.])[-+]?(?>\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)++")
"""Numbers, fractions and ranges, alone or in a list."""
_THOUSANDS = re.compile(r"\d,0\d\d(?!\d)")
_MOST_TIMES = 10**7
_POINTS_IN_A_RANGE = 101
"""Enough for a smooth curve, and 0:100 gives each whole number."""
_POINTS_IN_A_SCAN, _MOST_CONDITIONS = 11, 10**6
"""Each is a whole estimate, so there are fewer."""
_STEADY = re.compile(r"\b(?:steady|inf)\b")
_STEP_SLACK = 1e-7
"""In steps: more than rounding can take from their number, so that 0:0.3:0.1 reaches its end."""

Loader = Callable[[str], Any]


def number_or_name(text: str) -> float | str:
    return text if re.fullmatch(r"[A-Za-z_][\w.]*", text) else number(text)


def number_or_formula(text: str) -> float | str:
    return number(text) if _NUMBERS.fullmatch(text) or not text else text


def event(text: str) -> tuple[str, dict[str, Any], float | str]:
    """The arguments of `with_event`, from `time >= 10, delay=2: X = X + 50, Y = 0`."""
    colon = masked(text).find(":")
    trigger, *more = pieces(text[:colon]) or [""]
    delay = assignments(more, number_or_formula)
    if colon < 0 or delay.keys() - {"delay"}:
        raise InputError(
            f"Write --event 'time >= 10: X = X + 50', or 'X > 9, delay=2: X = 0', not {text!r}."
        )
    return trigger, assignments(pieces(text[colon + 1 :]), number_or_formula), delay.get("delay", 0)


def each(text: str | None, read: Callable[[str], Any]) -> Any:
    """One value, or a list with one for each quantity. A dash leaves a quantity without."""
    if text is None:
        return None
    if _THOUSANDS.search(text) and "." not in text:
        raise InputError(f"In {text!r} a comma separates values. Write thousands with no comma.")
    values = [None if word == "-" else read(word) for word in pieces(text) or [text]]
    return values if values[1:] else values[0]


def conditions(text: str) -> Any:
    """A file, or ranges such as `k=0:10:2; g=geomspace(0.1, 10, 5)`, in all combinations."""
    if "=" not in text or os.path.exists(text):
        return Path(text)
    ranges = assignments([part for part in text.split(";") if part.strip()], _scanned)
    if math.prod(map(len, ranges.values())) > _MOST_CONDITIONS:
        raise InputError(f"{text!r} makes more than {_MOST_CONDITIONS:,} conditions.")
    return [dict(zip(ranges, row, strict=True)) for row in itertools.product(*ranges.values())]


def _scanned(text: str) -> list[float]:
    call = _CALL.fullmatch(text)
    if not call or call[2] is None:
        words = [word for piece in pieces(text) or [text] for word in _words(piece) or [""]]
        return [
            x for w in words for x in (_range(w, _POINTS_IN_A_SCAN) if ":" in w else [number(w)])
        ]
    given = list(map(number, pieces(call[2])))
    start, end, count = given if len(given) == 3 else [0, 0, 0]
    if isinstance(count, int) and 2 <= count <= _MOST_CONDITIONS:
        if call[1] == "linspace":
            return _even(start, end, count)
        if call[1] == "geomspace" and min(start, end) > 0:
            return [float(f"{start * (end / start) ** x:.12g}") for x in _even(0, 1, count)]
    raise InputError(
        f"{text!r} is not a range. Write linspace(0, 10, 6) for six even values, or "
        "geomspace(0.1, 10, 5) for five on a logarithmic scale, above zero."
    )


def truth(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise InputError(f"Write true or false, not {text!r}.")
    return text.lower() == "true"


def assignments(texts: list[str] | None, read: Callable[[str], Any] = number) -> dict[str, Any]:
    values = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"Write NAME=VALUE, not {text!r}.")
        values[name.strip()] = read(value.strip())
    return values


def share(text: str) -> float:
    """Such as 0.05 or 5%."""
    if not text.rstrip().endswith("%"):
        return float(number(text))
    return _tidy(number(text.rstrip().removesuffix("%")) / 100)


def _tidy(value: float) -> float:
    """Without the last digits' rounding error, so that three steps of 0.1 make 0.3."""
    return float(f"{value:.15g}")


def with_times_joined(arguments: list[str]) -> list[str]:
    """Makes one value of `-t 10 20 30`, since an option takes only one word."""
    joined: list[str] = []
    in_times = False
    for word in arguments:
        if in_times and _NUMBERS.fullmatch(_STEADY.sub("0", word)):
            joined[-1] += f",{word}"
            continue
        in_times = joined[-1:] in (["-t"], ["--time"]) or bool(re.match("--time=|-t.", word))
        joined.append(word)
    return joined


def times(texts: list[str], points: int | None) -> list[float]:
    for text in filter(_THOUSANDS.search, texts):
        raise InputError(f"In {text!r} a comma separates times. Write thousands with no comma.")
    words = [word for text in texts for piece in pieces(text) for word in _words(piece)]
    if steady := [word for word in words if _STEADY.fullmatch(word)]:
        finite = [word for word in words if word not in steady]
        return [*(times(finite, points) if finite or points else []), math.inf]
    if points is not None:
        if len(words) != 1 or words[0].count(":") > 1 or not 2 <= points <= _MOST_TIMES:
            raise InputError(
                "--points takes a number from 2 to 10^7, and one --time: an end, or START:END."
            )
        return _range(words[0], points) if ":" in words[0] else _even(0, number(words[0]), points)
    return [t for word in words for t in (_range(word) if ":" in word else [number(word)])]


def _words(text: str) -> list[str]:
    return re.sub(r"\s*([:/])\s*", r"\1", text).split()


def _even(start: float, end: float, points: int) -> list[float]:
    return [_tidy(start + (end - start) * k / (points - 1)) for k in range(points - 1)] + [end]


def _range(text: str, points: int = _POINTS_IN_A_RANGE) -> list[float]:
    """START:END, with a step last as in Python, or in the middle as in MATLAB.

    Only one of the two orders can give a step that fits in the range, unless they agree.
    """
    start, *rest = (number(part) if part else math.nan for part in text.split(":"))
    if len(rest) == 1 and -math.inf < start < rest[0] < math.inf:
        return _even(start, rest[0], points)
    for end, step in (rest, rest[::-1]) if len(rest) == 2 else ():
        steps = (end - start) / step + _STEP_SLACK if step > 0 else 0
        if 1 <= steps < _MOST_TIMES:
            return [_tidy(start + k * step) for k in range(int(steps) + 1)]
    raise InputError(
        f"{text!r} is not a range. Write START:END or START:END:STEP, such as 0:100:5, "
        "with 2 to 10^7 values in it."
    )


def _methods() -> dict[str, Any]:
    from sbmlmlmc.methods.registry import methods

    return {**methods(), "MasterEquation": sm.MasterEquation}


def method(text: str, load: Loader | None = None, kinds: Mapping[str, Any] | None = None) -> Any:
    """Such as `ssa`, `TauLeap(0.1)` or `Hybrid(0.01, r1, r2)`. `load` reads `Reduced(file)`."""
    kinds = kinds or _methods()
    call = _CALL.fullmatch(text)
    name = call[1] if call else text
    name = "Exact" if name.lower() in ("gillespie", "ssa") else name
    kind = next((kind for known, kind in kinds.items() if known.lower() == name.lower()), None)
    if call is None or kind is None:
        raise InputError(f"There is no method {text!r}.{hint(name, kinds, METHODS)}")
    fields = list(kind.__dataclass_fields__)
    if (given := _arguments(pieces(call[2] or ""), fields)) is not None:
        read = {"reactions": _names, "model": lambda word: (load or sm.load)(_unquoted(word))}
        values = {field: read.get(field, number)(word) for field, word in given.items()}
        with suppress(TypeError):
            return kind(**values)
    form = ", ".join(_FIELDS_AS_TYPED.get(field, field) for field in fields)
    raise InputError(f"Write {kind.__name__}({form}), not {text!r}.")


def _arguments(words: list[str], fields: list[str]) -> dict[str, str] | None:
    """By field, or None if they do not fit. Reactions come last, and take all that is left."""
    given: dict[str, str] = {}
    for place, word in enumerate(words):
        if named := _KEYWORD.fullmatch(word):
            if named[1] in given or named[1] not in fields:
                return None
            given[named[1]] = named[2]
        elif list(given)[-1:] == ["reactions"]:
            given["reactions"] += f",{word}"
        elif place < len(fields) and fields[place] not in given:
            given[fields[place]] = word
        else:
            return None
    return given


def _names(text: str) -> list[str]:
    """With or without the brackets and quotes of Python."""
    return [_unquoted(name) for name in pieces(text[1:-1] if _LIST.fullmatch(text) else text)]


def _unquoted(word: str) -> str:
    return word.strip("'\"")


def levels(text: str | None, load: Loader | None = None) -> Any:
    if text is None:
        return None
    words = pieces(text.strip().strip("[]"))
    given = [method(word, load, {**_methods(), "Ladder": sm.Ladder}) for word in words]
    return given[0] if len(given) == 1 else given


def formula(text: str) -> str:
    if _NUMBERS.fullmatch(text.rstrip("%")):
        raise InputError(
            f"{text!r} is a number, not a quantity of the model. Only --time takes several "
            "numbers, and they must follow it directly."
        )
    return text
