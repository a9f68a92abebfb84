"""A name from another tool is answered with the one that serves here."""

import copy
import inspect

import pytest

import sbmlmlmc as sm
from sbmlmlmc.cli import app, run
from sbmlmlmc.support import guesses

TEXT = "r1: => X; k; r2: X => Y; g*X; k = 5; g = 1; X = 0; Y = 0"


@pytest.fixture(scope="module")
def model():
    return sm.load(TEXT)


@pytest.mark.parametrize(
    ("quantity", "told"),
    [
        ("Autocorrelation(X)", r"Correlation\(At\(X, t\), X\).*lag"),
        ("acf(X)", r"Correlation\(At\(X, t\), X\).*lag"),
        ("Histogram(X, Y)", r"Histogram\(\[U, V\]\)"),
        ("sd(X)", "StandardDeviation"),
        ("Percentile(X, 95)", "Quantile"),
        ("ifelse(X > 1, 1, 0)", "piecewise"),
        ("flor(X)", "Did you mean 'floor'"),
        ("beta(1, 1)", "Choose from .*gamma"),
    ],
)
def test_a_quantity(model, quantity, told):
    with pytest.raises(sm.InputError, match=told):
        sm.estimate(model, quantity, 1)


@pytest.mark.parametrize(
    ("call", "error", "told"),
    [
        (lambda m: sm.Histogram("X", "Y"), sm.InputError, "joint distribution"),
        (lambda m: sm.sensitivity(m, "X", 1, "all"), sm.InputError, "list those"),
        (lambda m: sm.simulate(m, 1, method="cvode"), sm.InputError, "Did you mean 'ODE'"),
        (lambda m: sm.estimate(m, "X", 1, levels=sm.Exact), sm.InputError, "brackets"),
        (lambda m: sm.simulate(m, 1, number_of_trajectories=3), TypeError, "mean 'paths'"),
        (lambda m: sm.simulate(m, 1, solver="ssa"), TypeError, "mean 'method'"),
        (lambda m: sm.estimate(m, "X", 1, solver="ssa"), TypeError, "mean 'levels'"),
        (lambda m: sm.simulate(m, 1, parameters={}), TypeError, "with_values"),
        (lambda m: sm.simulate(m, 0, 100, 101), TypeError, "linspace"),
        (lambda m: sm.load(TEXT, volume=2), TypeError, "system_size"),
        (lambda m: sm.loada, AttributeError, "mean 'load'"),
        (lambda m: m.simulate, AttributeError, r"sbmlmlmc.simulate\(model"),
    ],
)
def test_python(model, call, error, told):
    with pytest.raises(error, match=told):
        call(model)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("simulate example:cyclic --runs 3", "'--paths'"),
        ("simulate example:cyclic --duration 3", "'--time'"),
        ("simulate example:cyclic -t 1 --method lsoda", "'ODE'"),
        ("estimate example:cyclic S1 --tolerence 3", "'--tolerance'"),
        ("sensitivity example:cyclic S1 -t 1 --parameter all", "list those"),
        ("fit example:cyclic", "'infer'"),
    ],
)
def test_the_command_line(capsys, words, told):
    assert run(words.split()) == 2
    assert told in capsys.readouterr().err


def test_hints_do_not_hide_or_invent_attributes(model):
    assert not hasattr(model, "shape") and copy.copy(model).name == model.name


def test_every_name_that_a_table_offers_exists():
    names = {*sm.__all__, *(command.callback.__name__ for command in app.registered_commands)}
    names |= {x for f in (sm.estimate, sm.simulate, sm.sensitivity) for x in parameters(f)}
    names |= {*dir(sm.Model), *dir(sm.Estimate), *dir(sm.Trajectories)}
    flags = {"time", "points", "variable", "parameter", "set"}
    for table in (guesses.METHODS, guesses.ACTIONS, guesses.OPTIONS, guesses.MEMBERS):
        offered = {x for answer in table.values() if answer[-1] != "." for x in answer.split()}
        assert offered <= names | flags


def parameters(function):
    return inspect.signature(function).parameters
