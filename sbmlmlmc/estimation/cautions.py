"""The warnings that go with an estimate."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.diagnostics.run import warnings_after
from sbmlmlmc.diagnostics.unstable_steps import stability_warnings
from sbmlmlmc.estimation.interval import Intervals
from sbmlmlmc.estimation.rounds import given_up
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.state import State
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.statistic import Mean, Statistic
from sbmlmlmc.support.durations import duration
from sbmlmlmc.tuning.sampling import SAMPLING

UNDEFINED = "is undefined: it divides by zero, or takes a root or a logarithm below zero"
ALWAYS_ZERO, NEAR_ZERO = "was zero on every path", "is too near zero, beside its noise"


def cautions(state: State, rows: Intervals, goal: Goal) -> list[str]:
    texts = [text for edge in state.ladder for text in edge.kept.warnings]
    texts += [*_low_shares(state, rows), *_near_zero(state, rows, goal), *_few_paths(state, rows)]
    texts += [*_unsized(state, rows), *_distrusted(state)]
    problem, last = state.question.problem, state.ladder[-1]
    texts += warnings_after(problem, last.level.fine, last.kept.absences, state.cost)
    if not (state.stops_short or state.doubt):
        texts += stability_warnings(problem, last.level.fine)
    return list(dict.fromkeys(texts))


def doubt_warning(state: State, ending: str | None) -> str:
    """For a ladder that must serve although nothing shows it to be valid."""
    exact = ""
    if state.exact_cost > 0:
        exact = f" One exact path takes about {duration(state.exact_cost / 1e9)}."
    cause = {
        None: "The checkpoint's methods are no longer trusted",
        "out of reach": "Exact paths are out of reach",
    }.get(ending, "The run was stopped before it had exact paths")
    return (
        f"{cause}. This number comes from {state.path[-1].fine!r}, and may be wrong by any "
        f"amount, because {state.doubt}.{exact}"
    )


def shortfall_warning(state: State, is_out_of_reach: bool) -> str:
    """For a run that ended by itself, short of its tolerance."""
    why = "more paths would not narrow every interval"
    if is_out_of_reach:
        each = f" (about {duration(state.exact_cost / 1e9)} each)" if state.exact_cost > 0 else ""
        why = (
            f"exact paths would take too long{each}, and no quicker method was shown to be that "
            "accurate"
        )
    return f"The tolerance was not reached, because {why}. Give a looser tolerance."


def _distrusted(state: State) -> Iterator[str]:
    """Of an earlier release's ladder that needed more rungs."""
    if state.question.problem.rounds_alike and state.pinned and not state.doubt:
        verdict = state.verdicts.get(last := state.pinned[-1].fine)
        if verdict and verdict.doubt:
            yield (
                f"The checkpoint's levels ended at {last!r}, which is no longer trusted, because "
                f"{verdict.doubt}. Its samples are kept, and finer levels were added."
            )


def _low_shares(state: State, rows: Intervals) -> Iterator[str]:
    """A first passage is judged at the last time, as earlier ones may well be meant to cap it."""
    if (shares := rows.shares) is None:
        return
    question, table = state.question, state.table
    for q, (statistic, _, _, is_partial) in enumerate(question.asked):
        places = np.flatnonzero(table.owners == q)
        share, time = shares[places[-1]], question.problem.times[-1]
        if is_partial and share < SAMPLING.low_share:
            yield _period_warning(statistic, time, share)
        if isinstance(statistic, Histogram):
            places = (
                places[table.cells[places] == table.cells[places[-1]]]
                if statistic._is_capped
                else places
            )
            cells = table.cells[places]
            held = np.bincount(cells, rows.estimate[places])[cells].clip(0.0, 1.0)
            most = held + np.sqrt(np.bincount(cells, rows.half_width[places] ** 2))[cells]
            if (most < SAMPLING.low_share).any():
                worst = np.nanargmin(most)
                yield bins_warning(statistic, table.columns.names[places[worst]], held[worst])
        elif not is_partial and share < statistic._least_share(SAMPLING.low_share):
            yield passage_warning(statistic, time, share)


def _period_warning(statistic: Statistic, time: float, share: float) -> str:
    advice = "Ask for a later time, or give a low and a high that every cycle passes."
    if share == 0:
        return (
            f"No path has completed a cycle by time {time:.6g}, so '{statistic}' has no value. "
            f"{advice}"
        )
    return (
        f"Only {100 * share:.2g}% of paths have completed a cycle by time {time:.6g}, and "
        f"'{statistic}' leaves out the rest. {advice}"
    )


