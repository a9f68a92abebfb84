"""The edges that the search may choose among. The options only restrict them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, permutations

from sbmlmlmc.errors import InputError
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.registry import methods, overhead
from sbmlmlmc.methods.tau_leap import LEAPS
from sbmlmlmc.planning.ladder import Ladder
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.state import State
from sbmlmlmc.planning.validity.verdict import doubt_of
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING

_Ends = tuple[Method | None, Method]


@dataclass(frozen=True)
class Offers:
    levels: Sequence[Level]
    target: Method
    endings: Sequence[tuple[Method, Method, Method]] = ()
    """The last three rungs of each ladder that might stop short."""


class Catalogue:
    """Makes the offers of one run when they are first needed, since a short run needs none."""

    def __init__(self, question: Question, options: Options) -> None:
        self._question, self._problem, self._options = question, question.problem, options

    def first_path(self, state: State) -> list[Level]:
        """The one to sample until a better is found. Empty if it takes a search to find any."""
        options = self._options
        if state.is_restricted and isinstance(options.levels, list):
            return [self._ways(*ends)[0] for ends in pairwise([None, *options.levels])]  # type: ignore[arg-type]
        is_ladder = state.is_restricted and (options.levels or options.goal.target_rmse)
        return [] if is_ladder or options.choices.sampling == "sobol" else [self.exact_paths]

    @property
    def exact_paths(self) -> Level:
        choices = replace(self._options.choices, sampling="random")
        return next(choices.levels(self._problem, None, Exact()))

    def is_free(self, state: State) -> bool:
        """Whether the methods are the planner's to choose."""
        is_given = state.pinned or isinstance(self._options.levels, list)
        return not (state.is_restricted and is_given)

    def offers(self, state: State) -> Offers:
        """Other couplings wait until a class is on the best path, and Sobol points for its edge."""
        if self.is_free(state):
            # The cost of an exact path is rounded, or the offers would be made anew at each turn.
            cost = state.exact_cost if state.exact_cost > 0 else PLANNING.small_path_cost
            offers = self._among(2.0 ** round(math.log2(cost)), state.is_restricted)
        else:
            offers = self._along(state.pinned, state.is_pinned_short)
        if state.pinned and state.is_restricted:
            return offers
        classes = {type(level.coarse) for level in state.path if level.coarse}
        pairs = [level for level in offers.levels if type(level.coarse) in classes]
        variants = [x for level in pairs for x in self._all_ways(level) if not x.sobol_points]
        variants += [
            x for level in state.path for x in self._all_ways(level) if x.coupling == level.coupling
        ]
        if state.path and state.path[0].sobol_points:
            base = state.path[0]
            lone = (x for x in offers.levels if not x.coarse and type(x.fine) is type(base.fine))
            variants += [
                x
                for level in lone
                for x in self._all_ways(level)
                if x.sobol_points == base.sobol_points
            ]
        ends = {level.ends for level in offers.levels}
        tried = [level for level in state.edges if level.ends in ends]
        return replace(offers, levels=list(dict.fromkeys([*offers.levels, *variants, *tried])))

    def stand_in(self, state: State) -> Level | None:
        """The cheapest method that resolves the model, if it costs far less than exact paths."""
        most = min(PLANNING.stand_in_cost * state.exact_cost, SAMPLING.aside_cost)
        failed = {level.fine for level in state.failures}
        for method in resolving(self._question, self._families(state.is_restricted), most):
            if method not in failed:
                return Level(method)
        return None

    def _families(self, is_restricted: bool) -> list[Sequence[Method]]:
        """Each is of one class, from coarse to fine."""
        options, choices = self._options, self._options.choices
        if is_restricted and (options.levels or options.goal.target_rmse):
            ladder = options.levels if isinstance(options.levels, Ladder) else Ladder()
            return [ladder._rungs(self._problem.times[-1])]
        if options.candidates is not None:
            return [[method] for method in options.candidates if not method._exact]
        ways = ((x, self._ways(None, x[0])) for x in offered_families(self._problem))
        return [
            x for x, way in ways if way and (choices.sampling != "sobol" or way[0].sobol_points)
        ]

    @kept()
    def _among(self, exact_cost: float, is_restricted: bool) -> Offers:
        options, goal = self._options, self._options.goal
        ladder = options.levels or goal.target_rmse if is_restricted else None
        must_leap = bool(ladder) or options.choices.sampling == "sobol"
        most = min(PLANNING.most_candidate_cost * exact_cost, SAMPLING.aside_cost)
        if must_leap or options.candidates:
            most = max(min(exact_cost, SAMPLING.aside_cost), PLANNING.small_path_cost)
        families = [
            [x for x in family if (x._path_cost(self._problem) or 0.0) <= most]
            for family in self._families(is_restricted)
        ]
        vertices = [method for family in families for method in family]
        if options.choices.sampling == "sobol" and not vertices:
            raise InputError(
                'No fixed step is both stable and cheaper than exact paths. Use sampling="auto".'
            )
        has_base = isinstance(ladder, Ladder) and ladder.step
        ends: list[_Ends] = [(None, x) for x in (vertices[:1] if has_base else vertices)]
        ends += _pairs(families, skipped=0 if ladder else PLANNING.most_rungs_skipped)
        if options.candidates:
            ends += [(a, b) for a, b in permutations(vertices, 2) if b._refines(a)]
        if not (ladder and goal.target_rmse):
            ends += [(x, Exact()) for x in ([] if must_leap else [None]) + vertices]
        may_stop = bool(ladder) if goal.target_rmse else not must_leap and goal.unbiased is not True
        endings = [x for family in families for x in _triples(family)] if may_stop else []
        return Offers([way for pair in ends for way in self._ways(*pair)], Exact(), endings)

    @kept()
    def _along(self, pinned: tuple[Level, ...], is_short: bool) -> Offers:
        """Given methods. If they stop short, they may go on by finer rungs or to exact paths."""
        given, goal = self._options.levels, self._options.goal
        chain = [level.fine for level in pinned] or (given if isinstance(given, list) else [])
        levels = list(pinned) or [x for ends in pairwise([None, *chain]) for x in self._ways(*ends)]  # type: ignore[arg-type]
        if not is_short:
            return Offers(levels, chain[-1])
        ratio = given.factor if isinstance(given, Ladder) else SAMPLING.rung_ratio
        finer = filter(None, (chain[-1]._finer(ratio**k) for k in range(1, SAMPLING.rungs)))
        onward = [chain[-1]]
        onward += [x for x in finer if (x._path_cost(self._problem) or 0) <= SAMPLING.aside_cost]
        ends: list[_Ends] = list(pairwise(onward))
        # The ladder of an earlier release's checkpoint is kept, with a warning, if it is in doubt.
        if goal.unbiased is True or not self._problem.rounds_alike:
            ends += [(method, Exact()) for method in onward]
        endings = [] if goal.unbiased is True else _triples([*chain[-3:-1], *onward])
        return Offers(
            levels + [way for pair in ends for way in self._ways(*pair)], Exact(), endings
        )

    @kept()
    def _ways(self, coarse: Method | None, fine: Method) -> list[Level]:
        """The plainest that is sound, if any is, and the coupling that costs least."""
        ways = self._options.choices.levels(self._problem, coarse, fine)
        if coarse is None or isinstance(coarse, LEAPS):
            return list(islice(ways, 1))
        levels = list(ways)
        cheapest = sorted(levels, key=lambda level: overhead(self._problem, level))
        return list(dict.fromkeys(levels[:1] + cheapest[:1]))

    @kept()
    def _all_ways(self, level: Level) -> list[Level]:
        return list(self._options.choices.levels(self._problem, level.coarse, level.fine))


