"""Reads the children and attributes of SED-ML's elements, and words their errors."""

import math
import re
from xml.etree.ElementTree import Element

from sbmlmlmc.errors import InputError
from sbmlmlmc.sbml.xml import kind

_REMARKS = ("notes", "annotation")


def called(element: Element) -> str:
    """For messages."""
    name = element.get("id")
    return f"{kind(element)} {name[:100]!r}" if name else kind(element)


def child(element: Element, name: str) -> Element | None:
    return next((inner for inner in element if kind(inner) == name), None)


def members(element: Element, *lists: str) -> list[Element]:
    """What the element's lists of these names hold."""
    held = (member for inner in element if kind(inner) in lists for member in inner)
    return [member for member in held if kind(member) not in _REMARKS]


def required(element: Element, attribute: str) -> str:
    if not (text := element.get(attribute, "").strip()):
        raise InputError(f"The {called(element)} has no {attribute}.")
    return text


def finite(text: str | None, what: str) -> float:
    try:
        value = math.nan if "_" in (text or "") else float(text or "")
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {(text or '')[:100]!r}.")
    return value


def number_in(element: Element, attribute: str) -> float:
    return finite(required(element, attribute), f"The {attribute} of the {called(element)}")


def truth_in(element: Element, attribute: str) -> bool:
    """False if it is absent."""
    text = element.get(attribute, "false").strip().lower()
    if text not in ("true", "1", "false", "0"):
        raise InputError(f"The {attribute} of the {called(element)} must be true or false.")
    return text in ("true", "1")


def kisao_number(text: str) -> int | None:
    match = re.fullmatch(r"(?:.*\b)?KISAO[:_](\d{1,9})", text[:200], re.IGNORECASE)
    return int(match[1]) if match else None


def unsupported(element: Element, advice: str = "") -> InputError:
    return InputError(f"The {called(element)} is not supported. {advice}".strip())
