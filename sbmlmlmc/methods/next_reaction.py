"""The next reaction method, and the couplings of two exact paths that differ in their values."""

import math
from dataclasses import dataclass

import numpy as np

from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import Job, Path
from sbmlmlmc.kernels.steppers import next_reaction as kernel
from sbmlmlmc.kernels.steppers.clocks import new_clocks
from sbmlmlmc.kernels.steppers.dependencies import dependencies_of, ragged
from sbmlmlmc.kernels.steppers.sum_tree import FAN_BITS, new_sum_tree
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.model.lattice import Lattice, named
from sbmlmlmc.model.system import System
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.support.caching import kept

CROWDED = 67.0
"""Multi-choice splits the channels of a voxel with more molecules than this (Lester 6.5.3)."""
_CROWDED_ABOVE = {"common": math.inf, "grouped": -math.inf, "multi-choice": CROWDED}
_CROWDED_ABOVE["split"] = -math.inf


@dataclass(frozen=True, repr=False)
class NextReaction(Method):
    """The modified next reaction method (Anderson 2007, doi:10.1063/1.2799998), which is exact.

    Each reaction has a Poisson process of its own, and runs with one seed share those processes. So
    it suits comparisons between values of a parameter, though it is slower than `Exact`. It cannot
    run a rate rule that drives the model, or a propensity or trigger that varies smoothly in time.
    """

    @property
    def _exact(self) -> bool:
        return True


def new_next_reaction(
    job: Job, tables: Tables, problem: Problem, coupling: str, paths: list[Path]
) -> Hook:
    channels, layout = (
        len(tables.channels),
        _layout(tables, problem.model._system.lattice, coupling),
    )
    halves = [
        kernel.Half(
            path=path,
            clocks=new_clocks(channels),
            pool=new_sum_tree(len(layout.channel)),
            rate=np.zeros(channels),
            population=np.zeros(layout.voxel_count),
        )
        for path in paths
    ]
    stepper = kernel.NextReactionStepper(
        dependencies=dependencies_of(tables),
        layout=layout,
        paired=len(paths) == 2,
        first=halves[0],
        second=halves[-1],
        groups=new_sum_tree(len(layout.channel) >> layout.group_bits),
        update_work=22.0 + 2.0 * math.log2(channels + 1) + tables.law_work / (channels + 1),
    )
    stepper.borrow(job=job)
    return Hook(kernel.next_reaction, stepper)


@kept()
def _layout(tables: Tables, lattice: Lattice[System] | None, coupling: str) -> kernel.PoolLayout:
    groups: dict[object, list[int]] = {}
    for j, c in enumerate(tables.channels):
        group = (
            (c.site.original, c.backward, c.is_negative_part)
            if coupling == "grouped" and c.site
            else j
        )
        groups.setdefault(group, []).append(j)
    level = -(-(max(map(len, groups.values()), default=1) - 1).bit_length() // FAN_BITS)
    bits, slots = level * FAN_BITS, np.zeros(len(tables.channels), int)
    for g, members in enumerate(groups.values()):
        slots[members] = (g << bits) + np.arange(len(members))
    by_slot = np.zeros(max(len(groups), 2) << bits, int)
    by_slot[slots] = np.arange(len(slots))
    # Only multi-choice tells voxels apart. Number 0 is for all that has none.
    voxels = list(lattice.voxels()) if lattice and coupling == "multi-choice" else []
    numbers = {voxel: k for k, voxel in enumerate(voxels, 1)}
    homes = [numbers.get(c.site.voxel, 0) if c.site else 0 for c in tables.channels]
    located = {named(x, v): numbers[v] for v in voxels for x in (lattice.local if lattice else ())}
    is_read = np.diff(dependencies_of(tables).reader_start)[1:] > 0
    crowded_by = np.where(is_read, [located.get(name, -1) for name in tables.variables], -1)
    residents: list[list[int]] = [[] for _ in range(len(voxels) + 1)]
    for j, home in enumerate(homes):
        residents[home].append(j)
    member_start, member = ragged(residents)
    return kernel.PoolLayout(
        group_level=level,
        group_bits=bits,
        slot=slots,
        channel=by_slot,
        crowded_above=_CROWDED_ABOVE[coupling],
        voxel_count=len(residents),
        voxel_of_channel=homes,
        voxel_of_register=[-1, *crowded_by],
        member_start=member_start,
        member=member,
    )


def _stepper(job: Job, problem: Problem, level: Level) -> Hook:
    tables = tables_of(problem)
    if level.coarse is None:
        return new_next_reaction(job, tables, problem, "common", [job.fine])
    return new_next_reaction(job, tables, problem, level.coupling, [job.fine, job.coarse])


def refuse_time_dependence(problem: Problem, level: Level) -> str | None:
    if not tables_of(problem).time_dependent:
        return None
    what = (
        repr(level.fine)
        if level.coarse is None
        else f"{level.fine!r} with {level.coupling} coupling"
    )
    return (
        f"{what} cannot simulate a rate rule, or a law or trigger that varies smoothly with time. "
        'Use Exact(), with coupling="split".'
    )


def _pair_refusal(problem: Problem, level: Level) -> str | None:
    if problem.baseline is None:
        return f"Nothing can follow {level.coarse!r}, which is exact already. End the levels there."
    if level.coupling in ("grouped", "multi-choice") and problem.model._system.lattice is None:
        return f'The {level.coupling} coupling needs a lattice. Use coupling="common" or "split".'
    return refuse_time_dependence(problem, level)


_EXACT = (Exact, NextReaction)
SCHEMES = (
    Scheme((NextReaction,), (), _stepper, control_variate=True, refusal=refuse_time_dependence),
    *(
        Scheme(_EXACT, _EXACT, _stepper, coupling, control_variate=True, refusal=_pair_refusal)
        for coupling in _CROWDED_ABOVE
    ),
)
COMMON_PAIR = next(scheme for scheme in SCHEMES if scheme.coupling == "common")
