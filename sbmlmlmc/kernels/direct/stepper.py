"""Gillespie's direct method, by running a network's round until enough lanes have halted.

The round works on registers of its own. This stepper fills them, fires the cold channels, and hands
the results back to the path. Where there is an inner loop, that makes most of the firings, and a
full round after it moves the lanes that it has left in doubt.
"""

import math

from sbmlmlmc.kernels.direct.record import (
    FIRED,
    FIRST,
    FIRST_CELL,
    MOST_INNER_ROUNDS,
    SECOND,
    SECOND_CELL,
    InnerLoop,
    Layout,
)
from sbmlmlmc.kernels.formulas.interpreter import execute, execute_inline
from sbmlmlmc.kernels.formulas.programs import run
from sbmlmlmc.kernels.machine.compilation import inline, kernel, on_demand
from sbmlmlmc.kernels.machine.elementary import log
from sbmlmlmc.kernels.machine.lanes import (
    Mask,
    count,
    each,
    lane_set,
    lowest,
    maximum,
    minimum,
    some,
    where,
)
from sbmlmlmc.kernels.machine.record import Floats, Lanes, Record, Rows
from sbmlmlmc.kernels.machine.record_type import call_address, width_of
from sbmlmlmc.kernels.paths.queues import (
    Queues,
    check_room,
    fill_stocks,
    send,
    soonest,
    sort_added,
    take,
)
from sbmlmlmc.kernels.paths.state import BAD_BOUND, Job, Path, fail, live
from sbmlmlmc.kernels.random.generator import STOCK_STREAM, derive, uniform
from sbmlmlmc.kernels.random.poisson import poisson
from sbmlmlmc.kernels.random.stock import Stock, exponential_and_uniform, reseed
from sbmlmlmc.kernels.steppers.leaping import Leap, choose_step, complete, propensity

_MOST_ROUNDS = 4096
"""In one call, which must return to the driver within a millisecond or so."""
_LEAST_INNER_ROUNDS, _REST = 3, 8
"""An inner loop that makes fewer rounds has not repaid its start, and sits out so many."""
STOCK_ROWS = 16
_ARRIVAL_WORK = 20.0
"""Nanoseconds for a full round to send one, or to take one."""
_LIMIT, _EXPONENTIAL, _UNIFORM, _OFFSET, _ORIGIN, _HORIZON, _BROKEN, _WEIGHED = range(8)


class Direct(Record):
    job: Job
    layout: Layout
    registers: Rows
    is_ready: int
    patience: int
    """How many turns of waiting lanes are worth as much as going back to the driver."""
    coarse: Leap
    shortfall: Rows
    coefficients: Rows
    firings: Rows
    moments: Rows
    """For the control variate: each channel's coefficient as last seen, and what the round's own
    counts and exposures leave out."""
    limit: Lanes
    numbers: Rows
    unused: int
    stock: Stock
    """For a lone path, in place of `numbers`."""
    inner: InnerLoop
    inner_work: float
    """Of a round of the inner loop, or of the one that is expected. Zero if there is none."""
    left: Rows
    rest: int
    rounds: int
    review_at: int
    """The job pauses after so many rounds, for its hot channels to be chosen again."""
    cold_firings: Floats
    hot_firings: Floats
    """In those rounds. The first are counted by channel, and the second sampled by `FIRED`."""
    has_arrivals: int
    queues: Queues


def direct(stepper: Direct) -> None:
    job, path, leap = stepper.job, stepper.job.fine, stepper.coarse
    fine_limit = stepper.limit = minimum(path.stop, path.cell_end)
    if job.paired:
        choose_step(leap)
        if leap.path.fault:
            return
        stepper.limit = minimum(fine_limit, leap.end)
    _enter(stepper)
    halted = _run(stepper)
    _leave(stepper)
    time = path.registers[0]
    if not job.paired:
        path.due = where(halted, 1.0, 0.0)
        return
    early = halted & ((time < stepper.limit) | _has_changed(stepper))
    path.due = where(early | (halted & (time >= fine_limit)), 1.0, 0.0)
    if some(live(leap.path) & (time >= leap.end)):
        _end_leap_steps(stepper)


@on_demand
def _end_leap_steps(stepper: Direct) -> None:
    """The leap draws the firings that it did not share."""
    job, leap = stepper.job, stepper.coarse
    arrived = live(leap.path) & (job.fine.registers[0] >= leap.end)
    for j in range(job.fine.network.channel_count):
        # A channel may have turned cold since the step began.
        if stepper.layout.is_hot[j] or some(stepper.shortfall[j] > 0.0):
            mean = where(arrived, stepper.shortfall[j], 0.0)
            leap.firings[j] += poisson(mean, uniform(job.random), job.work)
            stepper.shortfall[j] -= mean
    complete(leap, arrived, job.work)


