"""The instruction set. An instruction is `SIZE` integers: opcode, target, and operand registers."""

from sbmlmlmc.formulas.expression import DISTRIBUTIONS

SIZE = 6
TIME_REGISTER = 0

END, ADD, SUB, MUL, MUL3, DIV, MIN, MAX, ABS, FLOOR, CEIL, SQRT = range(1, 13)
LT, LE, EQ, NE, AND, OR, XOR, NOT, SELECT, FMA, COPY, POW = range(13, 25)
# From here on an instruction runs lane by lane, unless it is marked quick.
EXP, LOG, SIN, COS, REM, FACTORIAL, TAN, ASIN, ACOS, ATAN = range(25, 35)
SINH, COSH, TANH, ASINH, ACOSH, ATANH = range(35, 41)
DRAW = 41
"""Distribution k is `DRAW + k`. Its operands are two parameters, then the two bounds."""
QUICK = 5
"""The place of a flag, in an instruction from `POW` to `COS`, that its last digit does not matter.
On vector lanes it is then computed for all at once."""

DRAWS = {name: DRAW + index for index, name in enumerate(DISTRIBUTIONS)}


def opcode(operation: str) -> int:
    return int(globals()[operation.upper()])
