"""What the inner loop of the direct method computes, as plain data from which its code is written.

The inner loop runs hundreds of rounds on 32-bit numbers, in the processor's registers. A lane makes
a firing there only if the full round, in 64 bits and with the same random numbers, would surely
make the same one. Otherwise the lane stops and leaves its numbers to the full round. So it does if
the uniform falls near the edge of a channel, or on a cold one, if the firing may come after the
lane's limit, or if a trigger has changed. The choice of a channel is thus exact, however small its
share. Only the waiting time is rounded, to about seven digits, and so is the time at which a
delay ends.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from sbmlmlmc.formulas.expression import CONDITIONS, ONE, TIME, ZERO, Expr, postorder, symbol
from sbmlmlmc.kernels.direct.groups import Groups, reading
from sbmlmlmc.kernels.direct.precision import MOST_COUNT, MOST_JUMP, Magnitude, is_whole, magnitudes
from sbmlmlmc.kernels.direct.round import ORIGIN, WEIGHED, RoundFormulas, Variant, slot
from sbmlmlmc.kernels.direct.timing import LIMIT
from sbmlmlmc.kernels.formulas import opcodes
from sbmlmlmc.kernels.formulas.assembler import Assembler, Instruction
from sbmlmlmc.kernels.formulas.generation import can_generate
from sbmlmlmc.kernels.machine.elementary import MOST_WHOLE_POWER
from sbmlmlmc.kernels.paths.delay_table import code_mask
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.support.caching import kept

_MODERATE = 64.0
"""As an exponent of two. If such a factor's coefficient underflows, the product is next to none.
Its product with a wait cannot leave the range of a float."""
_MOST_CODES = 256
"""The loop holds an arrival's number in a byte."""


class Term(NamedTuple):
    """A coefficient times a factor. All numbers here are registers, and zero is none."""

    coefficient: int
    factor: int
    is_narrow: bool
    """Whether 32 bits will do for it."""


class HotChannel(NamedTuple):
    term: Term
    firings: int
    firing_moment: int
    coarse_rate: int
    shared: int
    shortfall: int


class Exposure(NamedTuple):
    term: Term
    integral: int
    moment: int
    is_narrow: bool
    """Whether 32 bits will hold the integral."""


class InnerQueue(NamedTuple):
    number: int
    sent: tuple[int, ...]
    """For each place, the number of the arrival that it sends to this queue, or -1."""
    kinds: tuple[int, ...]
    """The numbers of all its arrivals, those that cold channels send too."""
    is_varying: bool
    code_mask: int
    wait: int
    """The number after the last arrival's. At its place nothing changes."""


class InnerPlan(NamedTuple):
    """A place is that of a hot channel among those, or of an arrival after them."""

    counts: tuple[tuple[int, tuple[int, ...]], ...]
    """Variables that are held as integers, and the jump of each at each place."""
    cold_counts: tuple[int, ...]
    """The others that 32-bit formulas read. A lane in which one is no count takes no part."""
    amounts: tuple[tuple[int, tuple[tuple[int, int], ...]], ...]
    """Variables that are held in 64 bits, and the place and amount of each change to them."""
    narrow: tuple[Instruction, ...]
    wide: tuple[Instruction, ...]
    """The factors, in 32 and in 64 bits. Triggers and rate rules are among the latter."""
    numbers: tuple[tuple[int, float], ...]
    hot: tuple[HotChannel, ...]
    cold: tuple[Term, ...]
    exposures: tuple[Exposure, ...]
    flows: tuple[tuple[int, int], ...]
    """A variable and its rate."""
    changed: int
    limit: int
    origin: int
    weighed: int
    error: int
    """The most in any propensity, in roundings of a 32-bit float."""
    queues: tuple[InnerQueue, ...]


def has_inner_loop(tables: Tables, groups: Groups, width: int) -> bool:
    is_steady = width > 1 and bool(groups.hot) and not tables.time_dependent
    repeats = any(len(dict(x.change)) < len(x.change) for x in tables.channels)
    if table := tables.delay_table:
        # The loop cannot work out a delay. It takes those that vary from a stock.
        is_steady &= bool((table.is_stocked == table.is_varying).all())
        is_steady &= code_mask(tables.delays) < _MOST_CODES
    return is_steady and not repeats and can_generate(tables.network.laws)


