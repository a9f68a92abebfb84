"""A sample of the public archives. The runner beside this file scores them all."""

import zipfile

import pytest

from sbmlmlmc.api.experiments import run
from tests.conformance import archives, copasi
from tests.shared_data import unpacked

pytestmark = pytest.mark.verification


def test_nine_in_ten_archives_with_sbml_run_and_the_rest_are_refused():
    files = sorted(unpacked("sedml-archives").iterdir())
    outcomes = [archives.verdict(file, compare=False)[0] for file in files]
    outcomes = [outcome for outcome in outcomes if outcome != "no SBML, refused"]
    assert set(outcomes) == {"ran", "refused"} and outcomes.count("ran") >= 0.9 * len(outcomes)


@pytest.mark.parametrize(
    "name",
    [
        "jws-martins2016_fig4b.sedx",
        "specification-L1V3_oscli-nested-pulse.omex",
        "tellurium-case_08.omex",
    ],
)
def test_an_archive_agrees_with_libroadrunner_and_a_wrong_table_does_not(name):
    pytest.importorskip("roadrunner")
    pytest.importorskip("lxml")
    tables = run(file := unpacked("sedml-archives") / name)
    with zipfile.ZipFile(file) as archive:
        assert archives.compared(archive, tables)[0] < archives.TOLERANCE
        wrong = {key: 1.002 * table for key, table in tables.items()}
        assert archives.compared(archive, wrong)[0] > archives.TOLERANCE


def test_archives_that_copasi_exports_agree_with_it_and_a_wrong_table_does_not(tmp_path):
    pytest.importorskip("basico")
    files = copasi.sample(unpacked("biomodels"))
    outcomes = [copasi.verdict(file)[0] for file in files]
    assert outcomes.count("agreed") >= 0.9 * len(files) and "DIFFERED" not in outcomes
    kinds, theirs = copasi.exported(files[0], archive := tmp_path / "export.omex")
    wrong = {k: 1.002 * values for k, values in copasi.curves_of(archive).items()}
    assert copasi.difference(wrong, kinds, theirs)[0] > copasi.TOLERANCE
