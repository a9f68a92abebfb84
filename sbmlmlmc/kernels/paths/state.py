"""The state of a block of paths, shared by the driver and the steppers."""

import math

from sbmlmlmc.kernels.machine.compilation import Hook, inline
from sbmlmlmc.kernels.machine.lanes import Mask, lane_set, lowest
from sbmlmlmc.kernels.machine.record import BitRows, Floats, Ints, Lanes, Longs, Record, Rows
from sbmlmlmc.kernels.paths.network import Network

LARGEST_COUNT = 2.0**53

# Faults. The culprit is a channel for the first two, a variable's register for the third, and an
# event for the rest.
BAD_RATE, EXPLODED, BAD_FLOW, EVENT_LOOP, QUEUE_FULL, BAD_DELAY, BAD_ASSIGNMENT = range(1, 8)
OUT_OF_ROOM = 8
"""The common-process coupling has kept as many steps as it can. The culprit is their number."""
BAD_BOUND = 9
"""Thinning found a propensity outside its bounds. The culprit is the channel."""
BAD_LAG, CROWDED = 10, 11
"""A delay is no time, or a queue is full. The culprit is the queue, or the rate equations' lag."""

BEFORE_EVENTS, AFTER_EVENTS, LEAVING = range(3)
"""When the driver calls a path's `delays`. The last is for paths that have ended."""


class Weights(Record):
    """The control variate's weight for each cell of time, row and channel, linear in each cell."""

    scalar = True
    edges: Floats
    """The cells' edges from zero, then infinity. Each output time is one."""
    first_row: Ints
    """For each cell, the first row that is not yet recorded."""
    at_end: Floats
    slope: Floats


class Stored(Record):
    """The states of a job's paths, by sample."""

    scalar = True
    size: int
    rows: Floats
    """Each has `size` numbers: the time, the variables, and the triggers as last seen."""
    pending: Floats
    """Executions as the events' queue has them, each after the number of its sample."""
    pending_start: Longs
    """At the start, sample k has the executions from `pending_start[k]` up to the next."""
    pending_count: int
    pending_room: int
    """At the end. Past this many the job pauses, though there is room for all lanes to finish."""


class Path(Record):
    """One half of a pair, or a lone path, in each lane. Register 0 is the time of its state."""

    network: Network
    registers: Rows
    start: Floats
    """The registers at time zero."""
    due: Lanes
    """1 when the stepper has brought the state up to date, for the driver to look at."""
    new: Lanes
    """1 from the start of a path until its first step."""
    disturbed: Lanes
    """1 for the first step after a start, an event or a switch."""
    stop: Lanes
    """The time past which the stepper must not go."""
    next_switch: Lanes
    next_output: Lanes
    """Infinite once the path is finished."""
    output: Lanes
    values: Floats
    """Samples by rows."""

    has_events: int
    events: Hook
    armed: Rows
    """Each trigger as the events last saw it."""
    next_event: Lanes
    pending_lanes: int

    has_delays: int
    delays: Hook
    """Brings the lagged variables of `pending_lanes` up to date, and finds `next_jump`."""
    delay_stage: int
    next_jump: Lanes

    controlled: int
    weights: Weights
    noise: Rows
    """For each channel, firings less their expected number, since the path was last due."""
    lagged: int
    lag: Rows
    """The integral of `noise` over that time. Without it, noise counts as of the due time."""
    cell: Lanes
    cell_end: Lanes
    """A stepper that keeps `lag` must not go past this either."""
    martingale: Rows
    controls: Floats
    """Samples by the rows of `martingale`."""
    product_count: int
    products: Ints
    """Pairs of outputs. Each has a martingale at each time too, after those of the rows."""
    increment: Rows
    carried: int
    """Whether `carry` takes the place of `weights` and `martingale`, and fills `controls`."""
    carry: Hook
    carrying: Lanes
    """1 in the lanes that it is to serve, or 2 where a path starts."""

    resumes: int
    starts: Stored
    """In place of `start`, but for what is NaN."""
    keeps_ends: int
    ends: Stored
    leaving: int
    """Tells the events that `pending_lanes` have ended, and that their queues are to be kept."""
    log: Floats
    """The time and the outputs, at each start, event and output time."""
    logged: int
    log_room: int
    """In entries. Zero for no log. The job pauses before it is full."""

    fired_negative: Longs
    lost_dose: int
    """One more than an event whose assignment was rounded to nothing."""
    fault: int
    fault_lane: int
    culprit: int


class Sobol(Record):
    """The set is linear in the bits of the index: a point is its block's part xor its lane's."""

    points: int
    dimensions: int
    lane_parts: BitRows
    block_parts: Longs
    started: int
    used: int
    block: int
    shift_key: int


class Job(Record):
    """`count` samples of one level."""

    fine: Path
    coarse: Path
    paired: int
    advance: Hook
    times: Floats
    time_count: int
    key: int
    first: int
    count: int
    started: int
    finished: int
    in_step: int
    """Whether lanes start together, as they must to hold consecutive points of `sobol`."""
    sobol: Sobol
    sample: Lanes
    sample_key: BitRows
    random: BitRows
    work: Floats
    """Steppers add to `work[0]` the nanoseconds that they take for all lanes together."""
    settle_work: float
    record_work: float
    cost: float
    pause_at: float


@inline
def live(path: Path) -> Mask:
    return path.next_output < math.inf


@inline
def fail(path: Path, fault: int, lanes: Mask, culprit: int) -> None:
    """Note the first fault. The driver stops when the stepper returns."""
    if not path.fault:
        path.fault, path.fault_lane, path.culprit = fault, lowest(lane_set(lanes)), culprit
