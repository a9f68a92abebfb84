"""The state of a run as plain data. Changing this layout needs a new checkpoint version."""

import math
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from sbmlmlmc.methods.registry import methods
from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.state import Draw, Round, State
from sbmlmlmc.planning.validity.verdict import Verdict
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.quantities.moments import Moments
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.quantities.tally import FIT_ROWS, Tally
from sbmlmlmc.runtime.provenance import plain

_AS_THEY_ARE = (
    "stops_short",
    "is_pinned_short",
    "is_restricted",
    "exploring_cost",
    "promised_gain",
    "doubt",
)


def snapshot(state: State, goal: Goal) -> dict[str, Any]:
    coming = state.round
    draws = [[saved_level(x.level), *x[1:]] for x in coming.draws] if coming else []
    return {
        **{name: getattr(state, name) for name in _AS_THEY_ARE},
        "goal": asdict(goal),
        "layouts": state.table.layouts,
        "rounds_alike": state.question.problem.rounds_alike,
        "path": list(map(saved_level, state.path)),
        "pinned": list(map(saved_level, state.pinned)),
        "edges": list(map(saved_edge, state.edges.values())),
        "round": coming and {**vars(coming), "draws": draws},
        "verdicts": [[saved_method(x), *verdict] for x, verdict in state.verdicts.items()],
        "too_biased": sorted(map(saved_method, state.too_biased), key=repr),
        "failures": [[saved_level(level), error] for level, error in state.failures.items()],
    }


def restore(
    saved: dict[str, Any], question: Question, table: Table, goal: Goal, given: Sequence[Method]
) -> State:
    """A method that plain data cannot hold is found among those `given`.

    Raises `KeyError`, `TypeError` or `ValueError` if the data are damaged.
    """

    def levels(items: list[Any]) -> tuple[Level, ...]:
        return tuple(read_level(item, given) for item in items)

    coming, is_same_goal = saved["round"], saved["goal"] == plain(asdict(goal))
    if coming:
        draws = tuple(Draw(read_level(level, given), *rest) for level, *rest in coming["draws"])
        coming = Round(**{**coming, "draws": draws})
    too_biased = saved["too_biased"] if is_same_goal else ()
    state = State(
        replace(question, problem=replace(question.problem, rounds_alike=saved["rounds_alike"])),
        table,
        path=levels(saved["path"]),
        pinned=levels(saved["pinned"]),
        round=coming,
        verdicts={read_method(x, given): read_verdict(rest) for x, *rest in saved["verdicts"]},
        too_biased=frozenset(read_method(x, given) for x in too_biased),
        failures={read_level(level, given): error for level, error in saved["failures"]},
        **{name: saved[name] for name in _AS_THEY_ARE},
    ).with_edges(*(read_edge(x, len(table.columns), given) for x in saved["edges"]))
    named = [*state.path, *(draw.level.plain for draw in (coming.draws if coming else ()))]
    if not state.edges.keys() >= set(named):
        raise ValueError("a level has no edge")
    if state.path[1:] and not (is_same_goal or state.pinned or state.doubt):
        # A ladder's samples are all of use at another tolerance, so the run keeps to it.
        return replace(
            state, pinned=state.path, is_pinned_short=state.stops_short, is_restricted=True
        )
    return state


def saved_edge(edge: Edge) -> dict[str, Any]:
    return {
        "level": saved_level(edge.level),
        "coefficients": edge.coefficients.tolist(),
        "predicted_cost": None if math.isnan(edge.predicted_cost) else edge.predicted_cost,
        "costs": [[*way, *counted] for way, counted in edge.costs.items()],
        "trial": _saved_tally(edge.trial),
        "kept": _saved_tally(edge.kept),
    }


def read_edge(saved: dict[str, Any], columns: int, given: Sequence[Method]) -> Edge:
    return Edge(
        read_level(saved["level"], given),
        np.reshape(saved["coefficients"], columns).astype(float),
        _read_tally(saved["trial"], columns),
        _read_tally(saved["kept"], columns),
        saved["predicted_cost"] or math.nan,
        {(controlled, horizon): (cost, n) for controlled, horizon, cost, n in saved["costs"]},
    )


def read_verdict(saved: Sequence[Any]) -> Verdict:
    return Verdict(np.array(saved[0], float), np.array(saved[1], float), *saved[2:])


def _saved_tally(tally: Tally) -> dict[str, Any] | None:
    if not tally.size:
        return None
    # Lone paths are their own fine half.
    is_alone = np.array_equal(tally.terms.sums, tally.fine.sums) and np.array_equal(
        tally.terms.mean, tally.fine.mean
    )
    halves = [tally.terms] if is_alone else [tally.terms, tally.fine]
    moments = [np.vstack([x.count, x.mean, x.sums]).tolist() for x in halves]
    return {
        "moments": moments,
        "fit": tally.fit.tolist(),
        "cost": tally.cost,
        "warnings": tally.warnings,
        "absences": tally.absences,
    }


def _read_tally(saved: dict[str, Any] | None, columns: int) -> Tally:
    if saved is None:
        return Tally.empty(columns)
    tables = (np.reshape(rows, (5, 2 * columns)).astype(float) for rows in saved["moments"])
    halves = [Moments(rows[0], rows[1], rows[2:]) for rows in tables]
    fit = np.reshape(saved["fit"], (FIT_ROWS, columns)).astype(float)
    rest = saved["cost"], tuple(saved["warnings"]), _frozen(saved["absences"])
    return Tally(halves[0], halves[-1], fit, *rest)


def saved_level(level: Level) -> dict[str, Any]:
    values = {field.name: getattr(level, field.name) for field in fields(level)}
    return {**values, "fine": saved_method(level.fine), "coarse": saved_method(level.coarse)}


def read_level(saved: dict[str, Any], given: Sequence[Method]) -> Level:
    halves = {name: read_method(saved[name], given) for name in ("fine", "coarse")}
    return Level(**{**saved, **halves})


def saved_method(method: object) -> list[Any] | None:
    return [type(method).__name__, method._saved()] if isinstance(method, Method) else None


def read_method(saved: list[Any] | None, given: Sequence[Method]) -> Any:
    for method in (method for method in given if plain(saved_method(method)) == saved):
        return method
    return saved and methods()[saved[0]](**{x: _frozen(value) for x, value in saved[1].items()})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
