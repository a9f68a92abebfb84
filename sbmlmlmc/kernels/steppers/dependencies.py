"""The dependency graph, for steppers that run one path and update only what a firing touches."""

from collections.abc import Iterable, Sequence
from itertools import accumulate

from sbmlmlmc.formulas.expression import TIME, Expr, postorder, symbol
from sbmlmlmc.kernels.formulas.interpreter import execute_inline
from sbmlmlmc.kernels.machine.compilation import inline
from sbmlmlmc.kernels.machine.record import Ints, Record
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import Path
from sbmlmlmc.support.caching import kept


class Dependencies(Record):
    """The readers of register r are entries `reader_start[r]` up to `reader_start[r + 1]`."""

    scalar = True
    code: Ints
    law: Ints
    """Where in `code` each channel's own program starts. It also computes the amounts."""
    reader_start: Ints
    reader: Ints
    """Channels. Time has readers only where a propensity is time-dependent."""
    watch: Ints
    """The program for the triggers and the rate rules."""
    watched: Ints
    """For time and each variable, whether that program reads it."""


def sources(tables: Tables, roots: Iterable[Expr], registers: dict[Expr, int]) -> list[int]:
    """The registers that the formulas read. Time counts unless it only switches them."""
    nodes = postorder(roots, tables.switched.__contains__)
    return [registers[node] for node in nodes if node in registers]


def state_registers(tables: Tables) -> dict[Expr, int]:
    return {node: k for k, node in enumerate([TIME, *map(symbol, tables.variables)])}


def ragged(groups: Sequence[Sequence[int]]) -> tuple[list[int], list[int]]:
    """Lists end to end, after the offset of each and then the total length."""
    return [0, *accumulate(map(len, groups))], [item for group in groups for item in group]


@kept()
def dependencies_of(tables: Tables) -> Dependencies:
    registers = state_registers(tables)
    readers: list[list[int]] = [[] for _ in registers]
    programs = [[law, *tables.amounts_of(j)] for j, law in enumerate(tables.propensities)]
    for channel, program in enumerate(programs):
        for register in sources(tables, program, registers):
            readers[register].append(channel)
    code, offsets = tables.assembler.programs(programs)
    watch = [*tables.triggers, *tables.rates]
    watched = set(sources(tables, watch, registers))
    reader_start, reader = ragged(readers)
    return Dependencies(
        code=code,
        law=offsets,
        reader_start=reader_start,
        reader=reader,
        watch=tables.assembler.program(watch),
        watched=[register in watched for register in range(len(registers))],
    )


@inline
def evaluate_law(path: Path, dependencies: Dependencies, channel: int) -> float:
    execute_inline(dependencies.code, dependencies.law[channel] + 0, path.registers)
    propensity: float = path.registers[path.network.propensity[channel]]
    return propensity
