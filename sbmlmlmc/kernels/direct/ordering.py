"""Orders a round's instructions so that few values are alive at once."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence

from sbmlmlmc.formulas.expression import Expr, postorder
from sbmlmlmc.kernels.formulas import opcodes
from sbmlmlmc.kernels.formulas.assembler import Assembler, Instruction


def ordered(
    assembler: Assembler, updates: Mapping[Expr, Expr], hot: Container[Expr], spine: Sequence[Expr]
) -> list[Instruction]:
    """The hot nodes, and a copy to each variable once nothing more reads its old value.

    What reads a node of the `spine` is done as soon as it can be, while that is still at hand.
    """
    nodes = postorder([*spine, *updates.values()], lambda node: node not in hot or not node.args)
    readers: dict[Expr, list[Expr]] = {}
    for node in nodes:
        for arg in set(node.args):
            readers.setdefault(arg, []).append(node)
    unread = Counter({x: len(readers.get(x, ())) for x in updates})
    unread.update(new for new in updates.values() if new in updates)
    targets: dict[Expr, list[Expr]] = {}
    for variable, new in updates.items():
        targets.setdefault(new, []).append(variable)
    waiting, uncopied, eager = set(nodes), dict(updates), set(spine)
    listing: list[Instruction] = []
    in_spine = set(spine)

    def copy(variable: Expr) -> None:
        if variable in uncopied and not unread[variable] and updates[variable] not in waiting:
            new = uncopied.pop(variable)
            listing.append((opcodes.COPY, *assembler.registers([variable, new]), 0, 0, 0))
            unread[new] -= 1
            copy(new)

    for first in nodes:
        stack = [first]
        while stack:
            node = stack.pop()
            if node not in waiting or not waiting.isdisjoint(node.args):
                continue
            waiting.remove(node)
            listing += assembler.only([node])
            unread.subtract(set(node.args))
            for variable in (*targets.get(node, ()), *node.args):
                copy(variable)
            if node in eager:
                eager.update(readers.get(node, ()))
                stack += (x for x in readers.get(node, ()) if x not in in_spine)
    for variable in updates:
        copy(variable)
    assert not uncopied
    return listing
