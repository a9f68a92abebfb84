"""The state of a run as plain data. Changing this layout needs a new checkpoint version."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import networkx as nx
import numpy as np

from sbmlmlmc.estimation.state import Round, State, coefficients
from sbmlmlmc.methods.registry import methods
from sbmlmlmc.planning.pilots import Pilot
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.quantities.moments import Moments
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.quantities.tally import Tally
from sbmlmlmc.results.levels import START
from sbmlmlmc.sampling.levels import Level, Method


def snapshot(state: State) -> dict[str, Any]:
    plan = state.plan
    return {
        "round": state.round and asdict(state.round),
        "terms": list(map(_saved_level, plan._pilots, state.drawn)),
        "edges": [[_method(u), _method(v), data] for u, v, data in plan.graph.edges(data=True)],
        "planning_cost": plan._cost,
        "notes": plan.notes,
        "stops_short": plan._stops_short,
        "exact_cost": plan._exact_cost,
        "layouts": plan._table.layouts,
    }


def restore(
    saved: dict[str, Any], question: Question, table: Table, given: Sequence[Method]
) -> State:
    """A method that plain data cannot hold is found among those `given`.

    Raises `KeyError`, `TypeError` or `ValueError` if the data are damaged.
    """
    pilots, drawn = zip(
        *(_restored_level(term, table, given) for term in saved["terms"]), strict=True
    )
    graph = nx.DiGraph(
        [(_parsed(u, given) or START, _parsed(v, given), data) for u, v, data in saved["edges"]]
    )
    levels, notes = [pilot.level.fine for pilot in pilots], tuple(saved["notes"])
    plan = Plan(levels, graph, notes, saved["planning_cost"], question, table, pilots)
    plan = replace(
        plan, _stops_short=bool(saved.get("stops_short")), _exact_cost=saved.get("exact_cost")
    )
    return State(plan, drawn, saved["round"] and Round(**saved["round"]))


def _saved_level(pilot: Pilot, drawn: Tally) -> dict[str, Any]:
    level = pilot.level
    return {
        "fine": _method(level.fine),
        "coupling": level.coupling,
        "coarse": _method(level.coarse),
        "control_variate": level.control_variate,
        "sobol_points": level.sobol_points,
        "coefficients": pilot.coefficients.tolist(),
        "pilot_cost": pilot.cost,
        "moments": [[m.count, m.mean.tolist(), m.sums.tolist()] for m in (drawn.terms, drawn.fine)],
        "cost": drawn.cost,
        "warnings": drawn.warnings,
        "absences": drawn.absences,
    }


def _restored_level(
    saved: dict[str, Any], table: Table, given: Sequence[Method]
) -> tuple[Pilot, Tally]:
    fine, coarse = _parsed(saved["fine"], given), _parsed(saved["coarse"], given)
    level = Level(fine, coarse, saved["coupling"], saved["control_variate"], saved["sobol_points"])
    missing = len(table.columns) - len(saved["coefficients"])
    if missing not in (0, table.share_columns):
        raise ValueError("wrong shape")
    pilot = Pilot(level, np.pad(saved["coefficients"], (0, missing)), saved["pilot_cost"])
    tried = coefficients(pilot)
    terms, own = (
        _padded(Moments(count, np.array(mean), np.array(sums)), len(tried), missing)
        for count, mean, sums in saved["moments"]
    )
    if terms.sums.shape != (3, tried.size):
        raise ValueError("wrong shape")
    absences = _frozen(saved.get("absences", []))
    return pilot, Tally(terms, own, saved["cost"], tuple(saved["warnings"]), absences)


def _padded(moments: Moments, choices: int, missing: int) -> Moments:
    """Format 1 did not count the paths that made a passage, so their share stays NaN."""
    table = np.vstack([moments.mean, moments.sums]).reshape(4, choices, -1)
    unknown = np.nan if moments.count else 0.0
    wider = np.pad(table, ((0, 0), (0, 0), (0, missing)), constant_values=unknown).reshape(4, -1)
    return Moments(moments.count, wider[0], wider[1:])


def _method(method: object) -> list[Any] | None:
    return [type(method).__name__, method._saved()] if isinstance(method, Method) else None


def _parsed(saved: list[Any] | None, given: Sequence[Method]) -> Any:
    for method in (method for method in given if _method(method) == saved):
        return method
    return saved and methods()[saved[0]](**{x: _frozen(value) for x, value in saved[1].items()})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
