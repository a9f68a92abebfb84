"""The tuned numbers by which each method proposes itself to the planner, or sets itself up."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MethodTuning:
    # Explicit leaps.
    most_lane_registers: int = 50_000
    """Past this, the state of 16 paths takes too much memory to be worth the vector
    instructions."""
    most_stiffness: float = 6.0
    """Times the step, on average. Euler's rule is stable up to two, so no longer one is of use."""
    timed_step: float = 0.25
    """Of the control times the whole time: the longest adaptive step in a time-dependent model."""
    folds: float = 10.0
    """Factors of e by which the rates of a usual model change in a run, each in 1 / control
    steps."""

    # Implicit leaps.
    most_implicit_variables: int = 150
    """The linear system is written out in full."""
    plenty: float = 300.0
    """Molecules. The step need not resolve a species that has so many, since a step's noise is then
    too small to empty it."""
    least_implicit_steps: int = 30
    """In a path. Accuracy needs so many, however stable the method."""
    least_implicit_gain: float = 5.0
    """In the length of a step, over explicit leaps, for this method to be worth a pilot."""

    # Slowed cycles.
    least_slowed_firings: float = 1e6
    """In a path. Fewer take milliseconds, and leave nothing worth the search."""
    least_slowed_gain: float = 30.0
    """In firings. Less leaves no room for the two finer rungs that show its bias."""
    cycle_shares: tuple[float, ...] = (0.1, 0.01, 0.001)
    """Cycles are sought among the reactions that fire at least these shares of the busiest one."""
    cycle_imbalance: float = 0.1
    """Of what a set of reactions adds to a species and takes, the most by which the two may
    differ."""
    most_slowed_shift: float = 0.05
    """Of each variable's peak, by which slowing may move the rate equations, beyond a molecule."""
    least_relaxations: float = 30.0
    """Of the slowed reactions, before the first output. They have then long forgotten their
    start."""
    slowed_times: int = 64
    """Times at which that is judged."""

    # Hybrid paths.
    large_count: float = 100.0
    """A channel leaps if what it changes has this many molecules, on average over its firings."""
    least_leaped_firings: float = 100.0
    """In a path, for a channel to leap. Fewer cost nothing to fire exactly."""

    # Exact paths, and the rate equations.
    least_firings_alone: float = 3e4
    """In a lone path. Fewer take under a millisecond by rejection, which needs no code written."""
    ode_tolerance: float = 1e-9
    """Relative, for each step. The solution is then good to about six digits."""

    # Costs that the kernels do not count, or that are needed beforehand.
    translated_overhead: float = 70.0
    """A pair runs one path at a time, by the next reaction method, where a lone path has lanes."""
    common_overheads: tuple[float, ...] = (1.7, 7.8)
    """The least that a common-process pair costs against its halves, on lanes and without them."""
    custom_costs: tuple[float, ...] = (2e4, 5e4)
    """Nanoseconds of a user's call for the propensities, and of starting a path."""


METHODS = MethodTuning()
