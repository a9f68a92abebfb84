"""The propensities half-way through a leap (Anderson, Ganguly and Kurtz, doi:10.1214/10-AAP756)."""

import math

from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.machine.lanes import each, floor, lane_set, like, maximum, where
from sbmlmlmc.kernels.machine.record import Lanes, Record
from sbmlmlmc.kernels.machine.record_type import lane_rows
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.random.generator import ROUNDING_STREAM, derive, to_unit
from sbmlmlmc.kernels.steppers.leaping import Leap

_GOLDEN = (math.sqrt(5) - 1) / 2


class Midpoint(Record):
    job: Job
    leap: Leap
    is_ready: int
    step_work: float
    draws_offset: int
    offset: Lanes
    """Where the point about which counts are rounded starts, between zero and one."""
    sample: Lanes
    """The one that `offset` was drawn for."""


def look_ahead(midpoint: Midpoint) -> None:
    """Lanes that are not due get what they had, since their state and step have not changed."""
    job, leap = midpoint.job, midpoint.leap
    network, effects = leap.path.network, leap.effects
    now, ahead = leap.path.registers, leap.rates.registers
    to_copy = network.variable_count + 1 if midpoint.is_ready else network.register_count
    for register in range(to_copy):
        ahead[register] = now[register]
    midpoint.is_ready = 1
    half = 0.5 * (leap.end - now[0])
    ahead[0] += half
    for k in range(network.flow_count):
        ahead[network.flow_variable[k]] += half * now[network.flow_rate[k]]
    # Counts stay whole, or a law that needs one molecule would stop. They are rounded about a
    # point that moves evenly from step to step. Each path starts that point at random, or a founder
    # would be rounded the same way on every path, and the error would not fall smoothly.
    new = lane_set(midpoint.sample != job.sample) if midpoint.draws_offset else 0
    midpoint.sample = job.sample
    for lane in each(new):
        key = derive(job.sample_key[0, lane], ROUNDING_STREAM)
        lane_rows(midpoint, "offset")[0, lane] = to_unit(key)
    point = floor(now[0] * (1.0 / leap.step) + 0.5) * _GOLDEN + midpoint.offset
    point -= floor(point)
    for i in range(effects.count):
        slope = like(half, 0.0)
        for k in range(effects.start[i], effects.start[i + 1]):
            slope += now[effects.amount[k]] * now[network.propensity[effects.channel[k]]]
        ahead[effects.variable[i]] = maximum(
            now[effects.variable[i]] + floor(half * slope + point), 0.0
        )
    execute(network.laws, ahead)
    for j in range(network.channel_count):
        law = network.propensity[j]
        ahead[law] = where((ahead[law] >= 0.0) & (ahead[law] < math.inf), ahead[law], now[law])
    # A firing that starts without its reactant would mostly be taken back, and the control variate
    # would still count it. Its wait costs no order of accuracy: a large count is zero but once.
    for i in range(effects.count):
        for k in range(effects.start[i], effects.start[i + 1]):
            law = network.propensity[effects.channel[k]]
            lacks = now[effects.variable[i]] + now[effects.amount[k]] < 0.0
            ahead[law] = where(lacks, now[law], ahead[law])
    job.work[0] += midpoint.step_work
