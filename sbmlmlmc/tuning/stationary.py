"""The tuned numbers of the search for a stationary state. Costs are counted nanoseconds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StationaryTuning:
    lags: int = 4
    """From the end of the visible drift to the check, and again to the answer. The answer then
    keeps about 10^-4 of a standard deviation from the start."""
    instant: float = 1e-6
    """Of the time so far. A leg, or a walk, of this length is not lost in that time's rounding."""
    slight: float = 1e-3
    """A share that moves no answer: of a value, a swing, a mode's rate or one molecule."""

    # The rate equations on their way to rest. A triple is a first, a last and a count.
    solutions: int = 16
    """For a model that draws its values, or goes on from earlier paths, to show their range."""
    leg_growth: float = 3.0
    """Of each leg over the last. Little is solved in vain, and few legs span all time scales."""
    most_ode_legs: int = 55
    """They reach 10^26 times the model's shortest time."""
    ode_looks: int = 32
    """Times in a leg, enough to show the range of an oscillation."""
    first_looks: tuple[float, float, int] = (1e-9, 1.0, 120)
    """Shares of the first leg, which may prove far too long."""
    tolerance: float = 1e-7
    """Of a value, the longest Newton step at rest. The solver is good to about this."""
    leg_slack: float = 100.0
    """Tolerances by which a variable at rest may have moved in a leg, by the solver's errors."""
    near: float = 1e-4
    """Of a value, or in molecules if that is zero. Noise hides a drift that is so near its end."""
    gone: float = 1e-18
    """Of its peak, below which a variable is zero."""
    fading: float = 1e-9
    """The same, for one that has long fallen as a power of time and that nothing supplies."""
    remnant: float = 1e-50
    """Of a faded value: too little to affect any other, but enough to grow from."""
    rising: float = 1.2
    """A variable that changes by this factor in each leg goes as a power of time, or faster."""
    rising_legs: int = 12
    """So many such legs make a trend, and twice as many a growth that may have no bound."""
    exploding: float = 1e12
    """A gain in one leg. Exponential growth overflows a few legs after it."""
    same_swing: float = 0.2
    """Of its swing. An oscillation lasts if its sorted values moved by less in two legs."""
    patience: float = 2e8
    """After this cost, a lasting oscillation or a long growth ends the search."""
    ode_budget: float = 4e9
    """Where the rate equations alone decide. A few seconds pass unremarked."""

    # Whether they are at rest.
    slope_rounding: float = 20 * 2.0**-52
    """Of a slope, as a share of the terms that cancel in it."""
    horizons: tuple[float, float, int] = (1.0, 1e21, 8)
    """Multiples of the time so far. A drift that shows at none of them is lost in rounding."""
    input_times: tuple[float, float, int] = (1.0, 1e15, 600)
    """Multiples of the time so far, 6% apart, at which inputs are looked at."""
    faded_input: float = 1e-12
    """Of its peak. An input that changes by less, beyond the tolerance, has stopped."""
    neutral_mode: float = 1e-13
    """Of the fastest rate among variables that affect each other. Less is a rounded zero."""
    growing_mode: float = 1e-8
    """The same, for a mode to count as growing. Near a line of steady states some are tiny."""

    # When the rate equations speak for noisy paths.
    plenty: float = 1000.0
    """Firings' worth of a species, over whose noise a law is nearly linear."""
    small_noise: float = 0.05
    """Of its mean. With no more deviation, to die out takes some e^200 relaxation times."""
    scarce_growth: float = 0.1
    """The logarithm of the most by which a scarce species may multiply, and with it its noise."""
    dispersed_solutions: int = 64
    """From far afield. They find a basin that one walk in twenty reaches."""
    return_times: tuple[float, ...] = (3.0, 30.0, 1000.0)
    """Multiples of the burn-in that they get to come back in. A slow return is no basin."""

    # Noisy paths.
    paths: int = 256
    """They show a drift of a third of a standard deviation."""
    few_paths: int = 96
    """Where paths are costly. They show a drift of half of one."""
    search_cost: float = 1e3
    """For each firing that a path has in one lag: a search takes some hundred lags."""
    quick_cost: float = 2e9
    """If a search by exact paths would cost more, the planner is asked for a cheaper method."""
    least_budget: float = 1e10
    """A search may take ten times what was expected, or this, since a forecast can be far off."""
    most_budget: float = 3e10
    """Half a minute. Past that, a warning or a refusal serves better than a wait."""
    most_path_legs: int = 70
    """They double, and span a factor of 10^21."""
    path_looks: int = 12
    """Times in a leg, which tell when a drift ended to a tenth of the leg."""
    last_looks: int = 3
    """The times at the end of a leg at which dispersed copies must all agree with the paths."""
    kept_legs: int = 5
    """The end of a drift is seen in one of the last few."""
    false_alarm: float = 0.01
    """The chance that a settled leg fails a test, which only costs one more leg."""
    plain_score: float = 2.5
    """A difference of so many times the least that shows takes about a lag to fade from sight."""
    least_drift: float = 1e-6
    """Of a variable's size. What a rate rule or its solver changes by less is no drift."""
    strays: int = 8
    """Copies that show another basin, by having moved further than any path."""
    far_strays: int = 2
    """The same for twice as far, which chance hardly ever does."""

    # The random walk that disperses paths.
    walk_reach: float = 100.0
    """Times what was seen of a count. The stable states of known switches are nearer."""
    least_walk_count: float = 4.0
    """Stands for a count that was seen to be smaller, so that an absent species has room."""
    walk_bias: float = 3.0
    """The logarithm of the most by which it favours one reaction, so that it drifts somewhere."""
    walk_length: float = 400.0
    """Firings of a channel for each molecule of the commonest species, enough to reach a bound.
    It is also the number of leaps, each of which then changes a count by at most that seen."""
    shortest_walk: float = 0.01
    """Of that length, so that some walks end on the way."""
    most_exact_walk: float = 1e5
    """Firings of one channel. A longer walk leaps, to stay within a millisecond or so."""

    # The check of the answer against one at an earlier time.
    false_difference: float = 1e-3
    """The chance that the two are taken to differ, when they do not."""
    same_answer: float = 1e-5
    """Of an estimate. Two answers with no sampling error may differ by this."""
    longer_burn_in: float = 4.0
    burn_in_tries: int = 3
    """While they differ, the burn-in is made so much longer, for up to so many runs in all."""


STATIONARY = StationaryTuning()
