"""Short calls in a loop: one job in the calling thread, with nothing lost for it."""

import threading
import warnings

import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.rate_equations import solution
from sbmlmlmc.sampling import kernel_sampler
from sbmlmlmc.simulation.request import PathRequest
from tests.building import build


@pytest.fixture
def jobs(monkeypatch):
    """The thread, first path and number of paths of each job that is made."""
    made, job_for = [], kernel_sampler.job_for

    def noted(*arguments):
        made.append((threading.current_thread(), *arguments[-2:]))
        return job_for(*arguments)

    monkeypatch.setattr(kernel_sampler, "job_for", noted)
    return made


def births(rate):
    return build({"X": 0}, ["-> X: k"], {"k": rate})


def test_short_paths_are_one_job_in_the_calling_thread(jobs):
    sm.simulate(births(5), 1, paths=200, seed=1)
    assert jobs == [(threading.current_thread(), 0, 200)]


@pytest.mark.parametrize("rate", [3e3, 3e4])
def test_longer_paths_are_shared_out_and_each_is_drawn_once(jobs, rate):
    paths = sm.simulate(births(rate), [0.5, 1], paths=400, seed=1, workers=2)
    assert len(jobs) > 2 and all(x is not threading.current_thread() for x, *_ in jobs[1:])
    alone = sm.simulate(births(rate), [0.5, 1], paths=400, seed=1, workers=1)
    assert np.array_equal(paths.values, alone.values)
    counts = paths["X"][:, -1]
    assert abs(counts.mean() - rate) < 4 * np.sqrt(rate / 400)
    assert abs(counts.var() / rate - 1) < 4 * np.sqrt(2 / 400)
    assert np.array_equal(sm.simulate(births(0), 2, start=paths)["X"][:, 0], counts)


def test_each_call_of_a_loop_is_warned_by_its_own_values():
    pool = build({"A": 1000, "B": 0}, ["A -> B: k"], {"k": 1})
    told = []
    for rate in (1, 2000, 1, 3000):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sm.simulate(pool.with_values({"k": rate}), 1, paths=20, seed=1)
        told.append(any("below zero" in str(warning.message) for warning in caught))
    assert told == [False, True, False, True]


def test_paths_that_outlast_the_moment_go_on_as_they_were(monkeypatch):
    """Those that had ended by then are found again, so their choice cannot bias the sample."""
    sampler = PathRequest(births(1e3), 1, 4000, sm.Exact(), None, 1).sampler
    made, job_for = [], kernel_sampler.job_for

    def blank(*arguments):
        made.append(job_for(*arguments))
        made[-1].fine.values[:] = np.nan
        return made[-1]

    monkeypatch.setattr(kernel_sampler, "job_for", blank)
    begun = sampler.head(1, 4000, None, None).begun
    finished, early = sampler.head(1, 4000, None, begun).fine, made[0].fine.values[:begun]
    had_ended = ~np.isnan(early)
    assert 0 < had_ended.sum() <= begun < 4000 and not np.isnan(finished).any()
    assert np.array_equal(finished[had_ended], early[had_ended])
    assert len(sampler.head(1, 4000, None, begun - 1).fine) == begun - 1


def test_a_solver_that_gave_up_half_way_is_not_taken_up_again(monkeypatch):
    pool = build({"A": 1000, "B": 0}, ["A -> B: k"], {"k": 2000})
    integrator, _ = solution._shared(pool, pool._values, 1.0)

    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setitem(integrator._drive.__dict__, "bound", lambda: interrupted)
    with pytest.raises(KeyboardInterrupt):
        sm.simulate(pool, 1, seed=1)
    with pytest.warns(sm.ModelWarning, match="below zero"):
        sm.simulate(pool, 1, seed=1)
