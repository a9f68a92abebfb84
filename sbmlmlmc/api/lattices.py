"""Putting a model on a lattice."""

import math
import numbers
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from sbmlmlmc.errors import InputError, ModelError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import Expr, number, symbol, symbols
from sbmlmlmc.model.delays import delay_in
from sbmlmlmc.model.lattice import Lattice, named
from sbmlmlmc.model.model import Model, checked_model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.transforms.tiling import Jumps, tiled
from sbmlmlmc.support.arguments import listed, one_of, positive, whole
from sbmlmlmc.support.guesses import with_hints

MOST_CHANNELS = 500_000


@with_hints
def spatial(
    model: Model,
    shape: int | Sequence[int],
    *,
    jump_rates: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    diffusion: Mapping[str, float | str] | None = None,
    voxel_size: float | None = None,
    boundary: Literal["reflecting", "periodic"] = "reflecting",
) -> Model:
    """A model on a lattice, from the model of one voxel, whose kinetic laws each voxel keeps.

    In the result `S` is the total, `S[50]` or `S[3,4]` one voxel, and `sum(S > 0)` a sum
    over voxels.

    Args:
        model: What happens in one voxel.
        shape: The number of voxels along each of one to three axes.
        jump_rates: For each species, the rate at which a molecule jumps to each neighbour: a number
            or a parameter's name, a (down, up) pair, or a list with a pair for each axis.
        initial: For each species, its counts as `{voxel: count}` with the rest empty, or as an
            array of the lattice's shape. Any other starts with its own amount in every voxel.
        diffusion: In place of a jump rate, a diffusion constant: the rate is that over the square
            of `voxel_size`.
        voxel_size: The length of a voxel's side, in the unit of length of `diffusion`.
        boundary: At a `"reflecting"` edge molecules cannot leave. At a `"periodic"` one they come
            back in at the opposite edge.
    """
    system = checked_model(model)._system
    one_of(boundary, "boundary", ("reflecting", "periodic"))
    sizes = tuple(whole(size, "Each side of the shape") for size in listed(shape, "side"))
    if len(sizes) > 3 or system.lattice is not None:
        raise InputError(
            "A lattice has one, two or three axes, and is made from one voxel's model."
        )
    rates, constants, starts = (_by_species(model, x) for x in (jump_rates, diffusion, initial))
    jumps = _jumps(model, len(sizes), rates, constants, voxel_size)
    local = tuple(x for x in system.species if x in system.reacting or x in jumps or x in starts)
    each = len(system.reactions) + 2 * len(sizes) * len(jumps)
    if math.prod(sizes) * max(each, len(local), 1) > MOST_CHANNELS:
        raise InputError(
            f"{math.prod(sizes):,} voxels with {each} reactions and jumps each are past the limit "
            f"of {MOST_CHANNELS:,} in all. Use a coarser lattice."
        )
    _refuse_local_rules(model, local)
    lattice = Lattice(sizes, boundary == "periodic", system, local)
    values, derived, chosen = dict(model._values), dict(model._derived), set(model._chosen)
    for name in local:
        counts = (
            _counts(name, starts[name], sizes) if name in starts else np.full(sizes, values[name])
        )
        values |= {named(name, voxel): float(counts[voxel]) for voxel in lattice.voxels()}
        if name in starts or name in chosen:
            chosen |= {name, *(named(name, voxel) for voxel in lattice.voxels())}
        if name not in starts and name in derived:
            derived |= {named(name, voxel): symbol(name) for voxel in lattice.voxels()}
    note = (
        f"{' x '.join(map(str, sizes))} voxels with {boundary} walls, each the size of the model."
    )
    notes = (*model._notes, ("lattice", note))
    arguments: dict[str, Any] = {"jump_rates": rates, "initial": starts, "diffusion": constants}
    again = partial(
        spatial, shape=sizes, voxel_size=voxel_size, boundary=boundary, **deepcopy(arguments)
    )
    return replace(
        model,
        _system=tiled(lattice, jumps),
        _values=values,
        _derived=derived,
        _notes=notes,
        _chosen=frozenset(chosen),
        _changes=(*model._changes, again),
    )


