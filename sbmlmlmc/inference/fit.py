"""The arguments of `infer`, checked and put together."""

import hashlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from sbmlmlmc.diagnostics.readings import overwriting_warnings
from sbmlmlmc.errors import InputError, ModelError, warn
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import (
    COMPARISONS,
    TIME,
    ZERO,
    Expr,
    draws,
    number,
    postorder,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.inference.data import Data
from sbmlmlmc.inference.observables import Observable
from sbmlmlmc.inference.priors import Priors, read_priors
from sbmlmlmc.inference.tables import follows, read_data
from sbmlmlmc.model.changes import NewValues
from sbmlmlmc.model.data import origin_of
from sbmlmlmc.model.delays import formulas_by_element
from sbmlmlmc.model.model import Model, checked_model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.scale import discrete_start
from sbmlmlmc.model.starts import counterpart, moving_in, with_variables
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.system import System
from sbmlmlmc.model.transforms.substitution import substituted
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.support.arguments import one_of
from sbmlmlmc.support.pickling import Shared

_JUST_BEFORE = number(-1e-300)


@dataclass(frozen=True, eq=False)
class Fit(Shared):
    source: Model
    model: Model
    """It reads what is fitted, and what the conditions set, as the constants `inputs`."""
    data: Data
    priors: Priors
    observables: tuple[Observable, ...]
    """One for each column of the data."""
    stationary: bool

    @cached_property
    def fitted(self) -> list[str]:
        return [f"fitted {name}" for name in self.priors.names]

    @cached_property
    def inputs(self) -> list[str]:
        return [*self.fitted, *(f"condition {name}" for name in self.data.conditions)]

    @cached_property
    def observed(self) -> list[str]:
        """The variables that the observables read."""
        read = symbols(x.formula for x in self.observables)
        return [name for name in self.model._system.variables if name in read]

    def known(self, values: Array, condition: int) -> dict[str, Any]:
        """The constants. The last axis of `values` is that of the fitted ones."""
        given = [*np.moveaxis(values, -1, 0), *self.data.settings[condition].tolist()]
        return {**self.model._values, **dict(zip(self.inputs, given, strict=True))}

    def model_at(self, values: Array, condition: int, model: Model | None = None) -> Model:
        known = {name: float(value) for name, value in self.known(values, condition).items()}
        return replace(model or self.model, _values=known)

    @cached_property
    def before_start(self) -> Model:
        """With its clock held just before zero, and no event that waits for a time."""
        system = self.model._system
        events = (
            replace(event, trigger=ZERO) if waits else event
            for event, waits in zip(system.events, self.is_timed, strict=True)
        )
        system = replace(system, events=tuple(events))
        tests = [x for x in _nodes(system) if x.op in COMPARISONS and TIME in postorder([x])]
        held = dict(zip(tests, substitute(tests, {TIME: _JUST_BEFORE}), strict=True))
        return replace(self.model, _system=substituted(system, {**held, TIME: ZERO}))

    @cached_property
    def is_timed(self) -> list[bool]:
        """For each event."""
        return [TIME in postorder([event.trigger]) for event in self.model._system.events]

    @cached_property
    def identity(self) -> dict[str, Any]:
        """For a checkpoint."""
        data = self.data
        arrays = data.times, data.readings, data.cells, data.settings[data.condition_of]
        numbers = (x.tolist() for x in (*arrays, *data.covariates.values()))
        content = repr([data.columns, [*data.conditions, *data.covariates], *numbers])
        return {
            "model": self.source._digest,
            "data": hashlib.sha256(content.encode()).hexdigest(),
            "priors": [[prior.name, prior.text] for prior in self.priors],
            "observables": {x.column: x.text for x in self.observables},
            "stationary": self.stationary,
        }


def fit_of(
    model: Model, data: Any, priors: Any, observables: Any, series: Any, stationary: Any
) -> Fit:
    one_of(stationary, "stationary", (True, False))
    model, texts = checked_model(model), _checked_observables(observables)
    prior_list, labels = read_priors(priors, model), labels_of(model._system)
    ids = [labels.find(name, model._system.observables) or name for name in prior_list.names]
    table = read_data(data, model, texts, series, ids)
    texts = {column: texts.get(column, column) for column in table.columns}
    if np.isinf(table.times).any():
        table, stationary = _at_rest(table, model), True
    targets = _targets(prior_list.names, model, table, texts)
    if not stationary:
        table = _with_starts(table, model, texts, targets)
    inputs = {target: f"fitted {name}" for name, target in targets.items()}
    inputs |= {name: f"condition {name}" for name in table.conditions}
    values = prior_list.values(prior_list.at_shares(np.full(len(prior_list), 0.5)))
    reading = _reading(
        model, inputs, [*values.tolist(), *table.settings[0].tolist()], targets.values()
    )
    parsed = _observables(_with_names(reading, list(table.covariates)), texts)
    fit = Fit(model, reading, table, prior_list, parsed, stationary)
    _check_counts(fit)
    _check_conditions(fit)
    if not stationary:
        warn(*overwriting_warnings(Problem(reading, (), (float(table.times.max()),))))
    return fit


def _checked_observables(given: Any) -> dict[str, str]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(x, str) for x in given.values()):
        raise InputError(
            f'observables takes a mapping such as {{"gfp": "normal(P, 10)"}}, not {given!r}.'
        )
    return {str(column).strip(): text for column, text in given.items()}