class InnerPlanner:
    """For a round whose formulas all have their registers."""

    def __init__(
        self,
        tables: Tables,
        groups: Groups,
        variant: Variant,
        round_: RoundFormulas,
        assembler: Assembler,
    ) -> None:
        self._tables, self._groups, self._variant = tables, groups, variant
        self._assembler, self._updates = assembler, round_.updates
        self._hot = [(groups.coefficient[j], groups.factors[groups.group[j]]) for j in groups.hot]
        self._cold, self._changed = round_.cold_terms, round_.changed(tables.triggers)
        self._terms = [*self._hot, *self._cold]
        self._changes: dict[Expr, dict[int, Expr]] = {}
        self._placed = [*groups.hot, *tables.arrivals]
        for k, j in enumerate(self._placed):
            for (name, _), x in zip(tables.channels[j].change, tables.amounts_of(j), strict=True):
                self._changes.setdefault(symbol(name), {})[k] = x
        amounts = [x for changes in self._changes.values() for x in changes.values()]
        self._exact = [self._changed, *tables.rates, *amounts]
        self._roots = [*(x for term in self._terms for x in term), *self._exact]
        self._moving = reading(self._roots, groups.moving, tables.switched)
        varying = postorder(self._roots, lambda node: not assembler.varies(node))
        operands = dict.fromkeys([*self._roots, *(arg for node in varying for arg in node.args)])
        self._constants = [x for x in operands if not assembler.varies(x)]
        self._constant_registers = np.array(assembler.registers(self._constants), np.intp)
        self._exponents = [node.args[1] for node in varying if node.op == "pow"]
        whole = _changed_by_whole_numbers(tables)
        self._counts = [symbol(x) for x in tables.variables if x in whole]
        self._count_registers = np.array(assembler.registers(self._counts), np.intp)

    def plan(self, registers: np.ndarray) -> InnerPlan:
        """For the constants and the counts in these lanes. New values seldom change it."""
        counts = registers[self._count_registers]
        fits = ((counts >= 0) & (counts < MOST_COUNT / 2) & (counts % 1 == 0)).all(axis=1)
        return self._plan(registers[self._constant_registers, 0].tobytes(), fits.tobytes())

    @kept()
    def work(self) -> float:
        """The nanoseconds of one round, roughly, whatever the constants are."""
        ones = np.array([x.value if x.op == "number" else 1.0 for x in self._constants])
        return inner_work(self._plan(ones.tobytes(), bytes([True] * len(self._counts))))

    @kept(most=4)
    def _plan(self, values: bytes, are_counts: bytes) -> InnerPlan:
        counts = dict.fromkeys(compress(self._counts, are_counts))
        constants = dict(zip(self._constants, np.frombuffer(values).tolist(), strict=True))
        sizes = magnitudes((x for term in self._terms for x in term), counts, constants)
        factors = dict.fromkeys(factor for _, factor in self._terms)
        wide = {x for coefficient, x in self._terms if not _fits(coefficient, x, sizes)}
        narrow = [x for x in factors if x not in wide]
        is_read = set(postorder(narrow)).difference(self._changes)
        exponents = {
            self._register(x): constants[x]
            for x in self._exponents
            if is_whole(constants.get(x), MOST_WHOLE_POWER)
        }
        numbers = {self._register(x): x.value for x in constants if x.op == "number"} | exponents

        def term(coefficient: Expr, factor: Expr) -> Term:
            return Term(self._register(coefficient), self._register(factor), factor not in wide)

        tables, groups = self._tables, self._groups
        places, register = range(len(self._placed) + bool(tables.arrivals)), self._register
        return InnerPlan(
            counts=tuple(
                (register(x), tuple(int(changes.get(k, ZERO).value) for k in places))
                for x, changes in self._changes.items()
                if x in counts
            ),
            cold_counts=tuple(register(x) for x in counts if x in is_read),
            amounts=tuple(
                (register(x), tuple((k, register(amount)) for k, amount in changes.items()))
                for x, changes in self._changes.items()
                if x not in counts
            ),
            narrow=self._listing(narrow),
            wide=self._listing([*(x for x in factors if x in wide), *self._exact]),
            numbers=tuple(numbers.items()),
            hot=tuple(
                self._channel(j, term(*pair)) for j, pair in zip(groups.hot, self._hot, strict=True)
            ),
            cold=tuple(term(*pair) for pair in self._cold),
            exposures=tuple(
                Exposure(
                    term(ONE, x),
                    self._slot("exposure", g),
                    self._slot("exposure moment", g),
                    x not in wide and max(sizes[x].most, -sizes[x].least) <= _MODERATE,
                )
                for g, x in enumerate(groups.factors if self._variant.controlled else ())
            ),
            flows=tuple(
                (self._register(symbol(name)), self._register(rate))
                for name, rate in zip(tables.flowing, tables.rates, strict=True)
            ),
            changed=0 if self._changed is ZERO else self._register(self._changed),
            limit=self._register(LIMIT),
            origin=self._register(ORIGIN),
            weighed=self._register(WEIGHED),
            error=2 + math.ceil(max((sizes[x].error for x in narrow), default=0)),
            queues=self._queues() if tables.arrivals else (),
        )

    def _queues(self) -> tuple[InnerQueue, ...]:
        delays = self._tables.delays
        numbers = {(x.sender, x.queue): number for number, x in enumerate(delays.arrivals)}
        used = {arrival.queue for arrival in delays.arrivals}
        return tuple(
            InnerQueue(
                q,
                (*(numbers.get((j, q), -1) for j in self._placed), -1),
                tuple(k for k, arrival in enumerate(delays.arrivals) if arrival.queue == q),
                not queue.is_steady,
                code_mask(delays),
                len(delays.arrivals),
            )
            for q, queue in enumerate(delays.queues)
            if q in used
        )

    def _channel(self, j: int, term: Term) -> HotChannel:
        return HotChannel(
            term,
            self._slot("firings", j),
            self._slot("firing moment", j),
            self._register(slot("coarse rate", j)) if self._variant.paired else 0,
            self._slot("shared", j),
            self._slot("shortfall", j),
        )

    def _listing(self, roots: Sequence[Expr]) -> tuple[Instruction, ...]:
        nodes = postorder(roots, lambda node: node not in self._moving or node is TIME)
        return tuple(self._assembler.only(nodes))

    def _register(self, node: Expr) -> int:
        return self._assembler.registers([node])[0]

    def _slot(self, role: str, index: int) -> int:
        return self._register(slot(role, index)) if slot(role, index) in self._updates else 0


