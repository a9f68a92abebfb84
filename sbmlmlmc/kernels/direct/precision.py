"""Shows which formulas 32-bit floats can evaluate, and bounds their relative error.

They can if nothing cancels, overflows or underflows, for any counts up to `MOST_COUNT`. This lists
what is allowed, and all else is evaluated in 64 bits.
"""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from sbmlmlmc.formulas.expression import CONDITIONS, ZERO, Expr, postorder
from sbmlmlmc.kernels.machine.elementary import MOST_WHOLE_POWER

MOST_COUNT = 2**30
MOST_JUMP = 2**20
"""A count stays within a 32-bit integer for a thousand such jumps. Taking one from a count that a
float has rounded cancels no digit."""
_MOST_EXPONENT = 124.0
"""Of two. A float's are normal up to 126."""
_MOST_ERROR = 64.0
"""With more, too many choices of a channel would be in doubt."""


class Magnitude(NamedTuple):
    least: float
    most: float
    """Of the formula's size where it is not zero, as exponents of two."""
    error: float
    """Relative, in roundings of 2^-24."""
    may_be_negative: bool = False


_COUNT = Magnitude(0.0, math.log2(MOST_COUNT) + 1, 1.0)
_TRUTH = Magnitude(0.0, 0.0, 0.0)


def magnitudes(
    roots: Iterable[Expr], counts: Container[Expr], constants: Mapping[Expr, float]
) -> dict[Expr, Magnitude]:
    """Of those nodes that 32-bit floats can evaluate."""
    known: dict[Expr, Magnitude] = {}

    def is_leaf(node: Expr) -> bool:
        return node in constants or node in counts

    nodes = postorder(roots := list(roots), is_leaf)
    leaves = (x for x in (*roots, *(arg for node in nodes for arg in node.args)) if is_leaf(x))
    for node in (*dict.fromkeys(leaves), *nodes):
        if node in constants:
            size = _of_constant(constants[node])
        elif node in counts:
            size = _COUNT
        elif node.args and all(arg in known for arg in node.args):
            size = _of_operation(node, [known[arg] for arg in node.args], counts, constants)
        else:
            continue
        if size and max(size.most, -size.least) <= _MOST_EXPONENT and size.error <= _MOST_ERROR:
            known[node] = size
    return known


def is_whole(value: float | None, most: float) -> bool:
    return value is not None and abs(value) <= most and value == int(value)


def _of_constant(value: float) -> Magnitude | None:
    exponent = math.log2(abs(value)) if value else 0.0
    return Magnitude(exponent, exponent, 1.0, value < 0) if math.isfinite(value) else None


def _of_operation(
    node: Expr, args: Sequence[Magnitude], counts: Container[Expr], constants: Mapping[Expr, float]
) -> Magnitude | None:
    first, last = node.args[0], node.args[-1]
    is_exact = [x in counts or is_whole(constants.get(x), MOST_JUMP) for x in node.args]
    has_one_count = all(is_exact) and sum(x in counts for x in node.args) == 1
    numbers = () if node.op in ("and", "or", "not") else node.args[node.op == "select" :]
    if any(x.op in CONDITIONS for x in numbers):
        return None
    if node.op == "mul":
        return _product(args)
    if node.op == "div":
        return _product([args[0], _inverse(args[1])])
    if node.op == "pow" and is_whole(power := constants.get(last), MOST_WHOLE_POWER) and power:
        size = _product([args[0]] * int(abs(power)))
        return size if power > 0 else size and _inverse(size)
    if node.op == "add" and not any(x.may_be_negative for x in args):
        return _either(args, len(args) - 1)
    if node.op == "sub" and has_one_count:
        return _COUNT._replace(error=3.0, may_be_negative=True)
    if node.op == "sub" and first is ZERO:
        return args[1]._replace(may_be_negative=True)
    if node.op == "max" and last is ZERO and len(args) == 2:
        return args[0]._replace(may_be_negative=False)
    if node.op in ("lt", "le") and has_one_count:
        return _TRUTH
    if node.op in ("and", "or", "not") and all(x.op in CONDITIONS for x in node.args):
        return _TRUTH
    if node.op == "select" and last is ZERO:
        return args[1]
    return None


def _product(factors: Sequence[Magnitude]) -> Magnitude | None:
    """None if a part of it could leave the floats' range, in whatever order it is multiplied."""
    least, most, errors, signs = zip(*factors, strict=True)
    if max(sum(max(x, 0) for x in most), -sum(min(x, 0) for x in least)) > _MOST_EXPONENT:
        return None
    return Magnitude(sum(least), sum(most), sum(errors) + len(factors) - 1, any(signs))


def _inverse(size: Magnitude) -> Magnitude:
    return Magnitude(-size.most, -size.least, size.error + 1, size.may_be_negative)


def _either(terms: Sequence[Magnitude], additions: int) -> Magnitude:
    least, most, errors, _ = zip(*terms, strict=True)
    return Magnitude(min(least), max(most) + math.log2(len(terms)), max(errors) + additions)
