"""The one loop that plans and samples.

    best = the shortest path on upper bounds; plain exact paths are the first best
    rival = the shortest path on lower bounds
    if the rival promises a gain, and exploring has cost under its share of the work:
        double the samples of its least known edge
    else:
        move the best path towards its optimal allocation

Each turn follows from the state alone, so one seed gives one table however a run is interrupted.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from itertools import islice

from sbmlmlmc.control_variate.weights import setup_cost
from sbmlmlmc.errors import OverBudget, SimulationError
from sbmlmlmc.estimation.interval import Intervals, intervals
from sbmlmlmc.estimation.reach import Reach
from sbmlmlmc.estimation.rounds import (
    believed_cost,
    needs_rung,
    next_round,
    opening_round,
    surely_needed,
    trial_round,
)
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.planning.allocation import least_samples
from sbmlmlmc.planning.budget import Budget
from sbmlmlmc.planning.checks import with_census, with_verdict
from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.offers import Catalogue
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.precision import precision
from sbmlmlmc.planning.search import Route, Search
from sbmlmlmc.planning.state import PLAIN_PATHS, State
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.tally import Batch
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING


class Loop:
    """`deadline` is in counted nanoseconds.

    With `is_planning`, it ends once the path is settled. With `is_long_run` as well, the goal is
    set aside for a tolerance that takes many paths.
    """

    def __init__(
        self,
        question: Question,
        options: Options,
        runner: Runner,
        deadline: float = math.inf,
        is_planning: bool = False,
        is_long_run: bool = False,
        on_long_wait: Callable[[float], None] | None = None,
    ) -> None:
        self._options, self._goal, self._runner = options, options.goal, runner
        self._catalogue = Catalogue(question, options)
        self._reach = Reach(options, runner, on_long_wait)
        self._deadline, self._is_planning, self._is_long_run = deadline, is_planning, is_long_run

    def states(self, state: State) -> Iterator[State]:
        """After each batch and each decision. The last is the finished run."""
        while True:
            if state.round:
                state = yield from self._drawn(state)
            elif (later := self._turn(state)) is None:
                return
            else:
                state = later
            yield state

    def _turn(self, state: State) -> State | None:
        """The state with its next round, or with a new decision. None once the run is over."""
        if opened := self._opened(state):
            return opened
        if state.reference is None:
            return self._without_restriction(state)
        search, best = self._best(state)
        if best and best.levels != state.path:
            if (settled := self._settled(state, best)).path != state.path:
                return settled
            best = search.present()
        rows = intervals(state, self._goal) if state.is_sampled else None
        budget = self._budget(state, best, rows)
        untried = list(self._untried_controls(state, best)) if best else []
        for edge, risk in untried:
            if risk < max(budget.now, SAMPLING.first_paths_cost):
                return self._with_control(state, edge)
        is_free = budget.whole > PLANNING.call_cost and not (state.pinned and state.is_restricted)
        rival = None
        if is_free or not best:
            rival = search.rival(self._catalogue.offers(state), best, budget.whole)
        gain = best.price / rival.price if best and rival else 1.0
        awaits_control = any(risk < budget.whole for _, risk in untried)
        state = replace(state, promised_gain=math.inf if awaits_control else gain)
        if rival and (explored := self._explored(state, search, rival, budget)):
            return explored
        if best is None:
            return self._without_restriction(state)
        if self._is_planning:
            return None
        if state.stops_short and (checked := with_census(state, self._options.seed, self._runner)):
            return checked
        if rows and needs_rung(state, rows, self._goal):
            return replace(state, path=(), too_biased=state.too_biased | {state.path[-1].fine})
        needed = min(best.cost, SAMPLING.longest_run)
        if rows:
            needed = surely_needed(state, rows, self._goal)
        self._reach.check(state, needed, is_settled=not (rival or awaits_control))
        coming = next_round(state, rows, self._goal, self._deadline)
        return replace(state, round=coming) if coming else None

    def _best(self, state: State) -> tuple[Search, Route | None]:
        search = Search(state, self._goal, precision(state, self._goal, self._is_long_run))
        best = search.present()
        if len(state.edges) > len(state.path) or not best:
            best = search.best(self._catalogue.offers(state), best)
        return search, best

    def _settled(self, state: State, best: Route | None) -> State:
        """On the first path that the search comes back to.

        The weights depend a little on the path, so two paths may each look worse than the other.
        """
        visited = {state.path}
        while best:
            state = replace(state, path=best.levels, stops_short=best.stops_short)
            best = None if state.path in visited else self._best(state)[1]
            visited.add(state.path)
        return state

    def _opened(self, state: State) -> State | None:
        """What must be known before any search: a first path, and some lone paths."""
        if not state.path and not state.edges and (first := self._catalogue.first_path(state)):
            edges = [self._new_edge(state, level) for level in first]
            path, is_short = tuple(level.plain for level in first), state.is_pinned_short
            return replace(state.with_edges(*edges), path=path, stops_short=is_short)
        if state.stops_short and state.path and state.reference:
            # A ladder that was planned for another run may not be shown valid for this one.
            last = state.path[-1]
            if last.coarse and last.fine not in state.verdicts:
                return with_verdict(state, last, self._options.seed, self._runner)
            if not last.coarse or state.verdicts[last.fine].doubt or self._goal.unbiased is True:
                return replace(state, path=())
        is_free, is_slow = self._catalogue.is_free(state), _is_slow(state.exact_cost)
        if state.reference is None and is_free and (is_slow or not state.path):
            stand_in = self._catalogue.stand_in(state) if is_slow else None
            if level := stand_in or (None if state.path else self._catalogue.exact_paths):
                edge = self._new_edge(state, level)
                return replace(state.with_edges(edge), round=trial_round(edge, LANES, math.inf))
        if not all(edge.is_sampled for edge in state.ladder) and not (is_free and state.reference):
            least = sum(least_samples(edge.level) * edge.cost() for edge in state.ladder)
            if state.path[-1].fine._exact and Exact()._path_cost(state.question.problem):
                self._reach.check(state, min(least, SAMPLING.longest_run), is_settled=True)
            return replace(state, round=opening_round(state, self._goal, self._deadline))
        return None

    def _budget(self, state: State, best: Route | None, rows: Intervals | None) -> Budget:
        if best and rows and not (best.stops_short or self._is_planning):
            # The search knows neither of outliers, nor that paths may stop early.
            left = min(best.cost, believed_cost(state, rows, self._goal))
            best = best._replace(cost=left, price=left)
        return Budget.of(state, best, self._goal, self._deadline, self._is_planning)

    def _explored(self, state: State, search: Search, rival: Route, budget: Budget) -> State | None:
        """With a trial of the rival's least known edge, or a check that it may stop short."""
        choice, last = search.least_known(rival, budget.whole), rival.levels[-1]
        budget_now = budget.now_for(rival)
        is_sampled = all(x in state.edges and state.edges[x].is_sampled for x in rival.levels)
        if rival.stops_short and is_sampled and last.fine not in state.verdicts:
            if budget_now <= 0:
                return None
            return with_verdict(state, last, self._options.seed, self._runner)
        if choice is None or search.trial_cost(*choice) > budget_now:
            return None
        level, load = choice
        edge = state.edges.get(level) or self._new_edge(state, level, load.cost)
        count = search.bounds.trial_size(level, load.cost)
        # A first guess at a method's cost may be far too low, and the method still be useful.
        exact_paths = PLANNING.stand_in_cost + (1.0 if level.fine._exact else 0.0)
        is_variant = any(x.ends == level.ends and x != level for x in state.edges)
        useful = 0.0 if is_variant else exact_paths * LANES * state.exact_cost
        limit = min(max(PLANNING.overrun * search.trial_cost(*choice), useful), 2 * budget_now)
        state = replace(state.with_edges(edge), round=trial_round(edge, count, limit))
        return replace(state, exploring_cost=state.exploring_cost + PLANNING.call_cost)

    def _new_edge(self, state: State, level: Level, cost: float | None = None) -> Edge:
        """It has the control variate at once if that pays elsewhere, or exact paths are slow."""
        problem, reference = state.question.problem, state.reference
        if cost is None:
            halves = (x._path_cost(problem) or math.nan for x in (level.fine, level.coarse) if x)
            cost = sum(halves) * level.paths
        if reference:
            is_wanted = any(
                edge.level.control_variate for edge in (reference, *state.ladder) if edge.is_sampled
            )
        elif self._catalogue.is_free(state):
            is_wanted = not level.fine._exact and LANES * state.exact_cost > setup_cost(problem)
        else:
            is_wanted = (self._goal.paths or LANES) * cost > setup_cost(problem)
        is_wanted = is_wanted and self._options.choices.may_control(problem, level)
        return Edge.of(replace(level, control_variate=is_wanted), len(state.table.columns), cost)

    def _untried_controls(self, state: State, best: Route) -> Iterator[tuple[Edge, float]]:
        """The path's levels on which the control variate could pay, and what a try puts at risk.

        Its samples serve even if it is then dropped, so that is only its set-up and surcharge.
        """
        problem, exact = state.question.problem, state.edges.get(PLAIN_PATHS)
        if state.pinned and state.is_restricted:
            return
        has_tried = exact and exact.has_tried_control
        for edge, count in zip(state.ladder, best.counts.tolist(), strict=True):
            if edge.has_tried_control or (has_tried and edge.trial.size):
                continue
            if not self._options.choices.may_control(problem, edge.level):
                continue
            first = least_samples(edge.level) // 2 * edge.cost()
            left = ((self._goal.paths or count) - edge.kept.size) * edge.cost()
            risk = setup_cost(problem) + (PLANNING.control_surcharge - 1) * first
            method, worth = edge.level.fine, left / 2 - first - risk
            # What is left is forecast from few paths, and errs high.
            if worth > 0 and worth > 2 * method._control_cost(problem, left):
                yield edge, risk + method._control_cost(problem, first)

    def _with_control(self, state: State, edge: Edge) -> State:
        edge = replace(edge, level=replace(edge.level, control_variate=True))
        state = state.with_edges(edge)
        return replace(state, round=opening_round(state, self._goal, self._deadline, edge))

    def _without_restriction(self, state: State) -> State | None:
        """No path is left among those that were offered."""
        errors = [error for error in state.failures.values() if error]
        if state.is_restricted and state.is_pinned_short and state.question.problem.rounds_alike:
            doubts = (verdict.doubt for verdict in state.verdicts.values() if verdict.doubt)
            doubt = next(doubts, "its bias cannot be shown to be within the tolerance")
            return replace(
                state, path=state.pinned, stops_short=False, is_pinned_short=False, doubt=doubt
            )
        is_given = self._options.levels is not None and not self._goal.target_rmse
        if is_given or not state.is_restricted or self._options.choices.sampling == "sobol":
            raise SimulationError(
                errors[-1]
                if errors
                else "Fixed steps do not settle down: the model is too stiff, or explodes. Try "
                "ODE(), or a list of AdaptiveTauLeap levels."
            )
        edge = state.edges.get(PLAIN_PATHS) or self._new_edge(state, self._catalogue.exact_paths)
        return replace(
            state.with_edges(edge), path=(PLAIN_PATHS,), stops_short=False, is_restricted=False
        )

    def _drawn(self, state: State) -> Generator[State, None, State]:
        """Runs the state's round. A level that fails loses its edge."""
        assert state.round is not None
        current, seed, problem = state.round, self._options.seed, state.question.problem
        stream, edges = "pilot" if current.is_trial else "level", state.edges
        tasks = (
            Batch(
                problem,
                state.table.columns,
                level,
                edges[level.plain].coefficients,
                stream_key(seed, stream, level.name),
                first,
                count,
                current.max_cost,
            )
            for level, first, count in islice(current.batches(), current.done, None)
        )
        results = self._runner.run(tasks, local=current.is_trial)
        for level, _, count in islice(current.batches(), current.done, None):
            try:
                state = state.plus(level, next(results))
            except (SimulationError, OverBudget) as error:
                return _after_failure(state, level.plain, count, error)
            yield state
        wanted = precision(state, self._goal, self._is_long_run)
        drawn = {draw.level.plain for draw in current.draws}
        return replace(
            state.with_edges(*(state.edges[x].refitted(wanted) for x in drawn)), round=None
        )


def _is_slow(exact_cost: float) -> bool:
    return LANES * exact_cost > SAMPLING.first_paths_cost


def _after_failure(state: State, level: Level, count: int, error: Exception) -> State:
    assert state.round is not None
    spent = state.round.max_cost if isinstance(error, OverBudget) else 0.0
    is_trial = state.round.is_trial
    state = replace(state, round=None, exploring_cost=state.exploring_cost + spent)
    if isinstance(error, OverBudget) and not is_trial:
        # Noise keeps the model far busier than its rate equations are.
        may_end_early = state.question.problem.model._system.until is not None
        cost = spent / count / max(error.done, 1 / LANES if may_end_early else 1e-6)
        return state.with_edges(replace(state.edges[level], predicted_cost=cost))
    if level.fine._exact and level.coarse in (None, level.fine):
        raise error
    return replace(
        state,
        failures={**state.failures, level: "" if isinstance(error, OverBudget) else str(error)},
        path=() if level in state.path or not is_trial else state.path,
    )
