"""Exact paths one at a time, by thinning: for large or time-dependent networks, and lattices.

Candidates arrive at the upper bounds of the propensities, and each fires with the probability that
makes its rate exact. A coarse leap raises the bounds to its own propensities and thins the same
candidates, which is the split coupling.

A wrong bound would bias the paths without a sign, so every propensity that is evaluated is checked
against its bounds. Audits evaluate some that would not be: candidates under the lower bound, and
every channel in turn, since one whose upper bound is too low may never be a candidate. They draw no
random numbers and count no cost, so they change no path.
"""

import math

from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.machine.compilation import inline, kernel, on_demand
from sbmlmlmc.kernels.machine.record import Floats, Record
from sbmlmlmc.kernels.paths.laws import integrate, triggered
from sbmlmlmc.kernels.paths.queues import Queues, send, soonest, take
from sbmlmlmc.kernels.paths.state import Job, live
from sbmlmlmc.kernels.random.generator import STOCK_STREAM, derive
from sbmlmlmc.kernels.random.stock import Stock, exponential_and_uniform, reseed
from sbmlmlmc.kernels.steppers.brackets import (
    Brackets,
    bound,
    bound_readers,
    centre,
    charge,
    stand_in,
    verify,
    widen,
)
from sbmlmlmc.kernels.steppers.dependencies import evaluate_law
from sbmlmlmc.kernels.steppers.lazy_noise import close, note_firing
from sbmlmlmc.kernels.steppers.leaping import Leap, choose_step, complete, propensity
from sbmlmlmc.kernels.steppers.sum_tree import rebuild, refresh, search
from sbmlmlmc.kernels.steppers.window import Window, first_trigger, move_to, open_window, restart

_MOST_CANDIDATES = 4096
"""In one call, which must return to the driver within a millisecond or so."""
_MISS, _MOST_MISSES = 0.5, 8.0
"""A propensity under this share of its bound is a miss. After so many, the bound is narrowed."""
_SPAN_GROWTH, _SPAN_CUT, _REACH_CUT = 1.5, 0.5, 0.7
"""Factors on a window that was used up, and on a window and a bracket that missed too often."""
_WINDOW_CANDIDATES = 16
"""Candidates that cost as much as opening a window."""
_AUDIT_EVERY = 128
"""Candidates. An audit costs about as much as one."""
_SWITCH_MARGIN = 1e-12
"""So near a stop, as a share of the time, rounding may put a law on either side of a switch."""


class Rejection(Record):
    job: Job
    stock: Stock
    brackets: Brackets
    time_dependent: int
    window: Window
    coarse: Leap
    always_evaluate: int
    """Whether every candidate needs its law: for the control variate, or for amounts that vary."""
    misses: Floats
    """For each channel, the recent candidates whose bound was far too high."""
    undecided_work: float
    """What a candidate that falls between the bounds is held to cost."""
    candidate_work: float
    watch_work: float
    audited: int
    """The channel whose turn came last."""
    has_arrivals: int
    queues: Queues


def reject(stepper: Rejection) -> None:
    job, path, brackets, leap = stepper.job, stepper.job.fine, stepper.brackets, stepper.coarse
    channels = path.network.channel_count
    if path.due:
        brackets.origin = path.registers[0]
        if path.disturbed:
            _bound_all(stepper)
        if stepper.time_dependent:
            open_window(stepper.window, path.disturbed != 0.0)
        path.due = 0.0
    fine_limit = limit = min(path.stop, path.cell_end)
    if job.paired:
        if leap.path.due:
            choose_step(leap)
            for j in range(channels):
                brackets.least_rate[j] = propensity(leap, j)
                brackets.tree.sums[j] = max(brackets.upper[j], brackets.least_rate[j])
            rebuild(brackets.tree)
            job.work[0] += 2.0 * channels
        limit = min(limit, leap.end)
    if path.fault or job.coarse.fault:
        return
    plain = not (
        stepper.time_dependent
        or job.paired
        or stepper.always_evaluate
        or stepper.watch_work
        or stepper.has_arrivals
    )
    due = _run(stepper, limit, True) if plain else _run(stepper, limit, False)
    if due or path.registers[0] >= fine_limit:
        path.due = 1.0
        for j in range(channels if path.controlled else 0):
            close(path, brackets.origin, j, stand_in(brackets.lower[j], brackets.upper[j]))
    if job.paired and live(leap.path) and path.registers[0] >= leap.end:
        complete(leap, True, job.work)


