"""Estimates under each of many conditions."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, Unpack, cast

import pandas as pd

from sbmlmlmc.api.keywords import Scanning, options_from, spread
from sbmlmlmc.api.loading import load
from sbmlmlmc.errors import InputError
from sbmlmlmc.estimation.captions import estimate_captions
from sbmlmlmc.estimation.report import described
from sbmlmlmc.model.model import Model, checked_model
from sbmlmlmc.petab.files import PetabFiles, is_problem
from sbmlmlmc.petab.problem import PetabProblem
from sbmlmlmc.petab.scanning import ProblemScan
from sbmlmlmc.quantities.kinds import Quantity
from sbmlmlmc.quantities.question import Question, checked_moments
from sbmlmlmc.results.captions import ATTRIBUTE
from sbmlmlmc.runtime.provenance import plain, provenance
from sbmlmlmc.sbml.sizes import resized, size_for_omega
from sbmlmlmc.studies.conditions import read_conditions
from sbmlmlmc.studies.conditions.cells import Refusal, size_headings
from sbmlmlmc.studies.scan_table import ScanRows, labelled, tidy_table
from sbmlmlmc.studies.scans import Condition
from sbmlmlmc.support.arguments import listed, positive
from sbmlmlmc.support.files import PathLike


@spread
def scan(
    model: Model | PathLike | None,
    conditions: Any = None,
    quantities: Quantity | Iterable[Quantity] | None = None,
    times: float | Iterable[float] | None = None,
    **keywords: Unpack[Scanning],
) -> pd.DataFrame:
    """Estimates under several conditions, with a row for each condition, quantity and time.

    A condition that fails has its message in the `error` column. `max_seconds` is for each
    condition. The table's `attrs` hold its provenance, and `solved` there lists the conditions
    that the master equation answered, if any. `plot_scan` draws it.

    Args:
        model: A `Model`. In its place, the YAML file of a PEtab problem brings its own model and
            conditions, and the table then has a row for each measurement.
        conditions: A DataFrame, a dict of lists, or a CSV, TSV or PEtab file. It has a row for each
            condition, and a column for each value to change, which may be `omega` or `system_size`.
            Or a PEtab problem's YAML file, to run on the given model.
        quantities: As for `estimate`. For a PEtab problem, by default its observables.
        times: As for `estimate`. For a PEtab problem, by default those of its measurements.
    """
    if is_problem(model):
        if conditions is not None and quantities is not None and times is not None:
            raise InputError("A PEtab problem brings its own conditions. Give no others.")
        asked = [x for x in (conditions, quantities) if x is not None] or [None]
        return _of_problem(None, model, asked[0], asked[1] if asked[1:] else times, keywords)
    if is_problem(conditions):
        return _of_problem(model, conditions, quantities, times, keywords)
    model = checked_model(model)
    for name, given in (("conditions", conditions), ("quantities", quantities), ("times", times)):
        if given is None:
            raise InputError(f"Give {name}. Only a PEtab problem's YAML file brings its own.")
    options, question = options_from(keywords), Question.of(model, quantities, times)
    options.check(question)
    table = read_conditions(conditions, model)
    seconds = positive(keywords["max_seconds"], "max_seconds")
    first = Condition(model, {}, question.quantities, question.problem.times, options, seconds)
    cells = table.to_dict("records")
    labels = [row.pop("condition") for row in cells]
    sizes, at_size = size_headings(model), cache(partial(resized, model))
    planned = [_sized(_under(first, row), sizes, at_size) for row in cells]
    rows = ScanRows(planned, [f"condition {x!r}" for x in labels])
    stopped = rows.fill(keywords["workers"], keywords["executor"], keywords["progress"])
    groups = (labelled(label, cells[k], rows.of(k)) for k, label in enumerate(labels))
    tidy = tidy_table(row for group in groups for row in group)
    tidy.attrs = provenance(model, options.seed, described(question, options))
    captions = estimate_captions(model, question, table.columns[1:])
    tidy.attrs |= {"stopped": stopped, ATTRIBUTE: captions.as_plain()}
    if rows.solved:
        tidy.attrs["solved"] = plain([labels[k] for k in sorted(rows.solved)])
    return tidy


def _of_problem(
    model: Any, source: Any, quantities: Any, times: Any, keywords: Mapping[str, Any]
) -> pd.DataFrame:
    options, files = options_from(keywords), PetabFiles(source)
    seconds, problem = positive(keywords["max_seconds"], "max_seconds"), PetabProblem(files)
    file = files.model()
    model = load(file) if model is None else checked_model(model)
    quantities = None if quantities is None else listed(quantities, "quantity")
    times = None if times is None else checked_moments(times)
    planned = ProblemScan(problem, model, quantities, times, options, seconds)
    rows = ScanRows(planned.conditions, planned.places)
    stopped = rows.fill(keywords["workers"], keywords["executor"], keywords["progress"])
    tidy = planned.table(rows)
    asked: dict[str, Any] = {"quantities": list(map(str, planned.asked)), "petab": files.path.name}
    asked["times"] = times and [time if time < math.inf else "inf" for time in times]
    settings = asked | options.described() | options.described_goal()
    tidy.attrs = provenance(planned.names.model, options.seed, settings) | {"stopped": stopped}
    if rows.solved:
        tidy.attrs["solved"] = [planned.places[k] for k in sorted(rows.solved)]
    varied = tidy.columns[1 : tidy.columns.get_loc("quantity")]
    tidy.attrs[ATTRIBUTE] = estimate_captions(planned.names.model, None, varied).as_plain()
    return tidy


def _under(first: Condition, cells: dict[str, Any]) -> Condition:
    """NaN keeps the model's own value."""
    wrong = {name: cell for name, cell in cells.items() if isinstance(cell, Refusal)}
    refused = (f"The value of '{name}' {cell.trouble}" for name, cell in wrong.items())
    values = {name: cell for name, cell in cells.items() if cell == cell and name not in wrong}
    return replace(first, values=values, error=next(refused, ""))


def _sized(
    condition: Condition, headings: list[str], at_size: Callable[[float], Model]
) -> Condition:
    """With the size that its values name. `omega` is in the compartment as they leave it."""
    values = dict(condition.values)
    given = {name: values.pop(name) for name in headings if name in values}
    if not given:
        return condition
    try:
        if len(given) > 1:
            raise InputError("Give omega or system_size, not both.")
        ((name, cell),) = given.items()
        size = cast(float, positive(cell, name))
        if name == "omega":
            size, _ = size_for_omega(condition.model.with_values(values), size)
        return replace(condition, model=at_size(size), values=values)
    except InputError as error:
        return replace(condition, error=str(error))