@kernel
def _enter(stepper: Direct) -> None:
    job, path, layout, registers = stepper.job, stepper.job.fine, stepper.layout, stepper.registers
    if not stepper.is_ready:
        execute(layout.setup, registers)
        registers[layout.special + _HORIZON] = job.times[job.time_count - 1]
        stepper.is_ready = 1
    for register in range(path.network.variable_count + 1):
        registers[register] = path.registers[register]
    registers[layout.special + _ORIGIN] = registers[0]
    registers[layout.special + _LIMIT] = where(live(path), stepper.limit, registers[0])
    new = (path.new != 0.0) & (path.due != 0.0)
    if some(new):
        for register in range(layout.private_start, layout.private_end):
            registers[register] = where(new, 0.0, registers[register])
        if width_of(registers) == 1:
            reseed(stepper.stock, derive(job.sample_key[0, 0], STOCK_STREAM))
    for event in range(path.network.trigger_count):
        registers[layout.armed[event]] = path.armed[event]
    for j in range(path.network.channel_count if job.paired else 0):
        registers[layout.coarse_rate[j]] = where(
            live(stepper.coarse.path), propensity(stepper.coarse, j), 0.0
        )
    if stepper.has_arrivals:
        registers[layout.due] = soonest(stepper.queues)
    execute(layout.prepare, registers)
    for j in range(path.network.channel_count if path.controlled else 0):
        stepper.coefficients[j] = registers[layout.coefficient[j]]
    job.work[0] += layout.entry_work


@inline
def _run(stepper: Direct) -> Mask:
    """Returns the lanes that reached their limit, changed a trigger, or met a rate that is bad."""
    job, layout, registers = stepper.job, stepper.layout, stepper.registers
    special = layout.special
    running = moving = live(job.fine)
    lanes, idle, rounds, waited = count(moving), 0, 0.0, 0.0
    # Time is told in full rounds.
    inner_share = stepper.inner_work / layout.round_work
    while idle < lanes and waited < stepper.patience and rounds < _MOST_ROUNDS:
        _draw(stepper, special)
        registers[special + _WEIGHED] = -1.0
        spent, stepper.rest = 1.0, stepper.rest - 1
        if width_of(registers) > 1 and stepper.inner.function and stepper.rest < 0:
            bearable = (stepper.patience - waited) / idle if idle else math.inf
            spent += inner_share * _inner_rounds(stepper, bearable / inner_share)
        run(layout.round, registers)
        stepper.rounds += 1
        if some(running & ~(registers[special + _OFFSET] < 0.0)):
            for lane in each(lane_set(running & (registers[special + _OFFSET] >= 0.0))):
                _fire_cold(stepper, lane)
            running &= registers[special + _OFFSET] == registers[special + _OFFSET]
            idle = lanes - count(running)
        rounds += spent
        waited += idle * spent
        if stepper.has_arrivals:
            _send_and_take(stepper)
            running &= registers[special + _OFFSET] == registers[special + _OFFSET]
            idle = lanes - count(running)
            if stepper.queues.is_crowded or job.fine.fault:
                break
        if stepper.rounds >= stepper.review_at:
            job.pause_at = -math.inf
            break
    if inner_share and not stepper.inner.function:
        # Rounds are charged as the inner loop will make them, so that a pilot predicts a long run.
        rounds = min(rounds, _LEAST_INNER_ROUNDS + inner_share * rounds)
    job.work[0] += rounds * layout.round_work
    return moving & ~running


@kernel
def _inner_rounds(stepper: Direct, most: float) -> float:
    """Runs the inner loop, and readies the full round. Returns the cost, in rounds of the loop."""
    inner, left, registers = stepper.inner, stepper.left, stepper.registers
    special = stepper.layout.special
    inner.most_rounds = int(min(most + _LEAST_INNER_ROUNDS, MOST_INNER_ROUNDS))
    for queue in range(stepper.queues.table.queue_count if stepper.has_arrivals else 0):
        if stepper.queues.table.is_varying[queue]:
            fill_stocks(stepper.queues, queue, registers)
    call_address(inner.function, inner)
    stepper.rounds += inner.rounds
    stepper.rest = _REST if inner.rounds < _LEAST_INNER_ROUNDS else 0
    for lane in range(width_of(left)):
        stepper.hot_firings[int(left[FIRED, lane])] += inner.rounds
    # Fresh numbers give the digits that the loop did not draw.
    first = left[FIRST] + left[FIRST_CELL] * uniform(stepper.job.random)
    registers[special + _EXPONENTIAL] = -log(first)
    registers[special + _UNIFORM] = left[SECOND] + left[SECOND_CELL] * registers[special + _UNIFORM]
    limit = registers[special + _LIMIT]
    if stepper.job.fine.network.trigger_count:
        registers[special + _LIMIT] = where(_has_changed(stepper), registers[0], limit)
    if stepper.has_arrivals:
        _look_at_queues(stepper)
    return inner.rounds + 2.0


