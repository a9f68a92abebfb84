"""Compiled laws, against plain evaluation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbmlmlmc as sm
from sbmlmlmc.formulas import expression as e
from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.ranges import Range, range_of
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.kernels.formulas.assembler import Assembler
from sbmlmlmc.kernels.formulas.intervals import enclose
from sbmlmlmc.kernels.formulas.products import gather_constants
from sbmlmlmc.kernels.formulas.schedule import Schedule
from sbmlmlmc.kernels.machine import compilation
from sbmlmlmc.kernels.machine.record import Ints, Record, Rows
from sbmlmlmc.sbml.formulas import parse_formula
from tests.building import build, example

seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)
X, Y, K = map(e.symbol, "xyk")
numbers = st.integers(-12, 12).map(lambda n: n / 4 + 0.0)
BINARY = (
    "add",
    "mul",
    "sub",
    "div",
    "pow",
    "rem",
    "min",
    "max",
    "and",
    "or",
    "xor",
    *e.COMPARISONS,
)


def formulas(unary, binary, ternary, leaves):
    def grow(parts):
        groups = enumerate((unary, binary, ternary), 1)
        return st.one_of(
            st.builds(e.apply, st.sampled_from(ops), *[parts] * n) for n, ops in groups if ops
        )

    return st.recursive(leaves, grow, max_leaves=8)


ANY = formulas(
    (*e.FUNCTIONS, "not"),
    BINARY,
    ("select", "mul", "add"),
    st.sampled_from([X, Y, K, e.TIME]) | numbers.map(e.number),
)
SMOOTH = formulas(
    ("exp", "sqrt", "tanh", "atan"), ("add", "mul", "div"), ("mul",), st.sampled_from([X, Y, K])
)


@seeded
@given(ANY, numbers, numbers, numbers)
def test_compiled_formulas_equal_plain_evaluation(formula, x, y, k):
    values = {"x": x, "y": y, "k": k}
    compiled = Formulas([formula], ["x", "y"]).bind(values)(0.75, [x, y])
    np.testing.assert_allclose(compiled, evaluate([formula], values, 0.75), rtol=1e-9, atol=1e-12)


class Box(Record):
    code: Ints
    low: Rows
    high: Rows


def _enclose(box):
    enclose(box.code, 0, box.low, box.high)


@seeded
@given(ANY, numbers, numbers, st.sampled_from([0.01, 0.5, 4.0]))
def test_intervals_and_ranges_hold_every_value(formula, x, y, width):
    assembler = Assembler(["x", "y", "k"])
    code, (result,) = assembler.program([formula]), assembler.registers([formula])
    file = assembler.finish()
    box = Box(
        code=np.concatenate([file.setup[:-6], code]),
        low=len(file.template),
        high=len(file.template),
    )
    box.low[:, 0] = file.filled({"x": x, "y": y, "k": 2})
    box.high[:, 0] = file.filled({"x": x + width, "y": y + width, "k": 2})
    hook = compilation.Hook(_enclose, box)
    hook.bound()()
    given_ranges = {X: Range(x, x + width), Y: Range(y, y + width), K: Range(2, 2)}
    for low, high in (
        (box.low[result, 0], box.high[result, 0]),
        range_of(formula, given_ranges.get)[:2],
    ):
        for dx, dy in np.random.default_rng(0).random((10, 2)) * width:
            values = evaluate(e.postorder([formula]), {"x": x + dx, "y": y + dy, "k": 2})
            slack = 1e-9 * abs(values[-1])
            assert not np.isfinite(values).all() or low - slack <= values[-1] <= high + slack


@seeded
@given(SMOOTH)
def test_gathered_constants_and_derivatives(formula):
    values = {"x": 0.3, "y": 0.4, "k": 0.7}
    gathered = gather_constants([formula], e.dependents([formula], {X, Y}.__contains__))
    assert evaluate(gathered, values) == pytest.approx(evaluate([formula], values), rel=1e-9)
    slope = evaluate([gradients([formula], "x")[0].get("x", e.ZERO)], values)[0]
    below, above = (evaluate([formula], values | {"x": 0.3 + h})[0] for h in (-1e-7, 1e-7))
    assert abs(above) > 1e6 or slope == pytest.approx(
        (above - below) / 2e-7, rel=1e-4, abs=1e-6 * (1 + abs(above))
    )


@pytest.mark.parametrize(
    "text",
    [
        "time >= k && time < 2*k",
        "k - 2*time > -5",
        "time - floor(time/k)*k < 0.25",
        "rem(time + 1, k) <= 0.5",
        "ceil(-time/k) + ceil(time)",
        "piecewise(1, time*(k - 3) < -4, 2)",
    ],
)
def test_a_schedule_keeps_the_value_and_lists_every_change(text):
    formula = parse_formula(text, build({}, parameters={"k": 1.5})._system)
    schedule, values = Schedule(()), {"k": 1.5}
    steady = schedule.rewrite([formula])
    assert not schedule.is_time_dependent(steady, ())
    time = 0.0
    while time < 6:
        stop = min(
            [s for s in evaluate(schedule.switches(steady), values, time) if s > time] + [6.0]
        )
        for inside in np.linspace(time, stop, 7)[1:-1] if stop - time > 1e-9 else ():
            assert evaluate([formula], values, inside) == evaluate(steady, values, time)
        time = stop


def test_another_model_compiles_nothing():
    sm.simulate(example("cyclic"), 1, paths=16)
    before = len(compilation._entries)
    sm.simulate(example("mapk_cascade").with_values({"k1": 2.0}), 1, paths=16)
    assert len(compilation._entries) == before
