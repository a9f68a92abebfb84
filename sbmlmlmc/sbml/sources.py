"""Finds the XML of a model: in a file, an archive, memory, or the shipped examples."""

import gzip
import io
import os
import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbmlmlmc.errors import InputError, suggest, warn
from sbmlmlmc.sbml import antimony
from sbmlmlmc.sbml.archives import Contents
from sbmlmlmc.sbml.members import MOST_BYTES, Zip, member_name, unpacking
from sbmlmlmc.sbml.other_formats import refuse_other_formats
from sbmlmlmc.sbml.xml import clean_xml, is_xml
from sbmlmlmc.support.files import limited, read_limited
from sbmlmlmc.support.text import decode

_SUFFIXES = (".xml", ".sbml", ".gz", ".omex", ".sedx", ".zip", ".txt", *antimony.SUFFIXES)
_PACKAGE = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Source:
    text: str
    label: str
    read_relative: Callable[[str], "Source"]
    """Reads a file that this one names."""


def read_source(source: Any, member: str | None = None) -> Source:
    """`member` names the model in an archive."""
    if not isinstance(member, str | None):
        raise InputError(f'member must be a name such as "model.xml", not {member!r}.')
    if isinstance(source, str) and source.startswith("example:"):
        return _from_path(_example(source.removeprefix("example:")), member)
    if isinstance(source, str) and is_xml(source):
        return _from_bytes(source.encode(errors="replace"), "The SBML text", Path(), member)
    if isinstance(source, str) and _is_text(source):
        return _from_bytes(source.encode(errors="replace"), "The text", Path(), member, True)
    if isinstance(source, str | os.PathLike):
        return _from_path(Path(source).expanduser(), member)
    if isinstance(source, bytes | bytearray):
        return _from_bytes(bytes(source), "The SBML data", Path(), member)
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        path = Path(name if isinstance(name, str) else "the open file")
        data = read_limited(source, f"'{path}'", MOST_BYTES)
        return _from_bytes(data, f"'{path}'", path.parent, member, _is_antimony(path))
    raise InputError(
        f"Cannot load a model from {type(source).__name__}. Give a path, SBML or Antimony text, "
        'an open file, a BioModels id, or "example:NAME".'
    )


def _is_text(source: str) -> bool:
    """Whether it is a model in itself, and not the path of one."""
    if "\n" in source.strip():
        return True
    ends_as_a_file = source.strip().lower().endswith(_SUFFIXES)
    return bool(re.search(r"[-=]>|:=|=.*;|;.*=", source)) and not (
        ends_as_a_file or os.path.exists(source)
    )


def _is_antimony(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(antimony.SUFFIXES)


def _example(name: str) -> Path:
    folder = next(f for f in (_PACKAGE / "examples", _PACKAGE.parent / "models") if f.is_dir())
    names = sorted(path.stem for path in folder.glob("*.xml"))
    if name not in names:
        raise InputError(f"There is no example {name!r}.{suggest(name, names)}")
    return folder / f"{name}.xml"


def _from_path(path: Path, member: str | None = None) -> Source:
    data = read_limited(path, f"'{path}'", MOST_BYTES)
    return _from_bytes(data, f"'{path}'", path.parent, member, _is_antimony(path))


def _from_bytes(
    data: bytes, label: str, folder: Path, member: str | None, is_antimony: bool = False
) -> Source:
    if data.startswith(b"\x1f\x8b"):
        with unpacking(label):
            data = limited(gzip.GzipFile(fileobj=io.BytesIO(data)), label, MOST_BYTES)
    if data.startswith(b"PK"):
        archive = Zip(data, label)
        contents = Contents(archive, label, lambda name: _member(archive, name, label).text)
        return _member(archive, contents.model(member), label)
    if member is not None:
        raise InputError(f"{label} is not an archive, so it has no member {member!r}.")
    text, guessed = decode(data)
    refuse_other_formats(text, label)
    if not is_xml(text) and (is_antimony or ("<?xml" not in text and antimony.has_reactions(text))):
        if guessed:
            warn(f"{label} is not UTF-8, so names may be garbled. Save it as UTF-8.")
        data = antimony.sbml_of(text, label)
    return Source(clean_xml(data, label), label, lambda name: _from_path(folder / name))


def _member(archive: Zip, name: str, label: str) -> Source:
    name = member_name(name)
    where, folder = f"'{name}' in {label}", posixpath.dirname(name)
    if not archive.holds(name):
        raise InputError(f"There is no {where}.")
    text = clean_xml(archive.read(name, where), where)
    return Source(text, where, lambda other: _member(archive, posixpath.join(folder, other), label))
