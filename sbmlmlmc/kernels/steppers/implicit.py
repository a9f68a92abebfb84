"""Corrects a leap's firings for how the propensities change within it.

A correction is seldom whole. What is left over is carried to the next step, from a random start, so
firings stay whole and have the right mean.
"""

from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.formulas.programs import Program, run
from sbmlmlmc.kernels.machine.lanes import each, floor, lane_set, where
from sbmlmlmc.kernels.machine.record import Ints, Lanes, Record, Rows
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.random.generator import ROUNDING_STREAM, derive, to_unit
from sbmlmlmc.kernels.steppers.leaping import Leap


class Correction(Record):
    """Its registers are time, the variables, the step, and then rows that it changes in place: each
    channel's firings, each channel's noise, and what to add to each rate rule's rate."""

    scalar = True
    setup: Ints
    program: Program
    work: float


class Implicit(Record):
    job: Job
    leap: Leap
    correction: Correction
    registers: Rows
    is_ready: int
    carried: Rows
    sample: Lanes
    """The one that `carried` belongs to."""


def correct(implicit: Implicit) -> None:
    job, leap, path, registers = implicit.job, implicit.leap, implicit.leap.path, implicit.registers
    network, lanes = path.network, leap.completing != 0.0
    channels, first = network.channel_count, network.variable_count + 2
    if not implicit.is_ready:
        execute(implicit.correction.setup, registers)
        implicit.is_ready = 1
    new = lane_set(lanes & (implicit.sample != job.sample))
    implicit.sample = where(lanes, job.sample, implicit.sample)
    for lane in each(new):
        key = derive(job.sample_key[0, lane], ROUNDING_STREAM)
        for j in range(channels):
            implicit.carried[j, lane] = to_unit(derive(key, j))
    for register in range(first - 1):
        registers[register] = path.registers[register]
    registers[first - 1] = leap.end - path.registers[0]
    for j in range(channels):
        registers[first + j] = leap.firings[j]
        if path.controlled:
            registers[first + channels + j] = path.noise[j]
    run(implicit.correction.program, registers)
    for j in range(channels):
        wanted = registers[first + j] + implicit.carried[j]
        leap.firings[j] = where(lanes, floor(wanted), leap.firings[j])
        implicit.carried[j] = where(lanes, wanted - floor(wanted), implicit.carried[j])
        if path.controlled:
            path.noise[j] = where(lanes, registers[first + channels + j], 0.0)
    for k in range(network.flow_count):
        leap.flow_extra[k] = registers[first + 2 * channels + k]
    job.work[0] += implicit.correction.work
