"""A problem for each feature of PEtab, against values worked out by hand."""

import math
from math import exp

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sbmlmlmc as sm
from tests.petab.writing import birth_death, problem


def x(time, start=4, b=10, d=1):
    return b / d + (start - b / d) * exp(-d * time)


def solved(*arguments, **keywords):
    table = sm.scan(*arguments, levels=sm.ODE(), seed=1, **keywords)
    assert not any(table["error"]), set(table["error"])
    return table


def close(found, expected):
    assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


TWO = ["y|c|1|0", "y|e|1|0"]
FIRST = {
    "the model as it is": ({}, [x(1)]),
    "nominal values": ({"parameters": ["b|20", "d|2"]}, [x(1, b=20, d=2)]),
    "conditions, where NaN keeps a value": (
        {
            "targets": "conditionName|b|X",
            "conditions": ["c|Low|2|NaN", "e||NaN|7"],
            "measurements": TWO,
        },
        [x(1, b=2), x(1, start=7)],
    ),
    "a condition that names parameters": (
        {"targets": "b|X", "conditions": ["c|rate|p"], "parameters": ["rate|6", "p|5"]},
        [x(1, start=5, b=6)],
    ),
    "an initial assignment, redone or overridden": (
        {
            "sbml": birth_death(initial={"X": "2 * p"}),
            "targets": "p|X",
            "conditions": ["c|1|", "e|1|9"],
            "measurements": TWO,
        },
        [x(1, start=2), x(1, start=9)],
    ),
    "concentrations and compartments": (
        {
            "sbml": birth_death(volume=2),
            "targets": "cell|X",
            "conditions": ["c|5|", "e|5|7"],
            "observables": ["y|X * cell|1"],
            "measurements": TWO,
        },
        [5 * x(1), 5 * x(1, start=7)],
    ),
    "placeholders": (
        {
            "observables": ["y|observableParameter1_y * X + observableParameter2_y|1"],
            "parameters": ["gain|3"],
            "measurements": ["y|c|1|0|2;-1", "y|c|1|0|gain;p", "y|c|2|0|2;-1"],
        },
        [2 * x(1) - 1, 3 * x(1) + 3, 2 * x(2) - 1],
    ),
    "a parameter that only an observable has": (
        {
            "targets": "gain",
            "conditions": ["c|2", "e|high"],
            "parameters": ["high|7", "offset|1"],
            "observables": ["y|gain * X + offset + time|1"],
            "measurements": TWO,
        },
        [2 * x(1) + 2, 7 * x(1) + 2],
    ),
    "a transformation, which is only for fitting": ({"observables": ["y|X|0.1|log10"]}, [x(1)]),
    "an observable that is undefined where it is not measured": (
        {"observables": ["y|X|1", "z|X / time|1"], "measurements": ["y|c|0|0", "z|c|2|0"]},
        [4, x(2) / 2],
    ),
    "pre-equilibration, with and without a new start": (
        {
            "targets": "b|d|X",
            "conditions": ["pre|6|2|50", "c|20||", "e|20||1"],
            "measurements": ["y|c|0|0||pre", "y|c|1|0||pre", "y|e|1|0||pre", "y|c|1|0"],
        },
        [3, x(1, start=3, b=20), x(1, start=1, b=20), x(1, b=20)],
    ),
    "pre-equilibration, and a constant with an initial assignment": (
        {
            "sbml": birth_death(initial={"b": "2 * p", "X": "p"}),
            "targets": "p",
            "conditions": ["pre|1", "c|4"],
            "observables": ["y|X + time|1"],
            "measurements": ["y|c|1|0||pre"],
        },
        [x(1, start=2, b=8) + 1],
    ),
    "the steady state": (
        {
            "targets": "b",
            "conditions": ["pre|1", "c|4"],
            "measurements": ["y|c|inf|0", "y|c|1|0", "y|c|inf|0||pre"],
        },
        [4, 4, 4],
    ),
}
SECOND = {
    "no experiment": ({"parameters": ["b|20"]}, [x(1, b=20)]),
    "formulas, and two conditions at once": (
        {
            "parameters": ["k|3"],
            "conditions": ["c|b|2 * k", "e|X|k^2"],
            "experiments": ["a|0|c", "a|0|e"],
            "measurements": ["y|a|1|0"],
        },
        [x(1, start=9, b=6)],
    ),
    "periods, which begin before a measurement": (
        {
            "conditions": ["dose|X|X + 5", "dose|b|X", "off|b|0"],
            "experiments": ["a|3|off", "a|0|", "a|1|dose"],
            "measurements": ["y|a|1|0", "y|a|3|0", "y|a|4|0"],
        },
        [x(1) + 5, (at_3 := x(2, start=x(1) + 5, b=x(1))), at_3 / math.e],
    ),
    "a start at another time": (
        {
            "sbml": birth_death(events=[("time >= -1", {"X": "0"})]),
            "experiments": ["a|-3|"],
            "observables": ["y|X + time|1"],
            "measurements": ["y|a|-2|0", "y|a|1|0"],
        },
        [x(1) - 2, x(2, start=0) + 1],
    ),
    "a condition comes before the model's events": (
        {
            "sbml": birth_death(events=[("time >= 1", {"X": "2 * X"})]),
            "conditions": ["c|X|7"],
            "experiments": ["a|0|", "a|1|c"],
            "measurements": ["y|a|1|0"],
        },
        [14],
    ),
    "a resized compartment keeps its concentrations": (
        {
            "sbml": birth_death(volume=2),
            "conditions": ["c|cell|8", "e|X|6"],
            "experiments": ["a|0|", "a|1|c", "z|0|", "z|1|c", "z|1|e"],
            "measurements": ["y|a|1|0", "y|z|1|0"],
        },
        [x(1), 6],
    ),
    "a compartment resized by a formula after a pre-equilibration, and then again": (
        {
            "sbml": birth_death(volume=2),
            "conditions": ["c|cell|cell * p", "e|cell|1", "e|X|X + 1"],
            "experiments": ["a|-inf|", "a|0|c", "a|1|e"],
            "observables": ["y|X * cell|1"],
            "measurements": ["y|a|0|0", "y|a|1|0", "y|a|2|0"],
        },
        [60, 11, x(1, start=11)],
    ),
    "a species that is an amount keeps that": (
        {
            "conditions": ["c|cell|8"],
            "experiments": ["a|0|", "a|1|c"],
            "measurements": ["y|a|1|0"],
        },
        [x(1)],
    ),
    "placeholders, a mapping, and an observable in another": (
        {
            "mapping": ["level|X", "birth|b", "y|"],
            "parameters": ["birth|2", "k|5"],
            "observables": ["y|level|1", "z|gain * y + shift|1|shift;gain"],
            "measurements": ["z||1|0|1;k"],
        },
        [5 * x(1, b=2) + 1],
    ),
    "pre-equilibration, whose changes last": (
        {
            "conditions": ["pre|b|6", "pre|d|2", "c|b|b + 2"],
            "experiments": ["a|-inf|pre", "a|10|c"],
            "observables": ["y|X + time|1"],
            "measurements": ["y|a|10|0", "y|a|11|0"],
        },
        [13, x(1, start=3, b=8, d=2) + 11],
    ),
    "events in a pre-equilibration, and after it": (
        {
            "sbml": birth_death(events=[("time >= 2", {"b": "b + 1"})]),
            "experiments": ["a|-inf|", "a|0|"],
            "measurements": ["y|a|1|0", "y|a|3|0", "y|a|inf|0"],
        },
        [11, x(1, start=11, b=12), 12],
    ),
}