def _changed_by_whole_numbers(tables: Tables) -> set[str]:
    names = (name for channel in tables.channels for name, _ in channel.change)
    return tables.reacting - {
        name
        for name, amount in zip(names, tables.amounts, strict=True)
        if amount.op != "number" or not is_whole(amount.value, MOST_JUMP)
    }


def _fits(coefficient: Expr, factor: Expr, sizes: Mapping[Expr, Magnitude]) -> bool:
    if factor not in sizes or factor.op in CONDITIONS:
        return False
    return coefficient in sizes or sizes[factor].most <= _MODERATE


def inner_work(plan: InnerPlan) -> float:
    """The nanoseconds of one round on all lanes, as fitted to published models."""
    whole = {register for register, value in plan.numbers if value % 1 == 0}

    def laws(listing: Sequence[Instruction]) -> float:
        slow = sum(step[0] in (opcodes.DIV, opcodes.SQRT, opcodes.POW) for step in listing)
        functions = sum(step[0] > opcodes.POW for step in listing)
        powers = sum(step[0] == opcodes.POW and step[3] not in whole for step in listing)
        return len(listing) + 8.0 * slow + 50.0 * functions + 100.0 * powers

    terms = [*(channel.term for channel in plan.hot), *plan.cold]
    sums = len(plan.exposures) + sum(x.firings > 0 for x in plan.hot) / 2
    sums += 2 * sum(x.shared > 0 for x in plan.hot)
    operations = laws(plan.narrow) + 2.5 * laws(plan.wide) + 4 * len(plan.counts) + 3 * sums
    operations += 3 * len(plan.hot) + sum(1 if term.is_narrow else 6 for term in terms)
    operations += 70 * len(plan.queues)
    # In a long loop, values spill from the processor's registers.
    return 12.0 + 0.19 * operations * (1 + min(operations / 1500, 0.4))
