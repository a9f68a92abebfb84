"""Builds the records of a job."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.events import HEADER, Events, Scratch, fire_events
from sbmlmlmc.kernels.paths.forward import Forward, Propagators, carry
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import Job, Path, Weights
from sbmlmlmc.kernels.random.generator import STATE_ROWS


def lane_share(width: int) -> float:
    """What work on this many lanes costs, against the same on a full vector."""
    return 1.0 if width > 1 else 0.35


def new_job(tables: Tables, width: int, times: Sequence[float], count: int) -> Job:
    """A job that still needs its halves, its stepper and its key."""
    network = tables.network
    return Job(
        width,
        times=[*times, math.inf],
        time_count=len(times),
        count=count,
        sample=-1.0,
        sample_key=1,
        random=STATE_ROWS,
        work=np.zeros(8),
        settle_work=lane_share(width)
        * (110.0 + tables.law_work + network.channel_count + 4.0 * network.switch_count),
        record_work=4.0 + 2.0 * network.output_count,
    )


def new_path(
    job: Job,
    tables: Tables,
    values: Mapping[str, float],
    weights: Weights | Propagators | None,
    lagged: bool,
    products: Sequence[tuple[int, int]] = (),
) -> Path:
    """One half of the job. Without weights it has no control variate."""
    network = tables.network
    start = tables.file.filled(values)
    rows = job.time_count * network.output_count
    path = Path(
        job.width,
        network=network,
        registers=len(start),
        start=start,
        next_output=math.inf,
        next_event=math.inf,
        cell_end=math.inf,
        values=np.empty((job.count, rows)),
        fired_negative=np.zeros(network.negative_count),
    )
    path.registers[:] = start[:, None]
    if weights is not None:
        path.controlled, path.lagged = True, lagged
        path.noise = path.lag = network.channel_count
        if products:
            path.product_count, path.products = len(products), products
        if isinstance(weights, Weights):
            controls = rows + job.time_count * len(products)
            path.martingale, path.controls = controls, np.empty((job.count, controls))
            path.weights, path.increment = weights, rows if products else 0
        else:
            _carry_forward(job, path, weights)
    if table := tables.events:
        scratch = Scratch(
            table=table,
            trigger=network.trigger,
            registers=len(start),
            armed=np.zeros(table.count),
            random=STATE_ROWS,
            queue=np.empty(job.width * table.capacity * (HEADER + table.most_assignments)),
            work=job.work,
        )
        scratch.registers[:, 0] = start
        path.has_events, path.armed = True, table.count
        events = Events(job.width, scratch=scratch, random=STATE_ROWS, lengths=np.zeros(job.width))
        events.borrow(job=job, path=path)
        path.events = Hook(fire_events, events)
    return path


def _carry_forward(job: Job, path: Path, table: Propagators) -> None:
    room, squared = table.blocks * LANES, table.size if table.squares else 0
    forward = Forward(
        job.width,
        table=table,
        inputs=table.input_count,
        vectors=np.zeros((job.width, room)),
        variations=np.zeros((job.width, squared, room)),
        column=np.zeros(max(table.input_count, table.size)),
        change=np.zeros(room),
        spare=np.zeros((1 + squared, room)),
    )
    forward.borrow(job=job, path=path)
    path.carried, path.carry = True, Hook(carry, forward)
    # No cell ends at time zero, so the controls of an output there stay as they are.
    each = table.reading_count + path.product_count
    path.controls = np.zeros((job.count, job.time_count * each))


def set_stream(job: Job, key: int, first: int) -> None:
    job.key, job.first = (key + 2**63) % 2**64 - 2**63, first
