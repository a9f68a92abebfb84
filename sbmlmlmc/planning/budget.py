"""What exploring may cost, so that a run is never much slower than its best path alone."""

from __future__ import annotations

import math
from typing import NamedTuple

from sbmlmlmc.planning.allocation import least_samples
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.search import Route
from sbmlmlmc.planning.state import PLAIN_PATHS, State
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING


class Budget(NamedTuple):
    """What is left of it, in counted nanoseconds."""

    whole: float = math.inf
    """For the rest of the run."""
    now: float = math.inf
    in_haste: float = math.inf
    """For now, if the rival may finish by the deadline. Nothing is lost by exploring it while the
    best path could not yet have given an interval."""
    deadline: float = math.inf

    @classmethod
    def of(
        cls,
        state: State,
        best: Route | None,
        goal: Goal,
        deadline: float,
        is_planning: bool,
    ) -> Budget:
        if best is None:
            return cls()
        spent = state.exploring_cost + sum(edge.wasted_cost for edge in state.edges.values())
        given_up = state.edges.keys() - {PLAIN_PATHS, *state.path}
        spent += math.fsum(state.edges[level].kept.cost for level in given_up)
        work = state.cost - spent
        is_bold = goal.unbiased is False or PLAIN_PATHS not in state.edges
        share = PLANNING.bold_share if is_bold else PLANNING.exploring_share
        if is_planning:
            work = max(work, PLANNING.exploring_share * best.cost)
        whole = share * (best.price + state.sampling_cost)
        # A forecast from a few paths can be far too high, so the work done limits a head start too.
        head_start = min(
            max(work, SAMPLING.first_paths_cost), PLANNING.head_start, share * deadline
        )
        now = max(head_start, share * work)
        first_interval = sum(least_samples(edge.level) * edge.cost() for edge in state.ladder)
        haste = PLANNING.bold_share if first_interval > deadline else share
        in_haste = max(now, haste * (first_interval + work))
        return cls(whole - spent, min(now, whole) - spent, min(in_haste, whole) - spent, deadline)

    def now_for(self, rival: Route) -> float:
        return self.in_haste if rival.cost < self.deadline else self.now
