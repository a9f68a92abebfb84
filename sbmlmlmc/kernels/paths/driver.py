"""The loop that every method shares: start paths, fire events, record, and refill lanes.

A stepper is an entry point that moves the live lanes of the job's halves. Each lane has its own
clock. The stepper:

- finds the laws evaluated, and `due` not zero, in lanes that the driver has settled;
- clears `due` in the lanes that it moves, and sets it to 1 where it has brought the state and
  register 0 up to date;
- must make a lane due when it reaches `stop`, exactly, and when a trigger changes;
- sends and takes the arrivals of `queues.py`, or else must not be given a model with delays;
- adds to `noise` if the path is controlled, and to the job's `work`;
- returns within a millisecond or so, and at once on a fault;
- takes a new path as it finds it, at any time and in any state.
"""

import math

from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.machine.compilation import kernel, on_demand
from sbmlmlmc.kernels.machine.lanes import (
    Mask,
    count,
    each,
    every,
    lane_set,
    like,
    minimum,
    some,
    where,
)
from sbmlmlmc.kernels.machine.record_type import call, lane_rows, width_of
from sbmlmlmc.kernels.paths.keeping import keep_ends, resume, write_log
from sbmlmlmc.kernels.paths.laws import blame_rate, note_negative_laws, total_propensity, triggered
from sbmlmlmc.kernels.paths.martingale import carry_on, record_controls, update_controls
from sbmlmlmc.kernels.paths.state import (
    AFTER_EVENTS,
    BAD_FLOW,
    BEFORE_EVENTS,
    Job,
    Path,
    fail,
    live,
)
from sbmlmlmc.kernels.random.generator import derive, seed

# Besides the stepper's 0 and 1, `due` takes these.
_SETTLED, _STARTED = 2.0, 3.0


def drive(job: Job) -> None:
    """Run until all samples are done, a half faults, or the cost reaches `pause_at`."""
    fine, coarse = job.fine, job.coarse
    width = width_of(fine.registers)
    if job.started == 0:
        execute(fine.network.setup, fine.registers)
        execute(coarse.network.setup, coarse.registers)
    while job.cost < job.pause_at:
        idle = ~(live(fine) | live(coarse))
        if job.started < job.count and (every(idle) if job.in_step else some(idle)):
            idle &= ~_refill(job, idle)
        if every(idle):
            job.finished = 1
            return
        _settle(job, fine)
        if job.paired:
            _settle(job, coarse)
        if fine.network.until:
            # A half that has ended stands still, as steppers move the halves of a pair together.
            ended = _has_ended(fine) & _has_ended(coarse)
            _record_the_rest(job, fine, ended)
            _record_the_rest(job, coarse, ended)
        if not (fine.fault or coarse.fault) and some(live(fine) | live(coarse)):
            call(job.advance)
        # Empty lanes at the end of a batch are not charged, so a small pilot predicts a long run.
        job.cost += job.work[0] * count(~idle) / width
        job.work[0] = 0.0
        if fine.fault or coarse.fault:
            return


@kernel
def _refill(job: Job, idle: Mask) -> Mask:
    first = float(job.started)
    for lane in each(lane_set(idle)):
        if job.started >= job.count:
            break
        key = derive(job.key, job.first + job.started)
        job.sample_key[0, lane] = key
        seed(job.random, lane, key)
        lane_rows(job, "sample")[0, lane] = job.started
        job.started += 1
        job.work[0] += 6.0
    starting = idle & (job.sample >= first)
    _start(job, job.fine, starting)
    if job.paired:
        _start(job, job.coarse, starting)
    return starting


@kernel
def _start(job: Job, path: Path, lanes: Mask) -> None:
    for register in range(path.network.variable_count + 1):
        path.registers[register] = where(lanes, path.start[register], path.registers[register])
    path.due = where(lanes, _STARTED, path.due)
    path.output = where(lanes, 0.0, path.output)
    path.next_output = where(lanes, job.times[0], path.next_output)
    if path.resumes:
        resume(job, path, lanes)