@pytest.mark.parametrize("feature", FIRST)
def test_version_1(feature, tmp_path):
    tables, expected = FIRST[feature]
    close(solved(problem(tmp_path, 1, **tables))["estimate"], expected)


@pytest.mark.parametrize("feature", SECOND)
def test_version_2(feature, tmp_path):
    tables, expected = SECOND[feature]
    close(solved(problem(tmp_path, 2, **tables))["estimate"], expected)


def test_formulas_follow_petab_and_not_sbml(tmp_path):
    meanings = {
        "log(p)": math.log(3),
        "log(8, 2) + log2(4) + log10(1e3)": 8,
        "2^p^2 + 2**-1": 512.5,
        "-p^2": -9,
        "10 - 4 - p / 2 / 3": 5.5,
        "3 > 2 > 1": 0,
        "true || false && false": 0,
        "!0 + !p + (p && 2)": 2,
        "sign(-p) + sign(q) + abs(-2) + min(p, 1) + max(p, 1) + pow(2, p)": 13,
        "piecewise(1, p > 5, 2, p < inf, 3)": 2,
        "arccot(p) + sech(q)": math.atan(1 / 3) + 1,
    }
    observables = [f"y{k}|{text}|1" for k, text in enumerate(meanings)]
    path = problem(
        tmp_path, 2, observables=observables, measurements=[f"y{k}||0|0" for k in range(11)]
    )
    close(solved(path)["estimate"], list(meanings.values()))


