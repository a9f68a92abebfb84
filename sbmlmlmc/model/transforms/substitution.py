"""Substitutes in every formula of a reaction, an event, or any other part of a system."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

from sbmlmlmc.formulas.expression import Expr, substitute

_Part = TypeVar("_Part")


def substituted(part: _Part, replacements: Mapping[Expr, Expr]) -> _Part:
    """`part` is a formula, or dataclasses, tuples and mappings that hold some. Names stay."""
    formulas: list[Expr] = []
    _mapped(part, formulas.append)
    images = dict(zip(formulas, substitute(formulas, replacements), strict=True))
    return cast(_Part, _mapped(part, images.get))


def _mapped(part: Any, image: Callable[[Expr], Any]) -> Any:
    if isinstance(part, Expr):
        return image(part)
    if is_dataclass(part) and not isinstance(part, type):
        return replace(
            part, **{f.name: _mapped(getattr(part, f.name), image) for f in fields(part)}
        )
    if isinstance(part, Mapping):
        return {name: _mapped(item, image) for name, item in part.items()}
    return tuple(_mapped(item, image) for item in part) if type(part) is tuple else part
