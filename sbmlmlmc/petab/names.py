"""What the ids of a problem mean in a model."""

from collections.abc import Collection, Mapping

from sbmlmlmc.errors import InputError, suggest, warn
from sbmlmlmc.model.changes import NewValues
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.transforms.rewriting import in_own_units
from sbmlmlmc.petab.formulas import as_text, ids_in, translated
from sbmlmlmc.petab.problem import Formula, PetabProblem
from sbmlmlmc.support.text import first_few

_MOST_NESTED_OBSERVABLES = 10
_MOST_NAMED = 5


class Names:
    """`model` has the parameter table's nominal values, but for those that the user has set."""

    def __init__(self, problem: PetabProblem, model: Model) -> None:
        self._problem, self._system = problem, model._system
        set_by_user = {
            x for change in model._changes if isinstance(change, NewValues) for x in change.values
        }
        nominal: dict[str, float] = {}
        unset: list[str] = []
        self._constants: dict[str, str] = {}
        for name, value in problem.parameters.items():
            if not self.is_in_model(name):
                if value is not None:
                    self._constants[name] = as_text(value)
            elif set_by_user.isdisjoint((self._id(name), f"[{self._id(name)}]")):
                target, unit = self.target(name)
                if value is None:
                    unset.append(name)
                else:
                    nominal[target] = value * unit
        if unset:
            listed = first_few(list(map(repr, unset)), _MOST_NAMED)
            warn(f"The parameter table has no nominalValue for {listed}, so the model's is used.")
        try:
            self.model = model.with_values(nominal)
        except InputError as error:
            raise InputError(f"In the parameter table: {error}") from None
        self._observed = problem.observed | {
            x for measurement in problem.measurements for x in measurement.overrides
        }

    def _id(self, name: str) -> str:
        return self._problem.aliases.get(name, name)

    def is_in_model(self, name: str) -> bool:
        return self._id(name) in self._system.observables

    def target(self, name: str) -> tuple[str, float]:
        return in_own_units(self._id(name), self._system)

    def is_number(self, formula: Formula) -> bool:
        """Whether it reads nothing of the model, but for what the parameter table fixes."""
        return self._first_to_move(formula) is None

    def _first_to_move(self, formula: Formula) -> str | None:
        for name in ids_in(formula.text):
            is_fixed = (
                name in self._problem.parameters and self._id(name) not in self._system.variables
            )
            if not is_fixed and (self.is_in_model(name) or name in self._problem.observables):
                return name
        return None

    def constant(self, name: str, formula: Formula) -> str:
        """The value that a condition gives to a parameter that only observables have."""
        if name not in self._observed:
            raise self._unknown(name, formula.where, self._system.settable)
        if read := self._first_to_move(formula):
            raise InputError(
                f"{formula.where}: {name!r} is not in the model, so it can be set only from "
                f"numbers and the parameter table, not from {read!r}."
            )
        return f"({self.text(formula, {})})"

    def text(self, formula: Formula, given: Mapping[str, str]) -> str:
        """In our language. `given` has our text for some more ids, and may have it for `time`."""
        written: dict[str, str] = {}

        def meaning(name: str, depth: int) -> str:
            if self.is_in_model(name) and (name == "time" or name not in given):
                target, unit = self.target(name)
                return target if unit == 1 else f"({target} / {unit!r})"
            if name == "t" and name not in {*given, *self._problem.parameters} and "time" in given:
                return given["time"]  # As problems from before version 1 have it.
            if name in given or name in self._constants:
                return given.get(name) or self._constants[name]
            if name in self._problem.parameters:
                raise InputError(f"{formula.where}: the parameter {name!r} has no nominalValue.")
            if name not in self._problem.observables:
                known = [*self._system.observables, *self._problem.parameters]
                raise self._unknown(name, formula.where, known)
            if depth == _MOST_NESTED_OBSERVABLES:
                raise InputError(f"{formula.where}: the observable {name!r} reads itself.")
            if name not in written:
                written[name] = f"({read(self._problem.observables[name].formula, depth + 1)})"
            return written[name]

        def read(part: Formula, depth: int) -> str:
            # Names come first, so that the depths of two formulas never add up on the stack.
            meanings = {name: meaning(name, depth) for name in ids_in(part.text)}
            return translated(part.text, meanings, part.where)

        return read(formula, 0)

    def _unknown(self, name: str, where: str, known: Collection[str]) -> InputError:
        hint = suggest(self._id(name)[:100], known)
        return InputError(
            f"{where}: the problem and its model have no {self._id(name)[:100]!r}.{hint}"
        )
