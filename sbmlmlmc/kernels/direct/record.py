"""The tables by which the stepper reads a round's registers."""

from sbmlmlmc.kernels.formulas.programs import Program
from sbmlmlmc.kernels.machine.record import Floats, Ints, Longs, Record
from sbmlmlmc.kernels.paths.queues import Queues

MOST_INNER_ROUNDS = 255
"""In one call. A byte then holds a channel's firings, and 32-bit sums keep six digits."""
FIRST, FIRST_CELL, SECOND, SECOND_CELL, FIRED, LEFT_ROWS = range(6)


class InnerLoop(Record):
    """What the code of `inner_code.py` is called with."""

    scalar = True
    function: int
    """Zero until the code is written."""
    registers: Floats
    random: Longs
    left: Floats
    """Rows for the full round. Each of its two uniforms lies in a cell that begins at its row.
    `FIRED` counts from one to the hot channel that a lane fired last. It is zero if it stopped."""
    most_rounds: int
    patience: int
    """The loop ends once lanes that have stopped have waited so many turns in all."""
    rounds: int
    queues: Queues


class Layout(Record):
    """Arrays hold register numbers unless they say otherwise. Variables keep those of a path.

    A register that the variant lacks is that of the number zero.
    """

    scalar = True
    setup: Ints
    prepare: Ints
    """The program for all that the round reads and does not change."""
    round: Program
    special: int
    """The first of those that `layout.py` calls special."""
    private_start: int
    private_end: int
    """The registers that the round keeps for itself, and that are zero as a path starts."""
    armed: Ints
    time_dependent: int
    watch: Ints
    changed: int
    """A program, and its result: whether a trigger has changed."""
    due: int
    sender: int

    group: Ints
    coefficient: Ints
    is_hot: Ints
    firings: Ints
    firing_moment: Ints
    coarse_rate: Ints
    shared: Ints
    shortfall: Ints
    """All for each channel."""
    group_count: int
    exposure: Ints
    exposure_moment: Ints
    """For each group."""

    cold_count: int
    cold_sum: Ints
    cold_bound: Ints
    cold_factor: Ints
    member_start: Ints
    member: Ints
    """For each group with cold channels. Members are channels."""
    amount: Ints
    """Beside the network's changes."""
    refresh: Ints
    refresh_start: Ints
    """For time and each variable, a program for the part of `prepare` that reads it."""
    reader_start: Ints
    reader: Ints
    """For each of them, the channels whose coefficient reads it."""
    watched: Ints
    """For each channel, whether it can change a trigger."""

    round_work: float
    entry_work: float
    cold_work: float
