"""How `max_seconds` is divided among estimates, on a clock that the test moves."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.studies import time_shares
from tests.building import example


class Clock:
    def __init__(self, monkeypatch):
        self.now, self.given = 0.0, []
        monkeypatch.setattr(time_shares, "working_time", lambda: self.now)
        monkeypatch.setattr(Runner, "within", self._runner)

    def _runner(self, seconds):
        self.given.append(seconds)
        return Runner()

    def part(self, first, whole, why="max_seconds"):
        """It has an estimate after `first` seconds, and is done after `whole`."""

        def run(runner):
            seconds = self.given[-1]
            self.now += min(seconds, whole)
            stopped = why if seconds < whole else None
            value = 1.0 if seconds >= first else math.nan
            return SimpleNamespace(value=value, metadata={"stopped": stopped})

        return run

    def run(self, *needs):
        with Runner(max_seconds=12) as runner:
            shares = time_shares.TimeShares(runner)
            return shares.run([self.part(*x) for x in needs])


@pytest.mark.parametrize(
    ("needs", "given", "done"),
    [
        ([(1, 99), (1, 99), (1, 99)], [4, 4, 4], [False, False, False]),
        ([(1, 1), (1, 5), (1, 99)], [4, 5.5, 6], [True, True, False]),
        ([(1, 5), (1, 1), (1, 1)], [4, 4, 7, 6], [True, True, True]),
        ([(5, 6), (1, 1), (1, 1)], [4, 8, 1, 1], [True, True, True]),
    ],
)
def test_each_part_gets_an_estimate_and_no_time_is_left_unused(needs, given, done, monkeypatch):
    clock = Clock(monkeypatch)
    results = clock.run(*needs)
    assert clock.given == given and clock.now <= 12
    assert [(result.value, not result.metadata["stopped"]) for result in results] == [
        (1, x) for x in done
    ]


def test_nothing_starts_anew_after_an_interruption(monkeypatch):
    clock = Clock(monkeypatch)
    clock.run((9, 99, "interrupted"), (1, 1), (1, 1))
    assert clock.given == [4]


def test_a_distant_deadline_changes_no_sensitivity_and_a_past_one_leaves_none():
    def scaled(**more):
        asked = example("cyclic"), "S1", 1, ["k", "S2"]
        return sm.sensitivity(*asked, scaled=True, tolerance=0.1, seed=1, **more)

    np.testing.assert_array_equal(scaled(max_seconds=1e6).value, scaled().value)
    assert np.isnan(scaled(max_seconds=1e-9).value).all()
