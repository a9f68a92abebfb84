"""All that a run knows, which is also what a checkpoint holds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.validity.verdict import Verdict
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.quantities.tally import Tally
from sbmlmlmc.results.levels import START

PLAIN_PATHS = Level(Exact())


class Draw(NamedTuple):
    """Samples `first` up to `first + count` of a level, in batches of `batch`."""

    level: Level
    first: int
    count: int  # type: ignore[assignment]
    batch: int


@dataclass(frozen=True)
class Round:
    """Its batches are fixed beforehand and merged in order, so workers cannot change a result."""

    draws: tuple[Draw, ...]
    is_trial: bool = False
    max_cost: float = math.inf
    """Of one batch."""
    run_cost: float = 0.0
    """Of all the samples that the estimate will keep, as far as could be told."""
    done: int = 0
    """Batches."""

    def batches(self) -> Iterator[tuple[Level, int, int]]:
        """Level, first sample and count. Draws take turns, so an early stop has some of each."""
        shares = [-(-draw.count // draw.batch) for draw in self.draws]
        given = [0] * len(shares)
        for _ in range(sum(shares)):
            k = min(range(len(shares)), key=lambda k: given[k] / shares[k])
            level, first, count, batch = self.draws[k]
            yield level, first + given[k] * batch, min(batch, count - given[k] * batch)
            given[k] += 1


@dataclass(frozen=True, eq=False)
class State:
    """Edges are named by their `Level.plain`."""

    question: Question
    table: Table
    path: tuple[Level, ...] = ()
    """The best one so far, from coarse to fine."""
    stops_short: bool = False
    """Whether it ends short of exact paths by the planner's choice, so that it has a bias."""
    edges: Mapping[Level, Edge] = field(default_factory=dict)
    round: Round | None = None
    """The one under way."""
    pinned: tuple[Level, ...] = ()
    """The levels of an earlier plan, if the run is to keep to them."""
    is_pinned_short: bool = False
    is_restricted: bool = True
    """False once no path was left among those that the options or `pinned` allow."""
    verdicts: Mapping[Method, Verdict] = field(default_factory=dict)
    """On the methods at which a ladder might stop short."""
    too_biased: frozenset[Method] = frozenset()
    """Those whose own samples ruled that out, at this tolerance."""
    failures: Mapping[Level, str] = field(default_factory=dict)
    """The error of each edge that failed. It is empty for one that only cost too much."""
    exploring_cost: float = 0.0
    promised_gain: float = math.inf
    """The factor by which the last search's rival might beat the path."""
    doubt: str = ""
    """Why the path is not shown to be valid, if it must serve all the same."""

    @property
    def ladder(self) -> list[Edge]:
        return [self.edges[level] for level in self.path]

    @property
    def tallies(self) -> list[Tally]:
        """What the estimate rests on, for each level."""
        return [edge.chosen(edge.kept) for edge in self.ladder]

    @property
    def is_sampled(self) -> bool:
        return bool(self.path) and all(edge.kept.size > 1 for edge in self.ladder)

    @property
    def reference(self) -> Edge | None:
        """The first lone paths that were drawn."""
        lone = (edge for edge in self.edges.values() if tail(edge.level) == START)
        return next((edge for edge in lone if edge.is_sampled), None)

    @property
    def finest(self) -> Edge | None:
        """The sampled edge whose fine half should be most like exact paths."""
        sampled = (edge for edge in self.edges.values() if edge.is_sampled)
        return max(sampled, key=self._fineness, default=None)

    def _fineness(self, edge: Edge) -> tuple[float, float]:
        method = edge.level.fine
        cost = math.inf if method._exact else method._path_cost(self.question.problem)
        return cost or edge.cost() / edge.level.paths, edge.seen.fine.size

    @property
    def exact_cost(self) -> float:
        """Of one plain exact path. NaN if it is neither counted nor predicted."""
        if PLAIN_PATHS in self.edges:
            return self.edges[PLAIN_PATHS].plain_cost
        if self.path and not self.path[-1].fine._noisy:
            return math.nan
        return Exact()._path_cost(self.question.problem) or math.nan

    @property
    def sampling_cost(self) -> float:
        return sum(edge.kept.cost for edge in self.ladder)

    @property
    def cost(self) -> float:
        """Of all work so far."""
        return self.exploring_cost + sum(edge.kept.cost for edge in self.edges.values())

    def has_failed(self, level: Level) -> bool:
        """A step that fails takes the coarser ones with it, and a costly one the finer ones."""
        for failed, error in self.failures.items():
            culprit = (
                failed.coarse if failed.coarse and (error or failed.fine._exact) else failed.fine
            )
            for method in (x for x in (level.coarse, level.fine) if type(x) is type(culprit)):
                assert method is not None
                gap = method._coarseness - culprit._coarseness
                if gap >= 0 if error else gap <= 0 and failed.coupling == "split":
                    return True
        return level in self.failures

    def with_edges(self, *edges: Edge) -> State:
        return replace(self, edges={**self.edges, **{edge.level.plain: edge for edge in edges}})

    def plus(self, level: Level, batch: Tally) -> State:
        """With the round's next batch, which is of this level."""
        assert self.round is not None
        is_alone = batch.size * level.paths == 1
        share = level.fine._cost_among_many(self.question.problem) if is_alone else 1.0
        edge = self.edges[level.plain].plus(level, batch, self.round.is_trial, share)
        return replace(
            self.with_edges(edge),
            round=replace(self.round, done=self.round.done + 1),
            exploring_cost=self.exploring_cost + (batch.cost if self.round.is_trial else 0.0),
        )


def tail(level: Level) -> Method | str:
    """The vertex that an edge leaves. A pair of one method, at two values, is a sum in itself."""
    return START if level.coarse is None or level.coarse == level.fine else level.coarse
