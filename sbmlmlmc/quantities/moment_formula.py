"""A formula of moment statistics, such as "Covariance(C, Y) / (Mean(C) * Mean(Y))"."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import Expr, postorder, substitute, symbol, symbols
from sbmlmlmc.formulas.ranges import ANY
from sbmlmlmc.quantities.moment_statistics import (
    REMAINDER,
    Conditional,
    MomentStatistic,
    in_other_moments,
    moment,
)
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.statistic import Mean, PlainMean, Statistic

_SMOOTH = ("symbol", "number", "add", "sub", "mul", "div", "pow", "sqrt", "exp", "log", "abs")
"""The delta method cannot follow a step, such as a comparison."""


@dataclass(frozen=True, repr=False)
class MomentFormula(MomentStatistic):
    text: str
    outer: Expr
    """It reads each part by the part's text."""
    parts: tuple[Statistic, ...]
    """What stands outside any statistic, as a parameter may, is a `PlainMean`."""
    _OPERANDS = ()
    _range = ANY

    def __post_init__(self) -> None:
        for part in (x for x in self.parts if not isinstance(x, Mean | MomentStatistic)):
            raise InputError(
                f"'{self}' cannot be asked: {part} is not made of means and variances, so it "
                "cannot be part of a formula. Ask for it as a quantity of its own."
            )
        if any(node.op not in _SMOOTH for node in postorder([self.outer])):
            raise InputError(
                f"'{self}' cannot be asked: a formula of statistics over all paths may use only "
                "+, -, *, /, ^, roots, exp, logarithms and abs."
            )
        # The table shows who made a passage only if that is the first output.
        ordered = sorted(dict.fromkeys(self.parts), key=lambda part: not part._is_capped)
        object.__setattr__(self, "parts", tuple(ordered))

    @property
    def _operands(self) -> list[Any]:
        return list(dict.fromkeys(x for part in self.parts for x in part._operands))

    @property
    def _is_capped(self) -> bool:
        return self.parts[0]._is_capped

    @property
    def _is_of_means(self) -> bool:
        return all(part._is_of_means for part in self.parts)

    @cached_property
    def _places(self) -> list[list[int]]:
        """Of each part's outputs among its own. Parts that read one operand share its output."""
        places: dict[Hashable, int] = {}
        keys = ([(x, 0), (x, 1)] if isinstance(x, Conditional) else x._operands for x in self.parts)
        return [[places.setdefault(key, len(places)) for key in some] for some in keys]

    def _outputs(self, formulas: Sequence[Expr]) -> Sequence[Expr]:
        meanings = dict(zip(self._operands, formulas, strict=True))
        outputs: dict[int, Expr] = {}
        for part, places in zip(self.parts, self._places, strict=True):
            recorded = part._outputs([meanings[x] for x in part._operands])
            outputs |= dict(zip(places, recorded, strict=True))
        return list(outputs.values())

    @cached_property
    def _formula(self) -> Expr:  # type: ignore[override]
        meanings = {
            symbol(str(part)): _renumbered(part, places)
            for part, places in zip(self.parts, self._places, strict=True)
        }
        return REMAINDER + substitute([self.outer], meanings)[0]

    def _check(self, formulas: Sequence[Expr], variables: Collection[str]) -> None:
        meanings = dict(zip(self._operands, formulas, strict=True))
        statistic = next(part for part in self.parts if not isinstance(part, PlainMean))
        for part in (part for part in self.parts if isinstance(part, PlainMean)):
            if any(name in variables for name in symbols([meanings[part.quantity]])):
                raise InputError(
                    f"In '{self}', {statistic} is a statistic over all paths, but {part} differs "
                    f"from path to path. Write Mean({part})."
                )

    def _preview_paths(self, values: Array, usual: int) -> int:
        parts = zip(self.parts, self._places, strict=True)
        return max(usual, *(part._preview_paths(values[..., at], usual) for part, at in parts))

    def __repr__(self) -> str:
        return self.text


def _renumbered(part: Statistic, places: Sequence[int]) -> Expr:
    return in_other_moments(part, lambda *outputs: moment(*(places[k] for k in outputs)))
