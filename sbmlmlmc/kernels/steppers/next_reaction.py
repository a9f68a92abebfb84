"""Exact paths by the modified next reaction method, alone or in pairs that differ in their values.

In a pair, each half's channels are at any moment on their clocks or in a shared pool. Clocks give
the common-process coupling. The pool thins one stream of candidates for both halves: channel by
channel that is the split coupling, and group by group it is grouped sampling (Lester 6.4).

Multi-choice (6.5) moves a voxel's channels to the pool while the voxel is crowded. Each half
decides that from its own counts alone. To look at the other's would reveal its own future
arrivals, and bias it (6.5.2).
"""

import math

from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record
from sbmlmlmc.kernels.paths.laws import integrate, triggered
from sbmlmlmc.kernels.paths.state import BAD_RATE, Job, Path, fail, live
from sbmlmlmc.kernels.random.generator import CLOCK_STREAM, derive, exponential, uniform
from sbmlmlmc.kernels.steppers.clocks import Clocks, renew, reset, set_clock_rate, soonest, spend
from sbmlmlmc.kernels.steppers.dependencies import Dependencies, evaluate_law
from sbmlmlmc.kernels.steppers.lazy_noise import close, note_firing, note_rate_change
from sbmlmlmc.kernels.steppers.sum_tree import SumTree, descend, refresh, search, set_rate

_MOST_FIRINGS = 2048
"""In one call, which must return to the driver within a millisecond or so."""


class PoolLayout(Record):
    """Where channels lie in the pool, and in the lattice."""

    scalar = True
    group_level: int
    """The level of a half's tree at which a node is one group."""
    group_bits: int
    slot: Ints
    channel: Ints
    """For each slot."""
    crowded_above: float
    """A voxel with more molecules uses the pool: minus infinity for always, infinity for never."""
    voxel_count: int
    voxel_of_channel: Ints
    voxel_of_register: Ints
    """Or -1, for a variable that does not count toward a crowd."""
    member_start: Ints
    member: Ints
    """The channels of each voxel."""


class Half(Record):
    scalar = True
    path: Path
    clocks: Clocks
    pool: SumTree
    rate: Floats
    population: Floats
    origin: float


class NextReactionStepper(Record):
    job: Job
    dependencies: Dependencies
    layout: PoolLayout
    paired: int
    first: Half
    second: Half
    groups: SumTree
    """For each group, the greater of the two halves' totals."""
    update_work: float


def next_reaction(stepper: NextReactionStepper) -> None:
    job, first, second = stepper.job, stepper.first, stepper.second
    _resume(stepper, first)
    _resume(stepper, second)
    limit = min(
        min(first.path.stop, first.path.cell_end), min(second.path.stop, second.path.cell_end)
    )
    for _ in range(_MOST_FIRINGS):
        if first.path.due or second.path.due or first.path.fault or second.path.fault:
            break
        now, pooled = first.path.registers[0], math.inf
        if stepper.groups.total > 0.0:
            pooled = now + exponential(job.random) / stepper.groups.total
        one, other = soonest(first.clocks), soonest(second.clocks)
        time = min(min(one, other), min(pooled, limit))
        _move(first.path, time)
        _move(second.path, time)
        if time == limit:
            break
        if time == pooled:
            _fire_from_pool(stepper)
        else:
            half = first if time == one else second
            spend(half.clocks, half.clocks.winner[1])
            _fire(stepper, half, half.clocks.winner[1] + 0)
    _pause(first)
    if stepper.paired:
        _pause(second)


@inline
def _move(path: Path, time: float) -> None:
    integrate(path, True, time - path.registers[0])
    path.registers[0] = time


@kernel
def _resume(stepper: NextReactionStepper, half: Half) -> None:
    path, layout = half.path, stepper.layout
    if not path.due:
        return
    path.due, half.origin = 0.0, path.registers[0]
    if path.new:
        reset(half.clocks, derive(stepper.job.sample_key[0], CLOCK_STREAM))
    if path.disturbed:
        for voxel in range(layout.voxel_count):
            half.population[voxel] = 0.0
        for register in range(1, path.network.variable_count + 1):
            if layout.voxel_of_register[register] >= 0:
                half.population[layout.voxel_of_register[register]] += path.registers[register]
        for j in range(path.network.channel_count):
            _update(stepper, half, j)
        _refresh(stepper, half, path.network.channel_count)


