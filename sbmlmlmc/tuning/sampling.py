"""The tuned numbers of sampling and of its intervals.

Costs are counted nanoseconds of one core. To change a number changes the table that a seed gives.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SamplingTuning:
    # What a wait is to the user. Each limits several kinds of work.
    brief_cost: float = 3e8
    """It is hardly noticed, so it may be spent unasked: on foreseeing a run, or on a row of zeros.
    A run that costs no more is not worth tuning."""
    aside_cost: float = 1e9
    """The most for one check, preview or approximate path, and between looks at a slow path."""
    long_run: float = 2e10
    """A silence this long looks hung. `plan` supposes such a run when it is given no tolerance, and
    a row that is small beside its noise is given up after it."""

    # Steps.
    rung_ratio: float = 3.0
    rungs: int = 14
    """Between the steps that are offered, and how many are. Lester (3.6) finds 3 or 4 best."""
    stable_step: float = 2.0
    """Times the fastest rate. Past it, Euler's rule and the midpoint rule are unstable."""
    most_log_error: float = 0.5
    """In the logarithm of a count or a mode, or in a phase. Larger errors level off, and may be
    alike for two steps."""

    # The ODE solution.
    ode_tolerance: float = 1e-5
    """Relative, for each step. Nothing that the solution guides needs more than two digits."""
    most_kept_numbers: int = 2**23
    """Of the solver's steps, or of the ends of paths, that are kept unasked: 64 megabytes."""
    most_queued: int = 2**26
    """Numbers in one delay's queues of a job, or in what its paths leave pending: 512 megabytes."""
    least_ode_steps: int = 2000
    """Allowed whatever they cost. A system that settles takes some hundreds."""
    look_ahead_steps: int = 5600
    """For the warnings before a run, at a few microseconds each."""
    small_system: int = 40
    reactions_for_a_variable: int = 5
    """Beyond so many variables a step is mostly linear algebra: a first look takes fewer, and stiff
    rate rules are not written out. So many reactions cost as much as a variable to derive."""
    least_useful_steps: int = 28
    """A first look that could afford no more is not begun."""
    for_ever: float = 1e12
    """The time that stands for the stationary state, since the solver needs a finite one."""
    least_driven_steps: int = 50
    """If laws depend on time, which they may do in ways that no landmark shows."""
    landmark_grid: int = 8192
    landmark_zoom: int = 16
    """Even times at which an input is searched for turns and zeros, and the factor by which each
    further search about one is finer. Each search takes a fraction of a millisecond."""
    time_resolution: float = 1e-11
    """Of the whole time. Landmarks, or edges of cells, that are closer are one."""
    solver_setup_cost: tuple[float, float] = (5e5, 100.0)
    """As measured in the interpreter, for a solution and for each register of its tables."""
    most_modes: int = 200
    most_mode_entries: int = 400_000
    """Of one Jacobian, and of all whose eigenvalues are found. That takes under half a second."""
    most_foreseen_variables: int = 500
    """Past this the rate equations cost more than most runs, and their start stands for them."""

    # The control variate. A pair of costs is a fixed part and a part for each item, as measured.
    cells: int = 192
    """From an even grid, and as many from the solver's steps. More remove little more variance."""
    least_cells: int = 16
    most_cells: int = 8000
    """With fewer cells, or kinds of cell, weights are crude. A leap with more steps is too short
    for its own recursion to differ from the rate equations."""
    firings_for_a_cell: int = 150
    """With fewer, an exact path spends much of its time on stopping."""
    merging_loss: float = 3e-5
    """The most variance, as a share of a row's, that merging two cells may add."""
    layer_ratio: float = 1.6
    shortest_layer: float = 0.15
    """Cells shrink by the first towards an output, down to the second in relaxation times. A
    weight is all but linear over a shorter cell."""
    alike_cells: float = 0.01
    """Cells whose lengths differ by about this share have the same matrices."""
    largest_weight: float = 1e30
    """A row that one molecule moves by more goes without, lest its moments overflow."""
    most_table_numbers: int = 2**22
    """Of weights, or of a Sobol set. Making a table takes a few copies of 32 megabytes."""
    most_surcharge: float = 10.0
    """What the forward form may cost, in exact paths without it. Few controls gain more."""
    backward_row_cost: tuple[float, float] = (8.0, 4.0)
    forward_cell_cost: tuple[float, float] = (25.0, 2.0)
    reading_cost: float = 1.5
    """Of a cell in a path: by channel, by column of a block, and for each entry that is read."""
    weights_setup_cost: tuple[float, float] = (3e6, 6e4)
    weight_cost: float = 30.0
    cell_setup_cost: float = 5e3
    """Of making them: by channel, for each number of a table, and for a forward cell."""

    # Drawing paths.
    most_round_channels: int = 800
    """Past this, the direct method's round is slow to write out, and gains little on a search."""
    few_channels: int = 24
    """So few start all hot, which costs a short job less than a look at the rate equations."""
    round_costs: tuple[float, float, float, float] = (12.0, 0.25, 1.8, 200.0)
    round_costs_in_time: tuple[float, float, float, float] = (50.0, 0.7, 5.0, 150.0)
    round_costs_alone: tuple[float, float, float, float] = (9.0, 0.17, 1.2, 100.0)
    """On lanes, on lanes where laws depend on time, and for a lone path, as measured: a round, each
    operation in it, each hot channel in it, and a firing outside it."""
    channels_like_a_cold_firing: float = 100.0
    """So many double the cost of one."""
    first_review: int = 1024
    """Rounds. A job that ends sooner takes under a millisecond, and needs no inner loop."""
    later_reviews: int = 2**18
    """Rounds between looks at the firings. They take milliseconds, and show a share of 1e-4."""
    new_code_cost: tuple[float, float] = (3e7, 3e6)
    """Of writing a round for other hot channels: a fixed part, and a part for each of them. The
    control variate, or a leap, adds that part again."""
    jobs_for_new_code: float = 10.0
    """An inner loop that takes long to write is worth it if so many jobs would take longer."""
    division_work: float = 7.0
    function_work: float = 25.0
    """By addition or multiplication, and how many of those a division or a function is worth."""
    split_overhead: float = 1.3
    """What a split-coupled pair costs, against its halves run alone, as measured."""
    stiff_steps: float = 2e4
    """A rate rule is stiff if it needs more explicit steps than this, and than firings."""
    most_sobol_dimensions: int = 2048
    """Later coordinates of a path, which matter least, are plain random numbers."""
    crossing_gap: float = 1e-6
    """Of the size of their terms. Sides of an equality that crossed smoothly are far nearer."""
    rounding: float = 1e-9
    """Of a value. A smaller rise of a maximum, or a smaller error, comes from the arithmetic."""

    # The interval.
    least_samples: int = 32
    """Of a level, for its mean to be near normal."""
    skew: float = 8.0
    """Times (1 + skewness squared) / n, widens a variance. Edgeworth's expansion asks for 2, but a
    sample that lacks its tail also understates its skewness, by about half."""
    clear_errors: float = 3.0
    """Standard errors, beyond which a mean is not zero by chance."""
    few_samples: float = 4.0
    """A variance that rests on no more than this many samples is not believed."""
    weighty_share: float = 0.25
    """Of a row's variance. Such a level earns a warning only if it has this much of it."""
    low_share: float = 0.9
    """Of paths. A first passage or a histogram that holds fewer is not what its name says."""
    most_bias: float = 0.5
    """Of the tolerance. More would quadruple the run, which another rung seldom does."""

    # Statistics.
    most_preview_numbers: int = 2**21
    """A preview stops short of so many recorded values, which take 16 megabytes."""
    unsized_samples: int = 4096
    """While a row's error tells nothing of its needs, the base level doubles at least up to this
    number, or to `doubling_cost`. A condition that one path in 200 meets is then seen 20 times."""

    # What a sample has not seen.
    unseen_jumps: float = 4.0
    """Gives a run of n zeros the interval 3.9 / n, close to the exact binomial 3.7 / n."""
    parted_pair: float = 0.25
    """Of a path's variance: a pair that comes apart differs by about half a deviation."""
    rare_firings: float = 0.1
    """In a path. A channel that expects fewer may never fire in the least sample."""

    # Rounds.
    first_paths: int = 256
    first_paths_cost: float = 1e8
    """An estimate, or a preview, has enough paths to meet an event that one in a hundred has, or as
    many as this cost buys."""
    doubling_cost: float = 6e10
    """If the base level's paths are nearly all alike, that number is doubled, up to this cost."""
    round_growth: float = 3.0
    """The most that a round may multiply the work done, since an outlier inflates a variance."""
    cautious_share: float = 0.85
    """A round that would double the work stops at this share, as early variances err high."""
    overshoot: float = 1.02
    """On the samples wanted, so that the last round is seldom followed by a tiny one."""
    horizons: int = 8
    """The most times at which the paths of one round stop. More would save little."""
    batches: int = 100
    """In a run: enough to keep a cluster of that size busy."""
    least_batch_cost: float = 1e7
    most_batch_cost: float = 7e8
    """Below the first, a task's overhead shows. Above the second, an interruption loses much."""
    paths_for_a_lane: int = 4
    """In a batch of a large round, since lanes stand idle as a batch ends."""
    most_batch_numbers: int = 2**17
    """Recorded values held at once, so that they stay in the processor's cache."""
    column_cost: float = 20.0
    """Of taking one value of one path into the moments."""

    # Runs that would be long.
    settling_cost: float = 3e9
    """With no tolerance given, a row whose own 1% would cost more settles for 1% of its peak, or
    is given up if that is small too."""
    first_number_cost: float = 1e10
    """If a full set of lanes would take longer, one path runs first, so that there is a number."""
    forecast_error: float = 3.0
    """A stopped run says how long it would take only if that should be right to this factor."""
    long_wait: float = 6e11
    """Ten minutes. A run that will take longer, and has no deadline, warns of that early."""
    longest_run: float = 3e15
    """About a month. A tolerance that needs more is refused, unless there is a deadline."""

    # Paths that could never finish.
    most_firings: float = 1e11
    """In one exact path: about half an hour."""
    longest_path: float = 3e12
    """About an hour."""
    dearest_firing: float = 3e3
    """If a path costs more for each firing, something else holds it back."""
    stalled_windows: int = 3
    """A path is stopped if its speed predicts `longest_path` at so many looks in a row."""


SAMPLING = SamplingTuning()
