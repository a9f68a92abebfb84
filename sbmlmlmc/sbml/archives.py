"""Chooses the model or the experiments in a COMBINE archive. No address in one is followed."""

import posixpath
import re
from collections.abc import Callable, Iterable

from sbmlmlmc.errors import InputError, suggest, warn
from sbmlmlmc.sbml.members import MOST_MEMBERS, UNREADABLE, Folder, Zip, member_name, readings
from sbmlmlmc.sbml.xml import elements
from sbmlmlmc.support.text import decode, first_few, one_line

_HEAD_BYTES = 2**16
"""Enough to reach the root element, past a licence in a comment."""
_ROOT = re.compile(r"(?>\s+|<!--.*?-->|<[?!][^>]*>)*+<(?:[\w.-]+:)?([\w.-]+)", re.DOTALL)
_MODEL_SUFFIXES = (".xml", ".sbml")
_MOST_LISTED = 6


class Contents:
    """What the members are. `read` gives the checked XML of one."""

    def __init__(self, archive: Zip | Folder, label: str, read: Callable[[str], str]) -> None:
        self._label, self._read = label, read
        if len(names := archive.names()) > MOST_MEMBERS:
            raise InputError(f"{label} holds more than the limit of {MOST_MEMBERS:,} files.")
        try:
            self._roots = {member_name(name): _root(archive, name) for name in names}
        except (ValueError, OverflowError):
            raise InputError(f"{label} is a damaged archive: its directory is wrong.") from None
        self._models = self._rooted("sbml")

    def experiments(self, member: str | None = None) -> list[str]:
        """The SED-ML members: the one named, or else the masters, or else all."""
        experiments = self._rooted("sedML")
        if member is None:
            masters = _masters(self._manifest())
            # One that is damaged or absent must be reported, and not passed over.
            meant = [name for name in masters if name in experiments or name.endswith(".sedml")]
            return meant or experiments
        name = member_name(member)
        alike = (
            [name]
            if name in experiments
            else [x for x in experiments if posixpath.basename(x) == name]
        )
        if len(alike) != 1:
            hint = suggest(name, alike or experiments)
            raise InputError(f"There is no SED-ML file {member!r} in {self._label}.{hint}")
        return alike

    def model(self, member: str | None) -> str:
        """The member of this path, or the only model of this name. By default, the main one."""
        if member is None:
            return self._main()
        if (name := member_name(member)) in self._roots:
            return name
        alike = [model for model in self._models if posixpath.basename(model) == name]
        if len(alike) != 1:
            hint = suggest(name, alike or self._models)
            raise InputError(f"There is no {member!r} in {self._label}.{hint}")
        return alike[0]

    def _main(self) -> str:
        """The only SBML member, or the only one that the manifest and the SED-ML point to."""
        entries = self._manifest()
        masters = _masters(entries)
        listed = [
            name for name, e in entries.items() if re.search(r"\bsbml\b", e.get("format", ""))
        ]
        experiments = self._rooted("sedML")
        sources = [
            (posixpath.dirname(name), model.get("source", ""))
            for name in [name for name in experiments if name in masters] or experiments
            for model in self._elements(name, "model")
        ]
        if not self._models:
            raise InputError(
                f"{self._label} holds no SBML file.{_elsewhere(s for _, s in sources)}"
            )
        simulated = [self._located(source, folder) for folder, source in sources]
        usual = [name for name in self._models if name.lower().endswith(_MODEL_SUFFIXES)]
        candidates = self._models
        for preferred in map(set, (masters, simulated, listed, usual)):
            candidates = [name for name in candidates if name in preferred] or candidates
        if len(candidates) > 1:
            raise InputError(
                f"{self._label} holds {len(self._models)} SBML files and marks no single one as "
                f"the master. Name one with member= or --member: {_some(candidates)}."
            )
        lost = [x for x in masters if x in listed and x not in (*self._models, *experiments)]
        if lost and candidates[0] not in masters:
            warn(
                f"The master of {self._label}, {lost[0]!r}, is absent or is not SBML, so "
                f"{candidates[0]!r} was loaded. Name it with member= or --member if that is right."
            )
        return candidates[0]

    def _rooted(self, root: str) -> list[str]:
        return sorted(name for name, tag in self._roots.items() if tag == root)

    def _manifest(self) -> dict[str, dict[str, str]]:
        """Its entries, by member. Zipping an unpacked archive again may put it in a folder."""
        manifests = [name for name in self._roots if posixpath.basename(name) == "manifest.xml"]
        if not manifests:
            return {}
        name = min(manifests, key=len)
        return {
            self._located(entry.get("location", ""), posixpath.dirname(name)): entry
            for entry in self._elements(name, "content")
        }

    def _elements(self, name: str, tag: str) -> list[dict[str, str]]:
        try:
            return elements(self._read(name), tag)
        except InputError:
            if len(self._models) > 1:
                raise
            return []  # There is no choice for the broken file to decide.

    def _located(self, address: str, folder: str) -> str:
        names = [member_name(name) for name in readings(address, folder)]
        return next((name for name in names if name in self._roots), names[0])


def _masters(entries: dict[str, dict[str, str]]) -> list[str]:
    return [name for name, entry in entries.items() if entry.get("master") in ("true", "1")]


def _root(archive: Zip | Folder, name: str) -> str | None:
    """The name of a member's root element, if it is XML."""
    try:
        with archive.open(name) as file:
            start = _ROOT.match(decode(file.read(_HEAD_BYTES)).text.lstrip("\ufeff"))
    except UNREADABLE:
        # It may be the model, so no other is chosen merely because this one is damaged.
        return "sbml" if name.lower().endswith(_MODEL_SUFFIXES) else None
    return start[1] if start else None


def _elsewhere(sources: Iterable[str]) -> str:
    """Where the SED-ML's models are. A source with no dot or colon is another model's id."""
    outside = [source for source in dict.fromkeys(sources) if re.search("[.:]", source)]
    ids = [match[0] for source in outside if (match := re.search(r"(BIOMD|MODEL)\d{10}", source))]
    if ids:
        return f" Its SED-ML refers to BioModels: load {_some(ids)} in its place."
    return f" Its SED-ML refers to {_some(outside)}." if outside else ""


def _some(names: list[str]) -> str:
    return one_line(first_few(names, _MOST_LISTED))
