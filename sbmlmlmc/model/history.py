"""Tells which values, events and draws two models owe to one and the same act of the user.

Each call of `with_values` or `with_event` puts a new random stamp on what it makes. Models that
are made from it, pickles and saved copies inherit the stamp. What has no stamp, such as an event of
the file, is known by a fingerprint of its content.
"""

import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from sbmlmlmc.formulas.expression import ZERO, Expr, draws, flatten
from sbmlmlmc.model.changes import Given, NewEvent, NewValues
from sbmlmlmc.model.data import History, ModelData
from sbmlmlmc.model.system import Event
from sbmlmlmc.support.caching import kept

_M = TypeVar("_M", bound=ModelData)
_DIGITS = 16
"""Hexadecimal ones in a stamp: too many for two stamps to agree by chance."""


def history_of(model: ModelData) -> History:
    """With a stamp on every value that was set, every event, and every draw of the start."""
    stamped, given = model._history or History(), given_values(model)
    values = {x: stamped.values.get(x) or fingerprint([], x, value) for x, value in given.items()}
    events: dict[str, str] = {}
    for event in model._system.events:
        stamp = stamped.events.get(event.name) or _event_print(event)
        while stamp in events.values():
            stamp = fingerprint([], stamp)
        events[event.name] = stamp
    drawn: dict[int, str] = {}
    for name, formula in model._system.random_start:
        for place, node in enumerate(draws([formula])):
            content = fingerprint([], name, place, node.value[0], given.get(name))
            drawn.setdefault(serial_of(node), stamped.draws.get(serial_of(node), content))
    return replace(stamped, values={**values, **stamped.values}, events=events, draws=drawn)


def with_stamped_values(before: ModelData, after: _M, names: Iterable[str]) -> _M:
    """`after` is `before` with these names set."""
    history, stamps = before._history or History(), {}
    if after._system.random_start:
        earlier = history_of(before).draws
        nodes = draws(formula for _, formula in after._system.random_start)
        stamps = {serial: earlier.get(serial) or _new_stamp() for serial in map(serial_of, nodes)}
    values = {**history.values, **{holder_of(name): _new_stamp() for name in names}}
    return replace(after, _history=replace(history, values=values, draws=stamps))


def with_stamped_event(model: _M) -> _M:
    """Its last event is the new one."""
    history = model._history or History()
    events = {**history.events, model._system.events[-1].name: _new_stamp()}
    return replace(model, _history=replace(history, events=events))


def with_whole_history(model: _M) -> _M:
    """For a model whose formulas are about to be rewritten, which would change fingerprints."""
    return replace(model, _history=history_of(model))


def as_typed(model: _M) -> _M:
    """For a command line, which makes its model anew each time.

    To repeat an event or a random parameter word for word is the only way to go on under it, so
    those are known by their content. Any other value that is typed again is set again.
    """
    history, system = model._history or History(), model._system
    added = {change.name for change in model._changes if isinstance(change, NewEvent)}
    drawn = (given_values(model).keys() & dict(system.random_start)).difference(system.species)
    serials = set(map(serial_of, draws(model._derived[name] for name in drawn)))
    return replace(
        model,
        _history=replace(
            history,
            values={x: stamp for x, stamp in history.values.items() if x not in drawn},
            events={x: stamp for x, stamp in history.events.items() if x not in added},
            draws={x: stamp for x, stamp in history.draws.items() if x not in serials},
        ),
    )


def given_values(model: ModelData) -> dict[str, Given]:
    """What `with_values` has set since the model was loaded. `[X]` is filed under `X`."""
    changes = (change for change in model._changes if isinstance(change, NewValues))
    return {holder_of(x): value for change in changes for x, value in change.values.items()}


def holder_of(name: str) -> str:
    """`X` for `[X]`, and otherwise the name itself."""
    return name[1:-1] if name[0] == "[" else name


def serial_of(draw: Expr) -> int:
    return int(draw.value[1])


def fingerprint(formulas: list[Expr], *more: object) -> str:
    """It ignores the numbering of draws, which depends on what else the model draws."""
    rows, roots = flatten(formulas)
    rows = [(op, args, value[0] if op == "draw" else value) for op, args, value in rows]
    return hashlib.sha256(repr((rows, roots, more)).encode()).hexdigest()[:_DIGITS]


@kept()
def _event_print(event: Event) -> str:
    formulas = [event.trigger, event.delay or ZERO, *(a.value for a in event.assignments)]
    targets = [assignment.variable for assignment in event.assignments]
    return fingerprint(formulas, targets, event.values_from_trigger_time)


def _new_stamp() -> str:
    return secrets.token_hex(_DIGITS // 2)
