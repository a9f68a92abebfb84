"""The planner's tuned numbers. Those of sampling and intervals are in `sampling.tuning`.

Costs are counted nanoseconds of one core. No number here can bias an estimate whose levels end at
an exact method, but to change one changes the table that a seed gives.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlanningTuning:
    # What planning may cost.
    planning_share: float = 0.15
    """Of the expected run, for all pilots together."""
    ample_planning: float = 6e8
    long_planning_share: float = 0.02
    """But no more than the first plus this share, since a long run may be stopped at any time."""
    deadline_share: float = 0.3
    """Of `max_seconds`. A run whose planning wants more is unlikely to end in time anyway."""
    screening_share: float = 0.2
    """Of that budget, for screening the candidates of one method."""
    least_run_for_leaps: float = 6e7
    """A run must cost this much beyond its least samples for other methods to be tried."""
    least_paths_for_leaps: int = 96
    """Exact paths. A ladder needs 32 exact pairs and their pilot, so fewer cannot gain."""
    least_run_for_variants: float = 3e8
    """Other couplings and Sobol points each load a kernel, which only a longer run repays."""
    worthwhile_gain: float = 0.85
    """A path through guessed edges is piloted only if it promises this share of the best cost."""
    long_run: float = 2e10
    """Given no tolerance, `plan` supposes one at which exact paths would cost this much."""
    long_run_paths: float = 1e4
    """Or so many exact paths, if that is more."""

    # The size of a pilot.
    pilot_paths: int = 16
    """The least: one path for each vector lane."""
    most_pilot_paths: int = 2048
    """Gives a variance to 3%, which is finer than any choice needs."""
    pilot_share: float = 0.003
    """Of the expected run, for the pilot of one edge among some tens."""
    chosen_pilot_share: float = 0.012
    """The same for a level that is sure to be used."""
    confirming_share: float = 0.06
    confirming_pairs: int = 256
    confirming_growth: int = 4
    """A chosen pair gets a fresh pilot of that share of the run, or of so many pairs, if that is so
    many times its first. It then meets what one pair in fifty does."""
    most_pilot_cost: float = 1e8
    pilot_growth: int = 8
    """The most that a second pilot multiplies the first, whose cost may have been misjudged."""
    pilot_overrun: float = 5.0
    """A pilot is abandoned at this multiple of its guessed cost."""
    call_cost: float = 6e5
    """Of setting up any pilot, however small."""
    shared_pilot_cost: float = 1e7
    """A pilot that costs more is cut in two, for two threads."""
    preview_paths: int = 256
    """They centre a variance, and lay out a histogram."""
    least_scale: float = 0.1
    """Of a path's deviation. A pilot cannot tell a smaller mean, for a relative tolerance."""
    ample_pilot: float = 3e7
    """Enough for a pilot whose paths already vary in every row."""
    kept_share: float = 0.05
    """Of the run. A pilot that costs more, and over `most_pilot_cost`, is kept as samples."""
    lost_share: float = 0.2
    """Of such a pilot's cost, what counts against the budget: the chance that its edge loses."""
    lone_path_surcharge: float = 4.0
    """What an exact path costs alone, against one of sixteen on vector lanes."""
    least_share_done: float = 1e-6
    """Of its time, what a pilot that ran out of budget is taken to have covered at least."""
    preview_share: float = 0.2
    """Of the most that a preview may cost, for one by a method that stands in for exact paths."""

    # The control variate.
    control_surcharge: float = 1.3
    """What a sample costs with it, against one without, unless pilots have shown more."""
    credible_control: float = 6.0
    """Standard errors. A control whose pilot mean is further from zero has a heavy side that the
    pilot missed."""
    fitting_margin: float = 1.05
    fitting_paths: float = 10.0
    """A fitted coefficient must beat zero and one by the first, plus the second over the paths."""

    # Screening candidates.
    most_candidate_cost: float = 0.3
    """Of an exact path. A candidate that costs more cannot repay its correction."""
    candidate_growth: float = 2.5
    """What the next candidate of a method is expected to cost, against the last."""
    distinct_cost: float = 1.3
    """A level is worth a vertex only if it costs this much more than a coarser one."""
    race_share: float = 0.015
    """Of an exact path, the cost at which classes with the same steps are compared. A ladder's
    middle levels lie near it."""
    race_pairs: int = 128
    race_margin: float = 1.1
    """By which a later class must be shorter than an earlier one, since the race is noisy."""

    # Guesses for edges that have no pilot. They err low, or Dijkstra's search would not try them.
    optimism: float = 0.7
    """Times the variance of the nearest piloted edge."""
    variant_gain: float = 20.0
    """What another coupling, or Sobol points, may divide an edge's variance by."""
    variance_order: float = 2.5
    """A pair's variance falls at best as this power of its coarse half's cost."""
    least_gap: float = 0.1
    """A pair's variance shrinks as its halves near each other in cost, but to no less than this."""

    # Sobol points.
    pilot_points: int = 256
    pilot_sets: int = 12
    """Enough sets to tell a gain of two."""
    wanted_sets: int = 100
    """A set grows, for its greater gain, as long as the run would still have this many."""
    most_set_numbers: int = 2**16
    """Recorded values of one set."""

    # Ladders of fixed steps.
    most_steps: float = 2e7
    """In one path. A model that needs more is too stiff for leaps."""
    ladder_run: float = 2e9
    """The run for which a ladder's pilots are sized."""
    negligible_correction: float = 0.1
    """Of a path's variance. A correction that is so small need not be shrinking."""

    # Stopping short of exact paths.
    patience: float = 5e9
    short_gain: float = 10.0
    """By default, a ladder stops short only if exact paths would cost more than the first, and more
    than the second times as much."""
    long_wait: float = 6e11
    """Ten minutes. A run that will take longer, and has no deadline, warns of that at its start."""
    rung_ratio: float = 3.0
    """Between the coarseness of its last two methods. Lester (3.6) finds 3 or 4 best."""
    planned_bias: float = 0.3
    """Of the tolerance, the most that a pilot may show. The run allows more, and seldom refines."""
    most_paths: float = 1e15
    """A tolerance that needs more is out of the reach of any method."""
    most_short_path: float = 1e9
    """A search that needs paths of over a second has found no method worth having."""

    # Evidence that steps resolve a model.
    most_path_strain: float = 2.0
    """On a path, where the rate equations allow one. It is the limit of Euler's stability."""
    most_shift: float = 0.5
    """In deviations, between the halves' means of a formula whose distribution is asked for."""
    stable_step: float = 3.0
    """In units of the longest step that resolves the model. Euler's rule is stable to about two."""
    least_steps_to_give_up: int = 2000
    """Fewer take no time worth saving, so leaps are kept even where exact paths are cheaper."""
    survey_pairs: int = 16
    survey_times: int = 32
    """Of the survey that compares two steps along the way."""
    survey_errors: float = 4.0
    """Standard errors, by which its halves may differ by chance."""
    most_log_ratio: float = 0.5
    """Between the halves' counts. A logarithm sees a trough, where a species may die out."""
    most_share_of_peak: float = 0.25
    """Between the halves' values of a rate rule's variable."""

    # Sensitivities and scans.
    cheap_run: float = 3e8
    """Other couplings are not compared for a run that costs less, and a scan runs such conditions
    side by side."""
    like_values: float = 2.0
    """Conditions share a plan if no value differs by more than this factor."""


PLANNING = PlanningTuning()