@on_demand
def _look_at_queues(stepper: Direct) -> None:
    """After the inner loop has used them."""
    queues = stepper.queues
    for queue in range(queues.table.queue_count):
        if queues.table.is_varying[queue]:
            sort_added(queues, queue)
        for lane in range(width_of(stepper.registers)):
            check_room(queues, queue, lane)
    stepper.registers[stepper.layout.due] = soonest(queues)


@on_demand
def _send_and_take(stepper: Direct) -> None:
    """The arrivals of the round's firings, and those that are now due."""
    job, layout, registers, queues = stepper.job, stepper.layout, stepper.registers, stepper.queues
    sending = registers[layout.sender] > 0.0
    for lane in each(lane_set(sending)):
        send(queues, int(registers[layout.sender, lane]) - 1, lane, registers)
    registers[layout.due] = soonest(queues)
    waiting = due = live(job.fine) & (registers[layout.due] <= registers[0])
    while some(waiting):
        for lane in each(lane_set(waiting)):
            channel = take(queues, lane)
            _apply(stepper, channel, lane)
            send(queues, channel, lane, registers)
        registers[layout.due] = soonest(queues)
        waiting &= registers[layout.due] <= registers[0]
    job.work[0] += _ARRIVAL_WORK * (count(sending) + count(due))
    if job.fine.network.trigger_count and some(due):
        halts, limit, offset = (
            due & _has_changed(stepper),
            layout.special + _LIMIT,
            layout.special + _OFFSET,
        )
        registers[offset] = where(halts, math.nan, registers[offset])
        registers[limit] = where(halts, registers[0], registers[limit])


@kernel
def _restock(stepper: Direct) -> None:
    """Separate short loops keep their values in registers."""
    for row in range(STOCK_ROWS):
        stepper.numbers[row] = uniform(stepper.job.random)
    for row in range(0, STOCK_ROWS, 2):
        stepper.numbers[row] = -log(stepper.numbers[row])
    stepper.unused = STOCK_ROWS


@inline
def _draw(stepper: Direct, special: int) -> None:
    registers = stepper.registers
    if width_of(registers) == 1:
        wait, u = exponential_and_uniform(stepper.stock)
        registers[special + _EXPONENTIAL], registers[special + _UNIFORM] = wait, u
        return
    if not stepper.unused:
        _restock(stepper)
    stepper.unused -= 2
    registers[special + _EXPONENTIAL] = stepper.numbers[stepper.unused]
    registers[special + _UNIFORM] = stepper.numbers[stepper.unused + 1]


@on_demand
def _fire_cold(stepper: Direct, lane: int) -> None:
    job, path, layout, registers = stepper.job, stepper.job.fine, stepper.layout, stepper.registers
    channel, height, rate = _find_cold(stepper, lane)
    job.work[0] += layout.cold_work
    if channel >= 0 and job.paired and height < registers[layout.coarse_rate[channel], lane]:
        stepper.coarse.firings[channel, lane] += 1.0
    fires = channel >= 0 and height < rate
    if channel >= 0:
        stepper.cold_firings[channel] += 1.0
    if fires:
        _apply(stepper, channel, lane)
        if stepper.has_arrivals:
            registers[layout.sender, lane] = channel + 1
    if path.network.trigger_count and (
        layout.time_dependent or (fires and layout.watched[channel])
    ):
        _has_changed(stepper)
        if registers[layout.changed, lane]:
            registers[layout.special + _OFFSET, lane] = math.nan
            registers[layout.special + _LIMIT, lane] = registers[0, lane]


@inline
def _find_cold(stepper: Direct, lane: int) -> tuple[int, float, float]:
    """The candidate's channel, its height, and the exact half's propensity.

    Rounding may leave the candidate beyond all channels, and then the channel is -1.
    """
    layout, registers = stepper.layout, stepper.registers
    offset = registers[layout.special + _OFFSET, lane]
    for g in range(layout.cold_count):
        bound = registers[layout.cold_bound[g], lane]
        total = bound * registers[layout.cold_sum[g], lane]
        if offset >= total:
            offset -= total
            continue
        for k in range(layout.member_start[g], layout.member_start[g + 1]):
            channel = layout.member[k] + 0
            coefficient = registers[layout.coefficient[channel], lane]
            if offset < bound * coefficient:
                return channel, offset, coefficient * registers[layout.cold_factor[g], lane]
            offset -= bound * coefficient
        return -1, 0.0, 0.0
    # Then come the leap's own candidates, which stand on top of the exact half's.
    for g in range(layout.cold_count if stepper.job.paired else 0):
        for k in range(layout.member_start[g], layout.member_start[g + 1]):
            channel = layout.member[k] + 0
            if offset < registers[layout.coarse_rate[channel], lane]:
                coefficient = registers[layout.coefficient[channel], lane]
                below = coefficient * registers[layout.cold_bound[g], lane]
                return channel, below + offset, 0.0
            offset -= registers[layout.coarse_rate[channel], lane]
    return -1, 0.0, 0.0


