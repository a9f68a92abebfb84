"""The tuned numbers of inference.

Costs are counted nanoseconds of one core. To change a number changes the draws that a seed gives.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class InferenceTuning:
    # What the paths, or the solution, at one value of the parameters may cost.
    least_allowance: float = 4e5
    """It is hardly more than the Python around it."""
    most_allowance: float = 1e11
    allowance_growth: float = 8.0
    """Against the mean cost of the values in hand. It is also the step by which it is raised."""
    final_allowance: float = 40.0
    """The same at the posterior, which should lose nothing but values that explode."""
    least_finished: tuple[float, float] = (0.75, 0.1)
    """Of draws from the prior, while raising the allowance is cheap, and once it is not. If the
    data lead towards the dearer values, it rises as they do."""
    least_rescued: float = 0.07
    """By one rise. It rescues a fifth of rates over four decades, and few paths that explode."""
    notable_abandoned: float = 0.05
    """Of the values that were tried near the posterior. More earn a warning."""
    task_cost: float = 5e7
    """Long beside a task's set-up, and short enough to share among threads."""
    most_task_numbers: int = 2**20
    """Of the paths or readings that one task holds at once, whose copies take some 100 MB."""

    # Tempering.
    group_particles: tuple[int, int] = (40, 8)
    """In each of the four groups, a fixed number and one for each parameter. They must fit a
    covariance."""
    kept_share: float = 0.5
    """The effective share of the particles after each rise in the power of the likelihood."""
    stage_mixing: float = 0.7
    """The correlation with their earlier selves that particles shed in a stage, as an exponent."""
    most_stage_sweeps: tuple[int, int] = (4, 2)
    """A fixed number, and one for each parameter. Local moves need about so many."""
    steps: tuple[float, ...] = (1.0, 0.7, 0.35, 0.17, 0.08, 0.03)
    """Of a move, in deviations of the population. The first is an independent draw."""
    least_step_share: float = 0.03
    """Of the moves, so that a step which has become useful is noticed."""
    wide_share: float = 0.08
    wide_factor: float = 2.0
    """Proposals are so much wider so often, which bounds the weight of one in a tail."""
    long_share: float = 0.12
    long_factor: float = 3.0
    """The same along a component's longest axis alone, which a thin ridge would accept."""
    most_components: int = 4
    """Of a mixture. They follow a bent ridge, or a few modes."""
    fitting_rounds: int = 12
    """Of expectation-maximisation. A rough fit only costs some rejections."""
    snapshots: int = 8
    """Of the population, twice as many at most, from which the draws are taken."""
    effective_draws: float = 400.0
    """They give a mean to 5% of the posterior's deviation, as Vehtari and others (2021) advise."""
    width_error: float = 0.025
    cheap_fit: tuple[int, float] = (12, 3e9)
    """Within so many stages at the posterior, and this cost, chains go on until each standard
    deviation has that relative error. They find a long thin tail on the way."""
    most_final_stages: int = 20
    clear_errors: float = 4.0
    """Standard errors by which independent runs, or early and late draws, may differ by chance."""
    retry_cost: float = 1e10
    """Runs that disagree are repeated with four times the particles, if they cost less."""
    patience: float = 3e9
    """What a likelihood may spend on the prior's dear values, before it gives way."""
    long_wait: float = 60.0
    """Seconds by the clock, and twice a usual filter's fit. One with no deadline then warns."""

    # A likelihood's own accuracy.
    probes: int = 32
    """Values at which a finer likelihood is compared with the one in use."""
    rough_error: float = 0.5
    final_error: float = 0.03
    """In the logarithm of the tempered likelihood, on the way and at the posterior. The latter
    moves a mean by under 3% of its deviation."""
    lone_error: float = 0.002
    """The same with nothing to fit, where the logarithm is shown to two decimals."""
    step_leniency: float = 4.0
    """On the last two, for steps in time. Their error is noise, where a box's cuts off one tail."""
    filter_variance: float = 1.5
    """Of a particle filter's tempered logarithm. Sherlock and others (2015) find 1 to 3 best."""
    least_paths: int = 16
    """For each series in a particle filter: one for each vector lane."""
    quick_likelihood: float = 5e5
    """At one value. A fit then takes seconds, so no other method is worth a try."""
    slow_likelihood: float = 3e7
    """At one value. A fit would then take many minutes, so by default the next method is used."""
    slow_solution: tuple[float, float] = (1e7, 2e3)
    """The same for the master equation, whose time is about three times its counted cost. There is
    a fixed part, and one for each row of the data, which another method would have to simulate."""
    slow_path: float = 1e9
    """Of one exact path. ABC needs hundreds, so by default a fit is then refused."""

    # The master equation.
    margin: tuple[float, float] = (4.0, 6.0)
    """Poisson deviations, and molecules, about the data and the start in the first box."""
    box_growth: float = 0.5
    """Of a variable's range, when its box is widened."""
    most_states: int = 200_000
    most_band_entries: int = 2_000_000
    """On 16 lanes, each of these takes about 250 MB."""
    step_errors: tuple[float, float, float] = (1e-3, 3e-4, 1e-14)
    """At first: of holding an input still, of an implicit step, and of a Poisson series."""
    refinement: tuple[float, float, float] = (10.0, 10.0, 1e10)
    """What each refinement divides them by. It then costs about twice as much."""
    most_refinements: int = 5
    least_chance: float = 1e-250
    """Of a reading. Less counts as this much, so that one bad row does not rule out all values."""

    # Approximate Bayesian computation.
    level_draws: tuple[int, int] = (600, 10)
    """At each threshold: a least number, and one for each feature that is regressed on."""
    uncut_share: float = 0.96
    """Of the accepted draws. The weights of the rest are cut, since a draw far out in the proposal
    is mostly one whose summary is wrong. On six problems, that brought widths from up to 2.5 times
    the exact ones to 0.9 to 1.2."""
    accepted_share: float = 0.25
    """Of them. The regression makes up for so wide a threshold."""
    proposal_factor: float = 1.6
    """On the width of the last level's draws, for the next level's proposals."""
    settled_narrowing: float = 0.7
    """The ladder ends once no direction has narrowed to this share of its last width. Chance
    alone often gives 0.8."""
    most_levels: int = 30
    repeats: int = 8
    """Independent sets of proposals at the last level, from which the errors are taken."""
    abc_error: float = 0.1
    """Of a mean, in deviations of the posterior. ABC's bias is seldom smaller."""
    abc_draws: float = 300.0
    """Effective ones. They give a deviation to 4%."""
    most_last_rounds: int = 16
    most_means: int = 40
    most_spreads: int = 8
    ample_readings: int = 16
    """Groups of readings that have a mean as a feature, and groups of at least so many that have a
    spread and a shape too. More features would need more simulations to regress on."""
    screening_cost: float = 5e5
    """Of one set of exact data. The usual ten thousand then take five seconds, which repays
    leaps."""
    first_control: float = 0.1
    most_leap_cost: float = 0.25
    """Of an exact path's. A leap that costs more gains too little."""
    most_leap_error: float = 0.3
    """Between a leap's summaries and its exact twin's, in deviations of the posterior. The mean and
    the spread can then be corrected, and the shape needs no correction."""

    # What is reported.
    predicted_draws: int = 1000
    """For each condition and time, if they are cheap. They give a 95% range to a tenth."""
    predicting_share: float = 0.03
    """Of a fit's cost, the most that they may take beyond a moment."""
    uninformed_distance: float = 0.12
    """Between the distribution functions of prior and posterior. Chance alone gives up to 0.07."""
    pressing_share: float = 0.03
    """Of the draws, within a quarter of their deviation of a bound. A normal law that is cut 1.6
    deviations from its mean has so many."""
    prior_tail: float = 1e-3
    """A posterior whose median is further out in its prior is at odds with it."""


INFERENCE = InferenceTuning()
