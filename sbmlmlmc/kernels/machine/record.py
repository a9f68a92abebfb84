"""Records: the named arrays and numbers that Python hands to a kernel as one address.

Declare fields by annotation. In a kernel they read as attributes, with no reference counts and no
bounds checks. In Python they read as the NumPy arrays themselves.

| Annotation | Give | A kernel sees |
| --- | --- | --- |
| `int`, `float` | a number (default 0) | a number that it may assign |
| `Floats`, `Ints`, `Longs` | float64, int32, int64 values | a flat array |
| `Rows`, `BitRows` | a number of rows, to start at zero | `rows[i]`, or `rows[i, lane]` |
| `Lanes` | a float (default 0) | a float for each lane, that it may assign |
| another record | that record | its fields |

A field that is not given, or is empty, is a null address, which the kernel must not follow.
"""

import ctypes
import struct
from array import array
from collections.abc import Callable
from functools import cache
from types import NoneType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeAlias, get_type_hints

import numpy as np
from numba import types

from sbmlmlmc.kernels.machine.record_type import RecordType, RowsType

Floats: TypeAlias = Annotated[Any, "Floats"]
Ints: TypeAlias = Annotated[Any, "Ints"]
Longs: TypeAlias = Annotated[Any, "Longs"]
Rows: TypeAlias = Annotated[Any, "Rows"]
BitRows: TypeAlias = Annotated[Any, "BitRows"]
Lanes: TypeAlias = Annotated[Any, "Lanes"]

_cached: Any = cache
_ARRAYS = {"Floats": "float64", "Ints": "int32", "Longs": "int64"}
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, NoneType: types.none}
_FIRST_BYTE: Any = ctypes.c_char.from_buffer
_FLOAT = struct.Struct("d")
_LINE = 8
"""Words in a cache line. Rows start on one, and no two threads' records share one."""


class Record:
    """`width` is the number of lanes: 1 or `LANES`. Nested records have the same.

    A short run makes some dozens, so each field's way of being set is chosen with its class.
    """

    scalar: ClassVar[bool] = False
    """True for a record that has one lane, whatever it is nested in."""
    _layout: ClassVar[dict[str, tuple[int, Any]]]
    """Each field's place in the table, which starts a cache line before the record, and kind."""
    _setters: ClassVar[dict[str, Callable[["Record", Any], None]]]
    _lanes: ClassVar[list[str]]
    _blank: ClassVar[bytes]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        kinds = {name: _kind(x) for name, x in hints.items() if name not in Record.__annotations__}
        cls._layout = {name: (_LINE + k, kind) for k, (name, kind) in enumerate(kinds.items())}
        cls._setters = {name: _setter(name, *field) for name, field in cls._layout.items()}
        cls._lanes = [name for name, kind in kinds.items() if kind == "Lanes"]
        cls._blank = bytes(8 * (len(kinds) + 2 * _LINE))
        for name, (slot, kind) in cls._layout.items():
            if kind is int or kind is float:
                setattr(cls, name, _number(slot, kind))

    def __init__(self, width: int = 1, /, **values: Any) -> None:
        fields, table, setters = self.__dict__, array("q", self._blank), self._setters
        fields["width"], fields["_table"] = width, table
        fields["_address"] = table.buffer_info()[0] + 8 * _LINE
        if self._lanes:
            rows, start = _aligned(len(self._lanes), width, np.float64)
            for row, name in enumerate(self._lanes):
                fields[name], table[self._layout[name][0]] = rows[row], start + 8 * width * row
        for name, value in values.items():
            setters[name](self, value)

    def __setattr__(self, name: str, value: Any) -> None:
        self._setters[name](self, value)

    def borrow(self, **owners: "Record") -> None:
        """Point at records that outlive this one. A cycle would keep big arrays until a sweep."""
        for name, owner in owners.items():
            self._table[self._layout[name][0]] = owner._address

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def _kind(annotation: Any) -> Any:
    return getattr(annotation, "__metadata__", [annotation])[0]


def _number(slot: int, kind: type) -> property:
    if kind is int:
        return property(lambda record: record._table[slot])
    return property(lambda record: _FLOAT.unpack_from(record._table, 8 * slot)[0])


def _setter(name: str, slot: int, kind: Any) -> Callable[[Record, Any], None]:
    dtype = np.dtype(_ARRAYS.get(kind) or ("int64" if kind == "BitRows" else "float64"))

    def set_int(record: Record, value: Any) -> None:
        record._table[slot] = int(value)

    def set_float(record: Record, value: Any) -> None:
        _FLOAT.pack_into(record._table, 8 * slot, value)

    def set_lanes(record: Record, value: Any) -> None:
        record.__dict__[name][:] = value

    def set_array(record: Record, value: Any) -> None:
        record.__dict__[name] = value = np.ascontiguousarray(value, dtype)
        record._table[slot] = _address_of(value)

    def set_rows(record: Record, value: Any) -> None:
        record.__dict__[name], record._table[slot] = _aligned(value, record.width, dtype)

    def set_record(record: Record, value: Any) -> None:
        record.__dict__[name], record._table[slot] = value, value._address

    setters = {int: set_int, float: set_float, "Lanes": set_lanes}
    setters |= {"Rows": set_rows, "BitRows": set_rows} | dict.fromkeys(_ARRAYS, set_array)
    return setters.get(kind, set_record)


def _address_of(values: Any) -> int:
    if not values.size:
        return 0
    try:
        return ctypes.addressof(_FIRST_BYTE(values))
    except TypeError:
        # NumPy's slower way also serves an array that is read-only.
        return int(values.ctypes.data)


def _aligned(rows: int, width: int, dtype: Any) -> tuple[np.ndarray, int]:
    """Zeros, and their address."""
    memory = np.zeros(rows * width + 2 * _LINE)
    address = ctypes.addressof(_FIRST_BYTE(memory))
    skipped = -address % (8 * _LINE)
    return np.ndarray((rows, width), dtype, memory, skipped), address + skipped


@_cached
def numba_type(annotation: Any, width: int) -> Any:
    """Of a record, one of its fields, or an argument or result of a kernel."""
    kind = _kind(annotation)
    if kind in _NUMBERS:
        return _NUMBERS[kind]
    if kind in _ARRAYS:
        return types.CPointer(getattr(types, _ARRAYS[kind]))
    if kind in ("Rows", "Lanes", "BitRows"):
        return RowsType("bits" if kind == "BitRows" else "real", width)
    if kind in ("Real", "Bits", "Mask"):
        return RowsType(kind.lower(), width).row
    width = 1 if kind.scalar else width
    fields = {
        name: (slot, numba_type(field, width))
        for slot, (name, (_, field)) in enumerate(kind._layout.items())
    }
    name = f"{kind.__module__.rpartition('.')[2]}_{kind.__name__}"
    return RecordType(name, fields, set(kind._lanes), width)
