"""From the state of a fit to its posterior."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from sbmlmlmc.errors import Error
from sbmlmlmc.inference.agreement import GROUPS, errors_of
from sbmlmlmc.inference.approximate.ladder import Rung
from sbmlmlmc.inference.checks import fit_warnings, impossible_warning, prior_warnings
from sbmlmlmc.inference.exact.likelihood import Forward
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.likelihood import Likelihood
from sbmlmlmc.inference.mixture import resampled
from sbmlmlmc.inference.particle_filter import Filter
from sbmlmlmc.inference.paths import EXACT, Effort
from sbmlmlmc.inference.posterior import Posterior
from sbmlmlmc.inference.predictions import Predictions, predictions
from sbmlmlmc.inference.tasks import Workers
from sbmlmlmc.inference.tempering import Tempered
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.runtime.provenance import provenance
from sbmlmlmc.runtime.runner import OutOfTime
from sbmlmlmc.tuning.inference import INFERENCE
from sbmlmlmc.tuning.sampling import SAMPLING

_ADVICE = "Fix a parameter that the data do not settle, narrow the priors, or try another seed."
_NO_PRIORS = "Look for a reading far from what the model gives."
_ABC_DRAWS = 2000
_LAST_SECONDS = 1.0
"""For the predictions of a run that has been stopped."""
_PRIOR_QUANTILES = np.linspace(0.0005, 0.9995, 1000)


@dataclass(frozen=True)
class Run:
    """All that a checkpoint holds."""

    method: str
    passed_over: tuple[tuple[str, str], ...] = ()
    """The methods that did not serve, and why."""
    left_out: tuple[int, ...] = ()
    """The rows that could not be produced."""
    state: Tempered | Rung | None = None

    @property
    def advice(self) -> str:
        """For a run that is slow."""
        others = "ABC(), or ODE() if the molecules are very many"
        others = {"ABC()": "ODE() if the molecules are very many", "ODE()": ""}.get(
            self.method, others
        )
        return "Narrower priors may be quicker" + (f", and so may {others}." if others else ".")

    @property
    def progress(self) -> str:
        if isinstance(self.state, Rung):
            if self.state.is_last:
                return f"{self.method}: at the last threshold, round {self.state.rounds + 1}"
            return f"{self.method}: at threshold {len(self.state.thresholds) + 1}"
        if self.state and self.state.power == 1:
            return f"{self.method}: drawing from the posterior, sweep {self.state.kept_sweeps + 1}"
        share = self.state.power if self.state else 0.0
        return f"{self.method}: moving from the prior to the posterior (power {share:.2g} of 1)"


def report(
    fit: Fit,
    run: Run,
    likelihood: Likelihood | None,
    workers: Workers,
    ending: str | None,
    asked: str | None,
) -> Posterior:
    state, priors = run.state, fit.priors
    points, errors, facts = _draws(fit, state, workers)
    flat = points.reshape(points.shape[0] * points.shape[1], len(priors))
    if isinstance(likelihood, Forward) and state:
        facts["states"] = likelihood.states
    if isinstance(likelihood, Filter):
        facts["paths"] = likelihood.paths
    impossible = [*run.left_out, *([state.blamed] if isinstance(state, Tempered) else [])]
    warnings = [impossible_warning(fit.data, row) for row in impossible if row >= 0]
    doubt = state.doubt if state else None
    doubt = "the model cannot produce all the data" if warnings and not ending else doubt
    if doubt and not warnings:
        warnings.append(f"The fit has not converged: {doubt}. {_ADVICE if priors else _NO_PRIORS}")
    is_there = bool(state and (state.is_last if isinstance(state, Rung) else state.power == 1))
    predicted = _predicted(fit, run, priors.values(flat), workers, ending)
    if state and is_there:
        warnings += prior_warnings(priors, flat) if priors else ()
        # Leaps have a bias of their own, which the data would be blamed for.
        if predicted and not facts.get("leap") and not any(row >= 0 for row in impossible):
            warnings += [*fit_warnings(fit.data, predicted), *predicted.warnings]
        if state.tries[0] > INFERENCE.notable_abandoned * state.tries[1]:
            share = state.tries[0] / state.tries[1]
            warnings.append(
                f"{share:.0%} of the values near the posterior were ruled out. {state.trouble}"
            )
    options = {key: fit.identity[key] for key in ("observables", "stationary")}
    options |= {"priors": {prior.name: prior.text for prior in priors}, "method": asked}
    metadata = provenance(fit.source, workers.seed, options) | {
        "method": run.method,
        "data": fit.data.kind,
        "cells": fit.data.cell_count,
        "data_hash": fit.identity["data"],
        "stopped": ending,
        **facts,
    }
    return Posterior(
        tuple(priors.names),
        priors.values(points),
        errors,
        converged=doubt == "",
        biased=run.method in ("ABC()", "ODE()") or not is_there,
        metadata=metadata,
        _heading=" ".join(_remarks(fit, run, metadata, doubt, is_there)),
        _warnings=tuple(warnings),
        _priors=priors.values(priors.at_shares(_PRIOR_QUANTILES[:, None].repeat(len(priors), 1))).T,
        _panels=tuple(predicted.panels(fit)) if predicted else (),
    )


def _draws(fit: Fit, state: Any, workers: Workers) -> tuple[Array, Array, dict[str, Any]]:
    """The points by chain and draw, the errors of the values' means, and what else was found."""
    priors, unknown = fit.priors, np.full(len(fit.priors), np.nan)
    if isinstance(state, Rung) and state.draws:
        points, weights = state.draws
        rng = workers.generator("draws")
        chosen = rng.permutation(resampled(weights[None], rng, _ABC_DRAWS))
        facts: dict[str, Any] = {"thresholds": list(state.thresholds)}
        facts["leap"] = repr(state.level.fine) if state.control else None
        errors = unknown if state.errors is None else state.errors
        return priors.at_shares(ndtr(points[chosen]))[None], errors, facts
    if not isinstance(state, Tempered) or not state.power:
        return np.empty((1, 0, len(priors))), unknown, {}
    facts = {}
    if state.best[0] > -math.inf and not (priors and "paths" in state.settings):
        best = dict(zip(priors.names, priors.values(state.best[1]).tolist(), strict=True))
        facts = {"log_likelihood": state.best[0], "best": best}
    points = np.array(state.kept or [state.points])
    errors = errors_of(priors.values(points)) if state.kept else unknown
    by_chain = points.transpose(1, 0, 2, 3).reshape(
        GROUPS, len(points) * state.particles, len(priors)
    )
    return by_chain, errors, facts


