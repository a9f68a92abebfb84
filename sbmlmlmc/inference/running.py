"""Chooses the method of a fit, and runs it until it ends or is stopped."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sbmlmlmc.errors import InputError, ModelError, warn
from sbmlmlmc.formulas.expression import draws
from sbmlmlmc.inference.approximate.ladder import Descent, Rung
from sbmlmlmc.inference.burn_in import burn_in_for
from sbmlmlmc.inference.checkpoint import FitCheckpoint
from sbmlmlmc.inference.deterministic import Deterministic
from sbmlmlmc.inference.exact.likelihood import Forward
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.likelihood import Likelihood
from sbmlmlmc.inference.methods import ABC, ParticleFilter
from sbmlmlmc.inference.particle_filter import Filter, usual_cost, why_unsuited
from sbmlmlmc.inference.posterior import Posterior
from sbmlmlmc.inference.reach import check_paths
from sbmlmlmc.inference.report import Run, report
from sbmlmlmc.inference.tasks import Workers
from sbmlmlmc.inference.tempering import ImpossibleRow, Tempered, Tempering, Unsuitable
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.master_equation import MasterEquation
from sbmlmlmc.methods.ode import ODE, is_random
from sbmlmlmc.model.model import Model
from sbmlmlmc.runtime.runner import OutOfTime, Runner
from sbmlmlmc.tuning.inference import INFERENCE

_LIKELIHOODS: dict[str, type[Likelihood]] = {
    "MasterEquation()": Forward,
    "ParticleFilter()": Filter,
    "ODE()": Deterministic,
}
_MOST_LEFT_OUT = 3
"""Rows. With more that cannot be produced, the model or the observables are wrong."""


def checked_method(method: Any, fit: Fit) -> str | None:
    if method is None:
        return None
    if type(method) not in (MasterEquation, ParticleFilter, ABC, ODE):
        raise InputError(
            f"The method of infer is MasterEquation(), ParticleFilter(), ABC() or ODE(), not "
            f"{method!r}."
        )
    for observable in fit.observables if type(method) in (ParticleFilter, ODE) else ():
        if not observable.has_density:
            raise InputError(
                f"{method!r} needs the density of {observable.text!r}, which is not one draw, or a "
                "multiple of one plus a formula. Use ABC()."
            )
        if method == ODE() and not observable.draws:
            raise InputError(
                f"ODE() has no noise of its own, so it cannot give exact counts. Give "
                f"'{observable.column}' an observable such as \"normal({observable.text}, sigma)\"."
            )
    if method == ODE() and is_random(_with_fixed_start(fit)):
        raise InputError("ODE() cannot fit a model that makes random draws. Leave out method.")
    return repr(method)


def _with_fixed_start(fit: Fit) -> Model:
    """Without the starts that only follow from what is fitted."""
    system = fit.model._system
    random = tuple(start for start in system.random_start if draws([start[1]]))
    return replace(fit.model, _system=replace(system, random_start=random))


def fitted(
    fit: Fit, method: str | None, seed: int, runner: Runner, checkpoint: FitCheckpoint | None
) -> Posterior:
    workers, ending = Workers(runner, seed), None
    fitting = _Fitting(fit, workers, [(method, math.inf)] if method else _defaults(fit))
    run = _resumed(checkpoint) or Run(fitting.choices[0][0])
    if not runner.max_seconds:
        runner.after(INFERENCE.long_wait, lambda: _warn_of_wait(run))
    try:
        for run in fitting.runs(run):  # noqa: B020
            if checkpoint:
                checkpoint.save(run)
            runner.progress.say(run.progress)
    except KeyboardInterrupt:
        ending = "interrupted"
    except OutOfTime:
        ending = "max_seconds"
    finally:
        if checkpoint and run.state:
            checkpoint.save(run, force=True)
    return report(fit, run, fitting.likelihood, workers, ending, method)


def _warn_of_wait(run: Run) -> None:
    warn(
        f"This fit has run for {INFERENCE.long_wait:g} s, and may need much longer "
        f"({run.progress}). {run.advice} Ctrl-C gives the draws so far."
    )


def _defaults(fit: Fit) -> list[tuple[str, float]]:
    """The methods in turn, each with the cost at one value above which it gives way.

    A filter is as exact as the master equation, so it goes first where it may be much quicker.
    """
    slow = INFERENCE.slow_likelihood
    fixed, each = INFERENCE.slow_solution
    solving = fixed + each * len(fit.data.times)
    choices = [("MasterEquation()", solving), ("ParticleFilter()", slow), ("ABC()", math.inf)]
    quick = max(INFERENCE.quick_likelihood, usual_cost(fit))
    if quick < slow and not why_unsuited(fit):
        return [("MasterEquation()", min(quick, solving)), choices[1], choices[0], choices[2]]
    return choices


def _resumed(checkpoint: FitCheckpoint | None) -> Run | None:
    if not (checkpoint and checkpoint.saved):
        return None
    try:
        run = Run(**checkpoint.saved)
        state: Any = checkpoint.saved["state"]
        return replace(
            run, state=state and (Tempered if run.method in _LIKELIHOODS else Rung)(**state)
        )
    except TypeError:
        raise checkpoint.damaged() from None


@dataclass
class _Fitting:
    fit: Fit
    workers: Workers
    choices: list[tuple[str, float]]
    likelihood: Likelihood | None = None

    def runs(self, run: Run) -> Iterator[Run]:
        """After each turn. By default, a method that does not serve gives way to the next."""
        while True:
            try:
                for state in self._states(run):
                    yield (run := replace(run, state=state))
                return
            except (Unsolvable, Unsuitable) as error:
                reason = error.reason if isinstance(error, Unsolvable) else str(error)
                if len(self.choices) == 1:
                    raise ModelError(
                        f"{run.method} cannot fit this: {reason}. Leave out method."
                    ) from None
                passed = (*run.passed_over, (run.method, reason))
                yield (run := Run(self.choices[len(passed)][0], passed))
            except ImpossibleRow as error:
                if len(run.left_out) == _MOST_LEFT_OUT or error.args[0] < 0:
                    raise InputError(
                        f"The model cannot produce {self.fit.data.named(run.left_out[0])}, nor "
                        "other rows after it, at any value that was tried. Check the priors, the "
                        "model's start, and the noise in observables."
                    ) from None
                run = replace(run, left_out=(*run.left_out, error.args[0]), state=None)

    def _states(self, run: Run) -> Iterator[Tempered | Rung]:
        fit, runner, self.likelihood = _without(self.fit, run.left_out), self.workers.runner, None
        _, most_cost = self.choices[len(run.passed_over)]
        paths = ODE() if run.method == "ODE()" else Exact()
        if run.method in ("ParticleFilter()", "ABC()") and not run.state:
            most = INFERENCE.slow_path if self.choices[1:] else INFERENCE.most_allowance
            check_paths(fit, self.workers, most)
        burn_in = partial(burn_in_for, fit, paths, runner)
        if run.method not in _LIKELIHOODS:
            if not fit.priors:
                raise InputError(
                    "ABC() has no likelihood to work out, and there is no prior to fit."
                    + "".join(
                        f" {x} cannot be used: {why}." for x, why in dict(run.passed_over).items()
                    )
                )
            assert not isinstance(run.state, Tempered)
            yield from Descent(fit, self.workers, burn_in).states(run.state or Rung())
            return
        assert not isinstance(run.state, Rung)
        if run.state:
            self.likelihood = _LIKELIHOODS[run.method](fit, **run.state.settings)
        else:
            self.likelihood = runner.locally(
                lambda stop: _first_likelihood(fit, run.method, most_cost)
            )
        tempering = Tempering(
            self.likelihood,
            self.workers,
            burn_in if self.likelihood.simulates else lambda used, values: 0.0,
            most_cost,
        )
        for state in tempering.states(run.state or Tempered.first(self.likelihood)):
            self.likelihood = tempering.likelihood
            yield state


def _first_likelihood(fit: Fit, method: str, most_cost: float) -> Likelihood:
    if method == "MasterEquation()":
        return Forward.of(fit, most_cost)
    if most_cost < math.inf and (reason := why_unsuited(fit)):
        raise Unsuitable(reason)
    return _LIKELIHOODS[method](fit)


def _without(fit: Fit, rows: tuple[int, ...]) -> Fit:
    if not rows:
        return fit
    readings = fit.data.readings.copy()
    readings[list(rows)] = np.nan
    return replace(fit, data=replace(fit.data, readings=readings))
