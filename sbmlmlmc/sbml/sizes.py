"""The system size that a paper's Ω stands for, and a loaded model at another size."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any, cast

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import symbols
from sbmlmlmc.model.changes import knocked_out
from sbmlmlmc.model.data import origin_of
from sbmlmlmc.model.model import Model
from sbmlmlmc.sbml.origin import SbmlOrigin
from sbmlmlmc.sbml.saved_options import warn_of_other_size


def size_for_omega(model: Model, omega: float) -> tuple[float, str]:
    """The size that puts `omega` molecules at a concentration of 1, and a note that says where."""
    homes = Counter(symbols([volume])[0] for volume in model._system.cell.volumes.values())
    if not homes:
        return omega, f"Given as omega={omega:.6g}."
    ((compartment, _),) = homes.most_common(1)
    volume = model._values[compartment]
    if not (volume > 0 and 0 < omega / volume < math.inf):
        raise InputError(
            f"omega needs compartment '{compartment}' to start at one positive size, and not at "
            f"{volume:g}. Give system_size instead."
        )
    # In floating point, 500 / 1e-15 falls just short of 5e17.
    size = float(f"{omega / volume:.15g}")
    return size, f"Given as omega={omega:.6g} in '{compartment}', of size {volume:.6g}: {size:.6g}."


def resized(model: Model, size: float) -> Model:
    """As if it had been loaded at this size, and then changed in the same ways."""
    origin = replace(cast(SbmlOrigin, origin_of(model)), size=size)
    document = origin.document()
    warn_of_other_size(document.getModel(), size)
    again: Any = replace(origin.imported(knocked_out(model)), name=model.name)
    for change in model._changes:
        again = change(again)
    return cast(Model, again)
