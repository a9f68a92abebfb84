"""Formulas as people type them."""

import itertools

import pytest

import sbmlmlmc as sm
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import draws
from sbmlmlmc.formulas.syntax import parse
from sbmlmlmc.formulas.typed import TYPED
from sbmlmlmc.sbml.formulas import parse_formula
from tests.building import build

pytestmark = pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")
MODEL = build({"X": 7, "Y": 3})


def value(text, model=MODEL):
    return evaluate([parse_formula(text, model._system)], model._values)[0]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("X > 1 and Y > 1", lambda x, y: x > 1 and y > 1),
        ("X > 1 or Y > 1 and X < 1", lambda x, y: x > 1 or (y > 1 and x < 1)),
        ("X>1 || Y>1 AND X<1", lambda x, y: x > 1 or (y > 1 and x < 1)),
        ("(X > 1 or Y > 1) and(X < 3)", lambda x, y: (x > 1 or y > 1) and x < 3),
        ("not X > 1 and not not Y", lambda x, y: x <= 1 and y != 0),
        ("not (X + Y)/2 > 1", lambda x, y: x + y <= 2),
        ("not (X > 1 and Y > 1) or X == 3", lambda x, y: not (x > 1 and y > 1) or x == 3),
        ("not(X > 1)*Y + 2*not(Y)", lambda x, y: (x <= 1) * y + 2 * (y == 0)),
        ("and(X > 1, Y > 1 or X > 2) == 0", lambda x, y: not (x > 1 and (y > 1 or x > 2))),
        ("X > 1 && Y > 1 || !(X > 0)", lambda x, y: (x > 1 and y > 1) or x == 0),
        ("0 < X <= Y < 3", lambda x, y: 0 < x <= y < 3),
        ("(X > 1) == (Y > 1)", lambda x, y: (x > 1) == (y > 1)),
        ("((X > 1)) != (Y > 1)", lambda x, y: (x > 1) != (y > 1)),
        ("gt(X, 1) == 0", lambda x, y: x <= 1),
        ("and(X > 1, Y > 1) == 0", lambda x, y: not (x > 1 and y > 1)),
        ("X < > Y", lambda x, y: x != y),
        ("(X > 1) < Y", lambda x, y: (x > 1) < y),
        ("-X**2 + 2**Y**2", lambda x, y: -(x**2) + 2**y**2),
        ("X \N{MINUS SIGN} 2\N{MULTIPLICATION SIGN}Y", lambda x, y: x - 2 * y),
        ("X\N{NO-BREAK SPACE}\N{GREATER-THAN OR EQUAL TO} 2", lambda x, y: x >= 2),
        ("X/4 > 50% and Y % 2 == 1", lambda x, y: x > 2 and y % 2 == 1),
        ("25% + 7%(X + 1) + 7% 4", lambda x, y: 0.25 + 7 % (x + 1) + 3),
        ("max(X, Y) - min(X, Y, 1.5e0)", lambda x, y: max(x, y) - min(x, y, 1.5)),
        ("X + 30000000000", lambda x, y: x + 3e10),
    ],
)
def test_a_formula_means_what_it_does_in_python(text, meaning):
    formula = parse_formula(text, MODEL._system)
    for x, y in itertools.product(range(4), repeat=2):
        assert evaluate([formula], {"X": x, "Y": y})[0] == meaning(x, y), (x, y)


@pytest.mark.parametrize("text", ["poisson(X) % 2", "0 < normal(X, 1) <= 5"])
def test_a_draw_that_is_typed_once_is_made_once(text):
    assert len(draws([parse_formula(text, MODEL._system, 0)])) == 1


def test_depth_needs_no_stack_and_has_a_limit():
    assert value("abs(" * 500 + "X" + ")" * 500) == 7
    assert value("-" * 5001 + "X") == -7
    with pytest.raises(sm.InputError, match="limit of 500"):
        value("(" * 501 + "X" + ")" * 501)


def test_a_caller_may_read_the_inside_of_a_call_for_itself():
    tree = parse("Histogram(my X, bins=[1, 2]) / At(X, 100)", TYPED, verbatim=["Histogram"])
    calls = [(call.word, [(x.kind, x.word) for x in call.args]) for call in tree.args]
    assert tree.signs == ("/",)
    assert calls == [
        ("Histogram", [("text", "my X, bins=[1, 2]")]),
        ("At", [("name", "X"), ("number", "100")]),
    ]


def test_a_models_id_wins_over_a_word():
    assert value("OR + 1 > 2 and OR < 4", build({"OR": 3})) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("max(X)", "one operand"),
        ("1 + MIN((X + Y)) > 2", "one operand"),
        ("mean(X)", "so write X"),
        ("P(X > 1)", "probability"),
        ("var(X)", r"Variance\(X\)"),
        ("sum(X)", "lattice"),
        ("log(X)", "Write ln"),
        ("root(2, X, Y)", "3 operands"),
        ("rateOf(X)", "cannot use rateOf"),
        ("normal(X, 1)", "random draw"),
        ("1e400", "too large"),
        ("X = 5", "Write =="),
        ("X > 1 & Y > 1", "Write 'and'"),
        ("X \N{PLUS-MINUS SIGN} 1", "out of place"),
        ("X\0 + 1", "out of place"),
        ("X > 1,000", "Cannot read"),
        ("X and", "Cannot read"),
        ("X or or Y", "Cannot read"),
        ("not", "Cannot read"),
        ("X)", "out of place"),
        ("(X", "not closed"),
    ],
)
def test_what_would_be_misread_is_refused(text, words):
    with pytest.raises(sm.InputError, match=words):
        value(text)


@pytest.mark.parametrize(
    ("text", "words", "expected"),
    [
        ("X > 1 || Y > 9 && X > 9", "Add brackets", 0),
        ("!X > 9", "negation before", 0),
        ("not(X)*Y > 3", "negation before", 0),
        ("log(X, 49)", r"log\(base, x\)", 2),
        ("root(Y, 8)", r"root\(n, x\)", 2),
        ("piecewise(X > 1, 2, 3)", "value, condition", 1),
    ],
)
def test_sbmls_reading_is_kept_with_a_warning_where_others_differ(text, words, expected):
    with pytest.warns(sm.ModelWarning, match=words):
        assert value(text) == pytest.approx(expected)