@kept()
def offered_families(problem: Problem) -> list[Sequence[Method]]:
    """What each class of method offers for this problem."""
    if problem.delay:
        return []
    return [family for kind in methods().values() if (family := kind._candidates(problem))]


def resolving(
    question: Question, families: Sequence[Sequence[Method]], most: float
) -> list[Method]:
    """The coarsest of each family that resolves the model, within that cost. The best is first."""

    def cost(method: Method) -> float:
        return method._path_cost(question.problem) or math.inf

    cheap = ([method for method in family if cost(method) <= most] for family in families)
    coarsest = [next((x for x in family if not doubt_of(question, x)), None) for family in cheap]
    # A lower order needs one more rung for the same error.
    return sorted(filter(None, coarsest), key=lambda x: cost(x) / SAMPLING.rung_ratio**x._order)


def _pairs(families: Sequence[Sequence[Method]], skipped: int) -> Iterator[_Ends]:
    for family in families:
        for k, coarse in enumerate(family):
            yield from ((coarse, fine) for fine in family[k + 1 : k + 2 + skipped])


def _triples(rungs: Sequence[Method]) -> list[tuple[Method, Method, Method]]:
    triples = zip(rungs, rungs[1:], rungs[2:], strict=False)
    return [triple for triple in triples if len(set(map(type, triple))) == 1]
