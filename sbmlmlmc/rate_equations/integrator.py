"""Sets up the compiled solver on one path of the rate equations, and says why it stopped.

The driver fires the events, finds the switches and records, just as for every other method.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np

from sbmlmlmc.errors import Cancelled, SimulationError
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.paths.assembly import new_job, new_path, set_stream
from sbmlmlmc.kernels.paths.driver import drive
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.rate_equations import stepper
from sbmlmlmc.kernels.rate_equations.bdf import BASIS, TERMS, Bdf
from sbmlmlmc.kernels.rate_equations.linear import new_factors
from sbmlmlmc.kernels.rate_equations.sums import sums_at
from sbmlmlmc.model.names import Labels
from sbmlmlmc.model.states import STEP_COLUMNS, Array, Past, States
from sbmlmlmc.problems.faults import raise_fault
from sbmlmlmc.problems.past import past_at
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.rate_equations.equations import equations_of
from sbmlmlmc.rate_equations.landmarks import landmarks
from sbmlmlmc.rate_equations.memory import forget, new_memory, remembered, restore
from sbmlmlmc.tuning.sampling import SAMPLING

_VECTORS = (
    *("absolute", "carries", "weights", "work"),
    *("predicted", "predicted_slope", "correction", "last_correction"),
)
_FIRST_ROOM = 256
"""Steps. Few solutions of a small system keep more."""


class Integrator:
    """One path of the rate equations. The stream matters only to a model that draws values.

    The variables named in `faint` keep their relative accuracy as they fall. `units` has the
    molecules in one of the file's units, or 1, for all variables but the numbers along a path.
    """

    def __init__(
        self,
        tables: Tables,
        values: Mapping[str, float],
        times: Sequence[float],
        tolerance: float,
        faint: Collection[str] = (),
        stream: tuple[int, int] = (0, 0),
        labels: Labels | None = None,
        units: Mapping[str, float] | None = None,
    ) -> None:
        self._labels = labels or Labels()
        self._tables, self.values, self.is_finished = tables, values, False
        self.is_spoiled = False
        """Whether a kernel gave up half-way, as it does on Ctrl-C while another is compiled."""
        self.equations = equations = equations_of(tables)
        size, end, point = equations.size, times[-1], equations.point(values)
        slopes, jacobian = sums_at(point, equations.slopes), sums_at(point, equations.jacobian)
        fixed, each = SAMPLING.solver_setup_cost
        bdf = Bdf(
            size=size,
            slopes=slopes.record,
            find_slopes=slopes,
            jacobian=jacobian.record,
            find_jacobian=jacobian,
            factors=new_factors(equations.pattern),
            basis=BASIS,
            relative=tolerance,
            longest=end / SAMPLING.least_driven_steps if tables.time_dependent else math.inf,
            polynomials=np.zeros(size * TERMS),
            cost=fixed + each * len(point.registers),
            **{name: np.zeros(size) for name in _VECTORS},
        )
        kinds = [stepper.STILL] * size
        for name, place in equations.moving.items():
            kinds[place] = stepper.FAINT if name in faint else stepper.MOVING
        sizes = [1.0] * size
        if units and not units.keys().isdisjoint(equations.moving):
            sizes = [units.get(name, 0.0) for name in tables.variables]
        self.solver = stepper.Solver(
            bdf=bdf,
            end=end,
            state=np.zeros(size),
            kinds=kinds,
            units=sizes,
            landmarks=landmarks(tables, values, end),
            pulses=equations.pulses(point),
        )
        if tables.triggers and (tables.time_dependent or equations.watched):
            solver, triggers = self.solver, sums_at(point, equations.triggers)
            solver.watches, solver.triggers, solver.find_triggers = True, triggers.record, triggers
            solver.watched_count, solver.watched = len(equations.watched), equations.watched
        self._job = job = new_job(tables, 1, times, 1)
        self._path = job.fine = job.coarse = new_path(job, tables, values, None, False)
        self.solver.borrow(job=job, path=self._path)
        self._memory = equations.lags and new_memory(
            tables, equations.lags, values, self.solver, self._path
        )
        job.advance = Hook(stepper.advance, self.solver)
        set_stream(job, *stream)
        self._drive = Hook(drive, job)

    @property
    def cost(self) -> float:
        return float(self.solver.bdf.cost)

    @property
    def rows(self) -> Array:
        """What was recorded."""
        rows: Array = self._path.values[0]
        return rows

    @property
    def state(self) -> Array:
        """The variables where the driver last saw them, after any events there."""
        state: Array = self._path.registers[1 : self.solver.bdf.size + 1, 0].copy()
        return state

    def resume(self, problem: Problem, start: States) -> None:
        """The job has this start already."""
        self.solver.now = self.solver.bdf.start = start.times[0]
        if self._memory and start.past:
            restore(self._memory, problem, self._tables, start.past)

    def past(self, problem: Problem) -> Past | None:
        """Once it has ended, if the problem keeps its ends and has a delay."""
        if not (problem.keeps_ends and problem.delay):
            return None
        if self._memory:
            return remembered(self._memory, problem, self._tables, self.solver.now, self.state)
        return past_at(problem, self._tables, self.state[None], np.empty((0, STEP_COLUMNS)))

    def run(self, stop: Stop | None, steps: int = 2**62, cost: float = math.inf) -> bool:
        """Go on until the end, or until that many steps or that cost in all. True at the end."""
        job, solver, resume = self._job, self.solver, self._drive.bound()
        solver.pause_at_step, solver.pause_at_cost, job.pause_at = steps, cost, 0.0
        while True:
            raise_fault(self._path, self._tables, labels=self._labels)
            if job.finished:
                self.is_finished = True
                return True
            if solver.trouble:
                raise self._failure()
            has_made_room = self._memory and forget(self._memory, solver.now)
            if job.pause_at < 0 and not has_made_room:
                return False
            if stop is not None and stop.is_set():
                raise Cancelled
            job.pause_at = job.cost + SAMPLING.least_batch_cost
            try:
                resume()
            except BaseException:
                self.is_spoiled = True
                raise

    def keep_steps(self, steps: int, cost: float = math.inf) -> None:
        """Like `run`, but the solver keeps each step's polynomials, and a failure just ends it."""
        solver = self.solver
        if not solver.keeps:
            self._make_room(min(steps, _FIRST_ROOM))
            solver.keeps = True
        with suppress(SimulationError):
            while not self.run(None, min(steps, len(solver.starts)), cost):
                if solver.steps >= steps or self.cost >= cost:
                    return
                self._make_room(min(steps, 4 * solver.steps + 1))

    def _make_room(self, steps: int) -> None:
        # The room is read from `starts`, so that grows last, in case of Ctrl-C.
        solver = self.solver
        shapes = {"polynomials": (solver.bdf.size, TERMS), "lengths": (), "starts": ()}
        for name, shape in shapes.items():
            larger = np.empty((steps, *shape))
            if solver.steps:
                larger[: solver.steps] = getattr(solver, name)[: solver.steps]
            setattr(solver, name, larger)

    def _failure(self) -> SimulationError:
        """Names the variable that holds the step back, or whose slope is not finite."""
        bdf, tables, called = self.solver.bdf, self._tables, self._labels.called
        with np.errstate(all="ignore"):
            blame = np.nan_to_num(np.abs(bdf.correction) * bdf.weights, nan=0.0)
        blame[~np.isfinite(bdf.slopes.values)] = math.inf
        blame[self.solver.kinds == stepper.STILL] = -1.0
        stalled = self.solver.trouble == stepper.STALLED
        what = "make no headway at" if stalled else "cannot be solved past"
        what = f"The rate equations {what} time {self.solver.now:.6g}"
        if not blame.max(initial=0.0) > 0 and tables.event_names and stalled:
            events = " or ".join(map(called, tables.event_names[:3]))
            return SimulationError(f"{what}: events fire too often there. Check event {events}.")
        name = tables.variables[int(blame.argmax())]
        reactions = self._busiest(name)
        cause = f"reaction {' or '.join(map(called, reactions))}" if reactions else "its rate rule"
        return SimulationError(
            f"{what}: {called(name)} may explode, switch endlessly or become NaN there. Check "
            f"{cause}."
        )

    def _busiest(self, name: str) -> list[str]:
        """The reactions that change the variable most, where the solver last looked."""
        tables, point = self._tables, self.solver.bdf.slopes.point.registers[:, 0]
        changing = [j for j, channel in enumerate(tables.channels) if name in dict(channel.change)]
        laws = Formulas([tables.propensities[j] for j in changing], tables.variables).bind(
            self.values
        )
        rates = np.abs(laws(point[0], point[1 : len(tables.variables) + 1]))
        order = np.argsort(np.where(np.isnan(rates), -math.inf, -rates), kind="stable")
        return [tables.channels[changing[k]].name for k in order[:3]]
