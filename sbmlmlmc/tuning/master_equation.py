"""The tuned numbers of the master equation.

Costs are counted nanoseconds of one core.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class MasterEquationTuning:
    # When it is chosen in place of sampling.
    slow_sampling: float = 3e9
    """A run that is forecast to cost less than this is sampled."""
    share_of_sampling: float = 0.1
    """Of that forecast, or of `max_seconds`, the most that an attempt may cost. With the planner's
    share, a run then stays within 1.3 times plain exact paths."""
    brief_budget: float = 1e9
    """Enough for most chains of one or two species. Finding a burn-in costs about as much."""
    rescue_budget: float = 5e9
    """For what sampling has failed to answer, such as a probability that no path met."""
    most_unasked: float = 6e10
    """However slow sampling would be, a minute is the longest that its forecast is held back."""

    # Limits.
    most_numbers: float = 3e7
    """States times the numbers that each needs. With their copies, that is about 1 GB."""
    most_factor_entries: float = 1e8
    """Of a banded factorisation, which is 800 MB."""
    most_switches: int = 4096
    """Of a formula in time or in a random draw. Each switch in time needs a generator."""
    most_switches_ever: int = 64
    """A model whose inputs switch more often than this is taken to have no stationary state."""

    # Accuracy.
    relative_aim: float = 1e-6
    spare_cost: float = 1.5e8
    """Once the tolerance is met, this much more may be spent on six digits. Nobody notices it."""
    negligible: float = 1e-100
    """A smaller number counts as zero, and the stationary state is taken after one over this many
    firings. Its square and cube, which second moments need, are still floats."""
    most_leak: float = 1e-8
    """A quantity with no bound has an interval only once less than this has left the states. Paths
    that leave are supposed to follow the rate equations, which is safe only if they are few."""
    most_astray: float = 1e-25
    """The same for a mean passage time, of paths that the rate equations lead away for good. It is
    under one path in a mole."""
    leak_times: int = 8
    """From which leaked paths are followed, where what becomes of them depends on the time."""
    tail_ratio: float = 1e3
    """Of the stationary probability beyond an edge to that on it. It covers a tail that falls by
    0.1% with each molecule."""
    lingering_firings: float = 1e12
    """A stationary state that takes more firings to reach is one that nobody will see."""

    # The truncation.
    margin: tuple[float, float] = (8.0, 4.0)
    """Poisson deviations, and molecules. Such a count passes them with a chance of about 1e-12."""
    least_growth: float = 1.25
    """Of a count's range in one round. Otherwise a round aims to double the states."""
    greatest_gain: float = 1e-6
    """The most by which one round aims to cut the leak."""
    first_tail: float = 1e-20
    """What is left out of a Poisson series or a random start, until a smaller leak is wanted."""
    ode_steps: int = 1000
    """Of the rate equations, which only suggest the first truncation."""
    dispersal: float = 100.0
    """Other basins are sought from up to this multiple of the counts, as for a burn-in."""
    ray_states: int = 8192
    """Looked at in one go along each reaction, where the search would otherwise creep."""
    search_batch: int = 32768
    """The most states that are fired at once. All their firings then take some tens of MB."""
    chance_per_leak: float = 1e-6
    """Of the least chance of a listed state to the leak, which is spread over about a million."""
    tilts: tuple[float, ...] = (2.0, 12.0, 40.0, 120.0)
    """The values of s T in the bound on that chance. The first suits states that are reached early,
    and the last those that take hundreds of firings. Each costs a vector."""
    most_search_cost: float = 4e10
    """Of the search for likely states. One that is on course to cost more is given up."""

    # Steps in time.
    slow_steps: float = 3e9
    least_saving: float = 10.0
    """Uniformisation at the slow rate gives fewer digits. So it replaces only steps that would cost
    more than the first of these, and more than this multiple of its own cost."""
    fewest_slow_jumps: float = 32.0
    """Between two times. Its errors that die away with each jump are then under 1e-13."""
    most_slow_rate_change: float = 0.01
    """In probability, between its two passes. With more, their difference may not be the error."""
    implicit_steps: tuple[tuple[float, int], ...] = (
        (1e-9, 1), (1e-11, 1), (1e-13, 4), (1e-13, 32), (1e-13, 256),
    )  # fmt: skip
    """For each try, the error of a step in probability, and the fewest steps between two times.
    The first stops at rounding, and the second then resolves probabilities far below it."""
    input_variation: float = 0.25
    """Of its whole range, the most that a smooth input changes within one step."""
    most_refinements: int = 12
    """Of such steps. They are of order four, so more would only meet rounding."""

    # Counted costs, as measured.
    call_cost: float = 1e4
    """Of one call to NumPy, SciPy or a kernel, with the Python around it."""
    entry_cost: float = 1.5
    elimination_cost: float = 0.4
    """Of using a stored entry of a matrix, and of updating one in a factorisation."""
    transition_cost: float = 250.0
    """Of finding where one reaction leads from one state."""
    least_state_cost: float = 1e4
    """Of a whole solution, for each state. A search stops at what the budget could then solve."""
    solves_per_doubling: float = 60.0
    """The implicit solves that are expected each time that the time doubles."""


MASTER = MasterEquationTuning()
