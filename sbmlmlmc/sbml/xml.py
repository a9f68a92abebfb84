"""The one reader of XML. It checks a file first: libSBML would expand entities and recurse."""

import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder, tostring
from xml.parsers import expat

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.formulas.syntax import MOST_DEPTH, MOST_OPERANDS, infix_depth
from sbmlmlmc.support.text import decode, one_line

_DECLARATION = re.compile(r"\A[\ufeff\s]*(<\?xml\s[^>]*\?>)?")


def is_xml(text: str) -> bool:
    return text.lstrip("\ufeff \t\r\n").startswith("<")


def clean_xml(data: bytes, label: str) -> str:
    """Well-formed XML with a UTF-8 declaration, on the same line numbers."""
    declared = re.search(rb"""\A\s*<\?xml[^>]*encoding=["']([\w.-]+)""", data[:300])
    text, guessed = decode(data, declared[1].decode() if declared else None)
    text = text.rstrip("\0\x1a \r\n")
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text, count=1)
    if not text.strip():
        raise InputError(f"{label} is empty.")
    if re.match(r"\s*(<!--.*?-->\s*)?<(!doctype\s+html|html|head|body)", text[:2000], re.I | re.S):
        raise InputError(f"{label} is an HTML page, not SBML. Download the model's file again.")
    text = '<?xml version="1.0" encoding="UTF-8"?>' + text
    children = [0]
    parser = expat.ParserCreate()

    def enter(name: str, attributes: dict[str, str]) -> None:
        children[-1] += 1
        children.append(0)
        formula = attributes.get("formula", "")
        if len(children) > MOST_DEPTH or (formula and infix_depth(formula) > MOST_DEPTH):
            refuse(f"nests deeper than the limit of {MOST_DEPTH}")

    def leave(name: str) -> None:
        if children.pop() > MOST_OPERANDS and name.endswith("apply"):
            refuse(f"has an operation with more than the limit of {MOST_OPERANDS:,} operands")

    def entity(*details: Any) -> None:
        refuse("declares an XML entity, which is not allowed")

    def refuse(trouble: str) -> None:
        raise InputError(f"{label} {trouble}, at line {parser.CurrentLineNumber}.")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = entity
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"{label} is not well-formed XML: {error}.") from None
    names = re.findall(r"""\sname\s*=\s*(?:"[^"]*"|'[^']*')""", text) if guessed else []
    if garbled := next((name for name in names if not name.isascii()), None):
        warn(
            f"{label} is not UTF-8 and declares no encoding that fits, so names may be garbled, "
            f"as in {one_line(garbled)}. Save it as UTF-8."
        )
    return text


def parse(text: str) -> Element:
    """Of text that `clean_xml` has passed.

    Prefixes are kept, and a namespace's declaration is a plain attribute, so that a changed model
    is written as it was read.
    """
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    parser.Parse(text, True)
    return builder.close()


def written(element: Element) -> str:
    return tostring(element, encoding="unicode")


def local(name: str) -> str:
    return name.rpartition(":")[2]


def kind(element: Element) -> str:
    return local(element.tag)


def elements(text: str, tag: str) -> list[dict[str, str]]:
    """The attributes of each element of this name, in clean XML."""
    return [element.attrib for element in parse(text).iter() if kind(element) == tag]
