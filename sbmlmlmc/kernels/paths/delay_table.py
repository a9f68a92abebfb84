"""The delays of exact paths as tables. See `model.transforms.delays`."""

from collections.abc import Iterable
from itertools import accumulate

from sbmlmlmc.formulas.expression import TIME, ZERO, postorder, symbol, symbols
from sbmlmlmc.kernels.formulas.assembler import Assembler
from sbmlmlmc.kernels.machine.record import Ints, Record
from sbmlmlmc.model.transforms.delays import Delays


class DelayTable(Record):
    scalar = True
    queue_count: int
    code_mask: int
    """The bits of a queue's entry that say what is due."""
    is_varying: Ints
    """For each queue, whether its delay differs between firings."""
    is_stocked: Ints
    """Whether it does, and can be drawn ahead, since only events change what it reads."""
    steady: Ints
    """The program for the delays that do not vary."""
    code: Ints
    offset: Ints
    """Where in `code` the program for each varying delay starts."""
    delay: Ints
    read_count: int
    read: Ints
    """The variables that those programs read."""
    first_arrival: int
    """Its number among the channels."""
    queue: Ints
    """Of each arrival."""
    sent_start: Ints
    sent: Ints
    """A firing of channel j sends the arrivals from `sent_start[j]` up to the next."""
    lag_count: int
    lag_copy: Ints
    lag_source: Ints
    lag_queue: Ints


def delay_table(
    assembler: Assembler, delays: Delays, channel_count: int, moving: Iterable[str]
) -> DelayTable:
    """`moving` are the variables that firings and rate rules change."""
    queues, arrivals, place = delays.queues, delays.arrivals, assembler.registers
    sent: list[list[int]] = [[] for _ in range(channel_count)]
    for number, arrival in enumerate(arrivals):
        sent[arrival.sender].append(number)
    varying = [ZERO if queue.is_steady else queue.delay for queue in queues]
    code, offsets = assembler.programs([delay] for delay in varying)
    read = place(x for x in map(symbol, symbols(varying)) if assembler.varies(x))
    lag_delays, unsteady = delays.lag_delays, {TIME, *map(symbol, moving)}
    return DelayTable(
        queue_count=len(queues),
        code_mask=code_mask(delays),
        is_varying=[not queue.is_steady for queue in queues],
        is_stocked=[not x.is_steady and unsteady.isdisjoint(postorder([x.delay])) for x in queues],
        steady=assembler.program(queue.delay for queue in queues if queue.is_steady),
        code=code,
        offset=offsets,
        delay=place(queue.delay for queue in queues),
        read_count=len(read),
        read=read,
        first_arrival=channel_count - len(arrivals),
        queue=[arrival.queue for arrival in arrivals],
        sent_start=[0, *accumulate(map(len, sent))],
        sent=[number for numbers in sent for number in numbers],
        lag_count=len(delays.lags),
        lag_copy=place(symbol(lag.name) for lag in delays.lags),
        lag_source=place(symbol(lag.source) for lag in delays.lags),
        lag_queue=[len(queues) - len(lag_delays) + lag_delays.index(x.delay) for x in delays.lags],
    )


def code_mask(delays: Delays) -> int:
    return (1 << max(len(delays.arrivals), len(delays.lags)).bit_length()) - 1