def bins_warning(histogram: Histogram, row_name: str, share: float) -> str:
    later = ", or a later time" if histogram._is_capped else ""
    return f"The bins of {row_name} hold only {100 * share:.2g}% of paths. Give wider edges{later}."


def passage_warning(statistic: Statistic, time: float, share: float) -> str:
    """Of a passage that only this share of the paths has made by the last time."""
    condition = statistic._operands[0].condition
    if share == 0:
        return (
            f"No path reached '{condition}' by time {time:.6g}, so '{statistic}' is only a lower "
            "bound. Ask for a later time."
        )
    return (
        f"Only {100 * share:.2g}% of paths reach '{condition}' by time {time:.6g}. "
        f"The rest count as that time, so '{statistic}' understates the "
        f"{'mean time' if isinstance(statistic, Mean) else 'passage times'}. Ask for a later one."
    )


def _unsized(state: State, rows: Intervals) -> Iterator[str]:
    unbounded = rows.unsized & np.isinf(rows.error)
    is_late = np.array([label["time"] > 0 for label in state.table.labels])
    is_partial = np.array([asked.is_partial for asked in state.question.asked])[state.table.owners]
    is_empty = is_partial & (rows.shares == 0)
    # If no path has a period at the last time either, that has its own warning.
    is_told = is_empty[np.searchsorted(state.table.owners, state.table.owners, "right") - 1]
    is_undefined = np.isnan(rows.estimate) & ~rows.unsized & is_late
    troubles = {
        "has no value, as no path has completed a cycle by then": is_empty & is_late & ~is_told,
        UNDEFINED: is_undefined & ~is_empty,
        "has no bounded interval: too few paths contribute to it, or it divides by zero": (
            unbounded & ~is_empty
        ),
        "lies at a step between two possible values, so its interval holds but does not narrow": (
            rows.unsized & rows.unmet & ~unbounded
        ),
    }
    for trouble, where in troubles.items():
        if where.any():
            yield f"{_first_of(state, where)} {trouble}."


def _first_of(state: State, where: NDArray[np.bool_]) -> str:
    more = f" (and {where.sum() - 1} more)" if where.sum() > 1 else ""
    return state.table.columns.names[int(where.argmax())] + more


def _near_zero(state: State, rows: Intervals, goal: Goal) -> Iterator[str]:
    # A passage that no path made has its own warning.
    where = given_up(state, rows, goal) & (True if rows.shares is None else rows.shares != 0)
    if (zeros := where & (rows.wanted == 0)).any():
        seconds = cost_of_rare_event(state, rows, goal, int(zeros.argmax())) / 1e9
        wait = f" Sampling it to the relative tolerance would take at least {duration(seconds)}."
        yield (
            f"{_first_of(state, zeros)} {ALWAYS_ZERO}, so its size is at most about "
            f"{rows.half_width[zeros][0]:.2g}. That is only an upper bound, and cannot meet a "
            "relative tolerance. To narrow it, give an absolute tolerance."
            + (wait if seconds else "")
        )
    if (small := where & ~zeros).any():
        yield (
            f"{_first_of(state, small)} {NEAR_ZERO}, for a relative tolerance. Its interval holds. "
            "To narrow it, give an absolute tolerance."
        )


def cost_of_rare_event(state: State, rows: Intervals, goal: Goal, row: int) -> float:
    """What plain exact paths would take, were a probability as large as its upper bound."""
    bound = rows.half_width[row]
    if not (state.table.is_probability[row] and bound > 0 and state.exact_cost > 0):
        return 0.0
    paths = bound / goal.errors(rows.half_width, state.table.owners)[row] ** 2
    return float(paths * state.exact_cost)


def _few_paths(state: State, rows: Intervals) -> Iterator[str]:
    size = len(rows.error)
    for moments in (tally.terms for tally in state.tallies):
        weighty = (
            moments.variance[:size] / moments.count[:size] > SAMPLING.weighty_share * rows.error**2
        )
        shaky = moments.rests_on_few[:size] & weighty
        if (shaky & (rows.error > SAMPLING.rounding * np.abs(rows.estimate))).any():
            yield (
                f"The interval of {state.table.columns.names[int(shaky.argmax())]} rests on "
                "a few rare paths, and may be too narrow. A tighter tolerance will tell."
            )
