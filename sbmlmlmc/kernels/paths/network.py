"""A model's structure as the flat tables that kernels read."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from sbmlmlmc.formulas.expression import (
    ONE,
    TIME,
    Expr,
    apply,
    dependents,
    postorder,
    symbol,
    symbols,
)
from sbmlmlmc.kernels.formulas import opcodes
from sbmlmlmc.kernels.formulas.assembler import Assembler
from sbmlmlmc.kernels.formulas.products import gather_constants, smooth_parts
from sbmlmlmc.kernels.formulas.schedule import Schedule
from sbmlmlmc.kernels.machine.record import Ints, Record
from sbmlmlmc.kernels.paths.delay_table import DelayTable, delay_table
from sbmlmlmc.kernels.paths.event_table import EventTable, event_table
from sbmlmlmc.model.channels import Channel
from sbmlmlmc.model.system import System
from sbmlmlmc.model.transforms.delays import Delays
from sbmlmlmc.model.wholeness import Wholeness

_NO_DELAYS = Delays()


class Network(Record):
    """Arrays hold register numbers unless they say otherwise. Variable i is register i + 1."""

    scalar = True
    setup: Ints
    laws: Ints
    """The program for propensities, amounts, flow rates, triggers and switches."""
    register_count: int
    variable_count: int
    channel_count: int
    propensity: Ints
    change_start: Ints
    """Channel j owns entries `change_start[j]` up to `change_start[j + 1]` of the next two."""
    change_variable: Ints
    change_amount: Ints
    negative_count: int
    negative_parts: Ints
    """The channels that fire only where a law has gone negative, which earns a warning."""
    negative_place: Ints
    """For each channel, its place in `negative_parts`, or -1."""
    flow_count: int
    flow_variable: Ints
    flow_rate: Ints
    trigger_count: int
    trigger: Ints
    switch_count: int
    switch: Ints
    until: int
    """Not zero once a path has ended. Register zero if paths never end early."""
    outputs: Ints
    """The program for `output`."""
    output_count: int
    output: Ints


class Tables:
    """The kernels' tables for one system and its outputs, and the formulas that they came from.

    `time_dependent` is true if a law, trigger or rate rule changes between firings and switches.
    If it is false, rate rules are mere integrals of the path, which nothing reads. With `whole`,
    events round the counts that they assign.
    """

    def __init__(
        self,
        system: System,
        channels: Sequence[Channel],
        outputs: Sequence[Expr],
        whole: bool,
        delays: Delays = _NO_DELAYS,
    ) -> None:
        self.delays, self.is_whole = delays, whole
        self.channels, self.variables, self.outputs = channels, system.variables, outputs
        self.event_names = [event.name for event in system.events]
        self.reacting = {name for channel in channels for name, _ in channel.change}
        self.flowing = [name for name, _ in system.rate_rules]
        wholeness = Wholeness(system)
        system = wholeness.system(system)
        self._rewrite(system, wholeness)
        self._assemble(system, wholeness.values(outputs), whole)

    @property
    def arrivals(self) -> range:
        """The channels that fire when a delay is over."""
        return range(len(self.channels) - len(self.delays.arrivals), len(self.channels))

    def amounts_of(self, channel: int) -> Sequence[Expr]:
        first, last = self.network.change_start[channel : channel + 2]
        return self.amounts[first:last]

    def _rewrite(self, system: System, wholeness: Wholeness) -> None:
        laws = wholeness.formulas([channel.propensity for channel in self.channels])
        groups = [
            [system.unless_ended(law) for law in laws],
            wholeness.formulas([amount for c in self.channels for _, amount in c.change]),
            [system.unless_ended(rate) for _, rate in system.rate_rules],
            [system.unless_ended(event.trigger) for event in system.events],
        ]
        roots = [root for group in groups for root in group]
        schedule = Schedule({*self.reacting, *self.flowing})
        self.switches: list[Expr] = []
        if TIME in postorder(roots):
            groups = [schedule.rewrite(group) for group in groups]
            roots = [root for group in groups for root in group]
            self.switches = schedule.switches(roots)
        self.time_dependent = schedule.is_time_dependent(roots, set(self.flowing))
        self.flows_feed_back = bool(self.flowing) and not set(self.flowing).isdisjoint(
            symbols(roots)
        )
        self.switched = schedule.switched
        laws, amounts, self.rates, self.triggers = groups
        sources = {TIME, *map(symbol, self.variables)}
        laws = gather_constants(laws, dependents(laws, sources.__contains__))
        # A law or an amount that is itself a variable is copied, lest a firing change it half-way.
        # A plain factor of one would be simplified away.
        one = apply("max", ONE, ONE)
        self.propensities, self.amounts = (
            [one * x if x in sources else x for x in group] for group in (laws, amounts)
        )

    def _assemble(self, system: System, outputs: Sequence[Expr], whole: bool) -> None:
        exact = [*self.amounts, *self.triggers, *self.switches, *outputs]
        quick = smooth_parts([*self.propensities, *self.rates], exact)
        assembler = self.assembler = Assembler(self.variables, quick)
        place = assembler.registers
        negative = [
            index for index, channel in enumerate(self.channels) if channel.is_negative_part
        ]
        places = {channel: place for place, channel in enumerate(negative)}
        laws = [*self.propensities, *self.amounts, *self.rates, *self.triggers, *self.switches]
        self.network = Network(
            laws=assembler.program(laws),
            variable_count=len(self.variables),
            channel_count=len(self.channels),
            propensity=place(self.propensities),
            change_start=[0, *accumulate(len(channel.change) for channel in self.channels)],
            change_variable=place(symbol(name) for c in self.channels for name, _ in c.change),
            change_amount=place(self.amounts),
            negative_count=len(negative),
            negative_parts=negative,
            negative_place=[places.get(index, -1) for index in range(len(self.channels))],
            flow_count=len(self.flowing),
            flow_variable=place(map(symbol, self.flowing)),
            flow_rate=place(self.rates),
            trigger_count=len(self.triggers),
            trigger=place(self.triggers),
            switch_count=len(self.switches),
            switch=place(self.switches),
            until=place([system.until or TIME])[0],
            outputs=assembler.program(outputs),
            output_count=len(outputs),
            output=place(outputs),
        )
        self.events: EventTable | None = None
        if system.events or system.random_start:
            self.events = event_table(
                assembler, system, self.triggers, self.reacting if whole else ()
            )
        self.delay_table: DelayTable | None = None
        if self.delays.queues:
            moving = [*self.reacting, *self.flowing]
            self.delay_table = delay_table(assembler, self.delays, len(self.channels), moving)
        self.file = assembler.finish()
        self.network.setup, self.network.register_count = self.file.setup, len(self.file.template)
        self.law_work = program_work(self.network.laws)


def program_work(code: Ints) -> float:
    """The cost of running a program on all lanes, in nanoseconds of the reference machine."""
    operations, is_quick = code[:: opcodes.SIZE], code[opcodes.QUICK :: opcodes.SIZE] == 1
    functions = np.where(is_quick, 35.0, 150.0) @ (operations >= opcodes.POW)
    return float(2.0 * len(operations) + 5.0 * (operations == opcodes.DIV).sum() + functions)
