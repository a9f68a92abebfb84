"""Data and priors as people give them. A mistake is named before any work."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import sbmlmlmc as sm
from sbmlmlmc.inference.fit import fit_of
from tests.inference.problems import POOL

GOOD, PRIORS = {"time": [1, 2], "X": [7, 12]}, {"k": "uniform(1, 20)"}


def read(data, observables=None, series=None):
    return fit_of(sm.load(POOL), data, PRIORS, observables, series, False).data


@pytest.mark.parametrize(
    "content",
    [
        "time,y\n1,7.5\n2,\n3,12\n".encode("utf-8-sig"),
        b"Cell 4, March\r\n\r\nTime (min);y\r\n1;7,5\r\n2;NA\r\n3;12\r\n;\r\n",
        "time\ty\n# a remark\n1\t7.5\n2\tNaN\n3\t12\n".encode("utf-16"),
        b'"","time","y"\n"1",1,7.5\n"2",2,NA\n"3",3,12\n',
    ],
)
def test_files_as_spreadsheets_and_r_save_them(content, tmp_path):
    (path := tmp_path / "data.csv").write_bytes(content)
    data = read(path, {"y": "normal(X, 1)"})
    np.testing.assert_array_equal([data.times, data.readings[:, 0]], [[1, 2, 3], [7.5, np.nan, 12]])


def test_rows_are_one_series_for_each_condition_unless_a_time_repeats():
    assert read(GOOD).described() == "one series, 2 rows"
    assert read({"time": [1, 1, 2], "X": [5, 6, 7]}).kind == "snapshots"
    conditions = {"time": [1, 2, 1, 2], "g": [1, 1, 2, 2], "X": [5, 6, 7, 8]}
    assert read(conditions).described() == "2 series, 4 rows, under 2 conditions"
    assert read(conditions | {"cell": 1}, series="cell").cell_count == 2


def test_a_column_that_means_nothing_is_not_dropped_silently():
    with pytest.warns(sm.ModelWarning, match="'cell' of the data is not in the model.*series"):
        read(GOOD | {"cell": [1, 2]})


def test_a_bad_cell_is_named_by_its_line(tmp_path):
    (path := tmp_path / "data.csv").write_text("time,X\n1,7\n\n2,twelve\n")
    with pytest.raises(sm.InputError, match=r"line 4 of .*'X' is 'twelve', which is not a number"):
        read(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": {"X": [1]}}, "need a column 'time'"),
        ({"data": {"time": [1], "x": [1]}}, "No column .* names a species.*Did you mean 'X'"),
        ({"data": {"time": [1, None], "X": [1, 2]}}, "row 1 of the data there is no time"),
        ({"data": {"time": [-1], "X": [1]}}, "negative time"),
        ({"data": {"time": [1], "X": [2.5]}}, "not a whole number .* row 0"),
        ({"data": {"time": [1], "X": [None]}}, "Nothing was measured"),
        ({"data": pd.DataFrame({"time": [], "X": []})}, "no rows"),
        ({"data": {"time": [1, np.inf], "X": [1, 2]}}, "An infinite time is for"),
        ({"data": "absent.csv"}, "Cannot read"),
        ({"data": GOOD | {"k": 3}}, "has a prior, but a column"),
        ({"data": {"time": 1, "X": [1, 2], "c": "a"}, "series": "c"}, "the same time twice"),
        ({"data": GOOD | {"g": [1, 2], "c": 1}, "series": "c"}, "A condition changes within"),
        ({"series": "cell"}, "no column 'cell'"),
        ({"observables": {"y": "X"}}, "no column 'y'"),
        ({"observables": {"X": "normal(X, sigma)"}}, "'sigma'"),
        ({"priors": {"kk": "uniform(1, 2)"}}, "Did you mean 'k'"),
        ({"priors": {"k": 3}}, "must be a random draw as text"),
        ({"priors": {"k": "3"}}, "must make one random draw"),
        ({"priors": {"k": "uniform(2, 1)"}}, "no range of values"),
        ({"priors": {"k": "loguniform(0, 1)"}}, "ends of loguniform must be above zero"),
        ({"priors": PRIORS | {"g": "normal(k, 1)"}}, "reads 'k', which is fitted"),
        ({"priors": ["k"]}, "takes a mapping"),
        ({"method": sm.Exact()}, "The method of infer is"),
        ({"method": sm.ODE()}, "no noise of its own"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(sm.InputError, match=message):
        sm.infer(sm.load(POOL), **{"data": GOOD, "priors": PRIORS} | changes)


@pytest.mark.parametrize(
    ("data", "told"),
    [
        ({"Time (min)": [1, 2], "X": [5, 6]}, "model's unit of time is s"),
        ({"time": [1, 1], "I": [0.5, 2], "X": [5, 6]}, r"head it \[I\]"),
        ({"time": [1, 2, 3, 4], "u": [1, 1, 2, 2], "X": [5, 6, 7, 8]}, "use with_event"),
        ({"Time (s)": [1, 2, 3, 4], "u": [1, 2, 1, 2], "I": 2, "X": [5, 6, 7, 8]}, None),
    ],
)
@pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")
def test_a_column_that_may_not_mean_what_was_meant(data, told):
    model = sm.load("species I; => X; k*u*I; X = 0; k = 1; u = 1; I = 1; unit time_unit = second")
    with pytest.warns(sm.ModelWarning, match=told) if told else nullcontext():
        fit_of(model, data, PRIORS, None, None, False)
