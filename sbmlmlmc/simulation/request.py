"""What `simulate` is asked for, as a problem for the engine."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.formulas.expression import TIME, ZERO, substitute
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.methods.dispatch import can_resume, make_sampler
from sbmlmlmc.model.model import Model, checked_model
from sbmlmlmc.problems.crossings import crossed_equalities
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.observers import observed
from sbmlmlmc.quantities.path_numbers import Operand, PathNumber, TimeAverage
from sbmlmlmc.quantities.question import check_steady, checked_moments
from sbmlmlmc.quantities.text import quantity_of
from sbmlmlmc.results.trajectories import Trajectories
from sbmlmlmc.runtime.provenance import provenance
from sbmlmlmc.runtime.seeds import Seed, seed_number, stream_key
from sbmlmlmc.simulation.continuation import continued
from sbmlmlmc.simulation.ends import Ends, counts_firings
from sbmlmlmc.simulation.stopping import CLOCK, stopping, with_event_at_each_firing
from sbmlmlmc.support.arguments import listed, one_of, whole


class PathRequest:
    """The arguments of `simulate`, checked. The last time of its `problem` may be infinite."""

    def __init__(
        self,
        model: Model,
        times: Any,
        paths: int,
        method: Method,
        variables: Any,
        seed: Seed,
        start: Any = None,
        until: Any = None,
        every_firing: bool = False,
    ) -> None:
        one_of(every_firing, "every_firing", (True, False))
        operands = [_operand(x) for x in listed(_or_default(variables, model), "variable")]
        seen = observed(model, [*operands, *([] if until is None else [_condition(until)])])
        times, outputs, extended = checked_moments(times), seen.outputs[: len(operands)], seen.model
        if extended._system.until:
            extended = replace(extended, _system=replace(extended._system, until=None))
        ends, starts, paths = _ends_of(start), None, whole(paths, "paths")
        self.sampler = make_sampler(Problem(extended, outputs, times), Level(method))
        """Of the plain problem. Making it checks the method."""
        if ends and not can_resume(method):
            raise InputError(f"{method!r} cannot take paths up where they ended. Use Exact().")
        if ends:
            paths = _checked_start(ends, paths, times, seen.numbers)
            extended, starts = continued(ends, model, extended, method)
        check_steady(times, seen.numbers)
        if times[-1] == math.inf and (every_firing or until is not None):
            raise InputError("until and every_firing need a finite last time. It may be large.")
        if method._is_custom() and (every_firing or until is not None):
            raise InputError(f"until and every_firing need a built-in method, not {method!r}.")
        if every_firing and not method._exact:
            raise InputError(f"{method!r} has no single firings to record. Use Exact().")
        run = with_event_at_each_firing(extended) if every_firing else extended
        if until is not None:
            run = stopping(run, seen.outputs[-1])
            outputs = tuple(substitute(outputs, {TIME: CLOCK}))
        if method._noisy and not counts_firings(method):
            _warn_of_equalities(run, method)
        legs, seed = ends.legs if ends else 0, seed_number(seed)
        more = {"until": until and str(until), "every_firing": every_firing, "earlier_legs": legs}
        options = {"method": repr(method), "paths": paths} | {x: v for x, v in more.items() if v}
        self.metadata = provenance(model, seed, options)
        self.problem = Problem(run, outputs, times, starts=starts)
        self.names, self.paths, self.method = tuple(map(str, operands)), paths, method
        self.every_firing, self.earlier_legs = every_firing, legs
        self.key = stream_key(seed, "paths", legs) if legs else stream_key(seed, "paths")
        self.source = model
        """The user's model."""
        self.model = extended
        """The problem's model, before it was made to stop or to show its firings."""


def _warn_of_equalities(model: Model, method: Method) -> None:
    """A count that moves by fractions in steps lands on no level but zero, where it is held."""
    system = model._system
    met = crossed_equalities(system)
    for node in crossed_equalities(system, system.reacting):
        if node not in met and node.op == "eq" and ZERO not in node.args:
            warn(
                f"Under {method!r} counts are not whole, so the sides of {infix(node)} are never "
                "exactly equal. Write >= or <= in its place."
            )


def _or_default(variables: Any, model: Model) -> Any:
    system = checked_model(model)._system
    if variables is not None:
        return variables
    constants = set(system.settable).difference(system.variables)
    return (
        system.species or [x for x in system.parameters if x not in constants] or system.parameters
    )


def _operand(given: Any) -> Operand:
    operand = quantity_of(given)
    if not isinstance(operand, Operand):
        raise InputError(f"{operand} is a statistic over all paths. Ask estimate for it.")
    return operand


def _condition(until: Any) -> Operand:
    if not isinstance(until, str):
        raise InputError(f'until takes a condition such as "X == 0", not {until!r}.')
    return _operand(until)


def _ends_of(start: Any) -> Ends | None:
    if start is None or isinstance(start, Ends):
        return start
    if not isinstance(start, Trajectories):
        raise InputError(f"start takes what simulate returned, not {type(start).__name__}.")
    if not isinstance(start._ends, Ends):
        raise InputError(
            "These paths cannot be continued: their final states were too large to keep, or their "
            "method has none. Simulate fewer paths, with Exact()."
        )
    return start._ends


def _checked_start(
    ends: Ends, paths: int, times: tuple[float, ...], numbers: Sequence[PathNumber]
) -> int:
    """The number of paths. Each end is taken up equally often."""
    first, last, count = ends.states.times.min(), ends.states.times.max(), len(ends.states)
    if times[0] < first or times[-1] < last:
        raise InputError(
            f"The paths go on from time {last:g}, where they ended. Ask for times from then on."
        )
    for number in (x for x in numbers if x._begins is not None and x._begins < last):
        if str(number) not in ends.variables:
            instead = f", or give it start={last:g}" if isinstance(number, TimeAverage) else ""
            raise InputError(
                f"'{number}' was not recorded before time {last:g}. Record it in the earlier "
                f"simulation too{instead}."
            )
    if paths > 1 and paths % count:
        raise InputError(f"start has {count:,} paths, so paths must be a multiple of that.")
    return max(paths, count)