def _at_rest(data: Data, model: Model) -> Data:
    """Snapshots of the stationary state are those of cells that start in it."""
    if np.isfinite(data.times).any() or TIME in _nodes(model._system):
        raise InputError(
            "An infinite time is for data that are all of the stationary state, of a model that "
            "does not read the time. Otherwise give a late time, or stationary=True for cells "
            "that start in that state."
        )
    return replace(data, times=np.zeros(len(data.times)), is_steady=True)


def _targets(
    names: Sequence[str], model: Model, data: Data, texts: Mapping[str, str]
) -> dict[str, str]:
    """The id that each prior is for. A name that only observables read is its own."""
    system, targets = model._system, dict[str, str]()
    new = [x for x in names if labels_of(system).find(x, system.observables) is None]
    read = symbols(
        x.formula for x in _observables(_with_names(model, [*new, *data.covariates]), texts)
    )
    for name in names:
        target = name if name in new and name in read else model._id_of(name)
        if not {target, counterpart(system, target)}.isdisjoint(targets.values()):
            raise InputError(f"{labels_of(system).called(target)} has two priors.")
        if target in data.conditions or target in data.covariates:
            raise InputError(f"'{name}' has a prior, but a column of the data sets it.")
        targets[name] = target
    return targets


def _with_names(model: Model, names: Sequence[str]) -> Model:
    observables = {**model._system.observables, **{name: symbol(name) for name in names}}
    return replace(model, _system=replace(model._system, observables=observables))


def _observables(model: Model, texts: Mapping[str, str]) -> tuple[Observable, ...]:
    parse = origin_of(model).parse
    return tuple(Observable(x, text, parse(text, model._system, 0)) for x, text in texts.items())


def _with_starts(
    data: Data, model: Model, texts: Mapping[str, str], targets: Mapping[str, str]
) -> Data:
    """A series starts from its exact counts at time zero, where the model's start is fixed."""
    system, conditions = model._system, dict(data.conditions)
    firsts = np.flatnonzero(np.diff(data.cells, prepend=-1))
    fitted = {x.strip("[]") for x in targets.values()}
    inputs = [*targets.values(), *data.conditions]
    names = [*system.reacting, *(f"[{x}]" for x in system.reacting if x in system.volumes)]
    first = [
        x for x in system.events if not x.initial_value and evaluate([x.trigger], model._values)[0]
    ]
    dosed = {assignment.variable for event in first for assignment in event.assignments}
    for readings, text in zip(data.readings.T, texts.values(), strict=True):
        name = (read := labels_of(system).find(text.strip(), names) or "").strip("[]")
        if data.kind == "snapshots" or name not in system.settable or name in fitted | dosed:
            continue
        if follows(model, name, inputs) or follows(model, read, inputs):
            continue
        start = discrete_start(model)[name]
        (each,) = evaluate([system.observables[read]], {**model._values, name: 1.0})
        counts = np.round(readings / each)
        starts = np.where((data.times == 0) & ~np.isnan(counts), counts, start)[firsts]
        if (starts != start).any():
            conditions[name] = starts[data.cells]
    return replace(data, conditions=conditions)


