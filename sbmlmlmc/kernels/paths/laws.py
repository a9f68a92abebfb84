"""What the driver and the steppers read off the laws, once they are evaluated."""

import math

from sbmlmlmc.kernels.machine.compilation import inline, on_demand
from sbmlmlmc.kernels.machine.lanes import Mask, Real, like, some, where
from sbmlmlmc.kernels.paths.state import BAD_RATE, Path, fail


@inline
def triggered(path: Path, lanes: Mask) -> Mask:
    """Those of the lanes in which a trigger is not as the events last saw it."""
    network = path.network
    changed = lanes & False
    for event in range(network.trigger_count):
        changed |= (path.registers[network.trigger[event]] != 0.0) ^ (path.armed[event] != 0.0)
    return changed & lanes


@inline
def note_negative_laws(path: Path, lanes: Mask) -> None:
    network = path.network
    for k in range(network.negative_count):
        if some(lanes & (path.registers[network.propensity[network.negative_parts[k]]] > 0.0)):
            path.fired_negative[k] = 1


@inline
def total_propensity(path: Path) -> Real:
    total = like(path.due, 0.0)
    for j in range(path.network.channel_count):
        total += path.registers[path.network.propensity[j]]
    return total


@on_demand
def blame_rate(path: Path, lanes: Mask) -> None:
    """Fail on the first channel whose propensity is not a finite number, at least zero."""
    culprit, culprits = 0, lanes
    for j in range(path.network.channel_count - 1, -1, -1):
        propensity = path.registers[path.network.propensity[j]]
        bad = lanes & ~((propensity >= 0.0) & (propensity < math.inf))
        if some(bad):
            culprit, culprits = j, bad
    fail(path, BAD_RATE, culprits, culprit)


@inline
def integrate(path: Path, lanes: Mask, duration: Real) -> None:
    """Move each rate rule's variable on at its present rate."""
    network, registers = path.network, path.registers
    for k in range(network.flow_count):
        step = registers[network.flow_rate[k]] * duration
        registers[network.flow_variable[k]] += where(lanes, step, 0.0)
