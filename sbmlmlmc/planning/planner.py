"""From a question to a plan."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbmlmlmc.errors import InputError, SimulationError
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.planning.candidates import edges, families, screened
from sbmlmlmc.planning.graph import Graph
from sbmlmlmc.planning.ladder import Ladder, Rungs, costs_more_than_exact, longest_step
from sbmlmlmc.planning.notes import control_notes, exact_note, short_note
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.pilots import Pilot, Pilots, Trail, pilot_size
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.planning.precision import Demand
from sbmlmlmc.planning.preview import table_for
from sbmlmlmc.planning.reference import Reference, reference
from sbmlmlmc.planning.rivals import without_losers
from sbmlmlmc.planning.search import improved, planning_budget
from sbmlmlmc.planning.stopping_short import ShortSearch
from sbmlmlmc.planning.tuning import PLANNING
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.sampling.levels import Level, Method


def make_plan(
    question: Question,
    options: Options,
    runner: Runner,
    *,
    table: Table | None = None,
    long_run: bool = False,
    trail: Trail | None = None,
) -> Plan:
    """With `long_run`, the goal is set aside for a tolerance that takes many paths."""
    if (given := options.plan) and _serves(given, question, options):
        return replace(given, _cost=0.0, _question=question)
    table = table or table_for(question, options, runner)
    pilots = Pilots(question.problem, table, runner, options.seed, trail)
    planner = _Planner(question, options, pilots, Demand(options.goal, table, long_run))
    levels = options.levels
    if isinstance(levels, list):
        return replace(planner.chain(levels), _stops_short=bool(given and given._stops_short))
    if options.goal.target_rmse:
        return planner.biased(levels or Ladder())
    return planner.automatic() if levels is None else planner.unbiased(levels)


def _serves(plan: Plan, question: Question, options: Options) -> bool:
    levels = [pilot.level for pilot in plan._pilots]
    return (
        [level.fine for level in levels] == options.levels
        and plan._question.is_same(question)
        and all(map(options.choices.allow, levels))
        and (options.choices.sampling != "sobol" or any(x.sobol_points for x in levels))
    )


class _Draft(NamedTuple):
    graph: Graph
    vertices: Iterable[Method] = ()
    """Those that were considered, whether or not they have an edge."""
    notes: tuple[str, ...] = ()


class _Planner:
    """Each public method makes one kind of plan. Nothing changes here but the pilots' bill."""

    def __init__(
        self, question: Question, options: Options, pilots: Pilots, demand: Demand
    ) -> None:
        self._question, self._problem, self._options = question, question.problem, options
        self._pilots, self._demand = pilots, demand

    def automatic(self) -> Plan:
        choices = self._options.choices
        known = reference(self._question, self._pilots, choices, self._demand)
        self._pilots.expected = known.graph.cost
        plan = self._preferred(known)
        is_free = plan.levels != [Exact()] and choices.sampling != "sobol"
        return replace(plan, _exact_cost=known.exact_cost if is_free else None)

    def _preferred(self, known: Reference) -> Plan:
        """To exact paths, or short of them if that is allowed and so much cheaper."""
        goal, choices = self._options.goal, self._options.choices
        has_say = self._options.candidates is None and choices.sampling != "sobol"
        if goal.unbiased is True or goal.target_rmse or self._demand.long_run or not has_say:
            return self._plan(self._to_exact(known))
        is_auto = goal.unbiased == "auto"
        patience, gain = (PLANNING.patience, PLANNING.short_gain) if is_auto else (0.0, 1.0)
        # Where exact pairs are slow to pilot, the other ladder tells whether they need to be.
        is_slow = known.graph.cost > patience and not known.pilot.level.fine._exact
        exact = None if is_slow else self._to_exact(known)
        to_beat = exact.graph.cost if exact else known.graph.cost
        if exact and to_beat <= patience:
            return self._plan(exact)
        search = ShortSearch(self._question, self._pilots, choices, self._demand, known)
        short = search.graph(to_beat / gain)
        bar = max(gain * short.cost, patience) if short else math.inf
        if short and not exact:
            known = known._replace(graph=known.graph.plus(short.pilots))
        exact = exact or self._to_exact(known, bar)
        if short is None or exact.graph.cost <= bar:
            plan = self._plan(exact)
            is_long = short is None and plan._run_cost > PLANNING.patience
            return plan._noting(*[exact_note(self._problem, plan._run_cost)] * is_long)
        note = short_note(self._problem, known.exact_cost)
        return replace(self._plan(_Draft(short, notes=(note,))), _stops_short=True)

    def _to_exact(self, known: Reference, worthwhile: float = math.inf) -> _Draft:
        """Through the candidates that the methods offer, or that the user gave."""
        pilots, given, graph = self._pilots, self._options.candidates, known.graph
        controlled = known.pilot.level.control_variate
        choices = replace(self._options.choices, control_variate=controlled)
        costs: dict[Method, float] = {Exact(): known.exact_cost}
        wants_sobol = choices.sampling == "sobol"
        if given is None and not wants_sobol:
            least = PLANNING.least_paths_for_leaps * known.exact_cost
            if graph.cost < PLANNING.least_run_for_leaps + least or least > 2 * worthwhile:
                note = "So few exact paths are needed that leaps were not tried."
                return _Draft(graph, costs, (note,))
        offered = families(self._problem, choices) if given is None else []
        if given is None and not wants_sobol and not offered:
            note = "No other method suits this model, so all paths are exact."
            return _Draft(graph, costs, (note,))
        budget = pilots.spent + planning_budget(min(graph.cost, worthwhile))
        ceiling = PLANNING.most_candidate_cost * known.exact_cost
        # A search for a ladder that stops short has found the best vertices already.
        for family in offered if worthwhile == math.inf else ():
            costs |= screened(family, pilots, ceiling, math.inf if wants_sobol else budget)
        if given is None and not wants_sobol:
            costs, raced = without_losers(costs, graph, pilots, choices)
            graph = graph.plus(raced)
        for method in given or ():
            replace(choices, sampling="random").require(self._problem, [method])
            with suppress(SimulationError):
                costs[method] = pilots.run(Level(method)).cost
        ends = (x for pilot in graph.pilots for x in (pilot.level.coarse, pilot.level.fine) if x)
        costs = {x: x._path_cost(self._problem) or 0.0 for x in ends if x not in costs} | costs
        offers = [choices.levels(self._problem, *ends) for ends in edges(costs, mixed=bool(given))]
        graph = improved(graph, offers, pilots, costs, worthwhile)
        if wants_sobol and len(graph.path) == 1:
            return self._sobol_at_a_loss(costs)
        return _Draft(graph, costs)

    def chain(self, methods: Sequence[Method]) -> Plan:
        return self._plan(self._through(methods))

    def _through(self, methods: Sequence[Method]) -> _Draft:
        """These methods, so that only the way to sample each level is open."""
        pilots, pairs = self._pilots, zip([None, *methods], methods, strict=False)
        offers = [self._options.choices.levels(self._problem, *ends) for ends in pairs]
        base = pilots.run(offers[0][0], is_faithful=methods[0]._exact)
        found = [base, *(pilots.run(ways[0]) for ways in offers[1:])]
        pilots.hold(found, stops_short=False)
        precision = self._demand.precision(base, np.sum([pilot.mean for pilot in found], axis=0))
        pilots.expected = Graph(found, precision, methods[-1]).cost
        budget = PLANNING.chosen_pilot_share * pilots.expected
        for k, (ways, pilot) in enumerate(zip(offers, found, strict=True)):
            if (count := pilot_size(ways[0], pilot.cost, budget)) > 2 * pilot.count:
                found[k] = pilots.run(ways[0], count, cost=pilot.cost)
        costs = {pilot.level.fine: pilot.cost / pilot.level.paths for pilot in found}
        graph = Graph(found, precision, methods[-1])
        return _Draft(improved(graph, offers, pilots, costs), costs)

    def unbiased(self, ladder: Ladder) -> Plan:
        return self.chain(Rungs(ladder, self._pilots, self._options.choices).unbiased())

    def biased(self, ladder: Ladder) -> Plan:
        """The first rungs for `target_rmse`, unless steps that resolve the model cost too much."""
        longest = self._pilots.runner.locally(lambda stop: longest_step(self._problem))
        if costs_more_than_exact(self._problem, longest / ladder.factor):
            plan = self.automatic()
            return replace(plan, notes=(exact_note(self._problem, plan._run_cost), *plan.notes))
        rungs, target = (
            Rungs(ladder, self._pilots, self._options.choices),
            self._options.goal.target_rmse,
        )
        return self.chain(rungs.biased(target or 0.0, PLANNING.stable_step * longest))

    def _sobol_at_a_loss(self, vertices: Iterable[Method]) -> _Draft:
        """Sobol points were demanded, so the path starts with a method that can use them."""
        ways = (self._options.choices.levels(self._problem, None, x)[0] for x in vertices)
        if not (able := [level.fine for level in ways if level.sobol_points]):
            raise InputError(
                'No fixed step is both stable and cheaper than exact paths. Use sampling="auto".'
            )
        return self._through([able[-1], Exact()])

    def _plan(self, draft: _Draft) -> Plan:
        graph, choices = draft.graph, self._options.choices
        pilots = tuple(map(_with_larger_sets, graph.path, graph.counts))
        levels, shown = [pilot.level.fine for pilot in pilots], graph.shown(draft.vertices)
        notes = draft.notes
        if choices.control_variate and graph.cost > PLANNING.least_run_for_leaps:
            notes += control_notes(self._problem, [pilot.level for pilot in pilots])
        spent, table = self._pilots.spent, self._pilots.table
        return Plan(levels, shown, notes, spent, self._question, table, pilots, graph.cost)


def _with_larger_sets(pilot: Pilot, count: float) -> Pilot:
    """A Sobol set gains the more the larger it is, so it grows while enough sets are left."""
    level = pilot.level
    room = PLANNING.most_set_numbers / len(pilot.coefficients) / level.paths
    growth = min(count / PLANNING.wanted_sets, room)
    if not level.sobol_points or growth < 2:
        return pilot
    factor = 2 ** int(math.log2(growth))
    level = replace(level, sobol_points=level.sobol_points * factor)
    return replace(pilot, level=level, cost=pilot.cost * factor, drawn=None)
