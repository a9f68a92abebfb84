"""The model that users hold: a structure and its numbers."""

from __future__ import annotations

import hashlib
import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from sbmlmlmc.errors import InputError
from sbmlmlmc.model import changes, description, history
from sbmlmlmc.model.data import ModelData, origin_of
from sbmlmlmc.model.names import Label, labels_of
from sbmlmlmc.support.files import PathLike
from sbmlmlmc.support.guesses import WithHints
from sbmlmlmc.support.pickling import PickledByReleases

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Model(ModelData, PickledByReleases, WithHints):
    """A reaction network with its values. Make one with `load` or `spatial`.

    A model never changes: `with_values`, `with_event`, `with_delay` and `without` return a new one.
    It can be pickled, and shared between threads. Its tables are pandas DataFrames.
    """

    def with_values(self, values: Mapping[str, float | str]) -> Model:
        """A copy with other values, and with the initial assignments that read them redone.

        Args:
            values: By id or unique name: a parameter, a local parameter `reaction.k`, a
                compartment, a species `X` in molecules, or its concentration `[X]` in the model's
                units. A value is a number, or a formula over values at time zero in which its own
                name means the value that it had. A random draw, as in `"k * lognormal(0, 0.2)"`,
                is made once for each path.
        """
        change = changes.NewValues(changes.checked_values(self._system, values, "with_values"))
        return history.with_stamped_values(self, change(self), change.values)

    def with_event(
        self, trigger: str, assignments: Mapping[str, float | str], delay: float | str = 0
    ) -> Model:
        """A copy with one more event, such as a dose, a wash-out or a reset.

        Args:
            trigger: A condition such as `"time >= 10"`. The event fires whenever it becomes true,
                and at time zero if it is true then.
            assignments: New values, as for `with_values`: `{"X": "X + 50"}`. They are worked out
                together, when the event executes.
            delay: The time from the trigger to the execution, as a number or a formula.
        """
        change = changes.NewEvent.of(self, trigger, assignments, delay)
        return history.with_stamped_event(change(self))

    def with_delay(self, reaction: str, delay: float | str) -> Model:
        """A copy in which a reaction takes time, as transcription does.

        What the reaction uses up goes at once, and what it makes appears after the delay. Catalysts
        are not held. Nothing is under way at time zero. `Exact` and `ODE` run such a model.

        Args:
            reaction: Its id or unique name. A delay that it has is replaced, and 0 takes it away.
            delay: A number or a formula, such as `"tau"`. A random draw, as in `"gamma(4, 5)"`, is
                made at each firing.
        """
        return changes.NewDelay.of(self._system, reaction, delay)(self)

    def without(self, reactions: str | Iterable[str]) -> Model:
        """A copy without some reactions or events. A formula that reads such a rate reads zero.

        Args:
            reactions: The id or unique name of one reaction or event, or a list of them.
        """
        many = isinstance(reactions, Iterable) and not isinstance(reactions, str)
        knock_out = changes.KnockOut.of(self, list(reactions) if many else [reactions])
        if not knock_out.reactions:
            return self
        return changes.without(history.with_whole_history(self), knock_out)

    def save(self, path: PathLike) -> None:
        """Write the model as SBML Level 3, with the changes made since `load`.

        Names, units and annotations are kept. A plain `load` of the file gives this model, with
        its `system_size`, `mass_action` and `reversible`. A lattice cannot be saved.

        Args:
            path: Ends in `.xml` or `.sbml`, with `.gz` after that to compress it.
        """
        origin_of(self).save(self, path)

    def _id_of(self, name: str) -> str:
        """The id of what `with_values` would set under this id or name."""
        return name if name in self._system.settable else changes.target_of(self._system, name)

    def _value_of(self, name: str) -> float:
        """The value of a name that `with_values` can set."""
        target = self._id_of(name)
        if target not in self._system.settable:
            raise InputError(
                f"{labels_of(self._system).called(target)} is drawn for each path, so it has no "
                "one value. Vary a parameter that its formula reads, or first set it to a number."
            )
        return self._values[target]

    @property
    def species(self) -> pd.DataFrame:
        """A table of the species: `id`, `initial`, `changed_by`, `name` and `unit`.

        `initial` counts molecules. `unit` is that of the species in the file's own formulas.
        """
        return description.species(self)

    @property
    def parameters(self) -> pd.DataFrame:
        """A table of parameters and compartments: `id`, `value`, `changed_by`, `name` and `unit`.

        `value` is that at time zero.
        """
        return description.parameters(self)

    @property
    def reactions(self) -> pd.DataFrame:
        """A table of reactions: `id`, `equation`, `forward`, `backward`, `name`, `unit` and `law`.

        `law` is the kinetic law as the file wrote it, and `unit` is the unit of that law.
        `forward` and `backward` are propensities: firings in a unit of time, as formulas of counts.
        """
        return description.reactions(self)

    @property
    def rules(self) -> pd.DataFrame:
        """A table of the rules and initial assignments: `id`, `kind`, `formula`, `name`, `law`.

        `kind` is "assignment", "rate" or "initial". `law` is as the file wrote it, and `formula`
        is the same in molecules.
        """
        return description.rules(self)

    @property
    def events(self) -> pd.DataFrame:
        """A table of the events: `id`, `trigger`, `assignments`, `delay`, `priority` and `name`.

        In a formula, a species' id is its count.
        """
        return description.events(self)

    @property
    def notes(self) -> pd.DataFrame:
        """A table of each choice that was made in reading the file: `element` and `note`."""
        return description.notes(self)

    def _label(self, text: str) -> Label:
        """The name and unit of a variable or a formula, for a plot."""
        return description.label(self._system, text)

    def _time_label(self) -> Label:
        return Label("time", labels_of(self._system).time_unit)

    @cached_property
    def _digest(self) -> str:
        content = self._system.digest, sorted(self._values.items())
        return hashlib.sha256(repr(content).encode()).hexdigest()

    def __repr__(self) -> str:
        system = self._system
        return (
            f"<Model {self.name!r}: {len(system.species)} species, {len(system.reactions)} "
            f"reactions, {len(system.events)} events, system_size={self.system_size:.6g}>"
        )

    def _repr_html_(self) -> str:
        tables = (
            self.species,
            self.parameters,
            self.reactions,
            self.rules,
            self.events,
            self.notes,
        )
        shown = [
            description.as_written(table).to_html(index=False, max_rows=30)
            for table in tables
            if len(table)
        ]
        return f"<div class='tex2jax_ignore'><p>{html.escape(repr(self))}</p>{''.join(shown)}</div>"


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"Expected a Model, not {type(model).__name__}. Get one from load().")
    return model
