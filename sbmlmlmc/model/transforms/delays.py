"""Delays as the kernels run them. Each lag becomes a variable, and each late change a channel.

On an exact path both kinds of delay are changes that wait in a queue. A firing sends its late
products there. It also sends what it did to a lagged count, which the count's lagged copy thus
repeats later. Each comes out as an *arrival*: a channel with no propensity, which fires when due.

The rate equations read both kinds off their own solution. Late products flow in at the rate at
which the reaction's total of firings rose, one delay earlier.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from sbmlmlmc.errors import ModelError, SimulationError
from sbmlmlmc.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    draws,
    postorder,
    symbol,
)
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.formulas.lags import earlier, lags, with_lags_as
from sbmlmlmc.model.channels import Channel
from sbmlmlmc.model.delays import at_once, formulas_by_element
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.starts import moving_in
from sbmlmlmc.model.system import Reaction, System, Terms
from sbmlmlmc.model.transforms.substitution import substituted


class Lag(NamedTuple):
    """The variable `name` holds what `source` was, `delay` ago."""

    name: str
    source: str
    delay: Expr
    is_steady: bool
    """Whether the delay stays the same along a path."""
    reaction: str = ""
    """If set, `source` counts its firings, and `name` is the rate at which they complete."""
    product: str = ""
    """The first that they make."""

    @property
    def element(self) -> str:
        return f"reaction '{self.reaction}'" if self.reaction else self.name


class Queue(NamedTuple):
    delay: Expr
    is_steady: bool
    """If so, arrivals come in the order in which they were sent."""
    element: str
    """The first that has this delay, for messages."""


class Arrival(NamedTuple):
    sender: int
    """The channel whose firings it follows."""
    queue: int


class Delays(NamedTuple):
    lags: tuple[Lag, ...] = ()
    constants: tuple[Lag, ...] = ()
    """The lags of constants. They need no variable, unless later paths go on with another value."""
    queues: tuple[Queue, ...] = ()
    """Those of the lags come last, in the order of `lag_delays`."""
    arrivals: tuple[Arrival, ...] = ()
    """They are the last channels."""

    @property
    def lag_delays(self) -> list[Expr]:
        return list(dict.fromkeys(lag.delay for lag in self.lags))


class Lowered(NamedTuple):
    system: System
    channels: Sequence[Channel]
    outputs: Sequence[Expr]
    delays: Delays


class LagVariables:
    """Gives each lag of a variable a variable of its own."""

    def __init__(self, system: System) -> None:
        self._variables = set(system.variables)
        self._unsteady = {TIME, *map(symbol, moving_in(system))}
        self._lags: dict[tuple[Expr, Expr], Lag] = {}

    def __call__(self, formulas: Sequence[Expr]) -> list[Expr]:
        return with_lags_as(with_lags_as(formulas, earlier), self._variable)

    def is_steady(self, formula: Expr) -> bool:
        """Whether all that it reads stays the same along a path."""
        return self._unsteady.isdisjoint(postorder([formula]))

    @property
    def delays(self) -> Delays:
        every = self._lags.values()
        return Delays(
            tuple(lag for lag in every if lag.source in self._variables),
            tuple(lag for lag in every if lag.source not in self._variables),
        )

    def _variable(self, source: Expr, delay: Expr) -> Expr:
        if draws([delay]):
            raise ModelError(
                f"The time in delay({source.value}, {infix(delay)}) may not be random."
            )
        if (source, delay) not in self._lags:
            taken = [lag.name for lag in self._lags.values()]
            name = _fresh(f"delay({source.value}, {infix(delay)})", taken)
            self._lags[source, delay] = Lag(name, source.value, delay, self.is_steady(delay))
        if source.value not in self._variables:
            return source
        self._unsteady.add(variable := symbol(self._lags[source, delay].name))
        return variable


def for_paths(system: System, channels: Sequence[Channel], outputs: Sequence[Expr]) -> Lowered:
    """With the arrivals of reactions. `with_lag_arrivals` must follow, once bursts are lowered."""
    lagged, rules = LagVariables(system), dict(system.rate_rules)
    system, channels, outputs = _with_lags_named(lagged, system, channels, outputs)
    copies = _copied_rules(lagged, rules)
    delays = lagged.delays
    for lag in (lag for lag in delays.lags if not lag.is_steady):
        raise _only_ode(f"The time in {lag.name} changes during a run")
    # Only so that the copies of counts are taken for counts.
    counts = tuple((lag.name, ONE) for lag in delays.lags if lag.source in system.reacting)
    system = replace(
        _with_variables(system, delays.lags),
        reactions=(*system.reactions, Reaction("lags", ZERO, None, counts, (), ())),
        rate_rules=(*system.rate_rules, *copies.items()),
        species=(*system.species, *(x.name for x in delays.lags if x.source in system.species)),
    )
    queues: dict[Expr, Queue] = {}
    arrivals, arriving = [], []
    for j, channel in enumerate(channels):
        for delay, products in channel.late:
            element = f"reaction {labels_of(system).called(channel.reaction)}"
            _check_stoichiometry(lagged, system, channel, element)
            is_steady = lagged.is_steady(delay) and not draws([delay])
            queues.setdefault(delay, Queue(delay, is_steady, element))
            arrivals.append(Arrival(j, list(queues).index(delay)))
            arriving.append(_arrival(channel, products))
    delays = delays._replace(queues=tuple(queues.values()), arrivals=tuple(arrivals))
    return Lowered(system, [*map(_prompt_part, channels), *arriving], outputs, delays)


def with_lag_arrivals(lowered: Lowered) -> Lowered:
    system, senders, outputs, delays = lowered
    channels, queues, arrivals = list(senders), list(delays.queues), list(delays.arrivals)
    for delay in delays.lag_delays:
        copies = {lag.source: lag.name for lag in delays.lags if lag.delay is delay}
        for j, sender in enumerate(senders):
            change = tuple((copies[x], amount) for x, amount in sender.change if x in copies)
            for name in (name for name, amount in change if not _is_constant(amount, system)):
                reaction = labels_of(system).called(sender.reaction)
                raise _only_ode(
                    f"{name} reads a species that {reaction} changes by varying amounts"
                )
            if change:
                arrivals.append(Arrival(j, len(queues)))
                channels.append(_arrival(sender, change))
        queues.append(Queue(delay, True, next(iter(copies.values()))))
    delays = delays._replace(queues=tuple(queues), arrivals=tuple(arrivals))
    return Lowered(system, channels, outputs, delays)


def for_rate_equations(
    system: System, rates: Sequence[Channel], outputs: Sequence[Expr]
) -> Lowered:
    lagged = LagVariables(system)
    system, rates, outputs = _with_lags_named(lagged, system, rates, outputs)
    delays, channels = lagged.delays, []
    inflows: list[Lag] = []
    for channel in rates:
        totals = []
        for delay, products in channel.late:
            _check_stoichiometry(lagged, system, channel, f"reaction '{channel.name}'")
            _check_for_rate_equations(lagged, system, channel.name, delay)
            name = _fresh(f"completions of {channel.name}", [lag.name for lag in inflows])
            product = next(iter(dict(products)), "")
            inflows.append(Lag(name, f"firings for the {name}", delay, True, channel.name, product))
            totals.append((inflows[-1].source, ONE))
            channels.append(Channel(channel.name, symbol(name), products))
        prompt = _prompt_part(channel)
        channels.append(replace(prompt, change=(*prompt.change, *totals)))
    system = _with_variables(system, delays.lags)
    added = [name for lag in inflows for name in (lag.source, lag.name)]
    system = replace(system, variables=(*system.variables, *added))
    return Lowered(system, channels, outputs, delays._replace(lags=(*delays.lags, *inflows)))


def _with_lags_named(
    lagged: LagVariables, system: System, channels: Sequence[Channel], outputs: Sequence[Expr]
) -> tuple[System, Sequence[Channel], Sequence[Expr]]:
    nodes = lags([*(x for _, group in formulas_by_element(system) for x in group), *outputs])
    parts = system.reactions, system.rate_rules, system.events, tuple(channels), tuple(outputs)
    images = dict(zip(nodes, lagged(nodes), strict=True))
    reactions, rules, events, channels, outputs = substituted(parts, images)
    return replace(system, reactions=reactions, rate_rules=rules, events=events), channels, outputs


def _with_variables(system: System, copies: Sequence[Lag]) -> System:
    """Each copy starts as its source does, from the same draw if that is random."""
    drawn = dict(system.random_start)
    starts = ((lag.name, drawn.get(lag.source, symbol(lag.source))) for lag in copies)
    return replace(
        system,
        variables=(*system.variables, *(lag.name for lag in copies)),
        random_start=(*system.random_start, *starts),
    )


def _copied_rules(lagged: LagVariables, rules: dict[str, Expr]) -> dict[str, Expr]:
    """The copy of a rate rule's variable follows that rule as it was, which may take more lags."""
    copies: dict[str, Expr] = {}
    waiting = [(lag, frozenset[str]()) for lag in lagged.delays.lags]
    for lag, callers in waiting:
        if lag.source not in rules or not lag.is_steady:
            continue
        if lag.source in callers:
            raise _only_ode(f"The rate rule for '{lag.source}' reads its own past through delay()")
        known = len(lagged.delays.lags)
        (rate,) = lagged([earlier(rules[lag.source], lag.delay)])
        copies[lag.name] = apply("select", apply("le", lag.delay, TIME), rate, ZERO)
        waiting += [(new, callers | {lag.source}) for new in lagged.delays.lags[known:]]
    return copies


