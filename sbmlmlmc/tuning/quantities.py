"""The tuned numbers of statistics, of rare events and of sensitivities.

Costs are counted nanoseconds of one core. To change a number changes the table that a seed gives.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class QuantityTuning:
    # Histograms.
    bin_margin: float = 0.15
    """Of the range of the pilot paths, on each side, for the values that more paths will add."""
    few_values: int = 120
    usual_bins: int = 40
    """A count with few values gets a bin for each, and anything else the usual number. Either is
    about what one plot shows well."""
    joint_few_values: int = 32
    joint_usual_bins: int = 20
    """The same along each axis of a joint histogram, where every path is tested against their
    square."""

    # Quantiles.
    span_errors: float = 4.5
    """The even part of the grid spans so many standard errors each way of the pilot's quantile."""
    tail_paths: int = 32
    """The pilot paths needed beyond the quantile, for that span to lie within their range."""
    stuck_share: float = 0.9
    """An interval that keeps this share of its width when the errors are halved sits on steps."""
    extra_errors: float = 1.0
    """Sampling stops when a count's quantile is first pinned down, so that takes more evidence."""

    # Rare events that a sample may not have met.
    enough_hits: float = 10.0
    """A rare event's added variance fades as a sample comes to hold about this many hits of it."""
    never_firings: float = 1e-12
    """In a path. No run that can be afforded would meet a channel that expects fewer."""
    trial_draws: int = 4096
    """Of the random starting values. They take a millisecond, and show one path in a thousand."""
    kick_solutions: int = 12
    kick_cost: float = 1e8
    """The most ODE solutions, and their cost, that are spent on telling rare channels apart."""
    early_firing: float = 0.1
    """The share of a rare channel's expected firings that come before the trial one, which is
    early so that its effect has time to grow."""
    later_firings: tuple[float, ...] = (0.4, 0.7, 0.9)
    """The same shares for other tries, in case what a firing brings about depends on its time."""
    kick_grid: int = 128
    """Even times at which the solutions with and without that firing are compared."""
    small_effect: float = 4.0
    """In smallest jumps. A group of rare channels that does no more is not told apart."""
    most_probed: int = 8
    """Counts, and conditions, of one formula. A sum over more has terms that are much alike."""

    # Sensitivities.
    relative_step: float = 0.05
    step_at_zero: float = 0.01
    """The default step. A centred difference is biased by about its square, far below 1%."""
    most_distortion: float = 0.02
    """Of a step in an initial count, by rounding. It is twice the default tolerance."""
    share_of_the_mean: float = 0.25
    """Of a scaled sensitivity's tolerance, what the error of the mean that divides it may take."""


QUANTITIES = QuantityTuning()
