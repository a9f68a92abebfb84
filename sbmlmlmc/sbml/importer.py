"""Builds a model from the elements of a file."""

import math
from dataclasses import replace

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import Expr, dependents, draws, postorder, symbol, symbols
from sbmlmlmc.model.delays import refuse_rates_read
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import LabelledSystem, labels_of
from sbmlmlmc.model.starts import derive, random_starts
from sbmlmlmc.model.system import Assignment, Event, Reaction, System
from sbmlmlmc.sbml.elements import Elements
from sbmlmlmc.sbml.meanings import COUNT, Meanings
from sbmlmlmc.sbml.reactions import Reactions


class Importer:
    def __init__(self, elements: Elements, size: float | None, combinatorial: bool) -> None:
        """With no `size`, the file's units give it."""
        if size is not None and not any(s.conversion for s in elements.species.values()):
            # With no conversion factor to relate them, a given size stands for every unit.
            elements = replace(elements, units=replace(elements.units, species={}, extent=None))
        size = size or elements.units.common or 1.0
        self._elements, self._size, self._combinatorial = elements, size, combinatorial
        self.reread_laws: dict[str, Expr] = {}
        """Once the model is made: the kinetic laws that are not as written, in the file's units."""
        self._meanings = Meanings(elements, size)
        self._notes = list(elements.notes)
        observed = {name: symbol(name) for name in (*elements.values, *elements.reactions)}
        for name, species in elements.species.items():
            observed[name] = symbol(COUNT + name)
            if species.compartment:
                count = symbol(name) if species.is_concentration else observed[name]
                volume = 1 if species.is_concentration else self._meanings.volume(name)
                observed[f"[{name}]"] = count / volume
        meant = self._meanings(list(observed.values()))
        self._observables = dict(zip(observed, meant, strict=True))

    def model(self, name: str, size_note: str) -> Model:
        elements = self._elements
        given, derived, volumes = self._meanings.start()
        unset = self._fill(given, derived)
        values = derive({x: math.nan if v is None else v for x, v in given.items()}, derived)
        builder = Reactions(elements, self._meanings, self._constants(values), self._combinatorial)
        reactions = tuple(
            builder.reaction(kinetics, self._observables[kinetics.name])
            for kinetics in elements.reactions.values()
        )
        rates = [
            self._meanings.count_rate(target) if target in elements.species else rate
            for target, rate in elements.rate_rules.items()
        ]
        rate_rules = tuple(zip(elements.rate_rules, self._meanings(rates), strict=True))
        events = tuple(map(self._event, elements.events))
        bursts = self._burst_rules(reactions, events)
        lasting = {f"Reaction '{r.name}'": [r.rate] for r in reactions}
        lasting |= {
            f"The rule for '{x}'": [self._observables[x]]
            for x in elements.assignment_rules
            if x not in bursts
        }
        lasting |= {f"The rate rule for '{x}'": [rate] for x, rate in rate_rules}
        lasting |= {f"The trigger of event '{event.name}'": [event.trigger] for event in events}
        _refuse_draws(lasting)

        random = random_starts(derived)
        random_start = tuple((x, f) for x, f in random.items() if self._observables[x] is symbol(x))
        changed = [x for reaction in reactions for x, _ in reaction.change] + list(
            elements.rate_rules
        )
        changed += [assignment.variable for event in events for assignment in event.assignments]
        ruled = {*elements.assignment_rules, *random}
        ruled |= {f"[{x}]" for x in ruled}
        system = LabelledSystem(
            variables=tuple(dict.fromkeys([*changed, *dict(random_start)])),
            reactions=reactions,
            rate_rules=rate_rules,
            events=events,
            random_start=random_start,
            observables={x: f for x, f in self._observables.items() if x not in bursts},
            species=tuple(elements.species),
            parameters=tuple(x for x in elements.values if x not in bursts),
            compartments=frozenset(elements.compartments),
            settable=frozenset({*given, *derived} - ruled - self._meanings.flags.keys()),
            volumes=volumes,
            concentrations=frozenset(x for x, s in elements.species.items() if s.is_concentration),
            substance_units={x: self._meanings.molecules(x) for x in elements.species},
            looks_back=elements.looks_back,
            labels=elements.labels,
        )
        refuse_rates_read(system, self._meanings.rates_read)
        _refuse_missing(given, derived, system, lasting)
        readings, self.reread_laws = builder.readings(), builder.reread_laws
        other_units = [x for x, size in system.substance_units.items() if size != self._size]
        corrections = [f"'{x}' has its own unit of substance" for x in other_units]
        readings = replace(
            readings,
            unset=unset,
            rates_read=tuple(self._meanings.rates_read),
            implicit_mole=elements.units.implicit_mole,
            corrections=(*elements.units.corrections, *corrections, *readings.corrections),
        )
        notes = (("system_size", size_note), *self._notes, *builder.notes)
        return Model(name, system, values, self._size, derived, notes, _readings=readings)

    def _fill(self, given: dict[str, float | None], derived: dict[str, Expr]) -> tuple[str, ...]:
        """Give values to the compartments, species and rate rules' variables that have none.

        Returns those that start at zero.
        """
        missing = [name for name, value in given.items() if value is None and name not in derived]
        for name in missing:
            if name in self._elements.compartments:
                given[name] = 1.0
                self._notes.append((name, "The compartment has no size, and is given size 1."))
            elif name in self._elements.species:
                given[name] = 0.0
                self._notes.append((name, "The species has no initial value, and starts at zero."))
            elif name in self._elements.rate_rules:
                given[name] = 0.0
                self._notes.append(
                    (name, "It has a rate rule but no initial value, and starts at zero.")
                )
        return tuple(name for name in missing if given[name] == 0)

    def _constants(self, values: dict[str, float]) -> dict[str, float]:
        elements = self._elements
        moved = {a.variable for event in elements.events for a in event.assignments}
        moved |= elements.rate_rules.keys()
        steady = elements.values.keys() - moved
        return {
            name: values[name]
            for name in steady
            if math.isfinite(values[name])
            and (
                name not in elements.assignment_rules
                or _reads_only(self._observables[name], steady)
            )
        }

    def _burst_rules(self, reactions: tuple[Reaction, ...], events: tuple[Event, ...]) -> set[str]:
        """The parameters whose rules draw for stoichiometries alone. They have no lasting value."""
        amounts = [n for r in reactions for _, n in r.change if n.args]
        drawn = set(draws(amounts))
        if not drawn:
            return set()
        parts = [part for e in events for part in (e.delay, e.priority) if part]
        drawn -= set(postorder([*parts, *(a.value for e in events for a in e.assignments)]))
        names = [x for x in self._elements.assignment_rules if x in self._elements.values]
        made = {x: set(draws([self._observables[x]])) for x in names}
        bursts = {name for name, nodes in made.items() if nodes and nodes <= drawn}
        self._notes += [(x, "Its rule is drawn anew at each firing.") for x in names if x in bursts]
        return bursts

    def _event(self, event: Event) -> Event:
        def meant(formula: Expr | None) -> Expr | None:
            return self._meanings([formula])[0] if formula else None

        assignments = tuple(
            Assignment(
                a.variable,
                self._meanings([a.value])[0],
                meant(
                    self._meanings.unit(a.variable)
                    if a.variable in self._elements.species
                    else None
                ),
            )
            for a in event.assignments
        )
        return replace(
            event,
            trigger=self._meanings([event.trigger])[0],
            assignments=assignments,
            delay=meant(event.delay),
            priority=meant(event.priority),
        )


def _reads_only(formula: Expr, names: set[str]) -> bool:
    leaves = [node for node in postorder([formula]) if node.op in ("symbol", "time")]
    return all(node.value in names for node in leaves)


def _refuse_missing(
    given: dict[str, float | None],
    derived: dict[str, Expr],
    system: System,
    lasting: dict[str, list[Expr]],
) -> None:
    missing = [name for name, value in given.items() if value is None and name not in derived]
    if not missing:
        return
    formulas = [formula for group in lasting.values() for formula in group]
    formulas += [amount for reaction in system.reactions for _, amount in reaction.change]
    formulas += [delay for reaction in system.reactions for delay in reaction.delays]
    needed = set(symbols([*formulas, *derived.values()]))
    for name in (name for name in missing if name in needed):
        raise ModelError(
            f"{labels_of(system).called(name)} has no initial value. Give it one in the file."
        )


def _refuse_draws(groups: dict[str, list[Expr]]) -> None:
    random = dependents((f for group in groups.values() for f in group), lambda n: n.op == "draw")
    for where, formulas in groups.items():
        if not random.isdisjoint(formulas):
            raise ModelError(
                f"{where} draws a random value, which only events, initial assignments and "
                "stoichiometries may do."
            )
