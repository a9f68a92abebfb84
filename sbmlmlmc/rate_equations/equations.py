"""The rate equations of a system and their Jacobian, as the kernels' tables."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.expression import ONE, TIME, ZERO, draws, symbol, symbols
from sbmlmlmc.formulas.steepness import steep_parts
from sbmlmlmc.kernels.formulas.assembler import Assembler
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.rate_equations.linearised import Linearised
from sbmlmlmc.kernels.rate_equations.memory import LagTable
from sbmlmlmc.kernels.rate_equations.pattern import Pattern, pattern_of
from sbmlmlmc.kernels.rate_equations.pulses import Pulses
from sbmlmlmc.kernels.rate_equations.sums import (
    Point,
    SumTable,
    Term,
    new_point,
    sum_table,
    sums_at,
)
from sbmlmlmc.model.states import Array
from sbmlmlmc.support.caching import kept


class Equations:
    """x' = F(t, x) for all the variables, assembled once for any values of the constants.

    A variable that only events change has no slope, and no row or column in the Jacobian.
    """

    def __init__(self, tables: Tables) -> None:
        places = {name: index for index, name in enumerate(tables.variables)}
        self.terms = terms = list(_terms(tables, places))
        self.size = len(places)
        self.moving = {tables.variables[i]: i for i, _, _ in terms}
        """The variables that reactions or rate rules move, and their places among all."""
        changing = {*self.moving, *(lag.name for lag in tables.delays.lags)}
        self.watched = [places[name] for name in symbols(tables.triggers) if name in changing]
        entries, partials = _differentiated(terms, self.moving)
        self.rows, self.columns = np.array(entries, np.intp).reshape(-1, 2).T
        self.pattern = pattern_of(self.size, self.rows, self.columns)
        assembler = Assembler(tables.variables)
        self.slopes = sum_table(assembler, self.size, terms)
        self.jacobian = sum_table(assembler, len(entries), partials, forgiving=True)
        triggers = [(k, ONE, trigger) for k, trigger in enumerate(tables.triggers)]
        self.triggers = sum_table(assembler, len(triggers), triggers)
        factors = [factor for term in terms for factor in term[1:]]
        parts = steep_parts(factors, {TIME, *map(symbol, changing)}.__contains__)
        # A pulse in time alone has its switches or its landmarks.
        margins, laws = ([x for x in part if places.keys() & symbols([x])] for part in parts)
        steep = [(k, ONE, formula) for k, formula in enumerate([*margins, *laws])]
        self._steep, self._margins = sum_table(assembler, len(steep), steep), len(margins)
        self._read_steeply = [places[name] for name in symbols(laws) if name in places]
        self.lags = _lag_table(assembler, tables, places) if tables.delays.lags else None
        self._file = assembler.finish()
        self._setup = SumTable(code=self._file.setup)

    @cached_property
    def transposed(self) -> Pattern:
        return pattern_of(self.size, self.columns, self.rows)

    def point(self, values: Mapping[str, float]) -> Point:
        return new_point(self._file.filled(values), self._setup)

    def pulses(self, point: Point) -> Pulses:
        if not self._margins:
            return Pulses()
        find, read = sums_at(point, self._steep), self._read_steeply
        rows = {name: np.zeros(self._steep.count) for name in ("first", "last", "before", "after")}
        return Pulses(
            margins=self._margins,
            sums=find.record,
            find_sums=find,
            read_count=len(read),
            read=read,
            **rows,
        )

    def jacobian_entries(self, values: Mapping[str, float], times: Array, states: Array) -> Array:
        """A row for each time, laid out as `rows` and `columns`. Missing variables are zero."""
        point = self.point(values)
        point.registers[1 : 1 + self.size] = 0.0
        hook = sums_at(point, self.jacobian)
        entries, find = np.empty((len(times), len(self.rows))), hook.bound()
        for k, inputs in enumerate(np.column_stack([times, states])):
            point.registers[: len(inputs), 0] = inputs
            find()
            entries[k] = hook.record.values
        return entries

    def matrices(self, entries: Array, among: NDArray[np.intp]) -> Array:
        """The Jacobians in full, from rows of their entries, for the variables at these places."""
        # The others all go to a last place, which is cut off.
        size, place = len(among), np.full(self.size, len(among))
        place[among] = np.arange(size)
        matrices = np.zeros((len(entries), size + 1, size + 1))
        matrices[:, place[self.rows], place[self.columns]] = entries
        return np.nan_to_num(matrices[:, :size, :size], copy=False, posinf=0.0, neginf=0.0)

    def linearised(self, values: Mapping[str, float], times: Array, states: Array) -> Linearised:
        find = sums_at(self.point(values), self.jacobian)
        return Linearised(
            size=self.size,
            count=len(times),
            times=times,
            states=states,
            jacobian=find.record,
            find_jacobian=find,
            rows=self.rows,
            columns=self.columns,
        )


def _lag_table(assembler: Assembler, tables: Tables, places: Mapping[str, int]) -> LagTable:
    lags = tables.delays.lags
    delays = [ZERO if draws([lag.delay]) else lag.delay for lag in lags]
    code, offsets = assembler.programs([delay] for delay in delays)
    return LagTable(
        count=len(lags),
        source=[places[lag.source] for lag in lags],
        target=assembler.registers(symbol(lag.name) for lag in lags),
        code=code,
        offset=offsets,
        delay=assembler.registers(delays),
        is_steady=[lag.is_steady for lag in lags],
        is_rate=[bool(lag.reaction) for lag in lags],
    )


def _terms(tables: Tables, places: Mapping[str, int]) -> Iterator[Term]:
    amounts = iter(tables.amounts)
    for channel, law in zip(tables.channels, tables.propensities, strict=True):
        for name, _ in channel.change:
            yield places[name], next(amounts), law
    for name, rate in zip(tables.flowing, tables.rates, strict=True):
        yield places[name], ONE, rate


def _differentiated(
    terms: list[Term], moving: Mapping[str, int]
) -> tuple[list[tuple[int, int]], list[Term]]:
    """The row and column of each entry of the Jacobian, and their terms by the product rule."""
    factors = list(dict.fromkeys(factor for term in terms for factor in term[1:]))
    gradient = dict(zip(factors, gradients(factors, moving), strict=True))
    entries: dict[tuple[int, int], int] = {}
    partials = [
        (entries.setdefault((row, moving[name]), len(entries)), other, slope)
        for row, amount, law in terms
        for factor, other in ((law, amount), (amount, law))
        for name, slope in gradient[factor].items()
    ]
    return list(entries), partials


@kept()
def equations_of(tables: Tables) -> Equations:
    return Equations(tables)