@inline
def _apply(stepper: Direct, channel: int, lane: int) -> None:
    path, layout, registers = stepper.job.fine, stepper.layout, stepper.registers
    network = path.network
    first, last = network.change_start[channel], network.change_start[channel + 1]
    for k in range(first, last):
        registers[network.change_variable[k], lane] += registers[layout.amount[k], lane]
    for k in range(first, last):
        execute_inline(
            layout.refresh, layout.refresh_start[network.change_variable[k]] + 0, registers
        )
    if network.negative_place[channel] >= 0:
        path.fired_negative[network.negative_place[channel]] = 1
    if path.controlled:
        stepper.firings[channel, lane] += 1.0
        now = registers[0, lane] - registers[layout.special + _ORIGIN, lane]
        weighed = registers[layout.special + _WEIGHED, lane]
        stepper.moments[channel, lane] += now if weighed < 0.0 else weighed
        for k in range(first, last):
            _note_coefficients(stepper, network.change_variable[k] + 0, lane)


@kernel
def _note_coefficients(stepper: Direct, register: int, lane: int) -> None:
    """A channel's exposure is charged at its last coefficient, so what came before is made good."""
    layout, registers = stepper.layout, stepper.registers
    for k in range(layout.reader_start[register], layout.reader_start[register + 1]):
        j = layout.reader[k] + 0
        change = registers[layout.coefficient[j], lane] - stepper.coefficients[j, lane]
        stepper.coefficients[j, lane] = registers[layout.coefficient[j], lane]
        stepper.firings[j, lane] += change * registers[layout.exposure[layout.group[j]], lane]
        stepper.moments[j, lane] += (
            change * registers[layout.exposure_moment[layout.group[j]], lane]
        )


@kernel
def _has_changed(stepper: Direct) -> Mask:
    execute(stepper.layout.watch, stepper.registers)
    return stepper.registers[stepper.layout.changed] != 0.0


@kernel
def _leave(stepper: Direct) -> None:
    job, path, layout, registers = stepper.job, stepper.job.fine, stepper.layout, stepper.registers
    network, moving = path.network, live(path)
    for register in range(network.variable_count + 1):
        path.registers[register] = where(moving, registers[register], path.registers[register])
    for k in range(network.negative_count):
        if some(moving & (registers[layout.firings[network.negative_parts[k]]] > 0.0)):
            path.fired_negative[k] = 1
    broken = moving & (registers[layout.special + _BROKEN] > 0.0)
    if some(broken):
        _blame_bound(stepper, broken)
    if path.controlled:
        _settle_noise(stepper, path)
    for j in range(network.channel_count if job.paired else 0):
        if layout.is_hot[j]:
            stepper.coarse.firings[j] += registers[layout.shared[j]]
            stepper.shortfall[j] += where(moving, maximum(registers[layout.shortfall[j]], 0.0), 0.0)
            registers[layout.shared[j]] = registers[layout.shortfall[j]] = 0.0


@on_demand
def _settle_noise(stepper: Direct, path: Path) -> None:
    layout, registers, moving = stepper.layout, stepper.registers, live(path)
    elapsed = registers[0] - registers[layout.special + _ORIGIN]
    for j in range(path.network.channel_count):
        coefficient, g = stepper.coefficients[j], layout.group[j]
        noise = stepper.firings[j] + registers[layout.firings[j]]
        noise -= coefficient * registers[layout.exposure[g]]
        moment = stepper.moments[j] + registers[layout.firing_moment[j]]
        moment -= coefficient * registers[layout.exposure_moment[g]]
        path.noise[j] += where(moving, noise, 0.0)
        path.lag[j] += where(moving, path.noise[j] * elapsed - moment, 0.0)
        stepper.firings[j] = stepper.moments[j] = 0.0
        registers[layout.firings[j]] = registers[layout.firing_moment[j]] = 0.0
    for g in range(layout.group_count):
        registers[layout.exposure[g]] = registers[layout.exposure_moment[g]] = 0.0
    stepper.job.work[0] += 10.0 * path.network.channel_count


@kernel
def _blame_bound(stepper: Direct, lanes: Mask) -> None:
    path, layout = stepper.job.fine, stepper.layout
    group = stepper.registers[layout.special + _BROKEN, lowest(lane_set(lanes))] - 1.0
    execute(path.network.laws, path.registers)
    for j in range(path.network.channel_count):
        if layout.group[j] == group:
            fail(path, BAD_BOUND, lanes, j)
