"""Paths of one method, in batches, to memory or to a stream of tables."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from sbmlmlmc.diagnostics.run import Teller, warnings_after, warnings_before
from sbmlmlmc.errors import InputError, SimulationError, warn
from sbmlmlmc.estimation.captions import path_captions
from sbmlmlmc.estimation.plans import rough_ladder
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.methods.dispatch import can_resume, make_sampler, sample_leg
from sbmlmlmc.model.states import Array, States
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Absences, Problem, Samples, Stop
from sbmlmlmc.results.trajectories import Trajectories, tidy_pieces
from sbmlmlmc.runtime.runner import Runner, Task
from sbmlmlmc.sampling.kernel_sampler import KernelSampler, Unfinished
from sbmlmlmc.simulation.ends import Ends
from sbmlmlmc.simulation.replay import starting_draws
from sbmlmlmc.simulation.request import PathRequest
from sbmlmlmc.stationary.burn_in import burn_in
from sbmlmlmc.tuning.sampling import SAMPLING

_LEAST_BATCHES, _USUAL_BATCHES = 4, 32
"""For a few threads, and for a cluster. Within these, each lane gets as many paths as it can."""
_MOST_BATCH_PATHS, _BATCH_NUMBERS = 4096, 2**20
"""Keep a batch's memory small, and the progress bar moving."""
_MEMORY_SHARE = 0.5
"""Of the machine's memory, the most that the paths may take."""
_ENDS_SHARE = 0.1
"""The same for their ends, which are kept unasked. Past it they are left out."""
_Block = tuple[int, Array, Array]
"""The number of its first path, its times, and its values by path, time and variable."""


