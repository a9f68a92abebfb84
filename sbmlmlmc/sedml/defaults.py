"""What an archive's SED-ML says of how to look at its model."""

import warnings
from typing import Any, NamedTuple

from sbmlmlmc.errors import Error
from sbmlmlmc.model.model import Model
from sbmlmlmc.sedml.document import Document
from sbmlmlmc.sedml.files import Files
from sbmlmlmc.sedml.models import Models
from sbmlmlmc.sedml.outputs import Outputs
from sbmlmlmc.sedml.tasks import AnyTask, RepeatedTask, Tasks


class Defaults(NamedTuple):
    end_time: float
    """The longest time that one of its simulations runs for."""
    variables: tuple[str, ...]
    """As formulas: `[X]` for a concentration, and `X`, which counts molecules, for an amount."""


def archive_defaults(source: Any, model: Model, member: str | None = None) -> Defaults | None:
    """Of the plots of `model`, which was loaded from `source` and `member`, or else of its reports.

    None unless the source is an archive whose SED-ML simulates that file, and can be read. The
    SED-ML's changes to the model are not made.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            files = Files(source)
            if files.contents is None:
                return None
            name = files.contents.model(member)
            documents = (Document(files, experiment) for experiment in files.experiments())
            of_each = [_of(document, name, model) for document in documents]
    except Error:
        return None
    variables = tuple(dict.fromkeys(name for defaults in of_each for name in defaults.variables))
    end_time = max(defaults.end_time for defaults in of_each)
    return Defaults(end_time, variables) if variables else None


def _of(document: Document, member: str, model: Model) -> Defaults:
    outputs, tasks, models = Outputs(document), Tasks(document), Models(document, lambda *_: model)
    shown = [output for output in outputs.all if output.chart] or outputs.all
    generators = (outputs.generators[name] for output in shown for name in output.columns.values())
    end, names = 0.0, []
    for variable in (x for generator in generators for x in generator.variables.values()):
        if variable.target is None or variable.task is None:
            continue
        task = tasks.get(variable.task)
        if any(leaf.simulation.is_steady for leaf in task.leaves):
            continue
        model_id = next(
            (x.model for x in task.leaves if x.model == variable.model), task.leaves[0].model
        )
        if document.files.located(models.address(model_id), document.name) == member:
            reference = models.reference(model_id, variable.target, variable.measure)
            if reference.name in model._system.observables and not reference.is_rate:
                end = max(end, _duration(task))
                names.append(reference.scaled(model, noisy=True)[0])
    return Defaults(end, tuple(names))


def _duration(task: AnyTask) -> float:
    """Steps that go on from each other add up."""
    simulations = [leaf.simulation for leaf in task.leaves]
    longest = max(simulation.last - (simulation.initial or 0.0) for simulation in simulations)
    adds_up = isinstance(task, RepeatedTask) and not task.reset and simulations[0].initial is None
    return longest * task.size.runs if adds_up else longest
