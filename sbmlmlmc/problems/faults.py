"""Turns what a kernel reports of its paths into errors and warnings, with advice."""

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.kernels.paths import state
from sbmlmlmc.kernels.paths.events import MOST_AT_ONE_TIME
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.model.channels import Channel
from sbmlmlmc.model.names import Labels, called
from sbmlmlmc.problems.levels import Method

_UNNAMED = Labels()


class Explosion(SimulationError):
    """`reaction` is as a message calls it: its id in quotes, and its name."""

    def __init__(self, reaction: str, time: float, advice: str = "") -> None:
        super().__init__(reaction, time, advice)
        self.reaction, self.time, self._advice = reaction, time, advice

    def __str__(self) -> str:
        return (
            f"Reaction {self.reaction} makes a population explode past 2^53 (9e15) molecules at "
            f"time {self.time:.6g}. Ask for an earlier time or a smaller "
            f"system_size.{self._advice}"
        )


def reaction_called(channel: Channel, labels: Labels) -> str:
    """For a message. A backward channel has the name of its reaction."""
    return called(channel.name, labels.name(channel.reaction or channel.name))


def raise_fault(
    path: state.Path, tables: Tables, method: Method | None = None, labels: Labels = _UNNAMED
) -> None:
    if not path.fault:
        return
    registers = path.registers[:, path.fault_lane]
    when = f"at time {registers[0]:.6g}"
    advice = (
        ""
        if not method or method._exact
        else f" {method!r} may be unstable here: try a smaller step, or Exact()."
    )
    if path.fault in (state.BAD_RATE, state.BAD_BOUND):
        rate = f"{registers[tables.network.propensity[path.culprit]]:.6g}".replace("nan", "NaN")
        reaction = reaction_called(tables.channels[path.culprit], labels)
        what = f"The rate of reaction {reaction} is {rate} {when}"
        if path.fault == state.BAD_RATE:
            raise SimulationError(f"{what}. Check its kinetic law for a division by zero.{advice}")
        raise SimulationError(
            f"{what}, outside the bounds worked out for it, so the paths would be biased. "
            "This is a fault in sbmlmlmc: please report it, with the model."
        )
    if path.fault == state.EXPLODED:
        reaction = reaction_called(tables.channels[path.culprit], labels)
        raise Explosion(reaction, float(registers[0]), advice)
    if path.fault == state.BAD_FLOW:
        name = labels.called(tables.variables[path.culprit - 1])
        raise SimulationError(
            f"The rate rule for {name} is NaN or grows without bound {when}.{advice}"
        )
    if path.fault == state.OUT_OF_ROOM:
        raise SimulationError(
            f"The common-process coupling has room for {path.culprit:,} steps of {method!r}, and "
            f'they ran out {when}. Use coupling="split".'
        )
    if path.fault in (state.BAD_LAG, state.CROWDED):
        element = (tables.delays.queues or tables.delays.lags)[path.culprit].element
        if path.fault == state.CROWDED:
            raise SimulationError(f"The delay of {element} ends too many firings at one time.")
        raise SimulationError(
            f"The delay of {element} is negative, infinite or NaN on a path. Check its parameters. "
            "A draw can be bounded, as in max(0, normal(20, 8))."
        )
    trouble = {
        state.EVENT_LOOP: f"is in a loop: {MOST_AT_ONE_TIME:,} executions",
        state.QUEUE_FULL: "has fired too often while its delay was still running",
        state.BAD_DELAY: "has a delay that is negative or NaN",
        state.BAD_ASSIGNMENT: "assigns NaN, or a count that is negative or past 2^53,",
    }
    raise SimulationError(f"{_event(tables, path.culprit, labels)} {trouble[path.fault]} {when}.")


def _event(tables: Tables, place: int, labels: Labels) -> str:
    """The kernels count a random start as one more event."""
    if place == len(tables.event_names):
        return "A random initial assignment"
    return f"Event {labels.called(tables.event_names[place])}"


def negative_law_warning(channel: Channel, labels: Labels) -> str:
    return (
        f"The kinetic law of reaction {reaction_called(channel, labels)} went negative and could "
        "not be split into two directions, so its net rate fired backward. The noise is "
        "understated."
    )


def lost_dose_warning(event: str) -> str:
    return (
        f"{event} changed a count by less than half a molecule, which rounds to nothing. Use a "
        "larger system_size."
    )


def path_warnings(path: state.Path, tables: Tables, labels: Labels = _UNNAMED) -> list[str]:
    """What the user should be warned of, about paths that ran to their end."""
    texts = [
        negative_law_warning(tables.channels[k], labels)
        for k in tables.network.negative_parts[path.fired_negative != 0]
    ]
    if path.lost_dose:
        texts.append(lost_dose_warning(_event(tables, path.lost_dose - 1, labels)))
    return texts
