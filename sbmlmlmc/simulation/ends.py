"""Where a simulation's paths ended, as plain data that another model can go on from."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import ONE, Expr, draws, substitute
from sbmlmlmc.methods.langevin import Langevin
from sbmlmlmc.model.history import history_of, serial_of
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.starts import free_values, moving_in
from sbmlmlmc.model.states import EVENT, STEP_COLUMNS, VALUES, Array, Arrivals, Past, States
from sbmlmlmc.model.system import System
from sbmlmlmc.model.totals import conserved_totals
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.released.ends import value_print
from sbmlmlmc.runtime.provenance import plain
from sbmlmlmc.support.caching import kept
from sbmlmlmc.support.files import PathLike, atomic_write

_FORMAT, _VERSION = "sbmlmlmc ends", 2
_WITH_PAST = 3
"""The version of a file that has delays. One that has none stays as earlier releases read it."""


@dataclass(frozen=True, eq=False)
class Ends:
    """The fields after `states` tell which of its columns mean the same in another model.

    Those that format 1 lacks have plain defaults, so that paths pickled without them still open.
    """

    states: States
    variables: list[str]
    events: list[str]
    """The stamp of each. Format 1 has a fingerprint."""
    still_species: dict[str, float]
    """The counts of those that nothing changed."""
    given: Mapping[str, float | str]
    """The stamp of each value that `with_values` set. Format 1 has the value."""
    draws: dict[str, str]
    """A fingerprint of the law of each drawn value that dates from format 1, which has no draws."""
    counted: list[str]
    """The variables that were changed firing by firing, and so are counts as they stand."""
    is_noisy: bool
    system_size: float
    legs: int
    """The simulations that led here. Each takes other random streams, whatever its seed."""
    format: int = 1
    only_drawn: Sequence[str] = ()
    """The variables that follow from draws at the start, and that nothing has changed since."""
    totals: Sequence[Mapping[str, int]] = ()
    """The weights of the conserved totals, if the counts are not whole."""
    laws: Mapping[str, list[float]] | None = None
    """For each variable that holds a draw, the parameters of its distribution."""

    @classmethod
    def of(
        cls,
        states: States,
        drawn: Mapping[str, Array],
        source: Model,
        model: Model,
        method: Method,
        legs: int,
    ) -> Ends:
        """`drawn` has the draws of this run, and `source` is the user's model.

        Columns beyond the variables and events of `model` are left out.
        """
        system, history = model._system, history_of(model)
        variables, events = len(system.variables), len(system.events)
        if drawn or (states.variables.shape[1], states.triggers.shape[1]) != (variables, events):
            states = States(
                states.times,
                np.column_stack([states.variables[:, :variables], *drawn.values()]),
                states.triggers[:, :events],
                states.pending[states.pending[:, EVENT] < events],
                past=states.past,
            )
        still, only_drawn, inherited = _unmoved(system)
        return cls(
            states,
            variables=[history.former_ids.get(name, name) for name in (*system.variables, *drawn)],
            events=list(history.events.values()),
            still_species={name: model._values[name] for name in still},
            given=history.values,
            draws={
                x: value_print(source, formula)
                for x, formula in source._system.random_start
                if x in inherited
            },
            counted=list(system.reacting) if counts_firings(method) else [],
            is_noisy=method._noisy,
            system_size=model.system_size,
            legs=legs,
            format=_WITH_PAST if states.past else _VERSION,
            only_drawn=sorted(history.former_ids.get(name, name) for name in only_drawn),
            totals=[] if counts_firings(method) else conserved_totals(source),
            laws=draw_laws(source),
        )

    def save(self, path: PathLike) -> None:
        fields = asdict(self)
        if self.states.past is None:
            del fields["states"]["past"]
        content = {_FORMAT: fields.pop("format"), **fields}
        with atomic_write(path) as temporary:
            temporary.write_text(json.dumps(content, default=plain))

    @classmethod
    def read(cls, path: PathLike) -> Ends:
        try:
            saved = json.loads(Path(path).read_text())
            if (version := saved.pop(_FORMAT)) not in range(1, _WITH_PAST + 1):
                raise InputError(f"'{path}' has format {version}, which needs a newer sbmlmlmc.")
            past = saved["states"].pop("past", None)
            tables = {name: np.array(rows, float) for name, rows in saved.pop("states").items()}
            paths, pending = len(tables["times"]), tables["pending"]
            states = States(
                tables["times"].reshape(paths),
                tables["variables"].reshape(paths, len(saved["variables"])),
                tables["triggers"].reshape(paths, len(saved["events"])),
                pending if len(pending) else np.empty((0, VALUES)),
                past=None if past is None else _read_past(past, paths),
            )
            states.check()
            saved["laws"] = {
                x: list(map(float, law)) for x, law in (saved.get("laws") or {}).items()
            }
            saved["totals"] = [
                {name: int(weight) for name, weight in total.items()}
                for total in saved.get("totals", ())
            ]
            return cls(states, format=version, **saved)
        except InputError:
            raise
        except (
            OSError,
            ValueError,
            KeyError,
            TypeError,
            IndexError,
            AttributeError,
            OverflowError,
        ):
            raise InputError(f"'{path}' is not a file that --save-ends wrote.") from None


def _read_past(saved: dict[str, Any], paths: int) -> Past:
    shapes = dict.fromkeys(("values", "delays"), (paths, len(saved["lags"])))
    shapes["rows"] = -1, VALUES + 1 if saved["is_exact"] else STEP_COLUMNS
    tables = {name: np.array(saved[name], float).reshape(shape) for name, shape in shapes.items()}
    if arrivals := saved["arrivals"]:
        arrivals = Arrivals(
            [{x: float(n) for x, n in change.items()} for change in arrivals["changes"]],
            int(arrivals["code_mask"]),
            np.array(arrivals["entries"], np.int64).reshape(-1),
            np.array(arrivals["spans"], np.int64).reshape(paths, 2),
        )
    return Past(**{**saved, **tables, "arrivals": arrivals})


@kept()
def _unmoved(system: System) -> tuple[list[str], set[str], set[str]]:
    """The species that are no variables, the variables that are only drawn, and the inherited."""
    still = (free_values(system).keys() & system.species).difference(system.variables)
    only_drawn = dict(system.random_start).keys() - moving_in(system)
    inherited = set(system.variables).difference(only_drawn, moving_in(system), system.species)
    return sorted(still), only_drawn, inherited


def counts_firings(method: Method) -> bool:
    return method._noisy and not isinstance(method, Langevin)


def draw_variables(model: Model) -> dict[Expr, str]:
    """Each draw of the start, after those that it reads, and a name for a variable to hold it."""
    nodes = draws(formula for _, formula in model._system.random_start)
    stamps = history_of(model).draws if nodes else {}
    return {node: f"draw {stamps[serial_of(node)]}" for node in nodes}


def draw_laws(model: Model) -> dict[str, list[float]]:
    """A draw among the parameters of another counts as one."""
    variables = draw_variables(model)
    ones = dict.fromkeys(variables, ONE)
    return {
        name: evaluate(substitute(node.args, ones), model._values)
        for node, name in variables.items()
    }