def test_the_table_has_a_row_for_each_measurement(tmp_path):
    rows = ["y|e|2|7.5", "y|c|1|5", "y|e|2|7.7"]
    table = solved(problem(tmp_path, targets="b", conditions=["c|1", "e|2"], measurements=rows))
    assert list(table)[:5] == ["condition", "b", "quantity", "time", "estimate"]
    assert list(table)[-4:] == ["error", "preequilibration", "observable_parameters", "measurement"]
    found = table[["condition", "b", "quantity", "time", "measurement"]].to_numpy().tolist()
    assert found == [["e", 2, "y", 2, 7.5], ["c", 1, "y", 1, 5], ["e", 2, "y", 2, 7.7]]


def test_a_model_quantities_and_times_may_be_given(tmp_path):
    path = problem(tmp_path, targets="X", conditions=["c|6"], parameters=["b|20", "d|2"])
    model = sm.load(tmp_path / "model.xml", system_size=10).with_values({"d": 4})
    close(solved(model, path)["estimate"], [x(1, 6, 20, 4)])
    close(
        solved(model, path, ["y", "X"], [0, 2])["estimate"],
        np.outer([1, 10], [6, x(2, 6, 20, 4)]).ravel(),
    )
    close(solved(path, "2 * X")["estimate"], [2 * x(1, 6, 20, 2)])
    close(solved(path, times=0)["estimate"], [6])
    with pytest.raises(sm.InputError, match="Give times"):
        sm.scan(model, {"d": [1]}, "X")


def test_each_path_starts_from_the_stationary_distribution(tmp_path):
    """X starts as Poisson(20) and then only dies, so X(1) is Poisson(20/e). From a start at the
    mean, X^2 would be less by 20/e^2 = 2.7."""
    tables = {"targets": "b", "conditions": ["pre|20", "c|0"], "observables": ["y|X^2|1", "z|X|1"]}
    path = problem(tmp_path, measurements=["y|c|1|0||pre", "z|c|1|0||pre"], **tables)
    table, mean = sm.scan(path, tolerance=[0.7, 0.1], seed=1), 20 / math.e
    assert (abs(table["estimate"] - [mean**2 + mean, mean]) < 4 * table["std_error"]).all()
    assert table["converged"].all() and 7 * table["std_error"][0] < 2.7
    with pytest.raises(sm.InputError, match="follows a path from its beginning"):
        sm.scan(path, "TimeAverage(X)")


def test_each_path_keeps_its_concentration_in_a_resized_compartment(tmp_path):
    """Three times the volume holds three times the molecules, so the variance is as it was."""
    tables = {"conditions": ["c|cell|6"], "experiments": ["a|0|", "a|1|c"]}
    tables |= {"observables": ["y|X^2|1"], "measurements": ["y|a|1|0"]}
    table = sm.scan(problem(tmp_path, 2, birth_death(volume=2), **tables), tolerance=0.3, seed=1)
    p = exp(-1)
    variance = (8 * p * (1 - p) + 20 * (1 - p)) / 4
    assert abs(table["estimate"][0] - x(1) ** 2 - variance) <= 4 * table["std_error"][0] + 1e-3


def test_a_model_in_moles_is_pre_equilibrated(tmp_path):
    sbml = birth_death(volume=1).replace(
        "<model ", '<model substanceUnits="mole" extentUnits="mole" '
    )
    tables = {"targets": "b", "conditions": ["pre|20", "c|0"], "measurements": ["y|c|1|0||pre"]}
    path = problem(tmp_path, sbml=sbml, **tables)
    assert sm.load(tmp_path / "model.xml").system_size > 1e23
    close(solved(path)["estimate"], [20 / math.e])


