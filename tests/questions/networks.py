"""A reaction network, as Antimony for the package and as arrays for the references."""

import re
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from scipy.integrate import odeint

import sbmlmlmc as sm

MICROMOLE = 6.02214076e17


@cache
def _compiled(formula):
    return compile(formula.replace("^", "**"), formula, "eval")


def evaluate(formula, values):
    """A formula that this package of tests wrote, by Python and not by the parser under test."""
    return eval(_compiled(formula), {"sqrt": np.sqrt, "ln": np.log}, values)  # noqa: S307


@dataclass
class Network:
    """Laws, starts and doses are concentrations, each unit of which is `size` molecules."""

    start: dict
    reactions: list  # Such as "A + B => C; 2*A*B". They are named r0, r1 and so on.
    size: float = 1
    litres: float | None = None  # If given, the model is in micromoles and this sets `size`.
    pulse: tuple | None = None  # The laws' `u` is 1, but from (begin, end, height).
    doses: tuple = ()  # Each is (time, species, amount added).
    reset: tuple | None = None  # (species, count that triggers it, count that is set)
    delays: tuple = ()  # Each is the arguments of `with_delay`. The arrays know nothing of them.

    species: list = field(init=False)

    def __post_init__(self):
        self.species = list(self.start)
        if self.litres:
            self.size = MICROMOLE * self.litres

    def count(self, concentration):
        return round(concentration * self.size)

    @cached_property
    def counts(self):
        return np.array([self.count(x) for x in self.start.values()], float)

    @cached_property
    def changes(self):
        """The stoichiometry, by species and reaction."""
        changes = np.zeros((len(self.species), len(self.reactions)))
        for column, reaction in enumerate(self.reactions):
            for sign, side in zip((-1, 1), reaction.split(";")[0].split("=>"), strict=True):
                for number, name in re.findall(r"(\d*) ?([A-Z]\w*)", side):
                    changes[self.species.index(name), column] += sign * int(number or 1)
        return changes

    @cached_property
    def _laws(self):
        return ", ".join(reaction.split(";")[1].strip() for reaction in self.reactions) + ","

    def propensities(self, counts, u=1):
        """By reaction, for counts by species. Further axes of `counts` are kept."""
        values = dict(zip(self.species, counts / self.size, strict=True), u=u)
        rates = np.empty((len(self.reactions), *counts.shape[1:]), counts.dtype)
        for row, law in enumerate(evaluate(self._laws, values)):
            rates[row] = law
        return rates * self.size

    def stretches(self, end):
        """(begin, end, u, counts added at the beginning) of each stretch with constant laws."""
        on, off, height = self.pulse or (0, 0, 1)
        breaks = {0, on, off, *(dose[0] for dose in self.doses)}
        breaks = [*sorted(time for time in breaks if time < end), end]
        for begin, finish in zip(breaks, breaks[1:], strict=False):  # noqa: RUF007
            added = np.zeros(len(self.species))
            for time, name, amount in self.doses:
                if time == begin:
                    added[self.species.index(name)] += self.count(amount)
            yield begin, finish, height if on <= begin < off else 1, added

    def firings(self, end):
        """Roughly how many firings an exact path takes, from the rate equations."""

        def slope(state, _, u):
            rates = self.propensities(state[:-1], u)
            return [*self.changes @ rates, rates.sum()]

        state = np.append(self.counts, 1)
        for begin, finish, u, added in self.stretches(end):
            state[:-1] += added
            state = odeint(slope, state, [begin, finish], (u,), rtol=1e-5, mxstep=50_000)[-1]
        return state[-1]

    @property
    def options(self):
        """The keywords of `load`."""
        return {} if self.litres or self.size == 1 else {"system_size": self.size}

    @cached_property
    def text(self):
        def level(count):
            return f"{count / self.size:.13g}"

        starts = [f"{x} = {level(n)}" for x, n in zip(self.species, self.counts, strict=True)]
        lines = [f"r{index}: {reaction}" for index, reaction in enumerate(self.reactions)]
        if self.litres:
            lines = [re.sub(r"; (.*)", r"; cell*(\1)", line) for line in lines]
            lines += ["unit substance = 1e-6 mole", f"compartment cell = {self.litres}"]
            starts = ["species " + start.replace(" =", " in cell =") for start in starts]
        lines += starts
        if self.pulse:
            on, off, height = self.pulse
            lines.append(f"u := piecewise({height}, time >= {on} && time < {off}, 1)")
        for time, name, amount in self.doses:
            lines.append(f"at time >= {time}: {name} = {name} + {level(self.count(amount))}")
        if self.reset:
            name, trigger, count = self.reset
            lines.append(f"at {name} >= {level(trigger)}: {name} = {level(count)}")
        return "; ".join(lines)

    @cached_property
    def model(self):
        model = sm.load(self.text, **self.options)
        for delay in self.delays:
            model = model.with_delay(*delay)
        return model