def _predicted(
    fit: Fit, run: Run, values: Array, workers: Workers, ending: str | None
) -> Predictions | None:
    """None if they cannot be had. The posterior is still worth its report."""
    state = run.state
    if not (state and values.size) or ending == "interrupted":
        return None
    level, budget = Level(ODE()) if run.method == "ODE()" else EXACT, SAMPLING.brief_cost
    if isinstance(state, Rung):
        level, budget = state.level, max(budget, INFERENCE.allowance_growth * state.each_cost)
    else:
        budget = max(budget, INFERENCE.predicting_share * state.cost)
    runner = workers.runner.within(_LAST_SECONDS if ending else None)
    with suppress(Error, OutOfTime, KeyboardInterrupt), runner:
        budget = min(budget, 1e9 * _LAST_SECONDS / 3) if ending else budget
        burn_in = Effort(*state.effort).burn_in
        return predictions(fit, values, level, burn_in, budget, Workers(runner, workers.seed))
    return None


def _remarks(
    fit: Fit, run: Run, metadata: dict[str, Any], doubt: str | None, is_there: bool
) -> Iterator[str]:
    subject = "Posterior"
    if not fit.priors and "log_likelihood" in metadata:
        subject = f"The log-likelihood is {metadata['log_likelihood']:.2f},"
    yield f"{subject} by {run.method}, from {fit.data.described()}."
    if starts := [name for name in fit.data.conditions if name in fit.source._system.reacting]:
        yield f"Each series starts from its own count of {' and '.join(starts)} at time 0."
    if metadata["stopped"]:
        yield "Interrupted." if metadata["stopped"] == "interrupted" else "Out of time."
    if metadata["stopped"] == "max_seconds" and fit.priors:
        yield run.advice
    if doubt != "":
        yield "It has NOT converged" + (f": {doubt}." if doubt else ".")
    if not is_there:
        yield "BIASED: it was still on its way from the prior, so any draws may be far off."
    if run.method == "ABC()":
        yield "BIASED: it compares summaries of the data, so the posterior may be too wide."
        yield from (
            f"{method} was not used: {reason}." for method, reason in dict(run.passed_over).items()
        )
    if run.method == "ODE()":
        yield "BIASED: it leaves out the noise of the reactions, so it may be far too narrow."