spatial.__module__ = "sbmlmlmc"  # A lattice keeps the call that made it, so its pickle names this.


def _by_species(model: Model, given: Mapping[str, Any] | None) -> dict[str, Any]:
    system = model._system
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"Give a mapping from species to values, not {given!r}.")
    labels, by_id = labels_of(system), {}
    for text, value in (given or {}).items():
        name = labels.id_of(text, system.species, "species")
        if system.observables[name] is not symbol(name):
            raise InputError(
                f"Species {labels.called(name)} is set by a rule, so it cannot be placed or jump."
            )
        if name in by_id:
            raise InputError(f"Species {labels.called(name)} is given twice.")
        by_id[name] = dict(value) if isinstance(value, Mapping) else value
    return by_id


def _jumps(
    model: Model, axes: int, rates: dict[str, Any], diffusion: dict[str, Any], size: float | None
) -> Jumps:
    has_size = positive(size, "voxel_size") is not None
    if bool(diffusion) != has_size or rates.keys() & diffusion.keys():
        raise InputError(
            "Give each species a jump rate, or else a diffusion constant and voxel_size."
        )
    jumps = {}
    for name, given in (rates | diffusion).items():
        nested = isinstance(given, list | tuple) and any(isinstance(x, list | tuple) for x in given)
        pairs = [
            x if isinstance(x, list | tuple) else (x, x)
            for x in (given if nested else [given] * axes)
        ]
        if len(pairs) != axes or any(len(pair) != 2 for pair in pairs):
            raise InputError(
                f"The jumps of '{name}' need a rate, a (down, up) pair, or a pair for each axis."
            )
        area = (size or 1.0) ** 2 if name in diffusion else 1.0
        jumps[name] = [
            (_rate(model, name, down) / area, _rate(model, name, up) / area) for down, up in pairs
        ]
    return jumps


def _rate(model: Model, species: str, given: Any) -> Expr:
    system = model._system
    if isinstance(given, str):
        given = labels_of(system).id_of(given, system.parameters, "parameter")
    if not isinstance(given, str | numbers.Real):
        raise InputError(f"The jump rate of '{species}' must be a number or a name, not {given!r}.")
    rate = system.observables[given] if isinstance(given, str) else number(float(given))
    reads_species = not set(symbols([rate])).isdisjoint(system.species)
    if reads_species or not 0 <= evaluate([rate], model._values)[0] < math.inf:
        raise InputError(
            f"The jump rate of '{species}' is {given!r}. It must be finite, not negative, and not "
            "depend on a species."
        )
    return rate


def _counts(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    counts = np.zeros(shape)
    try:
        for voxel, count in given.items() if isinstance(given, Mapping) else ():
            position = tuple(whole(k, "A voxel's index", least=0) for k in listed(voxel, "index"))
            if len(position) != len(shape) or np.greater_equal(position, shape).any():
                raise InputError(
                    f"Voxel {voxel!r} of '{name}' is not in a lattice of shape {shape}."
                )
            counts[position] = count
        if not isinstance(given, Mapping):
            counts[...] = given
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"The counts of '{name}' must be {{voxel: count}} or an array of shape {shape}."
        ) from None
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise InputError(f"The counts of '{name}' must be finite and not negative.")
    return counts


def _refuse_local_rules(model: Model, local: Sequence[str]) -> None:
    """Events and rate rules on shared values act everywhere. Others have no one meaning."""
    system = model._system
    if delay := delay_in(system, list(system.observables.values())):
        raise ModelError(f"A lattice does not support delays, and {delay}.")
    touched = {f"The rate rule for '{x}'": [symbol(x), rate] for x, rate in system.rate_rules}
    touched |= {
        f"The random start of '{x}'": [symbol(x), start] for x, start in system.random_start
    }
    for event in system.events:
        parts = [event.trigger, event.delay, event.priority]
        parts += [part for a in event.assignments for part in (symbol(a.variable), a.value)]
        touched[f"Event '{event.name}'"] = [part for part in parts if part]
    for where, formulas in touched.items():
        for name in (name for name in symbols(formulas) if name in local):
            raise ModelError(
                f"{where} involves species '{name}', which a lattice does not support."
            )
