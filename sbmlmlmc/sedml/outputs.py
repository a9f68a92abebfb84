"""Reports and plots, and the data generators that fill their columns."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.formulas.expression import Expr, substitute, symbol
from sbmlmlmc.results.plots.curves import Chart, Curve
from sbmlmlmc.sbml.xml import kind
from sbmlmlmc.sedml.calculations import Aggregate, Calculation, read_calculation
from sbmlmlmc.sedml.document import Document
from sbmlmlmc.sedml.limits import MOST_NESTING
from sbmlmlmc.sedml.tree import called, child, members, required, truth_in, unsupported
from sbmlmlmc.sedml.variables import Variable

RUN = "run"
"""The column that numbers the simulations of a repeated task."""


@dataclass(frozen=True)
class Output:
    name: str
    columns: Mapping[str, str]
    """The id of the data generator under each heading."""
    chart: Chart | None


class Outputs:
    """Of one file, with the data generators that they need."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._calculations: dict[str, Calculation] = {}
        self.all: list[Output] = []
        names: set[str] = set()
        for element in members(document.root, "listOfOutputs"):
            # Nothing refers to an output, so an id that is repeated does no harm.
            name = _free(required(element, "id"), names, reserved=None)
            names.add(name)
            if kind(element) == "report":
                self.all.append(self._report(name, element))
            elif kind(element) == "plot2D":
                self.all.append(self._plot(name, element))
            elif kind(element) != "figure":  # It only lays out plots that are outputs themselves.
                raise unsupported(element, "Only report and plot2D are made.")
        self.generators = {
            name: self._calculations[name]
            for output in self.all
            for name in output.columns.values()
        }
        if not self.generators:
            raise InputError(f"{document.label} has no report or plot with anything to simulate.")

    def _report(self, name: str, element: Element) -> Output:
        sets = members(element, "listOfDataSets")
        generators = [required(data_set, "dataReference") for data_set in sets]
        for data in (data for generator in generators for data in self._data_in(generator)):
            raise unsupported(data, f"The {called(element)} reads it.")
        labels = [data_set.get("label", "").strip() for data_set in sets]
        counts = Counter(labels)
        columns: dict[str, str] = {}
        for data_set, label, generator in zip(sets, labels, generators, strict=True):
            is_unique = label and counts[label] == 1
            columns[_free(label if is_unique else data_set.get("id") or generator, columns)] = (
                generator
            )
        return Output(name, columns, None)

    def _plot(self, name: str, element: Element) -> Output:
        headings: dict[str, str] = {}
        left_out: list[str] = []
        curves, logs = [], [_is_log(element, "xAxis"), _is_log(element, "yAxis")]
        for curve in members(element, "listOfCurves"):
            if kind(curve) != "curve":
                raise unsupported(curve)
            x, y = required(curve, "xDataReference"), required(curve, "yDataReference")
            if data := [*self._data_in(x), *self._data_in(y)]:
                left_out += map(called, data)
                continue
            for generator in (x, y):
                headings.setdefault(generator, _free(generator, {}))
            logs = [logs[0] or truth_in(curve, "logX"), logs[1] or truth_in(curve, "logY")]
            label, as_points = curve.get("name") or self._title(y), curve.get("type") == "points"
            curves.append(Curve(headings[x], headings[y], self._title(x), label, as_points))
        if left_out:
            warn(
                f"The {called(element)} lacks its curves of measured data, since the "
                f"{' and the '.join(list(dict.fromkeys(left_out))[:3])} is not read."
            )
        chart = Chart(element.get("name") or name, tuple(curves), *logs)
        return Output(name, {heading: x for x, heading in headings.items()}, chart)

    def _title(self, generator: str) -> str:
        return self._document.get("dataGenerator", generator).get("name") or generator

    def _data_in(self, generator: str) -> list[Element]:
        """The dataDescription elements that a data generator reads."""
        targets = (variable.target for variable in self._calculation(generator).variables.values())
        return [self._document.data[target] for target in targets if target in self._document.data]

    def _calculation(self, name: str, depth: int = 0) -> Calculation:
        """With the data generators that it reads written out. Names gain their generator's id."""
        if name in self._calculations:
            return self._calculations[name]
        if depth > MOST_NESTING:
            raise InputError(
                f"The dataGenerator {name!r} reads itself, or nests deeper than the limit of "
                f"{MOST_NESTING}."
            )
        written = read_calculation(self._document.get("dataGenerator", name))
        written.require_declared()
        meanings: dict[Expr, Expr] = {}
        variables: dict[str, Variable] = {}
        aggregates: dict[str, Aggregate] = {}
        for key, variable in written.variables.items():
            target = variable.target or ""
            if target.startswith("#") and self._document.has("dataGenerator", target[1:]):
                inner = self._calculation(target[1:], depth + 1)
                variables |= inner.variables
                aggregates |= inner.aggregates
                meanings[symbol(key)] = inner.formula
            else:
                variables[f"{name}/{key}"] = variable
                meanings[symbol(key)] = symbol(f"{name}/{key}")
        for key, aggregate in written.aggregates.items():
            (operand,) = substitute([aggregate.formula], meanings)
            tasks = frozenset(self._document.subtasks.get(x, x) for x in aggregate.dimensions)
            aggregates[f"{name}/{key}"] = replace(aggregate, formula=operand, dimensions=tasks)
            meanings[symbol(key)] = symbol(f"{name}/{key}")
        (formula,) = substitute([written.formula], meanings)
        self._calculations[name] = Calculation(written.where, formula, variables, aggregates)
        return self._calculations[name]


def _free(name: str, taken: Collection[str], reserved: str | None = RUN) -> str:
    while name == reserved or name in taken:
        name = f"{name} ({len(taken) + 1})"
    return name


def _is_log(plot: Element, name: str) -> bool:
    axis = child(plot, name)
    return axis is not None and axis.get("type") == "log10"
