"""Writes out a lattice as an ordinary system."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, apply, dependents, number, symbol
from sbmlmlmc.model.lattice import Lattice, Voxel, named
from sbmlmlmc.model.system import Reaction, Site, System, Terms
from sbmlmlmc.support.collector import without_collections

Jumps = Mapping[str, Sequence[tuple[Expr, Expr]]]
"""For each species and axis, the rate at which one molecule jumps down, and up."""


@without_collections()
def tiled(lattice: Lattice[System], jumps: Jumps) -> System:
    cell, voxels = lattice.cell, list(lattice.voxels())
    local = set(map(symbol, lattice.local))
    varying = dependents(cell.observables.values(), local.__contains__)
    names = [x for x, formula in cell.observables.items() if formula in varying]
    observables = dict(cell.observables)
    copies = [lattice.placed([cell.observables[x] for x in names], voxel) for voxel in voxels]
    for name, formulas in zip(names, zip(*copies, strict=True), strict=True):
        observables |= {named(name, v): f for v, f in zip(voxels, formulas, strict=True)}
        # Counts and reaction rates add up. A concentration or a parameter is averaged.
        mean = name.startswith("[") or name in cell.parameters
        observables[name] = apply("add", *formulas) / (len(voxels) if mean else 1)
    counts = lattice.counts()
    shared = [x for x in cell.variables if x not in lattice.local]
    return replace(
        cell,
        variables=(*counts, *shared),
        reactions=(
            *(_placed(lattice, reaction, voxel) for reaction in cell.reactions for voxel in voxels),
            *_jumps(lattice, jumps),
        ),
        observables=observables,
        species=tuple(
            y for x in cell.species for y in ([named(x, v) for v in voxels] if x in names else [x])
        ),
        settable=cell.settable - {*lattice.local, *(f"[{x}]" for x in lattice.local)} | set(counts),
        lattice=lattice,
    )


def _placed(lattice: Lattice[System], reaction: Reaction, voxel: Voxel) -> Reaction:
    def terms(unplaced: Terms) -> Terms:
        return tuple(
            (named(name, voxel), n if n.op == "number" else lattice.placed([n], voxel)[0])
            for name, n in unplaced
        )

    forward, backward = lattice.placed([reaction.forward, reaction.backward or ZERO], voxel)
    change, reactants, products = map(
        terms, (reaction.change, reaction.reactants, reaction.products)
    )
    return Reaction(
        named(reaction.name, voxel),
        forward,
        reaction.backward and backward,
        change,
        reactants,
        products,
        written=reaction.written and lattice.placed([reaction.written], voxel)[0],
        site=Site(reaction.name, voxel),
    )


def _jumps(lattice: Lattice[System], jumps: Jumps) -> list[Reaction]:
    return [
        _jump(species, rate, Site(f"{species} {word} {'xyz'[axis]}", voxel), other)
        for species, axes in jumps.items()
        for axis, rates in enumerate(axes)
        for rate, step, word in zip(rates, (-1, 1), ("down", "up"), strict=True)
        if rate is not ZERO
        for voxel in lattice.voxels()
        if (other := lattice.neighbour(voxel, axis, step)) is not None
    ]


def _jump(species: str, rate: Expr, site: Site, target: Voxel) -> Reaction:
    here, there = named(species, site.voxel), named(species, target)
    change, sides = ((here, number(-1)), (there, ONE)), (((here, ONE),), ((there, ONE),))
    return Reaction(named(*site), rate * symbol(here), None, change, *sides, site=site)
