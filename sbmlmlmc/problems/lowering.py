"""The kernels' tables for a problem, made once for each system and set of outputs."""

from collections.abc import Mapping, Sequence

from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.model.channels import Channel, Channels, channels
from sbmlmlmc.model.delays import delay_in
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import discrete_start, refuse_molar_rates
from sbmlmlmc.model.system import System
from sbmlmlmc.model.transforms.bursts import with_drawn_bursts, with_mean_bursts
from sbmlmlmc.model.transforms.delays import (
    Delays,
    Lowered,
    for_paths,
    for_rate_equations,
    with_lag_arrivals,
)
from sbmlmlmc.problems.crossings import crossed_equalities, with_crossings
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.problems.records import with_peaks
from sbmlmlmc.support.caching import kept
from sbmlmlmc.support.collector import without_collections


@kept()
def tables_of(problem: Problem) -> Tables:
    """For the methods that fire channels."""
    firing = channels(problem.model, problem.baseline or problem.model)
    return _tables(problem.model._system, firing, problem.outputs, False)


def rate_tables_of(problem: Problem, is_answer: bool = False) -> Tables:
    """For the rate equations: a channel is a reaction's net rate, unguarded and of either sign.

    A solution that only guides noisy paths must have their variables. So it is only in one that
    `is_answer` that a count meets an equality, for which it takes one more variable.
    """
    system = problem.model._system
    finds_counts = is_answer and bool(crossed_equalities(system, system.reacting))
    return _tables(system, None, problem.outputs, finds_counts)


@kept(most=8)
@without_collections()
def _tables(
    system: System, firing: Channels | None, outputs: tuple[Expr, ...], finds_counts: bool
) -> Tables:
    """A run asks for a few sets of outputs: its own, and those of its surveys."""
    if firing is None:
        return _rate_tables(system, outputs, finds_counts)
    parts = Lowered(system, firing, outputs, Delays())
    parts = for_paths(system, firing, outputs) if delay_in(system, outputs) else parts
    system, bursting = with_drawn_bursts(with_peaks(with_crossings(parts.system)), parts.channels)
    parts = with_lag_arrivals(parts._replace(system=system, channels=bursting))
    return Tables(*parts[:3], whole=True, delays=parts.delays)


def _rate_tables(system: System, outputs: Sequence[Expr], finds_counts: bool) -> Tables:
    rates: Sequence[Channel] = [
        Channel(r.name, r.rate, r.change, late=r.late) for r in system.reactions
    ]
    delays = Delays()
    if delay_in(system, outputs):
        system, rates, outputs, delays = for_rate_equations(system, rates, outputs)
    system = with_crossings(system, system.reacting if finds_counts else ())
    system, rates = with_mean_bursts(system, rates)
    return Tables(with_peaks(system, rates), rates, outputs, whole=False, delays=delays)


@kept()
def start_of(problem: Problem, model: Model) -> Mapping[str, float]:
    """The values with which a half starts. `model` is the problem's own, or its baseline."""
    start = discrete_start(model)
    refuse_molar_rates(model, problem.times[-1])
    return start
