"""Writes tables, piece by piece and atomically, in the format that a file's extension names."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import pandas as pd

from sbmlmlmc.errors import InputError
from sbmlmlmc.support.arguments import extra
from sbmlmlmc.support.files import PathLike, atomic_write, check_writable
from sbmlmlmc.support.text import one_line

_FORMATS = (".csv", ".tsv", ".json", ".parquet")
_FORMAT_VERSION = 1


def format_of(path: PathLike, formats: Sequence[str]) -> str:
    """The file's extension, which must be one of these."""
    if (suffix := Path(path).suffix.lower()) not in formats:
        raise InputError(f"Cannot tell the format of '{path}'. End it in {', '.join(formats)}.")
    return suffix


def check_output(path: PathLike) -> Path:
    if format_of(path, _FORMATS) == ".parquet":
        extra("pyarrow.parquet", "parquet")
    return check_writable(path)


def write_table(
    pieces: Iterable[pd.DataFrame], path: PathLike, metadata: Mapping[str, Any]
) -> None:
    """CSV and TSV stay plain, so their provenance goes beside them, in `NAME.provenance.json`."""
    target = check_output(path)
    suffix, provenance = target.suffix.lower(), json.dumps({"format": _FORMAT_VERSION, **metadata})
    with atomic_write(target) as temporary:
        if suffix == ".parquet":
            return _write_parquet(pieces, temporary, provenance)
        with temporary.open("w", encoding="utf-8", newline="") as file:
            if suffix == ".json":
                return _write_json(pieces, file, provenance)
            write_delimited(pieces, file, "," if suffix == ".csv" else "\t")
        with atomic_write(f"{target}.provenance.json") as beside:
            beside.write_text(provenance + "\n", "utf-8")


def write_delimited(pieces: Iterable[pd.DataFrame], file: IO[str], separator: str = ",") -> None:
    for index, piece in enumerate(pieces):
        piece = piece.rename(columns=_inert)
        for name in piece.select_dtypes(exclude=["number", "bool"]):
            piece[name] = piece[name].map({text: _inert(text) for text in piece[name].unique()})
        piece.to_csv(file, sep=separator, index=False, header=not index, lineterminator="\n")


def _inert(text: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running the text as a formula."""
    if not isinstance(text, str):
        return text
    line = one_line(text)
    return f"'{line}" if line.startswith(("=", "+", "-", "@")) else line


def _write_json(pieces: Iterable[pd.DataFrame], file: IO[str], provenance: str) -> None:
    file.write(f'{{"provenance": {provenance},\n"table": [')
    for index, piece in enumerate(pieces):
        finite = piece.replace([float("inf"), float("-inf")], float("nan"))
        if "time" in piece and (steady := piece["time"] == float("inf")).any():
            finite["time"] = piece["time"].astype(object).mask(steady, "inf")
        records = finite.astype(object).where(finite.notna(), None).to_dict("records")
        file.write((",\n" if index else "") + ",\n".join(map(json.dumps, records)))
    file.write("]}\n")


def _write_parquet(pieces: Iterable[pd.DataFrame], path: Path, provenance: str) -> None:
    arrow, parquet = extra("pyarrow", "parquet"), extra("pyarrow.parquet", "parquet")
    tables = (arrow.Table.from_pandas(piece, preserve_index=False) for piece in pieces)
    first = next(tables)
    schema = first.schema.with_metadata({**first.schema.metadata, "sbmlmlmc": provenance})
    with parquet.ParquetWriter(path, schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
