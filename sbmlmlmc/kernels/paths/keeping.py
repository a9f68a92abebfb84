"""Paths that start from given states, and what is kept of them beside their outputs."""

import math

from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.machine.compilation import on_demand
from sbmlmlmc.kernels.machine.lanes import Mask, each, lane_set
from sbmlmlmc.kernels.machine.record_type import call, lane_rows, width_of
from sbmlmlmc.kernels.paths.state import LEAVING, Job, Path


@on_demand
def resume(job: Job, path: Path, lanes: Mask) -> None:
    """Give new paths their own clocks and variables. Outputs before a path's start are NaN."""
    starts, outputs = path.starts, path.network.output_count
    for lane in each(lane_set(lanes)):
        sample = int(lane_rows(job, "sample")[0, lane])
        for register in range(path.network.variable_count + 1):
            value = starts.rows[sample * starts.size + register]
            if value == value:
                path.registers[register, lane] = value
        k = 0
        for _ in range(job.time_count):
            if job.times[k] < path.registers[0, lane]:
                for q in range(outputs):
                    path.values[(sample * job.time_count + k) * outputs + q] = math.nan
                k += 1
        lane_rows(path, "output")[0, lane] = k
        lane_rows(path, "next_output")[0, lane] = job.times[k]


@on_demand
def keep_ends(job: Job, path: Path, lanes: Mask) -> None:
    ends, registers = path.ends, path.network.variable_count + 1
    waiting = lane_set(lanes)
    if waiting and path.has_events:
        path.pending_lanes, path.leaving = waiting, 1
        call(path.events)
        path.leaving = 0
    if waiting and path.has_delays:
        path.pending_lanes, path.delay_stage = waiting, LEAVING
        call(path.delays)
    for lane in each(waiting):
        at = int(lane_rows(job, "sample")[0, lane]) * ends.size
        for register in range(registers):
            ends.rows[at + register] = path.registers[register, lane]
        for event in range(ends.size - registers):
            ends.rows[at + registers + event] = path.armed[event, lane]


@on_demand
def write_log(job: Job, path: Path, lanes: Mask) -> None:
    network = path.network
    waiting = lane_set(lanes)
    if waiting:
        execute(network.outputs, path.registers)
    for lane in each(waiting):
        at = path.logged * (1 + network.output_count)
        path.log[at] = path.registers[0, lane]
        for q in range(network.output_count):
            path.log[at + 1 + q] = path.registers[network.output[q], lane]
        path.logged += 1
    if path.logged + width_of(path.registers) > path.log_room:
        job.pause_at = -math.inf
