"""The control variate carried forward, so that a path's cost is linear in the output times.

Each path has a vector z, which starts at zero. At the end of each cell of time, z becomes P z + d,
where d is linear in the cell's noise. A control is a linear reading of z at an output time.

The mean of z is zero exactly, because neither P nor the weights that make d depend on the path.
P multiplies past noise, with which the path's later states are correlated.

Lanes are seldom in the same cell, so each is served alone, and the vectors run along z.
"""

from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.lanes import each, lane_set, like, where
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record, Rows
from sbmlmlmc.kernels.machine.record_type import lane_rows, wide_rows
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.state import Job, Path


class Propagators(Record):
    """A matrix is stored in blocks of `LANES` rows, each block column by column."""

    scalar = True
    size: int
    blocks: int
    edges: Floats
    """The cells' edges from zero, then infinity. Each output time is one."""
    kind: Ints
    """For each cell, which of the matrices it has."""
    output: Ints
    """For each cell, the output time at which it ends, or -1."""
    steps: Floats
    """P, for each kind."""
    input_count: int
    """Each channel's noise, and perhaps then that noise times how long before the end it came."""
    weights: Floats
    """From those inputs to d, for each kind."""
    reading_count: int
    """At each time, one for each output."""
    reading_start: Ints
    reading_place: Ints
    readings: Floats
    """By time and entry. Reading q owns the entries from `reading_start[q]` up to the next."""
    squares: int
    """Whether a product's control is that of two readings, less their quadratic covariation."""
    cell_work: float
    """Of one cell of one path, in nanoseconds."""


class Forward(Record):
    job: Job
    path: Path
    table: Propagators
    inputs: Rows
    """So far in the present cell."""
    vectors: Floats
    """z, by lane."""
    variations: Floats
    """By lane, the matrix Q that becomes P Q P' + d d'. Then z z' - Q has mean zero."""
    column: Floats
    change: Floats
    spare: Floats


def carry(forward: Forward) -> None:
    """Take in the noise of the lanes `carrying`, and close the cells that they have passed."""
    path, table = forward.path, forward.table
    channels, time = path.network.channel_count, path.registers[0]
    due, new = path.carrying != 0.0, path.carrying == 2.0
    for lane in each(lane_set(new)):
        _begin(forward, lane)
    # A leap's noise counts as of its end.
    _close_cells(forward, lane_set(due & (time > path.cell_end)), False)
    early = path.cell_end - time
    for j in range(channels):
        noise = where(due & ~new, path.noise[j], 0.0)
        forward.inputs[j] += noise
        if table.input_count > channels:
            forward.inputs[channels + j] += where(due & ~new, noise * early + path.lag[j], 0.0)
        path.noise[j] = where(due, 0.0, path.noise[j])
        path.lag[j] = where(due, 0.0, path.lag[j])
    _close_cells(forward, lane_set(due & (time >= path.cell_end)), True)
    forward.job.work[0] += 20.0 + 4.0 * channels


@kernel
def _begin(forward: Forward, lane: int) -> None:
    path, table = forward.path, forward.table
    room = table.blocks * LANES
    lane_rows(path, "cell")[0, lane] = 0.0
    lane_rows(path, "cell_end")[0, lane] = table.edges[1]
    for i in range(room):
        forward.vectors[lane * room + i] = 0.0
    for i in range(table.size * room if table.squares else 0):
        forward.variations[lane * table.size * room + i] = 0.0


@kernel
def _close_cells(forward: Forward, lanes: int, inclusive: bool) -> None:
    """Those that end before each lane's time, or at it too."""
    path, edges = forward.path, forward.table.edges
    for lane in each(lanes):
        cell, time = int(lane_rows(path, "cell")[0, lane]), path.registers[0, lane]
        while edges[cell + 1] < time or (inclusive and edges[cell + 1] == time):
            _close(forward, lane, cell)
            cell += 1
        lane_rows(path, "cell")[0, lane] = cell
        lane_rows(path, "cell_end")[0, lane] = edges[cell + 1]


@inline
def _close(forward: Forward, lane: int, cell: int) -> None:
    table = forward.table
    size, blocks, inputs, kind = table.size, table.blocks, table.input_count, table.kind[cell] + 0
    for i in range(inputs):
        forward.column[i] = forward.inputs[i, lane]
        forward.inputs[i, lane] = 0.0
    _multiply(table.weights, kind, blocks, inputs, forward.column, 0, forward.change, 0)
    _multiply(table.steps, kind, blocks, size, forward.vectors, lane * blocks, forward.spare, 0)
    vectors, change = wide_rows(forward.vectors), wide_rows(forward.change)
    for block in range(blocks):
        vectors[lane * blocks + block] = wide_rows(forward.spare)[block] + change[block]
    if table.squares:
        _carry_variation(forward, lane, kind)
    if table.output[cell] >= 0:
        _read(forward, lane, table.output[cell] + 0)
    forward.job.work[0] += table.cell_work


@inline
def _multiply(
    matrices: Floats, which: int, blocks: int, columns: int, x: Floats, at: int, y: Floats, to: int
) -> None:
    """The vectors x and y start at the blocks `at` and `to`."""
    rows = wide_rows(matrices)
    for block in range(blocks):
        first = (which * blocks + block) * columns
        total = like(rows[first], 0.0)
        for i in range(columns):
            total += rows[first + i] * x[at * LANES + i]
        wide_rows(y)[to + block] = total


@kernel
def _carry_variation(forward: Forward, lane: int, kind: int) -> None:
    table, variations, half = forward.table, forward.variations, forward.spare
    size, blocks, column, change = table.size, table.blocks, forward.column, forward.change
    for i in range(size):
        at = (lane * size + i) * blocks
        _multiply(table.steps, kind, blocks, size, variations, at, half, i * blocks)
    for i in range(size):
        at = (lane * size + i) * blocks
        for k in range(size):
            column[k] = half[k * blocks * LANES + i]
        _multiply(table.steps, kind, blocks, size, column, 0, variations, at)
        for block in range(blocks):
            wide_rows(variations)[at + block] += wide_rows(change)[block] * change[i]


@inline
def _read(forward: Forward, lane: int, k: int) -> None:
    job, path, table = forward.job, forward.path, forward.table
    outputs, room, start = path.network.output_count, table.blocks * LANES, table.reading_start
    extra = path.product_count
    sample = int(lane_rows(job, "sample")[0, lane]) * job.time_count * (outputs + extra)
    rows, more = sample + k * outputs, sample + job.time_count * outputs + k * extra
    entries, place = k * start[table.reading_count], table.reading_place
    for q in range(table.reading_count):
        total = 0.0
        for e in range(start[q], start[q + 1]):
            total += table.readings[entries + e] * forward.vectors[lane * room + place[e]]
        path.controls[rows + q] = total
    for p in range(extra):
        a, b = path.products[2 * p], path.products[2 * p + 1]
        total = path.controls[rows + a] * path.controls[rows + b]
        for e in range(start[a], start[a + 1]):
            for f in range(start[b], start[b + 1]):
                variation = forward.variations[(lane * table.size + place[e]) * room + place[f]]
                total -= table.readings[entries + e] * table.readings[entries + f] * variation
        path.controls[more + p] = total
