"""The warnings that go with an estimate."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.estimation.extinction import loss_warnings
from sbmlmlmc.estimation.interval import Intervals
from sbmlmlmc.estimation.rounds import given_up
from sbmlmlmc.estimation.state import State
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.statistic import Mean
from sbmlmlmc.sampling.tuning import SAMPLING

_ROUNDING = 1e-9
"""Of an estimate. An error that is so small comes from rounding, not from rare paths."""


def cautions(state: State, rows: Intervals, goal: Goal) -> list[str]:
    found = [text for tally in state.drawn for text in tally.warnings]
    found += [*_low_shares(state, rows), *_near_zero(state, rows, goal), *_few_paths(state, rows)]
    found += _blind(state, rows)
    problem, finest = state.plan._question.problem, state.levels[-1].fine
    found += loss_warnings(problem, finest, state.drawn[-1].absences, state.cost)
    return list(dict.fromkeys(found))


def _low_shares(state: State, rows: Intervals) -> Iterator[str]:
    """A first passage is judged at the last time, as earlier ones may well be meant to cap it."""
    if (shares := rows.shares) is None:
        return
    question, table = state.plan._question, state.plan._table
    for q, statistic in enumerate(asked.statistic for asked in question.asked):
        own = np.flatnonzero(table.owners == q)
        if isinstance(statistic, Histogram):
            own = own[table.cells[own] == table.cells[own[-1]]] if statistic._is_capped else own
            noise = np.sqrt(np.bincount(table.cells[own], rows.half_width[own] ** 2))
            most = shares[own] + noise[table.cells[own]]
            if most.min() < SAMPLING.low_share:
                worst = own[most.argmin()]
                yield (
                    f"The bins of {table.columns.names[worst]} hold only "
                    f"{100 * shares[worst]:.2g}% of paths. Give wider edges"
                    f"{', or a later time' * statistic._is_capped}."
                )
        elif shares[own[-1]] < statistic._least_share(SAMPLING.low_share):
            yield (
                f"Only {100 * shares[own[-1]]:.2g}% of paths reach "
                f"'{statistic._operands[0].condition}' by time {question.problem.times[-1]:.6g}. "
                f"The rest count as that time, so '{statistic}' understates the "
                f"{'mean time' if isinstance(statistic, Mean) else 'passage times'}. "
                "Ask for a later one."
            )


def _blind(state: State, rows: Intervals) -> Iterator[str]:
    unbounded = rows.blind & np.isinf(rows.error)
    is_late = np.array([label["time"] > 0 for label in state.plan._table.labels])
    troubles = {
        "is undefined: it divides by zero": np.isnan(rows.estimate) & ~rows.blind & is_late,
        "has no bounded interval: too few paths bear on it, or it divides by zero": unbounded,
        "lies at a step of its distribution, so its interval holds but does not narrow": (
            rows.blind & rows.unmet & ~unbounded
        ),
    }
    for trouble, where in troubles.items():
        if where.any():
            yield f"{_first_of(state, where)} {trouble}."


def _first_of(state: State, where: NDArray[np.bool_]) -> str:
    more = f" (and {where.sum() - 1} more)" if where.sum() > 1 else ""
    return state.plan._table.columns.names[int(where.argmax())] + more


def _near_zero(state: State, rows: Intervals, goal: Goal) -> Iterator[str]:
    if (where := given_up(state, rows, goal)).any():
        yield (
            f"{_first_of(state, where)} is too near zero, beside its noise, for a relative "
            "tolerance. Its interval holds. To narrow it, give an absolute tolerance."
        )


def _few_paths(state: State, rows: Intervals) -> Iterator[str]:
    size = len(rows.error)
    for moments in (tally.terms for tally in state.tallies):
        weighty = moments.variance[:size] / moments.count > SAMPLING.weighty_share * rows.error**2
        shaky = moments.rests_on_few[:size] & weighty
        if (shaky & (rows.error > _ROUNDING * np.abs(rows.estimate))).any():
            yield (
                f"The interval of {state.plan._table.columns.names[int(shaky.argmax())]} rests on "
                "a few rare paths, and may be too narrow. A tighter tolerance will tell."
            )
