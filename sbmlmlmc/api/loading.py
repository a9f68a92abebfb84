"""Loading a model."""

import os
from collections.abc import Mapping
from typing import Any, Literal

from sbmlmlmc.biomodels.identifiers import is_model_id
from sbmlmlmc.errors import InputError
from sbmlmlmc.model.model import Model
from sbmlmlmc.sbml.reading import read_model
from sbmlmlmc.support.arguments import positive
from sbmlmlmc.support.guesses import with_hints


@with_hints
def load(
    source: Any,
    *,
    system_size: float | Literal["auto"] | None = None,
    mass_action: Literal["literal", "combinatorial"] = "literal",
    member: str | None = None,
    reversible: Mapping[str, bool] | None = None,
    omega: float | None = None,
) -> Model:
    """Import an SBML or Antimony model, or refuse and name the element that cannot be run.

    Args:
        source: A path (also `.gz`, `.omex` or `.ant`), SBML or Antimony text, bytes, an open file,
            a libSBML document, a BioModels id, or `"example:NAME"`.
        system_size: Molecules for each unit of substance. By default it follows the file's unit,
            if that is based on the mole, and is otherwise 1. `"auto"` picks workable counts.
        mass_action: `"combinatorial"` reads `X^2` of a reactant as `X*(X-1)`.
        member: Which file of an archive to load. By default its only SBML file, or its master.
        reversible: For some reactions, whether the kinetic law is a forward rate less a backward
            one. `{"r1": False}` keeps `k*(N - X)` whole, as what is left of a total.
        omega: In place of `system_size`, the Ω of papers on noise: the molecules at a concentration
            of 1, in the compartment with most species.
    """
    if (omega := positive(omega, "omega")) and system_size is not None:
        raise InputError("Give omega or system_size, not both.")
    if isinstance(source, str) and is_model_id(source) and not os.path.exists(source):
        from sbmlmlmc.biomodels.fetching import fetch

        source = fetch(source)
    return read_model(source, system_size, mass_action, member, reversible, _size_factor, omega)


def _size_factor(model: Model) -> float:
    # Only "auto" needs the kernels, which are slow to import.
    from sbmlmlmc.auto_size.factor import size_factor

    return size_factor(model)