@kernel
def _bound_all(stepper: Rejection) -> None:
    brackets, window, path = stepper.brackets, stepper.window, stepper.job.fine
    network, registers = path.network, path.registers
    if path.new:
        for register in range(1, network.variable_count + 1):
            brackets.reach[register] = math.sqrt(abs(registers[register]))
        restart(window)
        reseed(stepper.stock, derive(stepper.job.sample_key[0], STOCK_STREAM))
    for register in range(network.register_count):
        brackets.low[register] = brackets.high[register] = registers[register]
        if stepper.time_dependent:
            window.low[register] = window.high[register] = registers[register]
    for register in range(1, network.variable_count + 1):
        centre(brackets, register)
    for j in range(network.channel_count):
        stepper.misses[j] = 0.0
        bound(brackets, j)
    rebuild(brackets.tree)
    brackets.work[0] += 20.0 + network.register_count + 6.0 * network.channel_count


@inline
def _run(stepper: Rejection, limit: float, plain: bool) -> bool:
    """Fire until the limit, or for a while. Returns whether a trigger changed."""
    job, path, brackets = stepper.job, stepper.job.fine, stepper.brackets
    tree, registers = brackets.tree, path.registers
    time_dependent = not plain and stepper.time_dependent
    has_arrivals = not plain and stepper.has_arrivals
    time, awaited = registers[0], soonest(stepper.queues) if has_arrivals else math.inf
    candidates, due = 0, False
    while candidates < _MOST_CANDIDATES and not (due or path.fault):
        candidates += 1
        wait, u = exponential_and_uniform(stepper.stock)
        end = min(limit, stepper.window.end) if time_dependent else limit
        is_cut_short = has_arrivals and awaited < end
        if is_cut_short:
            end = max(awaited, time)
        arrival = time + wait / tree.total if tree.total > 0.0 else math.inf
        if time_dependent:
            due = _move_until_trigger(stepper, min(arrival, end))
        else:
            if not plain:
                integrate(path, True, min(arrival, end) - time)
            registers[0] = min(arrival, end)
        if arrival >= end and not (due or is_cut_short):
            _audit_wait(stepper, time, u)
        time = registers[0]
        if has_arrivals and time >= awaited:
            due |= _send_and_take(stepper, -1)
            awaited = soonest(stepper.queues)
            if time < limit:
                continue
        if due or time >= limit:
            break
        if time >= end:
            stepper.window.span *= _SPAN_GROWTH
            open_window(stepper.window, False)
            candidates += _WINDOW_CANDIDATES
            continue
        channel, offset = search(tree, u * tree.total)
        if not plain and job.paired and offset < brackets.least_rate[channel]:
            stepper.coarse.firings[channel] += 1.0
        sure = offset < brackets.lower[channel] and (plain or not stepper.always_evaluate)
        if candidates % _AUDIT_EVERY == 1:
            _audit(stepper, channel)
            _audit_in_turn(stepper, 1)
        if sure or _accept(stepper, channel, offset):
            due = _fire(stepper, channel, plain)
            if has_arrivals:
                due |= _send_and_take(stepper, channel)
                awaited = soonest(stepper.queues)
    job.work[0] += candidates * stepper.candidate_work
    return due


@on_demand
def _send_and_take(stepper: Rejection, fired: int) -> bool:
    """The arrivals of the channel that fired, if one did, and those that are now due.

    Returns whether to go back to the driver.
    """
    queues, registers, has_triggered = stepper.queues, stepper.job.fine.registers, False
    if fired >= 0:
        send(queues, fired, 0, registers)
    while soonest(queues) <= registers[0]:
        channel = take(queues, 0)
        has_triggered |= _fire(stepper, channel, False)
        send(queues, channel, 0, registers)
    return has_triggered or queues.is_crowded != 0


@kernel
def _move_until_trigger(stepper: Rejection, time: float) -> bool:
    window, trigger = stepper.window, math.inf
    if window.programs.timed_triggers:
        trigger = first_trigger(window, window.path.registers[0], time)
    move_to(window, min(trigger, time))
    return trigger < math.inf


@kernel
def _audit(stepper: Rejection, channel: int) -> None:
    brackets = stepper.brackets
    # A fault is reported from the registers, which another law would overwrite.
    if not brackets.path.fault:
        propensity = evaluate_law(brackets.path, brackets.dependencies, channel)
        verify(brackets, channel, propensity, stepper.window.horizon)


@kernel
def _audit_in_turn(stepper: Rejection, count: int) -> None:
    for _ in range(count):
        stepper.audited += 1
        if stepper.audited >= stepper.job.fine.network.channel_count:
            stepper.audited = 0
        _audit(stepper, stepper.audited)


@kernel
def _audit_wait(stepper: Rejection, start: float, share: float) -> None:
    """Audit this share of the way through a wait that ended at the path's time with no candidate.

    If the bounds allow no candidate at all, every channel is audited.
    """
    path = stepper.job.fine
    end, channels = path.registers[0], path.network.channel_count
    time = start + share * (end - start)
    if min(time - start, end - time) <= _SWITCH_MARGIN * end:
        return
    _place(stepper, time)
    _audit_in_turn(stepper, min(channels, 1) if stepper.brackets.tree.total > 0.0 else channels)
    if not path.fault:
        _place(stepper, end)


