"""Seeds, workers, stopping, checkpoints, and what is done with a posterior."""

import json
import math
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.cli import run
from sbmlmlmc.inference import running
from sbmlmlmc.inference.tasks import Workers
from tests.inference.problems import POOL

DATA = {"time": [1, 2, 3, 4], "y": [7, 14, 15, 18]}
STORED = Path(__file__).parent / "checkpoints"
METHODS = [sm.MasterEquation(), sm.ParticleFilter(), sm.ABC()]


def fit(**options):
    options = {"observables": {"y": "poisson(X)"}, "seed": 1, "workers": 1} | options
    return sm.infer(sm.load(POOL), DATA, {"k": "loguniform(1, 100)"}, **options)


def interrupt_at(monkeypatch, call):
    calls, original = iter(range(10**6)), Workers.run

    def interrupted(*arguments):
        if next(calls) == call:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(Workers, "run", interrupted)


@pytest.mark.parametrize("method", METHODS)
def test_one_seed_gives_one_posterior_however_it_is_run(method, tmp_path, monkeypatch):
    whole = fit(method=method)
    with ThreadPoolExecutor(2) as executor:
        assert fit(method=method, workers=3, executor=executor).samples.equals(whole.samples)
    interrupt_at(monkeypatch, 3)
    stopped = fit(method=method, checkpoint=tmp_path / "fit.json")
    assert stopped.metadata["stopped"] == "interrupted" and not stopped.converged
    assert "NOT converged" in repr(stopped)
    for _ in range(2):
        resumed = fit(method=method, checkpoint=tmp_path / "fit.json", seed=None)
        assert resumed.converged and resumed.samples.equals(whole.samples)


@pytest.mark.parametrize("method", METHODS)
def test_a_stored_checkpoint_resumes_with_its_draws(method, tmp_path):
    """Each was interrupted after it had reached the posterior."""
    path = shutil.copy(STORED / f"{type(method).__name__}_1.json", tmp_path)
    stored = fit(method=method, checkpoint=path, max_seconds=1e-9)
    assert not stored.converged and len(stored.samples) >= 200
    resumed, fresh = (
        fit(method=method, **x).to_frame() for x in ({"checkpoint": path}, {"seed": 2})
    )
    errors = math.hypot(resumed["mc_error"].item(), fresh["mc_error"].item())
    assert abs(resumed["mean"].item() - fresh["mean"].item()) < 4 * errors < fresh["std"].item() / 2


def test_a_checkpoint_of_another_run_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "fit.json"
    fit(checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(sm.InputError, match="differs in: observables"):
        fit(checkpoint=path, observables={"y": "poisson(2*X)"})
    with pytest.raises(sm.InputError, match="not a checkpoint of this kind"):
        sm.estimate(sm.load(POOL), "X", 1, checkpoint=path)
    assert path.read_bytes() == before


def test_a_run_with_no_time_has_no_draws_and_says_so():
    posterior = fit(max_seconds=1e-9)
    assert posterior.metadata["stopped"] == "max_seconds" and posterior.samples.empty
    assert posterior.to_frame()["mean"].isna().all() and posterior.biased


def test_a_posterior_is_saved_pickled_and_laid_out_for_arviz(tmp_path):
    posterior = fit()
    posterior.save(tmp_path / "draws.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "draws.csv"), posterior.samples)
    provenance = json.loads((tmp_path / "draws.csv.provenance.json").read_text())
    assert provenance["method"] == "MasterEquation()" and provenance["converged"]
    assert repr(pickle.loads(pickle.dumps(posterior))) == repr(posterior)
    dataset = posterior.to_xarray()
    assert dataset["k"].dims == ("chain", "draw") and dataset["k"].size == len(posterior.samples)


def test_the_command_writes_the_table_the_draws_and_both_pictures(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sm.load(POOL).save("pool.xml")
    pd.DataFrame(DATA).to_csv("counts.csv", index=False)
    words = ["infer", "pool.xml", "counts.csv", "-p", "k=loguniform(1, 100)", "--seed", "1"]
    words += ["--observable", "y=poisson(X)", "--samples", "draws.csv"]
    assert run([*words, "--plot", "k.png", "--plot-fit", "fit.png"]) == 0
    assert capsys.readouterr().out.startswith("parameter,mean,std,low,median,high,mc_error\nk,")
    pd.testing.assert_frame_equal(pd.read_csv("draws.csv"), fit().samples)
    assert (tmp_path / "k.png").stat().st_size and (tmp_path / "fit.png").stat().st_size
    assert run([*words, "--method", "abc", "--max-seconds", "1e-9"]) == 3


def test_the_command_does_not_write_over_its_data(tmp_path, capsys):
    (data := tmp_path / "data.csv").write_text("time,S1\n1,100\n")
    words = ["infer", "example:birth_death", str(data), "-p", "k_birth=uniform(0, 1)"]
    assert run([*words, "--samples", str(data)]) == 2
    assert "given twice" in capsys.readouterr().err and data.read_text() == "time,S1\n1,100\n"


def test_a_model_of_too_many_molecules_is_refused_before_any_work():
    text = "compartment c = 1; species X in c; X = 0; => X; c*k; X => ; c*X; k = 1"
    model, options = sm.load(text, omega=6e11), {"observables": {"y": "normal([X], 0.05)"}}
    arguments = {"time": [1, 2], "y": [0.6, 0.9]}, {"k": "loguniform(0.1, 10)"}
    with pytest.raises(sm.ModelError, match=r"too many molecules.*ODE"):
        sm.infer(model, *arguments, **options)
    with pytest.raises(sm.ModelError, match="too many molecules"):
        sm.infer(model, arguments[0], {"k": "loguniform(1e-6, 10)"}, **options)
    with pytest.raises(sm.ModelError, match="states"):
        sm.infer(model, *arguments, method=sm.MasterEquation(), **options)


def test_stationary_cells_with_large_counts_keep_the_exact_likelihood():
    model = sm.load("=> X; k; X => ; X; X = 0; k = 10000")
    posterior = sm.infer(model, {"time": "steady", "X": [9950, 10120]}, {})
    expected = stats.poisson.logpmf([9950, 10120], 10000).sum()
    assert posterior.metadata["log_likelihood"] == pytest.approx(expected, abs=0.005)


def test_a_long_fit_says_once_where_it_is(monkeypatch):
    monkeypatch.setattr(running, "INFERENCE", replace(running.INFERENCE, long_wait=0.0))
    with pytest.warns(sm.ModelWarning, match="may need much longer") as said:
        fit()
    assert len(said) == 1


def test_a_series_that_crosses_thousands_of_counts_gives_way_to_abc():
    counts = np.array([10000, 7419, 5529, 4117, 3021, 2280, 1687])
    model, data = sm.load("N => ; k*N; N = 10000; k = 1"), {"time": range(7), "N": counts}
    posterior = sm.infer(model, data, {"k": "loguniform(0.001, 100)"}, seed=1, workers=1)
    survived, died = counts[1:].sum(), counts[0] - counts[-1]
    rates = -np.log(stats.beta(survived, died + 1).ppf(np.linspace(0.0005, 0.9995, 1000)))
    (row,) = posterior.to_frame().itertuples()
    assert posterior.metadata["method"] == "ABC()" and posterior.converged
    assert abs(row.mean - rates.mean()) < 4 * row.mc_error < rates.std()
