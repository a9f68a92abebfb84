"""What a plan says of why it ends where it does, and of its control variate."""

from sbmlmlmc.control_variate.weights import dropped_because
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.state import PLAIN_PATHS, State
from sbmlmlmc.rate_equations.timescales import firings_of
from sbmlmlmc.support.durations import duration
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING


def notes_on(state: State, options: Options, run_cost: float) -> tuple[str, ...]:
    if not state.path:
        return ()
    notes, goal = [], options.goal
    errors = [error for error in state.failures.values() if error]
    if not state.is_restricted and errors and state.path == (PLAIN_PATHS,):
        notes.append(f"Tau-leaping failed, so all paths are exact. {errors[-1]}")
    could_stop = options.levels is None and goal.unbiased is not True and not goal.paths
    if state.stops_short and not goal.target_rmse and state.exact_cost > 0:
        notes.append(
            "An approximation stands in for exact paths, each of which would take about "
            f"{duration(state.exact_cost / 1e9)}. Give unbiased=True to use them all the same."
        )
    elif state.path[-1].fine._exact and (
        goal.target_rmse or (could_stop and run_cost > PLANNING.patience)
    ):
        notes.append(_exact_note(state, run_cost))
    is_controlled = any(edge.level.control_variate for edge in state.ladder)
    if (
        options.choices.control_variate
        and not is_controlled
        and run_cost > SAMPLING.first_paths_cost
    ):
        reason = dropped_because(state.question.problem)
        notes.append(reason or "There is no control variate, as it would not save time.")
    return tuple(notes)


def _exact_note(state: State, run_cost: float) -> str:
    firings = firings_of(state.question.problem)
    note = "No cheaper method was shown to be valid, so the levels end at Exact()"
    note += f", with {firings:.1g} firings in a path." if firings else "."
    for method, verdict in [x for x in state.verdicts.items() if x[1].doubt][-1:]:
        note += f" {method!r} was ruled out: {verdict.doubt}."
    if run_cost < float("inf"):
        note += f" The run takes about {duration(run_cost / 1e9)} of one core."
    return note
