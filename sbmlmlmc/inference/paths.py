"""Simulates paths that each have their own values of what is fitted.

Paths come in equal groups, one for each value. A group that fails, or costs more than is allowed,
is abandoned, and the others go on.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import Cancelled, OverBudget, SimulationError
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.inference.data import Cohort
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.observables import Known
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.methods.dispatch import make_sampler, unsupported
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.tau_leap import AdaptiveTauLeap
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.states import Array, States
from sbmlmlmc.model.system import System
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem, Samples, Stop
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.sampling.jobs import advance, job_for
from sbmlmlmc.sampling.kernel_sampler import KernelSampler
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.inference import INFERENCE

Mask = NDArray[np.bool_]
EXACT = Level(Exact())
TOO_SLOW = "Their paths explode, or take far longer than the others."


class Effort(NamedTuple):
    """What a task is told of the values around its own."""

    allowance: float = INFERENCE.least_allowance
    """The most that one value may cost."""
    centre: tuple[float, ...] = ()
    """Typical values, by which the engine sets itself up."""
    burn_in: float = 0.0
    """The time in which cells reach the stationary state."""


class Paths:
    """For one task. `is_live`, `cost`, `trouble` and `warnings` tell how it has gone so far."""

    def __init__(
        self, fit: Fit, values: Array, effort: Effort, key: int, stop: Stop | None, level: Level
    ) -> None:
        self._fit, self._values, self._effort, self._level = fit, values, effort, level
        self._key, self._jobs, self._stop = key, 0, stop or Stop()
        self._model = _with_inputs(fit, fit.model, effort.centre)
        self.is_live: Mask = np.ones(len(values), bool)
        self.is_abandoned: Mask = np.zeros(len(values), bool)
        self.cost = self.wasted_cost = 0.0
        self.trouble = ""
        self.warnings: dict[str, None] = {}

    def started(self, condition: int, size: int) -> States:
        """So many paths for each live value, at time zero."""
        fit, values = self._fit, self._values[self.is_live]
        variables = np.full((len(values), len(self._model._system.variables)), np.nan)
        first = variables.shape[1] - len(fit.inputs)
        variables[:, first : first + values.shape[1]] = values
        variables[:, first + values.shape[1] :] = fit.data.settings[condition]
        states = States(np.zeros(len(values) * size), variables.repeat(size, axis=0))
        if not fit.stationary:
            return states
        model = _with_inputs(fit, fit.before_start, self._effort.centre)
        problem = Problem(model, (), (self._effort.burn_in,), starts=states, keeps_ends=True)
        states = _ends(self._sampled(problem, self._level), states).from_zero()
        return replace(states, triggers=np.where(fit.is_timed, np.nan, states.triggers))

    def advanced(self, states: States, time: float) -> States:
        """Of the values that are still live."""
        problem, level = self._problem(states, (time,), ())
        return _ends(self._sampled(replace(problem, keeps_ends=True), level), states)

    def known(self, states: States, shape: tuple[int, ...], condition: int) -> Known:
        """What the observables read. The paths are in an array of this shape, by value first."""
        columns = self._model._system.variables.index
        variables = [states.variables[:, columns(name)] for name in self._fit.observed]
        return self._known(variables, shape, condition)

    def recorded(self, cohort: Cohort, cells: int) -> Iterator[Known]:
        """The same by value, cell and time: of the fine halves, and then of any coarse ones."""
        outputs = [symbol(name) for name in self._fit.observed]
        problem, level = self._problem(self.started(cohort.condition, cells), cohort.times, outputs)
        samples = self._sampled(problem, level)
        for half in [samples.fine, samples.coarse][: 2 if level.coarse else 1] if samples else ():
            assert half is not None
            shape = -1, cells, len(cohort.times)
            values = half.reshape(len(half), len(problem.times), len(outputs))[:, : shape[2]]
            yield self._known(list(np.moveaxis(values, -1, 0)), shape, cohort.condition)

    def _known(self, variables: list[Array], shape: tuple[int, ...], condition: int) -> Known:
        values = self._values[self.is_live][:, None, None]
        shaped = (variable.reshape(shape) for variable in variables)
        return self._fit.known(values, condition) | dict(
            zip(self._fit.observed, shaped, strict=True)
        )

    def _problem(
        self, states: States, times: tuple[float, ...], outputs: Sequence
    ) -> tuple[Problem, Level]:
        """All have the same last time, by which the engine keeps what it has set up."""
        last, level = float(self._fit.data.times.max()), self._level
        if times[-1] < last and level.fine._noisy:
            times, level = (*times, last), replace(level, horizon=len(times))
        return Problem(self._model, tuple(outputs), times, starts=states), level

    def _sampled(self, problem: Problem, level: Level) -> Samples | None:
        """Without the groups that are abandoned on the way. None if no other is left."""
        assert problem.starts is not None
        groups = np.flatnonzero(self.is_live)
        size = len(problem.starts) // max(len(groups), 1)
        parts = list(self._attempts(problem, level, groups, np.arange(len(groups)), size))
        if len(parts) < 2:
            return parts[0] if parts else None
        coarse = [x.coarse for x in parts if x.coarse is not None]
        ends = [x.ends for x in parts if x.ends]
        return Samples(
            np.concatenate([x.fine for x in parts]),
            np.concatenate(coarse) if coarse else None,
            None,
            0.0,
            ends=States.joined(ends) if ends else None,
        )

    def _attempts(
        self, problem: Problem, level: Level, groups: NDArray, chosen: NDArray, size: int
    ) -> Iterator[Samples]:
        """A fault spoils a whole job, so the other groups are drawn again, in two halves."""
        if not len(chosen):
            return
        part = problem
        if problem.starts and len(chosen) < len(groups):
            part = replace(problem, starts=problem.starts.select(_paths_of(chosen, size)))
        sampler = make_sampler(part, level)
        if isinstance(sampler, KernelSampler) or len(chosen) == 1:
            self._jobs += 1
            try:
                if samples := self._run(part, level, groups[chosen], size):
                    self.warnings |= dict.fromkeys(samples.warnings)
                    yield samples
                return
            except (SimulationError, OverBudget) as error:
                self.trouble = str(error) if isinstance(error, SimulationError) else TOO_SLOW
        for half in np.array_split(chosen[self.is_live[groups[chosen]]], 2):
            yield from self._attempts(problem, level, groups, half, size)

    def _run(self, problem: Problem, level: Level, groups: NDArray, size: int) -> Samples | None:
        sampler, key = make_sampler(problem, level), stream_key(self._key, self._jobs)
        if not isinstance(sampler, KernelSampler):
            self._abandon(groups)
            samples = sampler.sample(key, 0, size, stop=self._stop, max_cost=self._effort.allowance)
            self.is_live[groups], self.is_abandoned[groups] = True, False
            self.cost += samples.cost
            return samples
        job = job_for(problem, level, sampler.scheme, key, 0, len(groups) * size)
        try:
            self._finish(job, problem, level, groups, size)
        except SimulationError:
            lane = (job.fine if job.fine.fault else job.coarse).fault_lane
            self._abandon(groups[int(job.sample[lane]) // size])
            raise
        finally:
            self.cost += job.cost
        samples = sampler.samples_of(job)
        if self.is_live[groups].all():
            return samples
        rows = _paths_of(np.flatnonzero(self.is_live[groups]), size)
        coarse = None if samples.coarse is None else samples.coarse[rows]
        ends = samples.ends and samples.ends.select(rows)
        return (
            replace(samples, fine=samples.fine[rows], coarse=coarse, ends=ends)
            if len(rows)
            else None
        )

    def _finish(self, job: Job, problem: Problem, level: Level, groups: NDArray, size: int) -> None:
        """A group is charged for its lanes between two looks at both of which it was running."""
        allowance = self._effort.allowance
        look = min(allowance / 2, INFERENCE.task_cost)
        spent, was_running = np.zeros(len(groups)), np.zeros(len(groups), bool)
        while not advance(job, problem, level, job.cost + look):
            if self._stop.is_set():
                raise Cancelled
            is_running = np.minimum(job.fine.next_output, job.coarse.next_output) < math.inf
            owners = job.sample.astype(int) // size
            lanes = np.bincount(owners[is_running], minlength=len(groups))
            spent += look * was_running * lanes / max(lanes.sum(), 1)
            was_running = lanes > 0
            for group in np.flatnonzero(was_running & (spent > allowance)).tolist():
                self._abandon(groups[group])
                self.trouble = self.trouble or TOO_SLOW
                self.wasted_cost += spent[group] + look
                job.fine.next_output[owners == group] = math.inf
                job.coarse.next_output[owners == group] = math.inf
                job.started = max(job.started, (group + 1) * size)

    def _abandon(self, groups: NDArray) -> None:
        self.is_live[groups], self.is_abandoned[groups] = False, True


def can_leap(fit: Fit, effort: Effort) -> bool:
    """A pair keeps only its exact half's end, so it could not go on from a burn-in."""
    problem = Problem(
        _with_inputs(fit, fit.model, effort.centre), (), (float(fit.data.times.max()),)
    )
    leaps = AdaptiveTauLeap._candidates(problem)[:1]
    return not fit.stationary and any(not unsupported(problem, Level(Exact(), x)) for x in leaps)


def _paths_of(groups: NDArray, size: int) -> NDArray[np.intp]:
    return np.asarray((groups[:, None] * size + np.arange(size)).ravel())


def _ends(samples: Samples | None, starts: States) -> States:
    if samples and samples.ends is None:
        raise SimulationError("Too many delayed products are pending to store a path. Use ABC().")
    return samples.ends if samples and samples.ends else starts.select(np.arange(0))


@kept(most=4)
def _with_inputs(fit: Fit, model: Model, centre: tuple[float, ...]) -> Model:
    """The inputs become variables that nothing changes, so that each path can have its own.

    Laws are analysed by the signs of the values, so one that may be negative is left unknown.
    """
    least = [*(x.extremes.min() for x in fit.priors), *fit.data.settings.min(axis=0).tolist()]
    typical = [*centre, *np.median(fit.data.settings, axis=0).tolist()]
    values = {
        name: math.nan if low < 0 else value
        for name, low, value in zip(fit.inputs, least, typical, strict=True)
    }
    return replace(model, _system=_system(fit, model), _values={**model._values, **values})


@kept()
def _system(fit: Fit, model: Model) -> System:
    return replace(model._system, variables=(*model._system.variables, *fit.inputs))
