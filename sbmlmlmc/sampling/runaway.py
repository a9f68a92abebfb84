"""Stops a path that could never finish, and says why. Warns of one that will take long."""

import math

import numpy as np

from sbmlmlmc.errors import ModelError, SimulationError, warn
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.problems.faults import Explosion, reaction_called
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem, Waits
from sbmlmlmc.sampling.jobs import advance, job_for
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.support.caching import kept
from sbmlmlmc.support.durations import duration
from sbmlmlmc.tuning.sampling import SAMPLING

LookAhead = tuple[tuple[Level, Scheme], ...]
"""Leaps that look ahead of a slow exact path. All must agree, lest one be unstable."""


class Watch:
    """Watches the slowest path of a job from one pause to the next."""

    def __init__(
        self, job: Job, problem: Problem, level: Level, leaps: LookAhead, waits: Waits | None
    ) -> None:
        self._job, self._problem, self._level, self._leaps = job, problem, level, leaps
        self._started = -1
        self._cost = self._time = 0.0
        self._waits, self._counted = waits, 0.0
        self._forecasts: list[float] = []

    def check(self) -> None:
        job, end = self._job, self._problem.times[-1]
        halves = [path for path in (job.fine, job.coarse) if path.next_output.min() < math.inf]
        if not halves:
            return
        clocks = [np.where(p.next_output < math.inf, p.registers[0], math.inf) for p in halves]
        time = sum(map(np.min, clocks)) + end * (2 - len(halves))
        if job.started != self._started:
            self._started, self._cost, self._time, self._forecasts = job.started, job.cost, time, []
        spent = job.cost - self._cost
        if spent > SAMPLING.brief_cost and self._level.fine._exact:
            _refuse_if_endless(self._problem, self._leaps)
        if spent > SAMPLING.aside_cost:
            cost_rate = spent / (time - self._time) if time > self._time else math.inf
            # Both halves have a clock, and a lone path counts as both.
            self._forecasts.append(cost_rate * (2 * end - time) if time < 2 * end else 0.0)
            self._cost, self._time = job.cost, time
            if len(self._forecasts) >= SAMPLING.stalled_windows:
                forecast = min(self._forecasts[-SAMPLING.stalled_windows :])
                self._judge(forecast, halves[0].registers[:, int(clocks[0].argmin())])

    def _judge(self, forecast: float, registers: np.ndarray) -> None:
        """`forecast` is the cost of the rest of the path."""
        method, problem = self._level.fine, self._problem
        # A burst at the start need not last. The rate equations tell, until a path outruns them.
        foreseen = method._path_cost(problem) if method._exact else None
        if foreseen and self._job.cost < SAMPLING.forecast_error * foreseen * self._job.width:
            forecast = min(forecast, foreseen * self._job.width)
        if forecast > SAMPLING.longest_path:
            cause = self._cause(registers, forecast)
            raise SimulationError(f"One path of {method!r} would take an hour or more: {cause}")
        waits = self._waits
        if waits is None or waits.is_told:
            return
        # The heads of streams are pilots and first batches. After them a run shows its progress.
        if self._job.first == 0:
            waits.cost += self._job.cost - self._counted
            self._counted = self._job.cost
        if waits.cost + forecast > SAMPLING.long_run:
            waits.is_told = True
            warn(
                "This run is slow. At their present speed, the paths under way need about "
                f"{duration(forecast / 1e9)} more, and others may follow: "
                f"{self._cause(registers, forecast)}"
            )

    def _cause(self, registers: np.ndarray, forecast: float) -> str:
        tables, labels = tables_of(self._problem), labels_of(self._problem.model._system)
        rates, when = registers[tables.network.propensity], f"at time {registers[0]:.6g}"
        firings = rates.sum() * self._problem.times[-1]
        if firings * SAMPLING.dearest_firing > min(forecast, SAMPLING.longest_path):
            busiest = _busiest(self._problem, registers)
            return (
                f"{when} reaction {busiest} fires {rates.max():.3g} times in each unit of time. "
                "Use a smaller system_size, an earlier time or ODE()."
            )
        suspects = [f"the rate rule for {labels.called(name)}" for name in tables.flowing[:3]]
        suspects += [f"event {labels.called(name)}" for name in tables.event_names[:3]]
        cause = f" because of {' or '.join(suspects)}" if suspects else ""
        return f"{when} its steps are too short{cause}. Try ODE() or an earlier time."


@kept()
def _refuse_if_endless(problem: Problem, leaps: LookAhead) -> None:
    verdict: Exception | None = None
    for level, scheme in leaps:
        job = job_for(problem, level, scheme, key=0, first=0, count=1)
        try:
            advance(job, problem, level, SAMPLING.brief_cost / (len(leaps) * job.width))
        except Explosion as explosion:
            verdict = Explosion(explosion.reaction, explosion.time)
            continue
        except SimulationError:
            return
        firings = job.advance.record.fine.fired[0]
        if firings < SAMPLING.most_firings:
            return
        registers = job.fine.registers[:, 0]
        verdict = ModelError(
            f"One exact path would fire {firings:.1g} times by time {registers[0]:.6g}, when the "
            f"busiest reaction is {_busiest(problem, registers)}. Use a smaller system_size, an "
            "earlier time or a leaping method. Unless unbiased=True, estimate may also stop short "
            "of exact paths and use an approximation, where one is valid."
        )
    if verdict:
        raise verdict


def _busiest(problem: Problem, registers: np.ndarray) -> str:
    tables = tables_of(problem)
    channel = tables.channels[int(registers[tables.network.propensity].argmax())]
    return reaction_called(channel, labels_of(problem.model._system))
