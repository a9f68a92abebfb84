"""Triggers such as `X == 50`, where `X` moves smoothly.

The two sides are equal for an instant, which no solver lands on. So a variable remembers which side
was the greater, and the equality holds from when that changes until the events of that instant are
over. A jump from one side to the other meets no equality.
"""

from collections.abc import Collection
from dataclasses import replace

from sbmlmlmc.formulas.derivative import CLOCK, gradients
from sbmlmlmc.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    postorder,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.formulas.factors import signed_terms
from sbmlmlmc.model.system import Assignment, Event, System
from sbmlmlmc.problems.records import also_jumps
from sbmlmlmc.tuning.sampling import SAMPLING


def crossed_equalities(system: System, counts: Collection[str] = ()) -> list[Expr]:
    """The tests of equality in triggers that can be met smoothly. `counts` move smoothly too."""
    smooth, equalities = {*dict(system.rate_rules), *counts}, []
    for node in postorder(event.trigger for event in system.events):
        if node.op in ("eq", "ne"):
            (slopes,) = gradients([node.args[0] - node.args[1]], {CLOCK, *smooth})
            # The kernels stop exactly at an equality that is linear in time.
            if slopes.keys() - {CLOCK} or TIME in postorder(slopes.values()):
                equalities.append(node)
    return equalities


def with_crossings(system: System, counts: Collection[str] = ()) -> System:
    """New variables and events go last, so that the system's own keep their places."""
    equalities = crossed_equalities(system, counts)
    if not equalities:
        return system
    smooth = {*dict(system.rate_rules), *counts}
    sides = {node: f"side of equality {k + 1}" for k, node in enumerate(equalities)}
    images, keepers = {}, []
    for node, name in sides.items():
        left, right = node.args
        # It is zero at the start and after a jump, when no side has been crossed.
        last_side, side = symbol(name), apply("lt", right, left) - apply("lt", left, right)
        crossed = apply("lt", last_side * side, ZERO)
        if also_jumps(left - right, smooth, system):
            size = apply("add", *(apply("abs", term) for _, term in signed_terms(left - right)))
            crossed = apply(
                "and",
                crossed,
                apply("le", apply("abs", left - right), SAMPLING.crossing_gap * size),
            )
        met = apply("or", apply("eq", left, right), crossed)
        images[node] = met if node.op == "eq" else apply("not", met)
        keepers.append(
            Event(
                name,
                apply("ne", last_side, side),
                (Assignment(name, side),),
                initial_value=False,
                persistent=False,
                values_from_trigger_time=False,
            )
        )

    def watching(event: Event) -> Event:
        targets = {assignment.variable for assignment in event.assignments}
        jumped = [name for node, name in sides.items() if not targets.isdisjoint(symbols([node]))]
        # Lowering adds only assignments of the value one, which do their work by a scale.
        resets = (Assignment(name, ONE, scale=ZERO) for name in jumped)
        trigger = substitute([event.trigger], images)[0]
        return replace(event, trigger=trigger, assignments=(*event.assignments, *resets))

    events = (*map(watching, system.events), *keepers)
    return replace(system, variables=(*system.variables, *sides.values()), events=events)
