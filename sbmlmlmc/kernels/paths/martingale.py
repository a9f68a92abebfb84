"""The control variate: each channel's noise, weighed by its effect on each row.

The weights are fixed before the noise that they meet is drawn, so the sum has mean zero exactly,
however good or bad they are. So has the product of two such sums, less the sum of the products of
their increments, which follows a variance or a covariance.

Here each row has a sum of its own. With many rows, `forward.py` gives the same sums for less.
"""

from sbmlmlmc.kernels.machine.compilation import kernel, on_demand
from sbmlmlmc.kernels.machine.lanes import Mask, lane_set, like, lowest, pick, some, where
from sbmlmlmc.kernels.machine.record_type import call, lane_rows
from sbmlmlmc.kernels.paths.state import Job, Path


@on_demand
def update_controls(job: Job, path: Path, due: Mask, new: Mask) -> None:
    """Start those of the new lanes, and take in the noise of the others that are due."""
    if path.carried:
        carry_on(path, due, new)
        return
    if some(new):
        path.cell = where(new, 0.0, path.cell)
        path.cell_end = where(new, path.weights.edges[1], path.cell_end)
        for row in range(job.time_count * (path.network.output_count + path.product_count)):
            path.martingale[row] = where(new, 0.0, path.martingale[row])
    if some(due & ~new):
        _weigh(job, path, due & ~new)


@kernel
def carry_on(path: Path, due: Mask, new: Mask) -> None:
    path.carrying = where(new, 2.0, where(due, 1.0, 0.0))
    call(path.carry)


@kernel
def _weigh(job: Job, path: Path, due: Mask) -> None:
    """Move the noise of the due lanes into the martingale, one cell of time after another."""
    weights, channels = path.weights, path.network.channel_count
    rows = job.time_count * path.network.output_count
    time = path.registers[0]
    waiting = due
    while some(waiting):
        lane = lowest(lane_set(waiting))
        cell = int(pick(path.cell, lane))
        while weights.edges[cell + 1] < pick(time, lane):
            cell += 1
        end = weights.edges[cell + 1]
        here = waiting & (time <= end) & ((time > weights.edges[cell]) | (cell == 0))
        early = end - time
        for row in range(weights.first_row[cell], rows):
            at = (cell * rows + row) * channels
            level = slope = like(time, 0.0)
            for j in range(channels):
                level += weights.at_end[at + j] * path.noise[j]
                slope += weights.slope[at + j] * path.noise[j]
            level -= slope * early
            if path.lagged:
                for j in range(channels):
                    level -= weights.slope[at + j] * path.lag[j]
            path.martingale[row] += where(here, level, 0.0)
            if path.product_count:
                path.increment[row] = where(here, level, 0.0)
        if path.product_count:
            _add_products(job, path, weights.first_row[cell] // path.network.output_count)
        job.work[0] += 40.0 + (8.0 + 4.0 * channels) * (rows - weights.first_row[cell])
        path.cell = where(here, float(cell), path.cell)
        next_edge = where(time < end, end, weights.edges[cell + 2])
        path.cell_end = where(here, next_edge, path.cell_end)
        waiting &= ~here
    for j in range(channels):
        path.noise[j] = where(due, 0.0, path.noise[j])
        if path.lagged:
            path.lag[j] = where(due, 0.0, path.lag[j])


@on_demand
def _add_products(job: Job, path: Path, first_time: int) -> None:
    outputs, count = path.network.output_count, path.product_count
    for k in range(first_time, job.time_count):
        for p in range(count):
            a, b = k * outputs + path.products[2 * p], k * outputs + path.products[2 * p + 1]
            at = job.time_count * outputs + k * count + p
            path.martingale[at] += path.increment[a] * path.increment[b]


@on_demand
def record_controls(job: Job, path: Path, lane: int, k: int) -> None:
    """Those of output time k."""
    outputs, count = path.network.output_count, path.product_count
    at = int(lane_rows(job, "sample")[0, lane]) * job.time_count * (outputs + count)
    for row in range(k * outputs, (k + 1) * outputs):
        path.controls[at + row] = path.martingale[row, lane]
    for p in range(count):
        a, b = k * outputs + path.products[2 * p], k * outputs + path.products[2 * p + 1]
        row = job.time_count * outputs + k * count + p
        product = path.martingale[a, lane] * path.martingale[b, lane]
        path.controls[at + row] = product - path.martingale[row, lane]