@kernel
def _pause(half: Half) -> None:
    path = half.path
    if live(path) and (path.due or path.registers[0] >= min(path.stop, path.cell_end)):
        path.due = 1.0
        for j in range(path.network.channel_count if path.controlled else 0):
            close(path, half.origin, j, half.rate[j])


@kernel
def _update(stepper: NextReactionStepper, half: Half, channel: int) -> None:
    path, layout = half.path, stepper.layout
    rate = evaluate_law(path, stepper.dependencies, channel)
    if not 0.0 <= rate < math.inf:
        fail(path, BAD_RATE, True, channel)
        return
    if path.controlled:
        note_rate_change(path, half.origin, channel, rate - half.rate[channel])
    half.rate[channel] = rate
    pooled = half.population[layout.voxel_of_channel[channel]] > layout.crowded_above
    set_clock_rate(half.clocks, channel, 0.0 if pooled else rate, path.registers[0])
    if layout.crowded_above < math.inf:
        set_rate(half.pool, layout.slot[channel] + 0, rate if pooled else 0.0)
        group = layout.slot[channel] >> layout.group_bits
        one, other = _totals(stepper, group)
        set_rate(stepper.groups, group, max(max(one, other), 0.0))


@inline
def _totals(stepper: NextReactionStepper, group: int) -> tuple[float, float]:
    at = stepper.first.pool.level_start[stepper.layout.group_level] + group
    return stepper.first.pool.sums[at], stepper.second.pool.sums[at]


@inline
def _refresh(stepper: NextReactionStepper, half: Half, changes: int) -> None:
    stepper.job.work[0] += stepper.update_work * (changes + 1)
    if stepper.layout.crowded_above < math.inf:
        refresh(half.pool, changes)
        refresh(stepper.groups, changes)


@kernel
def _fire_from_pool(stepper: NextReactionStepper) -> None:
    """A group by its share. Within it, one uniform picks the channel in both halves."""
    random, layout = stepper.job.random, stepper.layout
    group, height = search(stepper.groups, uniform(random) * stepper.groups.total)
    totals, u = _totals(stepper, group), uniform(random)
    for side in range(2):
        half = stepper.second if side else stepper.first
        if height < totals[side]:
            slot, offset = descend(half.pool, layout.group_level, group, u * totals[side])
            if offset < half.pool.sums[slot]:
                _fire(stepper, half, layout.channel[slot] + 0)


@kernel
def _fire(stepper: NextReactionStepper, half: Half, channel: int) -> None:
    path, graph, layout = half.path, stepper.dependencies, stepper.layout
    network, registers = path.network, path.registers
    first, last = network.change_start[channel], network.change_start[channel + 1]
    if path.controlled:
        note_firing(path, half.origin, channel, 1.0)
    if network.negative_place[channel] >= 0:
        path.fired_negative[network.negative_place[channel]] = 1
    for k in range(first, last):
        registers[network.change_variable[k]] += registers[network.change_amount[k]]
    changes, watched = 1, False
    for k in range(first, last):
        register = network.change_variable[k]
        watched |= graph.watched[register] != 0
        voxel = layout.voxel_of_register[register]
        if voxel >= 0:
            _crowd(stepper, half, voxel, registers[network.change_amount[k]])
    for k in range(first, last):
        register = network.change_variable[k]
        for reader in range(graph.reader_start[register], graph.reader_start[register + 1]):
            _update(stepper, half, graph.reader[reader] + 0)
            changes += 1
    if half.clocks.rate[channel] < 0.0:
        _update(stepper, half, channel)
    _refresh(stepper, half, changes)
    if watched:
        execute(graph.watch, registers)
        path.due = 1.0 if triggered(path, True) else 0.0


@inline
def _crowd(stepper: NextReactionStepper, half: Half, voxel: int, change: float) -> None:
    layout = stepper.layout
    was_crowded = half.population[voxel] > layout.crowded_above
    half.population[voxel] += change
    if was_crowded != (half.population[voxel] > layout.crowded_above):
        for k in range(layout.member_start[voxel], layout.member_start[voxel + 1]):
            if was_crowded:
                renew(half.clocks, layout.member[k] + 0)
            _update(stepper, half, layout.member[k] + 0)
