"""Every entry point, so that all can be compiled ahead of use."""

from collections.abc import Callable
from typing import Any

from sbmlmlmc.kernels.banded import factorise, substitute, substitute_forward
from sbmlmlmc.kernels.direct.stepper import direct
from sbmlmlmc.kernels.evaluator import evaluate_points
from sbmlmlmc.kernels.hashing import look_up
from sbmlmlmc.kernels.likelihood import propagate
from sbmlmlmc.kernels.machine.compilation import ON_DEMAND, compiled, signature_of
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.delays import tend_queues
from sbmlmlmc.kernels.paths.driver import drive
from sbmlmlmc.kernels.paths.events import fire_events
from sbmlmlmc.kernels.paths.forward import carry
from sbmlmlmc.kernels.rate_equations.memory import recall, tend_memory
from sbmlmlmc.kernels.rate_equations.stepper import advance
from sbmlmlmc.kernels.rate_equations.sums import add_up
from sbmlmlmc.kernels.rate_equations.sweep import step_forward, sweep_back
from sbmlmlmc.kernels.steppers.common_process import common_process
from sbmlmlmc.kernels.steppers.implicit import correct
from sbmlmlmc.kernels.steppers.langevin import diffuse
from sbmlmlmc.kernels.steppers.midpoint import look_ahead
from sbmlmlmc.kernels.steppers.next_reaction import next_reaction
from sbmlmlmc.kernels.steppers.r_leap import r_leap
from sbmlmlmc.kernels.steppers.rejection import reject
from sbmlmlmc.kernels.steppers.tau_leap import leap

ON_LANES_TOO: tuple[Callable[[Any], None], ...] = (
    drive,
    fire_events,
    tend_queues,
    carry,
    direct,
    leap,
    diffuse,
    common_process,
    look_ahead,
    correct,
    propagate,
)
ALONE: tuple[Callable[[Any], None], ...] = (
    reject,
    next_reaction,
    r_leap,
    evaluate_points,
    advance,
    add_up,
    recall,
    tend_memory,
    sweep_back,
    step_forward,
    factorise,
    substitute,
    substitute_forward,
    look_up,
)


def compile_all() -> int:
    """Returns how many there are."""
    either = [*ON_LANES_TOO, *ON_DEMAND.values()]
    kernels = [(function, 1) for function in (*either, *ALONE)]
    kernels += [(function, LANES) for function in either]
    return len({compiled(function, signature_of(function, width)) for function, width in kernels})