@inline
def _place(stepper: Rejection, time: float) -> None:
    if stepper.time_dependent:
        move_to(stepper.window, time)
    else:
        stepper.job.fine.registers[0] = time


@kernel
def _accept(stepper: Rejection, channel: int, offset: float) -> bool:
    """Judge a candidate by its law."""
    brackets, path = stepper.brackets, stepper.job.fine
    graph, rate = brackets.dependencies, brackets.tree.sums[channel]
    if not offset < rate:
        return False
    true_rate = evaluate_law(path, graph, channel)
    brackets.work[0] += 6.0 + 0.3 * (graph.law[channel + 1] - graph.law[channel])
    verify(brackets, channel, true_rate, stepper.window.horizon)
    accepted = offset < true_rate
    if path.controlled:
        # Candidates come at `rate`, so on average this makes up what the stand-in missed.
        missed = true_rate - stand_in(brackets.lower[channel], brackets.upper[channel])
        note_firing(path, brackets.origin, channel, (1.0 if accepted else 0.0) - missed / rate)
    if brackets.lower[channel] <= offset < brackets.upper[channel]:
        if stepper.time_dependent and not accepted and true_rate < _MISS * brackets.upper[channel]:
            _miss(stepper, channel)
        charge(brackets, channel, stepper.undecided_work)
    return bool(accepted)


@kernel
def _miss(stepper: Rejection, channel: int) -> None:
    """Note a bound that is far too high. After a few, narrow the window under it."""
    brackets, window, shapes = stepper.brackets, stepper.window, stepper.brackets.shapes
    stepper.misses[channel] += 1.0
    if stepper.misses[channel] < _MOST_MISSES:
        return
    stepper.misses[channel], is_timed = 0.0, False
    for k in range(shapes.source_start[channel], shapes.source_start[channel + 1]):
        register = shapes.source[k]
        if not shapes.update_work[register] and brackets.low[register] < brackets.high[register]:
            brackets.reach[register] *= _REACH_CUT
            is_timed = True
    if is_timed:
        window.span = _SPAN_CUT * min(window.span, window.path.stop - window.start)
        open_window(window, True)


@inline
def _fire(stepper: Rejection, channel: int, plain: bool) -> bool:
    brackets, path = stepper.brackets, stepper.job.fine
    network, registers = path.network, path.registers
    first, last = network.change_start[channel], network.change_start[channel + 1]
    shapes, escaped = brackets.shapes, False
    for k in range(shapes.padded):
        at = 2 * (shapes.padded * channel + k)
        escaped |= _add(brackets, shapes.changes[at], registers[shapes.changes[at + 1]])
    if not shapes.padded:
        for k in range(first, last):
            escaped |= _add(
                brackets, network.change_variable[k], registers[network.change_amount[k]]
            )
    if escaped:
        _rebracket(stepper, first, last)
    if network.negative_count and network.negative_place[channel] >= 0:
        path.fired_negative[network.negative_place[channel]] = 1
    return False if plain else _watch(stepper, first, last)


@inline
def _add(brackets: Brackets, register: int, amount: float) -> bool:
    """Returns whether the count has left its bracket."""
    count = brackets.path.registers[register] + amount
    brackets.path.registers[register] = count
    return bool((count < brackets.low[register]) | (count > brackets.high[register]))


@kernel
def _rebracket(stepper: Rejection, first: int, last: int) -> None:
    brackets, path = stepper.brackets, stepper.job.fine
    escaped = changes = 0
    # All brackets move before any law is bounded, so that no law sees a state half changed.
    for k in range(first, last):
        register = path.network.change_variable[k]
        if not brackets.low[register] <= path.registers[register] <= brackets.high[register]:
            widen(brackets, register)
            escaped |= 1 << (k - first) % 63
    for k in range(first, last):
        if escaped >> (k - first) % 63 & 1:
            changes += bound_readers(brackets, path.network.change_variable[k])
    refresh(brackets.tree, changes)


@kernel
def _watch(stepper: Rejection, first: int, last: int) -> bool:
    """Bring triggers and rate rules up to date. Returns whether a trigger changed."""
    brackets, window, path = stepper.brackets, stepper.window, stepper.job.fine
    watched, flows_changed = False, False
    for k in range(first, last):
        register = path.network.change_variable[k]
        watched |= brackets.dependencies.watched[register] != 0
        flows_changed |= window.programs.rates_read[register] != 0
    if stepper.time_dependent and (flows_changed or brackets.unbounded):
        open_window(window, brackets.unbounded != 0)
    if not watched:
        return False
    execute(brackets.dependencies.watch, path.registers)
    brackets.work[0] += stepper.watch_work
    return bool(triggered(path, True))