class Recorder:
    """Runs a simulation once. With `keeps_ends`, `ends` then tells where its paths ended."""

    def __init__(self, request: PathRequest, runner: Runner, keeps_ends: bool = False) -> None:
        if keeps_ends and not can_resume(request.method):
            raise InputError(f"{request.method!r} has no final states to save. Use Exact().")
        self._request, self._runner = request, runner
        self._problem = replace(request.problem, keeps_ends=True) if keeps_ends else request.problem
        self._ends: list[States] = []
        self._must_keep_ends, self._pending_bytes = keeps_ends, 0.0
        self._warnings: dict[str, None] = {}
        self._absences: Absences = ()
        self._cost = 0.0

    def in_memory(self) -> Trajectories:
        request, paths = self._request, self._request.paths
        fit = 8 * paths * len(request.model._system.variables) < _ENDS_SHARE * _memory()
        if fit and can_resume(request.method):
            self._problem = replace(self._problem, keeps_ends=True)
        if request.every_firing:
            times, values = self._padded()
        else:
            _check_memory(paths * self._problem.rows)
            times = np.array(self._problem.times)
            values = np.empty((paths, len(times), len(request.names)))
            for first, _, block in self._blocks():
                values[first : first + len(block)] = block
        names, captions = request.names, path_captions(request.model._system, request.names)
        return Trajectories(values, times, names, request.metadata, self.ends, captions)

    def pieces(self) -> Iterator[pd.DataFrame]:
        for first, times, block in self._blocks():
            yield from tidy_pieces(block, times, self._request.names, first)

    @property
    def ends(self) -> Ends | None:
        """The stationary state has no time of its own, so its clock starts again."""
        if not self._ends:
            return None
        request, states = self._request, States.joined(self._ends)
        states = states.from_zero() if request.problem.times[-1] == math.inf else states
        legs, drawn = request.earlier_legs + 1, starting_draws(request)
        return Ends.of(states, drawn, request.source, request.model, request.method, legs)

    def _padded(self) -> tuple[Array, Array]:
        """Paths of unequal lengths, filled up with NaN."""
        paths, names = self._request.paths, len(self._request.names)
        blocks, lengths = [], np.zeros(paths, int)
        for path, when, block in self._blocks():
            blocks.append((path, slice(lengths[path], lengths[path] + len(when)), when, block))
            lengths[path] += len(when)
            # The blocks and the arrays are held at once.
            _check_memory(2 * paths * int(lengths[path]) * (1 + names))
        times = np.full((paths, lengths.max()), np.nan)
        values = np.full((*times.shape, names), np.nan)
        for path, places, when, block in blocks:
            times[path, places], values[path, places] = when, block[0]
        return times, values

    def _blocks(self) -> Iterator[_Block]:
        problem, method, runner = self._problem, self._request.method, self._runner
        runner.progress.say("Simulating")
        if problem.times[-1] == math.inf:
            wait = burn_in(problem, method, runner, rough_ladder)
            problem = replace(problem, times=(*problem.times[:-1], wait.times(problem)[1]))
            warn(*wait.warnings)
        teller = Teller()
        teller.tell(warnings_before(problem, [method]))
        yield from (self._firings if self._request.every_firing else self._batches)(problem)
        teller.tell(self._warnings)
        if self._absences:
            plain = replace(problem, model=self._request.model)
            teller.tell(warnings_after(plain, method, self._absences, self._cost))

    def _batches(self, problem: Problem) -> Iterator[_Block]:
        first, times = 0, np.array(self._problem.times)
        for samples in self._samples(problem):
            self._note(samples, first + len(samples.fine))
            yield first, times, samples.fine.reshape(len(samples.fine), len(times), -1)
            first += len(samples.fine)

    def _samples(self, problem: Problem) -> Iterator[Samples]:
        """Batches depend on the request and counted cost, so workers cannot change the paths."""
        paths, runner = self._request.paths, self._runner
        shared = min(paths // (_LEAST_BATCHES * LANES), SAMPLING.paths_for_a_lane)
        most = min(paths, _MOST_BATCH_PATHS, max(_BATCH_NUMBERS // problem.rows, 1))
        size = min(LANES * max(shared, paths // (_USUAL_BATCHES * LANES), 1), most)
        if size == paths:
            yield runner.alone(self._task(sample_leg, problem, 0, paths))
            return
        begun, heads = 0, []
        if size < most and isinstance(self._request.sampler, KernelSampler):
            # Short paths are all done in a moment.
            head = runner.alone(self._task(partial(_head, None), problem, 0, most))
            if isinstance(head, Samples):
                yield head
                begun = size = most
            else:
                begun, heads = (
                    head.begun,
                    [self._task(partial(_head, head.begun), problem, 0, most)],
                )
                size = max(size, min(head.least_batch, paths // 2, most) // LANES * LANES)
        if heads or begun < paths:
            firsts = range(begun, paths, size)
            rest = (self._task(sample_leg, problem, x, min(size, paths - x)) for x in firsts)
            yield from runner.run(chain(heads, rest))

    def _task(
        self, draw: Callable[..., Any], problem: Problem, first: int, count: int
    ) -> Task[Any]:
        if problem.starts and self._runner.remote:
            problem = replace(problem, starts=problem.starts.part(first, count))
        return partial(draw, problem, self._request.method, self._request.key, first, count)

    def _firings(self, problem: Problem) -> Iterator[_Block]:
        """One path after another in this process, since a path is not held whole."""
        sampler = make_sampler(problem, Level(self._request.method))
        assert isinstance(sampler, KernelSampler)
        for path in range(self._request.paths):
            parts = self._runner.locally(partial(sampler.logged, self._request.key, path))
            while samples := self._runner.locally(partial(_next_part, parts)):
                self._note(samples, path)
                yield path, samples.fine[:, 0], samples.fine[None, :, 1:]

    def _note(self, samples: Samples, done: int) -> None:
        paths = self._request.paths
        self._warnings |= dict.fromkeys(samples.warnings)
        self._absences += samples.absences
        self._cost += samples.cost
        self._ends += filter(None, [samples.ends])
        # A log comes in parts, of which only the last has a cost and an end.
        if self._problem.keeps_ends and self._problem.delay and samples.cost:
            self._weigh_pending(samples.ends)
        self._runner.progress.advance(done, paths, f"{done:,} of {paths:,} paths")

    def _weigh_pending(self, ends: States | None) -> None:
        """How much the delays hold is known only now. A job that had too much has kept no ends."""
        self._pending_bytes += 8 * ends.past.size if ends and ends.past else math.inf
        if self._pending_bytes > _ENDS_SHARE * _memory():
            self._ends.clear()
            if self._must_keep_ends:
                raise SimulationError(
                    "The final states cannot be saved: too much is pending in the delays of these "
                    "paths. Ask for fewer paths, or use a smaller system_size."
                )


def _head(
    begun: int | None,
    problem: Problem,
    method: Method,
    key: int,
    first: int,
    count: int,
    stop: Stop | None,
) -> Samples | Unfinished:
    """`KernelSampler.head`, in a form that can be sent to a worker."""
    sampler = make_sampler(problem, Level(method))
    assert isinstance(sampler, KernelSampler) and first == 0
    return sampler.head(key, count, stop, begun)


def _next_part(parts: Iterator[Samples], stop: Stop | None) -> Samples | None:
    return next(parts, None)


def _check_memory(numbers: int) -> None:
    if 8 * numbers > _MEMORY_SHARE * _memory():
        raise InputError(
            f"The paths would take {8 * numbers / 2**30:,.1f} GiB of memory. Stream them to a file "
            "with output=, or ask for fewer paths, times or variables."
        )


@cache
def _memory() -> int:
    """The machine's memory in bytes, or a modest guess where it does not say."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 16 * 2**30
