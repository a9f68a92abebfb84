"""What a plan says of why it ends where it does, and of its control variate."""

from collections.abc import Sequence

from sbmlmlmc.sampling.levels import Level
from sbmlmlmc.sampling.paces import firings_of
from sbmlmlmc.sampling.problem import Problem
from sbmlmlmc.sampling.weights import dropped_because
from sbmlmlmc.support.durations import duration


def exact_note(problem: Problem, run_cost: float | None = None) -> str:
    firings = firings_of(problem)
    return (
        "No method that is cheaper than exact paths was shown to resolve the model, so the "
        f"levels end at Exact(){f', with {firings:.1g} firings in a path' * bool(firings)}."
        + (f" That takes about {duration(run_cost / 1e9)} of one core." if run_cost else "")
    )


def short_note(problem: Problem, exact_cost: float) -> str:
    return (
        f"The levels stop short of exact paths, each of which would take about "
        f"{duration(exact_cost / 1e9)}. Give unbiased=True to go on to them."
    )


def control_notes(problem: Problem, levels: Sequence[Level]) -> tuple[str, ...]:
    """What became of the control variate, unless it is the usual one."""
    if any(level.control_variate for level in levels):
        return ()
    return (dropped_because(problem) or "There is no control variate, as it did not pay.",)
