"""A sample of the public data. The runners beside this file score all of it."""

import pandas as pd
import pytest

import sbmlmlmc as sm
from tests.conformance import biomodels, suite
from tests.shared_data import unpacked


@pytest.mark.parametrize(
    ("kind", "every"), [("semantic", 10), ("stochastic", 14), ("multilevel", 14)]
)
def test_the_sbml_test_suite(kind, every):
    rows = list(
        suite.score(unpacked("sbml-test-suite"), kind, False, lambda case: int(case) % every == 0)
    )
    assert rows and not [
        row for row in rows if row[3] == "WRONG" or (row[1] and row[3] != "passed")
    ]


@pytest.mark.verification
def test_the_master_equation_has_the_digits_of_the_stochastic_suite():
    """The later cases draw their values in events, on a clock that is a rate rule."""
    rows = list(suite.score(unpacked("sbml-test-suite"), "master", False))
    assert [row[3] for row in rows] == ["passed"] * 39 + ["refused"] * 61


def test_a_wrong_model_fails_the_suite(tmp_path):
    case = suite.Case(unpacked("sbml-test-suite") / "stochastic" / "00001")
    (wrong := tmp_path / "wrong.xml").write_text(
        case.files[-1].read_text().replace('"0.11"', '"0.111"')
    )
    assert suite.verdict(suite.stochastic, case, wrong)[0] == "WRONG"


@pytest.mark.parametrize(("number", "quantity", "time"), [(35, "C", 2), (91, "MCom", 2)])
def test_biomodels_run_as_they_come(number, quantity, time):
    model = sm.load(unpacked("biomodels") / f"BIOMD{number:010}.xml")
    plain = sm.simulate(model, time, paths=1000, variables=quantity, seed=2).values
    result = sm.estimate(model, quantity, time, tolerance=plain.std() / 15, seed=1)
    assert abs(result.value - plain.mean()) < 4 * plain.std() / 20


def test_a_spread_of_biomodels_runs_exact_paths():
    files = sorted(unpacked("biomodels").glob("*.xml"))[::50]
    verdicts = [biomodels.verdict(biomodels.exact, file) for file in files]
    refusals = [reason for outcome, reason in verdicts if outcome not in ("ran", "no reactions")]
    assert len(refusals) <= 2 and all("'" in reason for reason in refusals)


@pytest.mark.verification
def test_every_case_with_delay_passes_unless_it_has_an_algebraic_rule():
    folder = unpacked("sbml-test-suite")
    tags = pd.read_csv(folder / "tags.csv", dtype=str).query("suite == 'semantic'")
    is_wanted = tags["tags"].str.contains("CSymbolDelay") & ~tags["tags"].str.contains("Algebraic")
    rows = list(suite.score(folder, "semantic", only=set(tags["case"][is_wanted]).__contains__))
    assert rows and [row for row in rows if row[3] != "passed"] == []
