"""Nominal 95% intervals hold the exact value that often."""

import warnings
from contextlib import suppress
from functools import partial

import pandas as pd
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.quantities.unseen import Unseen
from tests.conformance.coverage import cases
from tests.shared_data import ROOT

RUNS = 200
LEAST = stats.binom.ppf(1e-4, RUNS, 0.95)
TRAPS = ROOT / "tests" / "traps"


@pytest.mark.verification
@pytest.mark.filterwarnings("ignore::sbmlmlmc.ModelWarning")
def test_the_master_equation_agrees_with_each_exact_value_that_it_can_check():
    """Some of the values are published to six digits."""
    checked = 0
    for name, case in cases().items():
        options = {"levels": sm.MasterEquation(), "relative_tolerance": 1e-6, "max_seconds": 2}
        with suppress(sm.ModelError):
            ask = partial(sm.sensitivity, **case.options) if "step" in case.options else sm.estimate
            run = ask(case.model, case.quantity, case.end, **options)
            if run.converged:
                assert run._rows[0]["estimate"] == pytest.approx(case.exact, rel=3e-6), name
                checked += 1
    assert checked > len(cases()) / 2


@pytest.mark.verification
@pytest.mark.parametrize("name", cases())
def test_intervals_cover(name):
    case = cases()[name]
    for tolerance in case.tolerances:
        assert case.covered(tolerance, range(RUNS)) >= LEAST


@pytest.mark.verification
@pytest.mark.statistics
@pytest.mark.parametrize("part", range(2))
def test_intervals_cover_all_problems_together(part):
    """A few seeds of each, at its loosest tolerance, show a fault that many problems share."""
    seeds, chosen = range(20), list(cases().values())[part::2]
    covered = [case.covered(case.tolerances[0], seeds) for case in chosen]
    assert sum(covered) >= stats.binom.ppf(1e-4, len(seeds) * len(chosen), 0.95)
    assert min(covered) >= stats.binom.ppf(1e-4 / len(chosen), len(seeds), 0.95)


@pytest.mark.verification
def test_an_interval_that_ignores_rare_events_fails(monkeypatch):
    monkeypatch.setattr(Unseen, "of_rare_events", lambda unseen, paths: 0 * unseen.unit)
    assert cases()["rare burst"].covered(2, range(RUNS)) < LEAST


@pytest.mark.verification
@pytest.mark.parametrize(
    "row", list(pd.read_csv(TRAPS / "coverage.csv").itertuples()), ids=lambda row: row.quantity
)
def test_few_runs_converge_say_nothing_and_miss(row):
    model, silent_misses = sm.load(TRAPS / row.file), 0
    for seed in range(100):
        with warnings.catch_warnings(record=True, action="always") as said:
            run = sm.estimate(model, row.quantity, row.time, tolerance=row.tolerance, seed=seed)
        silent_misses += (
            run.converged and not said and abs(run.value - row.expected) > run.half_width
        )
    assert silent_misses <= 11


@pytest.mark.verification
def test_an_interval_that_ignores_missed_cycles_fails(monkeypatch):
    monkeypatch.setattr("sbmlmlmc.quantities.foresight.periods_in", lambda system: {})
    assert cases()["period that is seldom missed"].covered(0.06, range(RUNS)) < LEAST