def _reading(
    model: Model, inputs: Mapping[str, str], values: Sequence[float], fitted: Collection[str]
) -> Model:
    """The model in which each of these ids is a new constant, and so is all that follows from it.

    `with_values` works out what follows from a random value, so each is first made one.
    """
    new = [name for name in inputs if name not in model._system.observables]
    old = [name for name in inputs if name not in new]
    drawn = NewValues(dict.fromkeys(old, "uniform(0, 1)"))(model) if old else model
    replacements = {drawn._derived[name]: symbol(inputs[name]) for name in old}
    for name in (x for x in old if x in fitted):
        drawn = _with_its_factor(drawn, model, name)
    system = _with_names(drawn, new)._system
    system = substituted(system, replacements | {symbol(x): symbol(inputs[x]) for x in new})
    moving = moving_in(system)
    constants = {x: f for x, f in system.random_start if x not in moving and not draws([f])}
    rest = tuple(start for start in system.random_start if start[0] not in constants)
    system = replace(system, random_start=rest)
    system = with_variables(substituted(system, {symbol(x): f for x, f in constants.items()}))
    known = {**drawn._values, **dict(zip(inputs.values(), values, strict=True))}
    return replace(drawn, _system=system, _values=known, _derived={})


def _with_its_factor(drawn: Model, model: Model, name: str) -> Model:
    """If `k` was made `k * u` or `k * lognormal(0, s)`, the prior is for the `k` in that."""
    ids = {name, counterpart(model._system, name)}

    def formulas_in(given: Model) -> list[Expr]:
        return [formula for x, formula in given._derived.items() if x in ids]

    varying, again = draws(formulas_in(model)), drawn
    if not (varying or set(symbols(formulas_in(model))) - ids):
        return drawn
    changes = (x.values.items() for x in reversed(model._changes) if isinstance(x, NewValues))
    settings = ((x, value) for change in changes for x, value in change if x in ids)
    for x, formula in reversed(list(takewhile(lambda pair: isinstance(pair[1], str), settings))):
        again = NewValues({x: formula})(again)
    stand_in, made = (set(draws(formulas_in(x))) for x in (drawn, again))
    if stand_in <= made and len(made - stand_in) == len(varying):
        return again
    if varying:
        raise InputError(
            f"{labels_of(model._system).called(name)} varies at random from cell to cell, and a "
            "prior would replace that by one value. Fit a parameter that its formula reads, or "
            "first set it to a number."
        )
    return drawn


def _nodes(system: System) -> list[Expr]:
    """Of all that decides a path after its start."""
    return postorder(x for _, formulas in formulas_by_element(system) for x in formulas)


def _check_conditions(fit: Fit) -> None:
    system = fit.model._system
    starts = (formula for _, formula in system.random_start)
    read = symbols([*_nodes(system), *starts, *(x.formula for x in fit.observables)])
    for name in (x for x in fit.data.conditions if f"condition {x}" not in read):
        warn(
            f"Column '{name}' of the data has no effect, since nothing reads '{name}'. A prior or "
            "a column replaces the formula of what it sets."
        )


def _check_counts(fit: Fit) -> None:
    """Of the columns that count a species exactly."""
    system = fit.model._system
    jumps_are_whole = all(x.op != "number" or x.value % 1 == 0 for x in system.amounts)
    for observable, counts in zip(fit.observables, fit.data.readings.T, strict=True):
        formula = observable.formula
        is_count = formula.op == "symbol" and formula.value in system.reacting and jumps_are_whole
        if is_count or (formula.op == "draw" and observable.is_discrete):
            for row in np.flatnonzero((counts < 0) | (counts % 1 > 0))[:1]:
                raise InputError(
                    f"'{observable.column}' is taken as a count of molecules, but it is not a "
                    f"whole number from zero up in {fit.data.named(row)}. If it has noise, "
                    'say so in observables, as in "normal(X, sigma)", and give sigma a prior.'
                )
    for name in symbols(x.formula for x in fit.observables):
        if name not in system.variables and math.isnan(fit.model._values.get(name, 0.0)):
            raise ModelError(f"An observable reads '{name}', which has no value. Give it a prior.")