@kernel
def _settle(job: Job, path: Path) -> None:
    network, registers = path.network, path.registers
    unmoved, new = path.due == _SETTLED, path.due == _STARTED
    due = (path.due != 0.0) & ~unmoved & live(path)
    path.new = where(unmoved, path.new, where(new, 1.0, 0.0))
    path.disturbed = where(unmoved, path.disturbed, 0.0)
    if not some(due):
        return
    path.due = where(due, _SETTLED, path.due)
    time = registers[0]
    job.work[0] += job.settle_work
    if path.controlled:
        update_controls(job, path, due, new)
    jumped = due & False
    if path.has_delays:
        jumped = due & (time >= path.next_jump)
        _tend_delays(path, due, BEFORE_EVENTS)
    execute(network.laws, registers)
    disturbed = new | (due & (time >= path.next_switch))
    pending = new
    if path.has_events:
        pending = new | triggered(path, due) | (due & (time >= path.next_event))
        if some(pending):
            path.pending_lanes = lane_set(pending)
            call(path.events)
            execute(network.laws, registers)
            disturbed |= pending
    if path.has_delays:
        _tend_delays(path, due, AFTER_EVENTS)
        execute(network.laws, registers)
    path.disturbed = where(disturbed, 1.0, path.disturbed)
    for k in range(network.flow_count):
        flow = registers[network.flow_variable[k]]
        if some(due & (flow != flow)):
            fail(path, BAD_FLOW, due & (flow != flow), network.flow_variable[k])
    if path.log_room:
        write_log(job, path, pending | jumped | (due & (time >= path.next_output)))
    if some(due & (time >= path.next_output)):
        _record(job, path, due & (time >= path.next_output))
        if path.keeps_ends:
            keep_ends(job, path, due & ~live(path))
        due &= live(path)
    unusable = due & ~(total_propensity(path) < math.inf)
    if some(unusable):
        blame_rate(path, unusable)
    note_negative_laws(path, due)
    next_switch = like(time, math.inf)
    for k in range(network.switch_count):
        switch = registers[network.switch[k]]
        next_switch = where(switch > time, minimum(switch, next_switch), next_switch)
    path.next_switch = where(due, next_switch, path.next_switch)
    path.stop = minimum(minimum(path.next_switch, path.next_event), path.next_output)
    if path.has_delays:
        path.stop = minimum(path.stop, path.next_jump)


@kernel
def _tend_delays(path: Path, lanes: Mask, stage: int) -> None:
    path.pending_lanes, path.delay_stage = lane_set(lanes), stage
    call(path.delays)


@kernel
def _has_ended(path: Path) -> Mask:
    return ~live(path) | (path.registers[path.network.until] != 0.0)


@on_demand
def _record_the_rest(job: Job, path: Path, ended: Mask) -> None:
    if path.keeps_ends:
        keep_ends(job, path, ended & live(path))
    while some(ended & live(path)):
        path.registers[0] = where(ended & live(path), path.next_output, path.registers[0])
        if path.carried:
            carry_on(path, ended & live(path), ended & ~ended)
        _record(job, path, ended & live(path))


@kernel
def _record(job: Job, path: Path, arrived: Mask) -> None:
    network = path.network
    execute(network.outputs, path.registers)
    outputs = network.output_count
    for lane in each(lane_set(arrived)):
        k = int(lane_rows(path, "output")[0, lane])
        at = (int(lane_rows(job, "sample")[0, lane]) * job.time_count + k) * outputs
        for q in range(outputs):
            path.values[at + q] = path.registers[network.output[q], lane]
        if path.controlled and not path.carried:
            record_controls(job, path, lane, k)
        lane_rows(path, "output")[0, lane] = k + 1
        lane_rows(path, "next_output")[0, lane] = job.times[k + 1]
        job.work[0] += job.record_work
