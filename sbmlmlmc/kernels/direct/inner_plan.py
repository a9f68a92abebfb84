"""What the inner loop of the direct method computes, as plain data from which its code is written.

The inner loop runs hundreds of rounds on 32-bit numbers, in the processor's registers. A lane makes
a firing there only if the full round, in 64 bits and with the same random numbers, would surely
make the same one. Otherwise the lane stops and leaves its numbers to the full round. So it does if
the uniform falls near the edge of a channel, or on a cold one, if the firing may come after the
lane's limit, or if a trigger has changed. The choice of a channel is thus exact, however small its
share. Only the waiting time is rounded, to about seven digits.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sbmlmlmc.formulas.expression import CONDITIONS, ONE, TIME, ZERO, Expr, postorder, symbol
from sbmlmlmc.kernels.direct.groups import Groups, reading
from sbmlmlmc.kernels.direct.precision import MOST_JUMP, Magnitude, is_whole, magnitudes
from sbmlmlmc.kernels.direct.round import ORIGIN, RoundFormulas, Variant, slot
from sbmlmlmc.kernels.direct.timing import LIMIT
from sbmlmlmc.kernels.formulas import opcodes
from sbmlmlmc.kernels.formulas.assembler import Assembler, Instruction
from sbmlmlmc.kernels.formulas.generation import can_generate
from sbmlmlmc.kernels.machine.elementary import MOST_WHOLE_POWER
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.support.caching import kept

_MOST_UNCHECKED_FACTOR = 64.0
"""As an exponent of two. If such a factor's coefficient underflows, the product is next to none."""


class Term(NamedTuple):
    """A coefficient times a factor. All numbers here are registers, and zero is none."""

    coefficient: int
    factor: int
    is_narrow: bool
    """Whether 32 bits will do for it."""


class HotChannel(NamedTuple):
    term: Term
    jumps: tuple[tuple[int, int], ...]
    """A register, and what a firing adds to it."""
    firings: int
    firing_moment: int
    coarse_rate: int
    shared: int
    shortfall: int


class Exposure(NamedTuple):
    term: Term
    integral: int
    moment: int


class InnerPlan(NamedTuple):
    counts: tuple[int, ...]
    """They are held as integers. A lane in which one is not a count takes no part."""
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
    error: int
    """The most in any propensity, in roundings of a 32-bit float."""


def has_inner_loop(tables: Tables, groups: Groups, width: int) -> bool:
    amounts = (x for j in groups.hot for x in tables.amounts_of(j))
    is_steady = width > 1 and bool(groups.hot) and not tables.time_dependent
    are_whole = all(x.op == "number" and is_whole(x.value, MOST_JUMP) for x in amounts)
    return is_steady and are_whole and can_generate(tables.network.laws)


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
        self._roots = [*(x for term in self._terms for x in term), self._changed, *tables.rates]
        self._moving = reading(self._roots, groups.moving, tables.switched)
        varying = postorder(self._roots, lambda node: not assembler.varies(node))
        operands = dict.fromkeys([*self._roots, *(arg for node in varying for arg in node.args)])
        self._constants = [x for x in operands if not assembler.varies(x)]
        self._constant_registers = np.array(assembler.registers(self._constants), np.intp)
        self._exponents = [node.args[1] for node in varying if node.op == "pow"]
        self._counts = set(map(symbol, tables.reacting))

    def plan(self, registers: np.ndarray) -> InnerPlan:
        """For the constants in one lane's registers. New values seldom change it."""
        return self._plan(registers[self._constant_registers].tobytes())

    def work(self) -> float:
        """The nanoseconds of one round, roughly, whatever the constants are."""
        ones = np.array([x.value if x.op == "number" else 1.0 for x in self._constants])
        return inner_work(self._plan(ones.tobytes()))

    @kept(most=4)
    def _plan(self, values: bytes) -> InnerPlan:
        constants = dict(zip(self._constants, np.frombuffer(values).tolist(), strict=True))
        sizes = magnitudes((x for term in self._terms for x in term), self._counts, constants)
        factors = dict.fromkeys(factor for _, factor in self._terms)
        wide = {x for coefficient, x in self._terms if not _fits(coefficient, x, sizes)}
        narrow = [x for x in factors if x not in wide]
        is_read = set(postorder(narrow)) | self._groups.moving
        exponents = {
            self._register(x): constants[x]
            for x in self._exponents
            if is_whole(constants.get(x), MOST_WHOLE_POWER)
        }
        numbers = {self._register(x): x.value for x in constants if x.op == "number"} | exponents

        def term(coefficient: Expr, factor: Expr) -> Term:
            return Term(self._register(coefficient), self._register(factor), factor not in wide)

        tables, groups = self._tables, self._groups
        variables = map(symbol, tables.variables)
        return InnerPlan(
            counts=tuple(
                self._register(x) for x in variables if x in self._counts and x in is_read
            ),
            narrow=self._listing(narrow),
            wide=self._listing([*(x for x in factors if x in wide), self._changed, *tables.rates]),
            numbers=tuple(numbers.items()),
            hot=tuple(
                self._channel(j, term(*pair)) for j, pair in zip(groups.hot, self._hot, strict=True)
            ),
            cold=tuple(term(*pair) for pair in self._cold),
            exposures=tuple(
                Exposure(term(ONE, x), self._slot("exposure", g), self._slot("exposure moment", g))
                for g, x in enumerate(groups.factors if self._variant.controlled else ())
            ),
            flows=tuple(
                (self._register(symbol(name)), self._register(rate))
                for name, rate in zip(tables.flowing, tables.rates, strict=True)
            ),
            changed=0 if self._changed is ZERO else self._register(self._changed),
            limit=self._register(LIMIT),
            origin=self._register(ORIGIN),
            error=2 + math.ceil(max((sizes[x].error for x in narrow), default=0)),
        )

    def _channel(self, j: int, term: Term) -> HotChannel:
        names = [name for name, _ in self._tables.channels[j].change]
        amounts = zip(names, self._tables.amounts_of(j), strict=True)
        return HotChannel(
            term,
            tuple((self._register(symbol(name)), int(amount.value)) for name, amount in amounts),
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


def _fits(coefficient: Expr, factor: Expr, sizes: Mapping[Expr, Magnitude]) -> bool:
    is_number = factor.op not in CONDITIONS
    return (
        is_number
        and factor in sizes
        and (coefficient in sizes or sizes[factor].most <= _MOST_UNCHECKED_FACTOR)
    )


def inner_work(plan: InnerPlan) -> float:
    """The nanoseconds of one round on all lanes, as fitted to published models."""

    def laws(listing: Sequence[Instruction]) -> float:
        slow = sum(step[0] in (opcodes.DIV, opcodes.SQRT, opcodes.POW) for step in listing)
        return len(listing) + 8.0 * slow + 40.0 * sum(step[0] > opcodes.POW for step in listing)

    terms = [*(channel.term for channel in plan.hot), *plan.cold]
    sums = sum(bool(x) for channel in plan.hot for x in channel[2:]) + 2 * len(plan.exposures)
    operations = laws(plan.narrow) + 2.5 * laws(plan.wide) + 4 * len(plan.counts) + 3 * sums
    operations += 3 * len(plan.hot) + sum(1 if term.is_narrow else 6 for term in terms)
    return 12.0 + 0.16 * operations
