"""The one reader of the files in a zip archive, or in a folder that holds an unpacked one.

Nothing outside either is reached. A member is read in memory, and never written anywhere.
"""

import io
import lzma
import os
import posixpath
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO
from urllib.parse import unquote

from sbmlmlmc.errors import InputError
from sbmlmlmc.support.files import limited, read_limited

MOST_BYTES = 256 * 2**20
"""Of a file, and of what a compressed one expands to."""
MOST_MEMBERS = 10_000
"""The head of each is read, which takes a few seconds for this many."""
UNREADABLE = (
    *(OSError, EOFError, RuntimeError, UnicodeError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
)


@contextmanager
def unpacking(label: str, trouble: str = "a damaged archive") -> Iterator[None]:
    try:
        yield
    except UNREADABLE as error:
        raise InputError(f"{label} is {trouble}: {error}.") from None


def member_name(name: str, folder: str = "") -> str:
    """One spelling for each path in an archive."""
    return _joined(folder, name).lstrip("/")


def readings(address: str, folder: str) -> list[str]:
    """Tools write an address with or without escapes, and from its folder or from the top."""
    return [_joined(base, x) for base in (folder, "") for x in (address, unquote(address))]


def _joined(folder: str, name: str) -> str:
    return posixpath.normpath(posixpath.join(folder, name.replace("\\", "/")))


class Zip:
    def __init__(self, data: bytes, label: str) -> None:
        with unpacking(label):
            self._file = zipfile.ZipFile(io.BytesIO(data))
        self._spellings = {member_name(name): name for name in self._file.namelist()}

    def names(self) -> list[str]:
        return self._file.namelist()

    def holds(self, name: str) -> bool:
        return member_name(name) in self._spellings

    def open(self, name: str) -> IO[bytes]:
        return self._file.open(self._spellings[member_name(name)])

    def read(self, name: str, label: str) -> bytes:
        with unpacking(label, "damaged"), self.open(name) as file:
            return limited(file, label, MOST_BYTES)


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root.resolve()

    def names(self) -> list[str]:
        """Up to one more than the limit."""
        paths = (Path(top, name) for top, _, names in os.walk(self._root) for name in names)
        names = (path.relative_to(self._root).as_posix() for path in paths)
        return list(islice(filter(self.holds, names), MOST_MEMBERS + 1))

    def holds(self, name: str) -> bool:
        """Not if the name, or a link on its way, leads out of the folder."""
        try:
            path = (self._root / name).resolve()
            return path.is_relative_to(self._root) and path.is_file()
        except (OSError, ValueError, RuntimeError):
            return False

    def open(self, name: str) -> IO[bytes]:
        return (self._root / name).open("rb")

    def read(self, name: str, label: str) -> bytes:
        """Of a name that it `holds`."""
        return read_limited((self._root / name).resolve(), label, MOST_BYTES)
