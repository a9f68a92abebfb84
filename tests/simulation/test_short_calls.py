"""Short calls in a loop: one job in the calling thread, with nothing lost for it."""

import threading
import warnings

import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.sampling import kernel_sampler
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
