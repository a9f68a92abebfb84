"""Generated code, vector functions and written-out intervals, against plain evaluation."""

import ctypes

import numpy as np
import pytest
from hypothesis import assume, given, settings

from sbmlmlmc.formulas import expression as e
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.kernels.formulas import opcodes
from sbmlmlmc.kernels.formulas.assembler import Assembler, code_of
from sbmlmlmc.kernels.formulas.enclosures import UNSUPPORTED, enclosed
from sbmlmlmc.kernels.formulas.generation import can_generate, generated
from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.record import Ints, Record, Rows
from tests.kernels.test_formulas import ANY, X, Y, numbers, seeded

VALUES = np.array([-3.5, -2, -1, -0.25, 0, 1e-9, 0.5, 1, 1.5, 2, 3, 7.3, 40, 800, np.inf, np.nan])


class Sheet(Record):
    code: Ints
    registers: Rows


def _execute(sheet):
    execute(sheet.code, sheet.registers)


def both_ways(formula, x, y, quick):
    """By the interpreter and by generated code, with a lane for each value."""
    assembler = Assembler(["x", "y", "k", "result"], set(e.postorder([formula])) if quick else ())
    copy = (opcodes.COPY, 4, *assembler.registers([formula]), 0, 0, 0)
    code, file = code_of([*assembler.only(e.postorder([formula])), copy]), assembler.finish()
    assert can_generate(code)
    sheet, found = Sheet(len(x), code=file.setup, registers=len(file.template)), []
    sheet.registers[:] = file.filled({"k": 2.0})[:, None]
    sheet.registers[0], sheet.registers[1], sheet.registers[2] = 0.75, x, y
    hook = Hook(_execute, sheet)
    hook.bound()()
    start, sheet.code = sheet.registers.copy(), code
    made = generated(code.tobytes(), (), len(x), 4 if assembler.has_varying_exponent else 8)
    native = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(made.address)
    for run in (hook.bound(), lambda: native(sheet.registers.ctypes.data)):
        sheet.registers[:] = start
        run()
        found.append(sheet.registers[4].copy())
    return found


@pytest.mark.parametrize(("width", "quick"), [(16, True), (16, False), (1, True)])
@settings(seeded, max_examples=80)
@given(formula=ANY, y=numbers)
def test_generated_code_gives_the_bits_of_the_interpreter(formula, y, width, quick):
    assume(all(node.op != "factorial" for node in e.postorder([formula])))
    x = VALUES if width > 1 else VALUES[11:12]
    np.testing.assert_array_equal(*both_ways(formula, x, y, quick))


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos"])
def test_functions_on_lanes_are_right_to_rounding(name):
    for x in (VALUES, *np.random.default_rng(1).normal(0, 50, (20, 16))):
        with np.errstate(all="ignore"):
            expected = getattr(np, name)(x)
        found = both_ways(e.apply(name, X), x, 0, True)[0]
        np.testing.assert_allclose(found, expected, rtol=2e-15, atol=5e-16 * (name != "exp"))


@pytest.mark.parametrize(
    "y", [0, 1, 2, 4, -3, 13, 0.5, 2.7, -1.5, VALUES[:14].repeat(2)[6:22]], ids=str
)
def test_powers_on_lanes_are_right_to_rounding(y):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(both_ways(X**Y, VALUES, y, True)[0], VALUES**y, rtol=1e-13)


@seeded
@given(ANY, numbers, numbers)
def test_written_out_intervals_hold_every_value(formula, x, y):
    assume(UNSUPPORTED.isdisjoint(node.op for node in e.postorder([formula])))
    for width in (0.01, 0.5, 4.0):
        ranges = {v: (e.number(at), e.number(at + width)) for v, at in ((X, x), (Y, y))}
        low, high = evaluate(enclosed([formula], ranges, ())[0], {"k": 2})
        for dx, dy in np.random.default_rng(0).random((6, 2)) * width:
            values = evaluate(e.postorder([formula]), {"x": x + dx, "y": y + dy, "k": 2})
            slack = 1e-9 * abs(values[-1])
            outside = values[-1] < low - slack or values[-1] > high + slack
            assert not (np.isfinite(values).all() and outside)
