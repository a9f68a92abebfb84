"""The tuned numbers of planning.

Costs are counted nanoseconds of one core. No number of `PlanningTuning` can bias an estimate, but
to change one changes the table that a seed gives.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlanningTuning:
    # What exploring may cost.
    exploring_share: float = 0.12
    """Of the work. A run is then never more than about a fifth slower than its best path alone."""
    bold_share: float = 0.4
    """The same where plain paths are not allowed, not wanted, or too slow for the deadline."""
    head_start: float = 2e9
    """Up to this, exploring may cost as much as all other work, since a long run gains most from an
    early choice."""
    call_cost: float = 3e6
    """Of one turn of the loop, however few samples it draws."""
    variant_cost: float = 3e7
    """Another coupling, or Sobol points, loads a kernel, which the budget must have room for."""
    worthwhile_gain: float = 0.85
    """A rival is explored only if it promises this share of the best path's cost."""
    long_run_paths: float = 1e4
    """Given no tolerance, `plan` supposes one that takes at least so many exact paths."""

    # Trials of an edge.
    most_trial_samples: int = 2048
    """They give a variance to 3%, which is finer than any choice needs."""
    overrun: float = 5.0
    """A trial is abandoned at this multiple of its guessed cost."""
    sobol_points: tuple[int, ...] = (256, 4096)
    """In a set. A larger one gains more, but the least sample costs more too."""

    # The graph.
    most_candidate_cost: float = 0.3
    """Of an exact path. A method that costs more cannot repay its correction."""
    stand_in_cost: float = 0.1
    """Of an exact path, the most for a method that stands in for slow ones in the first trial."""
    small_path_cost: float = 2e6
    """`target_rmse` keeps to leaps that are this cheap, even where exact paths are cheaper."""
    most_rungs_skipped: int = 2
    """Within one pair. A wider pair varies about as much as one with the exact path."""

    # Guesses for edges with no samples. They err low, or the search would not try them.
    optimism: float = 0.7
    """Times the variance of the nearest sampled edge."""
    variance_order: float = 2.0
    """A pair's variance falls at best as this power of its coarse half's cost."""
    first_pair_variance: float = 0.1
    """Of a lone path's, while no pair is known, for one whose coarse half has `unknown_cost`."""
    class_gain: float = 3.0
    """What a class of method that has not been tried may divide another's variance by."""
    variant_gain: float = 20.0
    """What another coupling, or Sobol points, may divide an edge's variance by."""
    unknown_cost: float = 1e-3
    """Of an exact path, for a method of coarseness one that cannot predict its own cost."""
    least_scale: float = 0.1
    """Of a path's deviation. A trial cannot tell a smaller mean, for a relative tolerance."""

    # The control variate.
    control_surcharge: float = 1.6
    """What a sample costs with it, against one without, until both have been counted."""
    credible_control: float = 6.0
    """Standard errors. A control whose mean is further from zero has a heavy side, not yet seen."""
    fitting_paths: float = 10.0
    """A fitted coefficient must beat zero and one by a share of this over the paths."""
    harmful_control: float = 1.5
    """A control that multiplies a variance by more has a heavy tail, and is left out."""

    # Stopping short of exact paths.
    patience: float = 5e9
    short_gain: float = 10.0
    """By default, a ladder stops short only if exact paths would cost more than the first, plus
    the second times as much."""
    planned_bias: float = 0.3
    """Of the tolerance, the most that trials may show. The run allows more, so seldom refines."""

    # The allocation.
    searches: int = 5
    """In one turn, at most. Each is at a better guess of the Lagrange multiplier."""
    effort_bracket: float = 1024.0
    bisections: int = 11
    """The Lagrange multiplier lies within that factor of its bound, and is found to 0.3%."""

    # Scans.
    like_values: float = 2.0
    """Conditions share a plan if no value differs by more than this factor."""


@dataclass(frozen=True)
class ValidityTuning:
    """Of the conditions under which a ladder may stop short."""

    survey_pairs: int = 16
    survey_times: int = 32
    """One pair for each vector lane, looked at often enough to show a trough or a pulse."""
    census_times: int = 8
    """A rare path that turns stiff mostly stays so, and fewer looks at it will do."""
    most_deviation: float = 0.2
    """Of a value. Within it a law of ordinary steepness is close to its tangent."""
    most_shift: float = 0.5
    """In deviations, between the halves' means of a formula whose distribution is asked for."""
    far_deviations: float = 8.0
    """Noise does not take a path so far, even in ten million relaxation times."""
    least_peclet: float = 10.0
    """Drift crosses a level if it covers the spread there so many times sooner than noise does."""
    cells_in_a_step: int = 8
    """Of the ODE solver, whose steps are too long to show how near a peak comes to a level."""
    ode_error: float = 1e-3
    """Of a value. A larger change between two of the solver's steps is an event's."""
    most_crossings: int = 8
    """Each takes two more solutions of the rate equations."""
    audit_spans: int = 12
    audit_paths: int = 128
    """Spans of time, and the paths for each. They give a law's curvature to about a tenth."""
    audit_relaxations: float = 3.0
    """Of the slowest mode that is damped. Its variance is then within 0.3% of its limit."""
    damped_step: float = 10.0
    """Times a mode's rate. The corrections show the error of a mode that is slower than this."""
    most_audit_firings: float = 2e4
    """In one short exact run. More means counts so large that their noise is normal."""
    least_order: float = 2 / 3
    """At which corrections must be seen to fall. Every method here has order one or more."""
    bias_margin: float = 2.0
    """On the estimate of the bias, which is as likely to be too low as too high."""
    stuck_factor: float = 10.0
    """On a last correction that has not fallen, so that it passes only if it is negligible."""


PLANNING, VALIDITY = PlanningTuning(), ValidityTuning()
