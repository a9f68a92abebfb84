"""From the state of a run to the `Plan` that users hold, and from a plan to a new run."""

import math
from collections import deque
from dataclasses import replace
from itertools import chain

import networkx as nx

from sbmlmlmc.estimation.loop import Loop
from sbmlmlmc.methods.dispatch import unsupported
from sbmlmlmc.planning.choices import Choices
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.notes import notes_on
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.plan import Plan, subject_of
from sbmlmlmc.planning.precision import precision
from sbmlmlmc.planning.preview import table_for
from sbmlmlmc.planning.search import Search
from sbmlmlmc.planning.state import State, tail
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.results.levels import START, sampling_of
from sbmlmlmc.runtime.runner import Runner


def plan_of(
    state: State, options: Options, is_long_run: bool = False, is_timed: bool = True
) -> Plan:
    """Its graph's weights and variances are in the units of the row that is most demanding."""
    graph, run_cost = nx.DiGraph(), math.inf
    graph.add_nodes_from([START, *(options.candidates or ())])

    def show(level: Level, weight: float) -> None:
        edge = state.edges[level]
        numbers = {"weight": weight, "variance": weight**2 / edge.cost(), "cost": edge.cost()}
        graph.add_edge(tail(level), level.fine, **numbers, **sampling_of(edge.level))

    weights = dict.fromkeys(state.path, math.nan)
    if state.reference and state.path:
        wanted = precision(state, options.goal, is_long_run)
        search, unit = Search(state, options.goal, wanted), math.sqrt(wanted.max()) or 1.0
        route = search.present()
        assert route is not None
        run_cost, weights = route.cost + state.sampling_cost, search.weights(route)
        # Where several edges join two methods, the path's own is shown, or else the lightest.
        for level in sorted(weights, key=lambda x: (x in state.path, -weights[x])):
            show(level, weights[level] / unit)
    else:
        for level in state.path:
            show(level, math.nan)
    return Plan(
        [level.fine for level in state.path],
        graph,
        notes_on(state, options, run_cost if is_timed else math.inf),
        state.cost - state.sampling_cost,
        subject_of(state.question),
        state.table.layouts,
        state.table,
        tuple(edge.detached() for edge in state.ladder),
        run_cost,
        state.stops_short,
        state.verdicts.get(state.path[-1].fine) if state.stops_short else None,
    )


def first_state(
    question: Question,
    options: Options,
    runner: Runner,
    borrowed: Plan | None = None,
    deadline: float = math.inf,
) -> State:
    """Of a new run, which may keep to a plan.

    That is the options' own, or else one that is `borrowed` from the same question about a model
    with like values.
    """
    plan = options.plan or borrowed
    if plan is None or not plan.levels:
        return State(question, table_for(question, options, runner, deadline=deadline))
    is_short = plan._stops_short and not plan.levels[-1]._exact
    if not plan._edges:
        return State(question, table_for(question, options, runner), is_pinned_short=is_short)
    # A difference between two models borrows only the plan that was made for it.
    is_same = plan._subject == subject_of(question) and bool(plan._subject or borrowed)
    table = plan._table if is_same else None
    table = table or table_for(question, options, runner, plan._layouts if is_same else None)
    levels = [edge.level for edge in plan._edges]
    if options.plan:
        has_sobol = options.choices.sampling != "sobol" or any(x.sobol_points for x in levels)
        is_whole = [level.fine for level in levels] == options.levels
        fits = is_same and is_whole and has_sobol and all(map(options.choices.allow, levels))
    else:
        fits = len(table.columns) == len(plan._edges[0].coefficients)
        fits &= not any(unsupported(question.problem, level) for level in levels)
    if not fits:
        return State(question, table, is_pinned_short=bool(options.plan) and is_short)
    path = tuple(level.plain for level in levels)
    state = State(question, table, path, is_short, pinned=path, is_pinned_short=is_short)
    if is_same and plan._verdict:
        state = replace(state, verdicts={path[-1].fine: plan._verdict})
    return state.with_edges(*plan._edges)


def make_plan(
    question: Question, options: Options, runner: Runner, is_long_run: bool = False
) -> Plan:
    """The loop, stopped once its path is settled.

    For a long run, the goal is set aside for a tolerance that takes many paths.
    """
    state = first_state(question, options, runner)
    loop = Loop(question, options, runner, is_planning=True, is_long_run=is_long_run)
    runner.progress.say("Planning")
    (state,) = deque(chain([state], loop.states(state)), maxlen=1)
    return replace(plan_of(state, options, is_long_run), _cost=state.cost)


def rough_ladder(question: Question, runner: Runner) -> list[Method]:
    """The methods that would answer a question to 5%, or to one molecule."""
    options = Options(Goal(1.0, 0.05, 0.95), Choices("auto", True, "random"), seed=0)
    return list(make_plan(question, options, runner).levels)