def _arrival(sender: Channel, change: Terms) -> Channel:
    return Channel(sender.name, ZERO, change, reaction=sender.reaction, is_arrival=True)


def _prompt_part(channel: Channel) -> Channel:
    return replace(channel, change=at_once(channel.change, channel.late), late=())


def _check_stoichiometry(
    lagged: LagVariables, system: System, channel: Channel, element: str
) -> None:
    """A queue holds no amounts. A random one is drawn when it arrives."""
    amounts = (amount for _, products in channel.late for _, amount in products)
    are_known = (lagged.is_steady(x) if draws([x]) else _is_constant(x, system) for x in amounts)
    if not all(are_known) or draws(n for _, n in at_once(channel.change, channel.late)):
        raise ModelError(
            f"The stoichiometry of {element} varies, so it cannot have a delay. That of a product "
            "may be a constant, or a draw whose parameters stay the same."
        )


def _check_for_rate_equations(lagged: LagVariables, system: System, name: str, delay: Expr) -> None:
    drawn = draws([delay])
    if not lagged.is_steady(delay):
        trouble = "changes during a run"
    elif drawn[1:]:
        trouble = "makes more than one draw"
    elif drawn and not _is_constant(delay, system):
        trouble = "has a distribution that differs between paths"
    else:
        return
    raise SimulationError(
        f"The delay of reaction {labels_of(system).called(name)} {trouble}, which the rate "
        "equations cannot simulate. Use Exact()."
    )


def _is_constant(formula: Expr, system: System) -> bool:
    return {TIME, *map(symbol, system.variables)}.isdisjoint(postorder([formula]))


def _only_ode(trouble: str) -> ModelError:
    return ModelError(f"{trouble}, which exact paths cannot simulate. Use ODE().")


def _fresh(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "'"
    return name
