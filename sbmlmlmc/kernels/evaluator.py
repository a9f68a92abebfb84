"""Compiled formulas, called from Python."""

import threading
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.kernels.formulas.assembler import Assembler
from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.formulas.opcodes import TIME_REGISTER
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record, Rows


class _Points(Record):
    code: Ints
    registers: Rows
    results: Ints
    result_count: int
    variable_count: int
    count: int
    times: Floats
    states: Floats
    values: Floats


def evaluate_points(points: _Points) -> None:
    registers, variables, results = points.registers, points.variable_count, points.result_count
    for point in range(points.count):
        registers[TIME_REGISTER] = points.times[point]
        for i in range(variables):
            registers[i + 1] = points.states[point * variables + i]
        execute(points.code, registers)
        for k in range(results):
            points.values[point * results + k] = registers[points.results[k]]


class Formulas:
    """Formulas of time and `variables`, assembled once for any values of their constants."""

    def __init__(self, roots: Sequence[Expr], variables: Sequence[str]) -> None:
        assembler = Assembler(variables)
        self.code, self.results = assembler.program(roots), assembler.registers(roots)
        self.variables, self.file = variables, assembler.finish()

    def bind(self, values: Mapping[str, float]) -> "Evaluator":
        return Evaluator(self, values)


class Evaluator:
    """Formulas with their constants. Threads that share one take turns. A draw gives NaN."""

    def __init__(self, formulas: Formulas, values: Mapping[str, float]) -> None:
        self._variables, self._results = len(formulas.variables), len(formulas.results)
        self._lock = threading.Lock()
        self._points = _Points(
            code=formulas.file.setup,
            registers=len(formulas.file.template),
            results=formulas.results,
            result_count=self._results,
            variable_count=self._variables,
        )
        self._points.registers[:, 0] = formulas.file.filled(values)
        self._hook = Hook(evaluate_points, self._points)
        self._run = self._hook.bound()
        self._reserve(1)
        self._run()
        self._points.code = formulas.code

    def __call__(self, time: float, state: ArrayLike) -> NDArray[np.float64]:
        """The formulas at one point."""
        with self._lock:
            self._times[0], self._states[0] = time, state
            self._run()
            return self._values[0].copy()

    def many(self, times: ArrayLike, states: ArrayLike) -> NDArray[np.float64]:
        """A row of formulas for each row of `states`, at one time or at a time for each."""
        count = len(np.asarray(states))
        with self._lock:
            if count > len(self._times):
                self._reserve(count)
            self._times[:count], self._states[:count] = times, states
            self._points.count = count
            self._run()
            self._points.count = 1
            return self._values[:count].copy()

    def _reserve(self, count: int) -> None:
        points = self._points
        points.times = self._times = np.zeros(count)
        points.states = self._states = np.zeros((count, self._variables))
        points.values = self._values = np.zeros((count, self._results))
        points.count = 1