def test_a_condition_with_no_steady_state_fails_alone(tmp_path):
    rows = ["y|c|1|0||pre", "y|c|1|0"]
    path = problem(tmp_path, targets="d", conditions=["pre|0", "c|1"], measurements=rows)
    table = sm.scan(path, levels=sm.ODE())
    assert "pre-equilibration" in table["error"][0] and math.isnan(table["estimate"][0])
    close(table["estimate"][1], x(1))


def test_a_missing_nominal_value_and_a_bare_table_of_conditions_warn(tmp_path):
    path = problem(tmp_path, targets="d", conditions=["c|2"], parameters=["b|"])
    with pytest.warns(sm.ModelWarning, match="no nominalValue for 'b'"):
        close(solved(path)["estimate"], [x(1, d=2)])
    with pytest.warns(sm.ModelWarning, match="YAML"):
        solved(sm.load(tmp_path / "model.xml"), tmp_path / "conditions.tsv", "X", 1)


def edited(old, new):
    return {"yaml": lambda text: text.replace(old, new)}


@pytest.mark.parametrize(
    ("version", "tables", "words"),
    [
        (1, edited("version: 1", "version: 3"), "PEtab '3'"),
        (1, edited("problems:", "problems:\n- {}"), "one entry under problems"),
        (1, edited("model.xml", "'https://models.invalid/m.xml'"), "Only files on the local"),
        (1, edited("model.xml", "a.xml, b.xml"), "2 models"),
        (1, edited("conditions.tsv", "absent.tsv"), "'absent.tsv'"),
        (1, {"yaml": lambda text: "- " * 2000}, "nests too deeply"),
        (2, edited("sbml", "pysb"), "'pysb'"),
        (2, {"yaml": lambda text: text + "extensions: {sciml: {required: true}}"}, "'sciml'"),
        (1, {"measurements": ["y|nowhere|1|0"]}, "line 2: the simulationConditionId 'nowhere'"),
        (1, {"measurements": ["y|c|1,5|0"]}, "time must be a number"),
        (1, {"measurements": ["y|c|-1|0"]}, "before the experiment's start"),
        (1, {"measurements": ["y|c|1|0|2"]}, "1 observableParameters for 0"),
        (1, {"observables": ["y|observableParameter2_y|1"]}, "no gaps"),
        (1, {"observables": ["y|Z|1"]}, "no 'Z'"),
        (1, {"observables": ["y|normal(0, 1)|1"]}, "no function normal"),
        (1, {"observables": ["y|2 X|1"]}, "'X' is out of place"),
        (1, {"observables": ["y|y + 1|1"]}, "reads itself"),
        (1, {"observables": ["y|k|1"], "parameters": ["k|"]}, "'k' has no nominalValue"),
        (1, {"targets": "bb", "conditions": ["c|1"]}, "no 'bb'"),
        (1, {"sbml": birth_death(rules=["q = X"]), "parameters": ["q|1"]}, "'q' follows from"),
        (2, {"conditions": ["c|b|1", "e|b|2"], "experiments": ["a|0|c", "a|0|e"]}, "set twice"),
        (
            2,
            {
                "sbml": birth_death(initial={"X": "time"}),
                "experiments": ["a|1|"],
                "measurements": ["y|a|1|0"],
            },
            "'X' depends on the time",
        ),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_the_rest_is_refused_by_name(version, tables, words, tmp_path):
    with pytest.raises(sm.InputError, match=words):
        sm.scan(problem(tmp_path, version, **tables))


@pytest.mark.verification
@pytest.mark.parametrize(
    ("version", "feature"), [*((1, x) for x in FIRST), *((2, x) for x in SECOND)]
)
def test_the_means_of_these_linear_problems_are_their_rate_equations(version, feature, tmp_path):
    tables, expected = (FIRST if version == 1 else SECOND)[feature]
    table = sm.scan(problem(tmp_path, version, **tables), relative_tolerance=0.02, seed=1)
    assert (abs(table["estimate"] - expected) <= 4 * table["std_error"] + 1e-6).all()
