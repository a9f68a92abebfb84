"""From the terms of the Kinetic Simulation Algorithm Ontology (KiSAO) to our methods."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from sbmlmlmc.errors import InputError
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.langevin import Langevin
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.methods.tau_leap import AdaptiveTauLeap, TauLeap
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.sedml.tree import called, finite, kisao_number, members, required

_INTEGRATORS = {
    *(19, 20, 433, 496, 535, 536),  # CVODE and VODE
    *(71, 88, 89, 90, 91, 93, 94, 232, 233, 234, 560),  # LSODA and its variants
    *(283, 355, 356, 432, 544, 694, 699),  # IDA, DASSL, and any ODE or DAE solver
    *(30, 31, 261, 301, 378, 379, 381, 382, 383, 384),  # Euler, midpoint and extrapolation
    *(32, 64, 86, 87, 276, 290, 302, 303, 305, 321, 434, 435, 436, 537, 609, 672),  # Runge-Kutta
    *(33, 296, 297, 299, 304, 318, 612, 668),  # Rosenbrock and implicit Runge-Kutta
    *(279, 280, 281, 288, 289, 364, 365),  # Adams and BDF
}
_EXACT = {15, 27, 29, 38, 51, 241, 319, 329, 331, 333, 586, 610}
"""Gillespie's methods and their faster forms. All have one law, so Exact() picks its own."""
_LEAPS = {39, 40, 48, 74, 81, 84, 351, 621}
"""The explicit ones, and 48, which COPASI writes for its adaptive explicit leap. Implicit leaps and
hybrids are chosen for models that these cannot run."""
_LANGEVIN = {286, 287, 564, 566, 697}
_ROOT_FINDERS = {99, 282, *range(407, 414), 568, 569, 630, 631, 632}
"""Newton's method and its kin. 99 is no algorithm, but Tellurium's archives have it for one."""
_EPSILON, _STEP, _SEED, _RUNS, _NULL = 228, 483, 488, 498, "KISAO:0000629"
_USUAL_EPSILON = 0.03
"""That of Cao, Gillespie and Petzold (2006), and the default of StochKit and GillesPy2."""
_REFUSED = {525: "a stop condition", 326: "a number of samples"}
"""Parameters that change what is asked. The others tune a solver, and ours tunes itself."""


def parameters_of(element: Element) -> dict[int, str]:
    parameters = members(element, "listOfAlgorithmParameters")
    given = {_term(parameter): parameter.get("value", "").strip() for parameter in parameters}
    return {term: value for term, value in given.items() if value not in ("", _NULL)}


def method_of(
    algorithm: Element, parameters: Mapping[int, str], where: str, is_steady: bool
) -> Method:
    term = _term(algorithm)
    for refused, meaning in _REFUSED.items():
        if parameters.get(refused, "1") != "1":
            raise InputError(f"{where} sets {meaning} ({_spelt(refused)}), which is not supported.")
    if term in _INTEGRATORS or (is_steady and term in _ROOT_FINDERS):
        return ODE()
    if term in _EXACT:
        return Exact()
    step = _positive(parameters, _STEP, where)
    if term in _LEAPS:
        epsilon = _positive(parameters, _EPSILON, where)
        return TauLeap(step) if step and not epsilon else AdaptiveTauLeap(epsilon or _USUAL_EPSILON)
    if term in _LANGEVIN and step:
        return Langevin(step)
    advice = (
        f"Give it a step size ({_spelt(_STEP)})."
        if term in _LANGEVIN
        else f"Choose an ODE solver ({_spelt(19)}), Gillespie's method ({_spelt(29)}) or "
        f"tau-leaping ({_spelt(39)})."
    )
    raise InputError(
        f"{where} asks for the algorithm {_spelt(term)}, which is not supported. {advice}"
    )


def seed_of(parameters: Mapping[int, str], where: str) -> int | None:
    """Tools write a negative seed for none."""
    if _SEED not in parameters:
        return None
    seed = int(finite(parameters[_SEED], f"{where} has a seed that"))
    return seed if seed >= 0 else None


def runs_of(parameters: Mapping[int, str], where: str) -> int:
    runs = _positive(parameters, _RUNS, where) or 1.0
    if not runs.is_integer():
        raise InputError(f"{where} asks for {runs:g} runs, which is not a whole number.")
    return int(runs)


def _positive(parameters: Mapping[int, str], term: int, where: str) -> float | None:
    what = f"{where} has a parameter {_spelt(term)} that"
    if term in parameters and finite(parameters[term], what) <= 0:
        raise InputError(f"{what} must be positive.")
    return float(parameters[term]) if term in parameters else None


def _term(element: Element) -> int:
    text = required(element, "kisaoID")
    if (term := kisao_number(text)) is None:
        raise InputError(f"The {called(element)} has {text[:100]!r}, which is no KiSAO term.")
    return term


def _spelt(term: int) -> str:
    return f"KISAO:{term:07}"
