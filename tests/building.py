"""Small SBML models, written in a line or two."""

import re
from functools import cache
from unittest.mock import patch

import libsbml

import sbmlmlmc as sm
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sbml.formulas import parse_formula


@cache
def example(name):
    return sm.load(f"example:{name}")


def always_sampling():
    """Within this, the defaults never choose the master equation, so the samplers are tested."""
    return patch("sbmlmlmc.api.keywords._may_solve", return_value=False)


def document(
    species, reactions=(), parameters=None, *, rules=(), events=(), initial=(), functions=()
):
    """Reactions are "A + B -> C: law" or "<->". Rules are "x = f" or "x' = f". An event is
    (trigger, {variable: value}), perhaps with a dictionary of further settings."""
    made = libsbml.SBMLDocument(3, 2)
    model = made.createModel()
    _fill(model.createCompartment(), Id="cell", Size=1.0, Constant=True)
    for name, amount in species.items():
        _fill(model.createSpecies(), Id=name, Compartment="cell", InitialAmount=float(amount),
              HasOnlySubstanceUnits=True, BoundaryCondition=False, Constant=False)  # fmt: skip
    for name, value in (parameters or {}).items():
        _fill(model.createParameter(), Id=name, Value=float(value), Constant=False)
    for name, body in dict(functions).items():
        _fill(model.createFunctionDefinition(), Id=name, Math=body)
    for index, text in enumerate(reactions):
        equation, law = text.split(":")
        reaction = _fill(model.createReaction(), Id=f"r{index + 1}", Reversible="<" in equation)
        creators = reaction.createReactant, reaction.createProduct
        for side, create in zip(re.split("<?->", equation), creators, strict=True):
            for amount, name in re.findall(r"([\d.]*) ?([A-Za-z_]\w*)", side):
                _fill(create(), Species=name, Stoichiometry=float(amount or 1), Constant=True)
        _fill(reaction.createKineticLaw(), Math=law)
    for text in rules:
        name, formula = text.split("=", 1)
        rule = model.createRateRule() if "'" in name else model.createAssignmentRule()
        _fill(rule, Variable=name.strip("' "), Math=formula)
    for name, formula in dict(initial).items():
        _fill(model.createInitialAssignment(), Symbol=name, Math=formula)
    for index, (trigger, values, *more) in enumerate(events):
        settings = more[0] if more else {}
        event = _fill(
            model.createEvent(),
            Id=f"e{index + 1}",
            UseValuesFromTriggerTime=settings.get("early", True),
        )
        _fill(
            event.createTrigger(),
            Math=trigger,
            InitialValue=False,
            Persistent=settings.get("persistent", True),
        )
        for key, create in (("delay", event.createDelay), ("priority", event.createPriority)):
            if key in settings:
                _fill(create(), Math=settings[key])
        for name, formula in values.items():
            _fill(event.createEventAssignment(), Variable=name, Math=formula)
    return made


def build(*parts, **options):
    return sm.load(with_distrib(document(*parts, **options)))


def with_distrib(made):
    """The document's text, with calls such as normal() meaning the distrib package's."""
    text = libsbml.writeSBMLToString(made)
    package = (
        'xmlns:d="http://www.sbml.org/sbml/level3/version1/distrib/version1" d:required="true" '
    )
    return text.replace("<sbml ", "<sbml " + package * ("symbols/distrib" in text))


def _fill(element, **values):
    for name, value in values.items():
        given = libsbml.parseL3Formula(value) if name == "Math" else value
        assert getattr(element, f"set{name}")(given) == 0, (name, value)
    return element


def draw(model, formulas, times, level, count, key=1, baseline=None, by=None):
    """Samples of one level, straight from the engine. With `by`, a list of calls of that size."""
    outputs = tuple(parse_formula(text, model._system) for text in formulas)
    level = level if isinstance(level, Level) else Level(level)
    sampler = make_sampler(Problem(model, outputs, tuple(times), baseline), level)
    if by:
        return [sampler.sample(key, first, by) for first in range(0, count, by)]
    return sampler.sample(key, 0, count)
