"""Checks that the public functions share: on their arguments, and on optional libraries."""

import math
import numbers
from collections.abc import Iterable, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.support.guesses import OPTIONS, advice


def listed(items: Any, what: str) -> list[Any]:
    """One item will do for a list."""
    if isinstance(items, np.ndarray):
        items = items.tolist()
    members = list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
    if not members:
        raise InputError(f"Give at least one {what}.")
    return members


def checked_times(times: Any) -> tuple[float, ...]:
    """In increasing order, each once."""
    given = listed(times, "time")
    for time in given:
        if not (isinstance(time, (float, numbers.Real)) and 0 <= float(time) < math.inf):
            raise InputError(
                f"A time must be a finite number that is not negative, not {time!r}."
                + advice(str(time), (), OPTIONS)
            )
    return tuple(sorted({float(time) for time in given}))


def positive(value: Any, name: str) -> float | None:
    if value is not None and not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return None if value is None else float(value)


def whole(value: Any, name: str, least: int = 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, (int, numbers.Integral))
        or int(value) < least
    ):
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)


def one_of(value: Any, name: str, choices: Sequence[Any]) -> None:
    given = value.item() if isinstance(value, np.generic) else value
    if not any(type(given) is type(choice) and given == choice for choice in choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def extra(module: str, name: str) -> ModuleType:
    """A library that only an optional extra installs."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f'This needs {module.partition(".")[0]}. Run: pip install "sbmlmlmc[{name}]"'
        ) from None
