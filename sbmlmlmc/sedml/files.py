"""The files that a SED-ML file may read: those of its archive or folder, and BioModels entries."""

import os
import posixpath
import re
import zipfile
from pathlib import Path
from typing import Any

from sbmlmlmc.biomodels.identifiers import is_model_id
from sbmlmlmc.errors import InputError
from sbmlmlmc.sbml.archives import Contents
from sbmlmlmc.sbml.members import MOST_BYTES, Folder, Zip, readings
from sbmlmlmc.sbml.sources import Source, read_source
from sbmlmlmc.sbml.xml import clean_xml, is_xml
from sbmlmlmc.support.files import check_length, read_limited

_BIOMODELS = re.compile(
    r"(?:urn:miriam:biomodels\.db:"
    r"|https?://(?:www\.)?identifiers\.org/biomodels\.db[:/]"
    r"|https?://(?:www\.)?(?:ebi\.ac\.uk/biomodels(?:-main)?|biomodels\.org)/"
    r"(?:model/download/|download\?mid=)?)"
    r"(?P<id>\w+)(?P<revision>\.\d+)?(?:\?filename=(?P=id)(?:_url|_urn)?\.xml)?"
)
_SCHEME = re.compile(r"[A-Za-z][\w+.-]+:")


class Files:
    """`source` is an archive, a folder that holds an unpacked one, or a SED-ML file."""

    def __init__(self, source: Any) -> None:
        self._members: Zip | Folder | None = None
        self._only: dict[str, Source] = {}
        self.contents: Contents | None = None
        self._size = 0
        path = _path_of(source)
        self.label = f"'{path}'" if path else "The given data"
        if path and os.path.isdir(path):
            self._members = Folder(path)
        elif (data := _bytes_of(path or source, self.label)).startswith(b"PK"):
            self._members = Zip(data, self.label)
        else:
            self._members = Folder(path.parent) if path else None
            name = path.name if path else "experiment"
            self._only[name] = self._checked(data, name, self.label)
            return
        self.contents = Contents(self._members, self.label, lambda x: self.read(x).text)

    def experiments(self, member: str | None = None) -> list[str]:
        """The SED-ML files to run: the one named, or else the masters, or else all."""
        if not isinstance(member, str | None):
            raise InputError(f'member must be a name such as "figure.sedml", not {member!r}.')
        if self.contents is None:
            if member is not None:
                raise InputError(f"{self.label} is not an archive, so it has no member {member!r}.")
            return list(self._only)
        names = self.contents.experiments(member)
        if not names:
            raise InputError(f"{self.label} holds no SED-ML file. Simulate its model instead.")
        return names

    def read(self, name: str) -> Source:
        if name in self._only:
            return self._only[name]
        label = f"'{name}' in {self.label}" if self.contents else f"'{name}'"
        if not (self._members and self._members.holds(name)):
            raise self._absent(name)
        return self._checked(self._members.read(name, label), name, label)

    def model(self, address: str, beside: str) -> Source:
        """The model at an address that the file `beside` gives."""
        name = self.located(address, beside)
        if name is not None:
            return self.read(name)
        match = _BIOMODELS.fullmatch(address)
        entry = match["id"] + (match["revision"] or "") if match else address
        if not is_model_id(entry):
            raise self._absent(address)
        from sbmlmlmc.biomodels.fetching import fetch

        path = fetch(entry)
        if zipfile.is_zipfile(path):
            return read_source(path)
        return Files(path).read(path.name)

    def located(self, address: str, beside: str) -> str | None:
        """The file at an address that the file `beside` gives, if it is here."""
        address = re.sub("^file:(?!/)", "", address)
        if self._members is None or _SCHEME.match(address):
            return None
        return next(filter(self._members.holds, readings(address, posixpath.dirname(beside))), None)

    def charge(self, size: int) -> None:
        """Counts XML that is read or copied, since a small archive can expand to very much."""
        self._size += size
        if self._size > MOST_BYTES:
            raise InputError(
                f"The SED-ML and models of {self.label} come to more than the limit of "
                f"{MOST_BYTES >> 20} MiB."
            )

    def _checked(self, data: bytes, name: str, label: str) -> Source:
        self.charge(len(data))
        text = clean_xml(data, label)
        return Source(text, label, lambda address: self._beside(address, name))

    def _beside(self, address: str, name: str) -> Source:
        if (neighbour := self.located(address, name)) is None:
            raise self._absent(address)
        return self.read(neighbour)

    def _absent(self, address: str) -> InputError:
        place = "archive" if isinstance(self._members, Zip) else "folder"
        return InputError(
            f"There is no {address[:200]!r} in the {place} of {self.label}. Nothing outside it is "
            "read, but for a BioModels entry named by its id."
        )


def _path_of(source: Any) -> Path | None:
    if isinstance(source, str) and is_xml(source):
        return None
    if isinstance(source, str | os.PathLike):
        return Path(os.path.expanduser(source))
    if isinstance(source, bytes | bytearray) or hasattr(source, "read"):
        return None
    raise InputError(
        f"Cannot run {type(source).__name__}. Give the path of a COMBINE archive or a SED-ML file."
    )


def _bytes_of(source: Any, label: str) -> bytes:
    if not isinstance(source, str | bytes | bytearray):
        return read_limited(source, label, MOST_BYTES)
    check_length(source, label, MOST_BYTES)
    return source.encode(errors="replace") if isinstance(source, str) else bytes(source)
