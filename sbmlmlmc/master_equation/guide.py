"""What the rate equations say of a chain: where it goes, and where paths that leak would go."""

import math
from dataclasses import replace
from itertools import compress, product

import numpy as np

from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.meter import Meter
from sbmlmlmc.master_equation.switches import smooth_nodes
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.system import System
from sbmlmlmc.model.transforms.jumps import with_jump
from sbmlmlmc.rate_equations.solution import OdeSolution, first_steps
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.master_equation import MASTER

_LEAK_TIME = "time of the leak"


def onward(chain: Chain, starts: Array, begin: float, end: float, meter: Meter) -> list[Array]:
    """From each start, the states that the rate equations reach. The watchers stay as they were.

    Where rates or events depend on time, a path may have leaked at any of several times, of which
    `begin` is one.
    """
    times = {0.0}
    if chain.switches or smooth_nodes(chain.rates):
        grid = np.linspace(0, end if end < math.inf else begin, MASTER.leak_times, endpoint=False)
        times |= {begin, *grid.tolist()}
    solutions = []
    for start, time in product(starts.T, sorted(times)):
        seen = _from(chain, tuple(start[: len(chain.bounded)].tolist()), time, end, meter).T
        watchers = np.repeat(start[len(chain.bounded) :, None], seen.shape[1], axis=1)
        solutions.append(np.vstack([seen, watchers]))
    return solutions


@kept(most=256)
def _from(chain: Chain, start: tuple[float, ...], time: float, end: float, meter: Meter) -> Array:
    meter.spend(MASTER.ode_steps * MASTER.call_cost / 10)
    if not time:
        return visited(chain, ode_from(chain, dict(zip(chain.bounded, start, strict=True)), end))
    values = {f"leaked {name}": x for name, x in zip(chain.bounded, start, strict=True)}
    model = replace(
        chain.model, _system=_leaking(chain), _values={**chain.values, **values, _LEAK_TIME: time}
    )
    return visited(chain, first_steps(model, end, MASTER.ode_steps))


@kept()
def _leaking(chain: Chain) -> System:
    """With an event that puts the counts where a path has leaked to."""
    counts = {name: symbol(f"leaked {name}") for name in compress(chain.bounded, chain.is_count)}
    return with_jump(chain.model._system, "leak", symbol(_LEAK_TIME), counts)


def ode_from(chain: Chain, start: dict[str, float], horizon: float) -> OdeSolution | None:
    model = replace(chain.model, _values={**chain.values, **start})
    return first_steps(model, horizon, MASTER.ode_steps)


def visited(chain: Chain, solution: OdeSolution | None) -> Array:
    """By step and bounded variable. There may be none, and they stop where the chain ends."""
    if solution is None:
        return np.empty((0, len(chain.bounded)))
    variables = chain.model._system.variables
    states = solution.step_states[:, list(map(variables.index, chain.bounded))]
    states = np.where(chain.is_count, np.maximum(states, 0.0), states)
    points = np.vstack([states.T, np.zeros((len(chain.watchers), len(states)))])
    for watcher in chain.watchers:
        value = on_arrays(watcher.update, chain.known(points), solution.times)
        points[chain.places[watcher.name]] = np.maximum.accumulate(value + 0 * solution.times)
    return np.asarray(states[np.isfinite(states).all(axis=1) & ~chain.has_ended(points)])
