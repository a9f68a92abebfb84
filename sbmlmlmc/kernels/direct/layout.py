"""A round as programs over one file of registers, and the tables by which a stepper reads them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sbmlmlmc.formulas.expression import TIME, ZERO, Expr, postorder, symbol, symbols
from sbmlmlmc.kernels.direct.groups import Groups, reading
from sbmlmlmc.kernels.direct.inner_plan import InnerPlanner, has_inner_loop
from sbmlmlmc.kernels.direct.ordering import ordered
from sbmlmlmc.kernels.direct.record import Layout
from sbmlmlmc.kernels.direct.round import (
    BROKEN,
    OFFSET,
    ORIGIN,
    SENDER,
    UNIFORM,
    WEIGHED,
    RoundFormulas,
    Variant,
    slot,
)
from sbmlmlmc.kernels.direct.timing import DUE, EXPONENTIAL, HORIZON, LIMIT, armed
from sbmlmlmc.kernels.formulas import opcodes
from sbmlmlmc.kernels.formulas.assembler import Assembler, RegisterFile, code_of
from sbmlmlmc.kernels.formulas.generation import native_work, new_program
from sbmlmlmc.kernels.formulas.products import smooth_parts
from sbmlmlmc.kernels.paths.network import Tables, program_work
from sbmlmlmc.kernels.steppers.dependencies import ragged

_SPECIAL = (LIMIT, EXPONENTIAL, UNIFORM, OFFSET, ORIGIN, HORIZON, BROKEN, WEIGHED)


class LaidOut(NamedTuple):
    layout: Layout
    file: RegisterFile
    inner: InnerPlanner | None


def laid_out(tables: Tables, groups: Groups, variant: Variant, width: int) -> LaidOut:
    round_ = RoundFormulas(tables, groups, variant)
    updates = {variable: new for variable, new in round_.updates.items() if new is not variable}
    channels, changed = range(len(tables.channels)), round_.changed(tables.triggers)
    given = [*map(armed, range(len(tables.triggers)))]
    given += [slot("coarse rate", j) for j in channels if variant.paired]
    given += [DUE] if tables.arrivals else []
    known = {TIME, *map(symbol, tables.variables), *_SPECIAL}
    private = [x for x in updates if x not in known]
    names = [*tables.variables, *(x.value for x in (*_SPECIAL, *private, *given))]
    assembler = Assembler(names, _quick(tables, round_))
    place = assembler.registers

    def places(role: str, indices: Iterable[int]) -> list[int]:
        variables = (slot(role, index) for index in indices)
        return place(x if x in updates or x in given_set else ZERO for x in variables)

    given_set = set(given)
    roots = [*updates.values(), *groups.coefficient, *round_.sums.values(), changed]
    place(roots)
    moving = {*updates, EXPONENTIAL, UNIFORM, LIMIT, WEIGHED}
    hot = reading(
        roots, moving | {DUE, *groups.moving} if tables.arrivals else moving, tables.switched
    )
    cold = [node for node in postorder(roots) if node not in hot and assembler.varies(node)]
    listing = ordered(assembler, updates, hot, round_.spine)
    refreshes, readers = _refreshes(tables, groups, assembler, cold)
    offsets, refresh = ragged([[*steps, *code_of([])] for steps in refreshes])
    members: dict[int, list[int]] = {g: [] for g in round_.sums}
    for j in groups.cold:
        members[groups.group[j]].append(j)
    watched = set(symbols(tables.triggers))
    layout = Layout(
        prepare=code_of(assembler.only(cold)),
        special=place(_SPECIAL)[0],
        private_start=place(_SPECIAL)[-1],
        private_end=place(_SPECIAL)[-1] + 1 + len(private),
        armed=place(given[: len(tables.triggers)]),
        watch=code_of(assembler.only(node for node in postorder([changed]) if node in hot)),
        time_dependent=tables.time_dependent,
        changed=place([changed])[0],
        group=groups.group,
        coefficient=place(groups.coefficient),
        is_hot=np.isin(channels, groups.hot),
        **{role.replace(" ", "_"): places(role, channels) for role in _CHANNEL_ROLES},
        group_count=len(groups.factors),
        exposure=places("exposure", range(len(groups.factors))),
        exposure_moment=places("exposure moment", range(len(groups.factors))),
        cold_count=len(members),
        cold_sum=place(round_.sums.values()),
        cold_bound=places("bound", members),
        cold_factor=place(slot("factor" if groups.is_timed[g] else "bound", g) for g in members),
        amount=place(tables.amounts),
        refresh=refresh,
        refresh_start=offsets,
        watched=[any(name in watched for name, _ in channel.change) for channel in tables.channels],
    )
    if tables.arrivals:
        layout.due, layout.sender = place([DUE, SENDER])
    layout.member_start, layout.member = ragged(list(members.values()))
    layout.reader_start, layout.reader = ragged(readers)
    file, code = assembler.finish(), code_of(listing)
    _flag_likely(code, place(round_.likely))
    layout.setup, layout.round = file.setup, new_program(code, assembler, width)
    layout.round_work = native_work(code, width) + (36.0 if width > 1 else 7.0)
    layout.entry_work = 40.0 + program_work(layout.prepare) + 3.0 * len(names)
    layout.cold_work = cold_work(len(refresh) / opcodes.SIZE / max(len(tables.variables), 1))
    if not has_inner_loop(tables, groups, width):
        return LaidOut(layout, file, None)
    return LaidOut(layout, file, InnerPlanner(tables, groups, variant, round_, assembler))


_CHANNEL_ROLES = ("firings", "firing moment", "coarse rate", "shared", "shortfall")


def cold_work(instructions: float) -> float:
    """Of one cold firing, if a change of one variable calls for so many instructions."""
    return 90.0 + 8.0 * instructions


def _quick(tables: Tables, round_: RoundFormulas) -> set[Expr]:
    """Functions are quick unless a condition of the model reads one, here or at another state."""
    laws, exact = [*tables.propensities, *tables.rates], [*tables.triggers, *tables.amounts]
    smooth = smooth_parts(laws, exact)
    careful = {
        x.op for x in postorder([*laws, *exact]) if x not in smooth and tables.assembler.varies(x)
    }
    return smooth | {x for x in postorder(round_.updates.values()) if x.op not in careful}


def _flag_likely(code: np.ndarray, conditions: Sequence[int]) -> None:
    """On a selection, the flag says that its condition nearly always holds."""
    steps = code.reshape(-1, opcodes.SIZE)
    steps[(steps[:, 0] == opcodes.SELECT) & np.isin(steps[:, 2], conditions), opcodes.QUICK] = 1


def _refreshes(
    tables: Tables, groups: Groups, assembler: Assembler, cold: Sequence[Expr]
) -> tuple[list[list[int]], list[list[int]]]:
    """For time and each variable: the instructions that read it, and the channels."""
    sources = {symbol(x): 1 << k for k, x in enumerate(tables.variables, 1) if x in tables.reacting}
    listings: list[list[int]] = [[] for _ in range(len(tables.variables) + 1)]
    readers: list[list[int]] = [[] for _ in listings]
    for node in (node for node in cold if node.args):
        sources[node] = 0
        for arg in node.args:
            sources[node] |= sources.get(arg, 0)
        steps = [word for step in assembler.only([node]) for word in step]
        for register in _bits(sources[node]):
            listings[register] += steps
    for j, coefficient in enumerate(groups.coefficient):
        for register in _bits(sources.get(coefficient, 0)):
            readers[register].append(j)
    return listings, readers


def _bits(mask: int) -> Iterable[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1
