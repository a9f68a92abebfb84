"""Tables of conditions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import sbmlmlmc as sm
from sbmlmlmc.estimation import running
from tests.building import build
from tests.shared_data import ROOT

CLEAN = "condition,k,X\né,0.5,100\nb,1.25,\n"


def scan(conditions):
    return sm.scan(build({"X": 50}, ["X -> : k*X"], {"k": 1}), conditions, "X", [1, 2], seed=1)


def starts(conditions):
    model = build({"X": 50}, ["X -> : k*X"], {"k": 1})
    return sm.scan(model, conditions, "X", 0, seed=1)["estimate"].tolist()


@pytest.mark.filterwarnings("ignore:.*is NaN")
def test_each_condition_has_its_closed_form():
    table = scan(pd.DataFrame({"k": [0.5, 1.25], "X": [100, np.nan]}))
    expected = table["X"].fillna(50) * np.exp(-table["k"] * table["time"])
    assert (abs(table["estimate"] - expected) < 4 * table["std_error"]).all() and table[
        "converged"
    ].all()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"),
        ("My scan, December\n,,\n" + CLEAN.replace("\n", "\n,,\n\n")).encode(),
        ("sep=;\n" + CLEAN.replace(",", " ; ")).encode(),
        "conditionId\tconditionName\tk\tX\né\tfirst\t0.5\t100\nb\t\t1.25\tNaN\n".encode(),
        "conditionId\ttargetId\ttargetValue\né\tk\t0.5\né\tX\t100\nb\tk\t1.25\n".encode(),
    ],
    ids=["mark", "utf-16", "decimal commas", "title and gaps", "padded", "PEtab 1", "PEtab 2"],
)
@pytest.mark.filterwarnings("ignore:.*(Windows-1252|PEtab)")
def test_saved_files_give_the_clean_result(content, tmp_path):
    (tmp_path / "clean.csv").write_text(CLEAN, "utf-8")
    (tmp_path / "saved.csv").write_bytes(content)
    pd.testing.assert_frame_equal(
        scan(tmp_path / "saved.csv"), scan(tmp_path / "clean.csv"), check_like=True
    )


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("яд", "cp1251"),
        ("対照、高温", "shift_jis"),
        ("処理前", "shift_jis"),
        ("对照", "gbk"),
        ("řŤ", "cp1250"),
    ],
)
def test_a_guessed_code_page_is_reported(label, encoding, tmp_path):
    (tmp_path / "c.csv").write_bytes(f"condition,k\n{label},3\n".encode(encoding))
    with pytest.warns(sm.ModelWarning, match="not UTF-8"):
        assert scan(tmp_path / "c.csv")["k"].tolist() == [3, 3]


@pytest.mark.parametrize("heading", ["Notes", "why"])
def test_a_column_of_remarks_changes_nothing(heading, tmp_path, recwarn):
    (tmp_path / "clean.csv").write_text(CLEAN, "utf-8")
    remarked = f"condition;k;{heading};X\né;0,5;2 days, cold;100\nb;1,25;;\n"
    (tmp_path / "c.csv").write_text(remarked, "utf-8")
    pd.testing.assert_frame_equal(scan(tmp_path / "c.csv"), scan(tmp_path / "clean.csv"))
    assert ["'why'" in str(w.message) for w in recwarn] == [True] * (heading == "why")


def test_nan_keeps_the_models_value_with_a_warning(tmp_path):
    (tmp_path / "c.csv").write_text("condition,X\na,9\nb,NaN\n")
    for table in (tmp_path / "c.csv", pd.read_csv(tmp_path / "c.csv")):
        with pytest.warns(sm.ModelWarning, match="'X' is NaN in 1 of the conditions, first in 'b'"):
            assert starts(table) == [9, 50]


@pytest.mark.filterwarnings("error")
def test_an_empty_cell_keeps_the_models_value_in_silence(tmp_path):
    (tmp_path / "c.csv").write_text("condition,X\n#1,9\n# a comment,7\n#2,\n")
    for table in (tmp_path / "c.csv", {"X": [9, None]}, [{"X": 9}, {"k": 2}]):
        assert starts(table) == [9, 50]


def test_rows_and_numbers_as_spreadsheets_lay_them_out(tmp_path):
    text = "```csv\ncondition;X\n;molecules\na;1\xa0500\nb;\uff12'000\uff0c0\nTotal;3500\n```\n"
    (tmp_path / "c.csv").write_text(text, "utf-8")
    with pytest.warns(sm.ModelWarning) as caught:
        assert starts(tmp_path / "c.csv") == [1500, 2000, 3500]
    units, total = (str(warning.message) for warning in caught)
    assert "line 3, is taken for units" in units and "line 6, looks like a total" in total


def test_petab_warns_of_its_parameter_table_and_not_of_nan():
    with pytest.warns(sm.ModelWarning, match="parameter table is not read") as caught:
        assert starts({"conditionId": ["a", "b"], "X": [9, np.nan]}) == [9, 50]
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:.*PEtab")
def test_petab_species_are_in_the_models_units():
    model = sm.load(ROOT / "tests/cases/volume_of_ten.xml")
    assert sm.scan(model, {"conditionId": ["a"], "S": [3]}, "S", 0)["estimate"].tolist() == [30]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("kk\n1\n", "Did you mean 'k'"),
        ("X,kk\n1,low\n1,2\n", "Did you mean 'k'"),
        ("X;kk\n1;0,5\n", "Did you mean 'k'"),
        ("X,XX\n1,k\n", "Did you mean 'X'"),
        ("kk\nlow\n", "Did you mean 'k'"),
        ("k,X\n0,5,100\n", "line 2.*no heading"),
        ("k;X\n1;1.000\n", "line 2.*thousands"),
        ('k,X\n1,"1,000"\n', "line 2.*thousands"),
        ("X\n1,000\n", "line 2.*thousands"),
        ("k,k\n1,2\n", "two columns"),
        ("k\n", "no rows"),
        ("", "empty"),
        ("PK\3\4", "workbook"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is ignored")
def test_what_cannot_be_read_names_the_cause(content, words, tmp_path):
    (tmp_path / "c.csv").write_text(content)
    with pytest.raises(sm.InputError, match=words):
        scan(tmp_path / "c.csv")


def test_a_failing_condition_keeps_the_others():
    table = scan({"X": [10, -5, "many", 20]}).query("time == 1")
    assert table["estimate"].notna().tolist() == [True, False, False, True]
    assert "'X' starts at -5" in table["error"].iloc[1] and "many" in table["error"].iloc[2]


def test_like_conditions_share_a_plan(monkeypatch):
    planned, original = [], running.first_state

    def first_state(question, options, runner, borrowed, deadline):
        if not borrowed:
            planned.append(question.problem.model._values["k"])
        return original(question, options, runner, borrowed, deadline)

    monkeypatch.setattr(running, "first_state", first_state)
    table = scan({"k": [1, 0.1, 1.9, 0.15, 0.6, 0]})
    assert sorted(planned) == [0, 0.1, 1] and table["converged"].all()
    expected = 50 * np.exp(-table["k"] * table["time"])
    assert (abs(table["estimate"] - expected) < 4 * table["std_error"]).all()


def test_cheap_conditions_run_side_by_side_to_the_same_table():
    class Counting(ThreadPoolExecutor):
        def submit(self, function, task):
            kinds.append(type(task).__name__)
            return super().submit(function, task)

    asked = build({"X": 50}, ["X -> : k*X"], {"k": 1}), {"k": np.linspace(1, 1.5, 9)}, "X", 1
    kinds, alone = [], sm.scan(*asked, seed=1, workers=1)
    with Counting(3) as pool:
        pd.testing.assert_frame_equal(
            sm.scan(*asked, seed=1, executor=pool), alone, check_exact=True
        )
    assert kinds.count("Condition") == 8 and alone["estimate"].notna().all()


def test_max_seconds_holds_for_each_condition_that_runs_beside_others():
    model = build({"X": 0}, ["-> X: k"], {"k": 1})
    options = {"tolerance": 1, "max_seconds": 0.5, "levels": sm.Exact(), "control_variate": False}
    sm.estimate(model, "X", 1, tolerance=1)
    table = sm.scan(model, {"k": [1, 1e7, 1e8]}, "X", 1, **options)
    assert table["converged"].tolist() == [True, False, False] and (table["error"] == "").all()


def test_a_cell_may_be_a_formula_but_not_what_could_be_a_date():
    model = sm.load("example:michaelis_menten")
    table = sm.scan(model, {"E": ["2 * E", "1/2", [1]]}, "E", 0, levels=sm.ODE())
    assert table["estimate"][0] == 2 * model._values["E"]
    assert table["error"][0] == "" and "'1/2'" in table["error"][1] and "[1]" in table["error"][2]
    with pytest.warns(sm.ModelWarning, match="YAML"):
        table = sm.scan(model, {"conditionId": ["a"], "E": ["2 * S"]}, "E", 0, levels=sm.ODE())
    assert "YAML" in table["error"][0]


def test_a_file_of_conditions_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("sbmlmlmc.studies.conditions.files._MOST_BYTES", 2**20)
    (tmp_path / "c.csv").write_text("k\n" + "1\n" * 2**19)
    with pytest.raises(sm.InputError, match="more than the limit of 1 MiB"):
        scan(tmp_path / "c.csv")
